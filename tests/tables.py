"""A table with a known answer, and the formats that it can be saved in."""

import numpy as np
import pandas as pd
from commands import written


def sales(rows=12):
    """Y is exactly 100 + 2a."""
    a, b, c = np.random.default_rng(0).integers(1, 40, (3, rows))
    return pd.DataFrame({"a": a, "b": b, "c": c, "y": 100 + 2 * a})


def as_arff(frame):
    def kind(column):
        levels = ",".join(f"'{level}'" for level in column.dropna().unique())
        return "numeric" if column.dtype.kind in "if" else f"{{{levels}}}"

    head = "".join(f"@attribute '{name}' {kind(frame[name])}\n" for name in frame)
    body = frame.to_csv(index=False, header=False, na_rep="?", quotechar="'", quoting=2)
    return f"% A comment\n@relation t\n{head}@data\n" + body.replace("'?'", "?")


WRITERS = {
    "CSV": lambda frame: frame.to_csv(index=False),
    "Excel": lambda frame: written(frame.to_excel, engine="openpyxl", index=False),
    "Parquet": lambda frame: written(frame.to_parquet, index=False),
    "ARFF": as_arff,
}
