"""Recovery on worker processes, one of which is lost on the way."""

import json
import os
import signal

import dask.array as da
import filesets
import numpy as np
import pytest
import zarr
from commands import album
from distributed import Client, LocalCluster, wait
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._linalg.matrices.tiled import DaskMatrix

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    where = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster, Client(cluster) as c:
        yield c


def problem(chunks):
    A = da.random.default_rng(0).standard_normal((400, 12000), chunks=chunks).persist()
    wait(A)
    x = np.zeros(12000)
    x[5::1000] = 1
    return A, (A @ x).compute() + 0.1 * np.random.default_rng(0).standard_normal(400)


@pytest.mark.parametrize("chunks", [(100, 12000), (400, 3000)], ids=["rows", "columns"])
def test_only_vectors_and_some_columns_travel(client, chunks, monkeypatch):
    (A, b), received, compute = problem(chunks), [], DaskMatrix._compute
    monkeypatch.setattr(
        DaskMatrix, "_compute", lambda _, n: received.append(compute(n)) or received[-1]
    )
    r = af.recover(A, b, 12, intercept=True)
    expected = af.recover(A.compute(), b, 12, intercept=True)
    assert_allclose(r.x, expected.x)
    assert r.passes == expected.passes
    assert 0 < sum(part.nbytes for parts in received for part in parts) < A.nbytes / 15


def test_a_worker_is_killed_during_a_solve(client, monkeypatch):
    A, b = problem((100, 3000))
    expected, before = af.recover(A, b, 12), set(client.run(os.getpid).values())

    victims, correlate = [min(before)], DaskMatrix.correlate

    def kill_as_the_second_pass_begins(*arguments):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return correlate(*arguments)

    monkeypatch.setattr(DaskMatrix, "correlate", kill_as_the_second_pass_begins)
    r = af.recover(A, b, 12)
    assert r.success
    assert_array_equal(r.x, expected.x)
    assert min(before) not in client.run(os.getpid).values()


@pytest.mark.usefixtures("scratch_folder")
@pytest.mark.parametrize("name", ["A.npy", "A.zarr"])
def test_the_command_line(client, name, monkeypatch):
    A, b = problem((100, 3000))
    (np.save if name == "A.npy" else zarr.save_array)(name, A.compute())
    np.save("b.npy", b)
    calls, compute = [], DaskMatrix._compute
    monkeypatch.setattr(DaskMatrix, "_compute", lambda _, nodes: calls.append(1) or compute(nodes))
    run = album(
        f"recover {name} --rhs b.npy --sparsity 12 --json --scheduler {client.scheduler.address}"
    )
    assert list(json.loads(run.stdout)["coefficients"]) == list(map(str, range(5, 12000, 1000)))
    assert calls


@pytest.mark.usefixtures("scratch_folder")
def test_workers_read_their_own_variants(client, monkeypatch):
    counts = filesets.calls(403, 3000)
    b = filesets.imputed(counts)[:, [5, 2900]] @ [1, -2] + np.cos(np.arange(403)) / 10
    G = af.read_plink(filesets.write("g.bed", counts, pheno=b))
    expected = af.recover(G, b, 2, intercept=True)
    with monkeypatch.context() as patch:
        patch.setattr("album_fast._core.kernels.correlate_packed", None)  # in this process alone
        assert_array_equal(af.recover(G.on_dask(), b, 2, intercept=True).x, expected.x)
    run = album(f"recover g.bed --sparsity 2 --json --scheduler {client.scheduler.address}")
    assert list(json.loads(run.stdout)["coefficients"]) == ["rs5", "rs2900"]


def test_signals_are_coded_on_the_workers(client):
    A, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))
    B = da.random.default_rng(0).standard_normal((30, 1000), chunks=(30, 300))
    exact = A.T @ B.compute()
    largest = exact * (abs(exact) >= np.sort(abs(exact), axis=0)[-3])
    assert_allclose(af.recover_many(A, B, 3).x.toarray(), largest)
