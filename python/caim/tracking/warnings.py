"""Warnings that would otherwise come with every frame."""

import re
from collections import Counter, deque
from collections.abc import Iterable

from caim.errors import warn

MOST_KINDS = 200
# A doubt is voiced once it has come with most of so many answers in a row.
RECENT_ANSWERS = 8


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
