"""One set of checks for every operator. A new operator needs one line in CASES."""

import copy
import inspect
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import album_fast as af

SHAPE = (3, 3)
W = np.array([[0.5, 1, 2], [0, 0.25, 3], [1.5, 0.75, 0.1]])
G = np.array([[2, 2, 0], [5, 2, 0], [5, 7, 0]])
Q = np.linalg.qr(np.random.default_rng(0).standard_normal((9, 9)))[0]
NAMES = {"W": W, "G": G, "Q": Q, "inf": np.inf, "np": np}

# Each is evaluated twice: among the compiled operators, and among their twins.
CASES = """
L0(0.7); L0(W); L0Ridge(0.7, 0.4); L0Ridge(W, W.T)
L0Box(0.3, -0.5, 2); L0Box(W, W - 1, inf)
Lp(1 / 2, 0.8); Lp(2 / 3, 0.8); Lp(0.01, 0.8); Lp(0.3, W); Lp(0.8, 0.5); Lp(0.999, 0.5)
MCP(0.8, 2); MCP(W, W.T + 0.2); SCAD(0.8, 3); SCAD(W, W.T + 2.1)
LogSum(0.8, 0.3); LogSum(0.5, 4); LogSum(W, W.T + 0.01); CappedL1(0.8, 1.1); CappedL1(W, W[0])
SparsitySet(4); SparsitySet(0); SparsitySet(20); SparseBox(4, -0.3, 2); SparseBox(3, W - 1.7, inf)
SparseSphere(3, 2); GroupSparsitySet(2, G); Sphere(2); Moduli(W); FiniteSet([-1, 0.3, 1, 4])
RankSet(1); RankSet(2, symmetric=True); RankSet(1, psd=True); Stiefel()
Box(-0.1, 0.7); Box(-inf, W); Point(0.3); Point(W); Ball(1.3); L1Ball(1.3); Simplex(2.1)
HalfSpace(W, 0.4); Affine(Q[:4] * W[0, 0], [1, 2, 3, 4]); SecondOrderCone(); PSDCone()
L1(0.7); L1(W); L2(0.7); SquaredL2(W); ElasticNet(0.7, W); Linf(0.7); Max(); Linear(W - 1)
Huber(W, 0.6); Hinge(0.7, W - 0.8); PositivePart(W); SquaredPositivePart(W)
GroupL2(0.7, G); GroupL2([1, 0, 2], [[0], [1], [2]]); Nuclear(0.7)
TotalVariation(0.7); TotalVariation(W[:2], axis=0); Reshaped(TotalVariation(0.4), (9,))
SeparableSum([L0(1), Simplex(1), Point(2)], [0, np.s_[1:, 1:], (2, 0)])
SeparableSum([Huber(), Ball()], [0, 1])
Scaled(MCP(1, 2), 0.5, -3); Scaled(Box(-0.1, 0.7), 2, 0.3); Scaled(Huber(), 2, -0.3)
Translated(L0(1), W); Translated(Box(0.1, 0.3), W); Translated(Ball(0.01), W); Tilted(L1(1), W - 1)
Orthogonal(L0(0.5), Q); Orthogonal(SparsitySet(2), Q[:5]); Orthogonal(Box(0, 1), Q[:5])
SingularValues(Lp(0.5, 1)); SingularValues(Box(0, 1)); SingularValues(L0(1))
GroupNorms(SCAD(1, 3), G); GroupNorms(Box(1, 2), G); GroupNorms(Huber(), G)
Distance(SparsitySet(2), 0.8); Distance(Ball(1), 0.8)
SquaredDistance(Sphere(2), 0.8); SquaredDistance(Box(0, 1), 0.8)
Minimum([Box(0, 1), Translated(Ball(1), -1)]); Minimum([L1(1), Translated(SquaredL2(1), 1)])
Conjugate(L1(W)); Conjugate(Huber(2, 0.5)); Conjugate(Simplex(2))
""".replace("\n", ";").split(";")
CASES = [case.strip() for case in CASES if case]


def make(case, module=af.prox):
    return eval(case, vars(module) | NAMES)


def objective(h, u, v, step):
    return h(u) + np.sum(abs(u - v) ** 2) / (2 * step)


def points(count, complex_too=None):
    random = np.random.default_rng(1)
    for i in range(count):
        v = random.standard_normal(SHAPE) * random.choice([0.3, 1, 4])
        if complex_too is not None and i % 2 and takes_complex(complex_too):
            v = v + 1j * random.standard_normal(SHAPE)
        yield v, random.choice([0.1, 1.0, 2.0, 3.5, 30.0])


def takes_complex(h):
    try:
        h.prox(np.full(SHAPE, 1j))
    except TypeError as error:
        if "needs real numbers" not in str(error):
            raise
        return False
    return True


every_case = pytest.mark.parametrize("case", CASES)


@pytest.mark.parametrize("name", af.prox.__all__)
def test_every_operator_has_a_case_and_a_twin(name):
    def arguments(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return [(p.name, p.default) for p in parameters]

    assert any(case.startswith(f"{name}(") for case in CASES)
    assert arguments(af.prox) == arguments(af.reference.prox)


@every_case
def test_against_the_twin(isa, case):
    h, twin = make(case), make(case, af.reference.prox)
    digits = 1e-5 if case.startswith("Conjugate") else 1e-11
    for v, step in points(30, complex_too=h):
        u = h.prox(v, step)
        assert_allclose(u, twin.prox(v, step), atol=1e-9)
        assert_allclose([h(u), h(v)], [twin(u), twin(v)], rtol=digits, atol=digits)


@every_case
def test_no_other_point_is_better(case):
    h, random = make(case), np.random.default_rng(2)
    for v, step in points(6, complex_too=h):
        u = h.prox(v, step)
        best = objective(h, u, v, step)
        assert np.isfinite(best)
        for spread in np.logspace(-4, 1, 40):
            near = random.choice([u, v]) + spread * random.standard_normal(SHAPE)
            # Other proxes land on the sets and the zeros that random points never hit.
            for rival in near, h.prox(near, 1e-9), h.prox(near, 10 ** random.uniform(-2, 2)):
                assert objective(h, rival, v, step) >= best - 1e-10 * (1 + abs(best))


@pytest.mark.parametrize("case", [c for c in CASES if make(c)._separable and "Conj" not in c])
def test_entry_by_entry_against_a_grid(case):
    h, grid = make(case), np.linspace(-12, 12, 241)
    for v, step in points(5):
        u = h.prox(v, step)
        best = objective(h, u, v, step)
        for index in (0, 0), (1, 2), (2, 1):
            for value in grid:
                rival = u.copy()
                rival[index] = value
                assert objective(h, rival, v, step) >= best - 1e-10 * (1 + abs(best))


ENTRIES = st.one_of(
    st.sampled_from([0, 1, -1, 0.5, 2, -2]), st.floats(-8, 8).map(lambda x: round(x, 6))
)


@pytest.mark.parametrize("case", [case for case in CASES if "Conjugate" not in case])
@settings(max_examples=20)
@given(v=arrays(float, SHAPE, elements=ENTRIES), step=st.sampled_from([0.01, 0.5, 1, 2, 3, 4, 99]))
def test_ties_and_zeros(case, v, step):
    h, twin = make(case), make(case, af.reference.prox)
    ours, theirs = (objective(h, each.prox(v, step), v, step) for each in (h, twin))
    assert np.isfinite(ours)
    assert ours <= theirs + 1e-9 * (1 + abs(ours))


@every_case
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
def test_types_layouts_and_out(case, dtype):
    h = make(case)
    if "complex" in dtype and not takes_complex(h):
        dtype = dtype.replace("complex64", "f").replace("complex128", "d")
    v = (next(points(1))[0] * (1 + 1j if "complex" in dtype else 1)).astype(dtype)
    original = v.copy()
    v.flags.writeable = False
    u = h.prox(v, 0.7)
    assert u.dtype == v.dtype
    assert u.flags.writeable
    assert not np.shares_memory(u, v)
    assert np.isfinite(h(u))
    assert_allclose(u, h.prox(v.astype(np.result_type(v, float)), 0.7), rtol=1e-6, atol=1e-7)

    memory = np.append(v.ravel(), v[0, 0])
    pairs = [(w, w) for w in (v.copy(), v.copy("F"), np.repeat(v, 2, axis=1)[:, ::2])]
    pairs += [(v, np.empty_like(v, order="F")), (v.astype(v.dtype.newbyteorder()), v.copy())]
    with pytest.raises(ValueError, match="out overlaps v"):
        h.prox(memory[:-1].reshape(SHAPE), 0.7, out=memory[1:].reshape(SHAPE))
    for given_v, out in pairs:
        assert h.prox(given_v, 0.7, out=out) is out
        assert_allclose(out, u, rtol=1e-6, atol=1e-12)
    assert_array_equal(v, original)


@every_case
@pytest.mark.parametrize("scale", [1e-150, 1e-20, 1e20, 1e150])
def test_the_result_is_in_the_domain_at_any_scale(case, scale):
    h = make(case)
    for v, step in points(6, complex_too=h):
        u = h.prox(scale * v, step)
        assert np.isfinite(u).all()
        assert h(u) == 0 if h._indicator else np.isfinite(h(u))


@every_case
def test_nan_is_never_hidden(case):
    h, v = make(case), np.ones(SHAPE)
    v[1, 1] = np.nan
    if case.startswith(("Rank", "Stiefel", "PSD", "Nuclear", "Singular")):
        for bad in v, np.nan_to_num(v, nan=np.inf):
            with pytest.raises(ValueError, match="must be finite"):
                h.prox(bad)
            with pytest.raises(ValueError, match="must be finite"):
                h(bad)
    else:
        assert np.isnan(h.prox(v)).any() or case == "SparsitySet(0)"


@every_case
def test_copies_and_repr(case):
    h, (v, step) = make(case), next(points(1))
    copies = [pickle.loads(pickle.dumps(h)), copy.deepcopy(h)]
    assert repr(h).startswith(case.partition("(")[0] + "(")
    if "<array" not in repr(h):
        copies.append(make(repr(h)))
    for other in copies:
        assert_array_equal(other.prox(v, step), h.prox(v, step))


@pytest.mark.parametrize("case", [case for case in CASES if make(case)._convex])
def test_conjugate_meets_fenchels_equality(case):
    h = make(case)
    conjugate = af.prox.Conjugate(h)
    for v, step in points(10, complex_too=h):
        x, y = h.prox(v, step), conjugate.prox(v / step, 1 / step)
        assert_allclose(x + step * y, v, atol=1e-11)
        assert_allclose(h.proxdual(v / step, 1 / step), y, atol=1e-11)
        assert h(x) + conjugate(y) == pytest.approx(np.vdot(x, y).real, abs=1e-9)
        assert h(x) + conjugate(v) >= np.vdot(x, v).real - 1e-9
        assert np.isfinite(conjugate(conjugate.prox(1e9 * v, step)))
