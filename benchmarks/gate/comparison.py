"""Two builds, timed in alternation.

Neighbouring samples share the machine's noise, so they are compared in pairs. A process can also
be slow for as long as it lives, by where its memory lies. So a trial starts two new ones, and a
benchmark is judged by the median of its trials, of which a doubtful one gets more.
"""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median, median_high

from album_fast._bench.record import is_worse

PAIRS = 6  # in a trial
FEWEST_TRIALS, MOST_TRIALS = 2, 9
DOUBTFUL, SLOWER = 1.08, 1.15


class Worker(subprocess.Popen):
    def __init__(self, library):
        # Otherwise one worker's BLAS threads would spin through the other's turn.
        environment = os.environ | {"OPENBLAS_THREAD_TIMEOUT": "20"}
        command = [sys.executable, Path(__file__).with_name("worker.py"), library]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__(command, env=environment, text=True, **pipes)

    def send(self, request):
        print(json.dumps(request), file=self.stdin, flush=True)

    def reply(self):
        if not (line := self.stdout.readline()):
            raise RuntimeError(f"the worker on {self.args[-1]} ended with status {self.wait()}")
        return json.loads(line)

    def time(self):
        self.send("time")
        if "failure" in (reply := self.reply()):
            raise RuntimeError(reply["failure"])
        return reply["seconds"]


@dataclass
class Benchmark:
    name: str
    size: str
    ratios: list = field(default_factory=list)  # new over base, one for each trial
    fault: str = ""
    skipped: str = ""

    @property
    def needs_trial(self):
        if self.fault or self.skipped or len(self.ratios) == MOST_TRIALS:
            return False
        return len(self.ratios) < FEWEST_TRIALS or median_high(self.ratios) > DOUBTFUL

    @property
    def regression(self):
        if self.ratios and not self.fault and median(self.ratios) > SLOWER:
            return f"{median(self.ratios) - 1:.0%} slower"
        return self.fault

    def trial(self, base, new):
        for worker in base, new:
            worker.send({"name": self.name, "size": self.size})
        before, after = base.reply(), new.reply()
        old_error = before.get("error", float("inf"))
        if "failure" in after:
            self.fault = after["failure"]
        elif is_worse(after["error"], old_error, after["limit"]):
            self.fault = f"a worse answer: an error of {after['error']:.3g}, from {old_error:.3g}"
        elif not old_error <= after["limit"]:
            self.skipped = f"the base has {before.get('failure', 'a wrong answer')}"
        else:
            self.ratios.append(median(_pair(base, new, k % 2) for k in range(PAIRS)))


def _pair(base, new, is_reversed):
    seconds = {worker: worker.time() for worker in ((new, base) if is_reversed else (base, new))}
    return seconds[new] / seconds[base]


def compare(benchmarks, start_base, start_new):
    """Run trials until every benchmark is decided. The two functions start workers."""
    while pending := [each for each in benchmarks if each.needs_trial]:
        print(f"a trial of {len(pending)}", file=sys.stderr)
        with start_base() as base, start_new() as new:
            for benchmark in pending:
                try:
                    benchmark.trial(base, new)
                except RuntimeError as error:
                    raise RuntimeError(f"{benchmark.name} ({benchmark.size}): {error}") from None
