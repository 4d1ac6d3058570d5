"""Tables and figures, as the docs show them."""

import re
from pathlib import Path

from matplotlib.figure import Figure

ROOT = Path(__file__).parents[1]
OURS = "album_fast"


def digits(value):
    """Three significant ones."""
    return f"{float(f'{value:.3g}'):.10g}"


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{digits(scale * seconds)} {unit}"


def speedup(theirs, ours):
    """How many times as fast we are. A loss is in bold."""
    ratio = theirs / ours
    text = f"{ratio:.1f}×" if 1.1 <= ratio < 100 else f"{float(f'{ratio:.2g}'):.10g}×"
    return text if ratio >= 1 else f"**{text}, slower**"


def markdown(rows):
    header, *body = rows
    return "\n".join(
        f"| {' | '.join(map(str, r))} |" for r in (header, ["---"] * len(header), *body)
    )


def panels(count=1):
    figure = Figure(figsize=(3.2 + 3.2 * count, 3.8), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False, sharey=True)[0]
    for each in axes:
        each.grid(alpha=0.3)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def write(tables, figures):
    """A table replaces whatever stands between ``<!-- its name -->`` and ``<!-- end -->``."""
    for name, figure in figures.items():
        figure.savefig(ROOT / "docs" / name, dpi=110)
    pages = {page: page.read_text() for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
    for name, table in tables.items():
        place = re.compile(rf"<!-- {re.escape(name)} -->.*?<!-- end -->", re.DOTALL)
        if not any(map(place.search, pages.values())):
            raise LookupError(f"no page has a place for the table {name!r}")
        block = f"<!-- {name} -->\n\n{table}\n\n<!-- end -->".replace("\\", r"\\")
        pages = {page: place.sub(block, text) for page, text in pages.items()}
    for page, text in pages.items():
        page.write_text(text)
