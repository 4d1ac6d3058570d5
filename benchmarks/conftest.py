"""Races between solvers, printed as Markdown tables when the run ends."""

import statistics
import time

import pytest

import album_fast as af

SETTLE_SECONDS = 0.2  # lets the last contender's BLAS threads stop spinning
_tables = []


@pytest.fixture
def report():
    def add(title, header, rows):
        lines = [header, ["---"] * len(header), *rows]
        _tables.append("\n".join([title, "", *(f"| {' | '.join(map(str, r))} |" for r in lines)]))

    return add


@pytest.fixture
def race(benchmark):
    """Time contenders in turn, so that they share the machine's noise, after one warm-up each.

    Returns their answers and median seconds. pytest-benchmark records the first of them.
    """

    def run(contenders, rounds=7):
        answers = {name: call() for name, call in contenders.items()}
        seconds = {name: [] for name in contenders}
        ours, *others = contenders

        def timed(name):
            start = time.perf_counter()
            contenders[name]()
            seconds[name].append(time.perf_counter() - start)

        def run_others():
            for name in others:
                time.sleep(SETTLE_SECONDS)
                timed(name)
            time.sleep(SETTLE_SECONDS)

        benchmark.pedantic(lambda: timed(ours), setup=run_others, rounds=rounds)
        medians = {name: statistics.median(times) for name, times in seconds.items()}
        benchmark.extra_info["median seconds"] = medians
        return answers, medians

    return run


def pytest_terminal_summary(terminalreporter):
    for table in _tables:
        terminalreporter.write(f"\n{table}\n")
    print()
    af.show_config()
