"""Recover a sparse signal under each of four concave penalties, starting from x = 0."""

import numpy as np

import album_fast as af

random = np.random.default_rng(0)
A, signal = random.standard_normal((80, 200)) / np.sqrt(80), np.zeros(200)
signal[random.choice(200, 10, replace=False)] = random.choice([-1, 1], 10)
b = A @ signal + 0.01 * random.standard_normal(80)

prox = af.prox
for h in prox.Lp(0.5, 0.02), prox.L0(0.01), prox.MCP(0.1, 3), prox.SCAD(0.1, 3.7):
    problem = af.Problem(lambda x: np.sum((A @ x - b) ** 2) / 2, lambda x: A.T @ (A @ x - b), h)
    r = af.solve(problem, np.zeros(200))
    print(f"{h!r:32} error {abs(r.x - signal).max():.3f}")
    assert r.success
    assert np.array_equal(r.x != 0, signal != 0)
