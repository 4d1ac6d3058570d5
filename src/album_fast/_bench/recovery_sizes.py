"""Sparse recovery without being told the size: the criterion, paths and cross-validation."""

from itertools import pairwise

import numpy as np

import album_fast as af

from .case import Case, distance_from, workload
from .recovery import LIMIT, MODEST, Shape, label, one_read, recovery_case
from .synthetic import gaussian_problem

_NOISY = (200, 500, 5), (1000, 5000, 20), (2000, 25_000, 40)
_NOISY_LIMIT = 0.15  # the noise alone leaves up to 0.1, and a missed column over 0.15


@workload("recover, noisy, size chosen", *_NOISY, noise=0.6, limit=_NOISY_LIMIT)
@workload("recover, size chosen", *MODEST)
def _size_chosen(shape: Shape, noise: float = 0.1, limit: float = LIMIT) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0, noise=noise)
    return recovery_case(A, b, x, lambda: af.recover(A, b), limit)


@workload("recovery_path, long", (100, 300, 5), (500, 2000, 10), (1000, 10_000, 30), reach=4)
@workload("recovery_path", *MODEST)
def _path(shape: Shape, reach: int = 1) -> Case:
    """Fit every size up to `reach` times the true one. Each must fit better than the last."""
    A, b, x = gaussian_problem(*shape, seed=0)
    sizes = range(1, reach * shape[2] + 1)

    def error(path: list[af.Result]) -> float:
        has_the_sizes = [np.count_nonzero(fit.x) for fit in path] == list(sizes)
        improves = all(larger.fun < smaller.fun for smaller, larger in pairwise(path))
        return distance_from(x)(path[shape[2] - 1]) if has_the_sizes and improves else np.inf

    def run() -> list[af.Result]:
        return af.recovery_path(A, b, sizes)

    return Case(label(A, x), run, error, LIMIT, one_read(A), A=A, b=b, x=x, largest=sizes[-1])


@workload("recover_cv", (100, 200, 4), (500, 2000, 10), (1000, 10_000, 20))
def _cross_validation(shape: Shape) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0)
    return recovery_case(A, b, x, lambda: af.recover_cv(A, b))
