"""Locators whose orientation is far from the stated one, or was not measured at all."""

from collections.abc import Sequence

import numpy as np

from caim._types import Floats, Integers
from caim.arrays import Array
from caim.geometry import azimuth_of, direction, wrap_angle
from caim.observations import Sighting
from caim.region import Region

BINS, CELLS, MOST_STOPS, STARTS, SWEEPS = 72, 500, 240, 12, 8
# Degrees: the error that the search allows a ray, and the turn that the fit finds by itself.
WIDTH, NEAR = 6.0, 20.0
# Other turns must explain each stop better than the stated ones do, by this log-likelihood.
LEAD = 0.3
_DEGREES = wrap_angle(np.arange(BINS) * 360 / BINS)
_KERNEL = (1 + (_DEGREES / WIDTH) ** 2 / 3) ** -2 + 1e-3
_CIRCULANT = _KERNEL[(np.arange(BINS)[:, None] - np.arange(BINS)) % BINS]


def gross_turns(
    arrays: Sequence[Array], stops: Sequence[Sequence[Sighting]], known: Floats, region: Region
) -> Floats:
    """Degrees to add to each orientation; 0 where the stated one is near enough."""
    heard = np.full((len(arrays), len(stops)), np.nan)
    for number, stop in enumerate(stops):
        for own in stop:
            ray = own.array.rotation @ direction(*np.nan_to_num(own.reports[0][:2]))
            heard[own.index, number] = azimuth_of(ray)
    if np.isfinite(known).all():
        true = azimuth_of(known - np.array([array.centre for array in arrays])[:, None])
        turns = np.angle(np.nansum(np.exp(1j * np.radians(true - heard)), axis=1), deg=True)
    else:
        turns = _DEGREES[_searched(arrays, heard[:, :: -(-len(stops) // MOST_STOPS)], region)]
    return np.where(np.abs(turns) > NEAR, turns, 0.0)


def _searched(arrays: Sequence[Array], heard: Floats, region: Region) -> Integers:
    """The bins of turn with which the rays meet best, from the stated ones and from random ones."""
    floor = Region(np.vstack([region.limits[:2], [0, 0]]))
    cells = floor.grid(float(np.sqrt(np.ptp(floor.bounds, axis=1).prod() / CELLS)))
    towards = [_binned(azimuth_of(cells - array.centre)) for array in arrays]
    stops = [np.flatnonzero(np.isfinite(own)) for own in heard]
    reported = [_binned(own[at]) for own, at in zip(heard, stops, strict=True)]

    def logs(index: int, turn: int) -> Floats:
        return np.log(_CIRCULANT[:, towards[index]])[(reported[index] + turn) % BINS]

    def descended(turns: Integers) -> tuple[float, Integers]:
        total = np.zeros((heard.shape[1], len(cells)))
        for index, turn in enumerate(turns):
            total[stops[index]] += logs(index, turn)
        for _ in range(SWEEPS):
            before = turns.copy()
            for index, own in enumerate(stops):
                others = total[own] - logs(index, turns[index])
                odds = np.exp(others - others.max(axis=1, keepdims=True))
                by_bearing = np.log(odds @ _CIRCULANT[towards[index]])
                tried = (reported[index][:, None] + np.arange(BINS)) % BINS
                turns[index] = np.take_along_axis(by_bearing, tried, 1).sum(axis=0).argmax()
                total[own] = others + logs(index, turns[index])
            if (turns == before).all():
                break
        return float(np.logaddexp.reduce(total, axis=1).mean()), turns

    middle = azimuth_of(cells.mean(axis=0) - np.array([array.centre for array in arrays]))
    usual = np.angle(np.nansum(np.exp(1j * np.radians(heard)), axis=1), deg=True)
    starts = np.random.default_rng(0).integers(BINS, size=(STARTS, len(arrays)))
    starts[0], starts[1] = 0, _binned(middle - usual)
    scores, found = zip(*map(descended, starts), strict=True)
    return found[int(np.argmax(scores)) if max(scores) > scores[0] + LEAD else 0]


def _binned(degrees: Floats) -> Integers:
    return np.round(degrees * BINS / 360).astype(int) % BINS
