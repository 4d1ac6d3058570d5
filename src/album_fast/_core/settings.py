"""The options of a general solve, checked."""

from dataclasses import dataclass
from typing import Any

from album_fast._core import checks
from album_fast._core.problem import Problem

METHODS = ("auto", "album1", "album2", "adm", "album3")
X_STEPS = ("auto", "factor", "cg", "lm", "gauss-newton", "lbfgs")


@dataclass
class Settings:
    """See `solve`. Afterwards `tol` is a number, and `leeway` says how far it may be missed."""

    method: Any = "auto"
    rho: float | None = None
    mu: float | str | None = None
    growth: float | None = None
    delta: float | None = None
    adaptive: bool = True
    x_step: str = "auto"
    sigma: float | None = None
    tol: Any = None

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
        self.tol, self.leeway = (1e-8, 100.0) if self.tol is None else (self.tol, 1.0)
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
        """Refuse what this problem's structure rules out."""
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
