"""What a solver returns."""

from enum import IntEnum
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

if TYPE_CHECKING:  # SciPy's stubs describe only the fields of its own solvers

    class _Fields(dict[str, Any]):
        def __getattr__(self, name: str) -> Any: ...

else:
    _Fields = OptimizeResult

_MOST_SHOWN = 10  # entries of an array; a longer one would not fit on a line


class Status(IntEnum):
    """Why a solver stopped. Only `CONVERGED` is a success."""

    CONVERGED = 0
    MAX_ITER = 1
    MAX_TIME = 2
    STALLED = 3
    STOPPED = 4
    MAX_EVAL = 5
    INFEASIBLE = 6
    UNBOUNDED = 7
    DIVERGED = 8


_MESSAGES = {
    Status.CONVERGED: "The optimality conditions hold to the tolerance.",
    Status.MAX_ITER: "The limit of max_iter iterations was reached.",
    Status.MAX_TIME: "The limit of max_time seconds was reached.",
    Status.STALLED: "Rounding errors, or a wrong derivative, stopped progress short of tol.",
    Status.STOPPED: "The callback asked to stop.",
    Status.MAX_EVAL: "The limit on evaluations was reached.",
    Status.INFEASIBLE: "The constraints are violated, and no nearby point violates them less.",
    Status.UNBOUNDED: "The objective falls without limit over feasible points.",
    Status.DIVERGED: "The iterates ran away. A larger rho or mu may hold them.",
}


def verdict(status: Status) -> dict[str, object]:
    """Return the fields `success`, `status` and `message` of a `Result` with this status."""
    return {"success": status is Status.CONVERGED, "status": status, "message": _MESSAGES[status]}


class Result(_Fields):
    """A solver's answer: a dictionary whose keys are also attributes.

    Each solver documents the fields that it adds to these.

    Attributes
    ----------
    x : ndarray
        The point found.
    fun : float
        The objective at `x`.
    success : bool
        Whether optimality was measured at `x` and met the tolerance.
    status : Status
        Why the solver stopped.
    message : str
        The status, in words.
    nit : int
        The number of iterations.
    history : Result
        Arrays with one entry for each iteration.
    """

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        lines = [f"{name:>{width}}: {_brief(value)}" for name, value in self.items()]
        return "\n".join(lines) or "Result()"

    def _repr_html_(self) -> str:
        shown = dict(self)
        if "support" in self and "x" in self:  # the nonzeros say more than the shape of x
            has_several_responses = (
                np.ndim(self.get("intercept", [])) > 0
            )  # otherwise x may be an image
            x = self.x if has_several_responses else np.ravel(self.x)
            pairs = [f"{j}: {_brief(x[j])}" for j in self.support[:_MOST_SHOWN]]
            shown["x"] = "{" + ", ".join(pairs) + ", …" * (len(self.support) > _MOST_SHOWN) + "}"
        left = 'style="text-align: left"'
        rows = (
            f"<tr><th>{escape(k)}</th><td {left}>{escape(_brief(v))}</td></tr>"
            for k, v in shown.items()
        )
        return f"<table>{''.join(rows)}</table>"


def _brief(value: object) -> str:
    if isinstance(value, Status):
        return value.name
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, dict):
        return ", ".join(value)
    shape = getattr(value, "shape", ())
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size <= _MOST_SHOWN:
        return np.array2string(value, precision=5, max_line_width=200)
    return f"{type(value).__name__} of shape {shape}" if shape else str(value)
