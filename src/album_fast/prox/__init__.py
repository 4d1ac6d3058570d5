"""Proximal operators.

Each is a function h with two methods: ``h(x)``, its value, which is inf outside a set, and
``h.prox(v, step=1.0, out=None)``, a global minimiser of h(u) + ‖u − v‖² / (2·step).

Where minimisers tie, the one nearest to 0 is returned. Where that does not decide, the first is:
the lowest index in C order, the positive sign, the operator listed first.
"""

from album_fast.prox._combinations import Distance, Minimum, SeparableSum, SquaredDistance
from album_fast.prox._conjugate import Conjugate
from album_fast.prox._convex_sets import (
    Affine,
    Ball,
    Box,
    HalfSpace,
    L1Ball,
    Point,
    SecondOrderCone,
    Simplex,
)
from album_fast.prox._groups import GroupL2, GroupNorms, GroupSparsitySet
from album_fast.prox._losses import (
    L1,
    ElasticNet,
    Hinge,
    Huber,
    Linear,
    PositivePart,
    SquaredL2,
    SquaredPositivePart,
)
from album_fast.prox._matrices import Nuclear, PSDCone, RankSet, SingularValues, Stiefel
from album_fast.prox._nonconvex_sets import (
    FiniteSet,
    Moduli,
    SparseBox,
    SparseSphere,
    SparsitySet,
    Sphere,
)
from album_fast.prox._norms import L2, Linf, Max, TotalVariation
from album_fast.prox._penalties import L0, MCP, SCAD, CappedL1, L0Box, L0Ridge, LogSum, Lp
from album_fast.prox._transforms import Orthogonal, Reshaped, Scaled, Tilted, Translated

__all__ = [
    "L0",
    "L1",
    "L2",
    "MCP",
    "SCAD",
    "Affine",
    "Ball",
    "Box",
    "CappedL1",
    "Conjugate",
    "Distance",
    "ElasticNet",
    "FiniteSet",
    "GroupL2",
    "GroupNorms",
    "GroupSparsitySet",
    "HalfSpace",
    "Hinge",
    "Huber",
    "L0Box",
    "L0Ridge",
    "L1Ball",
    "Linear",
    "Linf",
    "LogSum",
    "Lp",
    "Max",
    "Minimum",
    "Moduli",
    "Nuclear",
    "Orthogonal",
    "PSDCone",
    "Point",
    "PositivePart",
    "RankSet",
    "Reshaped",
    "Scaled",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "SingularValues",
    "SparseBox",
    "SparseSphere",
    "SparsitySet",
    "Sphere",
    "SquaredDistance",
    "SquaredL2",
    "SquaredPositivePart",
    "Stiefel",
    "Tilted",
    "TotalVariation",
    "Translated",
]

# So that a pickle names the public module, and outlives any rearrangement of the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__
