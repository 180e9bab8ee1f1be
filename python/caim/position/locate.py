"""`caim.locate` and `caim.locate_sources`: checks, the choice of method, and the results."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from caim._checks import choose
from caim._types import Flags, Floats
from caim.arrays import Array, separation
from caim.baselines import POSITION_METHODS, layout_notes
from caim.calibration.following import solve_steadily
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.errors import warn
from caim.estimation.gating import gated
from caim.estimation.options import Options, as_source_count, checked_options
from caim.geometry import wrap_angle
from caim.observations import Csi, Frequency, Observation, as_arrays, names_of, per_array
from caim.position.doubts import region_doubts
from caim.position.placings import find_positions
from caim.position.space import Positions
from caim.region import Region, RegionLike, as_region
from caim.results import Fix, Placing

METHODS = ("caim", *POSITION_METHODS, "gated-beams")
_SCOPES = dict.fromkeys(("gamma", "mu", "sampler", "without"), ("caim",))


def locate(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency,
    *,
    region: RegionLike,
    seed: int = 0,
    method: str = "caim",
    calibration: CalibrationLike = None,
    step: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
) -> Fix:
    """Estimate the position of a source from arrays at known positions.

    Args:
        arrays, csi, frequency, seed, calibration, sampler, without: As in `estimate`.
        region: ((x0, x1), (y0, y1)) in metres, at the arrays' mean height. A third entry gives a
            known height z, or limits (z0, z1) for a search in 3-D.
        method: "caim", or one of the baselines in docs/baselines.md: "summed-beams",
            "gated-beams", "summed-music", "triangulation", "music", "root-music", "esprit" and
            "mvdr".
        step: Metres between candidate positions. The answer is refined off that grid.

    Returns:
        The position with its covariance. Of several sources it is the strongest, with a warning.

    Raises:
        ValueError, TypeError: The input is malformed. The message names the array and the fix.

    Example:
        >>> from caim.channel import Room, simulate
        >>> room = Room()
        >>> scene = simulate(room.arrays(), source=(9, 6), scenario=room, subcarriers=30, snr=20)
        >>> locate(scene.arrays, scene.csi, scene.frequency, region=room.region).position.round()
        array([9., 6., 1.])
    """
    options = checked_options(seed=seed, step=step, sampler=sampler, without=without)
    return fixes(arrays, csi, frequency, calibration, region, method, options, 1)[0]


def locate_sources(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency,
    *,
    region: RegionLike,
    count: int | None = None,
    seed: int = 0,
    method: str = "caim",
    calibration: CalibrationLike = None,
    step: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
) -> list[Fix]:
    """Estimate the positions of several sources, which send at once or take turns.

    Args:
        count: How many there are, at most. By default the data decide.
        arrays, csi, frequency, region, seed, method, calibration, step, sampler, without: As in
            `locate`.

    Returns:
        A result for each source, the strongest first; none for noise.

    Example:
        >>> from caim.channel import Room, simulate
        >>> room = Room()
        >>> scene = simulate(
        ...     room.arrays(6, 8), sources=[(4, 3), (9, 6)], scenario=room, subcarriers=30,
        ...     snapshots=8, snr=20,
        ... )
        >>> found = locate_sources(scene.arrays, scene.csi, scene.frequency, region=room.region)
        >>> sorted(fix.position[:2].round().tolist() for fix in found)
        [[4.0, 3.0], [9.0, 6.0]]
    """
    options = checked_options(seed=seed, step=step, sampler=sampler, without=without)
    count = as_source_count(count)
    found = fixes(arrays, csi, frequency, calibration, region, method, options, count)
    return [fix for fix in found if fix.detected]


def fixes(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency,
    calibration: CalibrationLike,
    region: RegionLike,
    method: str,
    options: Options,
    count: int | None,
) -> list[Fix]:
    """The results for checked options, undetected ones included."""
    method = method if method == "caim" else choose(method, METHODS, "method")
    options.check_scopes(method, _SCOPES)
    observations, notes = observe_calibrated(arrays, csi, frequency, calibration)
    listed = as_arrays(arrays)
    box = checked_region(region, listed)
    notes += layout_notes(method, observations)
    solve = partial(_placings, method, box=box, options=options, count=count)
    if calibration is None or count != 1:
        placings = solve(observations)
    else:
        placings = solve_steadily(observations, solve, _place_of, box, notes)[1]
    results = [_result(method, each, observations, listed, box, notes) for each in placings]
    for note in dict.fromkeys([*notes, *(note for fix in results for note in fix.warnings)]):
        warn(note)
    return results


def observe_steady(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency,
    calibration: CalibrationLike,
    box: Region,
    options: Options | None = None,
) -> tuple[list[Observation], list[str]]:
    """`observe_calibrated` for one source, with its phase jumps undone. It costs one fix."""
    observations, notes = observe_calibrated(arrays, csi, frequency, calibration)
    if calibration is not None:
        solve = partial(find_positions, region=box, options=options or Options(), count=1)
        observations = solve_steadily(observations, solve, _place_of, box, notes)[0]
    return observations, notes


def checked_region(region: RegionLike, arrays: Sequence[Array]) -> Region:
    """Check a region, and that the arrays stand apart."""
    box, first = as_region(region, arrays), arrays[0].centre.tolist()
    if len(arrays) > 1 and all(math.dist(array.centre, first) < 1e-9 for array in arrays[1:]):
        raise ValueError("the arrays are all at one point; give each Array its position=(x, y)")
    return box


def _placings(
    method: str,
    observations: Sequence[Observation],
    box: Region,
    options: Options,
    count: int | None,
) -> list[Placing]:
    if method == "caim":
        return find_positions(observations, box, options, count)
    step = Positions.of(box, options.step).step
    if method != "gated-beams":
        return POSITION_METHODS[method](observations, box, step, count)
    found = POSITION_METHODS["summed-beams"](list(map(gated, observations)), box, step, count)
    # A gate picks what stands out even from noise, so the beams' own test does not hold.
    detected = find_positions(observations, box, options, 1)[0].detected
    return [replace(each, detected=detected) for each in found]


def _place_of(placings: Sequence[Placing]) -> tuple[Floats, Flags] | None:
    return (placings[0].position, placings[0].agree) if placings[0].detected else None


def _result(
    method: str,
    placing: Placing,
    observations: Sequence[Observation],
    listed: Sequence[Array],
    box: Region,
    notes: Sequence[str],
) -> Fix:
    covariance = placing.covariance
    if placing.detected:
        notes = [*notes, *placing.warnings, *region_doubts(placing, box)]
    else:
        covariance = box.uniform_covariance
    rows = []
    for each, heard in zip(observations, placing.heard, strict=True):
        towards, turn = placing.position - each.array.centre, each.array.orientation
        angles = [wrap_angle(math.degrees(math.atan2(v[1], v[0])) - turn) for v in (towards, heard)]
        towards /= max(math.hypot(*towards), 1e-9)
        rows.append([*angles, separation(each.array, heard, towards)])
    angles_to, own_angles, residuals = (
        per_array(row, observations, listed) for row in zip(*rows, strict=True)
    )
    return Fix(
        method=method,
        detected=bool(placing.detected),
        direct=bool(placing.detected and placing.agree.any()),
        power=placing.power,
        position=placing.position,
        covariance=np.full((3, 3), np.nan) if covariance is None else covariance,
        angles=angles_to,
        own_angles=own_angles,
        residuals=residuals,
        agree=per_array(placing.agree, observations, listed) == 1,
        ambiguities=placing.ambiguities,
        region=box.limits,
        names=names_of(listed),
        warnings=tuple(notes),
    )
