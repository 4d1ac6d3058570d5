"""Workloads with known answers, for `album bench`, the benchmarks and the two regression gates.

They call only the public interface, and import each other relatively: `make bench-check` runs this
folder against an older build of the package.
"""

from . import operators, recovery, solvers
from .case import CASES, SIZES, Case

__all__ = ["CASES", "SIZES", "Case", "operators", "recovery", "solvers"]
