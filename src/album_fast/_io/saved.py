"""A result as it is stored: JSON, CSV or .npz. docs/command-line.md describes the formats."""

import csv
import io
import json
import math
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from album_fast._core.request import LOSSES
from album_fast._core.types import Array
from album_fast._io import cells
from album_fast._io.arrays import load_npz
from album_fast._io.limits import Limit
from album_fast._io.model import Model, Variant
from album_fast._io.options import Numbering
from album_fast._io.writing import atomically

FORMAT_VERSION = 2
SUFFIXES = (".json", ".csv", ".npz")

Json: TypeAlias = Any  # what `json` parses or writes, whose structure is checked as it is used
Cell: TypeAlias = str | complex | None  # of a table that is printed or saved; any number is complex


def encode(value: complex | Array) -> Json:
    """Return a real or complex number, or an array, in JSON's types. NaN and inf become None."""
    if np.ndim(value):
        return [encode(each) for each in np.asarray(value)]
    if np.iscomplexobj(value):
        return {"real": encode(value.real), "imag": encode(value.imag)}
    return float(value.real) if math.isfinite(value.real) else None


def _decode(value: Json) -> Json:
    if isinstance(value, list):
        return [_decode(each) for each in value]
    return complex(value["real"], value["imag"]) if isinstance(value, dict) else float(value)


def as_json(report: Mapping[str, object]) -> str:
    """Return a report as JSON, with the format's version first."""
    return json.dumps({"format_version": FORMAT_VERSION, **report}, indent=2, allow_nan=False)


def as_csv(rows: Iterable[Sequence[Cell]]) -> str:
    """Return rows as CSV. Text that a spreadsheet would run as a formula gets a quote before it."""

    def cell(value: Cell) -> Cell:
        if isinstance(value, str):
            is_formula = value.lstrip(" ").startswith(tuple("=+-@\t\r"))
            return "'" + value if is_formula and not cells.is_number(value) else value
        if value is None or not np.iscomplexobj(value):
            return value
        return str(complex(value)).strip("()")

    csv.writer(text := io.StringIO()).writerows(map(cell, row) for row in rows)
    return text.getvalue().replace("\r\n", "\n")


def write(
    path: Path,
    report: Mapping[str, object],
    rows: Iterable[Sequence[Cell]],
    arrays: Mapping[str, Array],
) -> None:
    """Write a result in the format that the suffix names. An .npz holds the JSON too."""
    with atomically(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, report=as_json(report), **arrays)  # type: ignore[arg-type]
        else:
            text = as_csv(rows) if path.suffix.lower() == ".csv" else as_json(report) + "\n"
            stream.write(text.encode())


def load(path: Path, sparsity: int | None = None) -> Model:
    """Return the model in a saved result, or the one of this sparsity in a saved path."""
    try:
        if zipfile.is_zipfile(path):
            text = str(load_npz(path, Limit(str(path), path.stat().st_size, None))["report"])
            report = json.loads(text)
        else:
            report = json.loads(path.read_bytes())
        version = report["format_version"]
    except (OSError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not a result saved as .json or .npz: {error}") from None
    except (UnicodeError, KeyError, TypeError, RecursionError):
        raise ValueError(f"{path} is not a result saved as .json or .npz") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"{path} has format version {version!r}, which needs a newer album-fast")
    try:
        if "path" in report:
            sizes = {each["size"]: each for each in report["path"]}
            if sparsity not in sizes:
                raise LookupError(f"choose one of its sizes {sorted(sizes)} with --sparsity")
            report |= sizes[sparsity]
        intercept = np.array(_decode(report["intercept"]))
        values = _decode(list(report["coefficients"].values()))
        if report["loss"] not in LOSSES:
            raise LookupError(f"its loss is {report['loss']!r}")
        coefficients = np.reshape(values, (len(values), *intercept.shape))
        if not (np.isfinite(coefficients).all() and np.isfinite(intercept).all()):
            raise LookupError("its numbers are not all finite")
        first = report["first_index"] and int(report["first_index"])
        model = Model(
            names=list(report["coefficients"]),
            coefficients=coefficients,
            intercept=intercept,
            loss=report["loss"],
            targets=list(report["targets"]),
            first_index=first,
        )
        return model if version == 1 else _with_encodings(model, report)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"cannot use {path}: {'it lacks ' * isinstance(error, KeyError)}{error}"
        ) from None


def _classes(model: Model, labels: list[object] | None) -> tuple[str, ...] | None:
    if model.loss != "multinomial":
        return (str(labels[0]), str(labels[1])) if labels else None
    if not labels or model.intercept.shape != (len(labels),):
        raise LookupError("its classes do not match its coefficients")
    return tuple(map(str, labels))


def _with_encodings(model: Model, report: Json) -> Model:
    """Return the model with what format version 2 adds: how the fitted table was read."""
    table, fills = report["table"], {k: float(v) for k, v in report["fills"].items()}
    if not all(map(math.isfinite, fills.values())):
        raise LookupError("its fills are not all finite")
    variants = {
        name: Variant(str(each["counted"]), str(each["other"]), float(each["mean"]))
        for name, each in report.get("variants", {}).items()
    }
    if not all(0 <= each.mean <= 2 for each in variants.values()):
        raise LookupError("its variants' means are not all from 0 to 2")
    numbering = None
    if table["numbered"]:
        optional = [list(map(int, columns)) for columns in table["optional"]]
        numbering = Numbering(int(table["width"]), optional, bool(table["header"]))
    return replace(
        model,
        levels={name: list(map(str, each)) for name, each in report["levels"].items()},
        fills=fills,
        level_fills={name: str(level) for name, level in report["level_fills"].items()},
        classes=_classes(model, report["classes"]),
        offset=report["offset"] and str(report["offset"]),
        has_header=bool(table["header"]),
        numbering=numbering,
        variants=variants,
    )
