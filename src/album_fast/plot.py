"""Pictures of results. They need the `plot` extra.

Each function returns a Matplotlib figure, which a notebook shows and ``savefig`` writes. Give it a
figure from ``pyplot.figure()`` to draw in a window.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from album_fast._core import extras
from album_fast._core.result import Result

__all__ = ["monitor", "path", "recovery"]

_MOST_LABELS = 25
_Names = Sequence[str] | Mapping[int, str] | None


def _figure(figure: Any, width: float, height: float) -> Any:
    if figure is not None:
        return figure
    module = extras.require("matplotlib.figure", "plot", "plotting")
    return module.Figure(figsize=(width, height), layout="constrained")


def _heights(x: Any) -> Any:
    """One real number for each row: the row itself, or its length."""
    return (
        x if x.ndim == 1 and x.dtype.kind != "c" else np.linalg.norm(x.reshape(len(x), -1), axis=1)
    )


def _label(names: _Names, column: int) -> str:
    name = str(column if names is None else names[column])
    printable = "".join(c if c.isprintable() else "?" for c in name)
    return (printable if len(name) <= 24 else printable[:23] + "…").replace("$", r"\$")


def recovery(
    result: Result,
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    fitted: ArrayLike | None = None,
    names: _Names = None,
    figure: Any = None,
) -> Any:
    """Draw the nonzero coefficients and, given the data, the residuals.

    Parameters
    ----------
    result : Result
        From `recover`.
    A, b : optional
        The data.
    fitted : array_like, optional
        The predictions, in place of ``A @ x + intercept``: for a logistic or Poisson loss.
    names : sequence or mapping, optional
        The columns' names, by index.
    figure : Figure, optional
        An empty one to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if fitted is None and A is not None:
        fitted = A @ result.x + result.intercept
    has_data = fitted is not None and b is not None
    figure = _figure(figure, 10 if has_data else 5.5, 4.2)
    left, *right = figure.subplots(1, 1 + has_data, squeeze=False)[0]
    heights, support = _heights(result.x), result.support
    if len(support) <= _MOST_LABELS:
        order = support[np.argsort(abs(heights[support]))]
        left.barh(range(len(order)), heights[order], height=0.6)
        left.set_yticks(range(len(order)), [_label(names, j) for j in order])
        left.axvline(0, color="black", linewidth=0.8)
        left.set_xlabel("coefficient")
    else:
        left.vlines(support, 0, heights[support], linewidth=0.8)
        left.set(xlabel="column", ylabel="coefficient", xlim=(-1, len(heights)))
    left.set_title(f"{len(support)} of {len(heights)} columns")
    for axes in right:
        predictions = np.asarray(fitted)
        residuals = np.asarray(b) - predictions
        axes.plot(
            predictions.real, residuals.real, ".", alpha=0.6, rasterized=residuals.size > 5000
        )
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(title="Residuals", xlabel="fitted value", ylabel="observed − fitted")
    return figure


def path(results: Sequence[Result], *, names: _Names = None, figure: Any = None) -> Any:
    """Draw the objective and the coefficients against the size.

    Parameters
    ----------
    results : sequence of Result
        From `recovery_path`.
    names, figure : optional
        As in `recovery`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not results:
        raise ValueError("results is empty")
    figure, ordered = _figure(figure, 10, 4.2), sorted(results, key=lambda r: r.sparsity)
    left, right = figure.subplots(1, 2, sharex=True)
    sizes, values = [r.sparsity for r in ordered], np.array([r.fun for r in ordered])
    left.plot(sizes, values, "o-")
    is_wide = values.min() > 0 and values.max() > 30 * values.min()
    left.set(
        title="Fit", xlabel="nonzeros", ylabel="objective", yscale="log" if is_wide else "linear"
    )
    left.xaxis.get_major_locator().set_params(integer=True)

    columns = np.unique(np.concatenate([r.support for r in ordered]))
    heights = np.array([_heights(r.x)[columns] for r in ordered])
    ranked = np.argsort(-abs(heights).sum(axis=0))
    right.plot(sizes, heights[:, ranked[10:]], color="0.8", linewidth=0.8)
    lines = right.plot(sizes, heights[:, ranked[:10]], ".-")
    if lines:
        labels = [_label(names, columns[k]) for k in ranked[:10]]
        right.legend(
            lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
        )
    right.set(title="Coefficients", xlabel="nonzeros")
    return figure


def monitor(result: Result, *, figure: Any = None) -> Any:
    """Draw ρ, the Lyapunov value and the residuals, with a mark where the monitor raised ρ.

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
    figure = _figure(figure, 7, 7)
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    iterations, rises = np.arange(1, len(history.rho) + 1), np.flatnonzero(np.diff(history.rho) > 0)
    top.step(iterations, history.rho, where="post")
    top.set(
        ylabel="ρ", yscale="log", title=f"ρ rose {len(rises)} times in {len(iterations)} iterations"
    )
    middle.plot(iterations, history.lyapunov)
    middle.set_ylabel("Lyapunov value")
    if len(iterations):  # the first values can be huge, and of either sign
        typical = float(np.nanmedian(abs(history.lyapunov[-10:])))
        if np.nanmax(abs(history.lyapunov)) > 100 * typical > 0:
            middle.set_yscale(
                "symlog", linthresh=max(typical, 1e-8 * np.nanmax(abs(history.lyapunov)))
            )
    for name in ("stationarity" if "stationarity" in history else "step"), "feasibility":
        bottom.plot(iterations, np.where(history[name] > 0, history[name], np.nan), label=name)
    bottom.set(xlabel="iteration", ylabel="residual", yscale="log")
    for axes, values in (top, history.rho), (middle, history.lyapunov):
        axes.plot(
            iterations[rises], values[rises], "^", color="tab:red", markersize=4, label="ρ raised"
        )
    top.legend(loc="lower right")
    bottom.legend()
    bottom.xaxis.get_major_locator().set_params(integer=True)
    return figure
