"""Many frames of one site, across cores or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from caim._frames import map_frames as map_frames
from caim.arrays import Array
from caim.bearing.estimate import estimate
from caim.calibration.model import CalibrationLike, as_calibration
from caim.errors import warn
from caim.observations import Csi, Frequency, NoSignalError, as_arrays, names_of
from caim.plan import Plan
from caim.position.locate import locate
from caim.region import RegionLike, as_region
from caim.results import Estimate, Fix

Result = TypeVar("Result", Estimate, Fix)


def estimate_many(
    arrays: Array | Sequence[Array],
    frames: Iterable[Csi],
    frequency: Frequency | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str = "caim",
    seed: int = 0,
    calibration: CalibrationLike = None,
    elevation: float | None = None,
    step: float | None = None,
    gamma: float | None = None,
    mu: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
) -> list[Estimate]:
    """`estimate` for each frame, with the same results on any number of workers.

    Args:
        arrays, frequency: As in `estimate`.
        frames: Each frame's `csi`. Any iterable will do, and only a few frames are held at once.
        workers: Threads; the default is one for each core. A `sampler` runs on one.
        scheduler: The address of a Dask scheduler, to run there instead. Needs the dask extra.
        method, seed, calibration, elevation, step, gamma, mu, sampler, without: As in `estimate`.

    Returns:
        A result for each frame, in order. A frame with no usable sample gets an undetected one,
        whose bearing is NaN. One `CaimWarning` sums up the results' `.warnings`.

    Example:
        >>> from caim.channel import paper_arrays, simulate
        >>> arrays, clear = paper_arrays(), {"scenario": "free-space", "snr": 30}
        >>> frames = (simulate(arrays, bearing=b, **clear).csi for b in (170, 180))
        >>> [round(each.bearing) for each in estimate_many(arrays, frames, 5.25e9)]
        [170, 180]
    """
    solve = partial(
        estimate, arrays, frequency=frequency, method=method, seed=seed,
        calibration=as_calibration(calibration), elevation=elevation, step=step, gamma=gamma,
        mu=mu, sampler=sampler, without=_stages(without),
    )  # fmt: skip
    unheard = partial(Estimate._unheard, method, names_of(as_arrays(arrays)))
    return _many(solve, unheard, frames, workers, scheduler)


def locate_many(
    arrays: Array | Sequence[Array],
    frames: Iterable[Csi],
    frequency: Frequency | None = None,
    *,
    region: RegionLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str = "caim",
    seed: int = 0,
    calibration: CalibrationLike = None,
    step: float | None = None,
    sampler: Any = None,
    without: str | Iterable[str] = (),
    plan: Plan | None = None,
) -> list[Fix]:
    """`locate` for each frame, with the same results on any number of workers.

    Args:
        arrays, frames, frequency, workers, scheduler: As in `estimate_many`.
        region: As in `locate`. It must be given.
        method, seed, calibration, step, sampler, without, plan: As in `locate`.

    Returns:
        A result for each frame, in order. A frame with no usable sample gets an undetected one,
        whose position is NaN. One `CaimWarning` sums up the results' `.warnings`.

    Example:
        >>> from caim.channel import room_arrays, simulate
        >>> arrays, clear = room_arrays(), {"scenario": "free-space", "snr": 30}
        >>> frames = (simulate(arrays, source=(x, 5), **clear).csi for x in (4, 9))
        >>> fixes = locate_many(arrays, frames, 5.25e9, region=((0, 20), (0, 12)))
        >>> [round(fix.position[0]) for fix in fixes]
        [4, 9]
    """
    if region is None:
        raise TypeError("locate_many needs region=((x0, x1), (y0, y1)), in metres")
    solve = partial(
        locate, arrays, frequency=frequency, region=region, method=method, seed=seed,
        calibration=as_calibration(calibration), step=step, sampler=sampler,
        without=_stages(without), plan=plan,
    )  # fmt: skip
    listed = as_arrays(arrays)
    unheard = partial(Fix._unheard, method, names_of(listed), as_region(region, listed))
    return _many(solve, unheard, frames, workers, scheduler)


def _stages(without: str | Iterable[str]) -> tuple[str, ...]:
    return (without,) if isinstance(without, str) else tuple(without)


def _many(
    solve: partial[Result],
    unheard: Callable[..., Result],
    frames: Iterable[Csi],
    workers: int | None,
    scheduler: str | None,
) -> list[Result]:
    if solve.keywords["sampler"] is not None and scheduler is None:
        # A sampler may keep state, and promises nothing about threads.
        workers = 1
    work = partial(_solved, solve, unheard)
    results: list[Result] = [result for _, result in map_frames(work, frames, workers, scheduler)]
    flagged = [index for index, result in enumerate(results) if result.warnings]
    if flagged:
        warn(
            f"{len(flagged)} of {len(results)} frames have .warnings; "
            f"frame {flagged[0]}: {results[flagged[0]].warnings[0]}"
        )
    return results


def _solved(solve: Callable[[Csi], Any], unheard: Callable[..., Any], csi: Csi) -> Any:
    try:
        return solve(csi)
    except NoSignalError as error:
        return unheard(str(error))
