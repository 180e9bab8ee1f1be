"""The sites that `caim locate` takes as a log of bearings, since no box holds their source."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing

from caim.bearing_log import BearingLog
from caim.cli.shared.inputs import (
    is_live,
    noting_calibration,
    reporting_losses,
    source_count,
    wants_every_address,
    with_progress,
)
from caim.cli.shared.logs.fixes import hunt_and_print
from caim.cli.shared.logs.options import refuse
from caim.cli.shared.windows import least_addresses
from caim.stream.frames import Frame, NoTimesError
from caim.stream.lines import bearing_log, windowing_of
from caim.stream.recorded import Feed
from caim.stream.site_sources import Inputs
from caim.stream.whole import recordings_of


def is_hunted(arguments: Namespace, inputs: Inputs) -> bool:
    """Whether an array moves, or one answer is sought anywhere round a place on the Earth."""
    site = inputs.site
    asked = (site.region, site.plan, arguments.region, arguments.window, arguments.packets)
    is_open = all(each is None for each in asked) and not is_live(arguments, inputs)
    return bool(site.routes or (site.origin and is_open and arguments.method == "caim"))


def hunt_site(arguments: Namespace, inputs: Inputs) -> None:
    """Print the fixes of a site as those of a log."""
    site = inputs.site
    if is_live(arguments, inputs):
        raise ValueError(
            "a route is matched to finished captures; record the drive first, or follow a "
            "KrakenSDR's own log, which has the places in it"
        )
    if arguments.method != "caim":
        raise ValueError("--method takes arrays that stand; leave it out")
    why = "takes arrays that stand" if site.routes else "applies to windows"
    refuse(arguments, ("match", "scheduler"), why)
    region = None if site.region is None else list(site.region[:2])
    hunt_and_print(arguments, _log_of(arguments, inputs), origin=site.origin, region=region)


def _log_of(arguments: Namespace, inputs: Inputs) -> BearingLog:
    every, least = wants_every_address(arguments, inputs), least_addresses(inputs)

    def lines(frames: Iterable[Frame]) -> BearingLog:
        options = source_count(arguments.sources), arguments.seed, arguments.workers
        return bearing_log(inputs.site, noting_calibration(frames), *options)

    feed = Feed(inputs, windowing_of(arguments.window, arguments.packets), every, least)
    try:
        with (
            reporting_losses(feed) as frames,
            closing(with_progress(frames, feed, arguments.progress)) as counted,
        ):
            return lines(counted)
    except NoTimesError:
        if inputs.site.routes:
            raise
    whole = recordings_of(inputs, every, least)
    return lines(Frame(0.0, None, address, own) for address, own in whole.items())
