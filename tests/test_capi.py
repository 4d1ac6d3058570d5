"""Another Cython package, built against whichever album_fast is installed."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import album_fast as af


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = shutil.copytree(
        Path(__file__).parent / "client", tmp_path_factory.mktemp("c") / "client"
    )
    subprocess.run(
        [sys.executable, "setup.py", "-q", "build_ext", "-i"],
        cwd=folder,
        check=True,
        env=os.environ | {"CFLAGS": "-O0"},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("client")


def test_a_client(client):
    v, prox = np.array([3.0, -0.2, 1.5, -2.0]), af.prox
    for h in (
        prox.L0(1),
        prox.MCP([1, 2, 1, 2], 3),
        prox.L1([2]),
        prox.SparsitySet(2),
        prox.Simplex(1),
    ):
        u = v.copy()
        assert client.shrink(h, u, 0.5) == pytest.approx(h(h.prox(v, 0.5)))
        assert_allclose(u, h.prox(v, 0.5))
    with pytest.raises(ValueError, match="does not fit"):
        client.shrink(prox.L1([1, 2]), v, 1)
    with pytest.raises(ValueError, match="step must be positive"):
        client.shrink(prox.L1(1), v, 0)

    own, expected = client.NonnegativeL1(), [2, 0, 0.5, 0]
    assert_allclose(
        af.solve(af.Problem(lambda x: (x - v) @ (x - v) / 2, h=own), 0 * v).x, expected, atol=1e-6
    )
    assert_allclose(af.recover(np.eye(4), v, penalty=own).x, expected, atol=1e-6)

    y = 3 * np.exp(-0.4 * np.arange(10))
    x, report = client.fit_decay(y)
    assert_allclose(x, [3, 0.4])
    assert report["status"] > 0
    assert report["cost"] < 1e-20
    assert client.fit_decay(y, bounds=(0, [2, 9]))[0][0] == 2


def test_a_client_codes_signals(client):
    A, signals = np.diag([1.0, 2, 4]), np.array([[3.0, -2, 1], [0, 0, 8]])
    codes, fun = client.sparse_codes(A, signals, sparsity=2)
    assert_allclose(codes, [[3, -1, 0], [0, 0, 2]])
    assert_allclose(fun, [0.5, 0])
    assert_allclose(client.sparse_codes(A, signals, sparsity=2, bounds=(0, None))[1], [2, 0])
    with pytest.raises(ValueError, match="B must be finite"):
        client.sparse_codes(A, signals + np.inf, noise=1)
    with pytest.raises(TypeError, match="A must be real"):
        client.sparse_codes(1j * A, signals, sparsity=1)
