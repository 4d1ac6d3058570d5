"""Rows that are not observations, rows that are out of order, and cells that are missing."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import album, fitted, npy, predicted, refusal, written
from tables import WRITERS, sales

pytestmark = pytest.mark.usefixtures("scratch_folder")
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
TWICE_A = pytest.approx({"a": 2})


def sites(rows=12):
    return sales(rows).assign(site=[f"s{i}" for i in range(rows)])


def summary(frame, statistic, caption):
    return frame.drop(columns="site").agg([statistic]).round(2).assign(site=caption)


def with_subtotals(frame, caption):
    parts = frame[:4], frame[4:9], frame[9:]
    return [each for part in parts for each in (part, summary(part, "sum", caption))]


SUMMED = {
    "total": lambda f: [f, summary(f, "sum", "Total")],
    "total on top": lambda f: [summary(f, "sum", "All sites"), f],
    "mean": lambda f: [f, summary(f, "mean", "Average")],
    "several": lambda f: [f, *(summary(f, k, k) for k in ("sum", "mean", "std", "min", "max"))],
    "no caption": lambda f: [f, summary(f, "sum", None)],
    "mean with no caption": lambda f: [f, summary(f, "mean", None)],
    "subtotals": lambda f: [*with_subtotals(f, "Subtotal"), summary(f, "sum", "Grand total")],
    "subtotals in Finnish": lambda f: [*with_subtotals(f, "Yhteensä"), summary(f, "sum", "Kaikki")],
}


@every_format
@pytest.mark.parametrize("kind", SUMMED)
def test_rows_that_sum_up_others_are_left_out(kind, write):
    frame = pd.concat(SUMMED[kind](sites()), ignore_index=True)
    report = fitted("--target y --sparsity 1", write(frame))
    assert report["coefficients"] == TWICE_A
    assert report["table"]["rows"] == 12
    assert f"left out {len(frame) - 12} of {len(frame)} rows as totals" in report["notes"]


def test_a_total_in_a_long_table_and_under_a_column_of_numbers():
    text = pd.concat(SUMMED["subtotals"](sites(200))).to_csv(index=False)
    assert fitted("--target y --sparsity 1", text)["table"]["rows"] == 200
    assert fitted("--target y --sparsity 1 --keep-totals", text)["table"]["rows"] == 204
    numbered = sites().assign(site=range(12))
    text = pd.concat(SUMMED["total"](numbered)).to_csv(index=False)
    assert fitted("--target y --sparsity 1", text)["coefficients"] == TWICE_A


def test_a_caption_alone_removes_nothing():
    frame = sites(60).assign(grade=["Poor", "Average", "Good"] * 20)
    frame.loc[5, "site"] = "Total"
    report = fitted("--target y --sparsity 1", frame.to_csv(index=False))
    assert report["table"]["rows"] == 60
    assert "warning: kept row 6 as data" in report["notes"]
    text = pd.concat(
        [frame.drop(5), summary(frame.drop(5, axis=0).drop(columns="grade"), "sum", "Total")]
    )
    assert fitted("--target y --sparsity 1", text.to_csv(index=False))["table"]["rows"] == 59


@pytest.mark.parametrize("top", [2, 4, 10])
def test_small_whole_numbers_are_not_taken_for_sums(top):
    rng = np.random.default_rng(top)
    for shape in [(8, 3), (30, 4), (300, 6)] * 5:
        frame = pd.DataFrame(rng.integers(0, top, shape)).add_prefix("x")
        assert (
            fitted("--target x0 --sparsity 0", frame.to_csv(index=False))["table"]["rows"]
            == shape[0]
        )


def gappy(rows=12):
    frame = sales(rows).astype(float)
    frame.loc[[1, 2, 3], "b"] = frame.loc[5, "c"] = np.nan
    return frame


@every_format
def test_missing_cells_are_counted_by_column(write):
    assert "of 12 rows: 'b' 3, 'c' 1" in refusal("recover t --target y", write(gappy()))
    report = fitted("--target y --sparsity 1 --drop-incomplete", write(gappy()))
    assert report["table"]["rows_left_out"] == {"incomplete": 4}
    assert "warning: 33% of the rows were left out" in report["notes"]


@pytest.mark.parametrize(
    ("frame", "ways"),
    [
        (gappy(), 3),
        (gappy(80), 3),
        (sales().astype(float).assign(y=lambda f: f.y.mask(f.index == 2)), 1),
        (gappy().assign(y=lambda f: f.y.mask(f.index == 7)), 2),
        (gappy().assign(a=lambda f: f.a.astype(object).mask(f.index == 7, "oops")), 2),
        (sales().assign(b=lambda f: f.b.mask(f.index < 6), c=lambda f: f.c.mask(f.index > 5)), 2),
    ],
    ids=["gaps", "long", "target", "both", "broken", "every row"],
)
def test_all_the_advice_works(frame, ways):
    text = frame.to_csv(index=False)
    advice = re.findall(r"(?:Give|or) (--.*?) to ", refusal("recover t --target y", text))
    assert len(advice) == ways
    for options in advice:
        assert fitted(f"--target y --sparsity 1 {' '.join(shlex.split(options))}", text)


@every_format
@pytest.mark.parametrize("rule", ["median", "mean", "7"])
def test_fills_are_saved_even_for_a_column_that_had_no_gap(rule, write):
    report = fitted(f"--target y --sparsity 1 --fill {rule} -o r.json", write(gappy()))
    value = 7 if rule == "7" else sales().a.agg(rule)
    assert report["fills"] == pytest.approx({"a": value})
    new = predicted(write(pd.DataFrame({"a": [1, np.nan], "b": [0, 0]})))
    assert new["predictions"] == pytest.approx([102, 100 + 2 * value])
    assert "filled missing cells: 'a' 1" in new["notes"]


def test_the_filled_values_are_the_fitted_ones():
    frame = gappy(80).assign(y=lambda f: 3 * f.b.fillna(f.b.median()))
    for target, content in ("y", frame.to_csv(index=False)), ("3", npy(frame.to_numpy())):
        report = fitted(f"--target {target} --sparsity 1 --fill median", content)
        assert [*report["coefficients"].values(), report["rss"]] == pytest.approx([3, 0])
    assert fitted("--target 3 --drop-incomplete", npy(frame.to_numpy()))["table"]["rows"] == 76


def test_what_cannot_be_filled():
    assert "--fill must be" in refusal("recover t --target y --fill often")
    text = sales().assign(b="NA").to_csv(index=False)
    assert "'b' has no number to fill" in refusal("recover t --target y --fill mean", text)


def test_a_row_of_spreadsheet_errors_is_a_row():
    frame = sales().astype(object)
    frame.loc[4] = "#DIV/0!"
    message = refusal("recover t --target y", WRITERS["Excel"](frame))
    assert "line 6, column 'a': '#DIV/0!'" in message


@pytest.mark.parametrize("rows", [1, 80])
@pytest.mark.parametrize(("head", "row", "blank"), [("a,b", "1,2", ","), ("a", "1", "")])
def test_no_row_of_a_prediction_vanishes_in_silence(rows, head, row, blank):
    fitted("--target y --sparsity 1 -o r.json", sales().to_csv(index=False))
    new = predicted("\n".join([head, *[row] * rows, blank, row]))
    assert len(new["predictions"]) == rows + 1
    assert "passed over 1 blank row" in new["notes"]


@pytest.mark.parametrize("rows", [1, 80])
def test_identifiers_are_copied_as_they_are(rows):
    fitted("--target y --sparsity 1 -o r.json", sales().to_csv(index=False))
    text = "Id,a\n" + "007,1\n" * rows + "8,\n-9,3\n"
    run = album("predict r.json t --id id --drop-incomplete", text)
    lines = [line.split(",") for line in run.stdout.split()]
    assert [line[0] for line in lines] == ["id", *["007"] * rows, "-9"]
    assert float(lines[-1][1]) == pytest.approx(106)
    assert predicted(text, "--id a --drop-incomplete")["ids"][-2:] == ["1", "3"]
    assert "no column named 'key'" in refusal("predict r.json t --id key", text)


@pytest.mark.parametrize("write", [lambda f: f.to_csv(index=False, header=False), npy])
def test_columns_with_no_header_keep_their_places(write):
    frame = sales()[["y", "a", "b", "c"]]
    fitted("--target 0 --sparsity 1 -o r.json", write(frame))
    for new in frame, frame[["a", "b", "c"]]:
        assert predicted(write(new))["predictions"] == pytest.approx(list(frame.y))
    message = refusal("predict r.json t", write(frame[["a", "b"]]))
    assert "has 2 columns, but the result was fitted to 4, or 3 without the target" in message


@pytest.mark.parametrize("names", [[0, 1, 2, 3], [1, 2, 3, 4], [880, 900, 902, 904]])
def test_a_header_of_numbers_is_remembered(names):
    frame = sales()[["y", "a", "b", "c"]].set_axis(names, axis=1)
    fitted(f"--target {names[0]} --header --sparsity 1 -o r.json", frame.to_csv(index=False))
    new = predicted(frame[names[1:]].to_csv(index=False))
    assert new["predictions"] == pytest.approx(list(sales().y))


LABELLED = {
    "unnamed": lambda frame: frame.to_csv(),
    "named": lambda frame: frame.to_csv(index_label="sample"),
    "numbered": lambda frame: frame.rename(lambda s: int(s[1:])).to_csv(index_label="ID"),
    "Parquet": lambda frame: written(frame.to_parquet),
}


@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
def test_two_files_are_matched_by_their_labels(write):
    def save_target(frame):
        content = write(frame[["y"]])
        Path("y").write_bytes(content.encode() if isinstance(content, str) else content)

    frame = sites().set_index("site").rename_axis(None)
    save_target(frame.sort_index())
    report = fitted("--rhs y --intercept --sparsity 1", write(frame.drop(columns="y")))
    assert report["coefficients"] == TWICE_A
    assert "by their labels" in report["notes"]
    save_target(frame.sort_index().rename({"s3": "s99"}))
    matrix = write(frame.drop(columns="y")[::-1])
    assert re.search("no row 's?3'", refusal("recover t --rhs y", matrix))
