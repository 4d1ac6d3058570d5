"""The picture of one fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from album_fast._core import checks
from album_fast._core.result import Result
from album_fast._core.types import Array, Floats, Indices, MatrixLike, Unchecked
from album_fast.plot import _drawing
from album_fast.plot._drawing import Lettering, Names, Scales

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NUMBERED = 25  # bars for unnamed columns; more are clearer as stems along the column index
_MOST_BARS = 60  # as many as fill a page
_MOST_TARGETS = 10  # Matplotlib's colours; with more targets, each column's norm is drawn
_INCHES_PER_BAR = 0.2  # a line of 9-point text
_LEAST_HEIGHT = 4.2  # inches
_MOST_POINTS = 5000  # drawn as vectors; more would make an SVG slow
_BINS = 20  # of fitted probabilities, each 0.05 wide


def recovery(
    result: Result,
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    *,
    fitted: ArrayLike | None = None,
    names: Names = None,
    scales: Scales | Literal["sd"] = None,
    classes: Sequence[str] | None = None,
    targets: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the nonzero coefficients, the largest first, and given the data, how well they fit.

    Parameters
    ----------
    result : Result
        From `recover`.
    A, b : optional
        The data. Survival times are drawn as curves for three levels of risk, and the labels of a
        multinomial fit are counted against the predicted ones.
    fitted : array_like, optional
        The predictions, in place of ``A @ x + intercept``: for a log link or an offset.
    names : sequence or mapping, optional
        The columns' names, by index. By default, those that the result has.
    scales : "sd", sequence or mapping, optional
        Draws standardised effects: each coefficient times its column's standard deviation, which
        is given by index, or for "sd" is measured in `A`.
    classes : (str, str), optional
        The names of the negative class and the positive one, for a logistic loss. The fitted
        probabilities of each are then drawn in place of the residuals.
    targets : sequence of str, optional
        The names of several right-hand sides or classes, each of which gets its own bars.
    figure : Figure, optional
        An empty one to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    support, known = result.support, _drawing.names_of([result], names)
    if isinstance(scales, str):
        if scales != "sd" or A is None:
            raise ValueError(f"scales must be numbers, or 'sd' together with A, got {scales!r}")
        factors = _deviations(A, support)
    else:
        factors = _drawing.scales_of(support, scales)
    if classes is not None and len(classes) != 2:
        raise ValueError(f"classes must be two names, got {len(classes)}")
    if fitted is None and A is not None:
        eta = _linear_predictor(A, result)
        fitted = eta if classes is None else expit(eta)
    heights, series = _series(result.x[support], targets)
    heights = heights * factors[:, None]

    has_bars = known is not None or len(support) <= _MOST_NUMBERED
    ranked = np.argsort(-abs(heights).max(axis=1, initial=0), kind="stable")[:_MOST_BARS]
    rows = has_bars * len(ranked) * min(1 + (len(series) - 1) / 2, 2)
    has_data, height = fitted is not None and b is not None, 1 + _INCHES_PER_BAR * rows
    figure = _drawing.new_figure(figure, 11 if has_data else 6.5, max(height, _LEAST_HEIGHT))
    # Beside many bars, the second panel keeps its usual height.
    grid = figure.add_gridspec(max(round(height / _LEAST_HEIGHT), 1), 1 + has_data)
    left = figure.add_subplot(grid[:, 0])
    texts = [str(j) if known is None else known[j] for j in support[ranked].tolist()]
    lettering = Lettering([*texts, *series, *(classes or ())])
    title = f"{len(support)} of {len(result.x)} column{'s' * (len(result.x) > 1)}"
    if has_bars:
        _bars(left, heights[ranked], texts, series, lettering)
        left.set_xlabel(_drawing.axis_label(scales is not None))
        title += f": the {len(ranked)} largest" * (len(ranked) < len(support))
    else:
        for k, column in enumerate(heights.T):
            left.vlines(support, 0, column, linewidth=0.8, color=f"C{k}", label=f"series {k}")
        left.set(xlabel="column", xlim=(-1, len(result.x)))
        left.set_ylabel(_drawing.axis_label(scales is not None))
    left.set_title(title)
    if len(series) > 1 and len(support):
        handles = left.get_legend_handles_labels()[0]
        labels = list(map(lettering.label, series))
        left.legend(handles, labels, prop={"family": lettering.families})
    if has_data:
        right = figure.add_subplot(grid[0, 1])
        b, fitted = np.asarray(b), np.asarray(fitted)
        if b.shape[1:] == (2,) and fitted.ndim == 1:
            _survival(right, b, fitted)
        elif b.ndim == 1 and fitted.ndim == 2 and fitted.shape[1] > 1:
            _confusion(right, b, fitted, targets, lettering)
        elif classes is None:
            _residuals(right, b, fitted)
        else:
            _probabilities(right, b, fitted, classes, lettering)
    return figure


def _linear_predictor(A: Unchecked, result: Result) -> Array:
    return np.asarray(A @ result.x + result.intercept)


def _deviations(A: Unchecked, columns: Indices) -> Floats:
    """Return the standard deviations of these columns of A."""
    if hasattr(A, "matvec"):
        units = (np.eye(1, A.shape[1], j)[0] for j in columns)
        chosen = np.reshape([A.matvec(unit) for unit in units], (len(columns), A.shape[0])).T
    elif checks.issparse(A):
        chosen = A.tocsc()[:, columns].toarray()
    else:
        chosen = np.asarray(A.iloc[:, columns] if hasattr(A, "iloc") else A[:, columns])
    return np.asarray(np.std(chosen if chosen.dtype.kind == "c" else chosen.astype(float), axis=0))


def _series(values: Array, targets: Sequence[str] | None) -> tuple[Floats, list[str]]:
    """Return a column of heights for each target, and the names. Complex values give moduli."""
    table = values[:, None] if values.ndim == 1 else values
    if table.shape[1] > _MOST_TARGETS:
        return np.linalg.norm(table, axis=1)[:, None], [""]
    names = [f"b{k}" for k in range(table.shape[1])] if targets is None else list(targets)
    if len(names) != table.shape[1]:
        raise ValueError(f"targets must have {table.shape[1]} names, got {len(names)}")
    return abs(table) if table.dtype.kind == "c" else table, names


def _bars(
    axes: "Axes", heights: Floats, names: list[str], series: list[str], lettering: Lettering
) -> None:
    places, thickness = np.arange(len(heights)), 0.7 / len(series)
    for k, column in enumerate(heights.T):
        shift = (k - (len(series) - 1) / 2) * thickness
        colours = f"C{k}" if len(series) > 1 else ["C0" if v > 0 else "C3" for v in column]
        axes.barh(places + shift, column, height=thickness, color=colours, label=f"series {k}")
    axes.set_yticks(places, map(lettering.label, names), fontsize=9, fontfamily=lettering.families)
    axes.set_ylim(max(len(places), 1) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
    _drawing.few_ticks(axes)


def _residuals(axes: "Axes", b: Array, fitted: Array) -> None:
    residuals = b - fitted
    axes.plot(fitted.real, residuals.real, ".", alpha=0.6, rasterized=b.size > _MOST_POINTS)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title="Residuals", xlabel="fitted value", ylabel="observed − fitted")
    _drawing.few_ticks(axes)


def _survival(axes: "Axes", b: Array, risks: Array) -> None:
    """Draw a Kaplan–Meier curve for each third of the rows, ranked by fitted risk."""
    thirds = np.quantile(risks, [1 / 3, 2 / 3]).searchsorted(risks)
    for k in np.unique(thirds):
        times, places = np.unique(b[thirds == k, 0], return_inverse=True)
        at_risk = np.bincount(places)[::-1].cumsum()[::-1]
        left = np.cumprod(1 - np.bincount(places, b[thirds == k, 1]) / at_risk)
        axes.step([0, *times], [1, *left], where="post", label=("low", "middle", "high")[k])
    axes.legend(title="fitted risk")
    axes.set(title="Survival", xlabel="time", ylabel="share without an event", ylim=(0, 1.02))


def _confusion(
    axes: "Axes", b: Array, scores: Array, names: Sequence[str] | None, lettering: Lettering
) -> None:
    """Draw the confusion matrix: how many rows of each class are predicted as each class."""
    labels, true = np.unique(b, return_inverse=True)
    if len(labels) != scores.shape[1]:
        raise ValueError(f"b has {len(labels)} classes, but the fit has {scores.shape[1]}")
    counts = np.zeros((len(labels), len(labels)), int)
    np.add.at(counts, (true, scores.argmax(axis=1)), 1)
    axes.imshow(counts, cmap="Blues", vmin=0, vmax=2 * counts.max())  # pale, for black digits
    if len(labels) <= _MOST_TARGETS:
        texts = [lettering.label(str(each)) for each in names or labels]
        axes.set_xticks(range(len(texts)), texts, fontfamily=lettering.families)
        axes.set_yticks(range(len(texts)), texts, fontfamily=lettering.families)
        for (row, column), count in np.ndenumerate(counts):
            axes.text(column, row, str(count), ha="center", va="center")
    axes.set_title(f"{counts.trace() / len(b):.1%} of the rows are classified correctly")
    axes.set(xlabel="predicted class", ylabel="true class")


def _probabilities(
    axes: "Axes", b: Array, fitted: Array, classes: Sequence[str], lettering: Lettering
) -> None:
    """Draw a histogram of the fitted probabilities for each of two classes."""
    is_positive = b == b.max()
    parts = [fitted[~is_positive], fitted[is_positive]]
    names = list(map(lettering.label, classes))
    edges = np.linspace(0, 1, _BINS + 1).tolist()
    axes.hist(parts, edges, color=["C3", "C0"])
    labels = [f"{name} ({len(part)})" for name, part in zip(names, parts, strict=True)]
    font = {"family": lettering.families}
    axes.legend(axes.containers, labels, title="true class", loc="upper center", prop=font)
    right = np.mean((fitted > 1 / 2) == is_positive)
    axes.set(title=f"{right:.1%} of the rows are classified correctly", ylabel="rows")
    axes.set_xlabel(f"fitted probability of {names[1]}", fontfamily=lettering.families)
    axes.locator_params(axis="y", integer=True)
    axes.margins(y=0.25)  # room for the legend
