"""Functions of each entry: a formula, and the stationary points and kinks of each piece."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from album_fast.reference.prox._base import Entrywise, bisect, soft


@dataclass
class L0(Entrywise):
    """A price for each nonzero."""

    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * (x != 0)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [0, v]


@dataclass
class L0Ridge(Entrywise):
    """ℓ0 with a ridge term."""

    weight: Any
    ridge: Any

    def penalty(self, x: Any) -> Any:
        return self.weight * (x != 0) + self.ridge / 2 * abs(x) ** 2

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [0, v / (1 + t * self.ridge)]


@dataclass
class L0Box(Entrywise):
    """ℓ0 within bounds."""

    weight: Any
    lower: Any = -np.inf
    upper: Any = np.inf

    def penalty(self, x: Any) -> Any:
        return np.where((self.lower <= x) & (x <= self.upper), self.weight * (x != 0), np.inf)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [0, np.clip(v, self.lower, self.upper)]


@dataclass
class Lp(Entrywise):
    """The p-th power."""

    p: Any
    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * abs(x) ** self.p

    def candidates(self, v: Any, t: Any) -> list[Any]:
        p, c, size = self.p, t * self.weight * self.p, abs(v)
        inflection = (c * (1 - p)) ** (1 / (2 - p))
        return [0, np.sign(v) * bisect(lambda u: u - size + c * u ** (p - 1), inflection, size)]


@dataclass
class MCP(Entrywise):
    """The minimax concave penalty."""

    weight: Any = 1.0
    gamma: Any = 3.0

    def penalty(self, x: Any) -> Any:
        w, g, a = self.weight, self.gamma, abs(x)
        return np.where(a <= g * w, w * a - a**2 / (2 * g), g * w**2 / 2)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [0, soft(v, t * self.weight) / (1 - t / self.gamma), v]


@dataclass
class SCAD(Entrywise):
    """The smoothly clipped absolute deviation."""

    weight: Any = 1.0
    gamma: Any = 3.7

    def penalty(self, x: Any) -> Any:
        w, g, a = self.weight, self.gamma, abs(x)
        middle = (2 * g * w * a - a**2 - w**2) / (2 * (g - 1))
        return np.select([a <= w, a <= g * w], [w * a, middle], (g + 1) * w**2 / 2)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        w, g = self.weight, self.gamma
        return [0, soft(v, t * w), soft((g - 1) * v, t * g * w) / (g - 1 - t), v]


@dataclass
class LogSum(Entrywise):
    """The logarithmic penalty."""

    weight: Any = 1.0
    scale: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * np.log1p(abs(x) / self.scale)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        root = np.sqrt((abs(v) + self.scale) ** 2 - 4 * t * self.weight)
        return [0, np.sign(v) * (abs(v) - self.scale + root) / 2]


@dataclass
class CappedL1(Entrywise):
    """ℓ1 up to a cap."""

    weight: Any = 1.0
    cap: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * np.minimum(abs(x), self.cap)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [soft(v, t * self.weight), v]


@dataclass
class L1(Entrywise):
    """The absolute value."""

    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * abs(x)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [soft(v, t * self.weight)]


@dataclass
class SquaredL2(Entrywise):
    """Half the square."""

    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight / 2 * abs(x) ** 2

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [v / (1 + t * self.weight)]


@dataclass
class ElasticNet(Entrywise):
    """ℓ1 plus half the square."""

    l1: Any = 1.0
    l2: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.l1 * abs(x) + self.l2 / 2 * abs(x) ** 2

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [soft(v, t * self.l1) / (1 + t * self.l2)]


@dataclass
class Linear(Entrywise):
    """A linear function."""

    slope: Any

    def penalty(self, x: Any) -> Any:
        return self.slope * x

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [v - t * self.slope]


@dataclass
class Huber(Entrywise):
    """Quadratic near 0 and linear beyond."""

    weight: Any = 1.0
    delta: Any = 1.0

    def penalty(self, x: Any) -> Any:
        a, d = abs(x), self.delta
        return self.weight * np.where(a <= d, a**2 / 2, d * (a - d / 2))

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [v / (1 + t * self.weight), soft(v, t * self.weight * self.delta)]


@dataclass
class Hinge(Entrywise):
    """The hinge loss."""

    weight: Any = 1.0
    labels: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * np.maximum(0, 1 - self.labels * x)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [v, 1 / self.labels, v + t * self.weight * self.labels]


@dataclass
class PositivePart(Entrywise):
    """The positive part."""

    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight * np.maximum(0, x)

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [0, v, v - t * self.weight]


@dataclass
class SquaredPositivePart(Entrywise):
    """Half its square."""

    weight: Any = 1.0

    def penalty(self, x: Any) -> Any:
        return self.weight / 2 * np.maximum(0, x) ** 2

    def candidates(self, v: Any, t: Any) -> list[Any]:
        return [v, v / (1 + t * self.weight)]
