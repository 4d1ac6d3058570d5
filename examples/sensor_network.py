"""Locate sensors from the distances between near ones, and the positions of a few anchors.

The matrix of squared distances lies in two sets: the matrices that have the measured entries, and
the matrices of squared distances between points in a plane.
"""

import numpy as np
from scipy.spatial.distance import cdist

import album_fast as af

n, anchors = 30, 4
places = np.random.default_rng(0).random((n, 2))
D = cdist(places, places, "sqeuclidean")
known = D < 0.5**2
known[:anchors, :anchors] = True
centring = np.eye(n) - 1 / n


class Planar:
    """Matrices whose centred part is −2 times a Gram matrix of rank 2."""

    def __call__(self, X):
        return 0.0 if np.allclose(self.prox(X), X) else np.inf

    def prox(self, X, step=1.0):
        centred = centring @ X @ centring
        return X - centred - af.prox.RankSet(2, psd=True).prox(-centred)


measured = af.prox.Box(np.where(known, D, 0), np.where(known, D, np.inf))
r = af.feasibility([measured, Planar()], np.where(known, D, 0.5))

# Classical scaling turns distances into coordinates, and the anchors put those in place.
values, vectors = np.linalg.eigh(-centring @ r.x @ centring / 2)
shape = np.column_stack([vectors[:, -2:] * np.sqrt(values[-2:]), np.ones(n)])
found = shape @ np.linalg.lstsq(shape[:anchors], places[:anchors])[0]
print(f"{known.mean():.0%} of the distances place every sensor to {abs(found - places).max():.0e}")
assert r.success
assert np.allclose(found, places, atol=1e-5)
