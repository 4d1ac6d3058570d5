"""The picture of ALBUM's iterations."""

from typing import TYPE_CHECKING

import numpy as np

from album_fast._core.result import Result
from album_fast._core.types import Floats, Indices
from album_fast.plot import _drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAST_ITERATIONS = 10  # these give the Lyapunov value's usual size; the first can be huge
_LOGARITHMIC_RANGE = 100  # times that size, above which a linear axis would hide the rest
_DEEPEST_RANGE = 1e-8  # of the largest value, below which a logarithmic axis shows only rounding
_DECADE = 10  # over a wider range, labels between the powers of ten would collide
_ROUNDOFF = 1e-12  # relative, between two sums of the same squares


def monitor(result: Result, *, figure: "Figure | None" = None) -> "Figure":
    """Draw ρ, the Lyapunov value and the residuals, marking each rise of ρ and each new run.

    Parameters
    ----------
    result : Result
        From `solve`, `minimize`, `feasibility` or `recover`.
    figure : optional
        As in `recovery`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    history = result.history
    if "rho" not in history:
        raise ValueError("result has no history of ALBUM")
    figure = _drawing.new_figure(figure, 8, 7)
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    iterations, restarts = np.arange(1, len(history.rho) + 1), _restarts(result)
    rises = np.setdiff1d(np.flatnonzero(np.diff(history.rho) > 0), restarts - 1)

    def by_run(values: Floats) -> tuple[Floats, Floats]:
        """Return the points of a line over the iterations, with a break between runs."""
        return np.insert(iterations * 1.0, restarts, np.nan), np.insert(values, restarts, np.nan)

    top.step(*by_run(history.rho), where="post")
    runs = f", over {len(restarts) + 1} runs" * bool(len(restarts))
    title = f"ρ rose {len(rises)} times in {len(iterations)} iterations{runs}"
    top.set(ylabel="ρ", yscale="log", title=title)
    if len(iterations) and history.rho.max() > _DECADE * history.rho.min():
        top.tick_params(axis="y", which="minor", labelleft=False)
    middle.plot(*by_run(history.lyapunov))
    middle.set_ylabel("Lyapunov value")
    if len(iterations):  # the values can be of either sign
        typical = float(np.nanmedian(abs(history.lyapunov[-_LAST_ITERATIONS:])))
        largest = float(np.nanmax(abs(history.lyapunov)))
        if largest > _LOGARITHMIC_RANGE * typical > 0:
            middle.set_yscale("symlog", linthresh=max(typical, _DEEPEST_RANGE * largest))
    for name in ("stationarity" if "stationarity" in history else "step"), "feasibility":
        bottom.plot(*by_run(np.where(history[name] > 0, history[name], np.nan)), label=name)
    bottom.set(xlabel="iteration", ylabel="residual", yscale="log")
    bottom.locator_params(axis="x", integer=True)
    for axes, values in (top, history.rho), (middle, history.lyapunov):
        label = "ρ raised" if axes is top else None
        axes.plot(iterations[rises], values[rises], "^", color="C3", markersize=3, label=label)
    for axes in (top, middle, bottom) if len(restarts) else ():
        axes.vlines(
            iterations[[0, *restarts]],
            0,
            1,
            transform=axes.get_xaxis_transform(),
            color="0.75",
            linewidth=0.7,
            zorder=0,
            label="a run begins" if axes is top else None,
        )
    figure.legend(
        loc="outside lower center" if figure.get_constrained_layout() else "lower center",
        ncols=4,
        frameon=False,
    )
    return figure


def _restarts(result: Result) -> Indices:
    """Return the index in the history at which each run after the first begins."""
    history = result.history
    is_first = np.diff(history.rho) < 0  # within a run ρ only rises
    if "support" in result:
        # Sparse recovery starts each run at x = u = 0, so its first step is also its gap x − u.
        step, gap = history.step[1:], history.feasibility[1:]
        is_first |= (step > 0) & (abs(step - gap) <= _ROUNDOFF * step)
    return np.flatnonzero(is_first) + 1
