"""Functions of each entry: a formula, and the stationary points and kinks of each piece."""

# NumPy's stubs lose the type of arithmetic on arrays of any dtype.
# mypy: no-warn-return-any

from dataclasses import dataclass

import numpy as np

from album_fast._core.types import Array, Parameter
from album_fast.reference.prox._base import Entrywise, bisect, soft


@dataclass
class L0(Entrywise):
    """A price for each nonzero."""

    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * (x != 0)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [0, v]


@dataclass
class L0Ridge(Entrywise):
    """ℓ0 with a ridge term."""

    weight: Parameter
    ridge: Parameter

    def penalty(self, x: Array) -> Array:
        return self.weight * (x != 0) + self.ridge / 2 * abs(x) ** 2

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [0, v / (1 + t * self.ridge)]


@dataclass
class L0Box(Entrywise):
    """ℓ0 within bounds."""

    weight: Parameter
    lower: Parameter = -np.inf
    upper: Parameter = np.inf

    def penalty(self, x: Array) -> Array:
        return np.where((self.lower <= x) & (x <= self.upper), self.weight * (x != 0), np.inf)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [0, np.clip(v, self.lower, self.upper)]


@dataclass
class Lp(Entrywise):
    """The sum of the entries' moduli to the power p."""

    p: Parameter
    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * abs(x) ** self.p

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        p, c, size = self.p, t * self.weight * self.p, abs(v)
        inflection = (c * (1 - p)) ** (1 / (2 - p))
        return [0, np.sign(v) * bisect(lambda u: u - size + c * u ** (p - 1), inflection, size)]


@dataclass
class MCP(Entrywise):
    """The minimax concave penalty."""

    weight: Parameter = 1.0
    gamma: Parameter = 3.0

    def penalty(self, x: Array) -> Array:
        w, g, a = self.weight, self.gamma, abs(x)
        return np.where(a <= g * w, w * a - a**2 / (2 * g), g * w**2 / 2)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [0, soft(v, t * self.weight) / (1 - t / self.gamma), v]


@dataclass
class SCAD(Entrywise):
    """The smoothly clipped absolute deviation."""

    weight: Parameter = 1.0
    gamma: Parameter = 3.7

    def penalty(self, x: Array) -> Array:
        w, g, a = self.weight, self.gamma, abs(x)
        middle = (2 * g * w * a - a**2 - w**2) / (2 * (g - 1))
        return np.select([a <= w, a <= g * w], [w * a, middle], (g + 1) * w**2 / 2)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        w, g = self.weight, self.gamma
        return [0, soft(v, t * w), soft((g - 1) * v, t * g * w) / (g - 1 - t), v]


@dataclass
class LogSum(Entrywise):
    """The logarithmic penalty."""

    weight: Parameter = 1.0
    scale: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * np.log1p(abs(x) / self.scale)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        root = np.sqrt((abs(v) + self.scale) ** 2 - 4 * t * self.weight)
        return [0, np.sign(v) * (abs(v) - self.scale + root) / 2]


@dataclass
class CappedL1(Entrywise):
    """ℓ1 up to a cap."""

    weight: Parameter = 1.0
    cap: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * np.minimum(abs(x), self.cap)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [soft(v, t * self.weight), v]


@dataclass
class L1(Entrywise):
    """The ℓ1 norm: the sum of the entries' moduli."""

    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * abs(x)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [soft(v, t * self.weight)]


@dataclass
class SquaredL2(Entrywise):
    """Half the squared Euclidean norm."""

    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight / 2 * abs(x) ** 2

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [v / (1 + t * self.weight)]


@dataclass
class ElasticNet(Entrywise):
    """The ℓ1 norm plus half the squared Euclidean norm."""

    l1: Parameter = 1.0
    l2: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.l1 * abs(x) + self.l2 / 2 * abs(x) ** 2

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [soft(v, t * self.l1) / (1 + t * self.l2)]


@dataclass
class Linear(Entrywise):
    """A linear function."""

    slope: Parameter

    def penalty(self, x: Array) -> Array:
        return self.slope * x

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [v - t * self.slope]


@dataclass
class Huber(Entrywise):
    """Huber's function: quadratic near 0 and linear beyond `delta`."""

    weight: Parameter = 1.0
    delta: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        a, d = abs(x), self.delta
        return self.weight * np.where(a <= d, a**2 / 2, d * (a - d / 2))

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [v / (1 + t * self.weight), soft(v, t * self.weight * self.delta)]


@dataclass
class Hinge(Entrywise):
    """The hinge loss."""

    weight: Parameter = 1.0
    labels: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * np.maximum(0, 1 - self.labels * x)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [v, 1 / self.labels, v + t * self.weight * self.labels]


@dataclass
class PositivePart(Entrywise):
    """The positive part, max(x, 0)."""

    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight * np.maximum(0, x)

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [0, v, v - t * self.weight]


@dataclass
class SquaredPositivePart(Entrywise):
    """Half the square of the positive part."""

    weight: Parameter = 1.0

    def penalty(self, x: Array) -> Array:
        return self.weight / 2 * np.maximum(0, x) ** 2

    def candidates(self, v: Array, t: Parameter) -> list[Parameter]:
        return [v, v / (1 + t * self.weight)]
