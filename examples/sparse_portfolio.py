"""The portfolio of at most 4 of 15 assets with the least variance, fully invested and long only."""

from itertools import combinations

import numpy as np
from scipy.optimize import LinearConstraint

import album_fast as af

random = np.random.default_rng(1)
factors = random.standard_normal((15, 4))
C = factors @ factors.T / 10 + np.diag(random.uniform(0.05, 0.3, 15))

r = af.minimize(
    lambda x: x @ C @ x,
    np.full(15, 1 / 15),
    jac=lambda x: 2 * C @ x,
    bounds=[(0, None)] * 15,
    constraints=LinearConstraint(np.ones((1, 15)), 1, 1),
    h=af.prox.SparsitySet(4),
)

# The answer is a local minimum. Exhaustive search shows how good.
weights = (np.linalg.solve(C[np.ix_(s, s)], np.ones(4)) for s in combinations(range(15), 4))
least = min(1 / w.sum() for w in weights if (w > 0).all())
print(f"assets {np.flatnonzero(r.x)}, variance {r.fun:.5f}, the least possible {least:.5f}")
assert r.success
assert np.count_nonzero(r.x) == 4
assert abs(r.x.sum() - 1) < 1e-6
assert r.fun < 1.1 * least
