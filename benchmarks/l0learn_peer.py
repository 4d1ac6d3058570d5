"""L0Learn, through the package fastsparsegams, in a process of its own.

Version 0.2.0 reads megabytes past the end of its coefficients as it returns them, and crashes if
that memory is not mapped. So its process keeps a large margin at the end of the heap. Sending the
data to the process is not timed. Every fit has an intercept, which is L0Learn's default.
"""

import ctypes
import platform
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
from racing import SHORTEST_ROUND, SelfTimed, settle, timed

from album_fast._bench.case import seconds as mean_seconds

FOLDS = 5
M_TOP_PAD, HEAP_MARGIN = -2, 2**31 - 1  # glibc's option, and its largest value
# From the cheapest: the number of penalties, the last threshold over the least true coefficient,
# and the algorithm. CDPSI adds exchanges of columns to coordinate descent.
SETTINGS = [*product((1, 4, 16), (0.6, 0.4), ["CD"]), (1, 0.6, "CDPSI")]
_problem = {}  # in the worker


def _pad_the_heap():
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_TOP_PAD, HEAP_MARGIN)


def _load(A, b):
    _problem.update(X=A, y=b)


def _fit(options):
    """Return the coefficients, with a column for each penalty, and the seconds."""
    import fastsparsegams

    vars(np).setdefault("product", np.prod)  # which it calls, and NumPy 2 removed
    is_validated = "num_folds" in options
    fit = fastsparsegams.cvfit if is_validated else fastsparsegams.fit
    call = partial(fit, **_problem, **options)
    model, seconds = timed(call)
    if seconds < SHORTEST_ROUND:  # repeated with warm caches, as the other contenders are
        seconds = mean_seconds(call, SHORTEST_ROUND)
    settle()
    path = model.coeffs[0].toarray()
    return path[:, np.argmin(model.cv_means[0])] if is_validated else path, seconds


class L0Learn(ProcessPoolExecutor):
    """Each method returns a contender for the problem that was loaded last."""

    def __init__(self):
        super().__init__(1, get_context("spawn"), _pad_the_heap)

    def load(self, A, b):
        self._A, self._b = A, b
        self.submit(_load, np.asfortranarray(A, float), b).result()
        return self

    def _contender(self, choose=np.asarray, **options):
        def solve():
            path, seconds = self.submit(_fit, options).result()
            return choose(path), seconds

        return SelfTimed(solve)

    def path(self, largest, choose=np.asarray):
        """L0Learn's own penalties, up to a size. `choose` picks from the path, untimed."""
        return self._contender(choose, max_support_size=int(largest))

    def cross_validated(self, largest):
        return self._contender(max_support_size=int(largest), num_folds=FOLDS)

    def tuned(self, x, **options):
        """Return the cheapest of `SETTINGS` among those that end nearest the support of x.

        A path that is aimed at the right penalty is several times quicker than L0Learn's own.
        """
        A, b, support = self._A, self._b, np.flatnonzero(x)
        # L0Learn scales b and the columns to unit length, and keeps a coefficient above √(2λ).
        lengths = np.linalg.norm(A[:, support], axis=0) / np.linalg.norm(b - b.mean())
        scaled = abs(x[support]) * lengths
        options |= {"max_support_size": len(x), "num_lambda": None, "num_gamma": None}

        def aimed(steps, share, algorithm):
            thresholds = np.geomspace(share * scaled.min(), 1.5 * scaled.max(), steps)[::-1]
            setting = {"lambda_grid": [(thresholds**2 / 2).tolist()], "algorithm": algorithm}
            return self._contender(lambda path: path[:, -1], **setting, **options)

        best, fewest = None, np.inf
        for setting in SETTINGS:
            contender = aimed(*setting)
            if (wrong := np.sum((contender() != 0) != (x != 0))) < fewest:
                best, fewest = contender, wrong
            if fewest == 0:
                break
        return best
