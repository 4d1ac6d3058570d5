"""Find the correlation matrix of rank 2 that is nearest to a given matrix C."""

import numpy as np
import scipy.optimize
import scipy.sparse

import album_fast as af

n = 40
C = 0.5 + 0.5 * np.exp(-0.05 * abs(np.subtract.outer(np.arange(n), np.arange(n))))

# F(X) lists the entries of X, which must have rank 2, and then its diagonal, which must be 1.
entries = scipy.sparse.eye_array(n * n, format="csr")
low_rank = af.prox.Reshaped(af.prox.RankSet(2, psd=True), (n, n))
h = af.prox.SeparableSum([low_rank, af.prox.Point(1)], [slice(n * n), slice(n * n, None)])
F = scipy.sparse.vstack([entries, entries[:: n + 1]])

r = af.solve(af.Problem(lambda X: np.sum((X - C) ** 2), lambda X: 2 * (X - C), h, F), C)

# Every such matrix has entries cos(θᵢ − θⱼ), so a search over angles gives an independent answer.
by_angles = scipy.optimize.minimize(
    lambda angles: np.sum((np.cos(np.subtract.outer(angles, angles)) - C) ** 2),
    np.linspace(0, 1, n),
)
print(f"squared distance {r.fun:.7f}, by angles {by_angles.fun:.7f}")
assert r.success
assert abs(r.fun - by_angles.fun) < 1e-6 * by_angles.fun
assert np.allclose(r.x.diagonal(), 1)
assert np.linalg.matrix_rank(r.x, tol=1e-6) == 2
