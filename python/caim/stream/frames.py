"""How windows are asked for, and what one holds."""

from dataclasses import dataclass
from typing import NamedTuple

from caim._checks import as_count, as_finite, choose
from caim.stream.recording import Recording

MATCHES = ("timestamp", "start", "sequence", "order")


class NoTimesError(ValueError):
    """A capture lacks the timestamps that are needed."""


@dataclass(frozen=True)
class Windowing:
    """A window's length in seconds or in packets, and what pairs the packets; None for the data.

    `without_times` says what to do if the captures have no timestamps.
    """

    seconds: float | None = None
    packets: int | None = None
    match: str | None = None
    without_times: str = "cut windows by packets instead"

    def __post_init__(self) -> None:
        if (self.seconds is None) == (self.packets is None):
            raise ValueError("give a window's length either in seconds or in packets")
        if self.match is not None:
            object.__setattr__(self, "match", choose(self.match, MATCHES, "match"))
        if self.seconds is not None:
            as_finite(self.seconds, "a window's length in seconds", 1e-9)
        elif as_count(self.packets, "a window's length in packets") and self.is_by_time:
            raise ValueError(f"matching by {self.match} needs windows in seconds, not in packets")

    @property
    def length(self) -> float:
        """In its own unit."""
        return float(self.seconds or self.packets or 0)

    @property
    def is_by_time(self) -> bool:
        """Whether packets are paired by their times alone."""
        return self.match in MATCHES[:2]


class Frame(NamedTuple):
    """One window. An array may have no packets in `recording`.

    Attributes:
        start: In seconds or in packets.
        time: The mean of its packets' times; None if no capture has timestamps.
        transmitter: The address, where packets were sorted by it.
        packets: How many it holds, over all arrays.
    """

    start: float
    time: float | None
    transmitter: str | None
    recording: Recording
    packets: float = 0
