"""The base of the operators that act on each entry alone, through a kernel in csrc/."""

import numpy as np

from album_fast._core import checks
from album_fast._core.types import Array, Parameter
from album_fast._linalg.vectors import with_sizes
from album_fast.prox._base import Operator
from album_fast.prox._kernel import Kernel

_DOUBLE_EPS = float(np.finfo(float).eps)


class Separable(Kernel, Operator):
    """A sum over the entries. A complex entry counts by its modulus."""

    _separable = True
    _coupled = False

    def __init__(
        self, kernel: str, parameters: tuple[Parameter, ...], /, **arguments: Parameter
    ) -> None:
        checks.compatible(**arguments)
        Operator.__init__(self, **arguments)
        self._parameters = parameters
        self._bind(kernel, parameters)

    __reduce__ = Operator.__reduce__

    def _value(self, x: Array, eps: float) -> float:
        sizes = _contiguous(abs(x) if x.dtype.kind == "c" else x)
        return self._run(sizes, None, eps if eps > _DOUBLE_EPS else 0.0, self._spread(x))

    def _prox(self, v: Array, step: Parameter) -> Array:
        sizes = _contiguous(abs(v) if v.dtype.kind == "c" else v)
        result = np.empty_like(sizes)
        self._run(sizes, result, step if np.ndim(step) == 0 else _contiguous(step), self._spread(v))
        return with_sizes(v, sizes, result) if v.dtype.kind == "c" else result

    def _prox_into(self, v: Array, step: Parameter, out: Array | None) -> Array:
        uniform = all(isinstance(p, float) for p in (step, *self._parameters))
        by_columns = v.flags.fnc and (out is None or out.flags.fnc)
        if uniform and by_columns:  # the same memory in C order, so no copy
            result = self.prox(v.T, step, None if out is None else out.T)
            return result.T if out is None else out
        return super()._prox_into(v, step, out)

    def _spread(self, v: Array) -> tuple[Parameter, ...]:
        """Return the kernel's parameters, with each array broadcast to v's shape in C order."""
        for name, value in self._arguments.items():
            checks.spread(name, value, v.shape)
        return tuple(
            p if isinstance(p, float) else _contiguous(np.broadcast_to(p, v.shape))
            for p in self._parameters
        )


def _contiguous(array: Parameter) -> Array:
    return np.asarray(array, order="C")
