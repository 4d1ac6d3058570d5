"""Columns of text, class labels, identifiers, and tables that lie on their side."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import album, fitted, npy, predicted, refusal, written
from datasets import shared_file
from tables import WRITERS, sales

pytestmark = pytest.mark.usefixtures("scratch_folder")
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def regions(rows=12):
    frame = sales(rows).assign(site=np.resize(["west", "east", "north", "west"], rows))
    return frame.assign(y=frame.y + 50 * (frame.site == "west"), who=[f"p{i}" for i in range(rows)])


@every_format
@pytest.mark.parametrize("rows", [12, 80])
def test_categories_from_fit_to_prediction(write, rows):
    content = write(regions(rows))
    assert (
        "'site': it holds text or dates. Give --categorical"
        in fitted("--target y", content)["notes"]
    )
    report = fitted("--target y --categorical --sparsity 2 -o r.json", content)
    assert report["coefficients"] == pytest.approx({"a": 2, "site=west": 50})
    assert report["levels"] == {"site": ["east", "north", "west"]}
    assert "'who': it has a level for nearly every row" in report["notes"]
    new = predicted(write(pd.DataFrame({"site": ["West", "east", "south"], "a": 1})))
    assert new["predictions"] == pytest.approx([152, 102, 102])
    assert "never saw 'south' in 'site'" in new["notes"]
    assert "no column named 'site'" in refusal("predict r.json t", "a,b\n1,2\n")


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ("--group-levels --sparsity 1", ["site=north", "site=west"]),
        ("--all-levels --sparsity 1", ["site=east"]),
        ("--categorical --include site --sparsity 2", ["site=north", "site=west"]),
        ("--categorical --group site,b --sparsity 1", ["b", "site=north", "site=west"]),
        ("--categorical --no-intercept --sparsity 1", ["site=east"]),
    ],
)
def test_levels_together_and_apart(options, chosen):
    frame = regions().assign(y=lambda f: 900 * (f.site == "east") + f.a)
    assert (
        list(fitted(f"--target y {options}", frame.to_csv(index=False))["coefficients"]) == chosen
    )


@pytest.mark.parametrize("typed", ["West", "west.", "ｗｅｓｔ"])
def test_spellings_of_a_level_are_one(typed):
    frame = regions().assign(gene=["AA", "Aa", "aa"] * 4)
    frame.loc[0, "site"] = typed
    report = fitted("--target y --categorical --sparsity 2", frame.to_csv(index=False))
    assert report["coefficients"] == pytest.approx({"a": 2, "site=west": 50})
    assert f"read {typed!r} as 'west'" in report["notes"]
    assert report["levels"]["gene"] == ["AA", "Aa", "aa"]


def test_a_rare_level_is_not_the_baseline():
    frame = regions(40).assign(site=lambda f: f.site.mask(f.index == 0, "alone"))
    report = fitted("--target y --categorical --sparsity 1", frame.to_csv(index=False))
    assert report["levels"] == {"site": ["west", "alone", "east", "north"]}


def test_many_levels_make_a_sparse_matrix(monkeypatch):
    monkeypatch.setattr("album_fast._io.categories._MOST_DENSE", 0)
    frame = sales(40).assign(site=[f"s{i % 10}" for i in range(40)])
    text = frame.assign(y=frame.y + 9 * (frame.site == "s4")).to_csv(index=False)
    report = fitted("--target y --categorical --sparsity 2 -o r.json", text)
    assert report["coefficients"] == pytest.approx({"a": 2, "site=s4": 9})
    assert predicted("a,site\n1,s4\n")["predictions"] == pytest.approx([111])


def test_a_missing_category():
    text = regions().replace("west", "NA").replace("north", "None").to_csv(index=False)
    report = fitted("--target y --categorical --sparsity 2 -o r.json", text)
    assert report["coefficients"] == pytest.approx({"a": 2, "site=NA": 50})
    assert predicted("a,site\n1,\n1,NA\n")["predictions"] == pytest.approx([152, 152])
    assert fitted("--target y --categorical --drop-incomplete", text)["table"]["rows"] == 6
    fitted(
        "--target y --categorical --fill mean --sparsity 2 -o r.json", regions().to_csv(index=False)
    )
    new = predicted("a,site\n1,NA\n")
    assert new["predictions"] == pytest.approx([152])
    assert "'site' 1 with 'west'" in new["notes"]


@pytest.mark.parametrize("option", ["", "--categorical"])
@pytest.mark.parametrize("unit", [" kg", "°C", " mg/dL"])
def test_a_unit_is_quoted(unit, option):
    frame = sales().assign(a=lambda f: f.a.astype(str) + unit)
    report = fitted(f"--target y {option}", frame.to_csv(index=False))
    assert f"left out 'a': it holds numbers with a unit, such as {frame.a[0]!r}" in report["notes"]


def test_dates_are_not_categories():
    frame = sales(40).assign(day=[f"2024-01-{1 + i % 10:02}" for i in range(40)])
    report = fitted("--target y --categorical", frame.to_csv(index=False))
    assert report["table"]["columns_left_out"] == {"day": "holds dates"}


@pytest.mark.parametrize(("name", "ids"), [("n", range(1, 13)), ("PatientID", range(90, 30, -5))])
def test_a_numeric_identifier_is_noted(name, ids):
    assert (
        f"--drop '{name}'"
        in fitted("--target y", sales().assign(**{name: ids}).to_csv(index=False))["notes"]
    )


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(12), pd.Index(sales().y), pd.MultiIndex.from_frame(sales()[["y", "b"]])]
)
def test_a_named_pandas_index_is_left_out(index):
    frame = sales().set_axis(index.set_names(["key", "part"][: index.nlevels]))
    report = fitted("--target y --sparsity 1 -o r.json", content := written(frame.to_parquet))
    assert report["table"]["columns"] == 3
    assert predicted(content, "--id key")["ids"] == list(map(str, index.get_level_values(0)))


IS_HIGH = sales(30).a + sales(30).b > 40
CLASSIFY = "--loss logistic --ridge 1 --sparsity 1"


@every_format
@pytest.mark.parametrize(
    "labels", [("No", "Yes"), ("benign", "Malignant"), (1, 2), (2, 4), (-1, 1)]
)
def test_any_two_labels(labels, write):
    expected = fitted(f"--target y {CLASSIFY}", sales(30).assign(y=1 * IS_HIGH).to_csv(index=False))
    content = write(sales(30).assign(y=np.where(IS_HIGH, labels[1], labels[0])))
    report = fitted(f"--target y {CLASSIFY}", content)
    assert report["coefficients"] == pytest.approx(expected["coefficients"])
    assert report["classes"] == list(map(str, labels))
    flipped = fitted(f"--target y {CLASSIFY} --positive {labels[0]}", content)
    assert flipped["intercept"] == pytest.approx(-expected["intercept"])


def test_spellings_of_a_class_are_one():
    text = sales().assign(y=["Yes", "No", "yes", "Yes", "No", "no"] * 2).to_csv(index=False)
    assert fitted(f"--target y {CLASSIFY}", text)["classes"] == ["No", "Yes"]


@pytest.mark.parametrize("head", ["", "outcome\n"])
def test_labels_in_a_file_of_their_own(head):
    Path("y").write_text(head + "\n".join(np.where(IS_HIGH, "yes", "no")))
    matrix = sales(30).drop(columns="y").to_csv(index=False)
    assert "'yes' is positive" in album(f"recover t --rhs y {CLASSIFY} -o r.json", matrix).stdout
    assert "the probability of 'yes'" in predicted(matrix)["notes"]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["a", "b"], "", "give --loss logistic"),
        (["a", "b", "c"], "--loss logistic", "needs two classes, but it has 'a', 'b', 'c'"),
        (["a", "b", "NA"], "--loss logistic", "--drop-incomplete to leave out 4 rows"),
        (["a", "b"], "--loss logistic --positive c", "--positive must be 'a' or 'b'"),
    ],
)
def test_labels_that_cannot_be_fitted(labels, options, message):
    text = sales().assign(y=np.resize(labels, 12)).to_csv(index=False)
    assert message in refusal(f"recover t --target y {options}", text)


SIDEWAYS = {
    "CSV": lambda frame: frame.to_csv(),
    "a title and a corner": lambda frame: (
        "Study\n\n" + frame.add_prefix("s").to_csv(index_label="gene")
    ),
    "no corner": lambda frame: frame.add_prefix("s").to_csv(sep="\t", index_label=False),
    "Excel": lambda frame: written(frame.to_excel, engine="openpyxl"),
    "Parquet": lambda frame: written(frame.add_prefix("s").to_parquet),
}


@pytest.mark.parametrize("write", SIDEWAYS.values(), ids=SIDEWAYS)
def test_variables_in_rows(write):
    content = write(sales().T)
    assert "give --transpose" in refusal("recover t --target y", content)
    report = fitted("--target y --transpose --sparsity 1 -o r.json", content)
    assert (report["coefficients"], report["table"]["rows"]) == (pytest.approx({"a": 2}), 12)
    assert predicted(content, "--transpose")["predictions"] == pytest.approx(list(sales().y))


def test_a_total_of_variables_in_rows_is_no_variable():
    text = sales().assign(Total=lambda f: f.sum(axis=1)).T.to_csv()
    report = fitted("--target y --transpose", text)
    assert report["table"]["columns_left_out"] == {"Total": "sums up the other variables"}
    assert fitted("--target Total --transpose", text)["table"]["columns"] == 4


def test_a_transposed_matrix_and_transposed_text():
    report = fitted("--target 3 --transpose --sparsity 1", npy(sales().to_numpy().T))
    assert report["coefficients"] == pytest.approx({"0": 2})
    report = fitted("--target y --transpose --categorical --sparsity 2", regions().T.to_csv())
    assert report["coefficients"] == pytest.approx({"a": 2, "site=west": 50})


@pytest.mark.parametrize(
    "names", [[900, 902, 904, 905], [7157, 672, 1956, 4609], [10, 15, 20, 25, 30]], ids=str
)
def test_numbers_that_may_be_a_header_are_not_fitted(names):
    frame = pd.DataFrame(np.random.default_rng(0).uniform(0, 40, (12, len(names))), columns=names)
    assert "header or data" in refusal("recover t --target 3", frame.to_csv(index=False))
    assert fitted("--target 3", frame.to_csv(index=False, header=False))["table"]["rows"] == 12


def textbook(name, options):
    content = shared_file(f"tables/{name}.csv").read_bytes()
    return json.loads(album(f"path t --categorical --json {options}", content).stdout)


def test_credit():
    path = textbook("credit", "--target Balance --sparsities 1-4")["path"]
    assert [set(fit["coefficients"]) for fit in path] == [
        {"Rating"},
        {"Rating", "Income"},
        {"Rating", "Income", "Student=Yes"},
        {"Cards", "Income", "Student=Yes", "Limit"},
    ]


def test_hitters():
    report = textbook("hitters", "--target Salary --drop-incomplete --sparsities 6")
    assert (report["table"]["rows"], report["table"]["columns"]) == (263, 19)
    best = {"AtBat", "Hits", "Walks", "CRBI", "Division=W", "PutOuts"}
    assert set(report["path"][0]["coefficients"]) == best


def test_hitters_best_seven():
    report = textbook("hitters", "--target Salary --drop-incomplete --sparsities 1-8")
    assert report["path"][6]["rss"] == pytest.approx(25906548, abs=1)


def test_heart():
    report = textbook("heart", "--target AHD --loss logistic --drop-incomplete --sparsities 5")
    assert (report["classes"], report["table"]["rows"]) == (["No", "Yes"], 297)
    assert report["path"][0]["fit"]["accuracy"] > 0.8


def test_ames():
    train, test = (
        shared_file(f"tables/ames_{part}.csv").read_bytes() for part in ("train", "test")
    )
    options = "--target SalePrice --categorical --fill median --sparsity 20 -o r.json"
    report = fitted(options, train)
    assert len(report["levels"]) == 43
    prices = pd.read_csv("t").SalePrice
    assert ((predicted(train)["predictions"] - prices) ** 2).sum() == pytest.approx(report["rss"])
    new = predicted(test, "--id Id")
    assert new["ids"] == list(map(str, range(1461, 2920)))
    assert np.median(new["predictions"]) == pytest.approx(prices.median(), rel=0.1)
