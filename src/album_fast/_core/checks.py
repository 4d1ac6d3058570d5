"""Every check of a caller's argument. Each error names the argument and the cause."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Integral, Real
from typing import Any, NoReturn, TypeVar

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from album_fast._core.types import Array, Floats, Indices

_Option = TypeVar("_Option")

EPS = float(np.finfo(float).eps)

# Typed as a plain test: SciPy's stubs narrow the value to a class that has no attributes.
issparse: Callable[[object], bool] = scipy.sparse.issparse


def count(name: str, value: object, at_least: int = 0) -> int:
    """A whole number."""
    if type(value) is int and value >= at_least:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    if value < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {float(value):g}")
    return int(value) if isinstance(value, Integral) else int(float(value))


def counts(name: str, values: Any) -> list[int]:
    """Several of them."""
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"{name} must be a sequence of whole numbers, got {values!r}")
    return [count(f"each of {name}", value) for value in values]


def number(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    below: float | None = None,
    inf: bool = False,
) -> float:
    """A real number within the given limits, finite unless `inf`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, Real)):  # float: the quick case
        raise TypeError(f"{name} must be a real number, got {value!r}")
    result = float(value)
    if math.isnan(result) or (math.isinf(result) and not inf):
        raise ValueError(f"{name} must be {'a number' if inf else 'finite'}, got {result}")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {result:g}")
    if above is not None and result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {result:g}")
    if below is not None and result >= below:
        raise ValueError(f"{name} must be less than {below:g}, got {result:g}")
    return result


def flag(name: str, value: object) -> bool:
    """True or False."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: _Option, options: tuple[object, ...]) -> _Option:
    """One of a few values."""
    if isinstance(value, np.ndarray) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def function(name: str, value: object) -> None:
    """Something that can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {type(value).__name__}")


def numeric_array(name: str, value: object) -> Array:
    """A dense array of numbers, real or complex, in its own type."""
    if issparse(value) or hasattr(value, "matvec"):
        raise TypeError(f"{name} must be a dense array, got {type(value).__name__}")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        got = "None" if value is None else f"type {array.dtype}"
        raise TypeError(f"{name} must hold numbers, got {got}")
    return array


def real_array(name: str, value: object) -> Floats:
    """A float64 array, which is the caller's own where possible: never write to it."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got type {array.dtype}")
    return np.require(array, np.float64, "A")


def inexact_array(name: str, value: object) -> Array:
    """A real or complex array in single or double precision, keeping its type if it has one."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    array = numeric_array(name, value)
    fallback = "D" if array.dtype.kind == "c" else "f" if array.dtype.char == "e" else "d"
    return np.require(array, array.dtype.char if array.dtype.char in "fdFD" else fallback, "A")


def parameter(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    inf: bool = False,
    allow_complex: bool = False,
) -> Any:
    """A number or an array of them, within the limits. An array is copied and made read-only."""
    array = numeric_array(name, value)
    if allow_complex and array.dtype.kind == "c":
        array = np.array(array, np.complex128, order="C")
        finite(name, array)
    else:
        array = np.array(real_array(name, array), order="C")
        for extreme in (array.min(), array.max()) if array.size else ():
            number(name, extreme, at_least=at_least, above=above, inf=inf)
    array.flags.writeable = False
    return array if array.ndim else array.item()


def weight(name: str, value: object) -> Any:
    """A parameter that is finite and not negative."""
    return parameter(name, value, at_least=0)


def bounds(lower: object, upper: object) -> tuple[Any, Any]:
    """The sides of a box that is not empty."""
    low, high = parameter("lower", lower, inf=True), parameter("upper", upper, inf=True)
    compatible(lower=low, upper=high)
    if np.any(low > high):
        raise ValueError("lower must not exceed upper")
    if np.any(low == np.inf) or np.any(high == -np.inf):
        raise ValueError("lower must be less than +inf, and upper greater than -inf")
    return low, high


def labels(name: str, value: object) -> Array:
    """A read-only copy of an array of whole numbers or strings."""
    array = np.array(value)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must have a label for each entry, got {value!r}")
    if array.dtype.kind == "O":
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuUS" and not (array.dtype.kind == "f" and (array % 1 == 0).all()):
        raise TypeError(f"{name} must hold whole numbers or strings, got type {array.dtype}")
    array.flags.writeable = False
    return array


def operator(name: str, value: object) -> None:
    """An object with a value and a prox."""
    if isinstance(value, type) or not (callable(value) and callable(getattr(value, "prox", None))):
        raise TypeError(f"{name} must be an object with __call__ and prox, got {value!r}")


def compatible(**arrays: Any) -> None:
    """Arrays that broadcast together."""
    try:
        np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has {np.shape(array)}" for name, array in arrays.items())
        raise ValueError(f"shapes do not match: {shapes}") from None


def spread(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """A read-only view of a parameter with an entry for each place in `shape`."""
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(value)}, which does not fit {shape}"
        ) from None


def output(out: object, like: Array) -> None:
    """An array that can receive a result with the shape and type of `like`."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if out.dtype.char != like.dtype.char:
        raise TypeError(f"out must have type {like.dtype}, got {out.dtype}")
    if out.shape != like.shape:
        raise ValueError(f"out must have shape {like.shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out is not like and np.may_share_memory(out, like):
        is_same = (out.ctypes.data, out.strides) == (like.ctypes.data, like.strides)
        if not is_same and np.shares_memory(out, like):
            raise ValueError("out overlaps v: it must be v itself, or apart from it")


def finite(name: str, array: Array) -> None:
    """No NaN and no infinity."""
    if np.count_nonzero(np.isfinite(array)) < array.size:
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        refuse_entry(name, index, array[index])


def refuse_entry(name: str, index: tuple[int, ...], value: complex) -> NoReturn:
    """Report an entry that is not finite."""
    entry = f"{name}[{', '.join(map(str, index))}]" if index else "it"
    raise ValueError(f"{name} must be finite, but {entry} is {'NaN' if value != value else value}")


def matrix(name: str, value: object) -> Floats:
    """A real matrix with at least one entry. Its entries are not read."""
    return np.asarray(stored_matrix(name, real_array(name, value)))


def stored_matrix(name: str, value: Any) -> Any:
    """Anything with a shape and a type, if those are a matrix's. Its entries are not read."""
    if len(value.shape) != 2:
        raise ValueError(f"{name} must have 2 dimensions, got shape {value.shape}")
    if any(size != size for size in value.shape):
        raise ValueError(f"{name} has chunks of unknown size: call compute_chunk_sizes() first")
    if 0 in value.shape:
        raise ValueError(f"{name} is empty: its shape is {value.shape}")
    if value.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got type {value.dtype}")
    return value


def compressed(name: str, value: Any) -> Any:
    """A sparse matrix as CSR or CSC, sharing what it can. If it is one, no index is read."""
    stored_matrix(name, value)
    if value.format not in ("csr", "csc"):
        value = validated_copy(name, value).tocsc()
    if len(value.indptr) != 1 + value.shape[value.format == "csc"]:
        raise ValueError(f"{name} has {len(value.indptr)} index pointers for shape {value.shape}")
    return with_values(value, value.data)


def with_values(A: Any, values: Array) -> Any:
    """A CSR or CSC matrix with other values, all its arrays in a form that the kernels read."""
    result = copy.copy(A)
    kind = (
        values.dtype.char
        if values.dtype.char in "fdFD"
        else "D"
        if values.dtype.kind == "c"
        else "d"
    )
    result.data = np.require(values, kind, ["C", "A"])
    index = np.int32 if A.indices.dtype == A.indptr.dtype == np.int32 else np.int64
    result.indices, result.indptr = (
        np.require(v, index, ["C", "A"]) for v in (A.indices, A.indptr)
    )
    return result


def linear_map(name: str, value: Any) -> Any:
    """A matrix of any kind, not empty: an array in double precision, a CSR array or an operator."""
    result: Any
    if hasattr(value, "matvec"):
        result = aslinearoperator(value)
    elif issparse(value):
        result = _checked_sparse(name, value, complex if value.dtype.kind == "c" else float)
    else:
        result = numeric_array(name, value)
        result = np.require(result, complex if result.dtype.kind == "c" else float, "A")
    if len(result.shape) != 2 or 0 in result.shape:
        raise ValueError(f"{name} must be a matrix with entries, got shape {result.shape}")
    return result


def right_hand_side(value: object, rows: int) -> Array:
    """The finite b in double precision: a vector with an entry for each row of A, or several."""
    b = numeric_array("b", densified("b", value))
    if b.ndim not in (1, 2) or (b.size == 0 and len(b)):
        raise ValueError(f"b must be a vector, or a matrix with columns, got shape {b.shape}")
    if len(b) != rows:
        raise ValueError(f"shapes do not match: A has {rows} rows but b has {len(b)} entries")
    finite("b", b)
    return np.require(b, complex if b.dtype.kind == "c" else float, ["C", "A"])


def survival(value: object, rows: int) -> Floats:
    """A b with a time of at least 0 for each row, and then 1 for an event or 0 for censoring."""
    b = right_hand_side(real_array("b", densified("b", value)), rows)
    if b.shape[1:] != (2,):
        raise ValueError(f"the Cox loss needs b to have 2 columns, time and event, got {b.shape}")
    for row in np.flatnonzero(b[:, 0] < 0):
        raise ValueError(f"b has a negative time: b[{row}, 0] is {b[row, 0]:g}")
    for row in np.flatnonzero((b[:, 1] != 0) & (b[:, 1] != 1)):
        hint = ". The time comes first" * bool(np.isin(b[:, 0], (0, 1)).all())
        raise ValueError(
            f"b needs 1 for an event and 0 for censoring, but b[{row}, 1] is {b[row, 1]:g}{hint}"
        )
    return b


def classes(value: object, rows: int) -> tuple[Array, Floats]:
    """The sorted classes of a b that holds labels, and a column of 0 and 1 for each."""
    given = np.asarray(densified("b", value))
    given = given[:, 0] if given.shape[1:] == (1,) else given
    if given.shape != (rows,):
        raise ValueError(
            f"the multinomial loss needs b to have a label for each of {rows} rows, "
            f"got shape {given.shape}"
        )
    if given.dtype.kind == "f":
        finite("b", given)
    elif given.dtype.kind == "O" and len({isinstance(each, str) for each in given}) > 1:
        raise ValueError("b has a missing label, or mixes strings with numbers")
    found, numbers = np.unique(labels("b", given), return_inverse=True)
    if len(found) < 2:
        raise ValueError("b has only one class, and the multinomial loss needs two or more")
    return found, (numbers[:, None] == np.arange(len(found))).astype(float)


def signals(value: Any, rows: int) -> Any:
    """A matrix B with a signal in each column, in a form that can be sliced. It is not read."""
    if issparse(value):
        value = validated_copy("B", value).tocsc() if value.ndim == 2 else value
    elif not (hasattr(value, "chunks") and hasattr(value, "dtype")) or hasattr(value, "dims"):
        value = numeric_array("B", value)
    if len(value.shape) != 2:
        raise ValueError(f"B must have a signal in each column, got shape {value.shape}")
    if value.shape[1]:
        stored_matrix("B", value)
    if value.shape[0] != rows:
        hint = ". If its rows are the signals, pass B.T" * (value.shape[1] == rows)
        raise ValueError(f"shapes do not match: A has {rows} rows but B has {value.shape[0]}{hint}")
    return value


def row_weights(value: object, rows: int) -> Floats:
    """One for each row, none negative and not all 0."""
    weights = parameter("weights", value, at_least=0)
    if np.shape(weights) not in ((), (rows,)):
        raise ValueError(f"weights must have shape {(rows,)}, got {np.shape(weights)}")
    if not np.any(weights):
        raise ValueError("weights are all zero")
    return np.full(rows, weights)


def column_names(table: object) -> list[Hashable] | None:
    """Those of a pandas or Polars DataFrame, or of genotypes."""
    names = getattr(table, "columns", None)
    if names is not None and hasattr(table, "to_numpy"):
        return list(names)
    names = getattr(table, "names", None)
    return names if isinstance(names, list) else None


def selection(name: str, key: Any, size: int) -> Indices:
    """The positions that a slice, a mask, an index or a list of indices picks, in its order."""
    if key is Ellipsis or isinstance(key, slice):
        return np.arange(*(slice(None) if key is Ellipsis else key).indices(size))
    array = np.asarray(key)
    if array.ndim > 1 or (array.size and array.dtype.kind not in "iub"):
        raise IndexError(f"{name} must be chosen by a slice, a mask or integers, got {key!r}")
    if array.dtype == bool:
        if array.shape != (size,):
            raise IndexError(f"a mask of {size} {name} cannot have shape {array.shape}")
        return np.flatnonzero(array)
    for index in array[(array < -size) | (array >= size)]:
        raise IndexError(f"index {index} is out of range for {size} {name}")
    return np.atleast_1d(array).astype(np.intp) % max(size, 1)


def covariates(value: object, names: Any, rows: int, first: int) -> tuple[Floats, list[str]]:
    """A finite copy with a row for each sample, and its names, which count from `first`."""
    array = np.array(real_array("covariates", densified("covariates", value)), order="F")
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"covariates must have {rows} rows, got shape {array.shape}")
    finite("covariates", array)
    array = array[:, None] if array.ndim == 1 else array
    numbered = [f"covariate{first + k}" for k in range(array.shape[1])]
    given = (column_names(value) or numbered) if names is None else names
    listed = [given] if isinstance(given, str) else list(map(str, given))
    if len(listed) != array.shape[1]:
        raise ValueError(f"there are {array.shape[1]} covariates, but {len(listed)} names")
    return array, listed


def named_columns(name: str, value: Any, names: list[Hashable] | None) -> Any:
    """Indices in place of any names, which are strings. A number is always an index."""
    listed = [value] if isinstance(value, str) else value
    if not (np.iterable(listed) and any(isinstance(each, str) for each in listed)):
        return value
    if names is None:
        raise TypeError(f"{name} must hold integers: A has no column names")
    for each in listed:
        if isinstance(each, str) and (count := names.count(each)) != 1:
            raise ValueError(f"{name} names {str(each)!r}, but A has {count} columns of that name")
    return [names.index(each) if isinstance(each, str) else each for each in listed]


def by_column(name: str, value: Any, names: list[Hashable] | None) -> Any:
    """Labels in the columns' order, from a mapping or a Series that goes by their names.

    A column that a mapping leaves out gets a label of its own.
    """
    is_series = hasattr(value, "keys") and names is not None and set(value.keys()) == set(names)
    if names is None or not (isinstance(value, Mapping) or is_series):
        return value
    if not isinstance(value, Mapping) and not all(isinstance(each, str) for each in names):
        return value
    for unknown in set(value.keys()) - set(names):
        raise ValueError(f"{name} names {unknown!r}, but A has no such column")
    numbers: dict[Hashable, int] = {}
    keys = [(True, value[each]) if each in value else (False, each) for each in names]
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def column_indices(name: str, value: object, n: int) -> Indices:
    """Distinct indices of columns, from a list of them or a mask. Negative ones count back."""
    array = np.atleast_1d(numeric_array(name, sorted(value) if isinstance(value, set) else value))
    if array.dtype == bool and array.shape == (n,):
        return np.flatnonzero(array)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a list of column indices, got {value!r}")
    for index in array[(array < -n) | (array >= n)]:
        raise ValueError(f"{name} has index {index}, but A has {n} columns")
    return np.unique(array.astype(np.intp) % n)


def equations(value: Any, n: int) -> tuple[Floats, Floats]:
    """A pair (C, d), for the finite equations ``C @ x = d`` in n unknowns."""
    try:
        C, d = value
    except (TypeError, ValueError):
        raise ValueError("equalities must be a pair (C, d)") from None
    name = "the C of equalities"
    C = np.atleast_2d(real_array(name, densified(name, C)))
    if C.ndim != 2 or C.shape[1] != n:
        raise ValueError(f"{name} must have {n} columns, got shape {C.shape}")
    finite(name, C)
    return C, spread("the d of equalities", parameter("the d of equalities", d), (len(C),))


def start(name: str, value: object) -> Floats:
    """A finite vector with at least one entry. A number counts as one."""
    x = real_array(name, value)
    if x.ndim > 1 or x.size == 0:
        raise ValueError(f"{name} must be a vector with entries, got shape {x.shape}")
    finite(name, x)
    return x if x.ndim else x.reshape(1)


def point(name: str, value: object) -> Array:
    """A finite array of any shape, real or complex, with at least one entry."""
    x = numeric_array(name, value)
    if x.size == 0:
        raise ValueError(f"{name} is empty: its shape is {x.shape}")
    finite(name, x)
    return x


def sides(value: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """A pair, or SciPy's Bounds, with an entry on each side for each place. None is no bound."""
    try:
        lower, upper = (value.lb, value.ub) if hasattr(value, "lb") else value
    except (TypeError, ValueError):
        raise ValueError("bounds must be a pair (lower, upper) or a Bounds") from None
    lower, upper = bounds(-np.inf if lower is None else lower, np.inf if upper is None else upper)
    return spread("a side of bounds", lower, shape), spread("a side of bounds", upper, shape)


def box(value: Any, x: Array) -> tuple[Any, Any]:
    """Those sides as flat vectors, or None twice if they bound nothing."""
    if value is None:
        return None, None
    if x.dtype.kind == "c":
        raise TypeError("bounds need a real x")
    lower, upper = sides(value, x.shape)
    if np.isinf(lower).all() and np.isinf(upper).all():
        return None, None
    return lower.flatten(), upper.flatten()


def signs(value: Any, n: int) -> tuple[Floats, Floats] | None:
    """Those sides for n coefficients, each 0 or infinite, or None if they bound nothing."""
    lower, upper = box(value, np.empty(n))
    if lower is None:
        return None
    for side in np.concatenate([lower, upper]):
        if side != 0 and math.isfinite(side):
            raise ValueError(
                f"bounds can only fix signs here, so each side must be 0 or None, got {side:g}. "
                "recover takes any"
            )
    return lower, upper


def bounds_around(value: Any, x: Floats) -> tuple[Floats, Floats]:
    """Those sides, which x must lie between."""
    lower, upper = sides(value, x.shape)
    for j in np.flatnonzero((x < lower) | (x > upper)):
        raise ValueError(f"x0[{j}] is {x[j]}, outside its bounds [{lower[j]}, {upper[j]}]")
    return lower, upper


def positive_for_each(name: str, value: object, n: int) -> Floats:
    """A positive number for each of n variables, or one for them all."""
    return spread(name, parameter(name, value, above=0), (n,))


def returned_shape(name: str, got: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """The shape that a user's function must keep to."""
    if tuple(got) != shape:
        raise ValueError(f"{name} must give shape {shape}, but gave shape {tuple(got)}")


def returned(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """What a user's function returned, as real numbers. Leading axes of length 1 may be absent."""
    if type(value) is not np.ndarray:
        value = densified(name, value)
    array = real_array(f"the result of {name}", value)
    if array.shape != shape:
        if (1,) * (len(shape) - array.ndim) + array.shape != shape:
            returned_shape(name, array.shape, shape)
        array = array.reshape(shape)
    return array


def scalar(name: str, value: object) -> float:
    """The one real number that a user's function returned."""
    array = real_array(f"the result of {name}", value)
    if array.size != 1:
        raise ValueError(f"{name} must give one number, but gave shape {array.shape}")
    return float(array.item())


def pair(name: str, value: Any, what: str) -> tuple[Any, Any]:
    """The two things that a user's function returned together."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"{name} must give {what}, got {type(value).__name__}")
    return value[0], value[1]


def precision(values: Array) -> float:
    """The relative rounding error to expect in what a user's function returned."""
    return float(np.finfo(np.float32).eps) if values.dtype.char in "efF" else EPS


def jacobian(
    name: str, value: Any, shape: tuple[int, int], full: tuple[int, ...] = (), is_real: bool = True
) -> Any:
    """A copy of a user's Jacobian, as a matrix. An array may also have the `full` shape."""
    if hasattr(value, "matvec"):
        returned_shape(name, value.shape, shape)
        return aslinearoperator(value)
    if issparse(value):
        returned_shape(name, value.shape, shape)
        return sparse_matrix(name, value, shape) if is_real else linear_map(name, value)
    array = (real_array if is_real else inexact_array)(f"the result of {name}", value)
    is_line = min(shape) == 1 and array.size == max(shape)
    if not (is_line or (array.shape == full and array.size == math.prod(shape))):
        returned_shape(name, array.shape, shape)
    return np.array(array, np.result_type(array, float)).reshape(shape)


def sparse_matrix(name: str, value: Any, shape: tuple[int, int]) -> Any:
    """A real CSR copy with sorted, distinct indices that are in range."""
    if not issparse(value):
        return csr_array(returned(name, value, shape))
    returned_shape(name, value.shape, shape)
    if value.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got type {value.dtype}")
    return _checked_sparse(name, value, float)


def validated_copy(name: str, value: Any) -> Any:
    """A copy of a sparse matrix whose indices are in range, as SciPy's conversions assume."""
    try:
        if hasattr(value, "indptr") and (np.diff(value.indptr, prepend=0) < 0).any():
            raise ValueError("its index pointers fall")
        twin = value.copy()  # which checks a COO matrix
        if hasattr(twin, "check_format"):
            twin.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    return twin


def densified(name: str, value: Any) -> Any:
    """A sparse matrix as an array, and anything else as it is."""
    return validated_copy(name, value).toarray() if issparse(value) else value


def _checked_sparse(name: str, value: Any, dtype: type) -> Any:
    result: Any = csr_array(validated_copy(name, value), dtype=dtype)
    result.sum_duplicates()
    return result
