"""Families of nonlinear programs whose least value is known without solving them by ALBUM."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.optimize import NonlinearConstraint, brentq, fsolve

import album_fast as af


@dataclass
class Program:
    """Minimise `fun` with ``lower ≤ rows(x) ≤ upper``. Its only local minimum is `least`."""

    fun: Callable
    gradient: Callable
    rows: Callable
    jacobian: Callable
    lower: object
    upper: object
    start: np.ndarray
    least: float

    def solve(self, start=1.0, variables=1.0, objective=1.0, rows=1.0, **options):
        """The result, and its objective in the first units, with each part times a factor."""
        constraint = NonlinearConstraint(
            lambda z: rows * self.rows(z / variables),
            rows * self.lower,
            rows * self.upper,
            lambda z: rows * self.jacobian(z / variables) / variables,
        )
        r = af.minimize(
            lambda z: objective * self.fun(z / variables),
            start * variables * self.start,
            jac=lambda z: objective * self.gradient(z / variables) / variables,
            constraints=constraint,
            **options,
        )
        return r, r.fun / objective


def _definite(random, n, condition):
    Q = np.linalg.qr(random.standard_normal((n, n)))[0]
    return Q * np.linspace(1, condition, n) @ Q.T


def least_eigenvalue(random, n=20):
    S = _definite(random, n, 50)
    sphere = lambda x: np.array([x @ x - 1]), lambda x: 2 * x[None], 0, 0
    return Program(lambda x: x @ S @ x, lambda x: 2 * S @ x, *sphere, random.standard_normal(n), 1)


def largest_generalised_eigenvalue(random, n=10):
    """The objective is concave, and falls without limit outside the ellipsoid."""
    A, B = _definite(random, n, 10), _definite(random, n, 5)
    ellipsoid = lambda x: np.array([x @ B @ x]), lambda x: 2 * (B @ x)[None], -np.inf, 1
    least = -scipy.linalg.eigvalsh(A, B)[-1]
    start = random.standard_normal(n)
    return Program(lambda x: -x @ A @ x, lambda x: -2 * A @ x, *ellipsoid, start, least)


def linear_on_a_quartic_ball(random, n=8):
    """Hölder's inequality gives the answer."""
    c = random.standard_normal(n)
    ball = lambda x: np.array([np.sum(x**4)]), lambda x: 4 * x[None] ** 3, -np.inf, 1
    start = random.standard_normal(n)
    return Program(lambda x: c @ x, lambda x: c, *ball, start, -np.linalg.norm(c, 4 / 3))


def nearest_points_on_circles(random, count=6):
    c = 2 * random.standard_normal(2 * count)
    pairs = np.repeat(np.eye(count), 2, axis=1)
    circles = lambda x: pairs @ x**2, lambda x: 2 * pairs * x, 1, 1
    least = np.sum((np.sqrt(pairs @ c**2) - 1) ** 2)
    start = random.standard_normal(2 * count)
    return Program(lambda x: np.sum((x - c) ** 2), lambda x: 2 * (x - c), *circles, start, least)


def orthonormal_frame(random, n=6, p=2):
    """The least trace of XᵀSX with XᵀX = I is the sum of the p least eigenvalues."""
    S, (i, j) = _definite(random, n, 10), np.triu_indices(p)

    def jacobian(x):
        one_side = np.einsum("ra,cb->abrc", x.reshape(n, p), np.eye(p))
        return (one_side + one_side.swapaxes(0, 1))[i, j].reshape(len(i), -1)

    return Program(
        lambda x: x @ (S @ x.reshape(n, p)).ravel(),
        lambda x: 2 * (S @ x.reshape(n, p)).ravel(),
        lambda x: (x.reshape(n, p).T @ x.reshape(n, p) - np.eye(p))[i, j],
        jacobian,
        0,
        0,
        random.standard_normal(n * p),
        np.linalg.eigvalsh(S)[:p].sum(),
    )


def least_squares_in_a_ball(random, n=10):
    """The answer is the ridge regression of the right length."""
    A, b = random.standard_normal((2 * n, n)), 10 * random.standard_normal(2 * n)

    def ridge(weight):
        return np.linalg.solve(A.T @ A + weight * np.eye(n), A.T @ b)

    def fun(x):
        return np.sum((A @ x - b) ** 2)

    least = fun(ridge(brentq(lambda weight: np.linalg.norm(ridge(weight)) - 1, 0, 1e6)))
    ball = lambda x: np.array([1 - x @ x]), lambda x: -2 * x[None], 0, np.inf
    return Program(fun, lambda x: 2 * A.T @ (A @ x - b), *ball, random.standard_normal(n), least)


def hanging_chain(random, links=10):
    """Of length 2, from (0, 0) to (1, 0.3). The balance of forces gives each link's slope."""
    D = np.diff(np.eye(links + 1), axis=0)
    ends, height = np.eye(2 * links + 2)[[0, 1, -2, -1]], np.tile([0, 1 / links], links + 1)

    def errors(x):
        squares = np.square(D @ x.reshape(-1, 2)).sum(1)
        return np.r_[ends @ x - [0, 0, 1, 0.3], squares - (2 / links) ** 2]

    def jacobian(x):
        by_link = 2 * D[:, :, None] * (D @ x.reshape(-1, 2))[:, None]
        return np.r_[ends, by_link.reshape(links, -1)]

    def joints(forces):
        tensions = forces[0] + 1j * (forces[1] + np.arange(links) / links)
        return np.cumsum(tensions / abs(tensions)) * 2 / links

    forces = fsolve(lambda forces: joints(forces)[-1:].view(float) - [1, 0.3], [0.1, -0.4])
    t = np.linspace(0, 1, links + 1)
    start = np.c_[t, t * (t - random.uniform(0.6, 0.8))].ravel()
    least = joints(forces).imag.sum() / links
    return Program(lambda x: height @ x, lambda x: height, errors, jacobian, 0, 0, start, least)


def sparse_chain(links):
    """`minimize`'s arguments for a hanging chain with sparse exact derivatives, and its least."""
    chain, n = hanging_chain(np.random.default_rng(0), links), 2 * links + 2
    ends, flat = np.array([0, 1, n - 2, n - 1]), scipy.sparse.csr_array((n, n))
    columns = np.r_[ends, (2 * np.arange(links)[:, None] + np.arange(4)).ravel()]
    starts = np.r_[:4, 4 + 4 * np.arange(links + 1)]
    band = scipy.sparse.diags_array([1.0, 2, 1], offsets=[-2, 0, 2], shape=(n, n), format="csr")
    band_rows = np.repeat(np.arange(n), np.diff(band.indptr))
    link_of = np.minimum(band_rows, band.indices) // 2

    def errors(x):
        squares = np.square(x[2:] - x[:-2]).reshape(-1, 2).sum(1)
        return np.concatenate([x[ends] - [0, 0, 1, 0.3], squares - (2 / links) ** 2])

    def jacobian(x):
        sides = 2 * (x[2:] - x[:-2]).reshape(-1, 2)
        entries = np.concatenate([np.ones(4), np.hstack([-sides, sides]).ravel()])
        return scipy.sparse.csr_array((entries, columns, starts))

    def hessian(x, v):
        pulls = np.concatenate([[0], 2 * v[4:], [0]])
        after = pulls[link_of + 1]
        entries = np.where(band_rows == band.indices, pulls[link_of] + after, -after)
        return scipy.sparse.csr_array((entries, band.indices, band.indptr))

    arguments = {"fun": chain.fun, "x0": chain.start, "jac": chain.gradient, "hess": lambda x: flat}
    rows = NonlinearConstraint(errors, 0, 0, jacobian, hessian)
    return arguments | {"constraints": rows}, chain.least


FAMILIES = [
    least_eigenvalue,
    largest_generalised_eigenvalue,
    linear_on_a_quartic_ball,
    nearest_points_on_circles,
    orthonormal_frame,
    least_squares_in_a_ball,
    hanging_chain,
]
