"""`caim.calibrate`: from captures along a walk, or at known places, to a `Calibration`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Flags, Floats
from caim.arrays import Array
from caim.calibration.correction import Correction
from caim.calibration.dead_chains import for_all_chains
from caim.calibration.fit import STAGES, Outcome, fit
from caim.calibration.frequency_response import fit_response
from caim.calibration.inputs import (
    FAR,
    Heard,
    known_places,
    listed_captures,
    observe_all,
    search_region,
)
from caim.calibration.locators import fit_locators
from caim.calibration.model import Calibration, observe_calibrated
from caim.calibration.problem import Problem
from caim.calibration.signatures import Signatures, first_arrival
from caim.calibration.walls import WallWalk
from caim.calibration.warnings import has_too_few_arrays
from caim.calibration.wiring import Wiring, is_backwards, settled
from caim.errors import warn
from caim.observations import Csi, Frequency, NoSignalError, as_arrays, label_of, names_of
from caim.plan import Plan, as_plan
from caim.region import Region, RegionLike, as_region

BAR = "calibrating {percentage:3.0f}%|{bar}| {elapsed}"


def calibrate(
    arrays: Array | Sequence[Array],
    captures: Iterable[Csi],
    frequency: Frequency | Sequence[Frequency] | None = None,
    *,
    region: RegionLike | None = None,
    positions: Sequence[ArrayLike | None] | Floats | None = None,
    bearings: Sequence[ArrayLike | None] | Floats | None = None,
    per_capture: bool = False,
    progress: bool | None = None,
    plan: Plan | None = None,
) -> Calibration:
    """Fit each array's chains and mounting to a walk round the room, or to known places.

    A walk takes three arrays or more, and a hundred or so captures of one transmitter from all
    over the region. What the captures cannot determine keeps its nominal value. A locator has no
    chains: its rotation is found, from any start, and the size of its errors. With a plan, one
    array is enough to refine the walls, though not its own chains' phases.

    Args:
        arrays: The receivers, as surveyed.
        captures: For each place, the `csi` that `locate` would take, in the order of the walk.
        frequency: As in `locate`; with `per_capture`, a list of one such per capture.
        region: As in `locate`: where the walk stayed. It is needed if any place is unknown.
        positions: The source's (x, y[, z]) for each capture, or None where it is unknown.
        bearings: Or a far source's bearing for each, or its (bearing, elevation), in degrees.
        per_capture: See `frequency`.
        progress: Whether to show a bar. By default a terminal gets one.
        plan: The walls, as in `locate`. The result's `plan` has them moved, with their strengths.

    Returns:
        The calibration. Read its `warnings`, `recommended` and `expected_error`.

    Raises:
        ValueError: The input is malformed, or cannot determine any calibration, as with two lines
            alone or a source that never moved.

    Example:
        >>> from caim.channel import Radios, Room, simulate_walk
        >>> room, raw = Room(), Radios(phase=np.inf)
        >>> walk = simulate_walk(room.arrays(), scenario=room, radios=raw, rate=2)
        >>> captures = [csi for _, csi in walk]
        >>> found = calibrate(walk.arrays, captures, walk.frequency, region=room.region)
        >>> found.recommended, found.expected_error < 0.5
        (True, True)
    """
    frames, plan = listed_captures(captures, frequency, per_capture), as_plan(plan)
    heard, live, angles, notes = observe_all(arrays, frames)
    listed = as_arrays(arrays)
    known = given = known_places(positions, bearings, len(angles), listed, region)
    box = search_region(region, listed, known)
    # Each kind is fitted by itself, so messages need names that hold among all.
    named = [
        replace(array, name=own) if len(heard) % len(listed) else array
        for array, own in zip(listed, names_of(listed), strict=True)
    ]
    sampled, locators = (
        [at for at, a in enumerate(listed) if a.is_locator is kind] for kind in (False, True)
    )

    def of_samples(places: Floats) -> Outcome:
        own = (
            replace(next(filter(None, each)).array, name=named[at].name)
            for at, each in zip(sampled, heard, strict=True)
        )
        return _with_chains(tuple(own), heard, live, box, places, progress, plan is not None)

    def of_angles(places: Floats) -> Outcome:
        stops = [[replace(own, index=locators.index(own.index)) for own in at] for at in angles]
        return fit_locators([named[at] for at in locators], stops, places, box)

    # The kind that can find the walk by itself goes first, and gives the other its places.
    stages = [(sampled, of_samples), (locators, of_angles)][:: 1 if len(sampled) > 2 else -1]
    corrections: dict[int, Correction] = {}
    outcomes = []
    for members, stage in (each for each in stages if each[0]):
        outcomes.append(found := stage(known))
        corrections |= zip(members, found.corrections, strict=True)
        known = known if found.places is None else found.places
        notes += found.notes
    carriers, places = [each.carrier for own in heard for each in own if each], outcomes[0].places
    whole = Calibration(
        tuple(replace(corrections[at], name=array.name) for at, array in enumerate(listed)),
        float(np.mean(carriers or 0)),
        expected_error=outcomes[0].errors[0],
        calibration_error=outcomes[0].errors[1],
    )
    if plan is not None:
        by_walls = _wall_walk(arrays, frames, whole, given, region, plan)
        refined, doubts = by_walls.refined(plan)
        whole, notes = replace(whole, plan=refined, stated_plan=plan), notes + doubts
        if places is None and refined and np.isnan(given).all():
            places = by_walls.places(refined)
    for note in notes:
        warn(note)
    walk = [] if places is None else places[np.isfinite(places[:, 0])].round(3).tolist()
    return replace(whole, warnings=tuple(notes), walk=tuple(map(tuple, walk)))


def _wall_walk(
    arrays: Array | Sequence[Array],
    frames: Sequence[tuple[Any, Any]],
    calibration: Calibration,
    known: Floats,
    region: RegionLike | None,
    plan: Plan,
) -> WallWalk:
    """The calibrated captures that are of no far source."""
    is_far, captures = np.linalg.norm(known, axis=1) > FAR / 2, []
    for (csi, hertz), far in zip(frames, is_far, strict=True):
        try:
            captures.append([] if far else observe_calibrated(arrays, csi, hertz, calibration)[0])
        except NoSignalError:
            captures.append([])
    if region is None:
        ends, heights = np.reshape(plan.walls, (-1, 2)), known[~is_far, 2]
        height = [float(np.median(heights))] if len(heights) else []
        region = [*zip(ends.min(axis=0) - 0.1, ends.max(axis=0) + 0.1, strict=True), *height]
    return WallWalk(captures, known, as_region(region, as_arrays(arrays)))


def _with_chains(
    listed: tuple[Array, ...],
    heard: Heard,
    live: Sequence[Flags],
    box: Region,
    known: Floats,
    progress: bool | None,
    has_walls: bool,
) -> Outcome:
    """The fit of the arrays that give samples, in whatever way they turn out to be wired."""
    from tqdm import tqdm

    hidden, delay = None if progress is None else not progress, 0 if progress else 1
    steps = len(listed) + STAGES
    with tqdm(total=steps, disable=hidden, delay=delay, leave=False, bar_format=BAR) as bar:
        # The gate fails on conjugated samples, and a walk's search with it, so they go first.
        # That guess needs the arrays' own fit to check it, which too few of them do not get.
        is_walk = np.isnan(known).any() and not (has_walls and len(listed) < 3)
        wirings = [Wiring(bool(is_walk and is_backwards([*filter(None, own)]))) for own in heard]
        found = _fit(listed, heard, wirings, box, known, True, bar.update, has_walls)
        if found.wirings:
            bar.reset()
            wirings = [
                settled(new, [first.observation(each) for each in own if each]).after(
                    first.conjugate
                )
                for new, first, own in zip(found.wirings, wirings, heard, strict=True)
            ]
            found = _fit(listed, heard, wirings, box, known, False, bar.update)
    notes = [f"{label_of(listed[at], at)}: {w.remark()}" for at, w in enumerate(wirings) if w]
    corrections = [
        for_all_chains(replace(own, **w.fields()), chains)
        for own, w, chains in zip(found.corrections, wirings, live, strict=True)
    ]
    return found._replace(corrections=corrections, notes=[*notes, *found.notes])


def _fit(
    arrays: tuple[Array, ...],
    heard: Heard,
    wirings: Sequence[Wiring],
    region: Region,
    known: Floats,
    rewire: bool,
    tick: Callable[[], object],
    has_walls: bool = False,
) -> Outcome:
    """First what needs no places, responses and gains, and then the rest."""
    chains: list[dict[str, Any]] = []
    signatures = []
    arrays = tuple(wiring.array(array) for wiring, array in zip(wirings, arrays, strict=True))
    for array, wiring, stated in zip(arrays, wirings, heard, strict=True):
        own = [each and wiring.observation(each) for each in stated]
        response = fit_response(list(filter(None, own)))
        flat = Correction(None, (0.0,) * len(array), (1.0,) * len(array), **response)
        raw = Signatures.of([first_arrival(flat.corrected(o, array)) if o else None for o in own])
        chains.append(response | {"gains": tuple((gains := raw.gains()).tolist())})
        signatures.append(raw.over(gains))
        tick()
    problem = Problem(arrays, tuple(signatures), region, known)
    if has_walls and has_too_few_arrays(problem):
        found = Outcome((), [Correction(None, (0.0,) * len(a), (1.0,) * len(a)) for a in arrays])
    else:
        found = fit(problem, rewire, tick)
    whole = [replace(own, **more) for own, more in zip(found.corrections, chains, strict=False)]
    return found._replace(corrections=whole)
