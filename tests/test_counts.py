"""The work that the benchmarks take, which no noise can touch, against tests/saved/counts.json.

After a change that is meant to move the counts, run this file as a script to record them.
"""

import json
from pathlib import Path

import pytest

import album_fast as af
from album_fast._bench import CASES
from album_fast._core import kernels

RECORD = Path(__file__).parent / "saved" / "counts.json"
SOLVES = [
    *((n, s) for n in CASES if not n.startswith(("prox", "estimate")) for s in ("small", "usual")),
    ("estimate.spectral_norm", "usual"),
    ("estimate.lipschitz", "usual"),
]
SLACK = 0.1  # for rounding, which differs between instruction sets and versions of BLAS


def counts(name, size):
    case, threads = CASES[name](size), af.get_num_threads()
    af.set_num_threads(1)  # the counter can lose what several threads add at once
    try:
        before, answer = kernels.multiplications(), case.run()
    finally:
        af.set_num_threads(threads)
    found = {"multiplications in products": kernels.multiplications() - before}
    assert case.error(answer) <= case.limit
    found["calls of the user's functions"] = len(case.calls or ())
    answer = answer[-1] if isinstance(answer, list) else answer  # a path's last fit has the totals
    found["iterations"] = getattr(answer, "nit", 0)
    found["passes"] = getattr(answer, "passes", 0)
    return {what: int(count) for what, count in sorted(found.items()) if count}


@pytest.mark.parametrize(("name", "size"), SOLVES)
def test_the_work_is_as_recorded(name, size):
    now, recorded = counts(name, size), json.loads(RECORD.read_text())[f"{name} ({size})"]
    assert now.keys() == recorded.keys()
    for what, count in recorded.items():
        slack = SLACK * count if what == "passes" else max(SLACK * count, 1)
        assert now[what] <= count + slack, f"more {what}"
        assert now[what] >= count - 2 * slack, f"fewer {what}: record the gain, so that it is kept"


if __name__ == "__main__":
    record = {f"{name} ({size})": counts(name, size) for name, size in SOLVES}
    lines = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
