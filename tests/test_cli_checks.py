"""`--cv` and `--prove`, and the size that a path marks."""

import json

import numpy as np
import pytest
from commands import album, fitted, refusal
from datasets import regression_table, shared_file
from numpy.testing import assert_allclose

import album_fast as af

pytestmark = pytest.mark.usefixtures("scratch_folder")


def content(name):
    return shared_file(name).read_bytes()


def test_held_out_error_stands_beside_the_training_fit():
    genes, (A, b) = content("regression/riboflavin.csv.gz"), regression_table("riboflavin.csv.gz")
    report = fitted("--target y --sparsity 10 --cv 5", genes)
    cv = af.recover_cv(A, b, sparsities=[10], ridge=0, intercept=True).cv
    assert_allclose(report["cv"]["explained"], 1 - cv.score[0] / b.var())
    assert report["cv"]["explained"] < 0.7 < 0.9 < report["fit"]["r_squared"]
    assert report["coefficients"] == fitted("--target y --sparsity 10", genes)["coefficients"]


def test_the_ridge_is_tuned_unless_it_is_given():
    genes = content("regression/trim32.csv")
    assert fitted("--target y --cv 5", genes)["shrinkage"] > 0
    assert fitted("--target y --cv 5 --ridge 0", genes)["shrinkage"] == 0


def test_two_labels():
    command = "recover t --target AHD --loss logistic --categorical --drop-incomplete --cv 5"
    run = album(command, content("tables/heart.csv"))
    assert run.exit_code == 0
    assert all(text in run.stdout for text in ("held out", "mean deviance", "share of folds"))


@pytest.mark.parametrize(("option", "guide"), [("", "ebic"), ("--cv 5", "held_out")])
def test_a_path_marks_the_size_to_take(option, guide):
    command, table = f"path t --target y {option}", content("regression/ozone44.csv")
    report = json.loads(album(f"{command} --json", table).stdout)
    assert report["best_size"] == 1 + np.argmin([each[guide] for each in report["path"]])
    assert f"size {report['best_size']}, by the" in album(command, table).stdout


def test_a_proof_and_one_that_is_cut_short():
    table = content("regression/diabetes64.csv")
    proven = fitted("--target y --sparsity 5 --prove", table)
    assert (proven["verified"], proven["gap"]) == ("global", 0)
    run = album("recover t --target y --sparsity 25 --prove --max-time 0.5 --json", table)
    report = json.loads(run.stdout)
    assert (run.exit_code, report["status"]) == (1, "max_time")
    assert report["lower_bound"] < report["objective"]


def test_refusals():
    assert "--cv cannot be combined with --penalty" in refusal(
        "recover t --target y --cv 2 --penalty l1:1"
    )
    assert "needs --cv" in refusal("path t --target y --one-standard-error")
    assert "only 4 rows" in refusal("recover t --target y --cv 5")
