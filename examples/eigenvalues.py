"""Find the three leading eigenvectors of a symmetric matrix, on the Stiefel manifold."""

import numpy as np

import album_fast as af

random = np.random.default_rng(0)
A = random.standard_normal((500, 500))
A, weights = A + A.T, np.array([3.0, 2, 1])  # distinct weights put the eigenvectors in order

problem = af.Problem(
    lambda X: -np.sum(X * (A @ X) * weights), lambda X: -2 * A @ X * weights, af.prox.Stiefel()
)
r = af.solve(problem, random.standard_normal((500, 3)))
found = np.diag(r.x.T @ A @ r.x)
print(found)
assert r.success
assert np.allclose(found, np.linalg.eigvalsh(A)[:-4:-1])
