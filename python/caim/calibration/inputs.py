"""Checks on what `caim.calibrate` is given."""

from collections import Counter
from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim._types import Flags, Floats
from caim.arrays import Array, as_point
from caim.calibration.dead_chains import live_chains, with_chains
from caim.calibration.phase_jumps import without_flips
from caim.geometry import direction
from caim.observations import (
    Csi,
    NoSignalError,
    Observation,
    Sighting,
    as_arrays,
    label_of,
    observe,
)
from caim.region import Region, RegionLike, as_region

# For each array and each capture: what it heard, if it has every live chain.
Heard = list[list[Observation | None]]
MOST_NOTES = 5
# Metres at which a source stands for a direction.
FAR = 1e7


def listed_captures(
    captures: Iterable[Csi], frequency: Any, per_capture: bool
) -> list[tuple[Any, Any]]:
    """Each capture with its frequency."""
    if isinstance(captures, str | bytes | dict) or not np.iterable(captures):
        raise TypeError("captures must be a list that holds, for each place, one csi per array")
    if not (frames := list(captures)):
        raise ValueError("got no captures; give one or more, each a list with one csi per array")
    frequencies = (
        list(frequency) if per_capture and np.iterable(frequency) else [frequency] * len(frames)
    )
    if len(frequencies) != len(frames):
        raise ValueError(f"per_capture needs {len(frames)} frequencies, not {len(frequencies)}")
    return list(zip(frames, frequencies, strict=True))


def observe_all(
    arrays: Array | Sequence[Array], frames: Sequence[tuple[Any, Any]]
) -> tuple[Heard, list[Flags], list[list[Sighting]], list[str]]:
    """The checked captures without flips and dead chains, the live chains, each capture's angles,
    and notes. The first two have nothing for locators.
    """
    listed, angles = as_arrays(arrays), []
    heard: Heard = [[None] * len(frames) for _ in listed]
    notes, flips = [], Counter[str]()
    for number, (csi, hertz) in enumerate(frames):
        if isinstance(csi, tuple) and len(csi) == 2 and isinstance(csi[0], float):
            raise TypeError("captures holds (seconds, csi) pairs; pass [csi for _, csi in frames]")
        try:
            observations, sightings, dropped = observe(arrays, csi, hertz)
        except NoSignalError:
            observations, sightings, dropped = [], [], ["no array has a signal, so it is left out"]
        except (TypeError, ValueError) as error:
            raise type(error)(f"capture {number}: {error}") from None
        notes += [f"capture {number}: {note}" for note in dropped]
        angles.append(sightings)
        for each in observations:
            heard[each.index][number] = steady = without_flips(each, [])
            flips[each.label] += steady is not each
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES - 1 :] = [f"and {len(notes) - MOST_NOTES + 1} more notes on dropped data"]
    chains = []
    for index, (array, own) in enumerate(zip(listed, heard, strict=True)):
        if array.is_locator:
            continue
        live = live_chains([*filter(None, own)]) if any(own) else np.ones(len(array), bool)
        own[:] = [each and with_chains(each, live) for each in own]
        if not any(own):
            raise ValueError(f"{label_of(array, index)} has no capture with every element live")
        chains.append(live)
        notes += [
            f"{label_of(array, index)}: chain {at} is dead: it does not hear what the others hear, "
            "so it is left out; check its antenna and cable, and then calibrate again"
            for at in np.flatnonzero(~live)
        ]
    return (
        [own for own in heard if any(own)],
        chains,
        angles,
        notes
        + [
            f"{label}: chain phases jump from packet to packet in {n} capture(s); this is undone"
            for label, n in flips.items()
            if n
        ],
    )


def known_places(
    positions: Any, bearings: Any, count: int, arrays: Sequence[Array], region: RegionLike | None
) -> Floats:
    """(C, 3) each capture's source, NaN where unknown. A bearing becomes a very far point."""
    places = np.full((count, 3), np.nan)
    height = 0.0 if region is None else as_region(region, arrays).limits[2].mean()
    for what, given in (("positions", positions), ("bearings", bearings)):
        size = len(given) if isinstance(given, Sized) else 1
        if given is not None and (size != count or not np.iterable(given)):
            raise ValueError(
                f"got {count} captures for {size} known places; give one entry of {what} for "
                "each capture, and None where it is unknown"
            )
        for number, entry in enumerate(() if given is None else given):
            if _is_unknown(entry):
                continue
            if np.isfinite(places[number]).all():
                raise ValueError(f"capture {number}: give either its position or its bearing")
            places[number] = (
                _far_point(entry) if given is bearings else as_point(entry, "a position")
            )
            if given is positions and len(entry) == 2:
                places[number, 2] = height
    return places


def search_region(region: RegionLike | None, arrays: Sequence[Array], known: Floats) -> Region:
    """Where unknown places are sought. If there are none, any box does."""
    if not np.isnan(known).any():
        return Region(np.array([[-FAR, FAR], [-FAR, FAR], [0, 0]]))
    if region is None:
        raise ValueError(
            "give the region=((x0, x1), (y0, y1), z) that the walk stayed in, or else either "
            "positions or bearings, one for each capture"
        )
    if len(arrays) > 1 and np.ptp([array.centre for array in arrays], axis=0).max() < 1e-9:
        raise ValueError("the arrays are all at one point; give each Array its position=(x, y)")
    return as_region(region, arrays)


def _is_unknown(entry: Any) -> bool:
    try:
        return entry is None or bool(np.size(entry) and np.isnan(entry).all())
    except (TypeError, ValueError):
        return False


def _far_point(entry: Any) -> Floats:
    angles = list(entry) if np.iterable(entry) and not isinstance(entry, str) else [entry, 0.0]
    if len(angles) != 2:
        raise ValueError(f"a bearing must be degrees, or (bearing, elevation), not {entry!r}")
    elevation = as_finite(angles[1], "an elevation", -90, 90)
    return FAR * direction(as_finite(angles[0], "a bearing"), elevation)
