"""Where a command's results and figures go."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from caim._files import check_writable, is_stream, write_text
from caim.cli import say
from caim.cli.shared.kinds import FOREIGN_SUFFIXES, KINDS, Kind, kind_named_by
from caim.errors import MissingExtraError, require

if TYPE_CHECKING:
    from caim.picture import Picture

_SUFFIXES = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}
_SUFFIXES |= {".geojson": "geojson"}


def check_outputs(
    *by_suffix: Path | None,
    inputs: Iterable[Path | None] = (),
    force: bool = False,
    **by_kind: Path | None,
) -> None:
    """Refuse, before any long work, a file that cannot or must not be written.

    Args:
        *by_suffix: Outputs whose suffix tells their kind, as where the command chose the name.
        inputs: What the command reads.
        force: Lets an input, a read-only file or a file of another kind be replaced.
        **by_kind: Outputs under their keys in `KINDS`, as in `scene=path`.
    """
    outputs = [(path, kind_named_by(path) or KINDS["result"]) for path in by_suffix if path]
    outputs += [(path, KINDS[name]) for name, path in by_kind.items() if path]
    sources = list(filter(None, inputs))
    for index, (path, kind) in enumerate(outputs):
        check_writable(path)
        if is_stream(path):
            continue
        if any(_same_file(path, other) for other, _ in outputs[:index]):
            raise ValueError(f"{path} is already in use by this command; choose another name")
        if not force and (loss := _loss(path, kind, sources)):
            raise FileExistsError(f"{path} {loss}; choose another name, or pass --force")
        _check_suffix(path, kind, force)


def _loss(path: Path, kind: Kind, inputs: list[Path]) -> str | None:
    """Why replacing this file would lose something."""
    if any(_same_file(path, each) for each in inputs):
        return "is already in use by this command, as an input"
    if not path.exists():
        return None
    # The superuser has access to everything, so the mode counts too.
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        return "is read-only"
    if path.stat().st_size and not kind.matches(path):
        return "exists" if kind is KINDS["site"] else f"exists, and is no {kind.noun} of caim's"
    return None


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def _check_suffix(path: Path, kind: Kind, force: bool) -> None:
    """A suffix that promises nothing, such as .out, is the user's own affair."""
    suffix = path.suffix.lower()
    of_another = suffix not in kind.suffixes and kind_named_by(path) is not None
    if FOREIGN_SUFFIXES.fullmatch(suffix) or (of_another and not force):
        is_map = kind is KINDS["result"] and suffix in {".kml", ".gpx"}
        raise ValueError(
            f"cannot write a {kind.noun} as {path}, since it would be no {suffix} file; "
            f"end the name in {' or '.join(kind.suffixes[:2])}{', or .geojson for a map' * is_map}"
        )


def check_plot(path: Path | None, picture: "Picture | None" = None) -> None:
    """Refuse a figure that was asked for and cannot be drawn, with the floor plan under it."""
    if path is not None:
        require("matplotlib", "plot", "--plot")
        from caim.plots.backdrop import pixels_of
        from caim.plots.canvas import figure_format

        figure_format(path)
        if picture is not None:
            pixels_of(picture)


def format_of(arguments: Namespace) -> str:
    """The form asked for, or else the one that the output's name implies."""
    suffix = arguments.output.suffix.lower() if arguments.output else ""
    form = arguments.format or _SUFFIXES.get(suffix, "table")
    if suffix == ".geojson" and form != "geojson":
        raise ValueError(f"{arguments.output} would be no GeoJSON as {form}; leave out the format")
    if form == "geojson" and arguments.command not in {"locate", "track"}:
        raise ValueError(
            f"GeoJSON holds places, and caim {arguments.command} gives none; "
            "end the name in .csv or .json"
        )
    return form


def geojson_text(collection: dict[str, Any]) -> str:
    """With the mark by which a later run knows that it may replace the file."""
    marked = {"type": collection["type"], "generator": "caim"} | collection
    return json.dumps(marked, allow_nan=False)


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
