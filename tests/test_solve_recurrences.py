"""With `delta` or `adaptive=False`, a run is the paper's algorithm, here written out again."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import album_fast as af

both = pytest.mark.parametrize("solve", [af.solve, af.reference.solve], ids=["fast", "reference"])
COUNT = 25
random = np.random.default_rng(0)
Q = np.diag(np.linspace(1, 4, 6))
q, x0, y0 = random.standard_normal(6), random.standard_normal(6), random.standard_normal(4)
F = np.diag([1, 1.05, 1.1, 1.15]) @ np.linalg.qr(random.standard_normal((6, 4)))[0].T
ELL, GAMMA, MOST, SIGMA = 4.0, 1.0, 1.15**2, 1.0


def f0(x):
    return x @ Q @ x / 2 - q @ x


def grad(x):
    return Q @ x - q


def keep_two(v):
    return np.where(abs(v) >= np.sort(abs(v))[-2], v, 0)


def recurrences(method, rho, mu, delta):
    """ALBUM 1 has h = ‖u‖², so that its joint step is linear. The others keep two entries."""

    def lyapunov(x, u, y, w):
        gap, h = F @ x - u, u @ u if method == "album1" else 0
        return f0(x) + h + y @ gap + rho / 2 * gap @ gap + beta * (x - w) @ (x - w)

    x, y, previous, states = x0, y0, None, []
    for _ in range(COUNT):
        w, u = x, keep_two(F @ x + y / rho)
        a, beta = mu, 2 * mu**2 / (rho * GAMMA**2)
        H = Q + mu * np.eye(6) + rho * F.T @ F
        if method == "album1":
            joint = np.block([[H, -rho * F.T], [-rho * F, (2 + rho) * np.eye(4)]])
            x, u = np.split(np.linalg.solve(joint, np.r_[q + mu * w - F.T @ y, y]), [6])
        elif method == "album3":
            x = w - (grad(w) + F.T @ (y + rho * (F @ w - u))) / mu
            M = max(abs(mu - rho * MOST), abs(mu - rho * GAMMA**2))
            a, beta = 2 * mu - ELL - rho * MOST, (2 * M + ELL) * (M + ELL) / (rho * GAMMA**2)
        else:
            x = np.linalg.solve(H, q + mu * w + F.T @ (rho * u - y))
        if method == "adm":
            a, beta = SIGMA, 2 / (rho * GAMMA**2)
        y = y + rho * (F @ x - u)
        states.append((x, u, y, rho, lyapunov(x, u, y, w)))
        margin = 10 * np.finfo(float).eps * (1 + abs(states[-1][-1]))
        if previous and lyapunov(*previous) - states[-1][-1] < a / 4 * (x - w) @ (x - w) - margin:
            rho, mu = rho + delta, mu + delta * MOST * (method == "album3")
        previous = x, u, y, w
    return [np.array(column) for column in zip(*states, strict=True)]


def check(solve, problem, start, expected, atol=1e-8, **options):
    states = []
    r = solve(problem, start, callback=states.append, max_iter=COUNT, tol=1e-300, **options)
    assert r.nit >= 15
    for name, values in zip(("x", "u", "y", "rho"), expected, strict=False):
        assert_allclose([state[name] for state in states], values[: r.nit], atol=atol)
    return r


@both
@pytest.mark.parametrize("delta", [0, 0.25])
@pytest.mark.parametrize(
    ("method", "mu"), [("album1", 0.3), ("album2", 0.3), ("adm", 0), ("album3", 4.5)]
)
def test_linear(solve, method, mu, delta):
    h = af.prox.SquaredL2(2.0) if method == "album1" else af.prox.SparsitySet(2)
    assert method != "album1" or h(np.ones(1)) == 1
    options = {"delta": delta} if delta else {"adaptive": False}
    options |= {"method": method, "rho": 0.3, "mu": mu, "y0": y0}
    options |= {"sigma": SIGMA} if method == "adm" else {}
    expected = recurrences(method, 0.3, mu, delta)
    r = check(solve, af.Problem(f0, grad, h, F, lipschitz=ELL), x0, expected, **options)
    assert_allclose(r.history.lyapunov, expected[4][: r.nit], atol=1e-7)
    assert (expected[3][-1] > 0.3) == bool(delta)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("x_step", ["factor", "cg", "lbfgs", "lm", "gauss-newton"])
def test_every_x_step_and_kind_of_matrix(x_step, kind):
    problem = af.Problem(f0, grad, af.prox.SparsitySet(2), kind(F), hess=kind(Q))
    options = {"rho": 0.3, "mu": 0.3, "delta": 0.25, "y0": y0, "x_step": x_step}
    check(af.solve, problem, x0, recurrences("album2", 0.3, 0.3, 0.25), 1e-6, **options)


@both
@pytest.mark.parametrize("method", ["album1", "album2"])
def test_nonlinear_with_a_zone(solve, method):
    c, rho, mu = np.array([0.3, 0.4]), 0.2, 4.0

    def lyapunov(x, y, w):
        gap = x @ x - 1
        return c @ x + y * gap + rho / 2 * gap**2 + 2 * mu**2 / rho * (x - w) @ (x - w)

    x, y, previous, states = np.array([0.01, 0.0]), 0.0, None, []
    for _ in range(COUNT):
        w = x
        x = scipy.optimize.fsolve(
            lambda x, y, rho, w: c + 2 * (y + rho * (x @ x - 1)) * x + mu * (x - w),
            w,
            args=(y, rho, w),
            full_output=True,
            xtol=1e-14,
        )[0]
        y += rho * (x @ x - 1)
        states.append((x, 1.0, y, rho))
        fell = not previous or lyapunov(*previous) - lyapunov(x, y, w) >= mu / 4 * (x - w) @ (x - w)
        rho, previous = rho + 0.1 * (not fell or x @ x < 0.25), (x, y, w)

    problem = af.Problem(
        lambda x: c @ x,
        lambda x: c,
        af.prox.Point(1),
        lambda x: x @ x,
        lambda x: 2 * x,
        lambda x: x @ x >= 0.25,
    )
    expected = [np.array(column) for column in zip(*states, strict=True)]
    assert expected[3][1] > 0.2  # by the zone alone: the first iteration has no descent test
    check(solve, problem, [0.01, 0], expected, 1e-7, method=method, rho=0.2, mu=mu, delta=0.1)


class HalfStep:
    """ALBUM 3 as a user would write it, but with a longer μ."""

    def step(self, x, u, y, rho):
        u = keep_two(F @ x + y / rho)
        return x - (grad(x) + F.T @ (y + rho * (F @ x - u))) / 9, u

    def constants(self, rho):
        return 18 - ELL - rho * MOST, ELL + rho * MOST + 9


@both
def test_a_map_of_ones_own(solve):
    problem = af.Problem(f0, grad, af.prox.SparsitySet(2), F)
    expected = recurrences("album3", 3.0, 9.0, 0)
    check(solve, problem, x0, expected, method=HalfStep(), rho=3.0, adaptive=False, y0=y0)


def test_the_guarantee_catches_a_map_that_overstates_its_constants():
    class Boastful(HalfStep):
        def constants(self, rho):
            return 1e4, 1e-3

    problem = af.Problem(f0, grad, af.prox.SparsitySet(2), F)
    honest, boastful = (
        af.solve(problem, x0, each, rho=3.0, adaptive=False, max_iter=20).guarantee
        for each in (HalfStep(), Boastful())
    )
    assert honest.c1.all()
    assert honest.c2.all()
    assert not boastful.c1[1:].any()
    assert not boastful.c2.any()
    assert not boastful.applies


def test_parallel_projections():
    sets = [af.prox.Sphere(2.0), af.prox.SparsitySet(2), af.prox.Box(-1.5, 1.5)]
    laplacian = np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]) / 2
    x, y, states = np.tile(x0, (3, 1)), np.zeros((3, 6)), []
    af.feasibility(sets, x0, rho=2.0, mu=0.5, adaptive=False, max_iter=10, callback=states.append)
    assert len(states) == 10
    for state in states:
        u = np.array([each.prox(v) for each, v in zip(sets, x + y / 2, strict=True)])
        x = np.linalg.solve(laplacian + 2.5 * np.eye(3), 2 * u - y + 0.5 * x)
        y = y + 2 * (x - u)
        assert_allclose([state.x, state.u, state.y], [x, u, y], atol=1e-12)
