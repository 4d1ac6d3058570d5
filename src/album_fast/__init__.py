"""Fast sparse recovery and nonconvex composite optimisation by ALBUM."""

import importlib as _importlib
import sys as _sys
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"


def _is_command_line() -> bool:
    """Whether this process is `album` or `python -m album_fast`."""
    program = _Path(_sys.argv[0]).name if _sys.argv else ""
    if program == "-m":  # until the module is found, its name is only among the original arguments
        return _sys.orig_argv[-len(_sys.argv)].removeprefix("-m") == __name__
    return program in ("album", "album.exe")


# The command loads the library on first use, so that `album --help` is quick. Any other program
# gets it now: threadpoolctl can limit only a BLAS that is already loaded.
if _TYPE_CHECKING or not _is_command_line():
    from album_fast._public import *  # noqa: F403
    from album_fast._public import __all__ as __all__


def __getattr__(name: str) -> object:
    if name == "sklearn":  # imported on first use, since it needs scikit-learn
        return _importlib.import_module("album_fast.sklearn")
    if name == "__all__" or not name.startswith("_"):
        public = _importlib.import_module("album_fast._public")
        if hasattr(public, name):
            return getattr(public, name)
    raise AttributeError(f"module 'album_fast' has no attribute {name!r}")
