"""The words for the core's doubts. rust/core/src/fusion/warnings.rs decides when each holds."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from caim._types import Floats
from caim.geometry import direction
from caim.observations import Live, Observation, Sighting
from caim.region import Region

# A kind, the live array that it is about, and the numbers that its words need.
Doubt = tuple[str, int | None, Sequence[float]]

# A fix is at the edge within its own deviation, but these shares of the region at least and most.
LEAST_EDGE, MOST_EDGE = 1e-3, 0.02
# Metres within which heights are the same, and the sine above which a ray is clearly not level.
SAME_HEIGHT, STEEP_SINE = 0.2, 0.2
MODES_REMEDY = "a track, or a plan with the inner walls, may settle it"
WORDS = {
    "offset removed": "{array}: removed a constant part of its samples, which looks like the "
    "receiver's DC offset; if it is a source at exactly the carrier, tune a little off it",
    "faint element": "{array}: element {0} hears {1:.0f} dB less than the others, so the answer "
    "rests on them; check its antenna and cable",
    "uncalibrated": "the data look uncalibrated: what the arrays hear is clean but is no plane "
    "wave, as when receive chains add unknown phases; record a walk round the room and run caim "
    "calibrate",
    "fewer sources": "the arrays resolve only {0:.0f} of the {1:.0f} sources; lower the count",
    "too many": "{0:.0f} sources that send at once are more than arrays of {1:.0f} elements can "
    "resolve, which is one less than that; some answers may be ghosts",
    "more waveforms": "the arrays hear {0:.0f} independent signals but place {1:.0f}: sources may "
    "be too close to tell apart, or hidden; pass count if you know it",
    "unresolved": "the arrays cannot resolve sources {0:.0f} and {1:.0f}, which lie within each "
    "other's error bars; they may be one",
    "unheard": "the arrays cannot resolve {0:.0f} sources: {1:.0f} of them hear one of those by "
    "itself, so it cannot be told apart from the others or is absent; lower the count",
    "no direct path": "no direct path stands out, so the answer is the centre of the scattered "
    "power; if there is a line of sight, check the arrays' mounting, element order and calibration",
    "rays miss": "the arrays' rays miss each other by tens of degrees, so the error bar is wide; "
    "check each array's orientation and position, and whether it needs caim calibrate",
    "unconfirmed": "only {0:.0f} of {1:.0f} arrays agree, so nothing confirms the answer; check "
    "their mounting and element order, the line of sight, and whether they need caim calibrate",
    "parallax": "the arrays' parallax contradicts the far field: their rays meet near ({0:.1f}, "
    "{1:.1f}) m, so they share no bearing; for a position use caim.locate, or the command caim "
    "locate",
    "poor geometry": "poor geometry: the rays of the {0:.0f} agreeing array(s) barely cross, so "
    "the position is loose along them; add an array to one side, or fix the height",
    "rests on one": "along one direction the fix rests on {array} alone: the other rays are in "
    "line, so an error in its orientation would go unnoticed; check it, or add an array",
    "rests on height": "the fix rests on the given height of {0:g} m, which no array checks: each "
    "metre of error in it moves the fix by {1:.1f} m",
    "plan misfit": "the reflections do not fit the plan, so the answer rests on the direct rays; "
    "check that its walls are this room's, in metres and in the arrays' frame",
    "wall misplaced": "the reflections do not fit the plan, so the answer rests on the direct "
    "rays; wall {0:.0f} would fit better {1:.1f} m from where it is drawn: check it, or run caim "
    "calibrate on a walk",
    "outside the plan": "the plan puts {array} outside its walls and does not fit the reflections, "
    "so the answer rests on the direct rays; check that both are in one frame",
    "narrow for walls": "a bandwidth of {0:.0f} MHz barely resolves the plan's reflections, so "
    "they help less; 80 MHz is much better",
    "too narrow for walls": "the plan is not used: a bandwidth of {0:.2g} MHz does not resolve its "
    "reflections; they take 20 MHz, and better 80",
    "no delay for walls": "the plan is not used: its reflections take channel estimates on "
    "subcarriers over a bandwidth of 20 MHz, and better 80, and no array has those",
    "large for walls": "the plan is not used: every array is too large beside the room for its "
    "reflections to be sought",
}


def worded(doubts: Iterable[Doubt], observations: Sequence[Live]) -> list[str]:
    """The text of each."""
    notes = []
    for kind, at, (first, second) in doubts:
        own = observations[at or 0]
        if kind == "faint element" and isinstance(own, Observation):
            first = np.flatnonzero(own.elements)[int(first)]
        notes.append(WORDS[kind].format(first, second, array=own.label))
    return notes


def point_text(point: Iterable[float]) -> str:
    """A position as messages give it."""
    return f"({', '.join(f'{value:.2f}' for value in point)})"


def more_sources_note(others: Sequence[str], function: str) -> str:
    """Say that the one answer given is not the only one."""
    return (
        f"the data hold {len(others) + 1} sources, and this is the strongest; there is more at "
        f"{', '.join(others)}. For all, use caim.{function} or --sources auto. With one "
        "transmitter, it moved or some packets have flipped chains"
    )


def height_notes(live: Sequence[Live], region: Region) -> list[str]:
    """Whether the region lies at the height of locators that all see the source above or below."""
    if not isinstance(live[-1], Sighting) or region.limits.item(2, 0) < region.limits.item(2, 1):
        return []
    height = region.limits.item(2, 0)
    rises = []
    for each in live:
        if not isinstance(each, Sighting) or abs(each.array.centre.item(2) - height) > SAME_HEIGHT:
            return []
        azimuth, elevation, _ = each.reports[0]
        rises.append(each.array.rotation[2] @ direction(azimuth, elevation))
    if not ((np.sign(rises) == np.sign(rises[0])).all() and np.abs(rises).max() > STEEP_SINE):
        return []
    return [
        f"the region lies at the locators' own height of {height:g} m, which their elevations "
        "contradict; give it the source's height as z, or limits to search between"
    ]


def region_notes(
    position: Floats,
    covariance: Floats,
    ambiguities: Sequence[Floats],
    region: Region,
    is_mirrored: bool = False,
) -> list[str]:
    """Whether another place fits as well, or the best fit lies outside the region."""
    notes, edges = [], []
    if ambiguities:
        remedy = "narrow the region or set the arrays' field_of_view"
        notes.append(
            f"a mirror image or competing mode at {point_text(ambiguities[0])} m fits about as "
            "well, so the position is ambiguous; " + (MODES_REMEDY if is_mirrored else remedy)
        )
    for axis, (low, high) in enumerate(region.limits.tolist()):
        gap, extent = min(position.item(axis) - low, high - position.item(axis)), high - low
        if gap < MOST_EDGE * extent and (
            gap < LEAST_EDGE * extent or gap < math.sqrt(covariance.item(axis, axis))
        ):
            edges.append("xyz"[axis])
    if edges:
        notes.append(
            f"the best fit is at the region's edge in {' and '.join(edges)}; the source may lie "
            "outside it"
        )
    return notes
