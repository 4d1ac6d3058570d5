"""ALBUM 2 for least squares over sparse vectors, written as its formulas."""

from collections.abc import Iterator

import numpy as np

from album_fast._core.result import Result
from album_fast._core.types import Floats

_LEAST_MU = 0.01  # the proximal weight μ must stay positive for the Lyapunov value to fall
_ROUNDINGS = 10  # of the Lyapunov value, by which its fall may be short without raising ρ


def keep_largest(v: Floats, count: int) -> Floats:
    """Project v onto the vectors with `count` nonzeros. Ties go to the lowest index."""
    u = np.zeros_like(v)
    kept = np.argsort(-abs(v), kind="stable")[:count]
    u[kept] = v[kept]
    return u


def album2(A: Floats, b: Floats, sparsity: int, rho: float, growth: float) -> Iterator[Result]:
    """Yield the iterates for f0 = ½‖Ax − b‖², F = I and h = 0 on sparse vectors, from 0."""

    def E(x: Floats, u: Floats, y: Floats, w: Floats) -> float:
        L = np.sum((A @ x - b) ** 2) / 2 + y @ (x - u) + rho / 2 * np.sum((x - u) ** 2)
        return float(L + 2 * mu**2 / rho * np.sum((x - w) ** 2))

    _, sigma, Vt = np.linalg.svd(A, full_matrices=False)
    x = y = np.zeros(A.shape[1])
    previous, shift = None, 0.0
    while True:
        if shift - rho < _LEAST_MU:  # μ gives way as ρ rises, so that ρ + μ seldom changes
            shift = 2 * rho + _LEAST_MU
        mu = shift - rho

        w = x
        u = keep_largest(x + y / rho, sparsity)
        v = A.T @ b + rho * u - y + mu * w
        x = (v - Vt.T @ (sigma**2 / (sigma**2 + shift) * (Vt @ v))) / shift  # (AᵀA + shift)x = v
        y = y + rho * (x - u)

        lyapunov, step = E(x, u, y, w), np.linalg.norm(x - w)
        gap = np.linalg.norm(x - u)
        yield Result(x=x, u=u, y=y, rho=rho, lyapunov=lyapunov, feasibility=gap, step=step)

        margin = _ROUNDINGS * np.finfo(float).eps * (1 + abs(lyapunov))
        if previous and E(*previous) - lyapunov < mu / 4 * step**2 - margin:
            rho *= growth
        previous = (x, u, y, w)
