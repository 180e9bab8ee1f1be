"""`caim locate` outdoors: logs of bearings in, and fixes out."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from caim.bearing_log import BearingLog
from caim.cli import say
from caim.cli.shared.logs.options import (
    at_frequency,
    check_for_logs,
    check_on_earth,
    region_for,
    sources_of,
    tiles_of,
)
from caim.cli.shared.logs.rows import rows_of, text_of
from caim.cli.shared.output import check_outputs, draw, emit, format_of, geojson_text
from caim.earth import Origin
from caim.io.bearings.reading import Utm, read_logs
from caim.outdoors.fix import OutdoorFix
from caim.outdoors.hunt import hunt

if TYPE_CHECKING:
    from caim.live.hunt_view import HuntView


def locate_in_logs(arguments: Namespace) -> None:
    """Whole, or while they grow."""
    stated = check_for_logs(arguments, ["window"])
    if arguments.method != "caim":
        raise ValueError("--method does not apply to logs of bearings; leave it out")
    count_of(arguments)
    if arguments.follow:
        from caim.cli.shared.logs.live import follow_and_print

        follow_and_print(arguments, stated)
    else:
        log, utm = read_logs([Path(own) for own in sources_of(arguments)], stated)
        hunt_and_print(arguments, at_frequency(log, arguments.frequency), utm=utm)


def hunt_and_print(
    arguments: Namespace,
    log: BearingLog,
    *,
    utm: Utm | None = None,
    origin: Origin | None = None,
    region: Any = None,
) -> None:
    """Write, draw and serve a log's fixes. `origin` and `region` are a site file's."""
    check_on_earth(arguments, log.is_geographic)
    given, origin = region_for(arguments.region, log, utm, origin)
    with page_of(arguments) as view:
        options = {"region": region if given is None else given, "origin": origin}
        fixes = hunt(log, count=count_of(arguments), seed=arguments.seed, **options)
        form = format_of(arguments)
        if form != "geojson":
            emit(text_of(fixes, form, utm), arguments.output)
        else:
            emit(map_of(fixes), arguments.output)
            if arguments.output and arguments.output.is_file():
                emit(text_of(fixes, "table", utm), None)
        sys.stdout.flush()
        if view:
            view.show(fixes)
            for row in rows_of(fixes, "json", utm):
                view.offer(row)
        draw_fixes(arguments.plot or _figure_unasked(arguments), fixes)


def count_of(arguments: Namespace) -> int | None:
    """The value of --sources. Its parser loads the readers of captures, so only if it is given."""
    if arguments.sources is None:
        return 1
    from caim.cli.shared.inputs import source_count

    return source_count(arguments.sources)


def map_of(fixes: Sequence[OutdoorFix]) -> str:
    """Their GeoJSON."""
    from caim.outdoors.geojson import features_of

    return geojson_text(features_of(fixes))


def draw_fixes(path: Path | None, fixes: Sequence[OutdoorFix]) -> None:
    """If there is a name and a fix."""
    if path and fixes:
        draw(path, lambda plots: plots.hunt_figure(fixes))


@contextmanager
def page_of(arguments: Namespace) -> Iterator[HuntView | None]:
    """The view of --serve, which outlasts the work."""
    if not arguments.serve:
        yield None
        return
    from caim.live.hunt_view import HuntView
    from caim.live.server import serving

    view = HuntView(tiles=tiles_of(arguments))
    with serving(view, arguments.serve) as url:
        say(f"showing the map at {url}")
        yield view
        linger(view, "logs")


def linger(view: Any, what: str) -> None:
    """Keep a page up after its input has ended."""
    view.end()
    with suppress(KeyboardInterrupt):
        say(f"the {what} have ended; the page stays until Ctrl-C")
        while True:
            time.sleep(1)


def _figure_unasked(arguments: Namespace) -> Path | None:
    """A person at a terminal gets one beside the log, and a script never gets a file unasked."""
    if arguments.output or arguments.serve or format_of(arguments) != "table":
        return None
    if sys.stdout.isatty() and arguments.file.is_file():
        path = arguments.file.with_name(f"{arguments.file.stem}.fix.png")
        with suppress(OSError, ValueError):
            check_outputs(figure=path)
            return path
    say("add --plot fix.png to draw the route, the bearings and the likelihood")
    return None
