"""Sparse recovery with options, penalties and other losses. Ignoring the option gives a wrong x."""

import numpy as np
from scipy.optimize import lsq_linear

import album_fast as af

from .case import Case, workload
from .recovery import DENSE, EXACT, MODEST, Shape, recovery_case
from .synthetic import Floats, gaussian_problem

_GROUP_WIDTH = 4
_LABELS_LIMIT = 0.3  # labels and survival times say less about x than measurements do


@workload("recover, ridge", *MODEST)
def _ridge(shape: Shape) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0)
    columns, ridge = A[:, x != 0], shape[0] / 10
    x[x != 0] = np.linalg.solve(columns.T @ columns + ridge * np.eye(shape[2]), columns.T @ b)
    return recovery_case(
        A, b, x, lambda: af.recover(A, b, shape[2], ridge=ridge), EXACT, ridge=ridge
    )


@workload("recover, bounds", *MODEST)
def _bounds(shape: Shape) -> Case:
    """The bounds hold back the largest coefficients by a tenth."""
    A, b, x = gaussian_problem(*shape, seed=0)
    bounds = -0.9 * abs(x).max(), 0.9 * abs(x).max()
    x[x != 0] = lsq_linear(A[:, x != 0], b, bounds, method="bvls").x
    return recovery_case(
        A, b, x, lambda: af.recover(A, b, shape[2], bounds=bounds), EXACT, bounds=bounds
    )


@workload("recover, groups", *MODEST)
def _groups(shape: Shape) -> Case:
    """The sparsity counts groups of neighbouring columns, which all act if one does."""
    A, _, _ = gaussian_problem(*shape, seed=0)
    random, groups = np.random.default_rng(1), np.arange(shape[1]) // _GROUP_WIDTH
    acts = np.isin(groups, random.choice(groups[-1], shape[2], replace=False))
    x = acts * random.choice([-1.0, 1.0], shape[1])
    b = A @ x + 0.1 * np.linalg.norm(x) * random.standard_normal(shape[0])
    return recovery_case(A, b, x, lambda: af.recover(A, b, shape[2], groups=groups), groups=groups)


@workload("recover, MCP", *DENSE)
def _penalised(shape: Shape) -> Case:
    A, b, x = gaussian_problem(*shape, seed=0)
    penalty = af.prox.MCP(0.3 * shape[0], 3 / shape[0])
    return recovery_case(A, b, x, lambda: af.recover(A, b, penalty=penalty))


@workload("recover, Huber", *MODEST)
def _huber(shape: Shape) -> Case:
    """One row in 20 is an outlier, by ten times the spread of b."""
    A, b, x = gaussian_problem(*shape, seed=0)
    b[::20] += 10 * b.std() * np.random.default_rng(1).choice([-1, 1], len(b[::20]))
    return recovery_case(A, b, x, lambda: af.recover(A, b, shape[2], loss="huber"))


@workload("recover, logistic", *MODEST)
def _logistic(shape: Shape) -> Case:
    A, signal, x = gaussian_problem(*shape, seed=0, noise=0)
    b = (signal + np.random.default_rng(1).logistic(size=len(signal)) > 0).astype(float)
    return recovery_case(
        A, b, x, lambda: af.recover(A, b, shape[2], loss="logistic"), _LABELS_LIMIT
    )


@workload("recover, Cox", (200, 500, 4), (500, 1000, 8), (1000, 5000, 15))
def _cox(shape: Shape) -> Case:
    """Survival times are exponential, and are censored at independent exponential times."""
    A, signal, x = gaussian_problem(*shape, seed=0, noise=0)
    random = np.random.default_rng(1)
    deaths, ends = random.exponential(np.exp(-signal / 2)), random.exponential(5, shape[0])
    b = np.column_stack([np.minimum(deaths, ends), deaths <= ends])
    return recovery_case(A, b, x / 2, lambda: af.recover(A, b, shape[2], loss="cox"), _LABELS_LIMIT)


@workload("recover, multinomial", (500, 500, 4), (1000, 2000, 10), (2000, 10_000, 20))
def _multinomial(shape: Shape) -> Case:
    """There are three classes. Each true column favours one of them, and counts against another."""
    A, _, x = gaussian_problem(*shape, seed=0)
    random = np.random.default_rng(1)
    X: Floats = x[:, None] * random.permuted(np.tile([-0.7, 0, 0.7], (shape[1], 1)), axis=1)
    b = (A @ X + random.gumbel(size=(shape[0], 3))).argmax(axis=1).astype(float)
    return recovery_case(
        A, b, X, lambda: af.recover(A, b, shape[2], loss="multinomial"), _LABELS_LIMIT
    )
