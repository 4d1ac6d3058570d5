"""What the pictures share: a figure, and labels that can be read."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from album_fast._core import extras
from album_fast._core.result import Result
from album_fast._core.types import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Names: TypeAlias = Sequence[str] | Mapping[int, str] | None
Scales: TypeAlias = Sequence[float] | Mapping[int, float] | Floats | None

_LONGEST_LABEL = 32  # characters, which leave two thirds of a panel to the data


def new_figure(figure: "Figure | None", width: float, height: float) -> "Figure":
    """Return the caller's figure, or else one of this size in inches."""
    if figure is not None:
        return figure
    module = extras.require("matplotlib.figure", "plot", "plotting")
    made: Figure = module.Figure(figsize=(width, height), layout="constrained")
    return made


def names_of(results: Iterable[Result], names: Names) -> Mapping[int, str] | None:
    """Return the names of the chosen columns: those given, or those that the results carry."""
    found: dict[int, str] = {}
    for result in results:
        if names is not None:
            found |= {j: str(names[j]) for j in result.support.tolist()}
        elif result.get("names") is not None:
            found |= dict(zip(result.support.tolist(), map(str, result.names), strict=True))
    return found or None


def scales_of(columns: Indices, scales: Scales) -> Floats:
    """Return the factor for each of these columns' coefficients."""
    if isinstance(scales, str):
        raise ValueError(f"scales must have a number for each column, got {scales!r}")
    labels = getattr(scales, "index", None)
    if hasattr(scales, "iloc") and np.asarray(labels).dtype.kind not in "iu":
        scales = np.asarray(scales, float)  # a Series by name, such as ``A.std()``
    return np.array([1 if scales is None else scales[j] for j in columns.tolist()], float)


def axis_label(is_scaled: bool) -> str:
    """Return the label of the coefficients' axis."""
    return "coefficient × the column's standard deviation" if is_scaled else "coefficient"


class Lettering:
    """Labels for a picture's names, and the font `families` that have their characters.

    A character that no installed font has is written as an escape, with one warning.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        from matplotlib import font_manager, rcParams

        def known_to(font_file: str) -> set[str]:
            try:
                characters = font_manager.get_font(font_file).get_charmap()
            except (OSError, RuntimeError):  # it has been removed since Matplotlib listed it
                return set()
            return {c for c in self._lacking if ord(c) in characters}

        self.families: list[str] = list(rcParams["font.family"])
        self._lacking = {c for text in texts for c in text if c.isprintable() and not c.isascii()}
        self._lacking -= known_to(font_manager.findfont(font_manager.FontProperties()))
        for font in font_manager.fontManager.ttflist:
            # Last Resort has every character, as a box.
            is_usable = font.style == "normal" and "Last Resort" not in font.name
            if self._lacking and is_usable and known_to(font.fname):
                regular = font_manager.findfont(font_manager.FontProperties(family=[font.name]))
                if found := known_to(regular):
                    self._lacking -= found
                    self.families.append(font.name)
        if self._lacking:
            shown = "".join(sorted(self._lacking))[:_LONGEST_LABEL]
            message = f"no installed font has {shown!r}, so the picture shows escapes for them"
            warnings.warn(message, stacklevel=3)

    def label(self, name: str) -> str:
        """Return a name as text that can be drawn. A long name is shortened in the middle."""
        text = "".join(
            ascii(c)[1:-1] if c in self._lacking else c if c.isprintable() else "?" for c in name
        )
        if len(text) > _LONGEST_LABEL:
            text = f"{text[: _LONGEST_LABEL // 2]}…{text[1 - _LONGEST_LABEL // 2 :]}"
        return text.replace("$", r"\$")


def few_ticks(*panels: "Axes") -> None:
    """Limit the ticks on each horizontal axis, so that their numbers do not overlap."""
    for axes in panels:
        axes.locator_params(axis="x", nbins=5)
        axes.ticklabel_format(axis="x", scilimits=(-3, 6))
