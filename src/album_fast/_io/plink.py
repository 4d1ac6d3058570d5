"""PLINK 1 filesets: calls in a .bed, variants in a .bim and samples in a .fam."""

import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from album_fast._core.types import Floats
from album_fast._io import cells
from album_fast._io.encoding import encoding_of
from album_fast._linalg.calls import HEADER, PackedCalls, file_size
from album_fast._linalg.genotypes import Genotypes, Labels

SIGNATURE = HEADER[:2]
MISSING_VALUE = -9  # PLINK's mark for an unknown trait or covariate
_VARIANT_FIELDS = 6  # chromosome, ID, centimorgans, position, and two alleles
_SAMPLE_FIELDS = 5  # family, ID, father, mother and sex. Traits follow
_POSITION = re.compile(r"[-+]?\d[\d.,eE+]*")
_BLANK = " \t\r\n\xa0\ufeff\u200b\x1a"


@dataclass(frozen=True)
class Fileset:
    """The genotypes, and the fields of each line of the .fam."""

    genotypes: Genotypes
    records: list[list[str]]


def read_plink(path: str | os.PathLike[str]) -> Genotypes:
    """Map a PLINK 1 .bed file as a matrix with a row for each sample and a column for each variant.

    An entry counts the copies of the first allele in the .bim. A missing call is the mean of its
    variant over all the samples in the file. The calls stay in the file, at two bits each.

    Parameters
    ----------
    path : str or path
        The .bed file, or its name without the suffix. The .bim and the .fam must be beside it.

    Returns
    -------
    Genotypes
        A matrix for `recover` and its relatives, with `shape`, `names`, `samples` and `traits`.
        ``G[rows]`` selects samples without a copy.

    Raises
    ------
    FileNotFoundError
        If one of the three files is absent.
    ValueError
        If one is damaged, or they do not belong together. The message names it.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {type(path).__name__}")
    return read_fileset(Path(path)).genotypes


def is_bed(path: Path) -> bool:
    """Whether a file starts as PLINK's do, or is named as one of a fileset."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113 (it never raises)
        return False
    with path.open("rb") as file:
        is_signed = file.read(len(SIGNATURE)) == SIGNATURE
    return is_signed or (path.suffix.lower() == ".bed" and _beside(path, ".bim").exists())


def read_fileset(path: Path) -> Fileset:
    """Read the .bim and the .fam, and map the .bed if its size is what they say."""
    is_prefix = path.suffix.lower() != ".bed" and not path.is_file()
    bed = Path(f"{path}.bed") if is_prefix else path
    _check_header(bed)
    bim, fam = _beside(bed, ".bim"), _beside(bed, ".fam")
    for partner in bim, fam:
        if not partner.is_file():
            raise FileNotFoundError(f"{bed} needs {partner} beside it, but there is no such file")
    (names, alleles), records = _variants(bim), _samples(fam)
    _check_size(bed, bim, len(names), fam, len(records))
    columns = [as_trait(numbers(column)) for column in trait_cells(records)]
    traits = np.array(columns).reshape(len(columns), len(records)).T
    labels = Labels(names, alleles, [fields[1] for fields in records], traits)
    calls = PackedCalls(bed.resolve(), len(records), len(names))
    return Fileset(Genotypes(calls, labels), records)


def numbers(column: list[str]) -> Floats:
    """Return the cells as numbers, with NaN for text and for PLINK's missing value."""
    mark = cells.decimal_mark(column, ".")[0] or ","  # no program groups thousands in a .fam
    values = np.array([cells.number(cell, mark) for cell in column], float)
    return np.where(np.isfinite(values) & (values != MISSING_VALUE), values, np.nan)


def as_trait(values: Floats) -> Floats:
    """Return the values with 0 as missing, if the others are PLINK's 1 and 2 for two classes."""
    is_case_control = np.unique(values[~np.isnan(values)]).tolist() == [0, 1, 2]
    return np.where(values == 0, np.nan, values) if is_case_control else values


def trait_cells(records: list[list[str]]) -> list[list[str]]:
    """Return each column of the .fam from the sixth on."""
    return [[fields[k] for fields in records] for k in range(_SAMPLE_FIELDS, len(records[0]))]


def _beside(bed: Path, suffix: str) -> Path:
    return bed.with_suffix(suffix.upper() if bed.suffix.isupper() else suffix)


def _check_header(bed: Path) -> None:
    with bed.open("rb") as file:
        start = file.read(len(HEADER))
    if start == HEADER:
        return
    if HEADER.startswith(start):
        raise ValueError(f"{bed} is truncated: it has {len(start)} bytes")
    if start == SIGNATURE + b"\0":
        raise ValueError(f"{bed} is stored by samples, as of old. Convert it: plink --make-bed")
    if start.startswith(SIGNATURE):
        raise ValueError(f"{bed} is in PLINK 2's format. Convert it: plink2 --make-bed")
    raise ValueError(f"{bed} is not a PLINK .bed file: it does not start with {HEADER.hex(' ')}")


def _check_size(bed: Path, bim: Path, variants: int, fam: Path, samples: int) -> None:
    """Raise ValueError, with the likely causes, if the .bed's size contradicts the others."""
    size, expected = bed.stat().st_size, file_size(samples, variants)
    if size == expected:
        return
    body = size - len(HEADER)
    held, spare = divmod(body, file_size(samples, 1) - len(HEADER))
    causes = ["it is truncated"] * (size < expected)
    if held and not spare:
        causes.append(f"it holds {held} variants, and {bim} does not match it")
    if body and body % variants == 0:
        most = 4 * body // variants
        causes.append(f"it holds {most - 3} to {most} samples, and {fam} does not match it")
    raise ValueError(
        f"{bed} has {size} bytes, but the {variants} variants of {bim} and the {samples} samples "
        f"of {fam} need {expected}: {'; or '.join(causes) or 'they do not belong together'}"
    )


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that is neither blank nor a comment."""
    content = path.read_bytes()
    try:
        text = content.decode(encoding_of(content))
    except UnicodeError:
        text = content.decode("cp1252", "replace")
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        line = line.strip(_BLANK)
        if line and line[0] != "#":
            fields = line.split()
            yield number, [field.strip('"') for field in fields] if '"' in line else fields


def _variants(bim: Path) -> tuple[list[str], list[tuple[str, str]]]:
    """Return the name and the two alleles of each variant in a .bim."""
    names, alleles = [], []
    pairs: dict[tuple[str, str], tuple[str, str]] = {}  # a few objects serve a million variants
    for number, fields in _lines(bim):
        if len(fields) != _VARIANT_FIELDS:
            raise ValueError(
                f"{bim}, line {number}: a variant needs {_VARIANT_FIELDS} fields with spaces or "
                f"tabs between them, but this has {len(fields)}"
            )
        chromosome, name, _, position, first, second = fields
        if not (position.isdecimal() or _POSITION.fullmatch(position)):
            raise ValueError(
                f"{bim}, line {number}: {position!r} is not a position. A .bim has no header"
            )
        # A variant with no ID gets a name that does not depend on which allele is counted.
        names.append(name if name != "." else ":".join([chromosome, position, *sorted(fields[4:])]))
        alleles.append(pairs.setdefault((first, second), (first, second)))
    if not names:
        raise ValueError(f"{bim} lists no variants")
    return names, alleles


def _samples(fam: Path) -> list[list[str]]:
    """Return the fields of each line of a .fam."""
    records: list[list[str]] = []
    for number, fields in _lines(fam):
        place = f"{fam}, line {number}"
        if len(fields) < _SAMPLE_FIELDS:
            raise ValueError(
                f"{place}: a sample needs at least {_SAMPLE_FIELDS} fields with spaces or tabs "
                f"between them, but this has {len(fields)}"
            )
        if records and len(fields) != len(records[0]):
            raise ValueError(f"{place} has {len(fields)} fields, the first line {len(records[0])}")
        # The size of the .bed would not always show an extra line: it counts samples in fours.
        if not records and (fields[1].upper() == "IID" or fields[4].lower() == "sex"):
            raise ValueError(f"{place} names the columns, but a .fam has no header")
        records.append(fields)
    if not records:
        raise ValueError(f"{fam} lists no samples")
    return records
