"""Awkward input, bad input, budgets and callbacks."""

import copy
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem

D = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
Y = np.array([11.5, 14.5, 4.5, 9.5])
HARD = (*gaussian_problem(40, 150, 25, seed=0)[:2], 10)


@pytest.fixture(params=[af.recover, af.reference.recover], ids=["compiled", "reference"])
def recover(request):
    return request.param


@pytest.mark.parametrize(
    ("sparsity", "x", "rss"),
    [
        (0, [0, 0, 0], 53),
        (1, [3, 0, 0], 17),
        (np.int64(2), [3, -2, 0], 1),
        (3.0, [3, -2, 0.5], 0),
        (99, [3, -2, 0.5], 0),
    ],
)
def test_closed_form(recover, sparsity, x, rss):
    result = recover(D, Y, sparsity, intercept=True)
    assert result.success
    assert_allclose(result.x, x)
    assert_array_equal(result.support, np.flatnonzero(x))
    assert_allclose([result.intercept, 2 * result.fun], [10, rss], atol=1e-12)


@pytest.mark.parametrize("b_unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize("unit", [1e-6, 1e170, 1e-170])
def test_units_do_not_matter(recover, unit, b_unit):
    result = recover(D * [1, unit, 1 / unit], Y * b_unit, 2, intercept=True)
    assert_allclose(result.x, np.array([3, -2 / unit, 0]) * b_unit)
    assert_allclose([result.intercept, result.fun], [10 * b_unit, b_unit**2 / 2])


@pytest.mark.parametrize("shape", [(30, 60), (300, 4000)], ids=str)
def test_a_huge_common_offset_does_not_matter(shape):
    A, b, _ = gaussian_problem(*shape, 4, seed=0)
    A = np.round(100 * A)
    tame = af.recover(A, b, 4, intercept=True)
    assert_allclose(af.recover(A + 1.7e12, b, 4, intercept=True).x, tame.x, rtol=1e-9)


@pytest.mark.parametrize("extra", [np.zeros(4), np.full(4, 0.1)], ids=["zero", "constant"])
def test_useless_columns_stay_out(recover, extra):
    result = recover(np.column_stack([extra, D]), Y, 4, intercept=True)
    assert_allclose(result.x, [0, 3, -2, 0.5])


@pytest.mark.parametrize(("faint", "found"), [(1e-5, 1e-5), (2e-8, 2e-8), (0, 0)])
def test_room_for_a_column_that_helps_very_little(faint, found):
    result = af.recover(np.eye(3)[:, :2], [1, faint, 1], 2)
    assert result.success
    assert_allclose(result.x, [1, found])


def test_repeated_columns(recover):
    A = D[:, [0, 0, 1]]
    result = recover(A, Y, 3, intercept=True)
    assert result.success
    assert len(result.support) == 2
    assert_allclose(A @ result.x + result.intercept, [11, 15, 5, 9])


@pytest.mark.parametrize(
    ("A", "b", "intercept", "fitted", "nonzeros"),
    [
        (D, np.zeros(4), False, np.zeros(4), 0),
        (D, np.full(4, 0.3), True, np.full(4, 0.3), 0),
        (D, np.ones(4), False, np.zeros(4), 0),
        (0 * D, Y, False, np.zeros(4), 0),
        (0 * D, Y, True, np.full(4, 10), 0),
        ([[3, 4]], [6], False, [6], 1),
        ([[3, 4]], [6], True, [6], 0),
        ([[1], [2]], [2, 4], False, [2, 4], 1),
        ([[1, 2, 4, 7], [3, 1, 5, 2]], [1, 1], False, [1, 1], 2),
    ],
)
def test_degenerate_data(recover, A, b, intercept, fitted, nonzeros):
    result = recover(A, b, 3, intercept=intercept)
    assert result.success
    assert len(result.support) == nonzeros
    assert_allclose(A @ result.x + result.intercept, fitted, atol=1e-14)


def test_a_large_matrix_that_is_mostly_constant():
    A = np.ones((300, 4000))
    A[:4, 7:10] = D
    result = af.recover(A, 2 * A[:, 8] + 1, 2, intercept=True)
    assert_array_equal(result.support, [8])


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        unaligned,
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: np.flip(np.flip(a).copy()),
        lambda a: np.broadcast_to(a, a.shape),  # read-only
    ],
)
def test_any_layout_and_type(convert):
    A, b = convert(D.copy()), convert(2 * Y)
    assert_allclose(af.recover(A, b, 2, intercept=True).x, [6, -4, 0])
    assert_array_equal(A, D)
    assert_array_equal(b, 2 * Y)


def test_memory_mapped_matrix(tmp_path):
    np.save(tmp_path / "D.npy", D)
    assert_allclose(af.recover(np.load(tmp_path / "D.npy", mmap_mode="r"), Y, 2).x, [3, -2, 0])


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": spoiled(D, (2, 1), np.nan)}, ValueError, r"A\[2, 1\] is NaN"),
        ({"A": spoiled(D, (0, 2), -np.inf), "intercept": True}, ValueError, r"A\[0, 2\] is -inf"),
        ({"A": spoiled(D, (2, 1), np.nan), "b": 0 * Y, "sparsity": 0}, ValueError, "A must be fin"),
        ({"b": spoiled(Y, 3, np.inf)}, ValueError, r"b\[3\] is inf"),
        ({"b": Y[:3]}, ValueError, "A has 4 rows but b has 3"),
        ({"b": D[:, :, None]}, ValueError, "b must be a vector"),
        ({"A": Y}, ValueError, "A must have 2 dimensions"),
        ({"A": D[:, :0]}, ValueError, "A is empty"),
        ({"A": D[:0], "b": []}, ValueError, "A is empty"),
        ({"A": [[1, 2], [3]]}, ValueError, "A must be a rectangular array"),
        ({"A": D.astype(str)}, TypeError, "A must hold numbers"),
        ({"A": None}, TypeError, "A must hold numbers, got None"),
        ({"A": np.ma.masked_less(D, 0)}, ValueError, "A has masked entries"),
        ({"A": 1e308 * D}, ValueError, "A has entries so large"),
        ({"A": 1e-200 * D, "b": 1e200 * Y}, ValueError, "outside the range"),
        ({"sparsity": -1}, ValueError, "sparsity must be at least 0"),
        ({"sparsity": 1.5}, ValueError, "sparsity must be a whole number"),
        ({"sparsity": np.nan}, ValueError, "sparsity must be a whole number"),
        ({"sparsity": "2"}, TypeError, "sparsity must be a whole number"),
        ({"sparsity": True}, TypeError, "sparsity must be a whole number"),
        ({"intercept": "no"}, TypeError, "intercept must be True or False"),
        ({"effort": 0}, ValueError, "effort must be at least 1"),
        ({"tol": 0}, ValueError, "tol must be greater than 0"),
        ({"max_iter": -1}, ValueError, "max_iter must be at least 0"),
        ({"max_time": np.nan}, ValueError, "max_time must be a number"),
        ({"callback": 3}, TypeError, "callback must be callable"),
    ],
)
def test_bad_input_names_its_cause(change, error, message):
    with pytest.raises(error, match=message):
        af.recover(**{"A": D, "b": Y, "sparsity": 2} | change)


@pytest.mark.parametrize("order", "CF")
def test_nan_is_found_anywhere_in_a_large_matrix(isa, order):
    A = np.random.default_rng(0).standard_normal((301, 4001)).copy(order)
    for row, column in (0, 0), (150, 2000), (300, 4000):
        with pytest.raises(ValueError, match=rf"A\[{row}, {column}\] is NaN"):
            af.recover(spoiled(A.copy(order), (row, column), np.nan), np.ones(301), 3)


@pytest.mark.parametrize(
    ("limit", "status", "nit"),
    [
        ({"max_iter": 3}, af.Status.MAX_ITER, 3),
        ({"max_time": 0}, af.Status.MAX_TIME, 0),
        ({"callback": lambda state: state.nit == 2}, af.Status.STOPPED, 2),
        ({"callback": lambda _: next(iter([]))}, af.Status.STOPPED, 1),
    ],
)
def test_a_spent_budget_is_not_success(recover, limit, status, nit):
    A, b, sparsity = HARD
    result = recover(A, b, sparsity, **limit)
    assert (result.success, result.status, result.nit) == (False, status, nit)
    assert len(result.support) == (sparsity if nit else 0)
    assert result.fun == pytest.approx(np.sum((A @ result.x - b) ** 2) / 2)


def test_an_unreachable_tolerance_is_not_success():
    assert af.recover(*HARD, tol=1e-30).status == af.Status.STALLED


def test_callback_sees_every_iteration_in_the_callers_units():
    A, b, x = gaussian_problem(300, 4000, 5, seed=0, noise=0)
    states = []
    result = af.recover(1e3 * A, b, 5, callback=states.append)
    assert [state.rho for state in states] == list(result.history.rho)
    assert len(states) == result.nit
    assert_allclose(states[-1].u, x / 1e3, atol=5e-4)


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(KeyError, match="mine"):
        af.recover(*HARD, callback=lambda _: {}["mine"])


def test_verbose_writes_only_to_standard_error(capsys):
    af.recover(*HARD)
    assert capsys.readouterr() == ("", "")
    af.recover(*HARD, verbose=True)
    out, err = capsys.readouterr()
    assert not out
    assert "ALBUM" in err


def test_the_same_input_gives_the_same_bits():
    assert_array_equal(af.recover(*HARD, effort=3).x, af.recover(*HARD, effort=3).x)


def test_result_copies_and_prints():
    result = af.recover(*HARD)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    for twin in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert_array_equal(twin.x, result.x)
        assert twin.status is af.Status.CONVERGED
    assert "status: CONVERGED" in repr(result)
    assert len(repr(result)) < 600
