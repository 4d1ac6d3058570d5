"""The options of a general solve, and their validation."""

from dataclasses import dataclass

from album_fast._core import checks
from album_fast._core.problem import Problem
from album_fast._core.types import Unchecked

METHODS = ("auto", "album1", "album2", "adm", "album3")
X_STEPS = ("auto", "factor", "cg", "lm", "gauss-newton", "lbfgs")

# The default aims at half the digits of a double, and settles for two fewer where rounding or
# differenced derivatives allow no more. A tolerance that the caller chose gets no leeway.
_DEFAULT_TOL, _DEFAULT_LEEWAY = 1e-8, 100.0


@dataclass
class Settings:
    """The keywords of `solve`, checked, with the default tolerance filled in.

    Attributes
    ----------
    tol : the tolerance that the solver aims at
    leeway : the factor by which a residual may exceed `tol` once progress has stopped
    """

    method: Unchecked = "auto"  # a name, or a `PrimalMap`
    rho: float | None = None
    mu: float | str | None = None
    growth: float | None = None
    delta: float | None = None
    adaptive: bool = True
    x_step: str = "auto"
    sigma: float | None = None
    tol: Unchecked = None  # a float, once checked

    def __post_init__(self) -> None:
        if isinstance(self.method, str):
            checks.choice("method", self.method, METHODS)
        elif not all(callable(getattr(self.method, n, None)) for n in ("step", "constants")):
            raise TypeError("method must be a name, or an object with step and constants")
        checks.choice("x_step", self.x_step, X_STEPS)
        self.adaptive = checks.flag("adaptive", self.adaptive)
        for name, limit in {"rho": 0, "growth": 1, "delta": 0, "sigma": 0, "tol": 0}.items():
            if getattr(self, name) is not None:
                setattr(self, name, checks.number(name, getattr(self, name), above=limit))
        self.leeway = _DEFAULT_LEEWAY if self.tol is None else 1.0
        self.tol = _DEFAULT_TOL if self.tol is None else self.tol
        self._check_mu()
        if self.growth and self.delta:
            raise ValueError("give growth or delta, not both")
        if not self.adaptive and (self.growth or self.delta):
            raise ValueError("growth and delta have no use with adaptive=False")
        if self.x_step != "auto" and self.method not in ("auto", "album2", "adm"):
            raise ValueError("x_step is for the methods 'album2' and 'adm'")
        if self.sigma and self.method != "adm":
            raise ValueError("sigma is for the method 'adm'")

    @property
    def is_literal(self) -> bool:
        """Whether to run the paper's algorithm: unscaled, with exact steps."""
        return self.delta is not None or not self.adaptive

    def check_against(self, problem: Problem) -> None:
        """Raise if an option needs a linear F and the problem has none."""
        if self.method == "album3" and not problem.is_linear:
            raise ValueError("method 'album3' needs a linear F: a matrix, an operator or None")
        if self.mu == "convex" and not problem.is_linear:
            raise ValueError("mu='convex' needs a linear F: a matrix, an operator or None")

    def _check_mu(self) -> None:
        if self.method == "adm":
            if self.mu not in (None, 0):
                raise ValueError("mu must be 0 for 'adm'")
            self.mu = None
        elif isinstance(self.mu, str):
            checks.choice("mu", self.mu, ("convex",))
        elif self.mu is not None:
            self.mu = checks.number("mu", self.mu, above=0)
