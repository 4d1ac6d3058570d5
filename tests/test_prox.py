"""Operators against known values, at extreme scales and large sizes, and with bad input."""

from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal
from pyproximal.optimization import primal, primaldual
from scipy.sparse.linalg import LinearOperator

import album_fast as af
from album_fast import prox as P
from album_fast._linalg.spectral import leading_triplets

twins = af.reference.prox


@pytest.mark.parametrize(
    ("h", "v", "step", "expected"),
    [
        (P.L0(8), [3.9, 4.1], 1, [0, 4.1]),
        (P.Lp(0.5, 1), [1.4, 4.25], 1, [0, 4]),
        (P.SCAD(1, 3.7), [1, 2.5, 5], 0.5, [0.5, 49 / 22, 5]),
        (P.L1(1), 3, 1, 2),
        (P.L1(1), [], 1, []),
        (P.L1(1), [3, 3], [1, 2], [2, 1]),
        (P.L1(1), [np.inf, -np.inf], 1, [np.inf, -np.inf]),
        (P.Lp(0.3, 0), [0, 2], 1, [0, 2]),
        (P.L1(1), 3 + 4j, 2.5, 1.5 + 2j),
        (P.Simplex(1), [1e150, 1e150, -1e150], 1, [0.5, 0.5, 0]),
        (P.TotalVariation(1e150), [1, 2, 6], 1, [3, 3, 3]),
        (P.FiniteSet([1, 1j, -1, -1j]), [0.2 + 3j, -5 + 1j], 1, [1j, -1]),
        (P.Affine([[1, 1], [2e-30, 2e-30]], [2, 4e-30]), [0, 0], 1, [1, 1]),
        (P.Conjugate(P.L1(1)), [1e20, -3, 0.5], 1, [1, -1, 0.5]),
        (P.Conjugate(P.L2(5)), [3e20, 4e20], 1, [3, 4]),
        (P.Conjugate(P.Linf(1)), [-1e20, 3], 1, [-1, 0]),
        (P.Conjugate(P.Max()), [1e20, 3], 1, [1, 0]),
        # Ties
        (P.L0(8), [4, -4], 1, [0, 0]),
        (P.Lp(0.5, 1), [1.5], 1, [0]),
        (P.MCP(1, 1), [2], 4, [0]),
        (P.CappedL1(1, 1), [1.5], 1, [0.5]),
        (P.SparsitySet(2), [1, -2, 2, 2], 1, [0, -2, 2, 0]),
        (P.GroupSparsitySet(1, ["b", "b", "a"]), [3, 4, 5], 1, [0, 0, 5]),
        (P.FiniteSet([-3, -1, 1, 3]), [-2, 0, 2], 1, [-1, 1, 1]),
        (P.Sphere(2), [0, 0], 1, [2, 0]),
        (P.Moduli(2), [0j], 1, [2]),
        (P.RankSet(1, symmetric=True), [[-1, 0], [0, 1]], 1, [[0, 0], [0, 1]]),
        (P.Minimum([P.Point(3), P.Point(1)]), [2], 1, [1]),
    ],
    ids=repr,
)
def test_known_values(isa, h, v, step, expected):
    assert_allclose(h.prox(v, step), expected, rtol=1e-14)


def test_values():
    assert P.L0(8)([0.5, 0, 9]) == 16
    assert P.Box(0, 1)([np.nextafter(1, 2)]) == np.inf
    assert P.Box(0, 1)([np.inf]) == np.inf
    assert P.Box(0, np.inf)([np.inf]) == 0
    assert P.SparsitySet(1)([1, 1e-300]) == np.inf
    assert P.Sphere(1e-200)([3e-200, 0]) == np.inf
    assert np.isnan(P.L0(1)([np.nan]))


# h(k·x) for the operator made with k is k² times h(x) for the one made with 1.
SCALING = [
    lambda k: P.L0(k * k),
    lambda k: P.L0Ridge(k * k, 2),
    lambda k: P.L0Box(k * k, -k, 3 * k),
    lambda k: P.Lp(0.5, k**1.5),
    lambda k: P.Lp(0.25, k**1.75),
    lambda k: P.MCP(k, 2),
    lambda k: P.SCAD(k, 3),
    lambda k: P.LogSum(k * k, k / 2),
    lambda k: P.CappedL1(k, k),
    lambda k: P.Huber(1, k),
    lambda k: P.ElasticNet(k, 1),
]
# These hold no square, so they reach further.
NORMS = [
    *(P.L1, P.L2, P.Linf, P.Max, P.Nuclear, P.TotalVariation),
    *(P.Ball, P.L1Ball, P.Simplex, P.Sphere),
    lambda k: P.GroupL2(k, np.arange(6)),
    lambda k: P.SparseBox(5, -k, 2 * k),
    lambda k: P.HalfSpace(np.arange(6), -k),
    lambda k: P.Distance(P.SecondOrderCone(), k),
    lambda k: P.RankSet(2),
    lambda k: P.PSDCone(),
]


@pytest.mark.parametrize(
    ("make", "k"),
    [(make, 2.0**e) for make in SCALING for e in (-500, 500)]
    + [(make, 2.0**e) for make in NORMS for e in (-900, -500, 500, 900)],
)
def test_no_overflow_or_underflow(isa, make, k):
    v = 2 * np.random.default_rng(0).standard_normal((6, 6))
    for step in 0.3, 5:
        assert_allclose(make(k).prox(k * v, step) / k, make(1.0).prox(v, step), atol=1e-13)
    if make in SCALING:
        assert make(k)(k * abs(v) / 4) / k / k == pytest.approx(make(1.0)(abs(v) / 4))


def test_norms_beyond_the_range_of_their_squares():
    assert P.L2(1)([3e200, 4e200]) == pytest.approx(5e200)
    assert P.L2(1)([3e-200, 4e-200]) / 1e-200 == pytest.approx(5)
    h, v = P.GroupNorms(P.Point(5), [0, 0, 1, 1]), [3e200, 4e200, 3e-200, 4e-200]
    assert_allclose(h.prox(v), [3, 4, 3, 4])


@pytest.mark.parametrize("p", [1e-6, 0.1, 0.37, 1 / 2, 2 / 3, 0.9, 0.99])
@pytest.mark.parametrize("weight", [1e-140, 0.7, 1e130])
def test_lp_to_full_precision(isa, p, weight):
    unit = (2 * weight * (1 - p)) ** (1 / (2 - p))
    threshold = unit * (2 - p) / (2 - 2 * p)
    v = threshold * (1 + np.logspace(-10, 18, 57))
    h = P.Lp(p, weight)
    assert h.prox(threshold * (1 - 1e-10)) == 0
    with localcontext(prec=60):
        for size, u in zip(map(Decimal, v), map(Decimal, h.prox(v)), strict=True):
            residual = u + Decimal(weight) * Decimal(p) * u ** (Decimal(p) - 1) - size
            assert abs(residual) < Decimal("1e-15") * size


@pytest.mark.parametrize("n", [1, 7, 255, 257, 32769, 300001])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_length_with_scalar_and_array_weights(isa, n, dtype):
    random = np.random.default_rng(n)
    v, weights = (3 * random.standard_normal(n)).astype(dtype), random.uniform(0.1, 2, n)
    for name, arguments in ("SCAD", [1.0]), ("SCAD", [weights]), ("SparsitySet", [n // 3]):
        h, twin = getattr(P, name)(*arguments), getattr(twins, name)(*arguments)
        assert_allclose(h.prox(v), twin.prox(v.astype(float)), atol=1e-6)
        assert h(v) == pytest.approx(twin(v.astype(float)))
    for weight in 1.0, weights[-300:]:
        assert_allclose(
            P.Lp(0.4, weight).prox(v[-300:]),
            twins.Lp(0.4, weight).prox(v[-300:].astype(float)),
            1e-6,
        )


def test_sparse_box_against_every_support():
    random = np.random.default_rng(0)
    for _ in range(30):
        v, lower, upper = random.standard_normal(6), -random.random(6), random.random(6)
        masks = [np.isin(range(6), support) for support in combinations(range(6), 2)]
        best = min((np.clip(v, lower, upper) * m for m in masks), key=lambda u: sum((u - v) ** 2))
        assert_array_equal(P.SparseBox(2, lower, upper).prox(v), best)


def test_long_total_variation_meets_its_optimality_conditions():
    v = np.random.default_rng(0).standard_normal(100000).cumsum()
    u = P.TotalVariation(20).prox(v)
    dual, jumps = np.cumsum(u - v), np.sign(np.diff(u))
    assert abs(dual).max() <= 20 + 1e-6
    assert_allclose(dual[:-1][jumps != 0], 20 * jumps[jumps != 0], atol=1e-6)
    assert abs(dual[-1]) < 1e-6


def test_large_sets_contain_their_projections():
    v = np.random.default_rng(0).random(10**6)
    for h in P.Simplex(1e5), P.L1Ball(3), P.Sphere(1), P.HalfSpace(1, 5), P.SecondOrderCone():
        assert h(v) == np.inf
        assert h(h.prox(v)) == h(h.prox(v.astype(np.float32))) == 0


def test_projections_from_far_along_the_normal():
    normal = np.array([0.3, 0.7, 1.1])
    for h in P.HalfSpace(normal, 1), P.HalfSpace(normal, 0), P.Affine(normal, 1):
        for scale in 1e8, 1e150:
            assert h(h.prox(scale * normal)) == 0


@pytest.mark.parametrize(
    ("leading", "has_gap"),
    [
        ([9, 7, 5], True),
        ([5, 5, 5], True),
        ([5, -9, 7], True),
        ([1e6, 1e3, 5], True),
        ([1.02] * 3, False),
    ],
)
@pytest.mark.parametrize("options", [{}, {"symmetric": True}, {"psd": True}], ids=str)
@pytest.mark.parametrize("unit", [1, 1j])
def test_low_rank_shortcut_gives_the_full_answer(leading, has_gap, options, unit):
    random = np.random.default_rng(0)
    U, _ = np.linalg.qr(random.standard_normal((300, 300)) + unit * random.random((300, 300)))
    A = U * np.append(leading, np.linspace(1, 0, 297)) @ U.conj().T
    assert (leading_triplets(A, 3) is not None) == has_gap
    h = P.RankSet(3, **options)
    assert_allclose(h.prox(A), twins.RankSet(3, **options).prox(A), atol=1e-13 * max(leading))
    assert (h(h.prox(A)), h(A)) == (0, np.inf)


def test_orthogonal_takes_a_linear_operator():
    Q = LinearOperator(
        (64, 64),
        matvec=lambda x: scipy.fft.fft(x, norm="ortho"),
        rmatvec=lambda x: scipy.fft.ifft(x, norm="ortho"),
        dtype=complex,
    )
    wave = np.exp(2j * np.pi * np.arange(64) / 8)
    h = P.Orthogonal(P.SparsitySet(1), Q)
    assert_allclose(h.prox(wave + 0.1 * wave**2), wave)
    assert h(wave) == 0


def test_parameters_are_copied_and_cannot_be_changed():
    weights = np.ones(2)
    h = P.L1(weights)
    weights[0] = 9
    assert_array_equal(h.prox([3, 3]), [2, 2])
    with pytest.raises(AttributeError, match="weight cannot be changed"):
        h.weight = 2
    assert (
        repr(P.Scaled(P.MCP(1, 3), 2))
        == "Scaled(h=MCP(weight=1.0, gamma=3.0), weight=2.0, factor=1.0)"
    )


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("L0(-1)", ValueError, "weight must be at least 0"),
        ("L1([1, np.nan])", ValueError, "weight must be finite"),
        ("L1(np.inf)", ValueError, "weight must be finite"),
        ("L1('1')", TypeError, "weight must hold numbers"),
        ("L1(1j)", TypeError, "weight must be real"),
        ("L2([1, 2])", TypeError, "weight must be a real number"),
        ("Lp(1, 1)", ValueError, "p must be less than 1"),
        ("Lp(0, 1)", ValueError, "p must be greater than 0"),
        ("MCP(1, 0)", ValueError, "gamma must be greater than 0"),
        ("MCP([1, 2], [1, 2, 3])", ValueError, "shapes do not match"),
        ("SCAD(1, 2)", ValueError, "gamma must be greater than 2"),
        ("Hinge(1, [0, 1])", ValueError, "labels must not be 0"),
        ("Box(1, [2, 0])", ValueError, "lower must not exceed upper"),
        ("Box(np.inf, np.inf)", ValueError, "lower must be less than"),
        ("Box(np.nan, 1)", ValueError, "lower must be a number"),
        ("SparsitySet(1.5)", ValueError, "s must be a whole number"),
        ("SparseBox(1, [1, 1], 2)", ValueError, "exclude 0 for 2 entries"),
        ("RankSet(-1)", ValueError, "r must be at least 0"),
        ("Sphere(0)", ValueError, "radius must be greater than 0"),
        ("FiniteSet([])", ValueError, "values is empty"),
        ("HalfSpace([0, 0], 1)", ValueError, "normal must not be 0"),
        ("Affine([[1, 1], [1, 1]], [0, 1])", ValueError, "no solution"),
        ("Affine([[1, np.inf]], 0)", ValueError, "A must be finite"),
        ("GroupL2([1, 2, 3], [0, 0, 1])", ValueError, "weight has shape"),
        ("GroupL2(1, [0.5, 1])", TypeError, "groups must hold whole numbers"),
        ("GroupNorms(Linear(1), [0, 1])", ValueError, "must keep nonnegative"),
        ("SingularValues(L1([1, 2]))", ValueError, "treat all singular values alike"),
        ("Orthogonal(L1(), [[1, 1], [0, 1]])", ValueError, "orthonormal rows"),
        ("Conjugate(L0())", ValueError, "must be convex"),
        ("Distance(L1())", ValueError, "must be a set"),
        ("Scaled(L1, 2)", TypeError, "__call__ and prox"),
        ("Scaled(L1(), 0)", ValueError, "weight must be greater than 0"),
        ("Minimum([])", ValueError, "operators is empty"),
        ("SeparableSum([L1()], [0, 1])", ValueError, "1 operators but 2 slices"),
        ("SeparableSum([L1(), L0()], [[0, 1], [1]]).prox(v)", ValueError, "slices overlap"),
        ("SeparableSum([L1()], [7]).prox(v)", ValueError, "slices do not fit"),
        ("L1().prox(v, 0)", ValueError, "step must be greater than 0"),
        ("L1().prox(v, np.nan)", ValueError, "step must be finite"),
        ("L2().prox(v, v)", ValueError, "step must be one number"),
        ("L1([1, 2]).prox(v)", ValueError, r"weight has shape \(2,\)"),
        ("L1().prox(v, out=np.ones(2))", ValueError, "out must have shape"),
        ("L1().prox(v, out=np.ones(3, 'f'))", TypeError, "out must have type"),
        ("L1().prox(v, out=np.broadcast_to(v, 3))", ValueError, "out is read-only"),
        ("SparsitySet(1).prox(v, out=[0, 0, 0])", TypeError, "out must be a NumPy array"),
        ("Box(0, 1).prox(1j * v)", TypeError, "needs real numbers"),
        ("Point(1j).prox(v)", TypeError, "v must be complex"),
        ("RankSet(1).prox(v)", ValueError, "needs a matrix"),
        ("PSDCone().prox([v])", ValueError, "needs a square matrix"),
        ("Simplex().prox([])", ValueError, "is empty"),
    ],
)
def test_bad_input_names_its_cause(code, error, message):
    with pytest.raises(error, match=message):
        eval(code, vars(P) | {"np": np, "v": np.ones(3)})


class Careless:
    """Soft thresholding that edits its argument and returns the same buffer every time."""

    buffer = np.empty(3)

    def __call__(self, x):
        return abs(x).sum()

    def prox(self, v, tau):
        v -= np.clip(v, -tau, tau)
        self.buffer[:] = v.ravel()
        return self.buffer


def test_any_object_with_a_prox_works_in_ours():
    h, v = P.Scaled(Careless(), 2), np.array([3.0, -1, 5])
    first = h.prox(v)
    h.prox(10 * v)
    assert_array_equal(first, [1, 0, 3])
    assert_array_equal(v, [3, -1, 5])
    assert h(v) == 18
    with pytest.raises(ValueError, match=r"returned shape \(3,\) for shape \(1, 3\)"):
        h.prox([v])


def test_pyproximals_operators_work_in_ours():
    v = np.random.default_rng(0).standard_normal((3, 4))
    pairs = [(pyproximal.L1(0.5), P.L1(0.5)), (pyproximal.Box(0, 1), P.Box(0, 1))]
    for theirs, ours in [*pairs, (pyproximal.Nuclear((3, 4), 0.5), P.Nuclear(0.5))]:
        mixed, pure = P.Translated(theirs, 2), P.Translated(ours, 2)
        u = mixed.prox(v, 0.7)
        assert_allclose(u, pure.prox(v, 0.7))
        assert_allclose([mixed(v), mixed(u)], [pure(v), pure(u)], rtol=1e-6)


@pytest.mark.parametrize(
    "solve",
    [
        lambda f, g, x: primal.ProximalGradient(f, g, x, tau=0.01, niter=20, show=True),
        lambda f, g, x: primal.ProximalGradient(f, g, x, niter=20, acceleration="fista"),
        lambda f, g, x: primal.ADMM(f, g, x, tau=0.1, niter=20)[0],
        lambda f, g, x: primaldual.PrimalDual(f, g, pylops.Identity(12), x, 0.9, 0.9, niter=20),
    ],
)
def test_ours_work_in_pyproximals_solvers(solve):
    random = np.random.default_rng(0)
    b = random.standard_normal(12)
    f = pyproximal.L2(pylops.MatrixMult(random.standard_normal((12, 12))), b, densesolver="numpy")
    for theirs, ours in [
        (pyproximal.L1(0.5), P.L1(0.5)),
        (pyproximal.Nuclear((3, 4), 0.5), P.Reshaped(P.Nuclear(0.5), (3, 4))),
    ]:
        assert_allclose(solve(f, ours, 0 * b), solve(f, theirs, 0 * b), atol=1e-6)


@pytest.mark.parametrize(
    "h",
    [
        P.SquaredL2(2),
        P.Linear(3),
        P.Huber(2, 0.5),
        P.SquaredPositivePart(2),
        P.SquaredDistance(P.Ball()),
    ],
    ids=repr,
)
def test_gradients_against_differences(h):
    x = np.array([-2, -0.2, 0.3, 1.5])
    assert_allclose(h.grad(x), [(h(x + e) - h(x - e)) / 2e-6 for e in 1e-6 * np.eye(4)], atol=1e-7)


def test_pyproximal_stacks_our_operators():
    import pyproximal

    stacked = pyproximal.VStack([af.prox.L1(1.0), af.prox.Box(0, 1)], nn=[2, 2])
    assert stacked.prox(np.array([3, -0.5, 2, -1]), 1.0).tolist() == [2, 0, 1, 0]
    assert stacked(np.array([2, -1, 0.5, 1])) == 3
