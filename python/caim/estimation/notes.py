"""Warnings that bearings and positions share."""

import math
import statistics
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from caim.estimation import THRESHOLDS
from caim.estimation.solving import Answer, Source
from caim.observations import Observation

NO_DIRECT_PATH = (
    "no direct path stands out, so the answer is the centre of the scattered power; if there is a "
    "line of sight, check the arrays' mounting, element order and calibration"
)
RAYS_MISS = (
    "the arrays' rays miss each other by tens of degrees, so the error bar is wide; check each "
    "array's orientation and position, and whether it needs caim calibrate"
)
UNCALIBRATED = (
    "the data look uncalibrated: what the arrays hear is clean but is no plane wave, as when "
    "receive chains add unknown phases; record a walk round the room and run caim calibrate"
)


def agreeing(source: Source) -> list[bool]:
    """Whether each array more likely than not hears the source directly."""
    return [chance > 0.5 for chance in source["hears"]]


def frame_notes(
    answer: Answer, observations: Sequence[Observation], needed: int, count: int | None
) -> list[str]:
    """What holds for every source. `needed` arrays agree with any answer at all."""
    notes = [
        f"{each.label}: removed a constant part of its samples, which looks like the receiver's "
        "DC offset; if it is a source at exactly the carrier, tune a little off it"
        for each, removed in zip(observations, answer["offsets_removed"], strict=True)
        if removed
    ]
    if not answer["detected"]:
        return notes
    notes += [
        _faint_note(each, *faint)
        for each, faint in zip(observations, answer["faint_elements"], strict=True)
        if faint
    ]
    sources = answer["sources"]
    if len(sources) == 1 and _look_uncalibrated(answer, observations):
        notes.append(UNCALIBRATED)
    if count == 1:
        return notes
    most = max(len(each.array) for each in observations) - 1
    if count is not None and len(sources) < count:
        notes.append(
            f"the arrays resolve only {len(sources)} of the {count} sources; lower the count"
        )
    elif count is not None and count > max(most, answer["waveforms"]):
        notes.append(
            f"{count} sources that send at once are more than arrays of {most + 1} elements can "
            f"resolve, which is {most}; some answers may be ghosts"
        )
    notes += [
        f"the arrays cannot resolve sources {first + 1} and {second + 1}, which lie within each "
        "other's error bars; they may be one"
        for first, second in combinations(range(len(sources)), 2)
        if _overlap(sources[first], sources[second])
    ]
    if count is None and answer["waveforms"] > len(sources):
        notes.append(
            f"the arrays hear {answer['waveforms']} independent signals but place {len(sources)}: "
            "sources may be too close to tell apart, or hidden; pass count if you know it"
        )
    return notes


def _faint_note(observation: Observation, element: int, share: float) -> str:
    return (
        f"{observation.label}: element {np.flatnonzero(observation.elements)[element]} hears "
        f"{-10 * math.log10(max(share, 1e-30)):.0f} dB less than the others, so the answer rests "
        "on them; check its antenna and cable"
    )


def _overlap(first: Source, second: Source) -> bool:
    """Whether two sources are nearer than two deviations of their difference."""
    spread, gap = (
        (first["covariance"] + second["covariance"]).reshape(3, 3),
        first["point"] - second["point"],
    )
    return bool(gap @ np.linalg.pinv(spread) @ gap < 4)


def _look_uncalibrated(answer: Answer, observations: Sequence[Observation]) -> bool:
    """Whether the typical array's wavefront is about as bent as random chain phases make it."""
    shares: list[float] = []
    for each, left in zip(observations, answer["distortions"], strict=True):
        size = len(each.array)
        # The best beam gathers about this share of the power under random phases.
        by_chance = (math.log(size) + THRESHOLDS["chance_beam"] * len(each.array.axes)) / size
        if not math.isnan(left) and by_chance < 0.9:
            shares.append(left / (1 - by_chance))
    least = THRESHOLDS["distorted"]
    if observations[0].samples.shape[1] == 1:
        least = THRESHOLDS["distorted_ungated"] + THRESHOLDS["ungated_margin"] / len(observations)
    return 2 * len(shares) >= len(observations) and statistics.median(shares) > least


def source_notes(source: Source, needed: int, among: int) -> list[str]:
    """Doubts about one of `among` sources."""
    agree = agreeing(source)
    if among > 1 and sum(agree) < needed:
        return [
            f"the arrays cannot resolve {among} sources: {sum(agree)} of them hear one of those by "
            "itself, so it cannot be told apart from the others or is absent; lower the count"
        ]
    if not any(agree):
        return [NO_DIRECT_PATH]
    if math.degrees(source["mounting"]) > THRESHOLDS["crooked"]:
        return [RAYS_MISS]
    if sum(agree) > needed or all(agree):
        return []
    return [
        f"only {sum(agree)} of {len(agree)} arrays agree, so nothing confirms the answer; check "
        "their mounting and element order, the line of sight, and whether they need caim calibrate"
    ]


def more_sources_note(others: Sequence[str], function: str) -> str:
    """Say that the one answer given is not the only one."""
    return (
        f"the data hold {len(others) + 1} sources, and this is the strongest; there is more at "
        f"{', '.join(others)}. For all, use caim.{function} or --sources auto. With one "
        "transmitter, it moved or some packets have flipped chains"
    )
