"""`album bench`."""

import math
from pathlib import Path

import typer

from album_fast._bench import CASES, Case, record
from album_fast._bench.record import Measurement
from album_fast._cli import output
from album_fast._cli.options import EXIT_NOT_SOLVED
from album_fast._core import kernels
from album_fast._io.saved import Cell
from album_fast._io.writing import atomically

_RETRIES = 3  # of the cases that seem slower, after the others have had their turn


def run(save: Path | None, compare: Path | None, only: str) -> None:
    """Measure each benchmark, and print its time and its verdict."""
    with output.refusing_bad_input():
        names = [name for name in CASES if only.lower() in name.lower()]
        if not names:
            raise ValueError(f"no benchmark's name contains {only!r}. They are: {'; '.join(CASES)}")
        if save is not None and not save.parent.is_dir():
            raise ValueError(f"cannot write {save}: its folder does not exist")
        then, before = ({}, {}) if compare is None else record.load(compare)
        if compare is not None and before.keys().isdisjoint(names):
            raise ValueError(f"{compare} has none of these benchmarks")

        now: dict[str, Measurement] = {}
        rows: dict[str, list[Cell]] = {}
        for _ in range(1 + _RETRIES):
            for name in names:
                with output.working(name):
                    case = CASES[name]("usual")
                    now[name] = record.measure(case, now.get(name))
                rows[name] = _row(name, case, now[name], before.get(name))
            names = [name for name in names if rows[name][-1] == "slower"]

        change = ["of saved"] * bool(before)
        header = ["benchmark", "ms", "yardstick", *change, "verdict"]
        output.print_rows(header, [row[: len(header) - 1] + row[-1:] for row in rows.values()])
        output.print_facts(_facts(then))
        if save is not None:
            with atomically(save) as stream:
                stream.write(record.as_json(now).encode())
    if failed := [name for name, row in rows.items() if row[-1] != "ok"]:
        output.tell(f"not ok: {'; '.join(failed)}")
        raise typer.Exit(EXIT_NOT_SOLVED)


def _row(name: str, case: Case, now: Measurement, before: Measurement | None) -> list[Cell]:
    verdict = "ok"
    if record.is_worse(now.error, math.inf if before is None else before.error, case.limit):
        verdict = "worse" if now.error <= case.limit else "wrong"
    elif before is not None and now.slowdown(before) > record.SLOWER:
        verdict = "slower"
    relative = f"{now.seconds / now.yardstick:.1f} × {case.yardstick[0]}"
    change = None if before is None else round(now.seconds / before.seconds, 2)
    return [name, float(f"{1e3 * now.seconds:.3g}"), relative, change, verdict]


def _facts(then: dict[str, str]) -> dict[str, str]:
    facts = {
        name: value if then.get(name, value) == value else f"{value} (saved: {then[name]!r})"
        for name, value in record.machine().items()
    }
    return facts | {"kernels": kernels.current_isa()}
