import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest
from commands import CSV, album
from datasets import regression_table, shared_file
from numpy.testing import assert_allclose
from scipy.special import expit

import album_fast as af

pytestmark = pytest.mark.usefixtures("scratch_folder")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("t --target y --sparsity -1", "sparsity must be at least 0"),
        ("t --target y --sparsity 2.5", "2.5"),
        ("t --sparsity 2", "give either --target"),
        ("t --sparsity 2 --target y --rhs t", "give either --target"),
        ("t --target y --penalty l7:1", "--penalty must be"),
        ("t --target y --output r.txt", "--output must end in"),
        ("t --target y --output absent/r.json", "folder does not exist"),
        ("t --target y --include c9", "no column named 'c9'"),
        ("t --sparsity 2 --rhs short.npy", "has 4 rows but short.npy has 3"),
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


@pytest.mark.parametrize(
    ("options", "coefficients"),
    [
        ("--sparsity 2 --lower 0", {"c1": 3, "c3": 0.5}),
        ("--sparsity 2 --include C3", {"c1": 3, "c3": 0.5}),
        ("--sparsity 1 --group c1,c3", {"c1": 3, "c3": 0.5}),
        ("--sparsity 2 --ridge 4", {"c1": 1.5, "c2": -1}),
        ("--sparsity 1 --weights w.npy", {"c1": 2.375}),
        ("--sparsity 2 --equalities sum.csv", {"c1": 3.5, "c2": -1.5}),
        ("--sparsity 2 --loss huber --huber-delta 9", {"c1": 3, "c2": -2}),
        ("--penalty l1:4", {"c1": 2, "c2": -1}),
        ("--noise 1", {"c1": 3, "c2": -2}),
        ("--sparsity 1 --drop c1", {"c2": -2}),
    ],
)
def test_models(options, coefficients):
    np.save("w.npy", [1, 1, 1, 3])
    Path("sum.csv").write_text("c3,c2,c1,total\n1,1,1,2\n")
    run = album(f"recover t --target y --json {options}")
    assert json.loads(run.stdout)["coefficients"] == pytest.approx(coefficients)


NEW_ROWS = "c2,note,C1,c3\n1,a,2,\n0,b,-1,oops\n"


@pytest.mark.parametrize(
    ("fit", "use"),
    [
        ("recover t --target y --sparsity 2 -o r.json", "r.json"),
        ("recover t --target y --sparsity 2 -o r.npz --plot r.png", "r.npz"),
        ("path t --target y -o r.json --plot r.svg", "r.json --sparsity 2"),
    ],
)
def test_predict_matches_columns_by_name(fit, use):
    assert album(fit).exit_code == 0
    name, *more = use.split()
    lines = album(f"predict {name} t {' '.join(more)}", NEW_ROWS).stdout.split()
    assert lines[0] == "prediction"
    assert_allclose(np.array(lines[1:], float), [14, 7])
    assert (
        "no column named 'c2'" in album(f"predict {name} t {' '.join(more)}", "c1,c3\n1,2").stderr
    )


def test_several_targets_and_a_warm_start():
    album("recover t --target y --target c3 --sparsity 1 -o r.json")
    run = album("recover t --target y --target c3 --sparsity 1 --start r.json --json")
    assert_allclose(json.loads(run.stdout)["coefficients"]["c1"], [3, 0], atol=1e-12)
    assert_allclose(
        json.loads(album("predict r.json t --json", NEW_ROWS).stdout)["predictions"],
        [[16, 0], [7, 0]],
        atol=1e-12,
    )


def test_predict_on_a_narrower_svmlight_file():
    album(
        "recover t --sparsity 1 --loss logistic --ridge 1 -o r.json",
        "1 1:1 3:2\n-1 2:1\n1 3:3\n-1 1:1\n",
    )
    fit = json.loads(Path("r.json").read_text())
    assert list(fit["coefficients"]) == ["2"]
    assert json.loads(album("predict r.json t --json", "1 1:5\n").stdout)[
        "predictions"
    ] == pytest.approx([expit(fit["intercept"])])


def test_the_path_shows_each_size():
    assert [
        fit["rss"]
        for fit in json.loads(album("path t --target y --sparsities 0-1,3 --json").stdout)["path"]
    ] == pytest.approx([53, 17, 0])
    assert "+c2" in album("path t --target y").stdout


def test_a_name_that_is_a_formula_stays_text():
    album("recover t --target y --sparsity 1 -o r.csv", CSV.replace("c1", "=1+1"))
    assert Path("r.csv").read_text() == "column,coefficient\n'=1+1,3.0\n(intercept),10.0\n"


def test_a_full_disk_leaves_the_old_result(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    run = album("recover t --target y --sparsity 1 -o r.json")
    assert (run.exit_code, Path("r.json").read_text()) == (2, "old")
    assert "No space left" in run.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["r.json", "t"]


@pytest.mark.parametrize("command", ["recover", "path", "predict", "demo"])
def test_help_has_an_example(command):
    assert album(f"{command} --help").stdout.count(f"album {command} ") >= 1


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_what_the_output_cannot_encode_is_escaped(run_python, encoding):
    Path("t").write_text(CSV.replace("c1", "β"), encoding="utf-8")
    run = run_python(
        "-c",
        "import sys; from album_fast._cli import main;"
        f"sys.stdout = open('stdout', 'w', encoding='{encoding}'); main()",
        *["recover", "t", "--target", "y", "--sparsity", "1", "-o", "r.json"],
    )
    assert run.returncode == 0, run.stderr
    assert "\\u03b2" in Path("stdout").read_text(encoding)
    assert list(json.loads(Path("r.json").read_text())["coefficients"]) == ["β"]


@pytest.mark.parametrize("command", ["predict t t", "bench --compare t"])
def test_broken_json_is_refused_with_its_line(command):
    run = album(command, '{\n"format_version": 1,\n}')
    assert run.exit_code == 2
    assert "line 3" in run.stderr
