"""Files that are cut short, lie about their size or hold code, under caps on memory and time."""

import bz2
import gzip
import io
import json
import pickle
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from commands import CSV, TABLE, album, npy, written

pytestmark = pytest.mark.usefixtures("scratch_folder")

CAPPED = """
import json, resource, sys
from typer.testing import CliRunner
from album_fast._cli import app
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name in sys.argv[1:]:
    run = CliRunner().invoke(app, ["recover", name, "--target", "0"], catch_exceptions=False)
    print(json.dumps([run.exit_code, run.stderr]))
"""


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header) + bytes(64)


def whole_files():
    frame, sparse = pd.DataFrame(TABLE, columns=list("0123")), scipy.sparse.csc_array(TABLE)
    return {
        "npy": npy(TABLE),
        "npz": written(np.savez, A=TABLE),
        "sparse": written(scipy.sparse.save_npz, sparse),
        "mat": written(scipy.io.savemat, {"A": TABLE}),
        "mtx": written(scipy.io.mmwrite, sparse),
        "parquet": written(frame.to_parquet),
        "xlsx": written(frame.to_excel, engine="openpyxl"),
        "bz2": bz2.compress(CSV.encode()),
    }


def hostile_files():
    whole = whole_files()
    with zipfile.ZipFile(io.BytesIO(whole["xlsx"])) as book:
        far = {n: book.read(n).replace(b'r="E5"', b'r="XFD1048576"') for n in book.namelist()}
    banner, nested = b"%%MatrixMarket matrix ", CSV.encode()
    for _ in range(9):
        nested = gzip.compress(nested)
    too_large = {
        "endless gzip": gzip.compress(b"0," * (1 << 23)) * 2000,
        "npz": zipped({"A.npy": claiming((10**6, 10**6))}),
        "mtx array": banner + b"array real general\n999999 999999\n1\n",
        "mtx entries": banner + b"coordinate real general\n3 3 99999999999\n1 1 1\n",
        "mtx shape": banner + b"coordinate real general\n2000000000 2000000000 1\n1 1 1\n",
        "svmlight": b"1 2000000000:1\n",
        "mat": whole["mat"].replace(struct.pack("<ii", 4, 4), struct.pack("<ii", 10**6, 10**6)),
        "xlsx": zipped(far),
    }
    return {
        **{f"large {name}": (content, "--max-size") for name, content in too_large.items()},
        **{f"cut {name}": (content[:-30], "cannot read") for name, content in whole.items()},
        "large npy": (claiming((10**6, 10**6)), "cannot read"),
        "nested": (nested, "layers deep"),
        "pickle": (pickle.dumps(Trap()), "error"),
        "pickle in npy": (npy(np.array([Trap()])), "Python objects"),
        "pickle in npz": (written(np.savez, A=np.array([Trap()])), "has no array of numbers"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on a process")
def test_each_gets_a_clear_refusal(run_python):
    files = hostile_files()
    for name, (content, _) in files.items():
        Path(name).write_bytes(content)
    run = run_python("-c", CAPPED, *files)
    outcomes = dict(zip(files, map(json.loads, run.stdout.splitlines()), strict=False))
    assert run.returncode == 0, (list(files)[len(outcomes)], run.stderr)
    assert {k: v for k, v in outcomes.items() if v[0] != 2 or files[k][1] not in v[1]} == {}
    assert not Path("unpickled").exists()


def test_the_limit_is_an_option():
    packed, command = gzip.compress(CSV.encode()), "recover t --target y --sparsity 1 --max-size"
    assert [album(f"{command} {size}", packed).exit_code for size in (1e-8, 1e-6)] == [2, 0]
