"""The fixtures that race solvers and collect tables, which `--write-docs` puts in the docs."""

from importlib.metadata import version

import publishing
import pytest
from l0learn_peer import L0Learn
from racing import Race

from album_fast._bench import record
from album_fast._core import kernels

PEERS = (
    "scikit-learn",
    "skglm",
    "abess",
    "fastsparsegams",
    "python-glmnet",
    "spams-bin",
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
    """The figures to write: a dict from a file's name to a matplotlib figure."""
    return _figures


@pytest.fixture
def l0learn():
    """The peer L0Learn, whose process starts only if it is used."""
    with L0Learn() as peer:
        yield peer


@pytest.fixture
def race(benchmark):
    """Run a `Race`, and return the contenders' answers and median seconds.

    pytest-benchmark's own figures are of whole rounds. The times of a call are in `extra_info`.
    """

    def run(contenders, rounds=7):
        contest = Race(contenders)
        benchmark.pedantic(contest.time_ours, setup=contest.time_peers, rounds=rounds)
        benchmark.extra_info["median seconds"] = contest.medians()
        return contest.answers, contest.medians()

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
