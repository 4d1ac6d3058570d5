"""How large a file may claim to be."""

import math

_ALWAYS_ALLOWED = 1 << 29  # bytes, which any machine can spare
_MOST_GROWTH = 100  # real tables seldom compress so well, and a decompression bomb far better


class Limit:
    """The most bytes that a file may unpack to: by default 512 MiB or 100 times its size."""

    def __init__(self, source: str, file_bytes: int, gigabytes: float | None) -> None:
        self._source, self._file_bytes, self._gigabytes = source, file_bytes, gigabytes

    def check(self, size: float, read: int | None = None) -> None:
        """Raise ValueError if `size` bytes are too many for the file, or for the part `read`."""
        most = max(_ALWAYS_ALLOWED, _MOST_GROWTH * min(read or math.inf, self._file_bytes))
        most = most if self._gigabytes is None else self._gigabytes * 1e9
        if size > most:
            raise ValueError(
                f"{self._source} would take more than {most / 1e9:.3g} GB once it is "
                "unpacked. If that is right, raise the limit with --max-size"
            )

    def check_shape(self, shape: tuple[int, ...], is_sparse: bool) -> None:
        """Check an array's size. A sparse one counts as a number for each row and each column."""
        self.check(8 * (sum(map(int, shape)) if is_sparse else math.prod(map(int, shape))))
