"""Least squares at a given sparsity, on each kind of matrix. The error is the distance from x."""

import tempfile
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Literal

import numpy as np
import scipy.fft
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import LinearOperator

import album_fast as af

from .case import Calls, Case, Yardstick, distance_from, relative_error, workload
from .plink_files import genotype_problem
from .synthetic import Floats, gaussian_problem, many_signals_problem, sparse_problem

Shape = tuple[int, int, int]  # rows, columns and nonzeros
Matrix = Floats | csc_array | csr_array
DENSE = (100, 500, 8), (1000, 10_000, 40), (2000, 50_000, 100)
MODEST = (200, 500, 4), (1000, 2000, 10), (2000, 10_000, 20)
_SPARSE = (500, 2000, 10), (10_000, 100_000, 100), (100_000, 1_000_000, 1000)
LIMIT = 0.08  # the noise alone leaves about 0.03, and one wrong column more than 0.1
EXACT = 1e-6  # for an answer that is known as the fit on a given support


def recovery_case(
    A: Matrix,
    b: Floats,
    x: Floats,
    run: Callable[[], af.Result],
    limit: float = LIMIT,
    **inputs: object,
) -> Case:
    """Return the case in which `run` must find x to within `limit`."""
    return Case(label(A, x), run, distance_from(x), limit, one_read(A), A=A, b=b, x=x, **inputs)


def label(A: "Matrix | af.Genotypes", x: Floats) -> str:
    """Return the shape of A and the number of nonzero rows of x, as the tables show them."""
    return f"{A.shape[0]} × {A.shape[1]}, {np.count_nonzero(x.reshape(len(x), -1).any(axis=1))}"


def one_read(A: Matrix) -> Yardstick:
    """Return the yardstick of one product with the transpose of A."""
    v = np.ones(A.shape[0], A.dtype)
    return "a read", lambda: A.T @ v


def _at_the_true_size(A: Matrix, b: Floats, x: Floats, limit: float = LIMIT) -> Case:
    nonzeros = int(np.count_nonzero(x))
    return recovery_case(A, b, x, lambda: af.recover(A, b, nonzeros), limit)


@workload("recover, tall", (2000, 30, 5), (50_000, 100, 10), (200_000, 250, 20))
@workload("recover, correlated", *DENSE, correlation=0.8)
@workload("recover, float32", *DENSE, kind=np.float32)
@workload("recover, C order", *DENSE, order="C")
@workload("recover", *DENSE)
def _dense(
    shape: Shape, order: Literal["C", "F"] = "F", kind: type = float, correlation: float = 0
) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0, correlation=correlation)
    return _at_the_true_size(np.asarray(A, kind, order), b, x)


@workload("recover, near the limit", (60, 300, 10), (200, 1000, 38), (630, 3200, 120))
def _near_the_limit(shape: Shape) -> Case:
    return _at_the_true_size(*gaussian_problem(*shape, seed=0, sizes="equal", noise=0), limit=1e-9)


@workload("recover, CSR", *_SPARSE, by_rows=True)
@workload("recover, sparse", *_SPARSE)
def _sparse(shape: Shape, by_rows: bool = False) -> Case:
    A, b, x = sparse_problem(*shape[:2], 30, shape[2], seed=0)
    return _at_the_true_size(A.tocsr() if by_rows else A, b, x, limit=0.01)


@workload("recover, operator", 1 << 12, 1 << 14, 10 << 14)
def cosine_transform(n: int) -> Case:
    """Recover n entries, of which one in 32 is nonzero, from a quarter of their transform."""
    random, calls = np.random.default_rng(0), Calls()
    rows, x = np.sort(random.choice(n, n // 4, replace=False)), np.zeros(n)
    x[random.choice(n, n // 32, replace=False)] = random.standard_normal(n // 32)

    def forward(v: Floats) -> Floats:
        return scipy.fft.dct(v.ravel(), norm="ortho")[rows]

    def adjoint(v: Floats) -> Floats:
        full = np.zeros(n)
        full[rows] = v.ravel()
        return scipy.fft.idct(full, norm="ortho")

    A = LinearOperator((n // 4, n), calls.watch(forward), calls.watch(adjoint), dtype=np.float64)
    b, size = forward(x), f"{n // 4} × {n}, {n // 32}"
    return Case(
        size, lambda: af.recover(A, b, n // 32), distance_from(x), 1e-5, calls, A=A, b=b, x=x
    )


@workload("recover, genotypes", (500, 1000, 3), (2000, 10_000, 10), (5000, 40_000, 20))
def _genotypes(shape: Shape) -> Case:
    """The answer must be the least-squares fit on the causal variants."""
    # The mapping outlives the file, except on Windows, which refuses to delete it.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path, b, x = genotype_problem(Path(folder), *shape, seed=0)
        G, packed = af.read_plink(path), np.fromfile(path, np.uint8)
    columns, spare = np.asarray(G[:, np.flatnonzero(x)]), np.empty_like(packed)
    x[x != 0] = np.linalg.lstsq(columns - columns.mean(axis=0), b)[0]
    return Case(
        label(G, x),
        lambda: af.recover(G, b, shape[2], intercept=True),
        distance_from(x),
        EXACT,
        ("a copy", lambda: np.copyto(spare, packed)),
        A=G,
        b=b,
        x=x,
    )


@workload("recover_many", 100, 3000, 30_000)
def _many_signals(count: int) -> Case:
    A, B, X = many_signals_problem(64, 256, 5, count, seed=0)
    return Case(
        f"64 × 256, 5, {count} signals",
        lambda: af.recover_many(A, B, 5),
        lambda result: relative_error(result.x.toarray(), X),
        LIMIT,
        ("A.T @ B", lambda: A.T @ B),
        A=A,
        b=B,
        x=X,
    )


@workload("recover, proof", (100, 24, 6), (200, 36, 8), (300, 44, 10))
def _proof(shape: Shape) -> Case:
    """Two more columns are asked for than act, so that many subsets come close to the best.

    The answer must be proven, and must be the fit on the true columns with the best other pair.
    """
    A, b, x = gaussian_problem(*shape, seed=0, correlation=0.8)
    centred, size = A - A.mean(axis=0), shape[2] + 2
    supports = [[*np.flatnonzero(x), *pair] for pair in combinations(np.flatnonzero(x == 0), 2)]
    support = min(supports, key=lambda each: np.linalg.lstsq(centred[:, each], b)[1].sum())
    best = np.zeros_like(x)
    best[support] = np.linalg.lstsq(centred[:, support], b)[0]

    def error(result: af.Result) -> float:
        return distance_from(best)(result) if result.verified == "global" else np.inf

    def run() -> af.Result:
        return af.recover(A, b, size, intercept=True, prove=True)

    return Case(label(A, best), run, error, EXACT, one_read(A), A=A, b=b, x=best)
