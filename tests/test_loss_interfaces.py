"""The gamma, Cox and multinomial losses on the command line and in the estimators."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import album, fitted, predicted, refusal
from loss_problems import LOSSES, loss_at, planted
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.linear_model import GammaRegressor, LogisticRegression
from sklearn.model_selection import cross_val_score

import album_fast as af
from album_fast.sklearn import (
    SparseClassifier,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
)

pytestmark = pytest.mark.usefixtures("scratch_folder")
NAMES = np.array(["ash", "elm", "oak"])


def as_table(loss, A, b):
    """The text of a file, and the options that name its targets."""
    targets = {"y": NAMES[b] if loss == "multinomial" else b}
    targets = {"time": b[:, 0], "event": b[:, 1]} if loss == "cox" else targets
    text = pd.DataFrame(A).add_prefix("c").assign(**targets).to_csv(index=False)
    return text, f"--loss {loss} " + " ".join(f"--target {name}" for name in targets)


@pytest.mark.parametrize("loss", LOSSES)
def test_fit_save_and_predict(loss):
    A, b, support = planted(loss, 200, 12, 2)
    (text, options), r = as_table(loss, A, b), af.recover(A, b, 2, loss=loss, intercept=True)
    report, eta = fitted(f"{options} --output r.json", text), A @ r.x + r.intercept
    assert list(report["coefficients"]) == [f"c{j}" for j in support]
    assert not report["warnings"]
    null = af.recover(A, b, 0, loss=loss, intercept=True).fun
    gain = report["fit"]["null_deviance"] - report["fit"]["deviance"]
    assert_allclose(gain, 2 * (null - loss_at(loss, b, eta)))
    link = {"gamma": np.exp, "cox": np.asarray, "multinomial": lambda v: softmax(v, axis=1)}[loss]
    found = predicted(text)
    assert_allclose(found["predictions"], link(eta), rtol=1e-6, atol=1e-8)
    if loss == "multinomial":
        assert found["labels"] == NAMES[eta.argmax(axis=1)].tolist()
        assert album("predict r.json t", text).stdout.startswith("prediction,ash,elm,oak\n")


@pytest.mark.parametrize(
    ("loss", "said"), [("gamma", "deviance"), ("cox", "concordance"), ("multinomial", "'elm' in")]
)
def test_reports_paths_and_pictures(loss, said):
    text, options = as_table(loss, *planted(loss, 200, 12, 2)[:2])
    run = album(f"recover t {options} --cv 3 --plot p.png --output r.npz", text)
    assert run.exit_code == 0
    assert said in run.stdout
    assert "held out" in run.stdout
    assert Path("p.png").exists()
    assert album(f"recover t {options} --start r.npz", text).exit_code == 0
    assert album(f"path t {options} --sparsities 0-4 --output r.json", text).exit_code == 0
    assert json.loads(Path("r.json").read_text())["best_size"] == 2
    assert len(predicted(text, "--sparsity 0")["predictions"]) == 200


@pytest.mark.parametrize("loss", ["cox", "multinomial"])
def test_separation_of_some_rows_is_reported(loss):
    A, b, _ = planted(loss, 100, 2, 2, strength=3)
    text, options = as_table(loss, A, b)
    assert not fitted(f"{options} --sparsity 2", text)["warnings"]
    marker = b[:, 1] == 0 if loss == "cox" else b == 0
    text, _ = as_table(loss, np.column_stack([A, marker]), b)
    assert "separated" in fitted(f"{options} --sparsity 3", text)["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--loss cox --target y", "needs two targets"),
        ("--loss cox --target c1 --target c2", "negative time"),
        ("--loss gamma --target c1", "positive"),
        ("--loss multinomial --target y", "whole numbers or of text"),
        ("--loss multinomial --target c1 --lower 0", "cannot be combined with bounds"),
    ],
)
def test_refusals(options, message):
    assert message in refusal(f"recover t {options}")


@pytest.mark.parametrize("model", [SparseRegressor, SparseRegressorCV])
def test_regressors(model):
    A, b, support = planted("gamma", 300, 30, 3)
    gamma = model(loss="gamma").fit(A, b)
    peer = GammaRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    X = A[:, gamma.support_]
    assert set(support) <= set(gamma.support_)
    assert_allclose(gamma.predict(A), peer.fit(X, b).predict(X), rtol=1e-6)

    A, b, support = planted("cox", 300, 30, 3)
    cox = model(loss="cox").fit(A, b)
    assert set(support) <= set(cox.support_)
    assert_allclose(cox.predict(A), A @ af.recover(A, b, cox.sparsity_, loss="cox").x, atol=1e-6)
    assert cross_val_score(model(loss="cox"), A, b, cv=2).min() > 0.7
    with pytest.raises(ValueError, match="SparseClassifier"):
        model(loss="multinomial").fit(A, b[:, 1])


@pytest.mark.parametrize("model", [SparseClassifier, SparseClassifierCV])
@pytest.mark.parametrize("classes", [2, 3])
def test_classifiers(model, classes):
    A, b, support = planted("multinomial", 300, 30, 3, classes=classes)
    ours = model(3 if model is SparseClassifier else [3], loss="multinomial", ridge=1.0)
    ours.fit(A, NAMES[b])
    peer = LogisticRegression(solver="newton-cg", tol=1e-12).fit(A[:, support], NAMES[b])
    assert_allclose(ours.predict_proba(A), peer.predict_proba(A[:, support]), atol=1e-7)
    assert_array_equal(ours.predict(A), peer.predict(A[:, support]))


def test_a_class_of_no_weight_is_never_predicted():
    A, b, _ = planted("multinomial", 200, 10, 2, classes=4)
    model = SparseClassifier(2, loss="multinomial").fit(A, b, sample_weight=b != 1)
    assert not model.predict_proba(A)[:, 1].any()


def test_a_pickle_without_a_loss_is_one_against_the_rest():
    A, b, _ = planted("multinomial", 100, 10, 2)
    model = SparseClassifier(2).fit(A, b)
    expected = model.predict_proba(A)
    del model.loss
    old = pickle.loads(pickle.dumps(model))
    assert_array_equal(old.predict_proba(A), expected)
    assert len(old.fit(A, b).results_) == 3
