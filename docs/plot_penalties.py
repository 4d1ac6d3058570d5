"""Draw penalties.png, the figure in operators.md. Needs matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from album_fast import prox

PENALTIES = {
    "L0(1)": prox.L0(1),
    "Lp(0.5, 1)": prox.Lp(0.5, 1),
    "MCP(1, 3)": prox.MCP(1, 3),
    "SCAD(1, 3.7)": prox.SCAD(1, 3.7),
    "LogSum(1, 1)": prox.LogSum(1, 1),
    "CappedL1(1, 2)": prox.CappedL1(1, 2),
}
x = np.arange(-1000, 1001) / 200


def broken_at_jumps(y: np.ndarray) -> np.ndarray:
    """A curve with a gap, not a line, wherever it jumps."""
    return np.where(abs(np.diff(y, prepend=y[0])) > 0.2, np.nan, y)


figure, axes = plt.subplots(2, 6, figsize=(13, 4.6), sharex=True, sharey="row", layout="tight")
for (name, h), (top, bottom) in zip(PENALTIES.items(), axes.T, strict=True):
    top.set_title(name)
    top.plot(x, broken_at_jumps(np.array([h(entry) for entry in x])), "k", [0], [0], "k.")
    bottom.plot(x, x, ":", color="0.7")
    bottom.plot(x, broken_at_jumps(h.prox(x, 1)), label="step 1")
    bottom.plot(x, broken_at_jumps(h.prox(x, 4)), "--", label="step 4")
axes[0, 0].set_ylabel("h(x)")
axes[1, 0].set_ylabel("h.prox(x, step)")
axes[1, 0].legend(frameon=False)
figure.savefig(Path(__file__).with_name("penalties.png"), dpi=80)
