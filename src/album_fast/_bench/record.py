"""Measuring the workloads on this machine, and judging a run against a saved one."""

import json
import math
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import album_fast as af

from .case import Case, seconds

FORMAT_VERSION = 1
SLOWER = 1.25  # runs at different times cannot be told apart more finely
_ROUNDS, _SHORTEST_ROUND = 5, 0.02


class Measurement(NamedTuple):
    """The best seconds of a case and of its yardstick, and its answer's error."""

    seconds: float
    yardstick: float
    error: float

    def slowdown(self, before: "Measurement") -> float:
        """Return the time over that of `before`, less any slowing that the yardstick shares.

        A busy machine slows the yardstick too, and that is no regression.
        """
        ratio = self.seconds / before.seconds
        return min(ratio, max(ratio * before.yardstick / self.yardstick, 1))


def measure(case: Case, earlier: Measurement | None = None) -> Measurement:
    """Check a case's answer, then time it. Keep the times of `earlier` if they are better."""
    error = case.error(case.run())
    own, yardstick = (math.inf, math.inf) if earlier is None else earlier[:2]
    for _ in range(_ROUNDS):
        own = min(own, seconds(case.run, _SHORTEST_ROUND))
    for _ in range(_ROUNDS):  # not in turn: NumPy's threads would still be spinning
        yardstick = min(yardstick, seconds(case.yardstick[1], _SHORTEST_ROUND / 4))
    return Measurement(own, yardstick, error)


def is_worse(error: float, before: float, limit: float) -> bool:
    """Whether an answer is wrong, or further off than rounding could have moved it."""
    return not error <= min(limit, 1.05 * before + limit / 10)


def machine() -> dict[str, str]:
    """Return the processor, the threads and the versions on which the times depend."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "processor": next(names, platform.processor() or platform.machine()),
        "cores": str(os.cpu_count()),
        "threads": str(af.get_num_threads()),
        "system": f"{platform.system()} {platform.machine()}",
        "Python": platform.python_version(),
        **{name: version(name) for name in ("album-fast", "NumPy", "SciPy")},
    }


def as_json(measurements: dict[str, Measurement]) -> str:
    """Return the text of a saved run, in the format that docs/benchmarking.md describes."""
    cases = {
        name: {k: v if math.isfinite(v) else None for k, v in each._asdict().items()}
        for name, each in measurements.items()
    }
    report = {"format_version": FORMAT_VERSION, "machine": machine(), "benchmarks": cases}
    return json.dumps(report, indent=2) + "\n"


def load(path: Path) -> tuple[dict[str, str], dict[str, Measurement]]:
    """Return the machine and the measurements of a saved run."""
    try:
        report = json.loads(path.read_bytes())
        if (found := report["format_version"]) == FORMAT_VERSION:
            described = {name: str(value) for name, value in report["machine"].items()}
            return described, {k: _measurement(v) for k, v in report["benchmarks"].items()}
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not a run saved by `album bench --save`: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise ValueError(f"{path} is not a run saved by `album bench --save`") from None
    raise ValueError(f"{path} has format version {found!r}, which needs a newer album-fast")


def _measurement(saved: dict[str, float | None]) -> Measurement:
    own, yardstick, error = (saved[name] for name in Measurement._fields)
    if own is None or yardstick is None:
        raise ValueError
    error = math.inf if error is None else float(error)
    result = Measurement(float(own), float(yardstick), error)
    if not (0 < result.seconds < math.inf and 0 < result.yardstick < math.inf and error >= 0):
        raise ValueError
    return result
