"""Input that would send a careless kernel outside its arrays. `make sanitize` watches these."""

import os

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import album_fast as af
from album_fast._core import kernels

OPERATORS = [af.prox.L1(0.5), af.prox.Lp(0.5, 0.3), af.prox.MCP(0.5, 3), af.prox.SparsitySet(3)]


def unaligned(array, offset):
    return np.frombuffer(bytearray(offset) + array.tobytes(), array.dtype, offset=offset).reshape(
        array.shape
    )


def test_the_sanitized_build_is_the_one_under_test():
    assert ("sanitize" in kernels.__file__) == (os.environ.get("ALBUM_FAST_BUILD") == "sanitize")


@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize("offset", [1, 8])
def test_lengths_around_the_vector_width(isa, dtype, offset):
    for n in *range(1, 19), 31, 33, 255, 257:
        v = np.random.default_rng(n).standard_normal(n).astype(dtype)
        for h in OPERATORS:
            out = unaligned(v, offset)
            assert_allclose(
                h.prox(unaligned(v, offset), out=out), h.prox(v.astype(float)), atol=1e-6
            )
        tall = unaligned(np.c_[v, v**2], offset)
        assert_allclose(tall @ af.recover(tall, 2.0 * v, 1).x, 2 * v, rtol=1e-6)
        assert_allclose(tall.T @ af.recover(tall.T, tall[0] * 1.0, 1).x, tall[0], rtol=1e-6)


def spoiled(change):
    A = scipy.sparse.csr_array(np.diag([1.0, 2, 3]))
    change(A)
    return A


BROKEN = {
    "index too large": lambda A: A.indices.put(1, 10**8),
    "index negative": lambda A: A.indices.put(1, -(10**8)),
    "pointer too large": lambda A: A.indptr.put(3, 10**8),
    "pointer falls": lambda A: A.indptr.put(1, 10**8),
    "pointer negative": lambda A: A.indptr.put(0, -(10**8)),
    "too few pointers": lambda A: setattr(A, "indptr", A.indptr[:2]),
    "too few values": lambda A: setattr(A, "data", A.data[:1].copy()),
}
ONES = np.ones(3)
TAKERS = {
    "recover": lambda A: af.recover(A, ONES, 1),
    "its b": lambda A: af.recover(np.eye(3), A, 1),
    "its equalities": lambda A: af.recover(np.eye(3), ONES, 1, equalities=(A, ONES)),
    "solve": lambda A: af.solve(af.Problem(h=af.prox.L1(1), F=A), ONES),
    "its jac": lambda A: af.solve(af.Problem(h=af.prox.L1(1), F=np.sin, jac=lambda x: A), ONES),
    "minimize": lambda A: af.minimize(
        np.sum, ONES, constraints={"type": "eq", "fun": np.sin, "jac": lambda x: A}
    ),
    "least_squares": lambda A: af.least_squares(np.sin, ONES, lambda x: A),
    "its dense model": lambda A: af.least_squares(
        np.sin, ONES, lambda x: np.eye(3) if (x == 1).all() else A
    ),
    "its pattern": lambda A: af.least_squares(np.sin, ONES, jac_sparsity=A),
    "check_jacobian": lambda A: af.check_jacobian(np.sin, lambda x: A, ONES),
    "spectral_norm": af.estimate.spectral_norm,
    "regularity": af.estimate.regularity,
    "lipschitz": lambda A: af.estimate.lipschitz(lambda x: A, ONES, 1.0),
    "Affine": lambda A: af.prox.Affine(A, ONES),
}


@pytest.mark.parametrize("fault", BROKEN)
@pytest.mark.parametrize("taker", TAKERS)
def test_a_broken_sparse_matrix(taker, fault):
    with pytest.raises((ValueError, TypeError), match=r"index|valid|dense"):
        TAKERS[taker](spoiled(BROKEN[fault]))


@pytest.mark.parametrize("h", [*OPERATORS, af.prox.Simplex(1), af.prox.TotalVariation(1)], ids=repr)
def test_an_out_that_does_not_fit(h):
    memory = np.arange(40.0)
    for out in np.empty(19), np.empty(21), np.empty((20, 1)):
        with pytest.raises(ValueError, match="out must have shape"):
            h.prox(memory[:20], out=out)
    for out in memory[1:21], memory[:20][::-1]:
        with pytest.raises(ValueError, match="out overlaps v"):
            h.prox(memory[:20], out=out)
    assert_allclose(memory, np.arange(40))


class Misshapen:
    def __init__(self, size):
        self.size = size

    def __call__(self, x):
        return 0.0

    def prox(self, v, step):
        return np.zeros(v.size + self.size)


@pytest.mark.parametrize("size", [-1, 1000])
def test_an_operator_that_returns_the_wrong_shape(size):
    h = Misshapen(size)
    for call in (
        lambda: af.solve(af.Problem(np.sum, h=h), ONES),
        lambda: af.minimize(np.sum, ONES, h=h),
        lambda: af.feasibility([h, h], ONES),
        lambda: af.recover(np.eye(3), ONES, penalty=h),
    ):
        with pytest.raises(ValueError, match="returned shape"):
            call()
    wrong = LinearOperator((600, 600), lambda v: np.zeros(600 + size), np.copy, dtype=float)
    with pytest.raises(ValueError, match="shape"):
        af.recover(wrong, np.ones(600), 1)
