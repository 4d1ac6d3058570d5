"""Aliases and protocols that the layers share in their annotations."""

from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

Array: TypeAlias = NDArray[Any]  # real or complex, in either precision
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# What `checks.parameter` returns: a number, or a read-only array to broadcast against the data.
Parameter: TypeAlias = float | Array

# A SciPy sparse matrix in CSR or CSC format, which has `data`, `indices` and `indptr`.
Compressed: TypeAlias = sparse.csr_array | sparse.csc_array | sparse.csr_matrix | sparse.csc_matrix

# A SciPy sparse matrix in any format. The stubs give the base classes no attributes.
Sparse: TypeAlias = (
    Compressed
    | sparse.bsr_array
    | sparse.bsr_matrix
    | sparse.coo_array
    | sparse.coo_matrix
    | sparse.dia_array
    | sparse.dia_matrix
    | sparse.dok_array
    | sparse.dok_matrix
    | sparse.lil_array
    | sparse.lil_matrix
)


class SupportsMatvec(Protocol):
    """A matrix given by its products, such as a linear operator of SciPy or PyLops."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def matvec(self, x: Array, /) -> Array: ...


class StoredArray(Protocol):
    """An array that is read by slicing, such as one of NumPy, Dask, Zarr or HDF5."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


# Any matrix that a user may pass. DataFrames and `Genotypes` count as ArrayLike.
MatrixLike: TypeAlias = ArrayLike | Sparse | SupportsMatvec | StoredArray

# What `checks.linear_map` makes of a MatrixLike, and `checks.jacobian` of a user's Jacobian.
LinearMap: TypeAlias = Array | sparse.csr_array | LinearOperator

# Bounds as a user gives them: (lower, upper), where None is no bound, or SciPy's Bounds.
BoundsLike: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | ArrayLike | Bounds

# A caller's value before its check. It may be of any type, and is told apart by its attributes.
Unchecked: TypeAlias = Any

# A user's function. Its arguments depend on `args`, and its result is checked when it is called.
UserFunction: TypeAlias = Callable[..., Any]


class SupportsProx(Protocol):
    """A function with a proximal map: a `prox.Operator`, or another library's."""

    def __call__(self, x: Array, /) -> SupportsFloat:
        """Return the value at x. For a set, True and False may stand for 0 and inf."""

    def prox(self, v: Array, step: float, /) -> ArrayLike:
        """Return a minimiser of h(u) + ‖u − v‖² / (2·step)."""
