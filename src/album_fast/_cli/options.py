"""The options that several commands share, and how a command takes them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from typer import Option

from album_fast._io.options import ReadOptions

EXIT_NOT_SOLVED = 1
EXIT_BAD_INPUT = 2
PENALTY_FORMS = (
    "l0:WEIGHT, l1:WEIGHT, lp:P,WEIGHT, mcp:WEIGHT,GAMMA, scad:WEIGHT,GAMMA or logsum:WEIGHT,SCALE"
)
DEFAULT_SIZES = 10  # of a path: as many as a screen shows at a glance

Keywords: TypeAlias = dict[str, Any]  # arguments of mixed types, which the function checks itself


def _option_in(panel: str) -> Callable[..., object]:
    """Return a maker of Typer options that `--help` lists in this panel."""
    return functools.partial(Option, rich_help_panel=panel)


_checks = _option_in("Checks")
_reading, _columns = _option_in("Reading"), _option_in("Categories and missing cells")
_model, _search, _output = _option_in("Model"), _option_in("Search"), _option_in("Output")


@dataclass
class Reading:
    """How to read the file."""

    drop: Annotated[list[str] | None, _reading(metavar="NAME", help="Leave out a column.")] = None
    drop_incomplete: Annotated[
        bool, _reading("--drop-incomplete", help="Leave out rows with a missing or broken cell.")
    ] = False
    transpose: Annotated[
        bool, _reading("--transpose", help="Each row of the file is a variable, such as a gene.")
    ] = False
    keep_totals: Annotated[
        bool, _reading("--keep-totals", help="Keep rows that are the sums or means of others.")
    ] = False
    rename_duplicates: Annotated[
        bool, _reading("--rename-duplicates", help="Number columns that share a name.")
    ] = False
    header: Annotated[
        bool | None, _reading("--header/--no-header", help="Whether the first row holds names.")
    ] = None
    skip_rows: Annotated[int, _reading(min=0, help="Lines to pass over at the top.")] = 0
    delimiter: Annotated[str | None, _reading(help="One character, 'tab' or 'space'.")] = None
    decimal: Annotated[str | None, _reading(help="The decimal mark: '.' or ','.")] = None
    encoding: Annotated[str | None, _reading(help="Such as cp1251.")] = None
    name: Annotated[
        str | None,
        _reading("--name", "--sheet", help="The sheet or array, if the file has several."),
    ] = None
    max_size: Annotated[
        float | None,
        _reading(metavar="GB", min=0, help="Raise the limit on a file's unpacked size."),
    ] = None
    covariates: Annotated[
        Path | None,
        _reading(metavar="FILE", help="For a .bed: columns that must be in, matched by sample ID."),
    ] = None

    def checked(self, **more: Any) -> ReadOptions:
        """Check these options, and return them as `ReadOptions` with `more` of its fields set."""
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {self.decimal!r}")
        if self.delimiter not in (None, "tab", "space", "\\t") and len(self.delimiter or "") != 1:
            raise ValueError(f"--delimiter must be one character, got {self.delimiter!r}")
        return replace(ReadOptions(**vars(self), **more), drop=self.drop or ())


@dataclass
class Fitting:
    """What to fit, and how hard to try."""

    target: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="The column to explain. Repeat it for several with one support."
        ),
    ] = None
    rhs: Annotated[
        Path | None,
        Option(help="A file with the vector to explain. For a .bed, traits with sample IDs."),
    ] = None
    categorical: Annotated[
        bool, _columns("--categorical", help="Turn columns of text into indicators: site=west.")
    ] = False
    group_levels: Annotated[
        bool,
        _columns("--group-levels", help="As --categorical; a column's indicators count as one."),
    ] = False
    all_levels: Annotated[
        bool, _columns("--all-levels", help="As --categorical, with one for the first level too.")
    ] = False
    fill: Annotated[
        str | None,
        _columns(metavar="RULE", help="Fill missing cells: median, mean or a number."),
    ] = None
    positive: Annotated[
        str | None,
        _columns(
            metavar="LABEL",
            help="The class whose probability is fitted.",
            show_default="the later of the two",
        ),
    ] = None
    intercept: Annotated[
        bool | None,
        _model(
            "--intercept/--no-intercept",
            help="Fit a constant too.",
            show_default="on for tables and svmlight, off for systems",
        ),
    ] = None
    loss: Annotated[
        str,
        _model(
            help="squared, logistic, multinomial, poisson, gamma, huber, or cox, whose targets "
            "are the time and then the event."
        ),
    ] = "squared"
    huber_delta: Annotated[float | None, _model(help="Where Huber's loss turns straight.")] = None
    ridge: Annotated[
        float | None,
        _model(
            help="Add ridge/2 times the sum of squared coefficients.",
            show_default="0, or tuned when --cv chooses the size",
        ),
    ] = None
    weights: Annotated[
        str | None, _model(metavar="NAME", help="A column, or a file, with a weight for each row.")
    ] = None
    offset: Annotated[
        str | None,
        _model(metavar="NAME", help="A column that is added to the model, with coefficient 1."),
    ] = None
    lower: Annotated[float | None, _model(help="The least value of a coefficient, such as 0.")] = (
        None
    )
    upper: Annotated[float | None, _model(help="The greatest value of a coefficient.")] = None
    include: Annotated[
        list[str] | None, _model(metavar="NAME", help="A column that must be in.")
    ] = None
    group: Annotated[
        list[str] | None,
        _model(metavar="A,B,…", help="Columns that enter together and count as one."),
    ] = None
    equalities: Annotated[
        Path | None, _model(help="A file with an equation a row: its factors, then its value.")
    ] = None
    start: Annotated[Path | None, _search(help="A saved result to start from.")] = None
    effort: Annotated[int, _search(help="Search longer for a better fit.")] = 1
    seed: Annotated[int, _search(help="Seeds the random starts of --effort 2 and above.")] = 0
    tol: Annotated[float, _search(help="The tolerance on the gradient.")] = 1e-8
    max_iter: Annotated[int | None, _search(help="Stop after this many iterations of ALBUM.")] = (
        None
    )
    max_time: Annotated[float | None, _search(help="Stop after this many seconds.")] = None
    threads: Annotated[int | None, _search(min=1, help="The most threads to use.")] = None
    scheduler: Annotated[
        str | None,
        _search(metavar="ADDRESS", help="Read a Zarr, .npy or .bed matrix on this Dask cluster."),
    ] = None
    plot: Annotated[Path | None, _output(help="Draw the result in a .png, .svg or .pdf file.")] = (
        None
    )
    verbose: Annotated[bool, _output("--verbose", help="Report stages on standard error.")] = False


@dataclass
class Checking:
    """How to check the fit."""

    folds: Annotated[
        int | None,
        _checks("--cv", metavar="FOLDS", min=2, help="Score on held-out rows, and choose by that."),
    ] = None
    one_standard_error: Annotated[
        bool,
        _checks(
            "--one-standard-error",
            help="With --cv, take the smallest size within one standard error of the best.",
        ),
    ] = False
    prove: Annotated[
        bool,
        _checks("--prove", help="Prove that no subset fits better. --max-time or Ctrl-C ends it."),
    ] = False

    def refuse(self, **given: object) -> None:
        """Raise ValueError if --cv is needed but missing, or comes with an option in `given`."""
        if self.one_standard_error and not self.folds:
            raise ValueError("--one-standard-error needs --cv")
        for name, value in given.items():
            if self.folds and value is not None:
                raise ValueError(f"--cv cannot be combined with --{name}")


@dataclass
class Writing:
    """Where the result goes."""

    as_json: Annotated[bool, _output("--json", help="Print one JSON object.")] = False
    output: Annotated[
        Path | None, _output("--output", "-o", help="Write a .json, .csv or .npz file.")
    ] = None


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass argument as options of their own."""
    own = inspect.signature(command).parameters
    groups = {
        name: p.annotation
        for name, p in own.items()
        if isinstance(p.annotation, type) and is_dataclass(p.annotation)
    }
    parameters = [p for name, p in own.items() if name not in groups]
    for group in groups.values():
        parameters += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def call(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
        command(**values)

    call.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in parameters}
    return call
