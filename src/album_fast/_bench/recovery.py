"""Sparse recovery. The error is the distance from the true x."""

from typing import Any

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import album_fast as af

from .case import Calls, Case, if_solved, relative_error, workload
from .synthetic import gaussian_problem, sparse_problem

# Rows, columns and nonzeros.
Shape = tuple[int, int, int]
_DENSE = (100, 500, 8), (1000, 10_000, 40), (2000, 50_000, 100)
_MODEST = (200, 500, 4), (1000, 2000, 10), (2000, 10_000, 20)
_LIMIT = 0.08  # the noise alone leaves about 0.03, and one wrong column more than 0.1


def _case(A: Any, b: Any, x: Any, limit: float = _LIMIT, **options: Any) -> Case:
    """The sparsity is the true one, unless the options say otherwise."""
    nonzeros, v = int(np.count_nonzero(x)), b.astype(A.dtype)
    options = {"sparsity": nonzeros} | options
    return Case(
        f"{A.shape[0]} × {A.shape[1]}, {nonzeros}",
        lambda: af.recover(A, b, **options),
        if_solved(lambda result: relative_error(result.x, x)),
        limit,
        ("a read", lambda: A.T @ v),
        {"A": A, "b": b, "x": x, "sparsity": nonzeros},
    )


@workload("recover, correlated", *_DENSE, correlation=0.8)
@workload("recover, float32", *_DENSE, kind=np.float32)
@workload("recover, C order", *_DENSE, order="C")
@workload("recover", *_DENSE)
def _dense(shape: Shape, order: Any = "F", kind: type = float, correlation: float = 0) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0, correlation=correlation)
    return _case(np.asarray(A, kind, order), b, x)


@workload("recover, near the limit", (60, 300, 10), (200, 1000, 38), (630, 3200, 120))
def _near_the_limit(shape: Shape) -> Case:
    return _case(*gaussian_problem(*shape, seed=0, sizes="equal", noise=0), limit=1e-9)


@workload("recover, size chosen", *_MODEST)
def _size_chosen(shape: Shape) -> Case:
    return _case(*gaussian_problem(*shape, seed=0), sparsity=None)


@workload("recover, MCP", *_DENSE)
def _penalised(shape: Shape) -> Case:
    penalty = af.prox.MCP(0.3 * shape[0], 3 / shape[0])
    return _case(*gaussian_problem(*shape, seed=0), sparsity=None, penalty=penalty)


@workload("recover, logistic", *_MODEST)
def _logistic(shape: Shape) -> Case:
    A, signal, x = gaussian_problem(*shape, seed=0, noise=0)
    labels = signal + np.random.default_rng(1).logistic(size=len(signal)) > 0
    return _case(A, labels.astype(float), x, limit=0.3, loss="logistic")


@workload("recover, sparse", (500, 2000, 10), (10_000, 100_000, 100), (100_000, 1_000_000, 1000))
def _sparse(shape: Shape) -> Case:
    return _case(*sparse_problem(*shape[:2], 30, shape[2], seed=0), limit=0.01)


@workload("recover, operator", 1 << 12, 1 << 14, 10 << 14)
def cosine_transform(n: int) -> Case:
    """One entry in 32 is nonzero, and a quarter of the transform is known."""
    random, calls = np.random.default_rng(0), Calls()
    rows, x = np.sort(random.choice(n, n // 4, replace=False)), np.zeros(n)
    x[random.choice(n, n // 32, replace=False)] = random.standard_normal(n // 32)

    def forward(v: Any) -> Any:
        return scipy.fft.dct(v.ravel(), norm="ortho")[rows]

    def adjoint(v: Any) -> Any:
        full = np.zeros(n)
        full[rows] = v.ravel()
        return scipy.fft.idct(full, norm="ortho")

    A: Any = LinearOperator((n // 4, n), calls.watch(forward), calls.watch(adjoint), dtype=float)
    b, error = forward(x), if_solved(lambda result: relative_error(result.x, x))
    size = f"{n // 4} × {n}, {n // 32}"
    return Case.calling(calls, size, lambda: af.recover(A, b, n // 32), error, 1e-5, A=A, b=b, x=x)


@workload("recovery_path", *_MODEST)
def _path(shape: Shape) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0)
    case = _case(A, b, x)
    case.run = lambda: af.recovery_path(A, b, range(1, shape[2] + 1))[-1]
    return case
