"""What the command says about a fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CSV, album, fitted, predicted
from sklearn import metrics
from tables import sales

import album_fast as af

pytestmark = pytest.mark.usefixtures("scratch_folder")


def shown(options, frame, command="recover"):
    return " ".join(album(f"{command} t {options}", frame.to_csv(index=False)).stdout.split())


def test_what_was_used_and_what_was_left_out():
    frame = sales().assign(who="x", b=lambda f: f.b.mask(f.index == 3))
    for command in "recover", "path":
        text = shown("--target y --drop-incomplete --no-intercept", frame, command)
        assert "rows 11 used; 1 left out as incomplete" in text
        assert "columns 3 to choose from; left out who" in text
        assert "intercept none" in text


def test_columns_are_ranked_by_standardised_effect():
    frame = sales().assign(a=lambda f: 1000 * f.a, y=lambda f: -f.a / 100 + f.b)
    assert shown("--target y --sparsity 2", frame).split("─ ")[-1].startswith("a -0.01 ")
    report = fitted("--target y --sparsity 2", frame.to_csv(index=False))
    spread = frame.std(ddof=0)
    assert report["standardised"] == pytest.approx({"a": -spread.a / 100, "b": spread.b})


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "huber"])
def test_each_loss_has_its_measure(loss):
    frame = sales(40).assign(y=lambda f: (f.a + f.b) // (40 if loss == "logistic" else 10))
    frame["w"] = 1 + frame.index % 3
    text = frame.to_csv(index=False)
    report = fitted(f"--target y --weights w --loss {loss} --sparsity 1 -o r.json", text)
    pair, w = (frame.y, np.array(predicted(text)["predictions"])), {"sample_weight": frame.w}
    expected = {
        "squared": lambda: {"r_squared": metrics.r2_score(*pair, **w)},
        "logistic": lambda: {
            "deviance": 2 * metrics.log_loss(*pair, normalize=False, **w),
            "deviance_explained": metrics.d2_log_loss_score(*pair, **w),
            "auc": metrics.roc_auc_score(*pair, **w),
            "accuracy": metrics.accuracy_score(frame.y, pair[1] > 0.5, **w),
        },
        "poisson": lambda: {"deviance_explained": metrics.d2_tweedie_score(*pair, power=1, **w)},
        "huber": lambda: {
            "median_absolute_error": np.median(abs(pair[0] - pair[1]).repeat(frame.w))
        },
    }[loss]()
    assert {name: report["fit"][name] for name in expected} == pytest.approx(expected)
    assert report["warnings"] == []


def test_a_fit_worse_than_the_mean():
    Path("y").write_text(sales().y.to_csv(index=False))
    text = shown("--rhs y --sparsity 2", sales().drop(columns="y"))
    assert "uncentred R²" in text
    assert "There is no intercept: --intercept would fit better" in text
    assert "warning" not in shown("--rhs y --sparsity 0 --intercept", sales().drop(columns="y"))


@pytest.mark.parametrize(
    ("loss", "a", "y", "is_separated"),
    [
        ("logistic", [1, 2, 3, 4, 5, 6], [0, 0, 0, 1, 1, 1], True),
        ("logistic", [0, 0, 0, 0, 1, 1], [0, 1, 0, 1, 1, 1], True),
        ("logistic", [1, 2, 3, 4, 5, 600], [0, 0, 1, 0, 1, 1], False),
        ("poisson", [0, 0, 0, 1, 1, 1], [3, 1, 4, 0, 0, 0], True),
        ("poisson", [0, 1, 2, 3, 4, 90], [9, 4, 2, 1, 0, 0], False),
    ],
)
def test_separation(loss, a, y, is_separated):
    frame, options = pd.DataFrame({"a": a, "y": y}), f"--target y --sparsity 1 --loss {loss}"
    assert ("separated" in shown(options, frame)) == is_separated
    assert ("--ridge" in shown(options, frame)) == is_separated
    assert "separated" not in shown(f"{options} --ridge 1", frame)


@pytest.mark.parametrize("verified", ["global", "exchange", "screened", "support"])
def test_the_optimality_that_was_checked(verified, monkeypatch):
    recover = af.recover
    monkeypatch.setattr(
        af, "recover", lambda *a, **k: af.Result(recover(*a, **k), verified=verified)
    )
    assert f"verified {verified}: " in shown("--target y --sparsity 1", sales())
    assert fitted("--target y --sparsity 1")["verified"] == verified


def test_an_offset_from_fit_to_prediction():
    frame = sales().assign(exposure=lambda f: np.log(f.b), y=lambda f: f.b * np.exp(1 + f.a / 20))
    options = "--target y --offset exposure --loss poisson --sparsity 1 -o r.json"
    report = fitted(options, frame.to_csv(index=False))
    assert report["coefficients"] == pytest.approx({"a": 1 / 20})
    assert (report["table"]["columns"], report["fit"]["deviance_explained"]) == (
        3,
        pytest.approx(1),
    )
    assert predicted("a,exposure\n20,3\n")["predictions"] == pytest.approx([np.exp(5)])
    assert "offset exposure" in shown("--target y --offset exposure --loss poisson", frame, "path")


def test_a_saved_offset_is_applied():
    fitted("--target y --sparsity 1 -o r.json")
    Path("r.json").write_text(Path("r.json").read_text().replace('"offset": null', '"offset": "o"'))
    assert predicted("c1,o\n1,100\n")["predictions"] == pytest.approx([113])


def test_a_name_that_no_font_has_gets_one_note(monkeypatch):
    from matplotlib.font_manager import fontManager

    own = [font for font in fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(fontManager, "ttflist", own)
    run = album("recover t --target y --sparsity 1 --plot r.png", CSV.replace("c1", "温度"))
    assert run.stderr.count("\n") == 1
    assert "no installed font" in run.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_full_standard_output_is_one_line(run_python, options):
    Path("t").write_text(CSV)
    code = "import os; os.dup2(os.open('/dev/full', os.O_WRONLY), 1)\n"
    code += "from album_fast._cli import main; main()"
    run = run_python("-c", code, "recover", "t", "--target", "y", *options)
    assert run.returncode == 2
    assert run.stderr == "error: cannot write to standard output: No space left on device\n"


@pytest.mark.parametrize("launcher", [["-m", "album_fast"], ["album"]])
def test_help_loads_no_numerical_library(run_python, launcher):
    Path("album").write_text("from album_fast._cli import main; main()")
    run = run_python("-X", "importtime", *launcher, "recover", "--help")
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pyarrow"}
