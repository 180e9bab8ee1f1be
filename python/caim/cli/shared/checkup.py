"""Holding a site file against its captures, so that a wrong convention shows."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from caim._types import Complexes
from caim.arrays import MOUNTING_KEYS, Array
from caim.bearing.estimate import estimate
from caim.errors import CaimWarning
from caim.estimation.spaces import THRESHOLDS
from caim.estimation.warnings import WORDS
from caim.geometry import SPEED_OF_LIGHT, from_compass
from caim.io.capture import Capture
from caim.observations import neighbour_distances
from caim.position.locate import locate
from caim.results import Estimate, Fix
from caim.site.hints import could_be_radians, region_hint, typed_angles
from caim.stream.recording import Recording

CHECKED_PACKETS = 200
# Past this many wavelengths between neighbours, a line has aliases well inside its view.
ALIASING_SPACING = 0.6
MOST_FLIPS = 6
# A lone array's sign is wrong if the other explains this share of power, and so many times more.
CLEAR_SHARE, CLEAR_GAIN = 0.3, 3.0
WIFI_FORMATS = ("intel5300", "atheros", "nexmon", "picoscenes", "feitcsi", "esp32")
CALIBRATE = "record a walk round the room, or known places, and run caim calibrate"
MISDESCRIBED = (
    "what the arrays hear is clean but is no plane wave; check each one's layout, its size and the "
    "order of its channels, and that a KrakenSDR's cables are equally long"
)
_FLIPS: dict[str, Callable[[Complexes], Complexes]] = {
    'element_order = "reversed"': lambda csi: csi[::-1],
    "sign = -1": np.conjugate,
}


@dataclass(frozen=True)
class Checkup:
    """What `check_site` found.

    Attributes:
        alone: What each array hears by itself; None where it has no signal.
        together: The position if the site has a region, or else the bearing.
        spacings: Wavelengths between each array's nearest elements.
        doubts: What the user should look into.
    """

    alone: list[Estimate | None]
    together: Estimate | Fix
    spacings: list[float]
    doubts: list[str]


def check_site(whole: Recording) -> Checkup:
    """Estimate from each array and from all, and try other conventions on those that disagree."""
    recording = whole.thinned(CHECKED_PACKETS).with_region()
    together = _solved(recording)
    alone = [
        _solved(recording, index) if np.isfinite(angle) else None
        for index, angle in enumerate(together.own_angles)
    ]
    spacings = [
        float(np.median(neighbour_distances(array)) * np.mean(hertz)) / SPEED_OF_LIGHT
        if not array.is_locator
        else 0.0
        for array, hertz in zip(recording.arrays, recording.frequency, strict=True)
    ]
    doubts = list(together.warnings)
    for name, own, spacing in zip(together.names, alone, spacings, strict=True):
        if own is not None and not own.detected:
            doubts.append(f"array {name!r} hears nothing that stands out from noise")
        if spacing > ALIASING_SPACING:
            doubts.append(
                f"array {name!r} has elements {spacing:.2f} wavelengths apart, so several angles "
                "look alike to it; check the spacing, or set field_of_view"
            )
    if cause := _radians_help(recording, together) or outside_region(recording, together):
        doubts.append(cause)
    elif (
        together.detected
        and WORDS["uncalibrated"] not in doubts
        and not uncalibrated_note(recording)
    ):
        # With unknown chain phases, some mirror image always fits better by chance.
        doubts += _flips_that_help(recording, together) + _sign_for_walls(recording, together)
    if is_aligned := all(map(_is_aligned, recording.captures)):
        doubts = [MISDESCRIBED if own == WORDS["uncalibrated"] else own for own in doubts]
    if note := uncalibrated_note(recording):
        doubts.append(note)
    elif recording.calibration is None and recording.truth is None and not is_aligned:
        doubts.append(
            "there is no calibration; unless the receive chains are already in phase, "
            f"angles are off until you {CALIBRATE}"
        )
    return Checkup(
        [own if isinstance(own, Estimate) else None for own in alone], together, spacings, doubts
    )


def walls_lines(recording: Recording) -> list[str]:
    """What the walls are, and whether the captures can tell their reflections apart."""
    if (plan := recording.plan) is None:
        return []
    length, width = np.ptp(np.reshape(plan.walls, (-1, 2)), axis=0)
    levels = ", ".join(
        f"no {name}" if height is None else f"{name} at {height:g} m"
        for name, height in (("floor", plan.floor), ("ceiling", plan.ceiling))
    )
    refined = recording.calibration and recording.calibration.plan
    origin = ", as calibrated" if refined and refined.walls == plan.walls else ""
    spans = {
        array.name: float(np.ptp(capture.frequency))
        for array, capture in zip(recording.arrays, recording.captures, strict=True)
        if capture.frequency is not None and capture.csi.size
    }
    narrow = [str(name) for name, span in spans.items() if span < THRESHOLDS["ample_wall_span"]]
    verdict = "none: reflections show only in samples, so the walls are just drawn"
    if spans:
        verdict = f"{min(spans.values()) / 1e6:.3g} MHz, " + (
            f"too little for the walls at {', '.join(narrow)}; use a channel of 40 MHz or more"
            if narrow
            else "enough for the walls"
        )
    return [
        f"walls     {len(plan.walls)} over {length:.1f} x {width:.1f} m{origin}; {levels}",
        f"bandwidth {verdict}",
    ]


def _is_aligned(capture: Capture) -> bool:
    """A KrakenSDR aligns its own chains, and neither microphones nor locators have any."""
    is_sound = capture.format == "wav" and capture.packet_frequency is not None
    return is_sound or capture.format == "heimdall" or not capture.csi.size


def uncalibrated_note(recording: Recording) -> str | None:
    """A warning, if Wi-Fi cards made the captures and there is no calibration."""
    from_cards = any(capture.format in WIFI_FORMATS for capture in recording.captures)
    if recording.calibration is not None or not from_cards:
        return None
    return (
        "there is no calibration, and Wi-Fi cards add an unknown phase to each receive chain, so "
        f"these angles may mean nothing; {CALIBRATE}"
    )


def outside_region(recording: Recording, result: Estimate | Fix) -> str | None:
    """A hint, if the arrays agree better on a place beyond the region of a fix."""
    if not isinstance(result, Fix) or len(recording.arrays) < 2:
        return None
    # Beyond the walls lie the source's mirror images, so this search takes the direct rays.
    few = replace(recording.thinned(CHECKED_PACKETS), plan=None)
    return region_hint(
        result, few.arrays, lambda region: cast(Fix, _solved(replace(few, region=region)))
    )


def _radians_help(recording: Recording, stated: Estimate | Fix) -> str | None:
    angles = typed_angles(recording.arrays, recording.compass)
    if not could_be_radians(angles) or (stated.detected and not stated.disagreeing):
        return None
    arrays = []
    for array, turns in zip(recording.arrays, np.degrees(angles).reshape(-1, 3), strict=True):
        facing = from_compass(turns[0]) if recording.compass else turns[0]
        mounting = {key: getattr(array, key) for key in MOUNTING_KEYS}
        mounting |= {"orientation": facing, "tilt": turns[1].clip(-90, 90), "roll": turns[2]}
        arrays.append(Array(array.elements, **mounting))
    turned = _solved(replace(recording, arrays=tuple(arrays)))
    if not turned.detected or turned.agree.sum() <= stated.agree.sum() * stated.detected:
        return None
    return "more arrays agree if their angles are radians; write them in degrees"


def _solved(recording: Recording, only: int | None = None) -> Estimate | Fix:
    part = slice(None) if only is None else slice(only, only + 1)
    inputs = (recording.arrays[part], recording.csi[part], recording.frequency[part])
    plan = recording.plan if only is None else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaimWarning)
        if recording.region is None or (len(inputs[0]) == 1 and plan is None):
            return estimate(*inputs, calibration=recording.calibration)
        return locate(
            *inputs, region=recording.region, calibration=recording.calibration, plan=plan
        )


def _sign_for_walls(recording: Recording, stated: Estimate | Fix) -> list[str]:
    """A lone array has no other to disagree with, but the wrong sign puts its echoes first."""
    if recording.plan is None or len(recording.arrays) > 1:
        return []

    def explained(result: Estimate | Fix) -> float:
        return sum(path.power for path in result.paths) if isinstance(result, Fix) else 0.0

    (own,) = recording.captures
    flipped = _solved(replace(recording, captures=(replace(own, csi=own.csi.conj()),)))
    if explained(flipped) <= max(CLEAR_SHARE, CLEAR_GAIN * explained(stated)):
        return []
    return ["the reflections fit the walls far better when conjugated; try switching sign = -1"]


def _flips_that_help(recording: Recording, stated: Estimate | Fix) -> list[str]:
    """Among few arrays the wrong one may be among those that agree, so each is tried."""
    live = np.flatnonzero(np.isfinite(stated.own_angles))
    outside = [stated.names[index] for index in live if not stated.agree[index]]
    if not outside or len(live) < 2:
        return []
    doubts, live = [], live[[not recording.arrays[index].is_locator for index in live]]
    for index in sorted(live, key=lambda index: stated.agree[index])[:MOST_FLIPS]:
        helping = []
        for key, flip in _FLIPS.items():
            captures = list(recording.captures)
            captures[index] = replace(captures[index], csi=flip(captures[index].csi))
            flipped = _solved(replace(recording, captures=tuple(captures)))
            if flipped.agree[index] and flipped.agree.sum() > stated.agree.sum():
                helping.append(key)
        if helping:
            doubts.append(
                f"more arrays agree with array {stated.names[index]!r} mirrored; "
                f"try switching its {' or its '.join(helping)}"
            )
    return doubts or [
        f"{', '.join(outside)} disagree(s) with the rest; check position, orientation, element "
        "order, calibration and the line of sight"
    ]
