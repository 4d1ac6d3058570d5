"""Opening a file: its compression and its format are told by its first bytes."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from album_fast._core import checks
from album_fast._io.delimited import read_delimited
from album_fast._io.table import Table

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_table(path: Path) -> Table:
    """Read a CSV or .npy file, compressed or not. Raises ValueError if it cannot be used."""
    try:
        with _decompressed(path) as stream:
            if _starts_with(stream, np.lib.format.MAGIC_PREFIX):
                return _read_npy(stream, str(path))
            return read_delimited(stream, str(path))
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read {path}: {reason}") from None


@contextmanager
def _decompressed(path: Path) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
        if not stream.seekable():  # a pipe
            stream = io.BytesIO(stream.read())
        for magic, decompressor in _DECOMPRESSORS.items():
            if _starts_with(stream, magic):
                stream = stack.enter_context(decompressor(stream))
        if _starts_with(stream, b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            members = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if len(members) != 1:
                raise ValueError(f"{path} is an archive of {len(members)} files, not one table")
            try:
                stream = stack.enter_context(archive.open(members[0]))
            except RuntimeError as error:  # encrypted, or an unknown compression
                raise OSError(error) from None
        yield stream


def _starts_with(stream: IO[bytes], magic: bytes) -> bool:
    start = stream.read(len(magic))
    stream.seek(0)
    return start == magic


def _read_npy(stream: IO[bytes], source: str) -> Table:
    try:
        array = np.load(stream, allow_pickle=False)
    except ValueError as error:
        raise OSError(error) from None
    values = checks.matrix(source, array[:, None] if array.ndim == 1 else array)
    checks.finite(source, values)
    return Table(source, [str(j) for j in range(values.shape[1])], values)
