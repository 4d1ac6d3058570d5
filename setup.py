"""Build the compiled modules. The package's metadata is in pyproject.toml."""

import os
import sys
import sysconfig
from importlib import resources
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = "album_fast._core.kernels"  # the one module that links csrc/, so there is one pool
SHARED = "album_fast._core.cython_shared"  # Cython's memoryview code, once for all modules

# No -ffast-math and no -march=native: NaN must survive, and a wheel must run on any CPU.
FLAGS = ["-O3", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden"]
THREADS = [] if sys.platform == "win32" else ["-pthread"]
C_FLAGS = ["-std=gnu11", *THREADS]
LOOP_FLAGS = ["-fopenmp-simd", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
AVX2 = ["-mavx2", "-mfma"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mprefer-vector-width=512"]
X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
INSTRUCTION_SETS = {"portable": [], **({"avx2": AVX2, "avx512": AVX512} if X86 else {})}

if os.environ.get("ALBUM_FAST_WERROR"):
    FLAGS.append("-Werror")

# "quick" is for testing how the package installs, and "sanitize" for `make sanitize`.
MODE = os.environ.get("ALBUM_FAST_BUILD", "release")
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] * (MODE == "sanitize")
FLAGS += {"release": [], "quick": ["-O0"], "sanitize": ["-O0", "-g1", *SANITIZERS]}[MODE]


class BuildWithDispatch(build_ext):
    """Compile the inner loops once for each instruction set, and link them all."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            # MSVC has no vector types. Clang's driver for Windows has, and links as MSVC does.
            self.compiler.initialize()
            self.compiler.cc = "clang-cl"
        super().build_extensions()

    def spelled(self, flags: list[str]) -> list[str]:
        """Return GCC's flags in the form that the compiler in use accepts."""
        if self.compiler.compiler_type != "msvc":
            return flags
        return [f"/clang:{flag}" for flag in flags]

    def build_extension(self, ext: Extension) -> None:
        if ext.name == KERNELS:
            ext.extra_objects = [self.compile_loops(name) for name in INSTRUCTION_SETS]
        ext.extra_compile_args = self.spelled(ext.extra_compile_args)
        super().build_extension(ext)

    def compile_loops(self, name: str) -> str:
        """Compile csrc/simd/ for one instruction set, and return the object file's name."""
        (compiled,) = self.compiler.compile(
            ["csrc/simd/build.c"],
            output_dir=str(Path(self.build_temp, name)),
            macros=[("ALBUM_LOOPS", f"album_loops_{name}")],
            extra_postargs=self.spelled(FLAGS + C_FLAGS + LOOP_FLAGS + INSTRUCTION_SETS[name]),
        )
        return compiled


def declare_blas_integer(folder: Path) -> str:
    """Write the typedef that blas.pxd includes into `folder`, and return the folder's name.

    From version 1.18, SciPy declares `blas_int`, which may have 64 bits. Earlier versions use int.
    """
    declarations = (resources.files("scipy") / "linalg" / "cython_blas.pxd").read_text()
    integer = "cython_blas.blas_int" if "blas_int" in declarations else "int"
    file, text = folder / "blas_int.pxi", f"ctypedef {integer} blas_int\n"
    if not file.exists() or file.read_text() != text:  # a newer file would rebuild most modules
        folder.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    return str(folder)


def extension(source: Path) -> Extension:
    """Return the extension module that a .pyx file is compiled to."""
    module = Extension(
        ".".join(source.relative_to("src").with_suffix("").parts),
        [str(source)],
        include_dirs=["csrc", np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=list(SANITIZERS),
        depends=["csrc/album.h"],
    )
    if module.name == KERNELS:
        module.sources += sorted(map(str, Path("csrc").glob("*.c")))
        module.depends = sorted(map(str, Path("csrc").rglob("*.[ch]")))
        module.define_macros += [("ALBUM_X86", None)] if X86 else []
        module.extra_compile_args = FLAGS + C_FLAGS
        module.extra_link_args += THREADS
    return module


def extensions() -> list[Extension]:
    """Translate every .pyx file to C, and return the modules to compile."""
    return cythonize(
        [Extension(SHARED, [], extra_compile_args=["-O2" if MODE == "release" else "-O0", "-g0"])]
        + [extension(source) for source in sorted(Path("src").rglob("*.pyx"))],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython-checked" if MODE == "sanitize" else "build/cython",
        include_path=["src", declare_blas_integer(Path("build/include"))],
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # workers are tested only there
        compiler_directives={
            "language_level": 3,
            "freethreading_compatible": True,
            "boundscheck": MODE == "sanitize",
            "wraparound": False,
            "cdivision": True,
            "show_performance_hints": MODE != "sanitize",
            "initializedcheck": MODE == "sanitize",
        },
    )


if __name__ == "__main__":  # from Python 3.14, Cython's worker processes import this file
    setup(cmdclass={"build_ext": BuildWithDispatch}, ext_modules=extensions())
