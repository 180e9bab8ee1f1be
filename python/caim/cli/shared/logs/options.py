"""Whether a command was given logs of bearings, and what its options mean for those."""

from __future__ import annotations

import os
import re
import threading
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from caim._checks import as_finite
from caim.bearing_log import SAME_FREQUENCY, BearingLog
from caim.cli.shared.output import check_outputs, check_plot, format_of
from caim.earth import Origin
from caim.errors import blaming, require
from caim.io.bearings.reading import HEAD_BYTES, Stated, Utm, begins_log, is_log

if TYPE_CHECKING:
    from caim.live.tiles import Tiles

FOR_LOGS = ("declination", "std", "zone", "frequency")
_SITES = {".toml", ".npz"}
_TABLES = {".csv", ".tsv", ".txt", ".log", ".xml", ".html", ".xlsx", ".xls", ".ods", ".gz"}
_DESCRIPTOR = re.compile(r"/dev/stdin|/dev/fd/(\d+)")
# Megahertz. A larger number is taken as hertz.
_HIGHEST = 1e5


def sources_of(arguments: Namespace) -> list[Path | str]:
    """The files, and the URLs as text."""
    given = dict.fromkeys([arguments.file, *arguments.more])
    return [Path("/dev/stdin") if own == Path("-") else own for own in given]


def are_logs(arguments: Namespace) -> bool:
    """If not, the one input is a site or a scene, and no option for logs is set."""
    if arguments.more:
        for own in sources_of(arguments):
            if isinstance(own, Path) and own.suffix.lower() in _SITES:
                raise ValueError(f"{own} must be the only input; only logs of bearings add up")
    elif not _is_log(arguments):
        refuse(arguments, FOR_LOGS, f"applies to logs of bearings, and {arguments.file} is none")
        return False
    return True


def _is_log(arguments: Namespace) -> bool:
    file = arguments.file
    if isinstance(file, str) or file == Path("-"):
        return True
    if file.suffix.lower() in _SITES or file.is_dir():
        return False
    is_table = file.suffix.lower() in _TABLES
    if (number := _DESCRIPTOR.fullmatch(str(file))) and file.is_fifo():
        return begins_log(_peeked(int(number[1] or 0)))
    if not file.is_file():
        # Opening a named pipe would wait for its writer, so its name and the options must tell.
        is_whole = arguments.command == "locate" and not (arguments.window or arguments.packets)
        return is_table or (arguments.follow and is_whole)
    if is_log(file):
        return True
    # A table that lacks a column is told which. Captures and site files have their own messages.
    from caim.io import reading

    head = reading.head_of(file)
    return is_table and b"[[array]]" not in head and reading.format_of(head) in {None, "csv"}


def _peeked(descriptor: int) -> bytes:
    """A pipe's start. It can be read only once, so a new pipe with all of it takes its place."""
    source, head = os.dup(descriptor), b""
    while len(head) < HEAD_BYTES and not begins_log(head) and (data := os.read(source, HEAD_BYTES)):
        head += data
    reader, writer = os.pipe()
    os.dup2(reader, descriptor)
    os.close(reader)

    def relay(data: bytes) -> None:
        with suppress(OSError), os.fdopen(source, "rb", 0) as old, os.fdopen(writer, "wb") as new:
            while data:
                new.write(data)
                new.flush()
                data = old.read(HEAD_BYTES)

    threading.Thread(target=relay, args=[head], daemon=True).start()
    return head


def refuse(arguments: Namespace, options: Iterable[str], why: str) -> None:
    """An option that would change nothing must not seem to."""
    for option in options:
        value = getattr(arguments, option)
        if value is not None and value is not False:
            raise ValueError(f"--{option.replace('_', '-')} {why}; leave it out")


def check_for_logs(arguments: Namespace, unused: Iterable[str]) -> Stated:
    """Refuse what does not apply, and outputs that must not be written."""
    shared = ("calibration", "packets", "match", "workers", "scheduler", "no_walls")
    refuse(arguments, (*shared, *unused), "does not apply to logs of bearings")
    sources = sources_of(arguments)
    if not arguments.follow and (url := next((s for s in sources if isinstance(s, str)), None)):
        raise ValueError(f"{url} shows only a station's latest bearing; add --follow")
    format_of(arguments)
    check_plot(arguments.plot)
    files = [own for own in sources if isinstance(own, Path)]
    check_outputs(
        result=arguments.output, figure=arguments.plot, inputs=files, force=arguments.force
    )
    tiles_of(arguments)
    if arguments.frequency is not None:
        as_finite(arguments.frequency, "--frequency", 1e-6, 1e12)
    return Stated.checked(arguments.declination, arguments.std, arguments.zone)


def tiles_of(arguments: Namespace) -> Tiles | None:
    """The map under the page."""
    if arguments.serve:
        require("tornado", "live", "The live page")
    else:
        refuse(arguments, ("tiles", "tiles_credit"), "applies to the page, which --serve shows")
    if arguments.tiles is None:
        refuse(arguments, ["tiles_credit"], "names the map of --tiles, which is missing")
        return None
    from caim.live.tiles import Tiles

    return Tiles(arguments.tiles, arguments.tiles_credit)


def check_on_earth(arguments: Namespace, is_geographic: bool) -> None:
    """Refuse a map of places that are only metres."""
    if not is_geographic and (arguments.tiles or format_of(arguments) == "geojson"):
        raise ValueError(
            f"{'--tiles' if arguments.tiles else 'GeoJSON'} needs latitude and longitude, and "
            "these places are plain metres; give a table's UTM zone with --zone, or a site's origin"
        )


def at_frequency(log: BearingLog, frequency: float | None, must: bool = True) -> BearingLog:
    """The lines of --frequency. Unless it `must` have some, there may be none."""
    if frequency is None:
        return log
    hertz = frequency * (1e6 if frequency < _HIGHEST else 1)
    chosen = log[abs(log.frequencies - hertz) <= SAME_FREQUENCY]
    if must and not len(chosen):
        known = np.unique((log.frequencies[np.isfinite(log.frequencies)] / 1e6).round(4))
        listed = ", ".join(f"{own:.10g}" for own in known[:16]) + " MHz" if len(known) else "none"
        raise ValueError(f"no line is at {hertz / 1e6:.10g} MHz; the frequencies are {listed}")
    return chosen


def region_for(
    limits: list[float] | None, log: BearingLog, utm: Utm | None, origin: Origin | None = None
) -> tuple[Any, Origin | None]:
    """That of --region in metres, and their origin. It is given in the form that the places are."""
    if limits is None:
        return None, origin
    is_degrees = log.is_geographic and origin is None and (not utm or max(map(abs, limits)) <= 360)
    if len(limits) != 4:
        form = "south north west east, in degrees" if is_degrees else "x0 x1 y0 y1, in metres"
        raise ValueError(f"--region takes four numbers here: {form}")
    if origin or not log.is_geographic:
        return [limits[:2], limits[2:]], origin
    from caim.site.places import box_of

    origin = Origin.among(log.places)
    with blaming("--region, as south north west east" if is_degrees else "--region"):
        if utm and utm.zone and not is_degrees:
            corners = [(x, y) for x in limits[:2] for y in limits[2:]]
            points = origin.points(utm.zone.places(np.array(corners)))
            return np.column_stack([points.min(axis=0), points.max(axis=0)]).tolist(), origin
        return box_of({"latitude": limits[:2], "longitude": limits[2:]}, origin), origin
