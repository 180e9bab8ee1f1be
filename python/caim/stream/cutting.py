"""Which window each waiting packet of each transmitter belongs to, and which are complete."""

import math
from dataclasses import dataclass

import numpy as np

from caim._types import Floats, Integers
from caim.stream.frames import Windowing

# Steps of a number that are packets out of order, and packets lost. Others change the counter.
MOST_OVERTAKEN, _MOST_LOST = 8, 256


@dataclass(slots=True)
class Sender:
    """What is kept of a transmitter between its windows.

    Attributes:
        origin: Where its first window began.
        closed: Where its latest ended.
        number, ordinal, time: Of its latest packet. The ordinal counts on across its counters.
        pace: Seconds from one of its numbers to the next.
    """

    label: str | None
    origin: float = math.nan
    closed: float = -math.inf
    number: float = math.nan
    ordinal: float = math.nan
    time: float = -math.inf
    pace: float = math.inf

    def count(self, number: float, time: float, period: int) -> float:
        """The ordinal of its next packet in time."""
        if math.isnan(self.ordinal):
            self.ordinal = 0 if math.isnan(number) else number
        elif not math.isnan(number):
            step = (number - self.number + MOST_OVERTAKEN) % period - MOST_OVERTAKEN
            if 0 < step <= _MOST_LOST:
                self.pace = (time - self.time) / step
            elif not (step <= 0 or time - self.time > step * self.pace / 4):
                step = 1
            self.ordinal += step
        self.number, self.time = self.number if math.isnan(number) else number, time
        return self.ordinal


def nudge(windowing: Windowing, stamp: float) -> float:
    """What keeps a packet on a boundary from rounding into the window before, at such stamps."""
    return min(max(1e-6 * windowing.length, 4 * math.ulp(stamp)), windowing.length / 100)


def window_starts(
    windowing: Windowing, slack: float, measures: Floats, owners: Integers, senders: list[Sender]
) -> Floats:
    """For each packet, where its window starts.

    Windows lie on a grid. But each of an address's windows in seconds opens with a packet, so that
    no boundary falls between the copies of a rare one.
    """
    length = windowing.length
    origins = np.array([sender.origin for sender in senders])
    if np.isnan(origins).any():
        least = np.full(len(senders), np.inf) if len(senders) > 1 else measures.min(keepdims=True)
        if len(senders) > 1:
            np.minimum.at(least, owners, measures)
        origins = np.where(np.isnan(origins), least, origins)
    starts = origins[owners] + length * np.floor((measures - origins[owners] + slack) / length)
    is_named = np.array([sender.label is not None for sender in senders])
    if windowing.seconds is not None and len(rows := np.flatnonzero(is_named[owners])):
        # Complex numbers sort by one part and then the other.
        keys = owners[rows] + 1j * measures[rows]
        order = np.argsort(keys)
        keys, heads = keys[order], [0]
        beyond = np.searchsorted(keys, keys + 1j * (length - slack)).tolist()
        while heads[-1] < len(keys):
            heads.append(max(beyond[heads[-1]], heads[-1] + 1))
        starts[rows[order]] = np.repeat(keys.imag[heads[:-1]], np.diff(heads))
    return starts
