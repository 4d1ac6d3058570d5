"""Workloads with known answers, for `album bench`, the benchmarks and the two regression gates.

They call only the public interface, and import each other relatively: `make bench-check` runs this
folder against an older build of the package. That build may lack a public name, so a name newer
than the first release is looked up only inside a workload, and quoted in annotations.
"""

from . import operators, recovery, recovery_models, recovery_sizes, solvers
from .case import CASES, SIZES, Case

__all__ = [
    "CASES",
    "SIZES",
    "Case",
    "operators",
    "recovery",
    "recovery_models",
    "recovery_sizes",
    "solvers",
]
