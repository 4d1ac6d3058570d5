"""Importing, configuration, and living among threads and processes."""

import doctest
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem
from album_fast._core import config, kernels

ROOT = Path(__file__).parents[1]
SHOW_CONFIG = "import album_fast as af; af.show_config()"
PROBLEM = """
import os, album_fast as af
from album_fast._bench.synthetic import gaussian_problem
A, b, _ = gaussian_problem(300, 4000, 10, seed=0)
"""


def test_import_loads_only_numpy_and_scipy(run_python):
    code = """
import sys, scipy.optimize, scipy.sparse
before = set(sys.modules)
import album_fast
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    loaded = {name for name in run_python("-c", code).stdout.split() if "cython" not in name}
    assert loaded - {"numpy", "scipy"} == {"album_fast"}


@pytest.mark.parametrize("name", kernels.available_isas())
def test_environment_forces_an_instruction_set(run_python, name):
    assert f"kernels: {name}\n" in run_python("-c", SHOW_CONFIG, ALBUM_FAST_SIMD=name).stdout


def test_the_best_instruction_set_is_the_default(run_python):
    cpuinfo = Path("/proc/cpuinfo")
    if not cpuinfo.exists():
        pytest.skip("no independent list of the CPU's features")
    flags = set(cpuinfo.read_text().split())
    best = "avx512" if "avx512vl" in flags else "avx2" if "avx2" in flags else "portable"
    assert f"kernels: {best}\n" in run_python("-c", SHOW_CONFIG, ALBUM_FAST_SIMD="").stdout


def test_an_unknown_instruction_set_is_refused(run_python):
    assert "ALBUM_FAST_SIMD is 'mmx'" in run_python("-c", SHOW_CONFIG, ALBUM_FAST_SIMD="mmx").stderr


def test_environment_limits_the_threads(run_python):
    assert "threads: 1\n" in run_python("-c", SHOW_CONFIG, OMP_NUM_THREADS="1").stdout


def test_solves_in_several_threads_agree():
    A, b, _ = gaussian_problem(300, 4000, 10, seed=0)
    expected = af.recover(A, b, 10).x
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: af.recover(A, b, 10), range(12)):
            assert_array_equal(result.x, expected)


def test_fork_after_a_solve(run_python):
    code = """
x = af.recover(A, b, 10).x
if os.fork() == 0:
    os._exit(0 if (af.recover(A, b, 10).x == x).all() else 1)
print(os.wait()[1])
"""
    assert run_python("-c", PROBLEM + code).stdout == "0\n"


def test_ctrl_c_stops_a_solve():
    code = """
print(flush=True)
try:
    af.recover(A, b, 25, effort=10**6)
except KeyboardInterrupt:
    print(af.recover(A, b, 10).success)
"""
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", handler + PROBLEM + code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "True\n"
        finally:
            process.kill()


@pytest.mark.parametrize("function", [af.recover, af.solve, af.minimize])
def test_docstring_example(function):
    (example,) = doctest.DocTestFinder().find(function, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


PAGES = [p for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in p.read_text()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_in_the_docs_run(page):
    namespace = {}
    for sample in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(sample, namespace)
    assert "af" in namespace


def test_threadpoolctl_and_a_call_limit_the_threads(set_threads):
    with threadpool_limits(max(os.cpu_count(), 2)):
        af.set_num_threads(3)
        assert af.get_num_threads() == 3
        with threadpool_limits(1):
            assert af.get_num_threads() == 1
        assert af.get_num_threads() == 3


@pytest.mark.skipif(os.cpu_count() < 2, reason="a limit of one thread would be no limit")
def test_a_limit_holds_after_a_call_that_was_made_under_one(run_python):
    code = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "2"
import album_fast as af
from threadpoolctl import threadpool_limits
with threadpool_limits(1):
    af.set_num_threads(4)
with threadpool_limits(1):
    print(af.get_num_threads())
print(af.get_num_threads())
"""
    assert run_python("-c", code).stdout.split() == ["1", "4"]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ({}, None),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    assert config._cpu_quota(tmp_path) == cores


@pytest.mark.skipif(sys.platform != "linux", reason="reads the threads' affinities from /proc")
@pytest.mark.parametrize("cores", [1, 2])
def test_waking_the_pool_leaves_affinities_as_they_were(run_python, cores):
    code = f"""
import time
allowed = set(sorted(os.sched_getaffinity(0))[:{cores}])
os.sched_setaffinity(0, allowed)
before = set(os.listdir("/proc/self/task"))
af.set_num_threads(3)
for _ in range(3):
    time.sleep(0.01)
    af.recover(A, b, 10)
workers = set(os.listdir("/proc/self/task")) - before
print([os.sched_getaffinity(int(worker)) == allowed for worker in workers])
"""
    assert run_python("-c", PROBLEM + code).stdout == "[True, True]\n"
