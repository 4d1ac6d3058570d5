"""The picture of the fits at several sizes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from album_fast._core.result import Result
from album_fast._core.types import Array, Floats
from album_fast.plot import _drawing
from album_fast.plot._drawing import Lettering, Names, Scales

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 10  # columns, each with a colour of its own
_LOGARITHMIC_RANGE = 30  # a ratio of objectives above which a linear axis would hide the small ones


def path(
    results: Sequence[Result],
    *,
    names: Names = None,
    scales: Scales = None,
    cv: Result | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the objective and the coefficients against the size, naming the first columns to enter.

    Parameters
    ----------
    results : sequence of Result
        From `recovery_path`.
    names, figure : optional
        As in `recovery`.
    scales : sequence or mapping, optional
        The columns' standard deviations, by index, to draw standardised effects.
    cv : Result, optional
        The `cv` field of a result of `recover_cv`, whose held-out scores then mark the size to
        take. Without it, the extended BIC marks the size.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if isinstance(results, Result):
        raise TypeError("results must be a list of results, such as recovery_path returns")
    if not results:
        raise ValueError("results is empty")
    figure = _drawing.new_figure(figure, 12, 5.6)
    ordered = sorted(results, key=lambda r: r.sparsity)
    has_criterion = cv is not None or all("ebic" in r for r in ordered)
    places = [["fit", "coefficients"], ["criterion" if has_criterion else "fit", "coefficients"]]
    axes = figure.subplot_mosaic(places, sharex=True, width_ratios=[2, 3])  # type: ignore[arg-type]
    left, right = axes["fit"], axes["coefficients"]
    sizes, values = [r.sparsity for r in ordered], np.array([r.fun for r in ordered])
    left.plot(sizes, values, "o-", markersize=4)
    is_wide = values.min() > 0 and values.max() > _LOGARITHMIC_RANGE * values.min()
    scale = "log" if is_wide else "linear"
    left.set(
        title="Fit", xlabel="" if has_criterion else "nonzeros", ylabel="objective", yscale=scale
    )
    left.locator_params(axis="x", integer=True)

    columns = np.unique(np.concatenate([r.support for r in ordered]))
    heights = np.array([_heights(r.x[columns]) for r in ordered])
    heights = heights * _drawing.scales_of(columns, scales)
    entries = (heights != 0).argmax(axis=0)
    ranked = np.lexsort((-abs(heights[entries, np.arange(len(columns))]), entries))
    first = ranked[:_MOST_NAMED]
    right.plot(sizes, heights[:, ranked[_MOST_NAMED:]], color="0.8", linewidth=0.8)
    right.axhline(0, color="black", linewidth=0.8, zorder=3)
    if lines := right.plot(sizes, heights[:, first], ".-"):
        known = _drawing.names_of(ordered, names)
        texts = [str(j) if known is None else known[j] for j in columns[first].tolist()]
        lettering = Lettering(texts)
        right.legend(
            lines,
            [
                f"{sizes[entries[k]]}: {lettering.label(t)}"
                for k, t in zip(first, texts, strict=True)
            ],
            title="enters at size",
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            prop={"family": lettering.families, "size": "small"},
            frameon=False,
        )
    right.set(title="Coefficients", xlabel="nonzeros")
    right.set_ylabel(_drawing.axis_label(scales is not None))
    if has_criterion:
        best = _draw_criterion(axes["criterion"], ordered, cv)
        for each in axes.values():
            each.axvline(best, color="0.4", linestyle=":", linewidth=1)
    return figure


def _draw_criterion(axes: "Axes", ordered: Sequence[Result], cv: Result | None) -> int:
    """Draw the held-out score or the extended BIC at each size, and return the best size."""
    if cv is None:
        best = min(ordered, key=lambda r: r.ebic).sparsity
        axes.plot([r.sparsity for r in ordered], [r.ebic for r in ordered], "o-", markersize=4)
    else:
        best = cv.chosen
        axes.errorbar(
            cv.sparsity, cv.score, cv.standard_error, fmt="o-", markersize=4, ecolor="0.7"
        )
    label = "extended BIC" if cv is None else "held-out score"
    axes.set(title=f"Size to take: {best}", xlabel="nonzeros", ylabel=label)
    return int(best)


def _heights(x: Array) -> Floats:
    """Return a real number to plot for each row of x: its value, modulus or norm."""
    if x.ndim == 1:
        return abs(x) if x.dtype.kind == "c" else x
    return np.asarray(np.linalg.norm(x, axis=1))
