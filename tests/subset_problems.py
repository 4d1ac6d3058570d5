"""Small best-subset problems of many kinds, and their optima by trying every subset."""

from itertools import combinations

import numpy as np

KINDS = [
    "independent",
    "correlated",
    "repeated",
    "dependent",
    "dummies",
    "low rank",
    "nearly dependent",
    "powers",
    "integers",
    "scaled",
    "quiet",
    "wide",
]


def columns_of(kind, rows, cols, random):
    A = random.standard_normal((rows, cols))
    if kind in ("correlated", "scaled", "quiet"):
        A = 0.3 * A + random.standard_normal((rows, 3)) @ random.standard_normal((3, cols))
    if kind == "repeated":
        A[:, -3:] = A[:, random.integers(0, 3, 3)] * [1, -1, 3]
    if kind in ("dependent", "nearly dependent"):
        blur = 10.0 ** random.uniform(-6, -2) * (kind == "nearly dependent")
        A[:, -2:] = A[:, :3] @ random.integers(-2, 3, (3, 2)) + blur * A[:, -2:]
    if kind == "dummies":
        A[:, :6] = np.hstack([np.eye(3)[random.integers(0, 3, rows)] for _ in range(2)])
    if kind == "low rank":
        A = A[:, :4] @ random.standard_normal((4, cols))
    if kind == "powers":
        A = random.uniform(-0.3, 1, (rows, 1)) ** np.arange(cols)
    if kind == "integers":
        A = random.integers(-1, 2, (rows, cols)).astype(float)
    if kind == "scaled":
        A = (A + 5) * 10.0 ** random.uniform(-6, 6, cols)
    return A[:, random.permutation(cols)]


def subset_problem(kind, seed, cols=None):
    """A, b and the options of `recover`."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    cols = cols or int(random.integers(7, 12))
    rows = int(random.integers(6, cols) if kind == "wide" else cols + random.integers(2, 25))
    A = columns_of(kind, rows, cols, random)
    x = random.standard_normal(cols) * (random.random(cols) < 4 / cols)
    noise = 1e-6 if kind == "quiet" else random.choice([0.1, 1, 10])
    b = A @ (x / (A.std(axis=0) + 1e-3 * abs(A).max(axis=0) + 1e-30))
    b += noise * random.standard_normal(rows)
    if kind == "integers":
        b = random.integers(-2, 3, rows).astype(float)
    options = {
        "intercept": True,
        "ridge": 10.0 ** random.uniform(-3, 2),
        "weights": random.uniform(0.1, 3, rows) * (np.arange(rows) > 0),
        "include": random.choice(cols, random.integers(1, 3), replace=False),
        "offset": random.standard_normal(rows),
    }
    return A, b, {name: value for name, value in options.items() if random.random() < 0.35}


def objective(A, b, result, ridge=0, weights=1, offset=0, **_):
    residual = A @ result.x + result.intercept + offset - b
    return (np.sum(weights * residual**2) + ridge * result.x @ result.x) / 2


def optimum(A, b, size, intercept=False, ridge=0, weights=1, include=(), offset=0):
    """The least objective of any subset, each by a singular value decomposition."""
    (rows, cols), include = A.shape, list(include)
    data, weights = np.column_stack([A, b - offset]), weights * np.ones(rows)
    lengths = np.linalg.norm(data, axis=0)
    if intercept:
        data -= np.average(data, axis=0, weights=weights)
        data[:, np.linalg.norm(data, axis=0) < 1e-14 * lengths] = 0
    data = np.vstack([data * weights[:, None] ** 0.5, ridge**0.5 * np.eye(cols, cols + 1)])
    data = np.linalg.qr(data, mode="r")
    W, target = data[:, :-1] / (np.linalg.norm(data[:, :-1], axis=0) + 1e-300), data[:, -1]
    others = [j for j in range(cols) if j not in include]
    subsets = [[*include, *some] for some in combinations(others, size - len(include))]
    U, singular, _ = np.linalg.svd(W.T[subsets].transpose(0, 2, 1), full_matrices=False)
    fitted = np.einsum("sik,sk->si", U, target @ U * (singular > 1e-12))
    return np.square(target - fitted).sum(axis=1).min() / 2
