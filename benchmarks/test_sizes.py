"""Every workload of `album bench` at three sizes, beside its yardstick and its fastest peer."""

import numpy as np
import pytest
import workload_peers
from publishing import OURS, digits, duration, speedup

import album_fast as af
from album_fast._bench import CASES, SIZES

HEADER = ["Call", "Size", "Time", "Yardstick", "Peer", "Beside it"]
PEERS_TOLERANCE = 1e-4  # looser than ours


def is_right(name, case, answer):
    """Judge a peer's answer. In recovery its support is enough, since a refit would cost little."""
    if name.startswith("estimate"):
        return answer == pytest.approx(case.inputs["exact"](), rel=case.limit)
    if name.startswith("recover") and name not in ("recover, operator", "recover_many"):
        found, true = (v.reshape(len(v), -1).any(axis=1) for v in (answer, case.inputs["x"]))
        return found[true].all() if name == "recover_cv" else np.array_equal(found, true)
    answer = answer if name.startswith("prox") else af.Result(x=answer, success=True)
    return case.error(answer) <= max(case.limit, PEERS_TOLERANCE)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", CASES)
def test_workload(race, report, l0learn, name, size):
    case = CASES[name](size)
    peers = workload_peers.of_workload(name, case.inputs, l0learn)
    unit, yardstick = case.yardstick
    answers, seconds = race({OURS: case.run, **peers, unit: yardstick}, rounds=3)
    assert case.error(answers[OURS]) <= case.limit

    beside = ["none", ""]
    if peers:
        right = [peer for peer in peers if is_right(name, case, answers[peer])]
        fastest = min(right or peers, key=seconds.get)
        note = "" if right else ", and it misses the answer"
        beside = [fastest, speedup(seconds[fastest], seconds[OURS]) + note]
    relative = f"{digits(float(f'{seconds[OURS] / seconds[unit]:.2g}'))} × {unit}"
    family = next((each for each in ("prox", "recover") if name.startswith(each)), "solve")
    row = [name * (size == SIZES[0]), case.size, duration(seconds[OURS]), relative, *beside]
    report(f"sizes of {family}", HEADER, row)
