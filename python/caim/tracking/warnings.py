"""Warnings that would otherwise come with every frame."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Sequence

from caim.errors import warn
from caim.estimation.mounting import MountingCheck
from caim.observations import Sighting
from caim.region import Region

MOST_KINDS = 200
# A doubt is voiced once it has come with most of so many answers in a row.
RECENT_ANSWERS = 8
# Locators' mounting is checked after so many frames, times one more for each so many checks, on
# one tag's angles of so many seconds.
WATCH_EVERY, SLOWING_CHECKS, WATCH_SECONDS = 8, 8, 1.0


def kind_of(note: str) -> str:
    """Notes that differ only in their numbers are of one kind."""
    return re.sub(r"(?<![\w'])(?<!array )-?\d[\d.]*", "", note)


class Notes:
    """Issues each kind of note once."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._recent: deque[set[str]] = deque(maxlen=RECENT_ANSWERS)

    def say(self, notes: Iterable[str]) -> None:
        """Issue those of a new kind."""
        for note in notes:
            if (kind := kind_of(note)) not in self._said and len(self._said) < MOST_KINDS:
                self._said.add(kind)
                warn(note)

    def doubt(self, notes: Iterable[str]) -> None:
        """Take the doubts about one frame's answer. A track outlasts those that pass."""
        kinds = {kind_of(note): note for note in notes}
        self._recent.append(set(kinds))
        counts = Counter(kind for each in self._recent for kind in each)
        self.say(note for kind, note in kinds.items() if counts[kind] >= 0.75 * RECENT_ANSWERS)


class LocatorWatch:
    """Feeds a `MountingCheck` from a tracker's frames, ever less often."""

    def __init__(self, region: Region | None) -> None:
        self._check = None if region is None else MountingCheck(region)
        self._waiting = self._checks = 0
        self._label: str | None = None
        self._began = -math.inf
        self._heard: dict[int, Sighting] = {}

    def notes(self, time: float, label: str | None, sightings: Sequence[Sighting]) -> list[str]:
        """Take a frame of one source."""
        self._waiting -= 1
        if self._waiting > 0 or self._check is None or self._check.is_done:
            return []
        if abs(time - self._began) > WATCH_SECONDS or not self._heard:
            self._label, self._began, self._heard = label, time, {}
        if label != self._label:
            return []
        is_repeated = any(own.index in self._heard for own in sightings)
        self._heard |= {own.index: own for own in sightings}
        if len(self._heard) < (3 if is_repeated or len(sightings) > 2 else 4):
            return []
        self._check.add([*self._heard.values()])
        self._checks, self._heard = self._checks + 1, {}
        self._waiting = WATCH_EVERY * (1 + self._checks // SLOWING_CHECKS)
        return self._check.notes()
