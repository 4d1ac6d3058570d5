"""Fit a logistic regression with at most five nonzero coefficients."""

import numpy as np
from scipy.special import expit

import album_fast as af

random = np.random.default_rng(0)
A, planted = random.standard_normal((400, 100)), [3, 20, 41, 77, 90]
labels = np.sign(2 * A[:, planted].sum(axis=1) + random.logistic(size=400))

problem = af.Problem(
    lambda x: np.logaddexp(0, -labels * (A @ x)).sum(),
    lambda x: -A.T @ (labels * expit(-labels * (A @ x))),
    af.prox.SparsitySet(5),
)
r = af.solve(problem, np.zeros(100))
print(f"support {np.flatnonzero(r.x)}; {r.guarantee.reason}")
assert r.success
assert np.flatnonzero(r.x).tolist() == planted
