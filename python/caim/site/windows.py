"""Cutting the arrays' captures into windows that cover the same transmissions."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from caim._checks import as_count, as_finite, choose
from caim._types import Floats
from caim.errors import warn
from caim.io.wifi import SEQUENCE_PERIOD
from caim.site.recording import Recording

MATCHES = ("timestamp", "start", "sequence", "order")
MOST_WINDOWS = 200_000
_WIFI_FORMATS = ("intel5300", "atheros", "nexmon", "picoscenes")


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
    """
    if (seconds is None) == (packets is None):
        raise ValueError("give a window's length either in seconds or in packets")
    if match is None:
        numbered = all(capture.sequence is not None for capture in recording.captures)
        match = "timestamp" if seconds is not None else "sequence" if numbered else "order"
        if match == "order" and len(recording.arrays) > 1 and recording.truth is None:
            warn("not every capture has sequence numbers, so packets are matched by their order")
    match = choose(match, MATCHES, "match")
    if seconds is not None:
        length = as_finite(seconds, "a window's length in seconds", 1e-9)
        keys = _times(recording, match)
    else:
        length, keys = as_count(packets, "a window's length in packets"), _numbers(recording, match)

    origin = min(own.min() for own in keys)
    # The nudge keeps a packet on a boundary from rounding into the window before.
    places = [np.floor((own - origin) / length + 1e-6) for own in keys]
    used = np.unique(np.concatenate(places))
    if len(used) > MOST_WINDOWS:
        raise ValueError(f"{len(used):,} windows exceed the limit of {MOST_WINDOWS:,}; widen them")
    _check_overlap(recording, keys, length, match)
    members = []
    for own in places:
        order = np.argsort(own, kind="stable")
        members.append(np.split(order, np.searchsorted(own[order], used[1:])))
    return [
        Window(float(origin + place * length), recording.with_packets(chosen))
        for place, *chosen in zip(used, *members, strict=True)
    ]


def _times(recording: Recording, match: str) -> list[Floats]:
    if match in {"timestamp", "start"}:
        times = _column(recording, "timestamps", "cut windows by packets instead")
        return [own - own.min() for own in times] if match == "start" else times
    # The first array's clock times the packets of all.
    numbers = _numbers(recording, match)
    clock = _column(recording, "timestamps", "cut windows by packets instead", count=1)[0]
    known, first = np.unique(numbers[0], return_index=True)
    pace = np.ptp(clock) / max(float(np.ptp(known)), 1)
    beyond = [own - own.clip(known[0], known[-1]) for own in numbers]
    return [
        np.interp(n, known, clock[first]) + pace * b for n, b in zip(numbers, beyond, strict=True)
    ]


def _numbers(recording: Recording, match: str) -> list[Floats]:
    if match == "order":
        return [np.arange(float(capture.csi.shape[2])) for capture in recording.captures]
    if match != "sequence":
        raise ValueError(f"matching by {match} needs windows in seconds, not in packets")
    numbers = _column(recording, "sequence", "match by timestamp, start or order")
    if all(capture.format in _WIFI_FORMATS for capture in recording.captures):
        # Captures may begin on either side of the counter's wrap.
        laps = [np.round((numbers[0][0] - own[0]) / SEQUENCE_PERIOD) for own in numbers]
        numbers = [own + SEQUENCE_PERIOD * lap for own, lap in zip(numbers, laps, strict=True)]
    return numbers


def _column(recording: Recording, name: str, fix: str, count: int | None = None) -> list[Floats]:
    columns = [getattr(capture, name) for capture in recording.captures[:count]]
    for array, column in zip(recording.arrays, columns, strict=False):
        if column is None or not np.isfinite(column).all():
            what = "sequence numbers" if name == "sequence" else name
            raise ValueError(f"the capture of array {array.name!r} lacks {what}; {fix}")
    return [column.astype(float) for column in columns]


def _check_overlap(recording: Recording, keys: list[Floats], length: float, match: str) -> None:
    """Refuse captures of which no two overlap, as receivers' own clocks never do."""
    spans = sorted((own.min(), own.max()) for own in keys)
    if len(spans) > 1 and all(b[0] > a[1] + length for a, b in pairwise(spans)):
        listed = zip(recording.arrays, keys, strict=True)
        ranges = ", ".join(f"{a.name} {own.min():.10g} to {own.max():.10g}" for a, own in listed)
        raise ValueError(
            f"by {match}, no two captures overlap ({ranges}); set each array's clock_offset, "
            "match by sequence number, or match by start if they began together"
        )
