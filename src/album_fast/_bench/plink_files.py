"""Simulated genotypes in PLINK's format, with a trait whose causal variants are known."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import album_fast as af

from .synthetic import Floats

_BED_HEADER = b"\x6c\x1b\x01"
_FREQUENCIES = np.linspace(0.05, 0.5, 46)  # of the counted allele
_VARIANTS_PER_WRITE = 4000


def genotype_problem(
    folder: Path, samples: int, variants: int, nonzeros: int, seed: int, missing: float = 0.0
) -> tuple[Path, Floats, Floats]:
    """Write a fileset in `folder`. Return the path of its .bed, a trait and the true x.

    The causal variants have equal shares in half of the trait's variance. `missing` is the share
    of missing calls. For speed, each variant is a random stretch of a pool of calls. Two stretches
    that overlap do so at different samples, so the variants are uncorrelated.
    """
    random, width, path = np.random.default_rng(seed), (samples + 3) // 4, folder / "study.bed"
    pools = [_packed_calls(random, width + variants, each, missing) for each in _FREQUENCIES]
    stretches = sliding_window_view(np.array(pools), width, axis=1)
    places = random.choice(len(pools) * stretches.shape[1], variants, replace=False)
    with path.open("wb") as file:
        file.write(_BED_HEADER)
        for first in range(0, variants, _VARIANTS_PER_WRITE):
            block = places[first : first + _VARIANTS_PER_WRITE]
            file.write(stretches[np.divmod(block, stretches.shape[1])].data)
    path.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j} A G\n" for j in range(variants)))
    path.with_suffix(".fam").write_text("".join(f"f s{i} 0 0 0 -9\n" for i in range(samples)))

    support, x = random.choice(variants, nonzeros, replace=False), np.zeros(variants)
    columns = np.asarray(af.read_plink(path)[:, support])
    x[support] = random.choice([-1, 1], nonzeros) / columns.std(axis=0)
    signal = columns @ x[support]
    return path, signal + signal.std() * random.standard_normal(samples), x


def _packed_calls(
    random: np.random.Generator, length: int, frequency: float, missing: float
) -> NDArray[np.uint8]:
    """Return `length` bytes of four calls each, in Hardy-Weinberg proportions."""
    present, other = 1 - missing, 1 - frequency
    # PLINK's codes 0 to 3 stand for two copies, a missing call, one copy and none.
    of_codes = [
        present * frequency**2,
        missing,
        present * 2 * frequency * other,
        present * other**2,
    ]
    of_pairs = np.kron(of_codes, of_codes)
    return random.choice(256, length, p=np.kron(of_pairs, of_pairs)).astype(np.uint8)
