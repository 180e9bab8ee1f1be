"""What `estimate`, `locate` and `track` share: their site, their windows, and what they keep."""

from argparse import Namespace
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, Generic, TypeVar

from tqdm import tqdm

from caim.calibration.model import as_calibration
from caim.cli import say
from caim.cli.shared.checkup import uncalibrated_note
from caim.cli.shared.output import check_outputs, check_plot
from caim.estimation.options import as_source_count
from caim.stream.frames import Frame, Windowing
from caim.stream.ledger import UNFINISHED
from caim.stream.live import LiveFeed
from caim.stream.recorded import Feed
from caim.stream.site_sources import Inputs
from caim.stream.whole import load_inputs

MOST_DRAWN, MOST_SERIES = 20_000, 2000
Item = TypeVar("Item")


def checked_inputs(arguments: Namespace, uses_walls: bool = False) -> Inputs:
    """The site with its calibration, once the outputs are known to be safe to write."""
    check_plot(arguments.plot)
    inputs = load_inputs(arguments.file, calibrate=arguments.calibration is None)
    check_plot(arguments.plot, inputs.site.picture)
    files = (*inputs.site.files, arguments.calibration)
    check_outputs(
        result=arguments.output, figure=arguments.plot, inputs=files, force=arguments.force
    )
    if inputs.site.routes and arguments.command != "locate":
        raise ValueError(
            f"{arguments.file} has a route, and caim {arguments.command} takes only arrays that "
            "stand; for a transmitter's place from a moving array, run caim locate"
        )
    calibration = as_calibration(arguments.calibration) or inputs.site.calibration
    is_mixed = source_count(arguments.sources) != 1
    site = replace(inputs.site, calibration=calibration, is_mixed=is_mixed)
    return with_walls(replace(inputs, site=site), uses_walls)


def with_walls(inputs: Inputs, is_wanted: bool) -> Inputs:
    """With the walls that the command is to use and to draw, if any."""
    site = inputs.site.with_refined_plan() if is_wanted else replace(inputs.site, plan=None)
    return replace(inputs, site=site)


def source_count(text: str | None) -> int | None:
    """The value of --sources; None for auto."""
    if text is not None and text.strip().lower() == "auto":
        return None
    try:
        return as_source_count(1 if text is None else int(text))
    except ValueError:
        raise ValueError(f"--sources takes auto or a number from 1 to 32, not {text!r}") from None


def region_of(arguments: Namespace, inputs: Inputs, other_way: str = "") -> Any:
    """That of --region, or else the file's, or else one round arrays on the Earth."""
    if (limits := arguments.region) is not None:
        if len(limits) not in {4, 5, 6}:
            raise ValueError("--region takes x0 x1 y0 y1, then optionally z or z0 z1")
        return [limits[:2], limits[2:4], *([(limits[4], limits[-1])] if limits[4:] else [])]
    if (region := inputs.site.with_region().region) is None:
        raise ValueError(
            f"{arguments.file} has no region; add one, or pass --region X0 X1 Y0 Y1{other_way}"
        )
    return region


def is_endless(arguments: Namespace, inputs: Inputs) -> bool:
    """Whether only Ctrl-C ends the input."""
    return arguments.follow or inputs.has_addresses


def is_live(arguments: Namespace, inputs: Inputs) -> bool:
    """Whether the input is still being written."""
    return is_endless(arguments, inputs) or inputs.has_pipes


def wants_every_address(arguments: Namespace, inputs: Inputs) -> bool:
    """Whether each transmitter that the captures name is to be followed."""
    is_unsaid = arguments.sources is None
    return inputs.has_locators if is_unsaid else source_count(arguments.sources) != 1


def feed_of(
    arguments: Namespace,
    inputs: Inputs,
    windowing: Windowing,
    by_address: bool,
    least_addresses: int = 0,
) -> Feed:
    """The windows, as they come."""
    if is_live(arguments, inputs):
        return LiveFeed(inputs, windowing, by_address, arguments.follow)
    return Feed(inputs, windowing, by_address, least_addresses)


@contextmanager
def reporting_losses(feed: Feed) -> Iterator[Iterator[Frame]]:
    """The feed's frames. At the end, what became of the packets, if live or if any was dropped."""
    try:
        with closing(feed.frames()) as frames:
            yield frames
    finally:
        ledger = feed.ledger
        if ledger.dropped.keys() - {UNFINISHED} or (ledger.used and isinstance(feed, LiveFeed)):
            say(str(ledger))


def noting_calibration(frames: Iterable[Frame]) -> Iterator[Frame]:
    """The frames, with a warning at the first if its captures need a calibration."""
    for index, frame in enumerate(frames):
        if not index and (note := uncalibrated_note(frame.recording)):
            say(f"warning: {note}")
        yield frame


def with_progress(
    items: Iterable[Item], feed: Feed | None, asked: bool | None
) -> Generator[Item, None, None]:
    """One item for each window, with a bar if that was asked for or a terminal shows it."""
    hidden = None if asked is None and not isinstance(feed, LiveFeed) else not asked
    with tqdm(unit="window", delay=0 if asked else 1, disable=hidden) as bar:
        for item in items:
            yield item
            bar.total = feed.total if feed else None
            bar.update()


class Sample(Generic[Item]):
    """Evenly spread items of the series that were added to last, in bounded memory."""

    def __init__(self, most: int | None = None) -> None:
        self._most = most or MOST_DRAWN
        self._kept: dict[object, list[Item]] = {}
        self._seen: dict[object, int] = {}
        self._every, self._size = 1, 0

    def add(self, item: Item, series: object = None) -> None:
        """Offer the next item of a series."""
        self._seen[series] = seen = self._seen.pop(series, -1) + 1
        if len(self._seen) > MOST_SERIES:
            del self._seen[oldest := next(iter(self._seen))]
            self._size -= len(self._kept.pop(oldest))
        if not seen % self._every:
            self._kept.setdefault(series, []).append(item)
            self._size += 1
        if self._size > self._most + len(self._kept):
            self._kept = {key: own[::2] for key, own in self._kept.items()}
            self._every, self._size = 2 * self._every, sum(map(len, self._kept.values()))

    def items(self) -> list[Item]:
        """Series after series."""
        return [item for own in self._kept.values() for item in own]
