"""`af.minimize` beside Ipopt and SLSQP: on CUTEst, on a long chain, and on cheap functions."""

from functools import partial

import casadi
import numpy as np
import peers
import programs
import programs_with_answers as known
import pytest
import scipy.optimize
from programs import SOLVERS
from publishing import OURS, duration, panels, speedup
from untimed import on_every_core

import album_fast as af


def compare(report, table, names, far=1):
    """Report a table. Return the points that each solver evaluated, with inf where it failed."""
    outcomes = on_every_core(programs.outcomes_on, ((name, far) for name in names))
    points = np.array([[each[solver][2] for solver in SOLVERS] for each in outcomes])
    is_solved = np.array([[s in programs.solved(each) for s in SOLVERS] for each in outcomes])
    for k, solver in enumerate(SOLVERS):
        own = [each[solver] for each in outcomes]
        false = sum(success and not violation < 1e-6 for _, violation, _, success in own)
        row = [solver, is_solved[:, k].sum(), f"{np.median(points[:, k]):g}", false]
        report(table, ["Solver", "Solved", "Median points", "Infeasible successes"], row)
        assert solver != OURS or false == 0
    return np.where(is_solved, points, np.inf)


def test_hock_schittkowski(report, figures):
    costs = compare(report, "programs", programs.hock_schittkowski())
    figures["profile.png"] = performance_profile(costs)
    assert np.isfinite(costs[:, 0]).sum() >= 108


def test_hock_schittkowski_from_far(report):
    costs = compare(report, "far programs", programs.hock_schittkowski(), far=10)
    ours, ipopt, _ = np.isfinite(costs).sum(axis=0)
    assert ours >= ipopt


def test_other_small_programs(report):
    costs = compare(report, "other programs", programs.other_small_programs())
    ours, ipopt, _ = np.isfinite(costs).sum(axis=0)
    assert ours >= ipopt


def performance_profile(costs):
    """Draw `costs`, which has a row for each problem and a column for each solver."""
    figure, (axes,) = panels()
    ratios, factors = costs / costs.min(axis=1, keepdims=True), np.geomspace(1, 128, 400)
    for solver, own in zip(SOLVERS, ratios.T, strict=True):
        axes.semilogx(factors, (own <= factors[:, None]).mean(axis=1), base=2, label=solver)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="points evaluated, over the fewest of the three", ylabel="share solved")
    axes.set(title="Hock-Schittkowski problems", ylim=(0, 1), xlim=(1, 128))
    axes.legend(loc="lower right")
    return figure


def test_chain(race, report):
    links = 400
    arguments, least = known.sparse_chain(links)
    x = casadi.SX.sym("x", 2 * links + 2)
    squares = (x[2:] - x[:-2]) ** 2
    ends = x[0], x[1], x[-2] - 1, x[-1] - 0.3
    rows = casadi.vertcat(*ends, squares[0::2] + squares[1::2] - (2 / links) ** 2)
    program = {"x": x, "f": casadi.sum1(x[1::2]) / links, "g": rows}
    ipopt = casadi.nlpsol("ipopt", "ipopt", program, peers.QUIET_IPOPT)
    answers, seconds = race(
        {
            OURS: lambda: af.minimize(**arguments),
            "Ipopt": lambda: {"fun": float(ipopt(x0=arguments["x0"], lbg=0, ubg=0)["f"])},
        }
    )
    errors = {name: abs(answer["fun"] / least - 1) for name, answer in answers.items()}
    rows = [[name, duration(seconds[name]), f"{errors[name]:.0e}"] for name in answers]
    report("chain", ["Solver", "Time", "Error"], *rows)
    assert answers[OURS].success
    assert errors[OURS] < 1e-5


TEN_VARIABLES = {
    "The least eigenvalue": partial(known.least_eigenvalue, n=10),
    "A generalised eigenvalue": partial(known.largest_generalised_eigenvalue, n=10),
    "Linear on a quartic ball": partial(known.linear_on_a_quartic_ball, n=10),
    "Nearest points on five circles": partial(known.nearest_points_on_circles, count=5),
    "An orthonormal frame": partial(known.orthonormal_frame, n=5, p=2),
    "Least squares in a ball": partial(known.least_squares_in_a_ball, n=10),
}


@pytest.mark.parametrize("name", TEN_VARIABLES)
def test_cheap_functions(race, report, name):
    p = TEN_VARIABLES[name](np.random.default_rng(0))
    rows = scipy.optimize.NonlinearConstraint(p.rows, p.lower, p.upper, p.jacobian)
    given = {"fun": p.fun, "x0": p.start, "jac": p.gradient, "constraints": rows}
    slsqp = {"method": "SLSQP", "options": {"maxiter": 1000, "ftol": 1e-10}}
    answers, seconds = race(
        {
            OURS: lambda: af.minimize(**given),
            "SLSQP": lambda: scipy.optimize.minimize(**given, **slsqp),
        }
    )
    calls = [answer.nfev for answer in answers.values()]
    row = [name, *calls, duration(seconds[OURS]), speedup(seconds["SLSQP"], seconds[OURS])]
    report("cheap functions", ["Problem", "Calls", "SLSQP's", "Time", "Beside SLSQP"], row)
    assert answers[OURS].success
    assert answers[OURS].fun == pytest.approx(p.least, rel=1e-6)
