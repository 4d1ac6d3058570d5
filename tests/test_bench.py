"""`album bench` and the timing gate. The clocks here are made up, so no test depends on speed."""

import json
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import publishing
import pytest
from commands import album
from gate.comparison import Benchmark, Worker, compare

import album_fast as af
from album_fast._bench import CASES, record
from album_fast._bench.record import Measurement

pytestmark = pytest.mark.usefixtures("scratch_folder")
SAVED = Path(__file__).parent / "saved"
BENCH = "bench --only prox.stiefel"


@pytest.fixture
def clock(monkeypatch):
    """Set the seconds that a case and its yardstick seem to take."""

    def set_times(own, yardstick):
        def seconds(call, _):
            return yardstick if call() is None else own

        monkeypatch.setattr(record, "seconds", seconds)

    return set_times


@pytest.mark.parametrize("name", CASES)
def test_every_workload_tells_a_right_answer_from_a_wrong_one(name):
    case = CASES[name]("small")
    answer = case.run()
    assert case.error(answer) <= case.limit
    case.yardstick[1]()
    if isinstance(answer, np.ndarray):
        wrong = 1.001 * answer
    elif isinstance(answer, list):
        wrong = [af.Result(fit, x=1.5 * fit.x) for fit in answer]
    elif isinstance(answer, dict):
        wrong = af.Result(answer, x=1.5 * answer.x)
    else:
        wrong = replace(
            answer, **{k: 1.2 * getattr(answer, k) for k in ("value", "lower", "upper")}
        )
    assert case.error(wrong) > case.limit


@pytest.mark.parametrize(
    ("own", "yardstick", "verdict"),
    [(1, 1, "ok"), (0.5, 1, "ok"), (1.3, 1, "slower"), (2, 2, "ok"), (1, 0.5, "ok")],
)
def test_a_run_beside_a_saved_one(clock, own, yardstick, verdict):
    clock(1, 1)
    assert album(f"{BENCH} --save run.json").exit_code == 0
    clock(own, yardstick)
    run = album(f"{BENCH} --compare run.json")
    assert run.exit_code == (verdict != "ok")
    assert verdict in run.stdout.split()
    assert ("prox.Stiefel" in run.stderr) == (verdict != "ok")


@pytest.mark.parametrize(("change", "verdict"), [(3e-11, "worse"), (1e-3, "wrong")])
def test_a_fast_wrong_answer_fails(clock, monkeypatch, change, verdict):
    clock(1, 1)
    album(f"{BENCH} --save run.json")
    exact = af.prox.Stiefel.prox
    monkeypatch.setattr(af.prox.Stiefel, "prox", lambda *given: (1 + change) * exact(*given))
    run = album(f"{BENCH} --compare run.json")
    assert run.exit_code == 1
    assert verdict in run.stdout.split()


@pytest.mark.parametrize("version", range(1, record.FORMAT_VERSION + 1))
def test_every_format_version_still_opens(version):
    machine, saved = record.load(SAVED / f"version-{version}" / "bench.json")
    assert machine["NumPy"] == "2.4.6"
    assert saved == {"prox.Stiefel": Measurement(0.00035, 1e-05, 1e-15)}


def saved_with(**changes):
    entry = {"seconds": 1, "yardstick": 1, "error": 0} | changes
    return json.dumps({"format_version": 1, "machine": {}, "benchmarks": {"prox.Stiefel": entry}})


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        ("--only nothing", "", "no benchmark's name contains"),
        ("--save missing/run.json", "", "its folder does not exist"),
        ("--compare missing.json", "", "cannot read"),
        ("--compare t", "[1, 2", "is not a run saved"),
        ("--compare t", '{"format_version": 1}', "is not a run saved"),
        ("--compare t", '{"format_version": 99}', "needs a newer"),
        ("--compare t", saved_with(seconds=0), "is not a run saved"),
        ("--compare t", saved_with(error="NaN"), "is not a run saved"),
        ("--compare t --only prox.Box", saved_with(), "has none of these"),
    ],
)
def test_bad_input(options, content, message):
    run = album(f"bench {options}", content)
    assert run.exit_code == 2
    assert message in run.stderr


class NoisyWorker:
    """Each process has a bias of its own, and each sample has noise and now and then a stall."""

    def __init__(self, random, slow=(), **answer):
        self._random, self._slow = random, slow
        self._answer = answer if "failure" in answer else {"error": 0.01, "limit": 0.1} | answer

    def send(self, request):
        self._seconds = self._random.lognormal(0, 0.04) * (
            1 + 0.3 * (request["name"] in self._slow)
        )

    def reply(self):
        return self._answer

    def time(self):
        return self._seconds * self._random.lognormal(0, 0.1) * (1 + (self._random.random() < 0.05))


def judged(seed, base, new):
    random, benchmarks = np.random.default_rng(seed), [Benchmark(k, "usual") for k in range(70)]
    starts = (lambda kind=kind: nullcontext(NoisyWorker(random, **kind)) for kind in (base, new))
    compare(benchmarks, *starts)
    return benchmarks


@pytest.mark.parametrize("seed", range(10))
def test_the_gate_names_only_what_is_slower(seed):
    assert [each.name for each in judged(seed, {}, {"slow": [7]}) if each.regression] == [7]


@pytest.mark.parametrize(
    ("base", "new", "regression"),
    [
        ({}, {"error": 0.05}, "a worse answer"),
        ({}, {"error": np.nan}, "a worse answer"),
        ({}, {"failure": "ValueError"}, "ValueError"),
        ({"failure": "AttributeError"}, {}, ""),
        ({"error": np.inf}, {}, ""),
    ],
)
def test_the_gate_judges_answers(base, new, regression):
    first = judged(0, base, new)[0]
    assert first.regression.partition(":")[0] == regression
    assert bool(first.skipped) == (not regression)


def test_a_worker_runs_a_workload():
    with Worker(af.get_include()) as worker:
        worker.send({"name": "recover", "size": "small"})
        case = CASES["recover"]("small")
        assert worker.reply()["error"] == pytest.approx(case.error(case.run()))
        assert worker.time() > 0


def test_tables_replace_their_own_places_in_the_docs(monkeypatch):
    monkeypatch.setattr(publishing, "ROOT", Path())
    page = Path("README.md")
    page.write_text("<!-- a -->\n<!-- end -->\ntext\n<!-- b -->\nold\n<!-- end -->\n")
    publishing.write({"a": "first", "b": "second"}, {})
    expected = "<!-- a --> first <!-- end --> text <!-- b --> second <!-- end -->"
    assert page.read_text().split() == expected.split()
    with pytest.raises(LookupError, match="'c'"):
        publishing.write({"c": ""}, {})
