"""How large a file may claim to be."""

import math

_ALWAYS_ALLOWED = 1 << 29
_MOST_GROWTH = 100


class Limit:
    """By default 512 MiB, or a hundred times the file if that is more."""

    def __init__(self, source: str, file_bytes: int, gigabytes: float | None) -> None:
        self._source, self._file_bytes, self._gigabytes = source, file_bytes, gigabytes

    def check(self, size: float, read: int | None = None) -> None:
        """Refuse this many bytes, if they are too many for the file or the part `read` so far."""
        most = max(_ALWAYS_ALLOWED, _MOST_GROWTH * min(read or math.inf, self._file_bytes))
        most = most if self._gigabytes is None else self._gigabytes * 1e9
        if size > most:
            raise ValueError(
                f"{self._source} would take more than {most / 1e9:.3g} GB once it is "
                "unpacked. If that is right, raise the limit with --max-size"
            )

    def check_shape(self, shape: tuple[int, ...], is_sparse: bool) -> None:
        """A sparse matrix takes a number for each row and column, whatever its entries."""
        self.check(8 * (sum(map(int, shape)) if is_sparse else math.prod(map(int, shape))))
