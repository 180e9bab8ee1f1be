"""Cutting the arrays' captures into windows that cover the same transmissions."""

from typing import NamedTuple

from caim.stream.pairing import Matcher, Windowing
from caim.stream.recording import Recording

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
        match: What pairs the arrays' packets. "timestamp" (the default for `seconds`) needs a
            shared clock; "start" takes the captures to begin together; "sequence" (the default
            for `packets`) uses the transmitter's packet numbers; "order" counts each file's.

    Returns:
        Each window's start and its part of the recording, in order.

    Example:
        >>> import caim
        >>> scene = caim.channel.simulate(caim.channel.paper_arrays(), bearing=175, snapshots=6)
        >>> caim.save_scene(scene, "scene.npz")
        >>> [window.start for window in split_windows(caim.read_site("scene.npz"), packets=2)]
        [0.0, 2.0, 4.0]
    """
    match = "timestamp" if match is None and seconds is not None else match
    windowing = Windowing(seconds, packets, match).settled(recording, recording.captures)
    matcher = Matcher(recording, windowing)
    for index, capture in enumerate(recording.captures):
        if capture.csi.size:
            matcher.add(index, capture)
    matcher.check_overlap()
    batch = matcher.cut() or ()
    if len(batch) > MOST_WINDOWS:
        raise ValueError(f"{len(batch):,} windows exceed the limit of {MOST_WINDOWS:,}; widen them")
    return [Window(frame.start, frame.recording) for frame in batch]
