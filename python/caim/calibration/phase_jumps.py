"""Undoing chains' jumps by quarter turns. rust/core/src/calibrate finds them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caim import _core
from caim.calibration.signatures import Arrival, first_arrival
from caim.estimation.sites import Site
from caim.observations import Observation

TURNS = 1j ** np.arange(4)
# Chosen chances: of any jump that is looked into over many frames and that is reported, of one
# pattern that is undone, and of one beyond doubt.
SUSPECTED, REPORTED, UNDONE, SURE = 0.3, 0.75, 0.4, 0.8
# A stream keeps so many frames, at least so many seconds apart: a walker's errors differ by then.
KEPT_FRAMES, SPACING = 24, 0.25
# A further jump in so many of them outdates the others.
RECENT_FRAMES = 8
# A frame's own jump is undone once so many more frames have had one than have not.
OFTEN = 3

# An array's quarter turns, the chance of just those, and that of any.
Jump = tuple[list[int], float, float]
# An array's index, and which of its elements are live.
Chains = tuple[int, bytes]


def without_jumps(
    site: Site, observations: Sequence[Observation], notes: list[str]
) -> list[Observation]:
    """One calibrated frame of one source with its jumps undone, which `notes` is told of."""
    live = [without_flips(each, notes) for each in observations]
    found = _core.phase_jumps(site.core, [[first_arrival(each)] for each in live])
    return list(map(_turned, live, _chosen(live, found, notes)))


def without_flips(observation: Observation, notes: list[str]) -> Observation:
    """With the chains of every packet in the state that most of them have."""
    if observation.samples.shape[2] < 2 or not (quarters := _core.packet_flips(observation)):
        return observation
    notes.append(
        f"{observation.label}: chain phases jump from packet to packet, in "
        f"{sum(map(any, quarters))} of {len(quarters)} packets; this is undone"
    )
    return replace(
        observation, samples=observation.samples / TURNS[np.transpose(quarters)][:, None]
    )


class JumpHistory:
    """The jumps that a stream's frames share, which its latest frames settle together."""

    def __init__(self) -> None:
        self._quarters: defaultdict[Chains, list[int]] = defaultdict(list)
        self._frames: deque[dict[Chains, Arrival]] = deque(maxlen=KEPT_FRAMES)
        self._time, self._varies = -np.inf, 0
        # Kept frames since one showed a further jump, the turns changed, and they were checked.
        self._quiet, self._settled, self._waited = RECENT_FRAMES, 0, 0

    def without_jumps(
        self, site: Site, observations: Sequence[Observation], time: float, notes: list[str]
    ) -> list[Observation]:
        """As the function of that name. Most frames of steady chains cost nothing."""
        keys = [(each.index, each.elements.tobytes()) for each in observations]
        live = [without_flips(each, notes) for each in observations]
        if (is_due := abs(time - self._time) >= SPACING) or self._varies:
            frame = dict(zip(keys, map(first_arrival, live), strict=True))
            alone = self._beyond(site, [frame])
            if is_due:
                self._time, self._settled, self._waited = time, self._settled + 1, self._waited + 1
                self._frames.append(frame)
                self._quiet = 0 if _any_jump(alone) > SUSPECTED else self._quiet + 1
                is_open = any(self._quarters.values()) and len(self._frames) < KEPT_FRAMES
                # Wrong turns may fit every single frame fairly well, and yet not all of them.
                is_late = bool(alone) and self._waited >= RECENT_FRAMES
                if is_open or is_late or self._quiet < RECENT_FRAMES:
                    self._settle(site, live, notes)
                    alone = self._beyond(site, [frame])
            # Some cards jump too often for that. Their frames stand alone.
            sure = [(own * (chance > SURE), chance, 0.0) for own, chance, _ in alone]
            step = 1 if any(any(own) for own, _, _ in sure) else -1
            self._varies = min(max(self._varies + step, 0), OFTEN)
            if self._varies == OFTEN:
                live = list(map(_turned, live, _chosen(live, sure, notes)))
        return [_turned(each, self._quarters[key]) for key, each in zip(keys, live, strict=True)]

    def _settle(self, site: Site, live: Sequence[Observation], notes: list[str]) -> None:
        """From the frames that have the last one's chains, and are no older than the last jump."""
        keys, self._waited = list(self._frames[-1]), 0
        frames = [frame for frame in self._frames if frame.keys() == self._frames[-1].keys()]
        recent = frames[-RECENT_FRAMES:]
        if self._settled > RECENT_FRAMES and _any_jump(self._beyond(site, recent)) > SURE:
            self._frames = deque(frames := recent[len(recent) // 3 :], KEPT_FRAMES)
        found = _core.phase_jumps(site.core, [[frame[key] for frame in frames] for key in keys])
        for at, own in enumerate(_chosen(live, found, [])):
            if own != self._quarters[keys[at]]:
                self._quarters[keys[at]], self._settled = own, 0
            elif own and found[at][1] > SURE:
                notes.append(_undone_note(live[at], own, found[at][1]))

    def _beyond(self, site: Site, frames: Sequence[dict[Chains, Arrival]]) -> list[Jump]:
        """Some frames' jumps beyond those that are known."""
        known = {key: TURNS[self._quarters[key] or 0] for key in frames[-1]}
        undone = [[(own[key][0] / known[key], *own[key][1:]) for own in frames] for key in known]
        return _core.phase_jumps(site.core, undone)


def _any_jump(found: Sequence[Jump]) -> float:
    return max((jumped for _, _, jumped in found), default=0.0)


def _chosen(
    live: Sequence[Observation], found: Sequence[Jump], notes: list[str]
) -> list[list[int]]:
    """The quarter turns that are likely enough to undo; empty for an array with none."""
    chosen: list[list[int]] = [[]] * len(live)
    for at, (quarters, certainty, jumped) in enumerate(found):
        if any(quarters) and (certainty > UNDONE or (jumped > SURE and len(live) > 2)):
            chosen[at] = quarters
            notes.append(_undone_note(live[at], quarters, certainty))
        elif jumped > REPORTED:
            notes.append(
                f"{live[at].label}: its chain phases seem to have jumped since the calibration, "
                "and too few arrays agree to tell how; calibrate again, or add an array"
            )
    return chosen


def _turned(observation: Observation, quarters: list[int]) -> Observation:
    if not any(quarters):
        return observation
    return replace(observation, samples=observation.samples / TURNS[quarters][:, None, None])


def _undone_note(own: Observation, quarters: list[int], certainty: float) -> str:
    chains = zip(np.flatnonzero(own.elements), quarters, strict=True)
    turns = ", ".join(f"{(0, 90, 180, -90)[q]} deg in chain {at}" for at, q in chains if q)
    doubt = "" if certainty > SURE else ", but the arrays leave that in doubt"
    return (
        f"{own.label}: its phases have jumped since the calibration, by {turns}; "
        f"this is undone{doubt}"
    )
