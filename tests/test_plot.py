import io
import sys
from itertools import pairwise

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


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_bars_are_signed_standardised_and_ranked():
    scaled = A * np.geomspace(1e-3, 1e3, 200)
    r = af.recover(scaled, b, 4)
    bars, _ = drawn(af.plot.recovery(r, scaled, b, scales="sd"))
    effects = r.x * scaled.std(axis=0)
    ranked = np.argsort(-abs(effects))[:4]
    assert_allclose([bar.get_width() for bar in bars.patches], effects[ranked])
    assert labels(bars) == list(map(str, ranked))


def test_each_target_has_its_bar():
    r = af.recover(A, A[:, [7]] * [-2, -3], 1)
    (bars,) = drawn(af.plot.recovery(r, targets=["y", "z"]))
    assert_allclose([bar.get_width() for bar in bars.patches], [-2, -3])
    assert [text.get_text() for text in bars.get_legend().texts] == ["y", "z"]


def test_forty_names_do_not_collide():
    names = [f"a long name that ends in the number {j}" for j in range(200)]
    (bars,) = drawn(af.plot.recovery(af.recover(A, b, 40), names=names))
    boxes = [label.get_window_extent() for label in bars.get_yticklabels()]
    assert len(set(labels(bars))) == 40
    assert not any(upper.overlaps(lower) for upper, lower in pairwise(boxes))


def test_a_font_is_found_for_a_name():
    (bars,) = drawn(af.plot.recovery(af.recover(A, b, 1), names=["ℊ"] * 200))  # not in DejaVu Sans
    assert labels(bars) == ["ℊ"]


def test_classes_get_their_probabilities():
    r = af.recover(A, b > 0, 2, loss="logistic", ridge=1)
    _, chances = drawn(af.plot.recovery(r, A, b > 0, classes=["No", "Yes"]))
    assert [bars.datavalues.sum() for bars in chances.containers] == [(b <= 0).sum(), (b > 0).sum()]
    assert chances.get_xlabel() == "fitted probability of Yes"


def test_the_path_names_its_first_entrants():
    matrix = np.diag(np.geomspace(1, 1e-6, 14))  # the last to enter have the largest coefficients
    path = af.recovery_path(matrix, np.arange(14.0, 0, -1), range(1, 15))
    legend = drawn(af.plot.path(path, names="abcdefghijklmn"))[1].get_legend()
    assert [text.get_text() for text in legend.texts][:3] == ["1: a", "2: b", "3: c"]


def test_monitor_marks_where_each_run_begins():
    history = af.Result(
        rho=np.array([1, 2, 1, 1, 1, 1.0]),
        lyapunov=np.ones(6),
        step=np.array([3, 1, 3, 1, 4, 1.0]),
        feasibility=np.array([3, 2, 3, 2, 4, 2.0]),
    )
    top = drawn(af.plot.monitor(af.Result(history=history, support=[])))[0]
    assert [line[0, 0] for line in top.collections[0].get_segments()] == [1, 3, 5]


def test_the_path_marks_the_size_to_take():
    path, cv = af.recovery_path(A, b, range(12)), af.recover_cv(A, b, sparsities=range(12)).cv
    for given, values in (None, [r.ebic for r in path]), (cv, cv.score):
        guide = drawn(af.plot.path(path, cv=given))[2]
        assert_array_equal(guide.lines[0].get_ydata(), values)
        assert guide.get_title() == f"Size to take: {np.argmin(values)}"


def test_a_path_scaled_by_a_series():
    table = pytest.importorskip("pandas").DataFrame(A * np.arange(1, 201)).add_prefix("column")
    path = af.recovery_path(table, b, [4])
    *_, right = sorted(drawn(af.plot.path(path, scales=table.std())), key=lambda a: len(a.lines))
    heights = [line.get_ydata()[0] for line in right.lines if line.get_marker() == "."]
    assert_allclose(sorted(heights), np.sort((path[0].x * table.std()).iloc[path[0].support]))


def test_a_path_refuses_what_it_cannot_draw():
    path = af.recovery_path(A, b, [4])
    with pytest.raises(ValueError, match="scales must have a number"):
        af.plot.path(path, scales="sd")
    with pytest.raises(TypeError, match="results must be a list"):
        af.plot.path(path[0])
