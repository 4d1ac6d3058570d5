"""The arguments of a sparse recovery, checked."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Floats, Indices, SupportsProx, Unchecked

LOSSES = ("squared", "logistic", "poisson", "huber", "gamma", "cox", "multinomial")

_Checked = TypeVar("_Checked")


@dataclass
class Request:
    """The arguments of `recover`, each in one form, or None where it was not given."""

    b: Array
    sparsity: int | None
    penalty: SupportsProx | None
    intercept: bool
    loss: str
    ridge: float
    weights: Floats | None
    offset: Array | None
    bounds: tuple[Floats, Floats] | None
    include: Indices | None
    groups: Indices | None
    equalities: tuple[Floats, Floats] | None
    x0: Array | None
    noise: float | None
    huber_delta: float | None
    effort: int
    prove: bool
    tol: float
    seed: int
    names: list[Hashable] | None  # of A's columns
    classes: Array | None  # under the multinomial loss, for which b becomes a 0/1 column for each
    is_column: bool  # whether b came as a matrix of one column, and so x must be one

    @classmethod
    def of(
        cls, arguments: Mapping[str, Unchecked], shape: tuple[int, int], is_complex: bool
    ) -> "Request":
        """Check the arguments, given by name, for a matrix of this shape. A and b are required."""
        (m, n), given, names = shape, arguments.get, checks.column_names(arguments["A"])

        def optional(name: str, check: Callable[[object], _Checked]) -> _Checked | None:
            return None if given(name) is None else check(given(name))

        loss = checks.choice("loss", given("loss", "squared"), LOSSES)
        classes, b = _response(arguments["b"], loss, m)
        b = b.astype(complex) if is_complex else b
        like_eta = b[:, 0] if loss == "cox" else b
        request = cls(
            b=b,
            loss=loss,
            # Cox's baseline hazard takes up any constant.
            intercept=checks.flag("intercept", given("intercept", False)) and loss != "cox",
            ridge=checks.number("ridge", given("ridge", 0.0), at_least=0),
            effort=checks.count("effort", given("effort", 1), at_least=1),
            prove=checks.flag("prove", given("prove", False)),
            tol=checks.number("tol", given("tol", 1e-8), above=0),
            seed=checks.count("seed", given("seed", 0)),
            sparsity=optional("sparsity", lambda v: checks.count("sparsity", v)),
            weights=optional("weights", lambda v: checks.row_weights(v, m)),
            offset=optional("offset", lambda v: _offset(v, like_eta)),
            bounds=optional("bounds", lambda v: _bounds(v, n)),
            include=optional("include", lambda v: _included(v, names, n)),
            groups=optional("groups", lambda v: _groups(checks.by_column("groups", v, names), n)),
            equalities=optional("equalities", lambda v: checks.equations(v, n)),
            x0=optional("x0", lambda v: _start(v, (n, *like_eta.shape[1:]), b.dtype)),
            noise=optional("noise", lambda v: checks.number("noise", v, at_least=0)),
            huber_delta=optional("huber_delta", lambda v: checks.number("huber_delta", v, above=0)),
            penalty=given("penalty"),
            names=names,
            classes=classes,
            is_column=b.shape[1:] == (1,),
        )
        if request.penalty is not None:
            checks.operator("penalty", request.penalty)
        if request.is_column:
            request.b = b[:, 0]
            request.x0, request.offset = (
                v if v is None else v[:, 0] for v in (request.x0, request.offset)
            )
        request._refuse_combinations()
        return request

    def unprovable(self) -> str | None:
        """The name of a part of the model that branch and bound does not cover, if it has one."""
        if self.loss != "squared":
            return f"loss={self.loss!r}"
        if self.b.dtype.kind == "c":
            return "complex data"
        if self.b.ndim == 2:
            return "several right-hand sides"
        options = "penalty", "bounds", "groups", "equalities"
        return next((name for name in options if getattr(self, name) is not None), None)

    def _refuse_combinations(self) -> None:
        used = {name: value is not None for name, value in vars(self).items()}
        loss = f"loss={self.loss!r}"
        used |= {
            loss: self.loss != "squared",
            "complex data": self.b.dtype.kind == "c",
            "several right-hand sides": self.b.ndim == 2
            and self.loss not in ("cox", "multinomial"),
        }
        exclusions = {
            "penalty": ("sparsity", "groups", "noise"),
            "noise": ("sparsity", loss),
            "complex data": (loss, "bounds", "equalities", "penalty"),
            "several right-hand sides": (loss, "equalities", "penalty"),
        }
        if self.loss == "multinomial":
            exclusions[loss] = "penalty", "bounds", "equalities", "offset"
        for first, others in exclusions.items():
            for second in others:
                if used[first] and used[second]:
                    raise ValueError(f"{first} cannot be combined with {second}")
        if self.prove and (part := self.unprovable()):
            raise ValueError(f"prove cannot be combined with {part}")
        if used["huber_delta"] and self.loss != "huber":
            raise ValueError("huber_delta is for loss='huber'")


def _response(value: object, loss: str, m: int) -> tuple[Array | None, Array]:
    """The classes, if the loss has any, and b."""
    if loss == "multinomial":
        return checks.classes(value, m)
    return None, checks.survival(value, m) if loss == "cox" else checks.right_hand_side(value, m)


def _included(value: object, names: list[Hashable] | None, n: int) -> Indices:
    return checks.column_indices("include", checks.named_columns("include", value, names), n)


def _bounds(value: object, n: int) -> tuple[Floats, Floats] | None:
    lower, upper = checks.box(value, np.empty(n))
    return None if lower is None or upper is None else (lower, upper)


def _offset(value: object, b: Array) -> Array:
    offset = (checks.numeric_array if b.dtype.kind == "c" else checks.real_array)("offset", value)
    if offset.shape not in ((), b.shape[:1], b.shape):
        raise ValueError(f"offset must have an entry for each of {len(b)} rows, got {offset.shape}")
    checks.finite("offset", np.atleast_1d(offset))
    return np.array(np.broadcast_to(offset.T, b.T.shape).T, b.dtype, order="C")


def _groups(value: object, n: int) -> Indices:
    labels = checks.labels("groups", value)
    if labels.shape != (n,):
        raise ValueError(f"groups must have a label for each of {n} columns, got {labels.shape}")
    return np.unique(labels, return_inverse=True)[1]


def _start(value: object, shape: tuple[int, ...], kind: np.dtype[np.generic]) -> Array:
    x0 = checks.point("x0", value) if kind.kind == "c" else checks.real_array("x0", value)
    if x0.shape != shape:
        raise ValueError(f"x0 must have shape {shape}, got {x0.shape}")
    checks.finite("x0", x0)
    return x0.astype(kind)
