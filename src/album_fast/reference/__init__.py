"""Plain NumPy twins of the compiled code: slow, short, and there to check it against."""

from album_fast.reference import prox
from album_fast.reference._recover import recover

__all__ = ["prox", "recover"]
