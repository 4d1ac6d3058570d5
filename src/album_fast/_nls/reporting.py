"""What `least_squares` tells its caller, during the run and after it."""

from collections.abc import Callable

from album_fast._core.callbacks import scipy_callback
from album_fast._core.result import Result
from album_fast._core.types import LinearMap, UserFunction
from album_fast._nls.solver import Solver

MESSAGES = {
    -3: "No step lowers the cost, but its gradient is not small. The Jacobian may be wrong.",
    -2: "The callback raised StopIteration.",
    0: "The limit on evaluations, iterations or time was reached.",
    1: "The residuals are orthogonal to the Jacobian's columns, to within gtol.",
    2: "The cost has stopped falling, to within ftol or rounding.",
    3: "x has stopped moving, to within xtol or rounding.",
    4: "The cost has stopped falling and x has stopped moving, to within ftol and xtol.",
}


def observer(callback: UserFunction | None, prints: bool) -> Callable[[Solver], bool]:
    """Return a function for the solver to call after each step, which says whether to stop."""
    show = None if callback is None else scipy_callback(callback)

    def observe(solver: Solver) -> bool:
        x, cost, f, _, _ = solver.state()
        if prints:
            print(
                f"iteration {solver.nit:4}  evaluations {solver.nfev:4}  cost {cost:.8e}  "
                f"optimality {solver.optimality()[0]:.2e}"
            )
        try:
            if show is not None:
                show(Result(x=x, fun=f, cost=cost, nit=solver.nit, nfev=solver.nfev))
        except StopIteration:
            return True
        return False

    return observe


def summarise(solver: Solver, status: int, jacobian: LinearMap) -> Result:
    """Return the result of a run: SciPy's fields, with `nit` and `history`."""
    x, cost, f, gradient, costs = solver.state()
    optimality, active_mask = solver.optimality()
    return Result(
        x=x,
        cost=cost,
        fun=f,
        jac=jacobian,
        grad=gradient,
        optimality=optimality,
        active_mask=active_mask,
        success=status > 0,
        status=status,
        message=MESSAGES[status],
        nfev=solver.nfev,
        njev=solver.njev,
        nit=solver.nit,
        history=Result(cost=costs),
    )
