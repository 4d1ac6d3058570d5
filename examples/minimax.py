"""Fit a polynomial of degree 5 to t⁶ on [−1, 1], so that the largest error is least."""

import numpy as np

import album_fast as af

t = np.cos(np.linspace(0, np.pi, 121))
V = np.vander(t, 6, increasing=True)


def errors(c):
    """Return each error with both signs, so that the largest entry is the largest magnitude."""
    return np.concatenate([V @ c - t**6, t**6 - V @ c])


r = af.solve(af.Problem(h=af.prox.Max(), F=errors, jac=lambda c: np.vstack([V, -V])), np.zeros(6))
print(f"largest error {r.fun:.8f}; {r.guarantee.reason}")

# The error is the Chebyshev polynomial T₆ / 32.
assert r.success
assert abs(r.fun - 1 / 32) < 1e-8
assert np.allclose(32 * r.x, [1, 0, -18, 0, 48, 0], atol=1e-5)
