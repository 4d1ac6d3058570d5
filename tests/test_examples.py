"""Each example checks its own answer."""

import runpy
import sys
from pathlib import Path

import pytest
from datasets import shared_file

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example(script, monkeypatch, tmp_path):
    arguments = [str(shared_file("pitprops/pitprops.csv"))] if script.stem == "sparse_pca" else []
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    monkeypatch.chdir(tmp_path)
    assert "\nassert " in script.read_text().replace("    assert", "assert")
    runpy.run_path(str(script))
