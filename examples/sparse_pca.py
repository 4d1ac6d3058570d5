"""Find sparse principal components of the pit props correlations (Jeffers, 1967).

Usage: python sparse_pca.py pitprops.csv
"""

import sys
from itertools import combinations

import numpy as np

import album_fast as af

if len(sys.argv) != 2:
    sys.exit(__doc__)
C = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
n, (values, vectors) = len(C), np.linalg.eigh(C)


def loss(X):
    return -np.sum(X * (C @ X))


def gradient(X):
    return -2 * C @ X


# One component with five loadings, against exhaustive search.
one = af.solve(af.Problem(loss, gradient, af.prox.SparseSphere(5)), vectors[:, -1])
most = max(np.linalg.eigvalsh(C[np.ix_(s, s)])[-1] for s in combinations(range(n), 5))
print(f"one component: variance {-one.fun:.4f}, the most possible {most:.4f}")
assert one.success
assert abs(one.fun + most) < 1e-7

# Three at once. F stacks two copies of X: one is orthonormal, and the other pays for its ℓ1 norm.
h = af.prox.SeparableSum([af.prox.Stiefel(), af.prox.L1(0.5)], [slice(n), slice(n, None)])
three = af.solve(af.Problem(loss, gradient, h, np.vstack([np.eye(n)] * 2)), vectors[:, -3:])
loadings = three.u[n:]
share = -loss(loadings) / values[-3:].sum()
print(f"three: {np.count_nonzero(loadings)} of 39 loadings keep {share:.0%} of PCA's variance")
assert three.success
assert np.allclose(loadings.T @ loadings, np.eye(3), atol=1e-6)
assert np.count_nonzero(loadings) < 20
assert share > 0.85
