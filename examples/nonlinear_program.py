"""Solve one program in four forms: constrained, Lagrangian, quadratic penalty and exact penalty.

Find the point nearest to (2, 1) on the line x₀ − 2x₁ + 1 = 0 inside the ellipse x₀²/4 + x₁² ≤ 1.
"""

import numpy as np

import album_fast as af

EXACT = np.array([(np.sqrt(7) - 1) / 2, (np.sqrt(7) + 1) / 4])


def distance(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def constraints(x):
    return np.array([x[0] - 2 * x[1] + 1, x[0] ** 2 / 4 + x[1] ** 2 - 1])


def solve(name, h):
    r = af.solve(af.Problem(distance, h=h, F=constraints), [2.0, 2.0])
    print(f"{name:18} x = {r.x.round(6)}, y = {r.y.round(4)}")
    assert r.success
    return r


def each(for_equality, for_inequality):
    return af.prox.SeparableSum([for_equality, for_inequality], [[0], [1]])


# The box holds the first constraint at 0, and the second at or below 0.
constrained = solve("constrained", af.prox.Box([0, -np.inf], 0))
assert np.allclose(constrained.x, EXACT, atol=1e-6)

# The program is convex, so its Lagrangian at the right multipliers has the same minimiser.
assert np.allclose(solve("Lagrangian", af.prox.Linear(constrained.y)).x, EXACT, atol=1e-6)

# A quadratic penalty is off by about 1/weight. An ℓ1 penalty above the multipliers is exact.
quadratic = solve(
    "quadratic penalty", each(af.prox.SquaredL2(1e3), af.prox.SquaredPositivePart(1e3))
)
assert 1e-4 < np.linalg.norm(quadratic.x - EXACT) < 1e-2
assert np.allclose(
    solve("ℓ1 penalty", each(af.prox.L1(5), af.prox.PositivePart(5))).x, EXACT, atol=1e-6
)
