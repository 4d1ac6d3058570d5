"""The constants that the theory asks for: the caller's where given, and otherwise estimates."""

from album_fast._core.settings import Settings
from album_fast._solver.guarantee import gamma_of, is_cheap
from album_fast._solver.model import Model
from album_fast._solver.scales import Scales
from album_fast.estimate import parameters, spectral_norm

# Lanczos is within a percent or two of the top of a spectrum long before it can prove as much.
_ELL_MARGIN, _NORM_MARGIN = 1.02, 1.04
# So a loose bound on ‖F‖ will do, and a somewhat tighter one where ρ cannot rise to make up for it.
_NORM_RTOL, _CERTIFIED_NORM_RTOL = 0.2, 0.1


class Theory:
    """ℓ, γ and ‖F‖ at the start of a run, and the ρ that they certify."""

    def __init__(self, model: Model, settings: Settings, scales: Scales) -> None:
        self._model, self._settings, self._scales = model, settings, scales

    def ell(self) -> float:
        """Return ℓ, the Lipschitz constant of ∇f0."""
        given = self._model.problem.lipschitz
        return _ELL_MARGIN * self._scales.most_curvature if given is None else given

    def gamma(self) -> float:
        """Return the γ that the monitor uses in the Lyapunov function's weight β."""
        model, settings = self._model, self._settings
        if model.problem.gamma is not None and model.row_scales is None:
            return model.problem.gamma
        if not settings.is_literal:
            return self._scales.row_norm
        return (self.least_singular_value(settings.adaptive) if model.linear else 0) or 1.0

    def least_singular_value(self, at_any_cost: bool) -> float:
        """Return γ for F's Jacobian, or 0 if it is costly to find and not `at_any_cost`."""
        model, J = self._model, self._model.start.J
        if model.is_identity or model.problem.gamma:
            return model.problem.gamma or 1.0
        return gamma_of(J) if at_any_cost or is_cheap(J) else 0.0

    def norm(self) -> float:
        """Return an estimate of the spectral norm of a linear F."""
        if self._model.is_identity:
            return 1.0
        rtol = _NORM_RTOL if self._settings.adaptive else _CERTIFIED_NORM_RTOL
        bound = spectral_norm(self._model.start.J.matrix, rtol)
        return min(bound.upper, _NORM_MARGIN * bound.lower) or 1.0

    def certified_rho(self, method: str) -> float:
        """Return a ρ at which the descent test cannot fail. F must be linear."""
        settings = self._settings
        if not self._model.linear:
            raise ValueError("adaptive=False needs rho, unless F is linear")
        return parameters(
            method,
            lipschitz=self.ell(),
            gamma=self.least_singular_value(True),
            norm=self.norm(),
            mu=settings.mu if isinstance(settings.mu, float) else None,
            sigma=settings.sigma,
        ).rho
