import bz2
import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest
from datasets import regression_table, shared_file
from typer.testing import CliRunner

import album_fast as af
from album_fast._cli import app

CSV = "y,c1,c2,c3\n11.5,1,1,1\n14.5,1,-1,-1\n4.5,-1,1,-1\n9.5,-1,-1,1\n"
TABLE = np.loadtxt(io.StringIO(CSV), delimiter=",", skiprows=1)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def album(command, content=CSV):
    Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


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
    "target inside": "c1,y,c2,c3\n1,11.5,1,1\n1,14.5,-1,-1\n-1,4.5,1,-1\n-1,9.5,-1,1",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_answer(form):
    run = album("recover t --target y --sparsity 2 --json", FORMS[form])
    report = json.loads(run.stdout)
    assert (run.exit_code, report["status"]) == (0, "converged")
    assert report["coefficients"] == pytest.approx({"c1": 3, "c2": -2})
    assert (report["intercept"], report["rss"]) == pytest.approx((10, 1))
    assert ("left out" in run.stderr) == (form == "row labels")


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
    "'11,5' is not a finite number": CSV.replace(",", ";").replace(".", ","),
    "2 columns named 'c1'": CSV.replace("c2", "c1"),
    "no column named 'y'; similar names are 'yy'": CSV.replace("y", "yy"),
    "no column besides 'y'": "y\n1\n2\n",
    "a header but no rows": "y,c1\n",
    "is empty": "",
    "neither .npy nor CSV": bytes(range(128, 256)),
    "cannot read t: Compressed file ended": gzip.compress(CSV.encode())[:-12],
    "archive of 2 files": zipped("a.csv", "b.csv"),
    "cannot read t: Object arrays": npy(TABLE.astype(object)),
    "cannot read t": npy(TABLE)[:-8],
    "t[0, 0] is NaN": npy(TABLE * np.nan),
    "must have 2 dimensions": npy(np.ones((2, 2, 2))),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_refused_with_the_cause(message):
    run = album("recover t --target y --sparsity 2", BROKEN[message])
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("t --target y --sparsity -1", "sparsity must be at least 0"),
        ("t --target y --sparsity 2.5", "2.5"),
        ("t --sparsity 2", "give either --target"),
        ("t --sparsity 2 --target y --rhs t", "give either --target"),
        ("t --sparsity 2 --rhs t", "must hold one vector"),
        ("t --sparsity 2 --rhs short.npy", "t has 4 rows but short.npy has 3"),
        ("absent.csv --target y --sparsity 2", "cannot read absent.csv: No such file"),
        (". --target y --sparsity 2", "cannot read ."),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(arguments, message):
    np.save("short.npy", np.ones(3))
    run = album(f"recover {arguments}")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def test_an_unfinished_solve_exits_with_1():
    run = album("recover t --target y --sparsity 2 --max-time 0")
    assert run.exit_code == 1
    assert "max_time" in run.stdout


def test_names_are_printed_as_text():
    content = CSV.replace("c1", "[/bold]").replace("c2", "\x1b[2J")
    shown = album("recover t --target y --sparsity 2", content).stdout
    assert "[/bold]" in shown
    assert r"\x1b[2J" in shown


def test_riboflavin_as_a_user_runs_it(run_python):
    path = shared_file("regression/riboflavin.csv.gz")
    run = run_python("-m", "album_fast", "recover", path, "--target", "y", "--sparsity", "10")
    assert (run.returncode, run.stderr) == (0, "")
    with gzip.open(path, "rt") as file:
        genes = file.readline().strip().split(",")[1:]
    expected = af.recover(*regression_table(path.name), 10, intercept=True)
    words = " ".join(run.stdout.split())
    for j in expected.support:
        assert f"{genes[j]} {expected.x[j]:.6g}" in words
    assert f"residual sum of squares {2 * expected.fun:.6g}" in words
    assert "status converged time" in words


def test_demo():
    run = album("demo --seed 5")
    assert run.exit_code == 0
    assert "100 of 100 true nonzeros found" in run.stdout
