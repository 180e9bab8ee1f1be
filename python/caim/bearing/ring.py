"""The arrays' data on a full circle of angles each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from caim._types import Flags, Floats
from caim.bands import grid_size, ring_angles, ring_manifold
from caim.bearing.focus import Focus
from caim.fit.detection import is_detected
from caim.fit.hearing import Hearing
from caim.geometry import steering, wrap_angle, wrap_bearing

USUAL_STEP = 0.25
# The most phase, in radians, that one step may turn at the farthest element.
STEP_PHASE = 0.4
# A twin loses less than this log-likelihood against the answer.
TWIN_MARGIN = 3.0
MOST_TWINS = 64


class Ring:
    """Grids of own angles. Bin i of array p lies at bearing bin (i + turns[p]) % bins.

    Attributes:
        manifolds: Per array, one for each band.
        beams: (P, N) the share of each array's power at each own angle.
        visible: (P, N) the fields of view.
    """

    def __init__(self, hearings: Sequence[Hearing], focus: Focus, step: float | None) -> None:
        # In their own frames, arrays with one layout share a manifold.
        self.hearings = [replace(hearing, own_frame=True) for hearing in hearings]
        self.focus = focus
        self.arrays = [hearing.array for hearing in hearings]
        if step is None:
            size = max(hearing.wavenumber * hearing.array.radius for hearing in hearings)
            step = USUAL_STEP / np.ceil(np.radians(USUAL_STEP) * size / STEP_PHASE)
        counts = [len(hearing.bands) for hearing in hearings]
        self.bins = grid_size(step, 360.0, [len(array) for array in self.arrays], counts)
        self.step, self.angles = float(step), ring_angles(360.0, self.bins)
        self.turns = np.array([round(a.orientation % 360 / self.step) for a in self.arrays])
        self.manifolds = [
            [ring_manifold(h.array.centred, b.nominal, 360.0, self.bins, *focus) for b in h.bands]
            for h in hearings
        ]
        self.beams = np.array(
            [
                sum(m.beam_power(band.snapshots) for m, band in zip(each, h.bands, strict=True))
                for each, h in zip(self.manifolds, hearings, strict=True)
            ]
        )
        self.visible = np.array([array.sees(self.angles) for array in self.arrays])
        if all(np.abs(array.offsets[:, :2]).max() < 1e-6 * array.radius for array in self.arrays):
            raise ValueError(
                "every array is a vertical line, which hears no bearing; turn one level"
            )

    @cached_property
    def searched(self) -> Flags:
        """(P, N) the bins that an array searches alone: in view, and the front of two mirrors."""
        searched = self.visible.copy()
        for own, array in zip(searched, self.arrays, strict=True):
            other = wrap_angle(array.mirrored(self.angles + array.orientation) - array.orientation)
            own &= (np.abs(self.angles) <= np.abs(other) + 1e-6) | ~array.sees(other)
        return searched

    def summit(self, spectrum: Floats, index: int) -> float:
        """The angle of the parabola's top through a bin and its neighbours."""
        before, top, after = spectrum.take([index - 1, index, index + 1], mode="wrap").astype(float)
        bend = 2 * top - before - after
        shift = np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0.0
        return wrap_angle(float(self.angles[index] + shift * self.step))

    def own_bins(self, bearing: float) -> list[int]:
        """Each array's bin nearest to a bearing."""
        return [round((bearing - a.orientation + 180) / self.step) % self.bins for a in self.arrays]

    def detects(self, bearing: float) -> bool:
        """Whether the beams stand out from noise."""
        shared = self.beams[np.arange(len(self.arrays)), self.own_bins(bearing)]
        searched = 1 if all(array.is_line for array in self.arrays) else 2
        return is_detected(self.hearings, shared, self.beams.max(axis=1), searched)

    def twins(self, bearing: float, weights: Floats) -> tuple[float, ...]:
        """Other bearings that give the arrays almost the same responses.

        `weights` (P,) is the log-likelihood that each array loses with all of a path's power.
        """
        losses, front = np.zeros(self.bins), self.focus.fronts(np.array([bearing]))
        for index in np.flatnonzero(weights).tolist():
            hearing, manifolds = self.hearings[index], self.manifolds[index]
            likeness = sum(
                manifold.beam_power(steering(hearing.array.offsets, front, band.nominal).T)
                for manifold, band in zip(manifolds, hearing.bands, strict=True)
            ) / (len(manifolds) * len(hearing.array))
            lost, turn = 1 - likeness * self.visible[index], self.turns[index] % self.bins
            losses[turn:] += lost[: self.bins - turn]
            losses[:turn] += lost[self.bins - turn :]
        dips = (losses <= np.roll(losses, 1)) & (losses < np.roll(losses, -1))
        dips &= losses < 0.3 * np.count_nonzero(weights)
        found = [bearing]
        for start in self.angles[dips][np.argsort(losses[dips])][: MOST_TWINS + 1]:
            if abs(wrap_angle(start - bearing)) > 2 * self.step:
                twin, loss = self._closest_twin(bearing, start, weights)
                fresh = np.abs(wrap_angle(np.array(found) - twin)).min() > self.step
                if loss < TWIN_MARGIN and fresh:
                    found.append(wrap_bearing(twin))
        return tuple(sorted(found[1:]))

    def _closest_twin(self, bearing: float, start: float, weights: Floats) -> tuple[float, float]:
        for width in 2 * self.step * 0.1 ** np.arange(4):
            tried = start + np.linspace(-width, width, 21)
            losses, fronts = np.zeros(len(tried)), self.focus.fronts(np.r_[bearing, tried])
            for index in np.flatnonzero(weights).tolist():
                bands = self.hearings[index].bands
                for band in bands:
                    responses = steering(self.arrays[index].offsets, fronts, band.nominal)
                    likeness = np.abs(responses[1:] @ responses[0].conj()) / responses.shape[1]
                    losses += min(weights[index], 1e4) * (1 - likeness**2) / len(bands)
            start = tried[losses.argmin()]
        return float(start), float(losses.min())
