import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from album_fast._core import kernels

# `make test` gives BLAS one thread, or parallel runs would spin against each other. Ours sleep.
kernels.set_threads(2)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=kernels.available_isas())
def isa(request):
    """Run the test on every build of the kernels that this CPU has."""
    before = kernels.current_isa()
    kernels.use_isa(request.param)
    yield request.param
    kernels.use_isa(before)


@pytest.fixture
def set_threads():
    before = kernels.threads()
    yield kernels.set_threads
    kernels.set_threads(before)


@pytest.fixture
def run_python():
    def run(*arguments, **environment):
        return subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


@pytest.fixture
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
