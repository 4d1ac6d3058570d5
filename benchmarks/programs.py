"""CUTEst problems from optiprofiler, in SciPy's form, and the solvers that race on them."""

import csv
import logging
import re
import time
import warnings
from pathlib import Path

import casadi
import numpy as np
import optiprofiler
import scipy.optimize
from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load
from publishing import OURS

import album_fast as af

PATIENCE = 20  # seconds for each solver on a problem, after which its last point is judged


def catalogue():
    (table,) = Path(optiprofiler.__file__).parent.glob("problem_libs/s2mpj/*.csv")
    return list(csv.DictReader(table.read_text().splitlines()))


def hock_schittkowski():
    names = (row["problem_name"] for row in catalogue())
    return [name for name in names if re.fullmatch(r"HS(\d\d?|1\d\d)", name)]


def other_small_programs():
    """Name the other problems with an objective, up to 10 variables and 1 to 10 constraints."""
    known = hock_schittkowski()
    return [
        row["problem_name"]
        for row in catalogue()
        if int(row["dim"]) <= 10 and 1 <= int(row["mcon"]) <= 10 and row["isfeasibility"] == "0"
        if row["problem_name"] not in known
    ]


class Program:
    """Starts at `far` times the given start, and counts the distinct points that are evaluated."""

    def __init__(self, name, far=1):
        self.name, self.points = name, set()
        p = self._p = s2mpj_load(name)
        self.x0, self.bounds = np.clip(far * p.x0, p.xl, p.xu), scipy.optimize.Bounds(p.xl, p.xu)
        self.fun, self.jac = self._counted(p.fun), self._counted(p.grad)
        linear, nonlinear = scipy.optimize.LinearConstraint, scipy.optimize.NonlinearConstraint
        self.constraints = []
        if p.m_linear_eq:
            self.constraints.append(linear(p.aeq, p.beq, p.beq))
        if p.m_linear_ub:
            self.constraints.append(linear(p.aub, -np.inf, p.bub))
        if p.m_nonlinear_eq:
            self.constraints.append(nonlinear(self._counted(p.ceq), 0, 0, self._counted(p.jceq)))
        if p.m_nonlinear_ub:
            cub, jcub = self._counted(p.cub), self._counted(p.jcub)
            self.constraints.append(nonlinear(cub, -np.inf, 0, jcub))

    def _counted(self, function):
        def call(x):
            self.points.add(x.tobytes())
            return function(x)

        return call

    def outcome(self, solver):
        """Return the objective, the violation, the points evaluated and the claim of success."""
        self.points.clear()
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            x, success = solver(self)
            return float(self._p.fun(x)), float(self._p.maxcv(x)), len(self.points), bool(success)


def album(p):
    given = {"jac": p.jac, "bounds": p.bounds, "constraints": p.constraints}
    r = af.minimize(p.fun, p.x0, max_time=PATIENCE, **given)
    return r.x, r.success


def slsqp(p):
    given = {"jac": p.jac, "bounds": p.bounds, "constraints": p.constraints}
    options, deadline = {"maxiter": 1000, "ftol": 1e-10}, time.monotonic() + PATIENCE

    def watch_the_clock(_):
        if time.monotonic() > deadline:
            raise StopIteration

    given["callback"] = watch_the_clock
    r = scipy.optimize.minimize(p.fun, p.x0, method="SLSQP", options=options, **given)
    return r.x, r.success


class _Callback(casadi.Callback):
    """A NumPy function and its Jacobian, as CasADi wants them."""

    def __init__(self, name, function, inputs, shape, jacobian=None):
        super().__init__()
        self.function, self.inputs, self.shape, self.derivative = function, inputs, shape, jacobian
        self.construct(name, {})

    def get_n_in(self):
        return len(self.inputs)

    def get_sparsity_in(self, i):
        return casadi.Sparsity.dense(self.inputs[i])

    def get_sparsity_out(self, i):
        return casadi.Sparsity.dense(*self.shape)

    def eval(self, arguments):
        return [np.reshape(self.function(np.array(arguments[0]).ravel()), self.shape)]

    def has_jacobian(self):
        return self.derivative is not None

    def get_jacobian(self, name, *_):
        (n,), m = self.inputs, self.shape[0]
        self.child = _Callback(name, self.derivative, [n, m], (m, n))
        return self.child


def ipopt(p):
    n, kept = len(p.x0), []
    x, rows, lower, upper = casadi.MX.sym("x", n), [], [[]], [[]]
    for c in p.constraints:
        if hasattr(c, "A"):
            rows.append(casadi.mtimes(c.A, x))
        else:
            kept.append(_Callback(f"c{len(kept)}", c.fun, [n], (len(c.fun(p.x0)), 1), c.jac))
            rows.append(kept[-1](x))
        lower.append(np.broadcast_to(c.lb, rows[-1].numel()))
        upper.append(np.broadcast_to(c.ub, rows[-1].numel()))
    f = _Callback("f", p.fun, [n], (1, 1), p.jac)
    options = {"hessian_approximation": "limited-memory", "print_level": 0, "sb": "yes"}
    options |= {"max_iter": 1000, "bound_relax_factor": 0, "max_wall_time": PATIENCE}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    program = {"x": x, "f": f(x), "g": casadi.vertcat(*rows)}
    solver = casadi.nlpsol("ipopt", "ipopt", program, {"ipopt": options, **quiet})
    sides = {"lbg": np.concatenate(lower), "ubg": np.concatenate(upper)}
    found = solver(x0=p.x0, lbx=p.bounds.lb, ubx=p.bounds.ub, **sides)
    return np.array(found["x"]).ravel(), solver.stats()["success"]


SOLVERS = {OURS: album, "Ipopt (L-BFGS)": ipopt, "SLSQP": slsqp}


def outcomes_on(name, far):
    """Map each solver to its outcome on the problem of this name."""
    logging.getLogger("optiprofiler").setLevel(logging.ERROR)
    program = Program(name, far)
    return {solver: program.outcome(run) for solver, run in SOLVERS.items()}


def solved(outcomes):
    """Name the solvers with a violation under 1e-6 and an objective within 1e-5 of their best."""
    feasible = {name: o[0] for name, o in outcomes.items() if o[1] < 1e-6 and np.isfinite(o[0])}
    best = min(feasible.values(), default=0)
    return {name for name, f in feasible.items() if f - best <= 1e-5 * max(1, abs(best))}
