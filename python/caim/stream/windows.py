"""Cutting the arrays' captures into windows that cover the same transmissions."""

from contextlib import closing
from itertools import islice
from typing import NamedTuple

from caim.stream.frames import Windowing
from caim.stream.recorded import Feed
from caim.stream.recording import Recording
from caim.stream.site_sources import Inputs

MOST_WINDOWS = 200_000


class Window(NamedTuple):
    """`start` is in seconds or in packets. An array may have no packets in `recording`."""

    start: float
    recording: Recording


def split_windows(
    recording: Recording,
    *,
    seconds: float | None = None,
    packets: int | None = None,
    match: str | None = None,
) -> list[Window]:
    """Cut a recording into windows, leaving out those in which no array has a packet.

    Args:
        recording: From `caim.read_site`.
        seconds, packets: A window's length; give one.
        match: What pairs the arrays' packets; by default the data tell. "timestamp" needs a shared
            clock; "start" takes the captures to begin together; "sequence" uses the transmitter's
            packet numbers; "order" counts each file's.

    Returns:
        Each window's start and its part of the recording, in order.

    Example:
        >>> import caim
        >>> scene = caim.channel.simulate(caim.channel.paper_arrays(), bearing=175, snapshots=6)
        >>> caim.save_scene(scene, "scene.npz")
        >>> [window.start for window in split_windows(caim.read_site("scene.npz"), packets=2)]
        [0.0, 2.0, 4.0]
    """
    feed = Feed(Inputs(recording, None), Windowing(seconds, packets, match))
    with closing(feed.frames()) as frames:
        windows = [Window(own.start, own.recording) for own in islice(frames, MOST_WINDOWS + 1)]
    if len(windows) > MOST_WINDOWS:
        raise ValueError(f"the windows exceed the limit of {MOST_WINDOWS:,}; widen them")
    return windows
