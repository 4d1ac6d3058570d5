"""Minimise xᵀAx subject to ‖x‖² = 1, from a start where the constraint's Jacobian is nearly 0."""

import numpy as np

import album_fast as af

random = np.random.default_rng(0)
root = random.standard_normal((400, 200))
A = root.T @ root / 400
problem = af.Problem(
    lambda x: x @ A @ x,
    lambda x: 2 * A @ x,
    af.prox.Point(1),
    F=lambda x: x @ x,
    jac=lambda x: 2 * x,
    zone=lambda x: x @ x >= 0.25,  # the monitor raises ρ until this holds
)
r = af.solve(problem, 1e-4 * random.standard_normal(200))
print(f"in the zone from iteration {r.guarantee.in_zone_from}. {r.guarantee.reason}")
assert r.success
assert abs(r.fun - np.linalg.eigvalsh(A)[0]) < 1e-6
assert r.guarantee.applies
assert r.guarantee.in_zone_from is not None
assert abs(r.guarantee.gamma - 2) < 1e-6
