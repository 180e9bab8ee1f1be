"""Each locator's rotation and stretch, and the size of their errors, from angles alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from caim import _core
from caim._types import Floats
from caim.arrays import Array
from caim.calibration.correction import Correction
from caim.calibration.fit import Outcome
from caim.calibration.locator_turns import gross_turns
from caim.estimation.mounting import CLOCKWISE, DOWNWARDS, SIGNS, MountingCheck, signed
from caim.estimation.sites import SHARED_SITES
from caim.estimation.spaces import Positions
from caim.geometry import wrap_angle
from caim.observations import Sighting, label_of
from caim.region import Region

STEPS, FOLDS, FEWEST_STOPS, MOST_CHECKED = 14, 4, 8, 200
# Radians rms by which a stated orientation errs, and one that had to be searched for.
STATED_TURN, SEARCHED_TURN = 0.1, 0.5
# The same for a tilt or a roll, and the rms share by which a locator overstates a sine.
STATED_TILT, STRETCH = 0.05, 0.05
# Degrees: the errors at which the fit starts, the least that it ends at, and the doubt about a turn
# above which the walk has not settled it.
FIRST_ERRORS, LEAST_ERROR, UNSETTLED = (8.0, 16.0), 0.05, 4.5
# Multipath errs alike at places that are close, so the stops in each of so many cells count as one.
PATCHES = 200
# The priors are learned after so many steps, and the first ones count as this share of a locator.
SETTLING_STEPS, PRIOR_WORTH = 2, 0.05
# The median of a t with three degrees of freedom, over the rms of its Gaussian curvature.
MEDIAN_ERROR = 0.9
# Left-out angles may be this much worse than uncalibrated ones, by chance. If they miss by
# so many degrees in the median, something other than a rotation is wrong.
TOLERANCE, USELESS = 1.15, 20.0


class _Pass(NamedTuple):
    """What `_core.align_locators` gives, in rows."""

    information: Floats
    pull: Floats
    places: Floats
    residuals: Floats

    def azimuth_errors(self, count: int) -> list[Floats]:
        """Each locator's, in degrees, with the part that the places absorbed."""
        _, index, axis, radians, _, worth, _ = self.residuals.T
        degrees = np.degrees(np.abs(radians) / np.sqrt(worth))
        return [degrees[(index == at) & (axis == 0)] for at in range(count)]


@dataclass
class _Walk:
    arrays: Sequence[Array]
    stops: Sequence[Sequence[Sighting]]
    known: Floats
    region: Region
    weights: Floats

    def passed(self, state: Floats, errors: Floats, part: slice = slice(None)) -> _Pass:
        """At (P, 4) rotations and stretches."""
        corrections = list(map(_correction, self.arrays, state, [errors] * len(state)))
        known = [own if np.isfinite(own).all() else None for own in self.known[part]]
        aligned = [[corrections[own.index].aligned(own) for own in at] for at in self.stops[part]]
        site = SHARED_SITES.site_of([], [], Positions.of(self.region, None))
        stops = list(zip(aligned, known, self.weights[part], strict=True))
        information, pull, places, residuals = _core.align_locators(site.core, len(state), stops)
        return _Pass(
            information.reshape(len(pull), -1),
            pull,
            places.reshape(-1, 4),
            residuals.reshape(-1, 7),
        )

    def weigh(self, places: Floats) -> None:
        width = np.sqrt(np.ptp(self.region.limits[:2], axis=1).prod() / PATCHES)
        patches = np.floor(places[:, :2] / width)
        _, own, counts = np.unique(patches, axis=0, return_inverse=True, return_counts=True)
        self.weights = np.where(np.isnan(self.known[:, 0]), 1 / counts[own.ravel()], 1)


def fit_locators(
    arrays: Sequence[Array], heard: Sequence[Sequence[Sighting]], known: Floats, region: Region
) -> Outcome:
    """From what they heard at each place, which is NaN in `known` if it is unknown."""
    found, check = _fit(arrays, heard, known, region), MountingCheck(region)
    telling = [own for own in heard if len(own) > 2]
    for at in np.random.default_rng(0).permutation(len(telling))[:MOST_CHECKED]:
        if not check.is_done:
            check.add(telling[at])
    wrong = [DOWNWARDS] * (DOWNWARDS in check.wrong_signs())
    # Wrong orientations may favour either sign of azimuth, so a fit with the other one decides.
    if check.is_azimuth_open:
        other = _fit(arrays, [signed(own, CLOCKWISE) for own in heard], known, region)
        wrong += [CLOCKWISE] * (TOLERANCE * _left_out(other) < _left_out(found))
    if not wrong:
        return found
    refused = [replace(own, recommended=False) for own in found.corrections]
    return found._replace(corrections=refused, notes=[SIGNS[signs] for signs in wrong])


def _left_out(found: Outcome) -> float:
    return sum(own.error_left_out or 0 for own in found.corrections)


def _fit(
    arrays: Sequence[Array], heard: Sequence[Sequence[Sighting]], known: Floats, region: Region
) -> Outcome:
    kept = [number for number, own in enumerate(heard) if own]
    stops, count = [heard[number] for number in kept], len(arrays)
    _check(arrays, stops, known[kept], region)
    walk = _Walk(arrays, stops, known[kept], region, np.ones(len(kept)))
    start, errors = np.zeros((count, 4)), np.array(FIRST_ERRORS)
    start[:, 2] = np.radians(gross_turns(arrays, stops, walk.known, region))
    spreads = np.tile([STATED_TILT, STATED_TILT, 0, STRETCH], (count, 1))
    spreads[:, 2] = np.where(start[:, 2], SEARCHED_TURN, STATED_TURN)
    state: Floats = start
    prior, is_learned = np.diag(spreads.ravel() ** -2), False

    def stepped(information: Floats, pull: Floats) -> Floats:
        step = np.linalg.solve(information + prior, pull - prior @ (state - start).ravel())
        return state + step.reshape(-1, 4)

    for step in range(STEPS):
        found = walk.passed(state, errors)
        state = stepped(found.information, found.pull) if step else state
        walk.weigh(found.places)
        if step > SETTLING_STEPS:
            prior = _narrowed(prior, found.information, state - start, spreads)
        stop, _, axis, _, _, worth, score = found.residuals.T
        for at in (0, 1):
            if (own := (axis == at) & np.isfinite(score)).any():
                change = np.average(
                    score[own], weights=(worth * walk.weights[stop.astype(int)])[own]
                )
                errors[at], is_learned = max(errors[at] * np.exp(change), LEAST_ERROR), True

    found, before = walk.passed(state, errors), walk.passed(0 * state, errors)
    left_out, bounds = [], np.linspace(0, len(stops), FOLDS + 1).astype(int)
    for part in map(slice, bounds, bounds[1:]):
        own_part = walk.passed(state, errors, part)
        without = stepped(found.information - own_part.information, found.pull - own_part.pull)
        left_out.append(walk.passed(without, errors, part).azimuth_errors(count))
    covariance = np.linalg.inv(found.information + prior)
    doubts = np.degrees(np.sqrt(covariance.diagonal()[2::4]))
    old, new = before.azimuth_errors(count), list(map(np.concatenate, zip(*left_out, strict=True)))
    most = min(TOLERANCE * (_median(np.concatenate(old)) or np.inf), USELESS)
    is_better = (_median(np.concatenate(new)) or 0) <= most
    notes = _notes(arrays, doubts, is_better)
    corrections = [
        replace(
            _correction(array, state[at], np.hypot(errors, doubts[at])[: 2 * is_learned]),
            error_before=_median(old[at]),
            error_left_out=_median(new[at]),
            recommended=bool(is_better and doubts[at] < UNSETTLED),
        )
        for at, array in enumerate(arrays)
    ]
    if np.isfinite(known).all():
        return Outcome((), corrections, notes, (None, None), None)
    places = known.copy()
    places[kept] = found.places[:, :3]
    # One more draw of the parameters shows how far their doubt moves the fixes.
    draw = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=state.size)
    moved = walk.passed(state + draw.reshape(-1, 4), errors).places - found.places
    is_sought = np.isnan(walk.known[:, 0])
    own_error = _median(np.linalg.norm(moved[is_sought, :3], axis=1)) or 0.0
    usual = MEDIAN_ERROR * (_median(found.places[is_sought, 3]) or 0.0)
    return Outcome((), corrections, notes, (float(np.hypot(usual, own_error)), own_error), places)


def _narrowed(prior: Floats, information: Floats, offsets: Floats, spreads: Floats) -> Floats:
    """The prior under which the locators' (P, 4) errors are likeliest, by MacKay's update.

    Well mounted locators so keep the walk's lasting errors out of what it determines weakly.
    """
    is_stated, widest = spreads < SEARCHED_TURN, spreads.min(axis=0) ** 2
    shown = 1 - np.linalg.inv(information + prior).diagonal() * prior.diagonal()
    squares = (offsets**2 * is_stated).sum(axis=0) + PRIOR_WORTH * widest
    variances = squares / ((shown.reshape(-1, 4) * is_stated).sum(axis=0) + PRIOR_WORTH)
    return np.diag(1 / np.where(is_stated, np.minimum(variances, widest), spreads**2).ravel())


def _check(
    arrays: Sequence[Array], stops: Sequence[Sequence[Sighting]], known: Floats, region: Region
) -> None:
    for index in set(range(len(arrays))) - {own.index for stop in stops for own in stop}:
        raise ValueError(
            f"{label_of(arrays[index], index)} reports no angle in any capture; walk where it "
            "hears the source, or leave it out"
        )
    if any(len(own.reports) > 1 for stop in stops for own in stop):
        raise ValueError("a calibration takes one source; give each locator one azimuth a capture")
    angles = [sum(1 + np.isfinite(own.reports[0][1]) for own in stop) for stop in stops]
    telling = np.array(angles) > region.free.sum()
    if np.isnan(known).all() and telling.sum() < FEWEST_STOPS:
        raise ValueError(
            f"only {telling.sum()} capture(s) have more angles than a position takes, so nothing "
            "shows a locator's rotation; walk where three hear the source, or give known positions"
        )


def _correction(array: Array, state: Floats, errors: Floats) -> Correction:
    """For a rotation vector in the site's frame, and a stretch."""
    from scipy.spatial.transform import Rotation

    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = (
        Rotation.from_rotvec(state[:3]).as_matrix() @ array.rotation
    )
    level = np.hypot(xx, yx)
    # Facing the floor or the ceiling, roll and orientation are one and the same turn.
    angles = (
        [np.arctan2(yx, xx), np.arctan2(zx, level), np.arctan2(zy, zz)]
        if level > 1e-9
        else [np.arctan2(-xy, yy), np.arctan2(zx, level), 0]
    )
    turn, tilt, roll = wrap_angle(
        np.degrees(angles) - [array.orientation, array.tilt, array.roll]
    ).tolist()
    scale, scales = float(np.clip(1 + state[3], 0.1, 10)), tuple(errors.tolist())
    return Correction(array.name, (), (), turn, scale, tilt=tilt, roll=roll, errors=scales)


def _median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None


def _notes(arrays: Sequence[Array], doubts: Floats, is_better: bool) -> list[str]:
    notes = (
        []
        if is_better
        else [
            "the calibration does not mend the angles of left-out captures; check the locators' "
            "positions, and that their azimuths grow counter-clockwise"
        ]
    )
    for index, (array, doubt) in enumerate(zip(arrays, doubts, strict=True)):
        if doubt >= UNSETTLED:
            notes.append(
                f"{label_of(array, index)}: the walk settles its rotation only to {doubt:.0f} deg; "
                "walk all over the region, where two other locators hear the source too"
            )
    return notes
