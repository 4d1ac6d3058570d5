"""The statement of a problem."""

from dataclasses import KW_ONLY, dataclass

from album_fast._core import checks
from album_fast._core.types import BoundsLike, MatrixLike, SupportsProx, Unchecked, UserFunction


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``f0(x) + h(F(x))``. Nothing need be convex, and x may have any shape.

    Parameters
    ----------
    f0 : callable, optional
        The smooth part of the objective, with a real value. By default 0.
    grad : callable or True, optional
        ∇f0, in the shape of x. True means that `f0` returns its value and its gradient. By default
        it comes from central differences.
    h : operator, optional
        The nonsmooth part: any object with ``h(u)`` and ``h.prox(v, step)``. By default 0.
    F : matrix, LinearOperator or callable, optional
        By default the identity. A matrix acts on the flattened x, or else on each of its columns.
    jac : callable, optional
        For a callable F: its Jacobian as an array, a sparse matrix or a LinearOperator, with a row
        for each entry of F(x) and a column for each entry of x, in C order. By default it comes
        from central differences.
    zone : callable, optional
        Whether x is in the information zone, where F's Jacobian has full row rank. By default
        every x is.
    hess : matrix or LinearOperator, optional
        The constant Hessian of an f0 that is quadratic. With a linear F, it makes ALBUM 2's x-step
        a linear solve.
    bounds : (lower, upper), optional
        Bounds on x, outside which no function is called.
    lipschitz, gamma : float, optional
        The Lipschitz constant of ∇f0, and a lower bound on the Jacobian's singular values in the
        zone. They are estimated where a method needs them.
    """

    f0: UserFunction | None = None
    grad: UserFunction | bool | None = None
    h: SupportsProx | None = None
    F: Unchecked = None  # a MatrixLike, a UserFunction or None
    jac: UserFunction | None = None
    zone: UserFunction | None = None
    _: KW_ONLY
    hess: MatrixLike | None = None
    bounds: BoundsLike | None = None
    lipschitz: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        for name in "f0", "grad", "jac", "zone":
            value = getattr(self, name)
            if value is not None and not (name == "grad" and value is True):
                checks.function(name, value)
        if self.h is not None:
            checks.operator("h", self.h)
        if self.f0 is None and not (self.grad is None and self.hess is None):
            raise TypeError("grad and hess belong to f0, which is missing")
        if self.jac is not None and self.is_linear:
            raise TypeError("jac is for an F that is a function")
        if self.lipschitz is not None:
            checks.number("lipschitz", self.lipschitz, at_least=0)
        if self.gamma is not None:
            checks.number("gamma", self.gamma, above=0)

    @property
    def is_linear(self) -> bool:
        """Whether F is the identity or a matrix of some kind."""
        return not callable(self.F) or hasattr(self.F, "matvec")
