"""Genotype calls as PLINK packs them: two bits each, a variant after another, in a mapped file."""

from pathlib import Path

import numpy as np

from album_fast._core import kernels
from album_fast._core.types import Floats, Indices

HEADER = b"\x6c\x1b\x01"
MISSING = 1  # the code of a missing call
COPIES = bytes([2, 0, 1, 0])  # of the first allele, for each code
_INDICATORS = [bytes(code == other for other in range(4)) for code in range(4)]


def file_size(samples: int, variants: int) -> int:
    """Return the size in bytes of a .bed file with this many samples and variants."""
    return len(HEADER) + variants * ((samples + 3) // 4)


class PackedCalls:
    """Counts, products and unpacking on a .bed file. A pickle holds only its path and shape."""

    def __init__(self, path: Path, samples: int, variants: int) -> None:
        self.path, self.samples, self.variants = path, samples, variants
        if path.stat().st_size != file_size(samples, variants):
            raise ValueError(f"{path} no longer holds {variants} variants of {samples} samples")
        mapped = np.memmap(path, np.uint8, "r", offset=len(HEADER))
        self._codes = np.asarray(mapped).reshape(variants, -1)

    def __reduce__(self) -> tuple[type["PackedCalls"], tuple[Path, int, int]]:
        return PackedCalls, (self.path, self.samples, self.variants)

    def counts(self, variants: Indices) -> Floats:
        """Return how many samples have each code, with a row for each code."""
        return kernels.count_codes(self._codes, variants, self.samples)

    def weigh(self, variants: Indices, counts: Floats, weights: Floats) -> Floats:
        """Return the total weight of the samples that have each code: exactly 0 if none has."""
        totals = np.zeros_like(counts)
        for code, indicator in enumerate(_INDICATORS):
            (found,) = np.nonzero(counts[code])
            sums = kernels.correlate_packed(self._codes, variants[found], indicator, weights[None])
            totals[code, found] = sums[0]
        return totals

    def products(self, variants: Indices, counts: Floats, V: Floats) -> Floats:
        """Return ``V @ A[:, variants]``. Only variants with missing calls are read twice."""
        products = kernels.correlate_packed(self._codes, variants, COPIES, V)
        (incomplete,) = np.nonzero(counts[MISSING])
        if len(incomplete):
            of_missing = kernels.correlate_packed(
                self._codes, variants[incomplete], _INDICATORS[MISSING], V
            )
            of_missing *= _means(counts)[incomplete]
            products[:, slice(None) if len(incomplete) == len(variants) else incomplete] += (
                of_missing
            )
        return products

    def unpack(self, rows: Indices, variants: Indices, values: Floats, out: Floats) -> None:
        """Write the calls of these rows and variants to the column-major `out`.

        ``values[code, j]`` is the number that stands for a code in the j-th of `variants`.
        """
        kernels.unpack(self._codes, rows, variants, np.ascontiguousarray(values.T), out)


def entries(counts: Floats) -> Floats:
    """Return the number that each code stands for. A missing call is the mean of the others."""
    values = np.empty(counts.shape)
    values.T[:], values[MISSING] = list(COPIES), _means(counts)
    return values


def _means(counts: Floats) -> Floats:
    """Return each variant's mean allele count over the calls that are not missing."""
    twos, _, ones, zeros = counts
    return np.asarray((2 * twos + ones) / np.maximum(twos + ones + zeros, 1))
