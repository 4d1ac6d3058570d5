"""Nonconvex penalties on each entry. Every parameter but `p` may be an array."""

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast.prox._separable import Separable


class L0(Separable):
    """``weight`` for each nonzero entry. Its prox is hard thresholding.

    Parameters
    ----------
    weight : float or array_like, at least 0
    """

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = checks.weight("weight", weight)
        super().__init__("l0", (weight,), weight=weight)


class L0Ridge(Separable):
    """``weight + ridge/2·|x|²`` for each nonzero entry.

    Parameters
    ----------
    weight, ridge : float or array_like, at least 0
    """

    def __init__(self, weight: ArrayLike, ridge: ArrayLike) -> None:
        weight, ridge = checks.weight("weight", weight), checks.weight("ridge", ridge)
        super().__init__("l0_ridge", (weight, ridge), weight=weight, ridge=ridge)


class L0Box(Separable):
    """``weight`` for each nonzero entry, where ``lower ≤ x ≤ upper``; otherwise inf.

    Parameters
    ----------
    weight : float or array_like, at least 0
    lower, upper : float or array_like
        They may be infinite, and need not enclose 0.
    """

    _complex = False

    def __init__(
        self, weight: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        weight = checks.weight("weight", weight)
        lower, upper = checks.bounds(lower, upper)
        super().__init__("l0_box", (weight, lower, upper), weight=weight, lower=lower, upper=upper)


class Lp(Separable):
    """``Σ weight·|x|ᵖ``. The prox is quickest for p = 1/2 and p = 2/3.

    Parameters
    ----------
    p : float, between 0 and 1
    weight : float or array_like, at least 0
    """

    def __init__(self, p: float, weight: ArrayLike = 1.0) -> None:
        p, weight = checks.number("p", p, above=0, below=1), checks.weight("weight", weight)
        super().__init__("lp", (weight, p), p=p, weight=weight)


class MCP(Separable):
    """The minimax concave penalty: ``weight·|x| − x²/(2·gamma)``, level from its peak on.

    Parameters
    ----------
    weight : float or array_like, at least 0
    gamma : float or array_like, positive
        The peak is at ``|x| = gamma·weight``.
    """

    def __init__(self, weight: ArrayLike = 1.0, gamma: ArrayLike = 3.0) -> None:
        weight, gamma = checks.weight("weight", weight), checks.parameter("gamma", gamma, above=0)
        super().__init__("mcp", (weight, gamma), weight=weight, gamma=gamma)


class SCAD(Separable):
    """The smoothly clipped absolute deviation.

    Its slope is `weight` up to ``|x| = weight``, and falls evenly to 0 at ``gamma·weight``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    gamma : float or array_like, greater than 2
    """

    def __init__(self, weight: ArrayLike = 1.0, gamma: ArrayLike = 3.7) -> None:
        weight, gamma = checks.weight("weight", weight), checks.parameter("gamma", gamma, above=2)
        super().__init__("scad", (weight, gamma), weight=weight, gamma=gamma)


class LogSum(Separable):
    """``Σ weight·log(1 + |x|/scale)``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    scale : float or array_like, positive
    """

    def __init__(self, weight: ArrayLike = 1.0, scale: ArrayLike = 1.0) -> None:
        weight, scale = checks.weight("weight", weight), checks.parameter("scale", scale, above=0)
        super().__init__("log_sum", (weight, scale), weight=weight, scale=scale)


class CappedL1(Separable):
    """``Σ weight·min(|x|, cap)``.

    Parameters
    ----------
    weight : float or array_like, at least 0
    cap : float or array_like, positive
    """

    def __init__(self, weight: ArrayLike = 1.0, cap: ArrayLike = 1.0) -> None:
        weight, cap = checks.weight("weight", weight), checks.parameter("cap", cap, above=0)
        super().__init__("capped_l1", (weight, cap), weight=weight, cap=cap)
