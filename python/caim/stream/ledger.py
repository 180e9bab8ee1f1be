"""What became of the packets."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

MALFORMED, UNWANTED, OVERRUN = "malformed", "unusable or not asked for", "not read in time"
LATE, STALE, UNFINISHED = "too late for their window", "to keep up", "still waiting at the end"


class Ledger(NamedTuple):
    """How many packets went into windows, and how many were dropped for each cause."""

    used: int
    dropped: Counter[str]

    @classmethod
    def of(cls, used: float, *causes: Mapping[str, float]) -> "Ledger":
        """A snapshot counts for its share of a Bluetooth packet, so the sums are rounded."""
        names = dict.fromkeys(name for own in causes for name in own)
        sums = {name: round(sum(own.get(name, 0) for own in causes)) for name in names}
        return cls(round(used), +Counter(sums))

    def __str__(self) -> str:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in self.dropped.most_common())
        text = f"{self.used:,} packet(s) used and {self.dropped.total():,} dropped"
        return f"{text}: {causes}" if causes else text
