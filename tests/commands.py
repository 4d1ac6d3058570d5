"""Running the command line on a small table."""

import io
import json
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from album_fast._cli import app

CSV = "y,c1,c2,c3\n11.5,1,1,1\n14.5,1,-1,-1\n4.5,-1,1,-1\n9.5,-1,-1,1\n"
TABLE = np.loadtxt(io.StringIO(CSV), delimiter=",", skiprows=1)


def album(command, content=CSV, **more):
    """The content is in the file "t"."""
    Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    return CliRunner().invoke(app, command.split(), catch_exceptions=False, **more)


def fitted(options, content=CSV):
    """The JSON of a fit that succeeds, with what went to standard error as "notes"."""
    run = album(f"recover t --json {options}", content)
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout) | {"notes": run.stderr}


def refusal(command, content=CSV):
    run = album(command, content)
    assert (run.exit_code, run.stdout) == (2, "")
    return run.stderr


def predicted(content, options=""):
    """From the result in "r.json"."""
    run = album(f"predict r.json t --json {options}", content)
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout) | {"notes": run.stderr}


def written(write, *arguments, **options):
    """The bytes that a function writes to a file."""
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def npy(array):
    return written(np.save, array)
