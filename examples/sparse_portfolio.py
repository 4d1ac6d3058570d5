"""Choose at most 10 of 200 assets for a fully invested, long-only portfolio of least variance."""

import numpy as np
from scipy.optimize import LinearConstraint

import album_fast as af

n, most, random = 200, 10, np.random.default_rng(1)
factors = 0.1 * random.standard_normal((n, 5))
C = factors @ factors.T + np.diag(random.uniform(0.01, 0.05, n))

r = af.minimize(
    lambda x: x @ C @ x,
    np.full(n, 1 / n),
    jac=lambda x: 2 * C @ x,
    bounds=[(0, None)] * n,
    constraints=LinearConstraint(np.ones((1, n)), 1, 1),
    h=af.prox.SparsitySet(most),
)


def variance(assets):
    """Return the least variance with these assets alone, or inf if that needs a short sale."""
    weights = np.linalg.solve(C[np.ix_(assets, assets)], np.ones(len(assets)))
    return 1 / weights.sum() if (weights > 0).all() else np.inf


# The answer is a local minimum. Compare it with adding the best asset, one at a time.
greedy = []
for _ in range(most):
    greedy = min(([*greedy, j] for j in range(n) if j not in greedy), key=variance)
print(f"assets {np.flatnonzero(r.x)}, variance {r.fun:.6f}, greedy {variance(greedy):.6f}")
assert r.success
assert np.count_nonzero(r.x) == most
assert abs(r.x.sum() - 1) < 1e-6
assert abs(r.fun / variance(np.flatnonzero(r.x)) - 1) < 1e-5
assert r.fun < 1.1 * variance(greedy)
