"""Which kernels run, on how many threads, and where the package is."""

import ctypes
import os
from pathlib import Path

from album_fast._core import checks, kernels

# The function that returns a BLAS's number of threads. Builds with 64-bit integers add a suffix.
_THREAD_COUNTS = (
    "scipy_openblas_get_num_threads",
    "scipy_openblas_get_num_threads64_",
    "openblas_get_num_threads",
    "openblas_get_num_threads64_",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
)
_MOST_THREADS = 1024  # more than any machine can use, so a larger request is cut to this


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
    _follow_blas()


def _follow_blas() -> None:
    """Make the kernels obey the limit that threadpoolctl or joblib sets on SciPy's BLAS."""
    from scipy.linalg import cython_blas

    # Looking up a symbol also searches the libraries that this one links, except on Windows.
    library = ctypes.CDLL(cython_blas.__file__)
    for name in _THREAD_COUNTS:
        if (function := getattr(library, name, None)) is not None:
            return kernels.follow_threads(ctypes.cast(function, ctypes.c_void_p).value or 0)
    return None


def _default_threads() -> int:
    """Return the number of usable cores, within the CPU quota and ``OMP_NUM_THREADS``."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cores = min(cores, _cpu_quota() or cores)
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(limit), cores) if limit.isdecimal() and int(limit) > 0 else cores


def _cpu_quota(root: Path = Path("/sys/fs/cgroup")) -> int | None:
    """Return the cores' worth of time that a Linux container may use, rounded up, if limited."""
    for names in ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]:  # cgroups 2 and 1
        try:
            quota, period = map(int, " ".join((root / n).read_text() for n in names).split())
        except (OSError, ValueError):  # no such file, or a quota of "max"
            continue
        if quota > 0 and period > 0:
            return -(-quota // period)
    return None


def set_num_threads(count: int) -> None:
    """Set the number of threads that the kernels use, in the whole process.

    Parameters
    ----------
    count : int
        At least 1. A limit that threadpoolctl sets, before or afterwards, can still lower it.
    """
    kernels.set_threads(min(checks.count("count", count, at_least=1), _MOST_THREADS))


def get_num_threads() -> int:
    """Return the number of threads that the kernels would use now."""
    return kernels.threads()


def get_include() -> str:
    """Return the folder that Cython's ``include_path`` needs to ``cimport album_fast.capi``."""
    return str(Path(__file__).resolve().parents[2])


def show_config() -> None:
    """Print the versions, the instruction set and the number of threads in use.

    The environment variable ``ALBUM_FAST_SIMD`` (``avx512``, ``avx2`` or ``portable``) forces an
    instruction set, and ``OMP_NUM_THREADS`` limits the threads. Both are read at import.
    """
    from importlib.metadata import version  # slow to import, and needed only here

    print(f"album-fast {version('album-fast')}, NumPy {version('numpy')}, SciPy {version('scipy')}")
    print(f"kernels: {kernels.current_isa()}")
    print(f"threads: {kernels.threads()}")
