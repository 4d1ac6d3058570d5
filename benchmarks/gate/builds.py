"""A commit and the working tree, each built apart under build/gate."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILDS = ROOT / "build" / "gate"


def _git(*arguments):
    run = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if run.returncode:
        raise RuntimeError(f"git {' '.join(arguments)}: {run.stderr.decode().strip()}")
    return run.stdout


def _build(source, folder):
    """Returns the folder to import from. Only what has changed is compiled again."""
    library = folder / "lib"
    for module in library.rglob("*.py"):  # or a deleted one would linger
        module.unlink()
    command = [sys.executable, "setup.py", "build", "-b", folder / "temp", "--build-lib", library]
    environment = os.environ | {"ALBUM_FAST_BUILD": "release"}
    run = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"the build in {source} failed:\n{run.stderr}")
    return library


def of_commit(revision):
    commit = _git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
    folder = BUILDS / commit.decode().strip()
    if not (folder / "source").exists():
        with tarfile.open(fileobj=io.BytesIO(_git("archive", folder.name))) as archive:
            archive.extractall(folder / "partial", filter="data")
        (folder / "partial").rename(folder / "source")
    return _build(folder / "source", folder)


def of_working_tree():
    return _build(ROOT, BUILDS / "working-tree")
