"""The sphere as F(x) = ‖x‖², whose Jacobian vanishes at 0. ρ rises until x is in the zone."""

import numpy as np

import album_fast as af

A = np.diag([3.0, 5, 8, 13])
problem = af.Problem(
    lambda x: x @ A @ x,
    lambda x: 2 * A @ x,
    af.prox.Point(1),
    F=lambda x: x @ x,
    jac=lambda x: 2 * x,
    zone=lambda x: x @ x >= 0.25,
)
r = af.solve(problem, np.full(4, 1e-3), rho=2, mu=5, delta=2)
print(f"in the zone from iteration {r.guarantee.in_zone_from}. {r.guarantee.reason}")
assert r.success
assert abs(r.fun - 3) < 1e-6
assert r.guarantee.applies
assert r.guarantee.in_zone_from > 1
assert abs(r.guarantee.gamma - 2) < 1e-6
