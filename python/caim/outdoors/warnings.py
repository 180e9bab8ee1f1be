"""Reasons to doubt an outdoor fix."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats, Integers
from caim.bearing_log import BearingLog
from caim.outdoors.fix import OutdoorFix
from caim.region import Region

# From so many lines, the heading of a station that stands wanders if it has this many degrees rms,
# and the bearings that it gives are less steady than the antenna's own angles.
STEADY_LINES, WANDERING = 10, 5.0
# Mirrored angles fit better if their log-odds have this factor and this lead.
MIRRORED = (1.5, 8.0)
# Degrees. No careful mounting is turned so far.
LARGE_TURN = 25.0
# A fix is at the region's edge within so many of its deviations.
EDGE = 1.0


def wandering_stations(
    log: BearingLog, points: Floats, parts: Sequence[Integers], leg: float
) -> dict[str, str]:
    """A note for each station that stays within a leg and has no heading. `parts` are lines."""
    notes = {}
    for lines in parts:
        lines = lines[~np.isnan(log.azimuths[lines, 0])]
        if len(lines) < STEADY_LINES or np.linalg.norm(points[lines].std(axis=0)) > leg:
            continue
        headings, own = log.headings[lines], log.azimuths[lines, 0]
        if _scatter(headings) > WANDERING and _scatter(headings - own) > 2 * _scatter(own) > 1e-3:
            name = str(log.stations[lines[0]])
            notes[name] = (
                f"{f'station {name!r}' if name else 'the station'} stands while its heading "
                "wanders, as that of GPS does, so its lines are left out; drive, or give it a "
                "fixed heading"
            )
    return notes


def _scatter(degrees: Floats) -> float:
    length = abs(np.exp(1j * np.radians(degrees)).mean())
    return float(np.degrees(np.sqrt(-2 * np.log(np.clip(length, 1e-9, 1)))))


def signal_notes(
    fixes: Sequence[OutdoorFix], count: int | None, odds: tuple[float, float] | None
) -> list[str]:
    """What holds for all fixes of a signal. `odds` are its angles', as given and mirrored."""
    first, notes = fixes[0], []
    if odds and odds[1] > max(MIRRORED[0] * odds[0], odds[0] + MIRRORED[1]):
        notes.append(
            "the bearings meet far better if they turn the other way, so do not trust this fix; "
            "check the order of the antennas' cables, and that the array is not upside down"
        )
    elif not first.detected and len(first.legs) and not first.turns:
        notes.append(
            "no two bearings meet, so there is no fix; check for a back bearing, and for a wrong "
            "place or heading"
        )
    elif not first.detected and first.lines:
        notes.append(
            "the bearings point nowhere in particular, so there is no fix; check the frequency, "
            "the squelch and the array's size, or drive on to where the signal is clear"
        )
    elif first.detected:
        notes += [
            f"the antenna{f' of {name!r}' * (len(first.turns) > 1)} points {abs(turn):.0f} deg "
            f"{'right' if turn > 0 else 'left'} of the heading; the fix allows for that, but check "
            "that its first element faces forwards"
            for name, (turn, std) in first.turns.items()
            if abs(turn) - 2 * std > LARGE_TURN
        ]
    if first.detected and count is not None and len(fixes) < count:
        notes.append(f"the bearings show only {len(fixes)} of the {count} sources; lower the count")
    if count is None and len(fixes) > 1 and first.turns:
        notes.append("a large reflector looks like a source, so some of these may be none")
    return [_about(first, note) for note in notes]


def fix_notes(fix: OutdoorFix, box: Region | None) -> list[str]:
    """What holds for one."""
    if not fix.detected:
        return []
    notes = []
    if not fix.has_range:
        notes.append(
            "the bearings barely cross, so they give a bearing and no range; "
            f"{'drive' if fix.turns else 'take one from farther'} across that bearing"
        )
    elif fix.ambiguities:
        other = fix.ambiguities[0]
        place = "({:.0f}, {:.0f}) m".format(*other)
        place = "{:.5f}, {:.5f}".format(*fix.origin.places(other)) if fix.origin else place
        cause = ", as a large reflector or a second transmitter would" * bool(fix.turns)
        notes.append(f"{place} fits about as well{cause}; more bearings from elsewhere will tell")
    elif 2 == fix.agree.sum() < len(fix.agree):
        notes.append(f"only 2 of {len(fix.agree)} bearings agree, so nothing confirms the fix")
    if (
        box
        and (abs(box.limits[:2].T - fix.position) < EDGE * fix.covariance.diagonal() ** 0.5).any()
    ):
        notes.append("the best fit is at the region's edge; the source may lie outside it")
    return [_about(fix, note) for note in notes]


def _about(fix: OutdoorFix, note: str) -> str:
    name = fix.label or f"{fix.frequency / 1e6:.9g} MHz" * bool(np.isfinite(fix.frequency))
    return f"{name}: {note}" if name else note
