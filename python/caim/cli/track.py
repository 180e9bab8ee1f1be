"""`caim track`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from caim.cli.shared.options import (
    add_input,
    add_no_walls,
    add_outdoors,
    add_region,
    add_serve,
    add_windows,
)
from caim.cli.shared.output import format_of

if TYPE_CHECKING:
    from caim.stream.frames import Frame, Windowing

USUAL_WINDOW = 0.1
# The frames in one round of the trackers: on threads, and on a cluster.
THREAD_ROUND, CLUSTER_ROUND = 256, 8192


def add_options(parser: ArgumentParser) -> None:
    add_input(parser, takes_logs=True)
    add_region(parser)
    add_no_walls(parser)
    parser.add_argument("--bearings", action="store_true", help="of far sources, not positions")
    parser.add_argument("--elevation", type=float, metavar="DEG", help="theirs, if it is known")
    parser.add_argument("--smooth", action="store_true", help="use later packets too")
    parser.add_argument(
        "--top-speed",
        type=float,
        metavar="SPEED",
        help="m/s (2.5; 30 for logs), or deg/s for bearings (45)",
    )
    parser.add_argument(
        "--confirm", type=int, metavar="N", help="detections from which a source is reported"
    )
    parser.add_argument(
        "--patience", type=float, metavar="SECONDS", help="how long a track outlives its last one"
    )
    add_serve(parser)
    parser.add_argument(
        "--publish", metavar="mqtt://HOST[/TOPIC]", help="send each row to TOPIC/LABEL (caim/track)"
    )
    group = add_windows(parser, " (0.1; 1 for logs)")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="packets a second, for captures without times"
    )
    add_outdoors(parser)


def run(arguments: Namespace) -> None:
    """Write each point of each track as soon as it is ready."""
    from caim.cli.shared.logs.options import are_logs

    if arguments.smooth and arguments.serve:
        raise ValueError("--smooth holds points back, and --serve shows them live; choose one")
    if are_logs(arguments):
        from caim.cli.shared.logs.tracks import track_in_logs

        track_in_logs(arguments)
    else:
        _track_on_site(arguments)


def _track_on_site(arguments: Namespace) -> None:
    from caim.cli.shared.inputs import (
        checked_inputs,
        feed_of,
        is_endless,
        is_live,
        noting_calibration,
        region_of,
        reporting_losses,
        source_count,
        wants_every_address,
        with_progress,
    )
    from caim.cli.shared.logs.fixes import linger
    from caim.cli.shared.logs.options import check_on_earth, tiles_of
    from caim.cli.shared.rows import Rows
    from caim.cli.shared.tracking import Run, in_real_time, served
    from caim.stream.mqtt import Publisher
    from caim.tracking.fleet import Fleet
    from caim.tracking.tracker import Tracker

    inputs = checked_inputs(arguments, uses_walls=not (arguments.no_walls or arguments.bearings))
    count = source_count(arguments.sources)
    if arguments.bearings and arguments.region:
        raise ValueError("--bearings searches no region; leave out one of the two")
    tiles = tiles_of(arguments)
    check_on_earth(arguments, inputs.site.origin is not None)
    region = None if arguments.bearings else region_of(arguments, inputs, " or --bearings")
    site, live = inputs.site, is_live(arguments, inputs)
    if arguments.scheduler and (live or arguments.serve):
        raise ValueError("--scheduler takes a recording; leave it out for live input and --serve")
    new_tracker = partial(
        Tracker, site.arrays, region=region, count=count, smooth=arguments.smooth,
        top_speed=arguments.top_speed, calibration=site.calibration,
        elevation=arguments.elevation, seed=arguments.seed, confirm=arguments.confirm,
        patience=arguments.patience, plan=site.plan,
    )  # fmt: skip
    new_tracker()
    feed = feed_of(arguments, inputs, _windowing(arguments), wants_every_address(arguments, inputs))
    # A frame of angles is mostly Python's work, which threads do not share.
    is_light = all(array.is_locator for array in site.arrays) and not arguments.scheduler
    workers = 1 if is_light and arguments.workers is None else arguments.workers
    with ExitStack() as serving:
        view = None
        if arguments.serve:
            view = served(serving, arguments.serve, site, region, count, tiles)
        with ExitStack() as stack:
            publish = None
            if arguments.publish:
                publish = stack.enter_context(closing(Publisher(arguments.publish))).publish
            fleet = Fleet(new_tracker, workers, arguments.scheduler, view.forget if view else None)
            stack.callback(fleet.close)
            windows = noting_calibration(stack.enter_context(reporting_losses(feed)))
            frames: Iterable[Frame] = map(partial(_timed, rate=arguments.rate), windows)
            most = CLUSTER_ROUND if arguments.scheduler else THREAD_ROUND
            if view and not live:
                frames, most = in_real_time(frames), 1
            counted = stack.enter_context(closing(with_progress(frames, feed, arguments.progress)))
            rows = Rows(format_of(arguments), arguments.output, is_endless(arguments, inputs))
            Run(site, region, fleet, rows, view, arguments.plot, publish).follow(
                counted, feed, most
            )
        if view:
            linger(view, "captures")


def _windowing(arguments: Namespace) -> Windowing:
    from caim._checks import as_finite
    from caim.stream.frames import Windowing

    seconds, packets = arguments.window, arguments.packets
    if arguments.rate is not None:
        rate = as_finite(arguments.rate, "--rate", 1e-6, 1e12)
        if packets is None:
            length = as_finite(USUAL_WINDOW if seconds is None else seconds, "--window", 1e-9, 1e6)
            seconds, packets = None, max(round(length * rate), 1)
    elif seconds is None and packets is None:
        seconds = USUAL_WINDOW
    return Windowing(seconds, packets, arguments.match, "pass --rate, the packets in a second")


def _timed(frame: Frame, rate: float | None) -> Frame:
    if rate is not None:
        return frame._replace(time=frame.start / rate)
    if frame.time is None:
        raise ValueError("the captures lack timestamps; pass --rate, the packets in a second")
    return frame
