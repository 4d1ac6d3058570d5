"""The general solver beside Ipopt, SLSQP, pymanopt, its own matrix products and the reference."""

import logging
import re

import numpy as np
import programs
import pymanopt
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import album_fast as af
from album_fast._recovery.synthetic import gaussian_problem

SOLVERS = {"album_fast": programs.album, "Ipopt (L-BFGS)": programs.ipopt, "SLSQP": programs.slsqp}


def test_hock_schittkowski(report):
    logging.getLogger("optiprofiler").setLevel(logging.ERROR)
    names = [row["problem_name"] for row in programs.catalogue()]
    names = [name for name in names if re.fullmatch(r"HS(\d\d?|1\d\d)", name)]
    outcomes = {}
    for name in names:
        program = programs.Program(name)
        outcomes[name] = {solver: program.outcome(run) for solver, run in SOLVERS.items()}
    rows = []
    for solver in SOLVERS:
        own = [each[solver] for each in outcomes.values()]
        missed = [name for name in names if solver not in programs.solved(outcomes[name])]
        false = sum(success and not violation < 1e-6 for _, violation, _, success in own)
        points = np.median([count for _, _, count, _ in own])
        rows.append([solver, len(names) - len(missed), points, false, " ".join(missed)])
    header = ["solver", "solved", "median points", "infeasible successes", "missed"]
    report(f"The {len(names)} Hock-Schittkowski problems", header, rows)
    assert rows[0][3] == 0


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
    report("Brockett cost on Stiefel(500, 10)", ["solver", "seconds", "error"], rows)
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
    header = ["two products, ms", "an iteration, in those", f"with set-up over {count} iterations"]
    report("ALBUM 3 with a dense 2000 × 5000 F", header, [row])
    assert answers["all"].nit == count
    assert answers["all"].stationarity < 1e-2 * answers["set-up"].stationarity


@pytest.mark.parametrize("method", ["auto", "album2", "album3"])
@pytest.mark.parametrize("h", [af.prox.L1(0.05), af.prox.SparsitySet(5)], ids=["L1", "sparse"])
def test_small_problems_beside_the_reference(race, report, method, h):
    A, b, _ = gaussian_problem(60, 100, 5, seed=0, noise=0.01)
    A, b = A / 8, b / 8
    problem = af.Problem(lambda x: np.sum((A @ x - b) ** 2) / 2, lambda x: A.T @ (A @ x - b), h)
    answers, seconds = race(
        {
            "ours": lambda: af.solve(problem, np.zeros(100), method),
            "reference": lambda: af.reference.solve(problem, np.zeros(100), method),
        },
        rounds=3,
    )
    row = [f"{1e3 * seconds[name]:.1f} ({answers[name].nit})" for name in seconds]
    header = ["ms (iterations)", "the reference's", "ratio"]
    report(
        f"100 variables, {method}, {h}",
        header,
        [[*row, f"{seconds['reference'] / seconds['ours']:.1f}"]],
    )
    assert answers["ours"].success
    assert answers["ours"].fun <= answers["reference"].fun * (1 + 1e-6)
    if isinstance(h, af.prox.L1):
        assert_allclose(answers["ours"].x, answers["reference"].x, atol=1e-5)
