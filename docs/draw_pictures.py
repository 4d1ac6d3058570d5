"""Redraw the manual's pictures, except those that the benchmarks write.

Run ``python docs/draw_pictures.py``. It needs Matplotlib, pandas, scikit-learn and scikit-image.
"""

import contextlib
import re
import runpy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from album_fast import prox

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
PENALTIES = {
    "L0(1)": prox.L0(1),
    "Lp(0.5, 1)": prox.Lp(0.5, 1),
    "MCP(1, 3)": prox.MCP(1, 3),
    "SCAD(1, 3.7)": prox.SCAD(1, 3.7),
    "LogSum(1, 1)": prox.LogSum(1, 1),
    "CappedL1(1, 2)": prox.CappedL1(1, 2),
}
LEAST_JUMP = 0.2  # between neighbouring points of a curve; the continuous parts move far less
DPI = 80  # enough for the width of a page


def broken_at_jumps(y: np.ndarray) -> np.ndarray:
    """Return the curve with NaN at each jump, so that a gap is drawn there and not a line."""
    return np.where(abs(np.diff(y, prepend=y[0])) > LEAST_JUMP, np.nan, y)


def draw_penalties() -> None:
    """Draw the nonconvex penalties and their proxes, for operators.md."""
    x = np.arange(-1000, 1001) / 200
    figure = Figure(figsize=(13, 4.6), layout="tight")
    axes = figure.subplots(2, len(PENALTIES), sharex=True, sharey="row")
    for (name, h), (top, bottom) in zip(PENALTIES.items(), axes.T, strict=True):
        top.set_title(name)
        top.plot(x, broken_at_jumps(np.array([h(entry) for entry in x])), "k", [0], [0], "k.")
        bottom.plot(x, x, ":", color="0.7")
        bottom.plot(x, broken_at_jumps(h.prox(x, 1)), label="step 1")
        bottom.plot(x, broken_at_jumps(h.prox(x, 4)), "--", label="step 4")
    axes[0, 0].set_ylabel("h(x)")
    axes[1, 0].set_ylabel("h.prox(x, step)")
    axes[1, 0].legend(frameon=False)
    figure.savefig(DOCS / "penalties.png", dpi=DPI)


def draw_tutorial() -> None:
    """Run the tutorial's code, and save the figure that it makes."""
    samples = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL)
    namespace = {}
    exec("".join(samples), namespace)
    namespace["figure"].savefig(DOCS / "path.png", dpi=DPI)


def draw_examples() -> None:
    """Run the examples that save a picture. Photographs are stored in grey, to keep them small."""
    with contextlib.chdir(DOCS):
        runpy.run_path(str(EXAMPLES / "deconvolution.py"))
        for name in "image_from_cosines", "denoise_by_patches":
            runpy.run_path(str(EXAMPLES / f"{name}.py"))
            Image.open(f"{name}.png").convert("L").save(f"{name}.png", optimize=True)


if __name__ == "__main__":
    draw_penalties()
    draw_tutorial()
    draw_examples()
