"""How long a live window waits for packets that may still come."""

import math
from collections import deque

import numpy as np

# Seconds: always waited, since packets overtake each other; and the most that is.
LEAST_PATIENCE, MOST_PATIENCE = 0.02, 2.0
# At the start, for arrays that have yet to be heard.
FIRST_PATIENCE = 1.0
# The seconds, and the pieces, over which a delay is forgotten.
MEMORY, MEMORY_PIECES = 5.0, 50


class Pacing:
    """Learns how far packets lag the first report of each, and waits a little longer."""

    def __init__(self, arrays: int, now: float) -> None:
        self._marks = [-np.inf] * arrays
        # When the greatest key of all arrays rose, and to what.
        self._edge: deque[tuple[float, float]] = deque()
        self._began = self._updated = now
        self._lag = 0.0

    @property
    def patience(self) -> float:
        """Seconds."""
        return min(LEAST_PATIENCE + 1.5 * self._lag, MOST_PATIENCE)

    def heard(self, index: int, least: float, greatest: float, now: float) -> None:
        """Note that an array delivered these keys."""
        edge = self._edge
        self._lag *= math.exp(-min((now - self._updated) / MEMORY, 1 / MEMORY_PIECES))
        self._updated = now
        passed = now
        for wall, key in reversed(edge):
            if key < least:
                break
            passed = wall
        # What lags too far to be waited for must not hold up the rest.
        if now - passed < MOST_PATIENCE:
            self._lag = max(self._lag, now - passed)
        self._marks[index] = max(self._marks[index], greatest)
        if not edge or greatest > edge[-1][1]:
            edge.append((now, greatest))
        while len(edge) > 1 and edge[1][0] < now - 2 * MOST_PATIENCE:
            edge.popleft()

    @property
    def edge(self) -> float:
        """The greatest key so far."""
        return self._edge[-1][1] if self._edge else -np.inf

    def forget(self, marks: list[float]) -> None:
        """Start from each array's latest key, as the clocks have been set anew."""
        self._marks = marks
        self._edge = deque(own for own in self._edge if own[1] <= max(marks))

    def came_late(self) -> None:
        """Wait longer from now on."""
        self._lag = self.patience

    def complete(self, now: float, behind: list[int]) -> tuple[float, float]:
        """The key up to which all has come, and for how many seconds after it nothing has.

        `behind` lists the arrays with packets that are known to wait.
        """
        patience = self.patience
        if not self._edge or (-np.inf in self._marks and now - self._began < FIRST_PATIENCE):
            return -np.inf, 0.0
        key = max(self._aged(now - patience), min(*self._marks, self._aged(now - LEAST_PATIENCE)))
        if behind:
            return min(key, *(self._marks[index] for index in behind)), 0.0
        return key, max(now - patience - self._edge[-1][0], 0.0)

    def _aged(self, before: float) -> float:
        return next((key for wall, key in reversed(self._edge) if wall <= before), -np.inf)
