"""Chains that hear no source. A gain would only raise their noise, so the fit goes without them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from caim._types import Flags
from caim.calibration.correction import Correction
from caim.observations import Observation

# Chosen: a dead chain has less than this share in common with the others of what the typical chain
# has, in most of so many captures. Fading takes a chain that low in about one capture of thirty.
DEAD_SHARE, JUDGED_CAPTURES = 0.05, 24
# With fewer captures it must be that low in the signal's power, too, by this further factor.
FEW_CAPTURES, FAINTER = 4, 0.1


def live_chains(captures: Sequence[Observation]) -> Flags:
    """Which of an array's chains hear what the others hear. At least two do."""
    shares = []
    for each in captures[:: -(-len(captures) // JUDGED_CAPTURES)]:
        columns, own = each.snapshots()[0], np.zeros(len(each.elements))
        columns = columns / np.abs(columns).max()
        sizes = np.linalg.norm(columns, axis=1)
        # Noise alone correlates with no other chain, however loud it is.
        coherence = np.abs(columns @ columns.conj().T / np.outer(sizes, sizes)) ** 2
        np.fill_diagonal(coherence, 0)
        common = coherence.max(axis=1) if columns.shape[1] > 1 else sizes**2
        own[each.elements] = common / np.median(common)
        shares.append(own)
    least = DEAD_SHARE * (FAINTER if len(shares) < FEW_CAPTURES and columns.shape[1] == 1 else 1)
    live: Flags = np.median(shares, axis=0) > least
    return live if live.sum() >= 2 else np.ones_like(live)


def with_chains(observation: Observation, live: Flags) -> Observation | None:
    """As if the array had only these chains; None if it lacks one of them."""
    if not observation.elements[live].all():
        return None
    kept = live[observation.elements]
    if kept.all():
        return replace(observation, elements=kept)
    array = replace(observation.array, elements=observation.array.elements[kept])
    return replace(observation, array=array, samples=observation.samples[kept], elements=kept[kept])


def for_all_chains(own: Correction, live: Flags) -> Correction:
    """The live chains' correction, with neutral entries for the dead."""
    if live.all():
        return own

    def filled(values: Any, neutral: Any) -> tuple[Any, ...]:
        entries = iter(values)
        return tuple(next(entries) if alive else neutral for alive in live) if values else ()

    places, order = np.flatnonzero(live), np.arange(len(live))
    order[live] = places[::-1] if own.reverse else places[[*own.order] or ...]
    flat = (0.0,) * len(own.response_gains[0]) if own.response_gains else ()
    return replace(
        own,
        phases=filled(own.phases, 0.0),
        gains=filled(own.gains, 1.0),
        delays=filled(own.delays, 0.0),
        response_gains=filled(own.response_gains, flat),
        response_phases=filled(own.response_phases, flat),
        reverse=False,
        order=tuple(order.tolist()) if own.reverse or own.order else (),
        dead=tuple(np.flatnonzero(~live).tolist()),
    )
