"""Whatever has been released keeps working. tests/saved/ holds what that is.

To record additions, run this file as a script. It never removes a line.
"""

import inspect
import json
import pickle
import re
from pathlib import Path

import pytest
import typer.main
from commands import album
from numpy.testing import assert_allclose

import album_fast as af
from album_fast._cli import app
from album_fast._io.saved import FORMAT_VERSION

SAVED = Path(__file__).parent / "saved"
SNAPSHOT = SAVED / "interface.txt"


def described(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
        return
    if thing is af.Status:
        yield from (f"{name}.{status.name} = {status.value}" for status in thing)
        return
    if inspect.isclass(thing):
        own = [base for base in thing.__mro__ if base.__module__.startswith("album_fast")]
        for member in sorted(
            {m for base in own for m in vars(base) if not m.startswith(("_", "set_"))}
        ):
            yield f"{name}.{member}"
    if thing not in (
        af.Result,
        af.Guarantee,
        af.PrimalMap,
        af.Genotypes,
    ):  # users do not make these
        for place, p in enumerate(inspect.signature(thing).parameters.values()):
            position = f", at {place}" if p.kind <= p.POSITIONAL_OR_KEYWORD else ""
            default = "" if p.default is p.empty else f"={p.default!r}"
            yield f"{name}({p.name}{default}{position})"


def interface():
    yield from described("af", af)
    yield from described("af.sklearn", af.sklearn)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in *parameter.opts, *parameter.secondary_opts:
                yield f"album {name} {flag}{' (required)' * parameter.required}"
    declarations = (Path(af.get_include()) / "album_fast" / "capi.pxd").read_text().splitlines()
    yield from (
        f"capi: {code}" for line in declarations if (code := line.partition("#")[0].strip())
    )


def test_the_interface_is_the_recorded_one():
    now, recorded = set(interface()), set(SNAPSHOT.read_text().splitlines())
    without_defaults = {re.sub(r"=.*(, at \d+\))$", r"\1", line) for line in now}
    assert recorded - now - without_defaults == set(), "these would break users' programs"
    assert now - recorded == set(), "these are new: record them, if they are meant to be public"


@pytest.mark.usefixtures("scratch_folder")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize(
    ("name", "option", "expected"),
    [
        ("result.json", "", [14]),
        ("result.npz", "", [14]),
        ("path.json", "--sparsity 1", [16]),
        ("several.json", "", [[14, 0]]),
    ],
)
def test_every_format_version_still_opens(version, name, option, expected):
    Path(name).write_bytes((SAVED / f"version-{version}" / name).read_bytes())
    run = album(f"predict {name} t --json {option}", "c1,c2\n2,1\n")
    assert_allclose(json.loads(run.stdout)["predictions"], expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_first_releases_pickles_still_open():
    old = pickle.loads((SAVED / "version-1" / "objects.pickle").read_bytes())
    assert_allclose(old["result"].x, [0, 2, 0, 0, -1, 0])
    assert old["result"].status is af.Status.CONVERGED
    assert isinstance(old["solved"].guarantee, af.Guarantee)
    for h, image in zip(old["operators"], old["images"], strict=True):
        assert_allclose(h.prox(old["b"][:6], 1.0), image)
    for model, predictions in zip(old["estimators"], old["predictions"], strict=True):
        assert_allclose(model.predict(old["A"]), predictions)
        target = old["b"] > 3 if predictions.dtype == bool else old["b"]
        assert_allclose(model.fit(old["A"], target).predict(old["A"]), predictions)


@pytest.mark.usefixtures("scratch_folder")
def test_a_later_version_is_refused():
    Path("r.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    assert "needs a newer album-fast" in album("predict r.json t").stderr


if __name__ == "__main__":
    lines = {*interface(), *SNAPSHOT.read_text().splitlines()}
    SNAPSHOT.write_text("\n".join(sorted(lines)) + "\n")
