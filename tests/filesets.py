"""PLINK filesets, written by bed-reader, which shares no code with our reader."""

from pathlib import Path

import numpy as np
from bed_reader import to_bed


def calls(samples, variants, missing=0.03, seed=0):
    """Allele counts. Every other variant has missing calls, which are NaN."""
    random = np.random.default_rng(seed)
    counts = random.binomial(2, random.uniform(0.05, 0.6, variants), (samples, variants)) * 1.0
    counts[:, ::2][random.random(counts[:, ::2].shape) < missing] = np.nan
    return counts


def imputed(counts):
    means = np.nansum(counts, axis=0) / np.maximum((~np.isnan(counts)).sum(axis=0), 1)
    return np.where(np.isnan(counts), means, counts)


def write(path, counts, **properties):
    """Variants are rs0, rs1, ... with alleles A and G, and samples are s0, s1, ..."""
    samples, variants = counts.shape
    usual = {
        "iid": [f"s{i}" for i in range(samples)],
        "sid": [f"rs{j}" for j in range(variants)],
        "allele_1": ["A"] * variants,
        "allele_2": ["G"] * variants,
    }
    to_bed(path, counts, usual | properties, num_threads=1)
    return Path(path)
