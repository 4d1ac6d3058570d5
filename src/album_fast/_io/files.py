"""Opening a file: its compression and its format are told by its first bytes, never its name."""

import bz2
import codecs
import gzip
import lzma
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from album_fast._core import checks, extras
from album_fast._io import arrays, plink, sheets, typed
from album_fast._io.delimited import read_delimited
from album_fast._io.encoding import encoding_of
from album_fast._io.foreign import refuse_foreign
from album_fast._io.hdf5 import read_hdf5
from album_fast._io.limits import Limit
from album_fast._io.matrix_market import read_matrix_market
from album_fast._io.options import ReadOptions
from album_fast._io.stored import StoredMatrix
from album_fast._io.table import Table
from album_fast._io.tidying import tidied

Reader = Callable[[Path, str, ReadOptions, Limit], Table]
Stream = IO[bytes] | BufferedIOBase

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MATRIX_MARKET = rb"(?i)\s*%%?MatrixMarket"
_SVMLIGHT = (  # comments and rows with no entries, then a label and a column:value
    rb"(?>[ \t]*(#[^\n]*|[-+.\d]*[ \t\r]*)\n)*"
    rb"[ \t]*[-+.\deE]+[ \t]+(qid|\d+):[-+.\d]"
)
_ARFF = rb"(?i)(\xef\xbb\xbf)?(?>\s*%[^\r\n]*)*\s*@relation\s"
_HDF5 = rb"(?s)(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n\x1a\n"  # perhaps after a user's block
_MATLAB_4 = (  # with no signature: a type, two sizes, a flag, a length and a name, in either order
    rb"(?s)([\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0"
    rb"|\0\0[\x03\x04].{9}\0\0\0[\0\1]\0\0\0[\x02-\x40])[A-Za-z]\w*\0"
)
_READERS: dict[bytes, Reader] = {
    rb"\x93NUMPY": arrays.read_npy,
    rb"PAR1": typed.read_parquet,
    _HDF5: read_hdf5,
    rb"MATLAB \d": arrays.read_mat,
    _MATLAB_4: arrays.read_mat,
    rb"\xd0\xcf\x11\xe0": sheets.read_spreadsheet,
    _MATRIX_MARKET: read_matrix_market,
    _ARFF: typed.read_arff,
    _SVMLIGHT: arrays.read_svmlight,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_MOST_LAYERS = 4  # of archives in archives, counting the table: an archive can contain itself
_COPIED_BYTES = 1 << 22  # at a time, between checks of the limit
_NO_LIMIT = 1e9  # gigabytes, for a pipe, whose size is not known and which is not packed
_START_BYTES = 1 << 16  # an ARFF file may begin with pages of comments


def read_table(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    """Read a file, or standard input for "-". Raises ValueError if it cannot be used.

    What had to be unpacked stays in a temporary folder until `stack` closes.
    """
    source = "standard input" if str(path) == "-" else str(path)
    try:
        if path.is_dir():
            return tidied(_read_zarr(path), options, Limit(source, 0, options.max_size))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        if str(path) == "-" or not path.is_file():  # a pipe can be read only once
            stream = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            path = _copy(stream, scratch / "piped", Limit(source, 0, options.max_size or _NO_LIMIT))
        limit = Limit(source, path.stat().st_size, options.max_size)
        for layer in range(_MOST_LAYERS):
            with ExitStack() as opened:
                packed = opened.enter_context(path.open("rb"))
                found = _examine(packed, source, opened)
                if callable(found):
                    table = found(_named_plainly(path, scratch), source, options, limit)
                    return tidied(table, options, limit)
                path = _copy(found, scratch / str(layer), limit, packed)
        raise ValueError(f"{source} is an archive more than {_MOST_LAYERS - 1} layers deep")
    except _DAMAGE as error:
        raise ValueError(
            f"cannot read {source}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _examine(file: IO[bytes], source: str, opened: ExitStack) -> Reader | Stream:
    """Return the reader for a file, or a stream of its content to unpack or recode."""
    start = file.read(_START_BYTES)
    file.seek(0)
    for magic, decompressor in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return opened.enter_context(decompressor(file))
    if start.startswith(b"PK\x03\x04"):
        archive = opened.enter_context(zipfile.ZipFile(file))
        members = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if {"[Content_Types].xml", "mimetype"} & set(members):
            return sheets.read_spreadsheet
        if all(name.endswith(".npy") for name in members):
            return arrays.read_npz
        if len(members) != 1:
            raise ValueError(f"{source} is an archive of {len(members)} files, not one table")
        try:
            return opened.enter_context(archive.open(members[0]))
        except RuntimeError as error:  # it is encrypted
            raise OSError(error) from None
    refuse_foreign(start, source)
    if start.startswith(plink.SIGNATURE):
        raise ValueError(
            f"{source} holds PLINK's genotypes, which are read only as the matrix, from a .bed "
            "file that lies unpacked beside its .bim and its .fam"
        )
    for pattern, reader in _READERS.items():
        if re.match(pattern, start):
            return reader
    if (encoding := encoding_of(start)) != "utf-8":
        text = start.decode(encoding, "ignore").encode()
        if re.match(_ARFF, text):
            return typed.read_arff
        if re.match(_SVMLIGHT, text) or re.match(_MATRIX_MARKET, text):  # they take only ASCII
            return codecs.EncodedFile(file, "utf-8", encoding, "replace")
    return lambda path, source, options, _: read_delimited(path, source, options)


def _copy(stream: Stream, target: Path, limit: Limit, packed: IO[bytes] | None = None) -> Path:
    """Write a stream to `target`, within the limit for as much of `packed` as has been read."""
    with target.open("wb") as file:
        while piece := stream.read(_COPIED_BYTES):
            file.write(piece)
            limit.check(file.tell(), None if packed is None else packed.tell())
    return target


def _named_plainly(path: Path, scratch: Path) -> Path:
    """Return the path, or a copy without its .gz or .bz2, by which some readers would unpack it."""
    if path.suffix not in (".gz", ".bz2"):
        return path
    with path.open("rb") as file:
        return _copy(file, scratch / "plain", Limit(str(path), path.stat().st_size, None))


def _read_zarr(path: Path) -> Table:
    if not any((path / name).exists() for name in ("zarr.json", ".zarray")):
        raise OSError("it is a folder, but not a Zarr array")
    zarr = extras.require("zarr", "dask", "reading a Zarr array")
    if (path / ".zarray").exists() and b"pickle" in (path / ".zarray").read_bytes():
        raise OSError("it is stored with pickle, which could run any code")
    array = zarr.open_array(str(path.resolve()), mode="r")
    if array.ndim != 1:
        array = StoredMatrix(checks.stored_matrix(str(path), array))
    return Table(str(path), None, array[:][:, None] if len(array.shape) == 1 else array)
