"""Where a command's results and figures go."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from caim._files import check_writable, write_text
from caim.cli import say
from caim.errors import MissingExtraError, require

_SUFFIXES = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}


def check_outputs(*outputs: Path | None, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, a file that cannot or must not be written."""
    taken = {path.resolve() for path in inputs if path is not None}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise ValueError(f"{path} is already in use by this command; choose another name")
        taken.add(path.resolve())


def check_plot(path: Path | None) -> None:
    """Refuse a figure that was asked for and cannot be drawn."""
    if path is not None:
        require("matplotlib", "plot", "--plot")
        from caim.plots.canvas import figure_format

        figure_format(path)


def format_of(arguments: Namespace) -> str:
    """The form asked for, or else the one that the output's name implies."""
    suffix = arguments.output.suffix.lower() if arguments.output else ""
    return arguments.format or _SUFFIXES.get(suffix, "table")


def emit(text: str, path: Path | None) -> None:
    """Write a result to a file or to standard output."""
    text = text.rstrip("\n") + "\n"
    if path is None:
        sys.stdout.write(text)
    else:
        write_text(path, text)
        say(f"wrote {path}")


def draw(path: Path, figure: Callable[[Any], Any]) -> None:
    """Save what `figure` makes of `caim.plots`. Without the extra, say so and go on."""
    from caim import plots

    try:
        plots.save(figure(plots), path)
    except MissingExtraError as error:
        say(f"{path} was not drawn. {error}")
    else:
        say(f"wrote {path}")
