"""Which kernels run, and on how many threads."""

import os

from album_fast._core import kernels


def configure_from_environment() -> None:
    """Choose the instruction set and the number of threads. Called once, at import."""
    forced = os.environ.get("ALBUM_FAST_SIMD", "").strip().lower()
    available = kernels.available_isas()
    if forced and forced not in available:
        raise ImportError(
            f"ALBUM_FAST_SIMD is {forced!r}, but this machine runs only {', '.join(available)}"
        )
    kernels.use_isa(forced or available[-1])
    kernels.set_threads(_default_threads())


def _default_threads() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(limit), cores) if limit.isdecimal() and int(limit) > 0 else cores


def show_config() -> None:
    """Print the versions, the instruction set and the number of threads in use.

    The environment variable ``ALBUM_FAST_SIMD`` (``avx512``, ``avx2`` or ``portable``) forces an
    instruction set, and ``OMP_NUM_THREADS`` limits the threads. Both are read at import.
    """
    from importlib.metadata import version  # slow to import, and needed only here

    print(f"album-fast {version('album-fast')}, NumPy {version('numpy')}, SciPy {version('scipy')}")
    print(f"kernels: {kernels.current_isa()}")
    print(f"threads: {kernels.threads()}")
