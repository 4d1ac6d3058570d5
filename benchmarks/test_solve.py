"""The general solver beside Ipopt, SLSQP, pymanopt, its own matrix products and the reference."""

import logging
import re

import numpy as np
import programs
import pymanopt
import pytest
from numpy.testing import assert_allclose
from publishing import OURS, duration, panels, speedup
from scipy.sparse.linalg import LinearOperator

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem

SOLVERS = {OURS: programs.album, "Ipopt (L-BFGS)": programs.ipopt, "SLSQP": programs.slsqp}


def test_hock_schittkowski(report, figures):
    logging.getLogger("optiprofiler").setLevel(logging.ERROR)
    names = [row["problem_name"] for row in programs.catalogue()]
    names = [name for name in names if re.fullmatch(r"HS(\d\d?|1\d\d)", name)]
    outcomes = {}
    for name in names:
        program = programs.Program(name)
        outcomes[name] = {solver: program.outcome(run) for solver, run in SOLVERS.items()}
    solved = {name: programs.solved(each) for name, each in outcomes.items()}
    points = np.array([[each[solver][2] for solver in SOLVERS] for each in outcomes.values()])
    is_solved = np.array([[solver in each for solver in SOLVERS] for each in solved.values()])
    for k, solver in enumerate(SOLVERS):
        own = [each[solver] for each in outcomes.values()]
        false = sum(success and not violation < 1e-6 for _, violation, _, success in own)
        row = [solver, is_solved[:, k].sum(), f"{np.median(points[:, k]):g}", false]
        report("programs", ["Solver", "Solved", "Median points", "Infeasible successes"], row)
        assert solver != OURS or (false == 0 and row[1] >= 104)
    figures["profile.png"] = performance_profile(np.where(is_solved, points, np.inf))


def performance_profile(costs):
    """A row for each problem and a column for each solver, with inf where it failed."""
    figure, (axes,) = panels()
    ratios, factors = costs / costs.min(axis=1, keepdims=True), np.geomspace(1, 128, 400)
    for solver, own in zip(SOLVERS, ratios.T, strict=True):
        axes.semilogx(factors, (own <= factors[:, None]).mean(axis=1), base=2, label=solver)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="points evaluated, over the fewest of the three", ylabel="share solved")
    axes.set(title="Hock-Schittkowski problems", ylim=(0, 1), xlim=(1, 128))
    axes.legend(loc="lower right")
    return figure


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
        rounds=5,
    )
    row = [duration(seconds["ours"]), speedup(seconds["reference"], seconds["ours"])]
    report("reference", ["Method", "h", "Time", "Beside the reference"], [method, f"`{h}`", *row])
    assert answers["ours"].success
    assert answers["ours"].fun <= answers["reference"].fun * (1 + 1e-6)
    if isinstance(h, af.prox.L1):
        assert_allclose(answers["ours"].x, answers["reference"].x, atol=1e-5)
