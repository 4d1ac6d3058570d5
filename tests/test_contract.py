"""The rules that every solver keeps. Each class poses one problem, and inherits the tests."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af
from album_fast._bench.synthetic import gaussian_problem


def frozen(array):
    """Read-only and strided."""
    result = np.repeat(array, 2, axis=-1)[..., ::2]
    result.flags.writeable = False
    return result


class Contract:
    """`run(A, b, **options)` solves a problem whose x is proportional to b and inverse to A."""

    A, b, _ = gaussian_problem(40, 12, 4, seed=0, noise=0.3)
    stopped = af.Status.STOPPED

    def error(self, r):
        """How far from optimal the result is, recomputed here."""
        raise NotImplementedError

    def solve(self, **options):
        return self.run(self.A, self.b, **options)

    def gradient(self, r):
        return self.A.T @ (self.A @ r.x - self.b) / np.linalg.norm(self.A.T @ self.b)

    def test_success_is_earned(self):
        r = self.solve()
        assert isinstance(r, scipy.optimize.OptimizeResult)
        assert {"x", "fun", "success", "status", "message", "nit", "history"} <= set(r)
        assert r.success
        assert self.error(r) < 1e-6

    @pytest.mark.parametrize(
        ("of_A", "of_b"), [(1e-7, 1e-7), (1e7, 1e7), (1, 1e-5), (1, 1e5), (1e4, 1)]
    )
    def test_units(self, of_A, of_b):
        r = self.run(of_A * self.A, of_b * self.b)
        assert r.success
        assert_allclose(r.x * of_A / of_b, self.solve().x, atol=1e-5)

    def test_the_same_bits_in_any_thread_and_no_global_randomness(self):
        state = np.random.get_state()[1].copy()  # noqa: NPY002
        expected = self.solve().x
        with ThreadPoolExecutor(3) as pool:
            for r in pool.map(lambda _: self.solve(), range(3)):
                assert_array_equal(r.x, expected)
        assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002

    def test_inputs_are_not_touched(self):
        A, b = self.A.copy(), self.b.copy()
        r = self.run(A, b)
        assert_array_equal(A, self.A)
        assert_array_equal(b, self.b)
        assert not np.shares_memory(r.x, b)
        assert_allclose(self.run(frozen(A), frozen(b)).x, r.x, atol=1e-6)

    @pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 1}, {"max_time": 0}], ids=str)
    def test_a_spent_budget_is_not_success(self, limit):
        r = self.solve(**limit)
        assert not r.success
        assert r.nit == limit.get("max_iter", 0)
        assert np.isfinite(r.x).all()

    def test_callbacks(self):
        calls = []

        def stop(state):
            calls.append(state)
            raise StopIteration

        r = self.solve(callback=stop)
        assert (r.success, r.status, len(calls)) == (False, self.stopped, 1)
        with pytest.raises(KeyError, match="mine"):
            self.solve(callback=lambda _: {}["mine"])

    def test_a_callback_may_solve_and_may_edit_what_it_gets(self):
        inner = []

        def meddle(state):
            inner[:] = inner or [self.solve().x]
            (state if isinstance(state, np.ndarray) else state.x)[:] = np.nan

        assert_array_equal(self.solve(callback=meddle).x, inner[0])

    def test_quiet_unless_asked(self, capsys):
        self.solve()
        assert capsys.readouterr() == ("", "")
        self.solve(verbose=1)
        assert "".join(capsys.readouterr())

    @pytest.mark.parametrize(
        "option", [{"tol": -1}, {"max_iter": 1.5}, {"max_time": "1"}, {"callback": 3}], ids=str
    )
    def test_a_bad_option_is_named(self, option):
        with pytest.raises((ValueError, TypeError), match=next(iter(option))):
            self.solve(**option)

    def test_data_that_is_not_finite(self):
        with pytest.raises(ValueError, match=r"finite|number"):
            self.run(self.A, np.where(np.arange(40) == 7, np.nan, self.b))

    def test_results_can_be_copied(self):
        r = self.solve()
        for twin in pickle.loads(pickle.dumps(r)), copy.deepcopy(r):
            assert_array_equal(twin.x, r.x)
            assert repr(twin) == repr(r)
        assert len(repr(r)) < 1500


class TestRecover(Contract):
    def run(self, A, b, **options):
        return af.recover(A, b, 4, **options)

    def error(self, r):
        return abs(self.gradient(r)[r.support]).max()


class TestRecoverChoosingTheSize(TestRecover):
    def run(self, A, b, **options):
        return af.recover(A, b, **options)


class TestRecoverWithBoundsAndGroups(TestRecover):
    def run(self, A, b, **options):
        return af.recover(A, b, 2, bounds=(0, None), groups=np.arange(12) // 2, **options)


class TestRecoverWithAPenalty(TestRecover):
    def run(self, A, b, **options):
        return af.recover(A, b, penalty=af.prox.L0(np.nanmean(b**2)), **options)


class TestRecoverWithHubersLoss(Contract):
    def run(self, A, b, **options):
        return af.recover(A, b, 4, loss="huber", **options)

    def error(self, r):
        return (
            abs(
                np.clip(self.A @ r.x - self.b, -r.huber_delta, r.huber_delta) @ self.A[:, r.support]
            ).max()
            / 100
        )


class TestRecoveryPath(TestRecover):
    def run(self, A, b, **options):
        return af.recovery_path(A, b, [2, 4], **options)[1]


def squares(A, b):
    return lambda x: np.sum((A @ x - b) ** 2) / 2, lambda x: A.T @ (A @ x - b)


class TestSolve(Contract):
    method = "auto"

    def run(self, A, b, **options):
        return af.solve(
            af.Problem(*squares(A, b), af.prox.Box(0)), np.zeros(12), self.method, **options
        )

    def error(self, r):
        return abs(np.minimum(r.x, self.gradient(r))).max()


class TestAlbum2(TestSolve):
    method = "album2"


class TestAdm(TestSolve):
    method = "adm"


class TestAlbum3(TestSolve):
    method = "album3"


class TestMinimize(TestSolve):
    def run(self, A, b, **options):
        fun, jac = squares(A, b)
        return af.minimize(
            fun, np.zeros(12), jac=jac, constraints={"type": "ineq", "fun": np.copy}, **options
        )


class TestLeastSquares(TestSolve):
    stopped = -2

    def run(self, A, b, **options):
        return af.least_squares(
            lambda x: A @ x - b, np.zeros(12), lambda x: A, (0, np.inf), **options
        )


class TestFeasibility(Contract):
    def run(self, A, b, **options):
        return af.feasibility(
            [af.prox.Affine(A[:8], b[:8]), af.prox.SparsitySet(10)], np.zeros(12), **options
        )

    def error(self, r):
        return abs(self.A[:8] @ r.x - self.b[:8]).max() + np.sort(abs(r.x))[1]
