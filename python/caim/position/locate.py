"""`caim.locate` and `caim.locate_sources`: checks, the choice of method, and the results."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from caim._checks import choose
from caim.arrays import Array
from caim.baselines import POSITION_METHODS, layout_notes
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.calibration.phase_jumps import without_jumps
from caim.estimation.options import Options, as_source_count, checked_options
from caim.estimation.positions import find_positions
from caim.estimation.spaces import Positions
from caim.observations import Csi, Frequency, as_arrays, refuse_angles
from caim.plan import Plan
from caim.region import RegionLike, checked_region
from caim.results import Fix, delivered

METHODS = ("caim", *POSITION_METHODS)
_SCOPES = dict.fromkeys(("gamma", "mu", "sampler", "without", "plan"), ("caim",))


def locate(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    region: RegionLike,
    seed: int = 0,
    method: str = "caim",
    calibration: CalibrationLike = None,
    step: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
    plan: Plan | None = None,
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
        plan: The walls. Their reflections then act as further arrays, so that one array is enough.
            It takes subcarriers over 40 MHz or more; see docs/walls.md.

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
    options = checked_options(seed=seed, step=step, sampler=sampler, without=without, plan=plan)
    return fixes(arrays, csi, frequency, calibration, region, method, options, 1)[0]


def locate_sources(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None = None,
    *,
    region: RegionLike,
    count: int | None = None,
    seed: int = 0,
    method: str = "caim",
    calibration: CalibrationLike = None,
    step: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
    plan: Plan | None = None,
) -> list[Fix]:
    """Estimate the positions of several sources, which send at once or take turns.

    Args:
        count: How many there are, at most. By default the data decide.
        arrays, csi, frequency, region, seed, method, calibration, step, sampler, without, plan: As
            in `locate`.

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
    options = checked_options(seed=seed, step=step, sampler=sampler, without=without, plan=plan)
    count = as_source_count(count)
    found = fixes(arrays, csi, frequency, calibration, region, method, options, count)
    return [fix for fix in found if fix.detected]


def fixes(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    calibration: CalibrationLike,
    region: RegionLike,
    method: str,
    options: Options,
    count: int | None,
) -> list[Fix]:
    """The results for checked options, undetected ones included."""
    method = method if method == "caim" else choose(method, METHODS, "method")
    options.check_scopes(method, _SCOPES)
    observations, sightings, notes = observe_calibrated(arrays, csi, frequency, calibration)
    listed = as_arrays(arrays)
    box = checked_region(region, listed)
    if method != "caim":
        refuse_angles(sightings, f"the method {method}")
        notes += layout_notes(method, observations)
    if calibration is not None and count == 1 and observations:
        site = options.sites.site(observations, Positions.of(box, options.step))
        observations = without_jumps(site, observations, notes)
    live = [*observations, *sightings]
    if method == "caim":
        found = find_positions(live, box, options, count)
    else:
        step = Positions.of(box, options.step).step
        placings = POSITION_METHODS[method](observations, box, step, count)
        found = [each.result(method, observations, box) for each in placings]
    return delivered(found, live, listed, notes)
