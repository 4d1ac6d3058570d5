"""HDF5, MATLAB, Parquet, ARFF and Matrix Market, and the formats that are only recognised."""

import gzip
import struct
import sys
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import zarr
from commands import TABLE, fitted, predicted, refusal, written
from datasets import shared_file
from numpy.testing import assert_allclose, assert_array_equal
from tables import sales

from album_fast._io.files import read_table
from album_fast._io.options import ReadOptions

pytestmark = pytest.mark.usefixtures("scratch_folder")
A, b = TABLE[:, 1:], TABLE[:, 0]
ANSWER = pytest.approx({"0": 3, "1": -2})
STORAGE = pytest.mark.parametrize(
    "storage", [{}, {"chunks": (2, 2), "compression": "gzip"}], ids=["plain", "packed"]
)


def values_of(content):
    Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    with ExitStack() as stack:
        return read_table(Path("t"), ReadOptions(), stack).values


def hdf5(arrays, attributes=(), **storage):
    with h5py.File("made", "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **storage if array.ndim == 2 else {})
            file[name].attrs.update(attributes)
    return Path("made").read_bytes()


def matlab(matrix, **storage):
    """The layout of version 7.3: a text header, and then HDF5 with every array transposed."""
    with h5py.File("made", "w", userblock_size=512) as file:
        file["b"], file["note"] = b[None], np.ones((4, 1), np.uint16)
        if scipy.sparse.issparse(matrix):
            parts = {"data": matrix.data, "ir": matrix.indices, "jc": matrix.indptr}
            file.update({f"A/{name}": part for name, part in parts.items()})
            file["A"].attrs["MATLAB_sparse"] = matrix.shape[0]
        else:
            file.create_dataset("A", data=matrix.T, **storage)
        for name, kind in {"A": "double", "b": "double", "note": "char"}.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    return b"MATLAB 7.3 MAT-file".ljust(512) + Path("made").read_bytes()[512:]


@STORAGE
def test_hdf5(storage):
    content = hdf5({"study/X": A, "study/y": b}, **storage)
    assert fitted("--sparsity 2", content)["coefficients"] == ANSWER
    content = hdf5({"X": np.c_[A[:, 0], b, A[:, 1:]], "other": A}, **storage)
    assert "'X', 'other'. Choose one with --name" in refusal("recover t --target 1", content)
    report = fitted("--name /X --target 1 --sparsity 2 -o r.json", content)
    assert report["coefficients"] == pytest.approx({"0": 3, "2": -2})
    assert predicted(content, "--name X")["predictions"] == pytest.approx([11, 15, 5, 9])
    content = hdf5({"X": A.T.astype(">f4"), "y": b}, **storage)
    assert fitted("--transpose --sparsity 2", content)["coefficients"] == ANSWER


@STORAGE
def test_matlab_7_3_is_read_in_place(storage):
    assert fitted("--sparsity 2", matlab(A, **storage))["coefficients"] == ANSWER
    values = values_of(matlab(A, **storage))
    assert type(values) is not np.ndarray
    assert_array_equal(values[:], A)


def test_matlab_7_3_sparse_and_complex():
    assert fitted("--sparsity 2", matlab(scipy.sparse.csc_array(A)))["coefficients"] == ANSWER
    assert_array_equal(values_of(matlab(np.rec.fromarrays([A, -A], names="real,imag"))), A - 1j * A)


def test_hdf5_that_would_be_misread_is_refused(monkeypatch):
    assert "to_parquet" in refusal("recover t", hdf5({"X": A}, {"pandas_type": "frame"}))
    assert "netCDF" in refusal("recover t", hdf5({"X": A}, {"scale_factor": 2}))
    assert "in other files" in refusal("recover t", hdf5({"X": A}, external=[("raw", 0, 96)]))
    assert "cannot read t" in refusal("recover t", (content := hdf5({"X": A}))[:-30])
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "album-fast[hdf5]" in refusal("recover t", content)


def test_zarr_with_its_target_inside():
    zarr.save_array("A.zarr", np.c_[A[:, 0], b, A[:, 1:]])
    with ExitStack() as stack:
        rest = read_table(Path("A.zarr"), ReadOptions(), stack).without(["1"])
    assert not isinstance(rest.values, np.ndarray)
    assert_array_equal(rest.values[:], A)


@pytest.mark.parametrize("matrix", [A, scipy.sparse.csc_array(A)], ids=["dense", "sparse"])
def test_matlab_4(matrix):
    content = written(scipy.io.savemat, {"A": matrix, "b": b}, format="4")
    assert fitted("--sparsity 2", content)["coefficients"] == ANSWER


def test_matlab_4_from_a_big_endian_machine():
    content = struct.pack(">5i", 1000, 4, 3, 0, 2) + b"A\0" + A.astype(">f8").tobytes("F")
    assert_array_equal(values_of(content), A)


def mat(arrays):
    return written(scipy.io.savemat, arrays)


@pytest.mark.parametrize("save", [hdf5, mat])
def test_a_vector_is_named_in_any_letter_case(save):
    content = save({"X": A, "Y": b, "Shift": np.zeros(4), "ID": np.arange(4)})
    report = fitted("--target y --offset shift --sparsity 2 -o r.json", content)
    assert report["coefficients"] == ANSWER
    assert predicted(content, "--id id")["ids"] == ["0", "1", "2", "3"]
    assert "'Y'" in refusal("recover t --target z", content)


@pytest.mark.parametrize("save", [hdf5, mat])
def test_a_matrix_of_text_is_named(save):
    text = A.astype("S4")
    assert "structures in 'X'" in refusal("recover t --target y", save({"X": text, "y": b}))
    assert "no array of numbers, only text" in refusal("recover t", save({"X": text}))


def parquet(**columns):
    return written(pd.DataFrame({"y": b, "c1": A[:, 0], "c2": A[:, 1]} | columns).to_parquet)


def test_an_empty_column_of_parquet_is_left_out():
    report = fitted("--target y --sparsity 2", parquet(spare=np.nan))
    assert report["coefficients"] == pytest.approx({"c1": 3, "c2": -2})
    assert "left out 'spare': it is empty" in report["notes"]


@pytest.mark.parametrize("option", ["", "--categorical"])
def test_numbers_stored_as_text_in_parquet_are_pointed_out(option):
    report = fitted(f"--target y {option}", parquet(size=["1.5", "#DIV/0!", "2.5", "4"]))
    assert "'size': it holds numbers stored as text, and also '#DIV/0!'" in report["notes"]


def test_decimal_commas_in_parquets_text_are_not_taken_for_thousands():
    content = parquet(y=["11,500", "14,500", "4,500", "9,500"])
    assert "Give --decimal" in refusal("recover t --target y", content)
    report = fitted("--target y --sparsity 2 --decimal , -o r.json", content)
    assert report["coefficients"] == pytest.approx({"c1": 3, "c2": -2})
    content = parquet(c1=["1,000", "1,000", "-1,000", "-1,000"])
    assert "Give --decimal" in refusal("predict r.json t", content)
    assert predicted(content, "--decimal ,")["predictions"] == pytest.approx([11, 15, 5, 9])


ARFF = """% A comment
@RELATION\tt
@attribute 'größe x' integer
@attribute kind {0,1}
@attribute note string
@attribute day date "yyyy-MM-dd"
@attribute y real
@data
1.5, 0, 'a, b', 2024-01-01, 3
{0 2, 1 1, 2 c, 3 2024-01-02, 4 14}
% another
4,1,d,2024-01-03,18
{2 e, 3 2024-01-04}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_arff(encoding):
    report = fitted("--target y --categorical --sparsity 2", ARFF.encode(encoding))
    assert report["coefficients"] == pytest.approx({"größe x": 2, "kind=1": 10})


def test_wekas_own_file_and_a_broken_one():
    report = fitted("--target class", shared_file("tables/cpu.arff").read_bytes())
    assert (report["table"]["rows"], report["table"]["columns"]) == (209, 6)
    assert "line 14" in refusal("recover t --target y", ARFF + "1,2\n")


@pytest.mark.parametrize(
    ("field", "entry"),
    [("real", "1.5D+02"), ("real", "1.5d2"), ("real", "0.15+003"), ("integer", "1.5e2")],
)
def test_exponents_in_matrix_market(field, entry):
    banner = f"%%MatrixMarket matrix coordinate {field} general\n% D\n2 2 2\n"
    assert_allclose(values_of(f"{banner}1 1 {entry}\n2 2 -2\n").toarray(), [[150, 0], [0, -2]])
    assert_allclose(values_of(f"%%MatrixMarket matrix array {field} general\n1 1\n{entry}"), 150)


@pytest.mark.parametrize("entry", ["1,5", "1.5.2", "15x", "1 5", "1e", "1e+"])
def test_matrix_market_numbers_are_not_cut_short(entry):
    text = f"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 {entry}\n"
    assert "line 4" in refusal("recover t --target 0", text)


def test_fortrans_exponents_in_a_table():
    assert_allclose(values_of("a,b\n1.5D+02,1\n2.0d-01,2\n"), [[150, 1], [0.2, 2]])


def test_a_stray_cell_is_named():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["AZ1048576"] = "y", "x"
    assert "cell AZ1048576" in refusal("recover t --target y", written(book.save))


@pytest.mark.parametrize(
    ("content", "way"),
    [
        (written(sales().to_stata, version=114), "read_stata"),
        (written(sales().to_stata, version=118), "read_stata"),
        (b"$FL2@(#) IBM SPSS STATISTICS", "read_sav"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "load"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), "readRDS"),
    ],
    ids=["old Stata", "Stata", "SPSS", "RData", "rds"],
)
def test_other_packages_files_are_refused_with_the_way_to_convert_them(content, way):
    assert f'{way}("t")' in refusal("recover t --target y", content)
