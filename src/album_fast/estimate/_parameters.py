"""The ρ and μ that the theory certifies when F is linear and has full row rank."""

import math

from scipy.optimize import brentq, minimize_scalar

from album_fast._core import checks
from album_fast._core.constants import Bound, Parameters

_MARGIN = 1.2  # at the threshold itself, convergence is very slow
KAPPA_LIMIT = 1 + 1 / math.sqrt(2)  # the condition number of FFᵀ under which ALBUM 3 is proven
_ROUNDING = 1e-12  # by which a norm may fall short of a γ that is really equal to it
_SHARES = 1e-3, 2  # the range of ργ² / μ to search: the slack is negative outside it
_SHARE_TOL = 1e-12  # near the limit on κ, the range with a positive slack is very narrow
_MOST_RATIO = 1e18  # of ργ² to ℓ, beyond which ℓ is lost in rounding


def parameters(
    method: str,
    *,
    lipschitz: float | Bound,
    gamma: float | Bound,
    norm: float | Bound,
    mu: float | None = None,
    sigma: float | None = None,
) -> Parameters:
    """Return a fixed ρ and μ with which a method provably converges, for a linear F.

    Parameters
    ----------
    method : {"album1", "album2", "adm", "album3"}
        The primal map, as in `solve`.
    lipschitz, gamma, norm : float or Bound
        The Lipschitz constant of ∇f0, and F's smallest and largest singular values. Of a `Bound`,
        the safe side is used.
    mu : float, optional
        The proximal weight, if it is already chosen. ADM has none.
    sigma : float, optional
        For ADM: the augmented Lagrangian's modulus of strong convexity in x.

    Returns
    -------
    album_fast.estimate.Parameters
        With `rho` and `mu`. ρ is a fifth above its threshold.

    Raises
    ------
    ValueError
        If the theory certifies nothing: γ is 0, or for ALBUM 3, ``(norm / gamma)² ≥ 1 + 1/√2``.
    """
    checks.choice("method", method, ("album1", "album2", "adm", "album3"))
    ell = checks.number("lipschitz", getattr(lipschitz, "upper", lipschitz), at_least=0)
    least = checks.number("gamma", getattr(gamma, "lower", gamma), at_least=0)
    most = checks.number("norm", getattr(norm, "upper", norm), at_least=0)
    if least == 0:
        raise ValueError("gamma is 0: nothing is certified unless F has full row rank")
    if most < least * (1 - _ROUNDING):
        raise ValueError(f"norm must be at least gamma, got {most:g} and {least:g}")
    if (sigma is None) == (method == "adm"):
        raise ValueError("sigma is needed for 'adm', and for no other method")

    if method == "adm":
        if mu:
            raise ValueError("mu must be 0 for 'adm'")
        a, b, mu = checks.number("sigma", sigma, above=0), 1.0, 0.0
    else:
        mu = None if mu is None else checks.number("mu", mu, above=0)
        if method == "album3":
            scaled_rho, mu = _album3(ell, max((most / least) ** 2, 1), mu)
            return Parameters(scaled_rho / least**2, mu)
        a = b = mu = mu or ell or 1.0  # μ = ℓ makes the x-step convex
    return Parameters(_MARGIN * 4 * ((ell + b) ** 2 + b**2) / (a * least**2), mu)


def _album3(ell: float, kappa: float, mu: float | None) -> tuple[float, float]:
    """Return r = ργ² and μ that satisfy ALBUM 3's condition for descent.

    That is μ − (ℓ + κr)/2 > (2M + ℓ)²/r, where M = max(|μ − r|, |μ − κr|).
    """
    if kappa >= KAPPA_LIMIT:
        raise ValueError(
            f"ALBUM 3 is certified only for (norm / gamma)² < 1 + 1/√2, and it is {kappa:.4g}: no "
            "μ then makes the primal step gain what the multiplier step may lose. Use 'album2'."
        )

    def slack(r: float, mu: float) -> float:
        return (
            mu - (ell + kappa * r) / 2 - (2 * max(abs(mu - r), abs(mu - kappa * r)) + ell) ** 2 / r
        )

    def best_mu(r: float) -> float:
        return r + max((kappa - 1) * r / 2, r / 8 - ell / 2)

    if mu is not None:  # the slack is concave in r
        fixed = mu
        share = float(
            minimize_scalar(
                lambda t: -slack(t * fixed, fixed), bounds=_SHARES, options={"xatol": _SHARE_TOL}
            ).x
        )
        if slack(share * mu, mu) <= 0:
            raise ValueError(
                f"no ρ is certified with mu={mu:g}; {_album3(ell, kappa, None)[1]:g} would do"
            )
        return share * mu, mu
    if ell == 0:
        return 1.0, best_mu(1.0)
    high = 2.0
    while slack(high * ell, best_mu(high * ell)) <= 0 and high < _MOST_RATIO:
        high *= 2
    r = _MARGIN * ell * brentq(lambda t: slack(t * ell, best_mu(t * ell)), 1, high)
    return r, best_mu(r)
