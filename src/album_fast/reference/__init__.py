"""Plain NumPy twins of the compiled code: slow, short, and there to check it against."""

from album_fast.reference import estimate, prox
from album_fast.reference._least_squares import least_squares
from album_fast.reference._recover import recover
from album_fast.reference._solve import solve

__all__ = ["estimate", "least_squares", "prox", "recover", "solve"]
