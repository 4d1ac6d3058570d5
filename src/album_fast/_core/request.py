"""The arguments of a sparse recovery, checked."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array

LOSSES = ("squared", "logistic", "poisson", "huber", "gamma", "cox", "multinomial")


@dataclass
class Request:
    """See `recover`. `check` leaves each field in one form, and None where it was not given."""

    b: Any
    sparsity: Any = None
    penalty: Any = None
    intercept: bool = False
    loss: str = "squared"
    ridge: float = 0.0
    weights: Any = None
    offset: Any = None
    bounds: Any = None
    include: Any = None
    groups: Any = None
    equalities: Any = None
    x0: Any = None
    noise: float | None = None
    huber_delta: float | None = None
    effort: int = 1
    prove: bool = False
    tol: float = 1e-8
    seed: int = 0
    names: list[Hashable] | None = None  # of A's columns
    classes: Any = None  # under the multinomial loss, for which b becomes a 0/1 column for each
    is_column: bool = False  # whether b came as a matrix of one column, and so x must be one

    @classmethod
    def of(cls, arguments: dict[str, Any], shape: tuple[int, int], is_complex: bool) -> "Request":
        """Those of a function's arguments that belong here, for a matrix of this shape."""
        request = cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})
        request.names = checks.column_names(arguments["A"])
        request._check(*shape, is_complex)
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

    def _check(self, m: int, n: int, is_complex: bool) -> None:
        self.loss = checks.choice("loss", self.loss, LOSSES)
        self._check_b(m)
        self.b = self.b.astype(complex) if is_complex else self.b
        like_eta = self.b[:, 0] if self.loss == "cox" else self.b
        # Cox's baseline hazard takes up any constant.
        self.intercept = checks.flag("intercept", self.intercept) and self.loss != "cox"
        self.ridge = checks.number("ridge", self.ridge, at_least=0)
        self.effort = checks.count("effort", self.effort, at_least=1)
        self.prove = checks.flag("prove", self.prove)
        self.tol = checks.number("tol", self.tol, above=0)
        self.seed = checks.count("seed", self.seed)
        optional: dict[str, Callable[[Any], Any]] = {
            "sparsity": lambda value: checks.count("sparsity", value),
            "weights": lambda value: checks.row_weights(value, m),
            "offset": lambda value: _offset(value, like_eta),
            "bounds": lambda value: _bounds(value, n),
            "include": lambda value: checks.column_indices(
                "include", checks.named_columns("include", value, self.names), n
            ),
            "groups": lambda value: _groups(checks.by_column("groups", value, self.names), n),
            "equalities": lambda value: checks.equations(value, n),
            "x0": lambda value: _start(value, (n, *like_eta.shape[1:]), self.b.dtype),
            "noise": lambda value: checks.number("noise", value, at_least=0),
            "huber_delta": lambda value: checks.number("huber_delta", value, above=0),
        }
        for name, check in optional.items():
            if getattr(self, name) is not None:
                setattr(self, name, check(getattr(self, name)))
        if self.penalty is not None:
            checks.operator("penalty", self.penalty)
        self.is_column = self.b.shape[1:] == (1,)
        if self.is_column:
            self.b, self.x0, self.offset = (
                v if v is None else v[:, 0] for v in (self.b, self.x0, self.offset)
            )

    def _check_b(self, m: int) -> None:
        if self.loss == "cox":
            self.b = checks.survival(self.b, m)
        elif self.loss == "multinomial":
            self.classes, self.b = checks.classes(self.b, m)
        else:
            self.b = checks.right_hand_side(self.b, m)

    def _refuse_combinations(self) -> None:
        used = {name: getattr(self, name) is not None for name in vars(self)}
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


def _bounds(value: object, n: int) -> Any:
    lower, upper = checks.box(value, np.empty(n))
    return None if lower is None else (lower, upper)


def _offset(value: object, b: Array) -> Array:
    offset = (checks.numeric_array if b.dtype.kind == "c" else checks.real_array)("offset", value)
    if offset.shape not in ((), b.shape[:1], b.shape):
        raise ValueError(f"offset must have an entry for each of {len(b)} rows, got {offset.shape}")
    checks.finite("offset", np.atleast_1d(offset))
    return np.array(np.broadcast_to(offset.T, b.T.shape).T, b.dtype, order="C")


def _groups(value: object, n: int) -> Any:
    labels = checks.labels("groups", value)
    if labels.shape != (n,):
        raise ValueError(f"groups must have a label for each of {n} columns, got {labels.shape}")
    return np.unique(labels, return_inverse=True)[1]


def _start(value: object, shape: tuple[int, ...], kind: Any) -> Any:
    x0 = checks.point("x0", value) if kind.kind == "c" else checks.real_array("x0", value)
    if x0.shape != shape:
        raise ValueError(f"x0 must have shape {shape}, got {x0.shape}")
    checks.finite("x0", x0)
    return x0.astype(kind)
