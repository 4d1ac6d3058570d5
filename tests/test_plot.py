import io
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem

A, b, _ = gaussian_problem(80, 200, 4, seed=0)


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes


def test_recovery():
    r = af.recover(A, b, 4)
    bars, residuals = drawn(af.plot.recovery(r, A, b, names=[f"${j}^$" for j in range(200)]))
    assert sorted(bar.get_width() for bar in bars.patches) == sorted(r.x[r.support])
    assert_allclose(residuals.lines[0].get_ydata(), b - A @ r.x)
    (stems,) = drawn(af.plot.recovery(af.recover(A, 1j * b, 30)))
    assert len(stems.collections[0].get_segments()) == 30


def test_path():
    path = af.recovery_path(A, b, range(12))
    assert_array_equal(drawn(af.plot.path(path))[0].lines[0].get_ydata(), [r.fun for r in path])


def test_monitor_marks_each_rise():
    r = af.solve(af.Problem(lambda x: np.sum((x - b) ** 2), h=af.prox.SparsitySet(3)), 0 * b)
    marked = drawn(af.plot.monitor(r))[0].lines[1].get_xdata()
    assert len(marked) == len(np.unique(r.history.rho)) - 1 > 0
    assert (r.history.rho[marked] > r.history.rho[marked - 1]).all()


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"album-fast\[plot\]"):
        af.plot.recovery(af.recover(A, b, 4))


def test_a_notebook_gets_a_table():
    r = af.recover(A, b, 4)
    r["message"] = "<b>"
    assert f"{r.support[0]}: {r.x[r.support[0]]:.6g}" in r._repr_html_()
    assert "&lt;b&gt;" in r._repr_html_()
