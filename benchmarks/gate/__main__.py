"""Fail if the working tree is slower than a commit, or its answers are worse."""

import argparse
import sys
from statistics import median

import builds
from comparison import Benchmark, Worker, compare

from album_fast._bench import CASES


def main():
    parser = argparse.ArgumentParser(prog="make bench-check", description=__doc__)
    parser.add_argument("base", metavar="BASE")
    parser.add_argument("--only", default="", help="run the names that contain this")
    arguments = parser.parse_args()
    names = [name for name in CASES if arguments.only in name]
    benchmarks = [Benchmark(name, size) for name in names for size in ("small", "usual")]
    if not arguments.base:
        parser.error("name a commit, as in: make bench-check BASE=main")
    try:
        print("building", file=sys.stderr)
        base, new = builds.of_commit(arguments.base), builds.of_working_tree()
        compare(benchmarks, lambda: Worker(base), lambda: Worker(new))
    except RuntimeError as error:
        sys.exit(f"error: {error}")

    for each in benchmarks:
        ratio = f"{median(each.ratios):.2f} in {len(each.ratios)} trials" if each.ratios else ""
        print(f"{each.name:28} {each.size:6} {ratio or each.fault or 'skipped: ' + each.skipped}")
    regressions = [f"{b.name} ({b.size}): {b.regression}" for b in benchmarks if b.regression]
    if regressions:
        sys.exit("\n".join(f"REGRESSION in {line}" for line in regressions))
    if not (compared := sum(bool(each.ratios) for each in benchmarks)):
        sys.exit("error: nothing was compared")
    print(f"No regression in {compared} benchmarks.")


main()
