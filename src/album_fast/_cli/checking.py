"""The options that check a fit: on held-out rows, or by a proof."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Option

_option = partial(Option, rich_help_panel="Checks")


@dataclass
class Checking:
    """How to check the fit."""

    folds: Annotated[
        int | None,
        _option("--cv", metavar="FOLDS", min=2, help="Score on held-out rows, and choose by that."),
    ] = None
    one_standard_error: Annotated[
        bool,
        _option(
            "--one-standard-error",
            help="With --cv, take the smallest size within one standard error of the best.",
        ),
    ] = False
    prove: Annotated[
        bool,
        _option("--prove", help="Prove that no subset fits better. --max-time or Ctrl-C ends it."),
    ] = False

    def refuse(self, **given: object) -> None:
        """Raise an error if --cv is missing, or comes with any of these other options."""
        if self.one_standard_error and not self.folds:
            raise ValueError("--one-standard-error needs --cv")
        for name, value in given.items():
            if self.folds and value is not None:
                raise ValueError(f"--cv cannot be combined with --{name}")
