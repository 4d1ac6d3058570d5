"""Which kind of solve suits a problem's structure and the caller's options."""

from album_fast._core import checks
from album_fast._core.settings import Settings
from album_fast._solver.model import Model
from album_fast.prox._base import Manifold

DENSE_ORDER = 300  # variables up to which Newton steps keep a full matrix
_DENSE_WORK = 2e8  # products in one Gram matrix that are affordable at every step


class Approach:
    """The choices that follow from a problem's structure alone, and hold for the whole solve.

    Attributes
    ----------
    method : the name of the method, or "custom"
    explores : whether ρ starts low and rises slowly, to pass a nonconvex h's poor local minima
    is_manifold, takes_newton_steps : how ALBUM 1 minimises. If neither, it uses L-BFGS
    tries_proximal_steps : whether proximal gradient steps come before L-BFGS
    scales_rows : whether F's rows are scaled one by one
    rescales : whether to restart when the scales or ρ no longer suit the iterate
    escapes : whether to restart beside a stationary point of the violation
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        h, is_named = model.h.operator, isinstance(settings.method, str)
        self.method: str = settings.method if is_named else "custom"
        if self.method == "auto":
            self.method = "album1" if settings.x_step == "auto" else "album2"
        self.explores = h._convex is False or (h._convex is None and model.linear is not None)

        is_tunable = self.method == "album1" and not settings.is_literal
        self.is_manifold = (
            is_tunable and model.is_identity and model.lower is None and isinstance(h, Manifold)
        )
        self.takes_newton_steps = self.method == "album1" and _suits_newton(model)
        chooses_rho = is_tunable and settings.rho is None
        is_composite = model.is_identity and model.lower is None and model.problem.h is not None
        self.tries_proximal_steps = (
            chooses_rho
            and settings.method == "auto"
            and is_composite
            and h._convex is True
            and model.problem.grad is not None
        )
        sees_rows = model.start.J.has_entries or not (model.linear or self.explores)
        self.scales_rows = chooses_rho and sees_rows and model.h.free_rows > 0
        has_rows = not model.is_identity and model.image.size > 0
        self.rescales = chooses_rho and has_rows and not self.explores
        self.escapes = is_named and not (settings.is_literal or model.linear)


def _suits_newton(model: Model) -> bool:
    """Whether Newton steps are possible for this h and Jacobian, and are worth their cost."""
    J, h = model.start.J, model.h.operator
    (m, n), is_sparse = J.shape, checks.issparse(J.matrix)
    if not (J.has_entries and (h._separable or h._picks_entries)):
        return False
    if n <= DENSE_ORDER:
        return m * n * n <= _DENSE_WORK or is_sparse
    has_use = m > 0 or model.lagrangian_hessian is not None  # else the step would be L-BFGS's
    return has_use and (is_sparse or m * m * n <= _DENSE_WORK)
