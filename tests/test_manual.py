"""The manual leaves nothing out, and the tutorial shows what its code really prints."""

import re
from pathlib import Path

import album_fast as af

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_tutorial_shows_what_its_code_prints(capsys):
    blocks = re.findall(r"```(python|text)\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.S)
    exec("".join(code for language, code in blocks if language == "python"), {})
    shown = "".join(output for language, output in blocks if language == "text")
    assert shown
    assert capsys.readouterr().out == shown


def test_the_page_of_examples_has_every_script_and_picture():
    page, scripts = (DOCS / "examples.md").read_text(), sorted((ROOT / "examples").glob("*.py"))
    included = re.findall(r"\{literalinclude\} \.\./examples/(\S+)", page)
    assert sorted(included) == [script.name for script in scripts]
    sources = "".join(script.read_text() for script in scripts)
    saved = re.findall(r'savefig\("(.+?)"\)', sources)
    assert sorted(re.findall(r"\]\((\w+\.png)\)", page)) == sorted(saved)


def test_the_api_reference_has_every_public_name():
    pages = "".join(page.read_text() for page in (DOCS / "api").glob("*.rst"))
    listed = re.findall(r"\.\. auto(?:function|class|module):: album_fast\.(\w+)", pages)
    assert set(listed) == {*af.__all__, "sklearn"}
