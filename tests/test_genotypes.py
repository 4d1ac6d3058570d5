"""Packed genotypes and bytes give the answers of the same matrix in float64."""

import pickle
import re
from pathlib import Path

import dask
import dask.array as da
import filesets
import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from datasets import shared_file
from measuring import peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import album_fast as af
from album_fast._core import kernels
from album_fast._linalg.calls import COPIES
from album_fast._linalg.matrices import as_matrix, packed


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Too large to be gathered whole, with a constant variant, a blank one and one never called."""
    counts = filesets.calls(403, 3000)
    counts[:, 10], counts[:, 11], counts[:, 12] = 2, 0, np.nan
    counts[5, 10] = np.nan
    path = filesets.write(tmp_path_factory.mktemp("plink") / "study.bed", counts)
    A = filesets.imputed(counts)
    noise = 0.3 * np.random.default_rng(1).standard_normal(403)
    return af.read_plink(path), A, A[:, [20, 501, 1200, 2999]] @ [1.5, -1, 2, 1] + noise


@pytest.fixture
def small(tmp_path):
    return filesets.write(tmp_path / "small.bed", filesets.calls(13, 6))


@pytest.mark.parametrize("samples", [1, 2, 3, 4, 127, 130, 2049])
def test_decoding_against_bed_reader(samples, tmp_path):
    path = filesets.write(tmp_path / "a.bed", filesets.calls(samples, 9, missing=0.2))
    G = af.read_plink(path)
    with open_bed(path) as theirs:
        expected = theirs.read(dtype="float64")
        assert (G.shape, G.names, G.samples) == (theirs.shape, [*theirs.sid], [*theirs.iid])
    assert_array_equal(G.unpack(missing=np.nan), expected)
    assert_allclose(np.asarray(G), filesets.imputed(expected), rtol=1e-15)


@pytest.mark.parametrize("samples", [1, 7, 128, 2051, 4300])
@pytest.mark.parametrize("vectors", [1, 2, 5, 40])
@pytest.mark.parametrize("rows", ["all", "some"])
def test_packed_passes(isa, samples, vectors, rows, tmp_path):
    random, counts = np.random.default_rng(0), filesets.calls(samples, 70)
    G, A = af.read_plink(filesets.write(tmp_path / "a.bed", counts)), filesets.imputed(counts)
    if rows == "some":  # in no order, and with repeats
        chosen = random.integers(samples, size=samples // 2 + 1)
        G, A = G[chosen, ::-1], A[chosen, ::-1]
    V, w = random.standard_normal((vectors, len(A))), random.random(len(A))
    matrix, shift = as_matrix(G), random.random(70)
    D = A - shift
    assert_allclose(matrix.summarise(V[0], shift, w), [V[0] @ D, w @ D, w @ D**2], atol=1e-11)
    assert_allclose(matrix.summarise(V[0], shift, None)[2], np.square(D).sum(axis=0))
    assert_allclose(matrix.correlate(V, shift), V @ D, atol=1e-11)
    products, errors = matrix.estimate(V, shift)
    assert (np.linalg.norm(products - V @ D, axis=0) <= errors).all()
    assert errors.max() <= 1e-3 * np.linalg.norm(V) * 2 * samples**0.5
    out = np.empty((len(A), 3), order="F")
    matrix.gather(np.array([69, 0, 4]), shift[[69, 0, 4]], np.full(3, 2.0), out)
    assert_allclose(out, 2 * D[:, [69, 0, 4]], atol=1e-15)


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
@pytest.mark.parametrize("byte", [0x80, 0x7F])
def test_the_largest_digits_overflow_no_sum(isa, size, byte):
    value = int.from_bytes(bytes([0x20, *[byte] * 6])) * 2.0 ** (np.frexp(size)[1] - 53)
    twos, V = np.zeros((1, 2000), np.uint8), np.outer([value, -value], np.ones(8000))
    products = kernels.correlate_packed(twos, np.zeros(1, np.intp), COPIES, V)
    assert_allclose(products[:, 0], [16000 * value, -16000 * value], rtol=1e-15)


@pytest.mark.parametrize("samples", [1, 63, 64, 255, 256, 3584, 7167, 7168, 14336, 30001])
def test_counting_codes(isa, samples):
    codes = np.random.default_rng(0).integers(256, size=(5, (samples + 3) // 4), dtype=np.uint8)
    codes[:4] = np.array([0, 0x55, 0xAA, 0xFF])[:, None]  # the padding is set too
    each = (codes[:, :, None] >> np.array([0, 2, 4, 6]) & 3).reshape(5, -1)[:, :samples]
    expected = [(each == code).sum(axis=1) for code in range(4)]
    assert_array_equal(kernels.count_codes(codes, np.arange(5), samples), expected)


def test_nan_passes_through_the_kernel():
    V = np.array([[1, 2, np.nan], [1, 2, 3.0]])
    products = kernels.correlate_packed(np.zeros((1, 1), np.uint8), np.zeros(1, np.intp), COPIES, V)
    assert_array_equal(products, [[np.nan], [12]])


@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (67, 35), (1100, 301)], ids=str)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", "bBfd")
def test_dense_passes_with_a_block_of_vectors(isa, shape, order, dtype):
    random = np.random.default_rng(0)
    A = random.integers(-128, 128, shape).astype(dtype, order=order)
    V, w, shift = random.random((13, shape[0])), random.random(shape[0]), random.random(shape[1])
    D, out = A - shift, np.empty(shape, order="F")
    for count in 1, 2, 3, 4, 5, 13:
        assert_allclose(kernels.correlate(A, V[:count], shift), V[:count] @ D, atol=1e-9)
    assert_allclose(kernels.summarise(A, V[0], shift, w), [V[0] @ D, w @ D, w @ D**2], atol=1e-9)
    kernels.gather(A, np.arange(shape[1]), shift, np.ones(shape[1]), out)
    assert_array_equal(out, D)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["int8", "uint8", "bool"])
def test_bytes_are_read_in_place(order, dtype):
    random = np.random.default_rng(0)
    A = random.integers(0, 3, (400, 20000), np.int8).astype(dtype, order=order)
    b = A[:, [3, 900, 19999]] @ np.array([1.0, -2, 3]) + 1
    r, peak = peak_bytes(lambda: af.recover(A, b, 3, intercept=True))
    assert_allclose(r.x[[3, 900, 19999]], [1, -2, 3])
    assert peak < A.nbytes / 3


MODELS = {
    "plain": lambda b: (b, {"intercept": False}),
    "intercept": lambda b: (b, {}),
    "chosen size": lambda b: (b, {"sparsity": None}),
    "a fold": lambda b: (b, {"weights": np.arange(403) % 5 > 0}),
    "weights": lambda b: (b, {"weights": np.linspace(0.1, 3, 403), "ridge": 2.0}),
    "logistic": lambda b: (
        np.random.default_rng(0).random(403) < expit(2 * (b - b.mean())),
        {"loss": "logistic"},
    ),
    "several": lambda b: (np.outer(b, [1, -2, 3]), {}),
    "complex": lambda b: (b * (1 + 2j), {}),
    "penalty": lambda b: (b, {"sparsity": None, "penalty": af.prox.L1(30)}),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_dense_answer(study, model, monkeypatch):
    monkeypatch.setattr(packed, "_STRIPE_CALLS", 0)  # three stripes
    (G, A, _), (b, options) = study, model(study[2])
    options = {"sparsity": 4, "intercept": True} | options
    r, expected = af.recover(G, b, **options), af.recover(A, b, **options)
    assert r.success
    assert r.names == [f"rs{j}" for j in expected.support]
    assert_allclose(r.x, expected.x, rtol=1e-6)
    assert_allclose(r.intercept, expected.intercept, rtol=1e-6)
    assert_allclose(G @ r.x, A @ r.x)


def test_a_path_on_some_rows(study):
    (G, A, b), rows = study, np.arange(403) % 7 > 0
    paths = (af.recovery_path(M[rows], b[rows], [1, 2, 4], intercept=True) for M in (G, A))
    for r, expected in zip(*paths, strict=True):
        assert_allclose(r.x, expected.x)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_cross_validation(study, loss):
    G, A, b = study
    b, sex = b if loss == "squared" else MODELS[loss](b)[0], np.arange(403) % 2
    options = {"sparsities": range(1, 8), "intercept": True, "loss": loss, "include": [-1]}
    r = af.recover_cv(G.with_covariates(sex)[2:], b[2:], **options)
    expected = af.recover_cv(np.column_stack([A, sex])[2:], b[2:], **options)
    assert {"rs20", "rs501", "rs1200", "rs2999", "covariate1"} <= set(r.names)
    assert_allclose(r.x, expected.x, rtol=1e-5)


def test_constant_variants_have_no_length_under_any_weights(study):
    G, A, b = study
    weights = np.random.default_rng(0).random(403) * (A[:, 21] == 1)
    means, norms, _ = as_matrix(G).measure("A", b, weights, True)
    assert_array_equal([means[[10, 11, 12, 21]], norms[[10, 11, 12, 21]]], [[2, 0, 0, 1], [0] * 4])


def test_covariates_are_forced_in_by_name(study):
    G, A, b = study
    frame = pd.DataFrame({"age": 1e6 + np.arange(403.0), "sex": np.arange(403) % 2})
    b, rows, columns = b + 0.01 * frame.age, slice(3, None), np.r_[3001, :3001]
    joined = G.with_covariates(frame)[rows, columns]
    r = af.recover(joined, b[rows], 6, intercept=True, include=["age", "sex"])
    dense = np.column_stack([A, frame])[rows, columns]
    assert r.names == ["sex", "rs20", "rs501", "rs1200", "rs2999", "age"]
    assert_allclose(r.x, af.recover(dense, b[rows], 6, intercept=True, include=[0, -1]).x)
    assert_allclose(np.asarray(joined), dense)


@pytest.mark.parametrize("route", [af.Genotypes.on_dask, lambda G: da.from_array(G, (200, 700))])
def test_on_dask(study, route):
    G, _, b = study
    with dask.config.set(scheduler="threads"):
        r = af.recover(route(G[1:]), b[1:], 4, intercept=True)
    assert_allclose(r.x, af.recover(G[1:], b[1:], 4, intercept=True).x)


def test_nothing_is_unpacked(tmp_path):
    path = filesets.write(tmp_path / "a.bed", np.zeros((4000, 1)))
    codes = np.random.default_rng(0).integers(256, size=1000 * 20000, dtype=np.uint8)
    path.write_bytes(path.read_bytes()[:3] + codes.tobytes())
    path.with_suffix(".bim").write_text("".join(f"1 v{j} 0 {j} A C\n" for j in range(20000)))
    G = af.read_plink(path)
    b = G[1:, [7, 15000]] @ [1, -1]
    r, peak = peak_bytes(lambda: af.recover(G[1:], b, 2, intercept=True))
    assert r.names == ["v7", "v15000"]
    assert peak < codes.nbytes / 2


@pytest.mark.parametrize("size", [5, 20])
def test_the_mice(size):
    path = shared_file("genotypes/mouse.bed")
    G = af.read_plink(path)
    has_trait = ~np.isnan(G.traits[:, 0])
    with open_bed(path) as theirs:
        A = theirs.read(np.s_[has_trait, :], dtype="float64")
    b = G.traits[has_trait, 0]
    r, expected = (af.recover(M, b, size, intercept=True) for M in (G[has_trait], A))
    assert A.shape == (1410, 12226)
    assert r.fun == pytest.approx(expected.fun, rel=1e-10)
    assert_allclose(A @ r.x + r.intercept, A @ expected.x + expected.intercept, atol=1e-8)


@pytest.mark.usefixtures("scratch_folder")
def test_the_samples_in_the_docs():
    counts = filesets.calls(200, 300)
    trait = filesets.imputed(counts)[:, 7] + np.cos(np.arange(200))
    filesets.write("study.bed", counts, pheno=["NA", *map(str, trait[1:])])
    page, namespace = Path(__file__).parents[1] / "docs" / "genotypes.md", {"age": np.arange(199)}
    for sample in re.findall(r"```py\n(.*?)```", page.read_text(), re.DOTALL):
        exec(sample, namespace)
        assert "rs7" in namespace["r"].names


def test_indexing_is_an_arrays(small):
    G = af.read_plink(small.with_suffix(""))
    A, mask = np.asarray(G), np.arange(13) % 3 == 0
    for key in 2, -1, mask, [4, 4, -2], [], np.s_[::-2], np.s_[:, 3], (1, 2), np.s_[mask, ...]:
        assert_array_equal(np.asarray(G[key]), A[key])
    assert G.names[1] == "rs1"
    part = pickle.loads(pickle.dumps(G[2:][[3, 0], 4:]))
    assert (part.samples, part.names, part.alleles[0]) == (["s5", "s2"], ["rs4", "rs5"], ("A", "G"))
    assert_array_equal(np.asarray(part), A[[5, 2], 4:])
    for key in 13, [0.5], mask[1:], (0, 6), (0, 0, 0), "rs1":
        with pytest.raises(IndexError):
            G[key]
    with pytest.raises(ValueError, match="A is empty"):
        af.recover(G[[]], [], 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(12),), "must have 13 rows"),
        ((np.full(13, np.nan),), r"covariates\[0\] is NaN"),
        ((np.ones((13, 2)), ["age"]), "2 covariates, but 1 names"),
    ],
)
def test_bad_covariates(small, arguments, message):
    with pytest.raises(ValueError, match=message):
        af.read_plink(small).with_covariates(*arguments)


def lines(content):
    return content.splitlines(keepends=True)


DAMAGE = {
    "cut short": (".bed", lambda c: c[:-1], r"small.bed has 26 bytes.* need 27: it is truncated"),
    "empty": (".bed", lambda c: b"", "small.bed is truncated"),
    "other format": (".bed", lambda c: b"chr1\t5\t9\n", "small.bed is not a PLINK"),
    "by samples": (".bed", lambda c: c[:2] + b"\0" + c[3:], "small.bed is stored by samples"),
    "pgen": (".bed", lambda c: c[:2] + b"\x10" + c[3:], "small.bed is in PLINK 2's format"),
    "fewer variants": (".bim", lambda c: b"".join(lines(c)[1:]), "small.bim does not match"),
    "more variants": (".bim", lambda c: c + lines(c)[0], "small.bim does not match"),
    "fewer samples": (".fam", lambda c: b"".join(lines(c)[1:]), "small.fam does not match"),
    "short line": (".bim", lambda c: c[:-3], "small.bim, line 6: a variant needs 6 fields"),
    "bim header": (".bim", lambda c: b"CHR SNP CM BP A1 A2\n" + c, "small.bim, line 1"),
    "fam header": (".fam", lambda c: b"FID IID PAT MAT SEX Y\n" + c, "small.fam, line 1"),
    "ragged fam": (".fam", lambda c: c + b"a b 0 0 1 2 3\n", "small.fam, line 14 has 7 fields"),
    "empty fam": (".fam", lambda c: b"\n", "small.fam lists no samples"),
}


@pytest.mark.parametrize(("suffix", "change", "message"), DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_fileset_is_refused_by_name(small, suffix, change, message):
    file = small.with_suffix(suffix)
    file.write_bytes(change(file.read_bytes()))
    with pytest.raises(ValueError, match=message):
        af.read_plink(small)


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_an_absent_file_is_named(small, suffix):
    small.with_suffix(suffix).unlink()
    with pytest.raises(FileNotFoundError, match=f"small{suffix}"):
        af.read_plink(small)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(small, encoding):
    for file in small.with_suffix(".bim"), small.with_suffix(".fam"):
        text = file.read_text().replace("s1", "é1").replace("\n", " \r\n")
        file.write_bytes((text + "\r\n").encode(encoding))
    G = af.read_plink(small)
    assert (G.names[:2], G.samples[:2]) == (["rs0", "ré1"], ["s0", "é1"])


def test_traits_and_unnamed_variants(tmp_path):
    path = filesets.write(tmp_path / "a.bed", np.zeros((4, 1)))
    path.with_suffix(".bim").write_text("7 . 0 1234 T C\n")
    traits = ["1 0,5 0", "2 -9 1", "0 NA 0", "-9 2 1"]
    path.with_suffix(".fam").write_text("".join(f"f {i} 0 0 1 {t}\n" for i, t in enumerate(traits)))
    G, nan = af.read_plink(path), np.nan
    assert G.names == ["7:1234:C:T"]
    assert_array_equal(G.traits.T, [[1, 2, nan, nan], [0.5, nan, nan, 2], [0, 1, 0, 1]])
