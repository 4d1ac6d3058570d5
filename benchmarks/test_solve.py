"""The general solver beside pymanopt, alpaqa, proximal gradients and its own matrix products."""

import alpaqa
import numpy as np
import pymanopt
import pytest
from numpy.testing import assert_allclose
from publishing import OURS, duration, speedup
from scipy.sparse.linalg import LinearOperator

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


def test_brockett(race, report):
    n, p, random = 500, 10, np.random.default_rng(0)
    Q, eigenvalues = np.linalg.qr(random.standard_normal((n, n)))[0], np.linspace(1, 100, n)
    A, weights = Q * eigenvalues @ Q.T, np.arange(p, 0.0, -1)
    start, least = np.linalg.qr(random.standard_normal((n, p)))[0], eigenvalues[:p] @ weights

    def cost(X):
        return np.sum(X * (A @ X) * weights)

    def gradient(X):
        return 2 * (A @ X) * weights

    def jacobian(X):
        def forward(v):
            return (X.T @ v.reshape(n, p) + v.reshape(n, p).T @ X).ravel()

        def back(y):
            return (X @ (y.reshape(p, p) + y.reshape(p, p).T)).ravel()

        return LinearOperator((p * p, n * p), forward, back, dtype=float)

    manifold = pymanopt.manifolds.Stiefel(n, p)
    wrap = pymanopt.function.numpy(manifold)
    theirs = pymanopt.Problem(manifold, wrap(cost), euclidean_gradient=wrap(gradient))

    def conjugate_gradients(**options):
        solver = pymanopt.optimizers.ConjugateGradient(verbosity=0, **options)
        return solver.run(theirs, initial_point=start)

    # pymanopt is also stopped at the very iteration that reaches 1e-9, which no user could do.
    costs = conjugate_gradients(max_iterations=10**4, log_verbosity=1).log["iterations"]["cost"]
    needed = int(np.argmax(np.array(costs) / least - 1 < 1e-9)) + 1
    on_set = af.Problem(cost, gradient, af.prox.Stiefel())
    as_rows = af.Problem(cost, gradient, af.prox.Point(np.eye(p)), lambda X: X.T @ X, jacobian)
    answers, seconds = race(
        {
            "album_fast, h = Stiefel": lambda: af.solve(on_set, start).fun,
            "the same, tol=1e-5": lambda: af.solve(on_set, start, tol=1e-5).fun,
            "album_fast, XᵀX = I": lambda: af.solve(as_rows, start).fun,
            "pymanopt": lambda: conjugate_gradients(max_iterations=10**4).cost,
            "pymanopt, cut at 1e-9": lambda: conjugate_gradients(max_iterations=needed).cost,
        },
        rounds=3,
    )
    errors = {name: abs(value / least - 1) for name, value in answers.items()}
    rows = [[name, f"{seconds[name]:.2f}", f"{errors[name]:.0e}"] for name in answers]
    report("brockett", ["Solver", "Seconds", "Error"], *rows)
    assert max(errors.values()) < 1e-9


def test_album3_beside_its_products(race, report):
    random, count = np.random.default_rng(0), 200
    F, c = random.standard_normal((2000, 5000)) / 70, random.standard_normal(5000)
    problem = af.Problem(lambda x: (x - c) @ (x - c) / 2, lambda x: x - c, af.prox.L1(0.1), F)

    def iterate(count):
        return af.solve(problem, 0 * c, "album3", tol=1e-300, max_iter=count)

    def products():
        for _ in range(count):
            F.T @ (F @ c)

    contenders = {"all": lambda: iterate(count), "set-up": lambda: iterate(0), "products": products}
    answers, seconds = race(contenders, rounds=3)
    ratios = (seconds["all"] - seconds["set-up"]), seconds["all"]
    row = [
        f"{1e3 * seconds['products'] / count:.1f}",
        *(f"{r / seconds['products']:.2f}" for r in ratios),
    ]
    header = ["Two products, ms", "An iteration, in those", f"With set-up, over {count} iterations"]
    report("album3", header, row)
    assert answers["all"].nit == count
    assert answers["all"].stationarity < 1e-2 * answers["set-up"].stationarity


class _Panoc(alpaqa.BoxConstrProblem):
    """f0 plus a weight times the ℓ1 norm, as alpaqa takes it."""

    def __init__(self, f0, grad, weight, n):
        super().__init__(n, 0)
        self.eval_objective, self._grad, self.l1_reg = f0, grad, [weight]

    def eval_objective_gradient(self, x, out):
        out[:] = self._grad(x)


@pytest.mark.parametrize(("m", "n"), [(60, 100), (400, 200), (500, 1000), (2000, 1000)])
def test_a_quadratic_plus_l1(race, report, m, n):
    A, b, _ = gaussian_problem(m, n, n // 20, seed=0, noise=0.01)
    weight, eigenvalues = 0.05 * abs(A.T @ b).max(), np.linalg.eigvalsh(A.T @ A)
    step = 1 / eigenvalues[-1] if m < n else 2 / (eigenvalues[0] + eigenvalues[-1])

    def f0(x):
        residual = A @ x - b
        return residual @ residual / 2

    def grad(x):
        return A.T @ (A @ x - b)

    problem = af.Problem(f0, grad, af.prox.L1(weight))
    enough = 1e-8 * np.linalg.norm(af.solve(problem, np.zeros(n)).jac)  # which `solve` aims at

    def proximal_gradients():
        x, moved = np.zeros(n), np.inf
        while moved > step * enough:
            v = x - step * grad(x)
            new = v - v.clip(-step * weight, step * weight)
            x, moved = new, np.linalg.norm(new - x)
        return x

    def panoc():
        solver = alpaqa.PANOCSolver({"stop_crit": alpaqa.FPRNorm2, "max_iter": 10_000})
        theirs = alpaqa.Problem(_Panoc(f0, grad, weight, n))
        return solver(theirs, {"tolerance": enough}, np.zeros(n), asynchronous=False)[0]

    peers = {"proximal gradients": proximal_gradients, "alpaqa": panoc}
    answers, seconds = race({OURS: lambda: af.solve(problem, np.zeros(n)).x, **peers})
    row = [f"{m} × {n}", duration(seconds[OURS])]
    row += [speedup(seconds[name], seconds[OURS]) for name in peers]
    report("l1", ["A", "Time", *(f"Beside {name}" for name in peers)], row)
    for name in peers:
        assert_allclose(answers[OURS], answers[name], atol=1e-6)
