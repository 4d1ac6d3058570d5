"""Proximal operators. The error is the distance from the answer of `af.reference.prox`."""

import numpy as np

import album_fast as af

from .case import Case, relative_error, workload
from .synthetic import Floats

_LENGTHS = 100, 10**6, 10**7
_CHECKED_ENTRIES = 2000  # of a separable operator, whose reference is slow


def _case(name: str, arguments: tuple[float, ...], v: Floats, stride: int = 1) -> Case:
    h, twin = (getattr(module, name)(*arguments) for module in (af.prox, af.reference.prox))
    out, spare = np.empty_like(v), np.empty_like(v)
    return Case(
        " × ".join(map(str, v.shape)),
        lambda: h.prox(v, 1.0, out),
        lambda u: relative_error(u[::stride], twin.prox(v[::stride])),
        1e-10,
        ("a copy", lambda: np.copyto(spare, v)),
        v=v,
        arguments=arguments,
    )


def _gaussian(*shape: int) -> Floats:
    return 2 * np.random.default_rng(0).standard_normal(shape)


def _separable(n: int, operator: str, arguments: tuple[float, ...]) -> Case:
    return _case(operator, arguments, _gaussian(n), max(n // _CHECKED_ENTRIES, 1))


for _name, _arguments in {
    "L0": (1,),
    "L1": (1,),
    "Box": (-1, 1),
    "MCP": (1, 3),
    "SCAD": (1, 3.7),
    "Huber": (1, 1),
    "LogSum": (1, 0.5),
    "Lp": (0.3,),
}.items():
    workload(f"prox.{_name}", *_LENGTHS, operator=_name, arguments=_arguments)(_separable)


@workload("prox.SparsitySet", *_LENGTHS)
def _largest(n: int) -> Case:
    return _case("SparsitySet", (max(n // 100, 10),), _gaussian(n))


@workload("prox.L1Ball", 100, 10**5, 10**6, operator="L1Ball")
@workload("prox.Simplex", 100, 10**5, 10**6, operator="Simplex")
def _by_threshold(n: int, operator: str) -> Case:
    return _case(operator, (n / 10,), _gaussian(n))


@workload("prox.RankSet", 30, 500, 1580)
def _low_rank(n: int) -> Case:
    factors = _gaussian(2, n, 10)
    return _case("RankSet", (10,), factors[0] @ factors[1].T + _gaussian(n, n))


@workload("prox.Stiefel", 20, 5000, 50_000)
def _orthonormal(n: int) -> Case:
    return _case("Stiefel", (), _gaussian(n, 10))
