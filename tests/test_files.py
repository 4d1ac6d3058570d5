"""Every format, as people really save it, through the command line."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import zarr
from commands import CSV, TABLE, album, npy, written
from datasets import shared_file
from numpy.testing import assert_allclose

pytestmark = pytest.mark.usefixtures("scratch_folder")
FRAME = pd.read_csv(io.StringIO(CSV))


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, CSV)
    return buffer.getvalue()


FORMS = {
    "plain": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped("t.csv"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "semicolons": CSV.replace(",", ";"),
    "Windows lines, blank rows": CSV.replace("\n", "\r\n,,,\r\n\r\n"),
    "spaces": CSV.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in CSV.split()),
    "trailing commas": CSV.replace("\n", ",\n"),
    "row labels": "".join(f"{'r' * i},{line}\n" for i, line in enumerate(CSV.split())),
    "capital target": CSV.replace("y", "Y"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "code page": CSV.replace("c3", "größe").encode("cp1252"),
    "UTF-16 with no mark": CSV.encode("utf-16-le"),
    "title": "Results, March\n\n" + CSV,
    "padded title": "Results,,,\n" + CSV,
    "declared separator": "sep=|\n" + CSV.replace(",", "|"),
    "aligned": CSV.replace(",", "   "),
    "minus signs": CSV.replace("-", "−"),
    "R's row numbers": "".join(
        f"{f'{i},' * bool(i)}{line}\n" for i, line in enumerate(CSV.split())
    ),
    "text and dates": "".join(
        f"{line},{f'n{i},2024-01-0{i}' if i else 'who,when'}\n"
        for i, line in enumerate(CSV.split())
    ),
    "Excel": written(FRAME.to_excel, engine="openpyxl", startrow=2, startcol=1),
    "Parquet": written(FRAME.assign(who="x").set_axis([4, 2, 9, 1]).to_parquet),
    "target inside": "c1,y,c2,c3\n1,11.5,1,1\n1,14.5,-1,-1\n-1,4.5,1,-1\n-1,9.5,-1,1",
}


LEAVE_OUT = "row labels", "R's row numbers", "text and dates", "Excel", "Parquet"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_answer(form):
    run = album("recover t --target y --sparsity 2 --json", FORMS[form])
    report = json.loads(run.stdout)
    assert (run.exit_code, report["status"]) == (0, "converged")
    assert report["coefficients"] == pytest.approx({"c1": 3, "c2": -2})
    assert (report["intercept"], report["rss"]) == pytest.approx((10, 1))
    assert ("left out" in run.stderr) == (form in LEAVE_OUT)


@pytest.mark.parametrize(
    ("options", "content", "coefficients", "intercept"),
    [
        ("--rhs b.npy", npy(TABLE[:, 1:]), {"0": 3, "1": -2}, 0),
        ("--rhs b.csv --intercept", npy(TABLE[:, 1:].astype(int)), {"0": 3, "1": -2}, 10),
        ("--rhs b.npy", "1,1,1\n1,-1,-1\n-1,1,-1\n-1,-1,1", {"0": 3, "1": -2}, 0),
        ("--rhs b.npy", "0,1,2\n1,1,1\n1,-1,-1\n-1,1,-1\n-1,-1,1", {"0": 3, "1": -2}, 0),
        ("--target 0", gzip.compress(npy(TABLE)), {"1": 3, "2": -2}, 10),
        ("--target y --no-intercept --effort 2", CSV, {"c1": 3, "c2": -2}, 0),
    ],
    ids=range(6),
)
def test_systems_and_intercepts(options, content, coefficients, intercept):
    np.save("b.npy", TABLE[:, 0])
    np.savetxt("b.csv", TABLE[:, 0])
    report = json.loads(album(f"recover t --sparsity 2 --json {options}", content).stdout)
    assert report["coefficients"] == pytest.approx(coefficients)
    assert report["intercept"] == pytest.approx(intercept)


BROKEN = {
    "line 3, column 'c2': 'NaN' is not a finite number": CSV.replace("1,-1,-1", "1,NaN,-1"),
    "line 4, column 'y': 'high' is not": CSV.replace("\n4.5", "\nhigh"),
    "line 2, column 'c1': the cell is empty": CSV.replace("11.5,1", "11.5,"),
    "line 6: 2 cells, but the first row has 4": CSV + "1,2\n",
    "line 2: 4 cells, but the first row has 3": CSV.replace(",c3", ""),
    "line 2: '1' is in a column that has no name": CSV.replace("c2", ""),
    "line 2, column 'y': '1,500' could have a decimal mark": "y;c1\n1,500;1\n2,250;2\n",
    "'5%' is not a finite number": "y,c1\n1,5%\n2,7%\n",
    "line 1: 'x' is among numbers": "1,x,3\n4,5,6\n7,8,9\n",
    "column 'y': it holds text or dates": "y,c1\na,1\nb,2\n",
    "row 2, column 'c1': the cell is missing": written(FRAME.assign(c1=[1, None, 1, 1]).to_parquet),
    "arrays of numbers: 'A', 'B'": written(np.savez, A=TABLE, B=TABLE),
    "2 columns named 'c1'": CSV.replace("c2", "c1"),
    "no column named 'y'; similar names are 'yy'": CSV.replace("y", "yy"),
    "no column besides 'y'": "y\n1\n2\n",
    "a header but no rows": "y,c1\n",
    "is empty": "",
    "it is not text": bytes(range(256)),
    "cannot read t: Compressed file ended": gzip.compress(CSV.encode())[:-12],
    "archive of 2 files": zipped("a.csv", "b.csv"),
    "Python objects": npy(TABLE.astype(object)),
    "cannot read t": npy(TABLE)[:-8],
    "it has no header, so its columns are 0 to 3": npy(TABLE),
    "must have 2 dimensions": npy(np.ones((2, 2, 2))),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_refused_with_the_cause(message):
    run = album("recover t --target y --sparsity 2", BROKEN[message])
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def answer(options, content):
    run = album(f"recover t --sparsity 2 --json {options}", content)
    assert run.exit_code == 0, run.stderr
    report = json.loads(run.stdout)
    return {name: round(value, 9) for name, value in report["coefficients"].items()}


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (CSV + "1,,2,3\n1,2\n", "--drop-incomplete"),
        (CSV.replace("-1,1\n", "-1,oops\n"), "--drop c3"),
        (CSV.replace("c3", "c1"), "--rename-duplicates"),
        ("y;c1;c2\n11,500;1;1\n14,500;1;-1\n4,500;-1;1\n9,500;-1;-1", "--decimal ,"),
        ("a,b,c,d\n" + CSV, "--skip-rows 1"),
    ],
)
def test_a_refusal_names_the_option_that_resolves_it(content, option):
    run = album("recover t --target y --sparsity 2", content)
    assert run.exit_code == 2
    assert option.split()[0] in run.stderr
    assert answer(f"--target y {option}", content) == {"c1": 3, "c2": -2}


LONG = "y,c1,c2,c3\n" + CSV.partition("\n")[2] * 40
WIDE = "".join(
    line + (",0" * 2500 if i else "".join(f",z{j}" for j in range(2500))) + "\n"
    for i, line in enumerate(LONG.split())
)
LONG_FORMS = {
    "plain": LONG,
    "wide": WIDE,
    "decimal commas, title": "T\n\n" + LONG.replace(",", ";").replace(".", ","),
    "UTF-16, spaces": LONG.replace(",", " , ").encode("utf-16"),
    "aligned": LONG.replace(",", "  "),
    "text, trailing commas": LONG.replace("\n", ',"a,\nb",\n'),
    "a blank row": LONG + ",,,\n",
    "a late accent": (LONG.replace("\n", ",e\n")[:-2] + "é\n").encode("cp1252"),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_long_tables_take_the_quick_way(form, monkeypatch):
    if "late" not in form:
        monkeypatch.delattr("album_fast._io.grid.read_rows")
    assert answer("--target y", LONG_FORMS[form]) == {"c1": 3, "c2": -2}


@pytest.mark.parametrize("row", ["1,2,x,4", "1,2,,4", "1,2,inf,4", "1,2", "1,2,3,4,5"])
def test_a_late_fault_is_found(row):
    assert "line 162" in album("recover t --target y", LONG + row).stderr


A, b = TABLE[:, 1:], TABLE[:, 0]
SVMLIGHT = "".join(f"{y} 1:{p} 2:{q} 3:{r}\n" for y, p, q, r in TABLE)
MATRICES = {
    "npz": ("", written(np.savez_compressed, A=A, b=b)),
    "npz, named": ("--name M --target y", written(np.savez, M=A, N=A, y=b, z=b)),
    "sparse npz": ("--rhs b.npy", written(scipy.sparse.save_npz, scipy.sparse.csr_array(A))),
    "mat": ("", written(scipy.io.savemat, {"A": scipy.sparse.csc_array(A), "b": b, "s": "text"})),
    "mat for both": ("--rhs t", written(scipy.io.savemat, {"A": A, "b": b}, do_compression=True)),
    "Matrix Market": ("--rhs b.npy", gzip.compress(written(scipy.io.mmwrite, A))),
    "svmlight in UTF-16": ("", SVMLIGHT.encode("utf-16")),
    "Matrix Market with a mark": ("--rhs b.npy", b"\xef\xbb\xbf" + written(scipy.io.mmwrite, A)),
    "svmlight": ("", bz2.compress(b"# comment\n" + SVMLIGHT.encode())),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(form):
    np.save("b.npy", b)
    assert answer(*MATRICES[form]) == {"0": 3, "1": -2}


def test_standard_input_and_zarr():
    run = album("recover - --target y --sparsity 1 --json", input=gzip.compress(CSV.encode()))
    assert json.loads(run.stdout)["coefficients"] == pytest.approx({"c1": 3})
    np.save("b.npy", b)
    zarr.save_array("A.zarr", A)
    assert json.loads(album("recover A.zarr --rhs b.npy --sparsity 1 --json").stdout)[
        "coefficients"
    ] == pytest.approx({"0": 3})


def test_a_choice_of_sheets():
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        (2 * FRAME).to_excel(book, sheet_name="old", index=False)
        FRAME.to_excel(book, sheet_name="new", index=False)
    assert (
        "'old', 'new'. Choose one with --name"
        in album("recover t --target y", buffer.getvalue()).stderr
    )
    assert answer("--target y --sheet New", buffer.getvalue()) == {"c1": 3, "c2": -2}


def test_every_variant_of_matrix_market():
    paths = sorted(shared_file("mtx-formats").glob("*.mtx"))
    assert len(paths) == 16
    for path in paths:
        M = scipy.sparse.coo_array(scipy.io.mmread(path)).toarray()
        np.save("b.npy", target := M @ np.arange(1.0, M.shape[1] + 1))
        assert (
            album("recover t --rhs b.npy --sparsity 5 -o r.npz", path.read_bytes()).exit_code == 0
        )
        with np.load("r.npz") as result:
            assert_allclose(M @ result["x"], target, atol=1e-7)
