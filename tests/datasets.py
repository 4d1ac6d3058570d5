"""The real data in ../shared/data, which is not part of the repository."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
GENE_TABLES = ["colon.csv.gz", "leukemia.csv.gz", "riboflavin.csv.gz", "trim32.csv"]


def shared_file(name):
    path = DATA / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/data/{name} is absent")
    return path


@cache
def regression_table(name):
    table = np.loadtxt(shared_file(f"regression/{name}"), delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]
