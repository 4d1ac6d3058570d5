"""Recover a matrix of rank 3 from about a fifth of its entries."""

import numpy as np

import album_fast as af

random = np.random.default_rng(0)
M = random.standard_normal((200, 3)) @ random.standard_normal((3, 150))
seen = random.random(M.shape) < 0.2

problem = af.Problem(
    lambda X: np.sum((seen * (X - M)) ** 2) / 2, lambda X: seen * (X - M), af.prox.RankSet(3)
)
r = af.solve(problem, np.zeros(M.shape))
print(f"largest error in an unseen entry: {abs(r.x - M)[~seen].max():.1e}")
assert r.success
assert np.allclose(r.x, M, atol=1e-5)
