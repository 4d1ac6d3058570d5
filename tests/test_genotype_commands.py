"""A .bed file on the command line, against fits of the same numbers by NumPy."""

import gzip
import json
from pathlib import Path

import filesets
import numpy as np
import pytest
from commands import album, refusal
from numpy.testing import assert_allclose

pytestmark = pytest.mark.usefixtures("fileset")

COUNTS, RANDOM = filesets.calls(61, 40), np.random.default_rng(2)
A, AGE, SEX = filesets.imputed(COUNTS), RANDOM.integers(20, 70, 61), 1 + np.arange(61) % 2
SITE = np.array(["east", "west", "west"])[np.arange(61) % 3]
Y = np.round(3 * A[:, 4] - 2 * A[:, 31] + 0.1 * RANDOM.standard_normal(61), 6)
Z = np.round(Y + 0.05 * AGE + (SITE == "west"), 6)


@pytest.fixture
def fileset(scratch_folder):
    trait = ["NA", "-9", *map(str, Y[2:])]
    filesets.write("g.bed", COUNTS, pheno=trait, sex=SEX, fid=[f"f{i // 2}" for i in range(61)])


def table(name, header, line, order=range(60, -1, -1)):
    Path(name).write_text("\n".join([*filter(None, [header]), *map(line, order)]) + "\n")


def fitted(options, command="recover"):
    run = album(f"{command} g.bed --json {options}")
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout) | {"notes": run.stderr}


def assert_fit(report, b, rows=slice(None), **covariates):
    columns = {"rs4": A[:, 4], "rs31": A[:, 31], **covariates}
    X = np.column_stack([*columns.values(), np.ones(61)])
    *x, constant = np.linalg.lstsq(X[rows], b[rows])[0]
    assert report["coefficients"] == pytest.approx(dict(zip(columns, x, strict=True)))
    assert report["intercept"] == pytest.approx(constant)


def test_the_trait_of_the_fam():
    report = fitted("--sparsity 2")
    assert_fit(report, Y, slice(2, None))
    assert "left out 2 of 61 rows as lacking 'trait1': samples 1, 2" in report["notes"]
    assert_fit(fitted("--sparsity 3 --include sex"), Y, slice(2, None), sex=SEX)
    assert "rs4" not in fitted("--sparsity 2 --drop rs4")["coefficients"]
    assert [*fitted("--sparsities 1-2", "path")["path"][1]["coefficients"]] == ["rs4", "rs31"]
    assert "59 used; 2 left out" in album("recover g.bed --sparsity 2").stdout


def test_cross_validation():
    report = fitted("--cv 4 --include sex")
    assert {"rs4", "rs31", "sex"} <= {*report["coefficients"]}
    assert report["coefficients"]["rs4"] == pytest.approx(3, abs=0.1)


LAYOUTS = {
    "csv": ("id,y", lambda i: f"s{i},{Y[i]}"),
    "plink": ("FID IID y", lambda i: f"f{i // 2} s{i} {Y[i]}"),
    "plink 2": ("#IID\ty", lambda i: f"s{i}\t{Y[i]}"),
    "no header": ("", lambda i: f"f{i // 2} s{i} {Y[i]}"),
    "row labels": ('"","y"', lambda i: f'"s{i}",{Y[i]}'),
    "any name": ("y;mouse", lambda i: f"{Y[i]};s{i}".replace(".", ",")),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_table_of_traits_is_matched_by_id(layout):
    table("p", *layout, order=range(60, 4, -1))
    report = fitted("--rhs p --sparsity 2")
    assert_fit(report, Y, slice(5, None))
    assert "matched 56 of 61 samples" in report["notes"]


def test_ids_that_are_numbers_and_repeat_across_families():
    filesets.write("g.bed", COUNTS, fid=np.arange(61) // 9, iid=[f"0{i % 9}" for i in range(61)])
    table("p", "", lambda i: f"{i // 9} {i % 9} {Y[i]}")
    assert_fit(fitted("--rhs p --sparsity 2"), Y)
    table("p", "IID y", lambda i: f"{i % 9} {Y[i]}")
    assert "needs a column FID" in refusal("recover g.bed --rhs p")


def test_a_table_without_ids_goes_by_order():
    np.save("y.npy", Y)
    report = fitted("--rhs y.npy --sparsity 2")
    assert_fit(report, Y)
    assert "matched by order" in report["notes"]


def test_covariates_are_forced_in_and_predicted_from():
    table("p", "IID,z,other", lambda i: f"s{i},{Z[i] if i else 'NA'},{i if i % 2 else ''}")
    table("c", "IID,age,site,junk", lambda i: f"s{i},{AGE[i]},{SITE[i]},{i % 5}")
    report = fitted("--rhs p --target z --covariates c --drop junk --sparsity 4 -o r.json")
    assert_fit(report, Z, slice(1, None), age=AGE, **{"site=west": SITE == "west"})
    run = album("predict r.json g.bed --covariates c --id IID --json")
    predictions = json.loads(run.stdout)
    assert predictions["ids"][:2] == ["s0", "s1"]
    assert_allclose(predictions["predictions"], Z, atol=0.4)
    assert "--covariates" in refusal("predict r.json g.bed")


def test_one_table_with_traits_covariates_and_gaps():
    table("p", "IID z age", lambda i: f"s{i} {Z[i]} {AGE[i] if i else -9}")
    options = "--rhs p --target z --include age --sparsity 3"
    assert "sample 1, column 'age'" in refusal(f"recover g.bed {options}")
    assert_fit(fitted(f"{options} --drop-incomplete"), Z, slice(1, None), age=AGE)
    assert_fit(fitted(f"{options} --fill 50"), Z, age=np.r_[50, AGE[1:]])


def test_cases_and_controls():
    status = 1 + (Y + RANDOM.standard_normal(61) > np.median(Y))
    filesets.write("g.bed", COUNTS, pheno=[0, *status[1:]])
    report = fitted("--loss logistic --sparsity 2 --ridge 0.1")
    assert [*report["coefficients"]] == ["rs4", "rs31"]
    assert (report["classes"], report["table"]["rows"]) == (["1", "2"], 60)
    assert "took 0 as missing" in report["notes"]


def test_a_prediction_counts_the_alleles_of_the_fit():
    report = fitted("--sparsity 2")
    Path("r.json").write_text(json.dumps(report))
    expected = A[:, [4, 31]] @ [*report["coefficients"].values()] + report["intercept"]
    rows = [np.isnan(COUNTS[:, 4]).argmax(), 7, 8]  # these alone have other means
    filesets.write("new.bed", 2 - COUNTS[rows], allele_1=["G"] * 40, allele_2=["A"] * 40)
    run = album("predict r.json new.bed --json")
    assert_allclose(json.loads(run.stdout)["predictions"], expected[rows])
    assert "counted the second allele of 'rs4', 'rs31'" in run.stderr
    filesets.write("new.bed", COUNTS, allele_1=["T"] * 40)
    assert "has the alleles T and G, but it had A and G" in refusal("predict r.json new.bed")


def test_repeated_variant_ids_are_numbered():
    filesets.write("g.bed", COUNTS, pheno=Y, sid=["rs"] * 40)
    assert [*fitted("--sparsity 2")["coefficients"]] == ["rs.4", "rs.31"]


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        ("--target weight", "", "no column named 'weight', only 'trait1', 'sex'"),
        ("--transpose", "", "--transpose cannot"),
        ("--rhs t", "IID,a,b\ns1,1,2\ns2,3,4\n", "choose the trait with --target"),
        ("--rhs t", "IID,y\nx1,1\nx2,3\n", "no column with the sample IDs"),
        ("--rhs t", "IID,y\ns1,1\ns1,3\n", "more than one row for sample 's1'"),
        ("--rhs t", "IID,y\ns1,NA\ns2,-9\n", "no sample of g.bed has a value for 'y'"),
        ("--rhs t", "IID,y\ns1,1\ns2,1x\ns3,2\n", "t, line 3, column 'y': '1x' is not a finite"),
        ("--rhs t", "IID,y\ns1,1\ns2,2,3\ns3,2\n", "t, line 3: 3 cells"),
        ("--rhs t", "IID\ns1\ns2\n", "no column besides"),
    ],
)
def test_refusals(options, content, message):
    assert message in refusal(f"recover g.bed {options}", content)


def test_refusals_of_the_files():
    assert "--covariates is for a .bed" in refusal("recover t --target y --covariates t")
    content = Path("g.bed").read_bytes()
    assert "unpacked beside its .bim" in refusal("recover t", gzip.compress(content))
    assert "t needs t.bim" in refusal("recover t", content)
    Path("g.bed").write_bytes(content[:-5])
    assert "g.bed has 638 bytes" in refusal("recover g.bed")
