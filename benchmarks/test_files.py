"""Reading a CSV file, beside the best reader alone."""

from contextlib import ExitStack

import numpy as np
import pyarrow.csv
import pytest
from numpy.testing import assert_array_equal
from publishing import duration

from album_fast._io.files import read_table
from album_fast._io.options import ReadOptions


@pytest.mark.parametrize("shape", [(100_000, 200), (200, 50_000)], ids=["long", "wide"])
def test_csv(race, report, tmp_path, shape):
    path, rows = tmp_path / "table.csv", np.random.default_rng(0).standard_normal((20, shape[1]))
    body = "".join(",".join(f"{value:.7f}" for value in row) + "\n" for row in rows)
    path.write_text(",".join(f"c{j}" for j in range(shape[1])) + "\n" + body * (shape[0] // 20))

    def ours():
        with ExitStack() as stack:
            return read_table(path, ReadOptions(), stack).values

    answers, seconds = race(
        {
            "album_fast": ours,
            "Arrow, to an array": lambda: np.array(pyarrow.csv.read_csv(path).columns).T,
            "`np.loadtxt`": lambda: np.loadtxt(path, delimiter=",", skiprows=1),
        },
        rounds=3,
    )
    size = f"{shape[0]} × {shape[1]}, {path.stat().st_size / 1e6:.0f} MB"
    report("csv", ["Table", *seconds], [size, *map(duration, seconds.values())])
    assert_array_equal(answers["album_fast"], answers["`np.loadtxt`"])
