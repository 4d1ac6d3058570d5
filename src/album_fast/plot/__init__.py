"""Pictures of results. They need the `plot` extra.

Each function returns a Matplotlib figure, which a notebook shows and ``savefig`` writes. Give it a
figure from ``pyplot.figure()`` to draw in a window.
"""

from album_fast.plot._monitor import monitor
from album_fast.plot._path import path
from album_fast.plot._recovery import recovery

__all__ = ["monitor", "path", "recovery"]
