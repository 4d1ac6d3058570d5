"""Matrix Market files.

SciPy's parser stops at the first character that it does not expect in a number and skips the rest
of the line, so it takes 1.5D+02 and 1,5 for 1.5 and 1. The entries are screened for such text.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import scipy.io

from album_fast._io.arrays import errors_as_damage, matrix_table
from album_fast._io.limits import Limit
from album_fast._io.options import ReadOptions
from album_fast._io.table import Table

_PIECE_BYTES = 1 << 22  # screened at a time, so that a large file is never held whole
_ENTRY_BYTES = 16  # of a sparse entry: a double and two 32-bit indices
# A text's outline has 0 for each digit, and one character for each other kind.
_OUTLINE = bytes.maketrans(b"123456789+E\t\r\n", b"000000000-e   ")
_WORDS = bytes.maketrans(b"-.e", b"000")
_NUMBER = re.compile(rb"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?|nan)")
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dDqQ](?=[-+]?\d)|(?=[-+]\d))")
_VALUES = {"pattern": 0, "complex": 2}  # in an entry; otherwise 1


def read_matrix_market(path: Path, source: str, options: ReadOptions, limit: Limit) -> Table:
    """Read a Matrix Market file of any field and symmetry. Duplicate entries are added."""
    with errors_as_damage():
        rows, cols, entries, layout, field, _ = scipy.io.mminfo(path)
    limit.check_shape((rows, cols), is_sparse=layout == "coordinate")
    limit.check(_ENTRY_BYTES * entries * (layout == "coordinate"))
    per_line = 2 * (layout == "coordinate") + _VALUES.get(field, 1)
    with path.open("rb") as file:
        head = list(_head(file))
        start = file.tell()
        is_plain = _is_plain(file, per_line, is_whole="integer" in field)
        file.seek(start)
        repaired = None if is_plain else _repaired(head, file, per_line)
    with errors_as_damage():
        matrix = scipy.io.mmread(path if repaired is None else repaired)
    return matrix_table(source, matrix)


def _head(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the banner, the comments and the line of sizes."""
    for line in file:
        yield line
        if line.strip() and not line.lstrip().startswith(b"%"):
            return


def _is_plain(file: IO[bytes], per_line: int, is_whole: bool) -> bool:
    """Whether every line has `per_line` ordinary numbers. This quick test errs towards no."""
    while piece := file.read(_PIECE_BYTES) + file.readline():
        outline = (piece + b" ").translate(_OUTLINE)
        marks = outline.translate(None, b"0")
        if (
            marks.translate(None, b" -" if is_whole else b" -.e")
            or any(pair in outline for pair in (b"0-", b".-", b"e ", b"- "))
            or any(pair in marks for pair in (b"..", b"e.", b"ee"))
        ):
            return False
        words = (b" " + outline.translate(_WORDS)).count(b" 0")
        if words != per_line * (piece.rstrip().count(b"\n") + 1):
            return False
    return True


def _repaired(head: list[bytes], file: IO[bytes], per_line: int) -> io.BytesIO:
    """Return the file with Fortran's exponents rewritten, and with integers declared as reals.

    Raises OSError for a line that has other text or the wrong number of values.
    """
    repaired = io.BytesIO()
    repaired.writelines([re.sub(rb"(?i)(unsigned-)?integer", b"real", head[0]), *head[1:]])
    for number, line in enumerate(file, len(head) + 1):
        words = line.partition(b"%")[0].split()
        numbers = [_FORTRAN_EXPONENT.sub(b"e", word) for word in words]
        if words and len(words) != per_line:
            raise OSError(f"line {number} has {len(words)} values, not {per_line}")
        for word, rewritten in zip(words, numbers, strict=True):
            if not _NUMBER.fullmatch(rewritten):
                text = word.decode(errors="replace")
                raise OSError(f"line {number}: {text!r} is not a number")
        repaired.write(b" ".join(numbers) + b"\n")
    repaired.seek(0)
    return repaired
