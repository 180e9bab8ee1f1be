"""Notes on live arrays that fall silent, or whose times lie apart from the others'."""

import math
import time
from collections.abc import Collection, Sequence

from caim.errors import warn

# An array is silent after so many seconds, and so many of its usual pauses.
SILENCE, PAUSES = 2.0, 4
# Seconds for which no packet need come at all, and by which clocks may seem to differ.
_FIRST_SILENCE, _APART = 10.0, 1.0


class Watch:
    """Tags that send rarely are not taken for a fault: each array's pauses are learned.

    Attributes:
        began: When listening began.
        latest: When any array was last heard.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self.began, self.latest = names, 0.0, -math.inf
        self._heard: dict[int, float] = {}
        self._pauses: dict[int, float] = {}
        self._first: float | None = None
        self._silent: set[int] = set()
        self._is_quiet, self._checked = False, -math.inf
        self._delays: dict[int, tuple[float, float]] = {}
        self._said_apart: set[int] = set()

    def heard(self, index: int, now: float) -> None:
        """Note an array's packets."""
        # The site's own pauses are under -1.
        for key in (index, -1):
            pause = now - self._heard.get(key, now)
            # A long pause is soon forgotten if packets then come thick and fast.
            usual = self._pauses.get(key, 0.0) * (0.9 if pause > 0.02 else 0.995)
            self._pauses[key], self._heard[key] = max(usual, min(pause, 2 * usual + 30)), now
        self.latest, self._first = now, self._first or now

    def timed(self, index: int, delay: float, now: float, is_old: bool) -> None:
        """Note how long after their time an array's packets came, if nothing has set its clock."""
        least, since = self._delays.get(index, (math.inf, now))
        self._delays[index] = (math.inf, now) if is_old else (min(least, delay), since)

    def check(self, now: float, behind: Collection[int], is_endless: bool) -> None:
        """Say what has changed."""
        if now - self._checked < 0.1:
            return
        self._checked = now
        usual = PAUSES * self._pauses.get(-1, 0.0)
        limit = _FIRST_SILENCE if self._first is None else max(SILENCE, usual)
        pause = now - max(self.latest, self.began)
        if is_endless and (pause > limit) != self._is_quiet and not behind:
            self._is_quiet ^= True
            silence = f"no packet has come for {pause:.0f} s; all arrays are silent"
            self._note(silence if self._is_quiet else "packets are coming again")
        for index, name in enumerate(self._names if self._first is not None else ()):
            last = self._heard.get(index, self._first or 0.0)
            limit = max(SILENCE, usual, PAUSES * self._pauses.get(index, 0.0))
            is_silent = self.latest - last > limit
            if is_silent != (index in self._silent) and index not in behind:
                self._silent ^= {index}
                state = "is silent; the others go on" if is_silent else "is heard again"
                self._note(f"array {name!r} {state}")
        self._check_clocks(now)

    def _check_clocks(self, now: float) -> None:
        known = {i: own for i, (own, since) in self._delays.items() if now - since > SILENCE}
        usual = sorted(known.values())[(len(known) - 1) // 2] if known else 0.0
        for index, delay in known.items():
            if _APART < abs(delay - usual) < math.inf and index not in self._said_apart:
                self._said_apart.add(index)
                warn(
                    f"array {self._names[index]!r}: as they arrive, its times are "
                    f"{abs(delay - usual):.1f} s {'behind' if delay > usual else 'ahead of'} the "
                    f"others'; if its clock is off, set clock_offset = {delay - usual:.1f}"
                )

    def _note(self, text: str) -> None:
        warn(f"{text} ({time.strftime('%X')})")
