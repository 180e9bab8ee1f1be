"""Undoing a frame's phase jumps, at little cost where it has none."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from caim._types import Complexes, Flags, Floats
from caim.calibration.jumps import (
    CELL_LOSS,
    TURNS,
    Hearing,
    Quarters,
    resolve,
    rounded,
    scattered_chance,
    unevenness,
)
from caim.calibration.scanning import cells_for, waves
from caim.calibration.signatures import first_arrival
from caim.geometry import direction, sphere_directions, wavenumber
from caim.observations import Observation
from caim.region import Region

# Metres at which a source stands for a direction.
FAR = 1e7
# A packet has flipped if each chain is within this many radians of a quarter turn from the
# first packet's, and its subcarriers are this alike.
FLIP_TOLERANCE, SAME_CHANNEL = 0.3, 0.8
# An array is looked into if its phases span this many radians about the answer's wave: over all
# delays, and then in its first arrival.
ROUGH_SPAN, SPAN, SPAN_SIGMAS = 1.3, 0.9, 5.0
# The chances of any jump that is reported, of one that is undone, and of one beyond doubt.
REPORTED, UNDONE, SURE = 0.75, 0.4, 0.8
# No jump is sought in a response this likely to be scatter.
HOPELESS = 0.75
KEPT_GRIDS = 4

Answer = TypeVar("Answer")
Space = Region | float | None

_grids: dict[Any, list[Complexes]] = {}
_lock = threading.Lock()


def solve_steadily(
    observations: Sequence[Observation],
    solve: Callable[[list[Observation]], Answer],
    place_of: Callable[[Answer], tuple[Floats, Flags] | None],
    space: Space,
    notes: list[str],
) -> tuple[list[Observation], Answer]:
    """Solve for one source, and again if chains turn out to have jumped.

    Args:
        observations: Calibrated.
        solve: The estimator.
        place_of: An answer's point and which arrays agree with it; None without a detection.
        space: The region; or for a far source its elevation, if known.
        notes: Receives what was found.

    Returns:
        The observations without their jumps, and the answer to them.
    """
    steady = []
    for each in observations:
        own, flips = without_flips(each)
        steady.append(own)
        notes += flips
    answer = solve(steady)
    place = place_of(answer)
    if place is None or not _is_suspect(steady, *place, space):
        return steady, answer
    undone, jumps = without_jumps(steady, space)
    notes += jumps
    return (steady, answer) if undone is None else (undone, solve(undone))


def without_flips(observation: Observation) -> tuple[Observation, list[str]]:
    """Turn the chains of every packet to the state that most of them have."""
    samples = observation.samples
    if samples.shape[2] < 2:
        return observation, []
    products = samples[1:] * samples[0].conj()
    sums = (products[:, :, :1].conj().transpose(0, 2, 1) @ products)[:, 0]
    if (sums.real > np.abs(sums.imag)).all() or not np.isfinite(sums).all():
        return observation, []
    sizes = np.linalg.norm(products, axis=1)
    quarters = np.rint(np.angle(sums) / (np.pi / 2)).astype(np.int64) % 4
    exact = np.abs(np.angle(sums / TURNS[quarters])) < FLIP_TOLERANCE
    exact = (exact & (np.abs(sums) > SAME_CHANNEL * sizes * sizes[:, :1])).all(axis=0)
    # Single snapshots have no channel to compare, so it takes several to rule out chance.
    if exact.mean() < 0.8 or samples[0].size < 8 or not quarters[:, exact].any():
        return observation, []
    quarters = np.vstack([np.zeros_like(quarters[0]), quarters])
    states, counts = np.unique(quarters, axis=1, return_counts=True)
    quarters = (quarters - states[:, [counts.argmax()]]) % 4
    flipped = quarters.any(axis=0)
    note = (
        f"{observation.label}: chain phases jump from packet to packet, in {flipped.sum()} of "
        f"{len(flipped)} packets; this is undone"
    )
    return replace(observation, samples=samples / TURNS[quarters][:, None]), [note]


def without_jumps(
    observations: Sequence[Observation], space: Space
) -> tuple[list[Observation] | None, list[str]]:
    """The observations with their jumps undone, or None if they keep as they are; and notes."""
    hearings = []
    for each, cells in zip(observations, _waves(observations, space), strict=True):
        response, _, noise = first_arrival(each)
        hearings.append(
            Hearing(response, noise, cells, len(each.array.axes), each.samples.shape[1] > 1)
        )
    undone, notes, changed = list(observations), [], False
    found = zip(observations, *resolve(hearings), strict=True)
    for at, (each, quarters, certainty, jumped) in enumerate(found):
        if quarters.any() and (certainty > UNDONE or (jumped > SURE and len(hearings) > 2)):
            undone[at] = replace(each, samples=each.samples / TURNS[quarters][:, None, None])
            doubt = "" if certainty > SURE else ", but the arrays leave that in doubt"
            notes.append(f"{each.label}: {_described(each, quarters)}; this is undone{doubt}")
            changed = True
        elif jumped > REPORTED:
            notes.append(
                f"{each.label}: its chain phases seem to have jumped since the calibration, and "
                "too few arrays agree to tell how; calibrate again, or add an array"
            )
    return undone if changed else None, notes


def _described(observation: Observation, quarters: Quarters) -> str:
    chains = np.flatnonzero(observation.elements)
    turns = [
        f"{(0, 90, 180, -90)[q]} deg in chain {at}"
        for at, q in zip(chains, quarters, strict=True)
        if q
    ]
    return f"its phases have jumped since the calibration, by {', '.join(turns)}"


def _is_suspect(
    observations: Sequence[Observation], point: Floats, agree: Flags, space: Space
) -> bool:
    """Whether a jump could explain an array that is off, or too few arrays are on."""
    if not np.isfinite(point).all():
        return False
    off, confirming = [], 0
    for each, agrees in zip(observations, agree, strict=True):
        wave = _wave(each, point)
        # All delays together are rough but cheap, and mostly enough.
        tones = each.samples[:, :, 0] if each.samples.shape[1] > 1 else each.samples[:, 0]
        if agrees and _is_on(wave * (tones @ (wave @ tones).conj()), ROUGH_SPAN):
            confirming += len(each.array.axes)
        else:
            off.append((each, wave))
    needed, rows = int(space.free.sum()) if isinstance(space, Region) else 1, []
    for each, wave in off:
        response, _, noise = first_arrival(each)
        # Multipath bends phases about as much as amplitudes.
        if _is_on(wave * response, max(SPAN, SPAN_SIGMAS * unevenness(response) ** 0.5)):
            confirming += len(each.array.axes)
        elif scattered_chance(response, noise) < HOPELESS:
            rows.append(wave * response)
    if rows and confirming <= needed:
        return True
    # The answer lacks these arrays, so its wave is rough for them.
    turned = (row / TURNS[rounded(row, order)] for row in rows for order in (2, 4))
    return any(_is_on(row, ROUGH_SPAN) for row in turned)


def _wave(observation: Observation, point: Floats) -> Complexes:
    """The conjugate of the response to a point."""
    array, hertz = observation.array, observation.frequency
    rays = array.offsets + (array.centre - point)
    number = wavenumber((hertz.item(0) + hertz.item(-1)) / 2)
    return np.exp(1j * number * np.sqrt(np.einsum("ij,ij->i", rays, rays)))


def _is_on(row: Complexes, span: float = SPAN) -> bool:
    """Whether all of some departures have about one phase."""
    phases = np.angle(row * row.sum().conjugate()).tolist()
    return bool(max(phases) - min(phases) < span)


def _waves(observations: Sequence[Observation], space: Space) -> list[Complexes]:
    """Each array's responses to the cells. The last few sites keep theirs."""
    numbers = [wavenumber(float(f"{each.carrier:.2e}")) for each in observations]
    where = space.limits.tobytes() if isinstance(space, Region) else space
    key = (where, *numbers, *(each.array._fingerprint for each in observations))
    if (found := _grids.get(key)) is not None:
        return found
    arrays = [each.array for each in observations]
    if isinstance(space, Region):
        layouts = [(a.offsets, a.centre, k) for a, k in zip(arrays, numbers, strict=True)]
        cells = cells_for(space, layouts, CELL_LOSS)[0]
    elif space is None and not all(array.is_line for array in arrays):
        cells = FAR * sphere_directions(8000)
    else:
        cells = FAR * direction(np.arange(0, 360, 0.5), space or 0.0)
    found = []
    for array, number in zip(arrays, numbers, strict=True):
        seen = array.sees(array.angle_to(cells))[:, None]
        found.append(
            (seen * waves(array.offsets, cells - array.centre, number)).astype(np.complex64)
        )
    with _lock:
        if len(_grids) >= KEPT_GRIDS:
            del _grids[next(iter(_grids))]
        _grids[key] = found
    return found
