"""A result as it is stored: JSON, CSV or .npz. docs/command-line.md describes the formats."""

import csv
import io
import json
import math
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from album_fast._core.request import LOSSES
from album_fast._io import cells
from album_fast._io.arrays import load_npz
from album_fast._io.limits import Limit
from album_fast._io.model import Model, Variant
from album_fast._io.options import Numbering
from album_fast._io.writing import atomically

FORMAT_VERSION = 2
SUFFIXES = (".json", ".csv", ".npz")


def encode(value: Any) -> Any:
    """A number, real or complex, or an array of them, as JSON allows it."""
    if np.ndim(value):
        return [encode(each) for each in value]
    if np.iscomplexobj(value):
        return {"real": encode(value.real), "imag": encode(value.imag)}
    return float(value) if math.isfinite(value) else None


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(each) for each in value]
    return complex(value["real"], value["imag"]) if isinstance(value, dict) else float(value)


def as_json(report: dict[str, Any]) -> str:
    """With the format's version first."""
    return json.dumps({"format_version": FORMAT_VERSION, **report}, indent=2, allow_nan=False)


def as_csv(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a quote before it."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            is_formula = value.lstrip(" ").startswith(tuple("=+-@\t\r"))
            return "'" + value if is_formula and not cells.is_number(value) else value
        return str(complex(value)).strip("()") if np.iscomplexobj(value) else value

    csv.writer(text := io.StringIO()).writerows(map(cell, row) for row in rows)
    return text.getvalue().replace("\r\n", "\n")


def write(
    path: Path, report: dict[str, Any], rows: Iterable[Sequence[Any]], arrays: dict[str, Any]
) -> None:
    """In the format that the suffix names. An .npz holds the JSON too."""
    with atomically(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, report=as_json(report), **arrays)
        else:
            text = as_csv(rows) if path.suffix.lower() == ".csv" else as_json(report) + "\n"
            stream.write(text.encode())


def load(path: Path, sparsity: int | None = None) -> Model:
    """A saved result, or the one of this size in a saved path."""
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


def _with_encodings(model: Model, report: dict[str, Any]) -> Model:
    """Add what version 2 records about the table."""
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
        classes=report["classes"] and (str(report["classes"][0]), str(report["classes"][1])),
        offset=report["offset"] and str(report["offset"]),
        has_header=bool(table["header"]),
        numbering=numbering,
        variants=variants,
    )
