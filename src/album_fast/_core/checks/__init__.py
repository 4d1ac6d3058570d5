"""Every check of a caller's argument.

A check takes the argument's `name`, for its message, and raises a `TypeError` or a `ValueError`
that gives the cause. Most return the value, converted to the form that the solvers use.
"""

from album_fast._core.checks.arrays import (
    finite,
    inexact_array,
    numeric_array,
    output,
    point,
    real_array,
    refuse_entry,
    start,
)
from album_fast._core.checks.boxes import bounds, bounds_around, box, sides, signs
from album_fast._core.checks.columns import (
    by_column,
    column_indices,
    column_names,
    covariates,
    named_columns,
    selection,
)
from album_fast._core.checks.matrices import (
    compressed,
    equations,
    linear_map,
    matrix,
    stored_matrix,
)
from album_fast._core.checks.parameters import (
    compatible,
    labels,
    parameter,
    positive_for_each,
    spread,
    weight,
)
from album_fast._core.checks.responses import (
    classes,
    right_hand_side,
    row_weights,
    signals,
    survival,
)
from album_fast._core.checks.results import (
    EPS,
    jacobian,
    pair,
    precision,
    returned,
    returned_shape,
    scalar,
    sparse_matrix,
)
from album_fast._core.checks.scalars import choice, count, counts, flag, function, number, operator
from album_fast._core.checks.sparse import densified, issparse, validated_copy, with_values

__all__ = [
    "EPS",
    "bounds",
    "bounds_around",
    "box",
    "by_column",
    "choice",
    "classes",
    "column_indices",
    "column_names",
    "compatible",
    "compressed",
    "count",
    "counts",
    "covariates",
    "densified",
    "equations",
    "finite",
    "flag",
    "function",
    "inexact_array",
    "issparse",
    "jacobian",
    "labels",
    "linear_map",
    "matrix",
    "named_columns",
    "number",
    "numeric_array",
    "operator",
    "output",
    "pair",
    "parameter",
    "point",
    "positive_for_each",
    "precision",
    "real_array",
    "refuse_entry",
    "returned",
    "returned_shape",
    "right_hand_side",
    "row_weights",
    "scalar",
    "selection",
    "sides",
    "signals",
    "signs",
    "sparse_matrix",
    "spread",
    "start",
    "stored_matrix",
    "survival",
    "validated_copy",
    "weight",
    "with_values",
]
