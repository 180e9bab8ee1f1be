"""Times for packet numbers, from receivers whose clocks need not agree."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from caim._types import Floats


@dataclass
class Clocks:
    """Seconds to add to each array's clock, for that of the first array entered."""

    offsets: dict[int, float] = field(default_factory=dict)


class Timetable:
    """One array's clock times the packets. Those that it missed are timed by the others' clocks,
    whose offsets show in the packets that they share.
    """

    def __init__(self, clocks: Clocks) -> None:
        self._offsets = clocks.offsets
        self._numbers: Floats = np.empty(0)
        self._times: Floats = np.empty(0)
        self._pace = 0.0

    def __bool__(self) -> bool:
        return bool(len(self._numbers))

    def __call__(self, numbers: Floats) -> Floats:
        """Seconds."""
        beyond = numbers - numbers.clip(self._numbers[0], self._numbers[-1])
        return np.interp(numbers, self._numbers, self._times) + self._pace * beyond

    def enter(self, numbers: Sequence[Floats], stamps: Sequence[Floats | None]) -> None:
        """Take each array's packets that still wait for a window, in place of the last."""
        timed = {i: own for i, own in enumerate(stamps) if own is not None and len(own)}
        if not timed:
            return
        if not self._offsets:
            earliest = numbers[min(timed, key=lambda index: numbers[index].min())]
            self._offsets[next(i for i in timed if np.isin(numbers[i], earliest).any())] = 0.0
        # The last packet before them stays, for arrays without a clock.
        before = np.flatnonzero(self._numbers < min(numbers[i].min() for i in timed))[-1:]
        self._numbers, self._times = self._numbers[before], self._times[before]
        for index in dict.fromkeys([*self._offsets, *timed]):
            if index in timed:
                known, first = np.unique(numbers[index], return_index=True)
                self._add(index, known, timed[index][first])

    def _add(self, index: int, numbers: Floats, stamps: Floats) -> None:
        is_shared = np.isin(numbers, self._numbers, assume_unique=True)
        if is_shared.any():
            self._offsets[index] = float(np.median(self(numbers[is_shared]) - stamps[is_shared]))
        elif index not in self._offsets:
            self._offsets[index] = float(self(numbers[:1])[0] - stamps[0]) if self else 0.0
        merged = np.append(self._numbers, numbers[~is_shared])
        order = np.argsort(merged)
        times = np.append(self._times, stamps[~is_shared] + self._offsets[index])
        self._numbers, self._times = merged[order], times[order]
        if len(merged) > 1:
            self._pace = float(np.ptp(times) / np.ptp(merged))
