"""The public entry for many signals."""

import numpy as np
from scipy.sparse import csc_array

from album_fast._core import checks
from album_fast._core.result import Result, Status, verdict
from album_fast._core.types import BoundsLike, MatrixLike, StoredArray
from album_fast._linalg.matrices import as_matrix
from album_fast._recovery.many.batches import Coding
from album_fast._recovery.many.request import planned

_SINGLE = (np.float16, np.float32, np.complex64)


def recover_many(
    A: MatrixLike,
    B: MatrixLike,
    sparsity: int | None = None,
    *,
    noise: float | None = None,
    intercept: bool = False,
    bounds: BoundsLike | None = None,
) -> Result:
    """Minimise ½‖Ax + c − b‖² over x with few nonzeros, for each column b of B.

    Each signal gets a support of its own, by greedy selection and then by exchanging atoms while
    that fits better. The signals share one Gram matrix, and are spread over the cores.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator, shape (m, n)
        The dictionary, real or complex, with an atom of any length in each column. Its Gram matrix
        must fit in 4 GB.
    B : array_like, sparse matrix or Dask array, shape (m, k)
        A signal in each column. It is read a batch at a time, so it may be memory-mapped, or a
        Zarr or HDF5 array. The blocks of a Dask array are coded where they are.
    sparsity : int, optional
        The most nonzeros for a signal. It gets fewer if more would not improve the fit.
    noise : float, optional
        The standard deviation of the noise in an entry of B. A signal then gets the atoms that
        stand out from such noise, and more while its residual is too large to be noise. Give this,
        `sparsity` or both.
    intercept : bool, optional
        Whether to fit a constant c for each signal, which does not count as a nonzero.
    bounds : (lower, upper), optional
        Limits on the signs of x. Each side is 0, None or infinite, for all atoms or for each.
        ``(0, None)`` asks for non-negative codes.

    Returns
    -------
    Result
        x : scipy.sparse.csc_array, shape (n, k)
            A column for each signal. It is in single precision if A and B both are.
        fun : ndarray, shape (k,)
            Half of each residual's sum of squares.
        intercept, sparsity : ndarray, shape (k,)
            Each signal's constant, and its number of nonzeros.
        verified : {"exchange", "screened"}
            "exchange" if no exchange of one atom fits any signal better. "screened" if bounds or
            rounding got in the way, so that this is known only of the exchanges that were tried.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. The message names it.

    See Also
    --------
    recover : One support for all the columns of B, and a wider search.

    Examples
    --------
    >>> import numpy as np
    >>> import album_fast as af
    >>> A = np.random.default_rng(0).standard_normal((20, 50))
    >>> B = np.column_stack([A[:, 3] - A[:, 7], 2 * A[:, 40]])
    >>> af.recover_many(A, B, 2).x.indices.tolist()
    [3, 7, 40]
    """
    matrix = as_matrix(A)
    signals: StoredArray = checks.signals(B, matrix.shape[0])
    dictionary, rule = planned(matrix, signals.dtype, sparsity, noise, intercept, bounds)
    is_single = all(getattr(each, "dtype", None) in _SINGLE for each in (A, signals))
    kind = ("df", "DF")[dictionary.parts - 1][is_single]
    codes = Coding(dictionary, rule, kind).of(signals)
    # scikit-learn takes only 32-bit indices, and SciPy keeps those only if the pointers are too.
    starts = np.cumsum(np.r_[0, codes.sizes], dtype="i4" if len(codes.atoms) < 1 << 31 else "i8")
    return Result(
        x=csc_array((codes.values, codes.atoms, starts), (matrix.shape[1], len(codes.sizes))),
        intercept=codes.intercepts,
        fun=codes.fun,
        **verdict(Status.CONVERGED),
        verified="exchange" if codes.is_exhaustive else "screened",
        sparsity=codes.sizes,
    )
