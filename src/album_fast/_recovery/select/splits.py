"""Which rows each fold trains on, and which it holds out."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import checks
from album_fast._core.request import Request
from album_fast._core.types import Array, Floats

Pairs = Iterable[tuple[ArrayLike, ArrayLike]]


@runtime_checkable
class Splitter(Protocol):
    """A cross-validation splitter with the interface of scikit-learn's."""

    def split(self, X: Array, y: Array, /) -> Pairs:
        """The training rows and the held-out rows of each fold."""


class Split(NamedTuple):
    """How often each row occurs in a fold's training set, and in its held-out set."""

    train: Floats
    test: Floats

    @property
    def is_partition(self) -> bool:
        """Whether every row is on one side, once."""
        return bool((self.train + self.test == 1).all())


def splits_of(folds: int | Splitter | Pairs, request: Request) -> list[Split]:
    """The splits that `folds` asks for, without those that hold out nothing of any weight."""
    m = len(request.b)
    weights = np.ones(m) if request.weights is None else request.weights
    if isinstance(folds, Real | str) or not isinstance(folds, Splitter | Iterable):
        return _dealt(checks.count("folds", folds, at_least=2), request, weights)
    y = _strata(request) if request.loss in ("cox", "multinomial") else request.b
    pairs = folds.split(np.zeros((m, 1)), y) if isinstance(folds, Splitter) else folds
    splits = [_counted(pair, m) for pair in pairs]
    if not all((split.train * weights).any() for split in splits):
        raise ValueError("folds has a fold with no rows to train on")
    if not (splits := [split for split in splits if (split.test * weights).any()]):
        raise ValueError("folds holds out no rows")
    return splits


def _dealt(count: int, request: Request, weights: Floats) -> list[Split]:
    """Shuffled rows are dealt in turn. Classes are dealt one by one, so that all folds get them."""
    rows = np.random.default_rng(request.seed).permutation(np.flatnonzero(weights))
    if count > len(rows):
        raise ValueError(f"folds is {count}, but there are only {len(rows)} rows")
    if request.loss in ("logistic", "cox", "multinomial"):
        rows = rows[np.argsort(_strata(request)[rows], kind="stable")]
    tests = (_counts(rows[k::count], len(weights)) for k in range(count))
    return [Split(1 - test, test) for test in tests]


def _strata(request: Request) -> Array:
    """Each row's class by number, or for survival times whether it ended in an event."""
    b = request.b
    if request.loss == "multinomial":
        return np.asarray(b.argmax(axis=1))
    return np.asarray(b[:, 1].astype(int) if request.loss == "cox" else b)


def _counted(pair: tuple[ArrayLike, ArrayLike], m: int) -> Split:
    try:
        return Split(*(_counts(rows, m) for rows in pair))
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"folds must be a number, a splitter, or pairs (train, test) of indices below {m}"
        ) from None


def _counts(rows: ArrayLike, m: int) -> Floats:
    """How often each row is among these indices, or in this mask."""
    if not np.size(rows):
        return np.zeros(m)
    return np.bincount(np.arange(m)[np.asarray(rows)], minlength=m).astype(float)
