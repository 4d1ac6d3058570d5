"""What must hold on a Python that has no GIL."""

import sysconfig
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from album_fast._recovery.prove.incumbents import Incumbents

pytestmark = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs a free-threaded Python"
)


def test_no_compiled_module_turns_the_gil_on(run_python):
    code = """
import importlib, pathlib, sys, sysconfig, album_fast
root, suffix = pathlib.Path(album_fast.__file__).parent, sysconfig.get_config_var("EXT_SUFFIX")
files = [file.relative_to(root.parent) for file in root.rglob("*" + suffix)]
for file in files:
    importlib.import_module(".".join(file.parts).removesuffix(suffix))
print(bool(files), sys._is_gil_enabled())
"""
    assert run_python("-c", code, PYTHON_GIL="").stdout == "True False\n"


def test_the_threads_of_a_proof_keep_the_best_subset():
    threads, sizes = 4, range(1, 200)
    together = Barrier(threads)

    def offer(incumbents, first):
        together.wait(timeout=60)
        for value in range(400 - first, 0, -threads):
            incumbents.record(value, (value,))

    with ThreadPoolExecutor(threads) as pool:
        for _ in range(200):  # without a lock, several rounds in a hundred lose the best subset
            incumbents = Incumbents(sizes)
            list(pool.map(offer, [incumbents] * threads, range(threads)))
            assert incumbents.values == dict.fromkeys(sizes, 1)
            assert incumbents.supports == dict.fromkeys(sizes, (1,))
