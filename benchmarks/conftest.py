"""Races between solvers, and their tables and figures, which `--write-docs` puts in the docs."""

import statistics
import time
from importlib.metadata import version

import publishing
import pytest

from album_fast._bench import record
from album_fast._bench.case import seconds
from album_fast._core import kernels

SETTLE_SECONDS = 0.15  # lets the last contender's BLAS threads stop spinning
SHORTEST_ROUND = 0.02
SLOW_CALL = 1.0  # such a contender is timed in the first round only
PEERS = (
    "scikit-learn",
    "skglm",
    "abess",
    "python-glmnet",
    "pyproximal",
    "spgl1",
    "casadi",
    "pymanopt",
    "pyarrow",
)
_tables, _figures = {}, {}


def pytest_addoption(parser):
    parser.addoption("--write-docs", action="store_true", help="update the docs' measurements")


def pytest_collection_modifyitems(items):
    for item in items:  # the peers' own, and overflow in steps that are then rejected
        item.add_marker(pytest.mark.filterwarnings("ignore"))


@pytest.fixture
def report():
    """Add rows to the table that the docs mark with this name."""

    def add(name, header, *rows):
        _tables.setdefault(name, [header]).extend(rows)

    return add


@pytest.fixture
def figures():
    """Maps a file's name to a matplotlib figure."""
    return _figures


@pytest.fixture
def race(benchmark):
    """Time contenders in turn, so that they share the machine's noise, after one warm-up each.

    Returns their answers and median seconds. pytest-benchmark records the first of them, whose
    round is as many calls as fill `SHORTEST_ROUND`.
    """

    def run(contenders, rounds=7):
        answers = {name: call() for name, call in contenders.items()}
        times = {name: [] for name in contenders}
        (ours, call), *others = contenders.items()
        calls = 1 if rounds == 1 else max(round(SHORTEST_ROUND / seconds(call, SHORTEST_ROUND)), 1)

        def our_round():
            start = time.perf_counter()
            for _ in range(calls):
                call()
            times[ours].append((time.perf_counter() - start) / calls)

        def their_rounds():
            for name, other in others:
                if min(times[name], default=0) < SLOW_CALL:
                    time.sleep(SETTLE_SECONDS)
                    times[name].append(seconds(other, SHORTEST_ROUND))
            time.sleep(SETTLE_SECONDS)

        benchmark.pedantic(our_round, setup=their_rounds, rounds=rounds)
        medians = {name: statistics.median(each) for name, each in times.items()}
        benchmark.extra_info |= {"calls in a round": calls, "median seconds": medians}
        return answers, medians

    return run


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    facts = record.machine() | {"kernels": kernels.current_isa()}
    _tables["machine"] = [
        ["Command", "Machine", "Versions"],
        [
            "`make bench`",
            "{processor}, {cores} cores, {kernels} kernels, {system}".format(**facts),
            ", ".join(
                [f"{name} {facts[name]}" for name in ("Python", "NumPy", "SciPy")]
                + [f"{name} {version(name)}" for name in PEERS]
            ),
        ],
    ]
    tables = {name: publishing.markdown(rows) for name, rows in _tables.items()}
    for name, table in tables.items():
        terminalreporter.write(f"\n{name}\n\n{table}\n")
    if config.getoption("--write-docs"):
        if exitstatus:
            terminalreporter.write("\nThe docs were left as they were, since the run failed.\n")
        else:
            publishing.write(tables, _figures)
