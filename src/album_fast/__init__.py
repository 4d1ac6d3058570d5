"""Fast sparse recovery and nonconvex composite optimisation by ALBUM."""

from album_fast import prox, reference
from album_fast._core import config as _config
from album_fast._core.config import show_config
from album_fast._core.result import Result, Status
from album_fast._recovery.recover import recover

__all__ = ["Result", "Status", "prox", "recover", "reference", "show_config"]
__version__ = "0.1.0"

_config.configure_from_environment()
