"""One antenna has one turn, whichever transmitters it hears."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caim.estimation.spaces import THRESHOLDS
from caim.geometry import wrap_angle, wrap_bearing
from caim.outdoors.fix import OutdoorFix, std_across

# A turn that lies so many deviations from the surest one belongs to a wrong fix, and is left alone.
CONSISTENT = 3.0


def with_one_turn(fixes: Sequence[OutdoorFix]) -> list[OutdoorFix]:
    """Fixes of the same drive, each moved to the turn that all of them give."""
    found, drives = list(fixes), defaultdict(list)
    for at, fix in enumerate(fixes):
        if fix.has_range and not fix.ambiguities and len(fix.turns) == 1:
            drives[next(iter(fix.turns))].append(at)
    for station, members in drives.items():
        turns, stds = np.array([fixes[at].turns[station] for at in members]).T
        gaps = wrap_angle(turns - turns[stds.argmin()])
        kept = abs(gaps) <= CONSISTENT * np.hypot(stds, stds.min())
        # Each estimate holds the prior, which is to count once.
        prior = THRESHOLDS["turn_deviation"] ** -2
        weights = np.maximum(stds**-2 - prior * (np.arange(len(stds)) != stds.argmin()), 0) * kept
        turn = wrap_angle(float(turns[stds.argmin()] + np.average(gaps, weights=weights)))
        for at in np.array(members)[kept]:
            found[at] = _turned(fixes[at], station, turn, float(weights.sum() ** -0.5))
    return found


def _turned(fix: OutdoorFix, station: str, turn: float, std: float) -> OutdoorFix:
    own, own_std = fix.turns[station]
    change, drift = wrap_angle(turn - own), np.array(fix.drift)
    position = fix.position + drift * change
    covariance = fix.covariance - np.outer(drift, drift) * (own_std**2 - std**2)
    return replace(
        fix,
        position=position,
        covariance=covariance,
        bearing_std=std_across(position - fix.viewpoint, covariance),
        rays=wrap_bearing(fix.rays - change),
        turns={station: (turn, std)},
    )
