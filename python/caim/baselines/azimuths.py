"""The circle of bearings that the baselines search."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from caim._types import Flags, Floats, Integers
from caim.bands import grid_size, ring_angles
from caim.baselines.detection import is_detected
from caim.baselines.snapshots import Snapshots
from caim.estimation.options import Options
from caim.estimation.spaces import Bearings
from caim.geometry import direction, steering, wavefronts, wrap_angle, wrap_bearing
from caim.observations import Observation

# An ambiguity's responses lose less than this share of their likeness, over all the arrays.
AMBIGUOUS_LOSS = 0.015
MOST_AMBIGUITIES = 64


class AzimuthGrid:
    """Bearings at one elevation, with the arrays' beams.

    Attributes:
        bearings, fronts: (N,) degrees, and their (N, 4) wavefronts.
        own: (P, N) the same in each array's frame.
        beams: (P, N) the share of each array's power from each bearing.
        visible: (P, N) the fields of view.
    """

    def __init__(self, observations: Sequence[Observation], options: Options) -> None:
        self.data = [Snapshots.of(observation) for observation in observations]
        self.arrays = [observation.array for observation in observations]
        hertz = [each.bands[-1].nominal for each in self.data]
        step = 360 / Bearings(options.step).grid(self.arrays, hertz)[1]
        bins = grid_size(step, 360.0, [len(array) for array in self.arrays], [1] * len(self.data))
        self.step, self.elevation = step, options.elevation or 0.0
        self.bearings = ring_angles(360.0, bins)
        self.fronts = self.fronts_at(self.bearings)
        self.orientations = np.array([array.orientation for array in self.arrays])
        self.own = wrap_angle(self.bearings - self.orientations[:, None])
        self.beams = np.array([each.beams(self.fronts) for each in self.data])
        self.visible = np.array([a.sees(own) for a, own in zip(self.arrays, self.own, strict=True)])
        for each, visible in zip(observations, self.visible, strict=True):
            if not visible.any():
                raise ValueError(
                    f"{each.label} has a field_of_view narrower than the step of {step:g} deg; "
                    "give it in degrees, or use a finer step"
                )

    def fronts_at(self, bearings: Floats) -> Floats:
        """(N, 4) the wavefronts of bearings on or off the grid."""
        return wavefronts(direction(bearings, self.elevation))

    @cached_property
    def searched(self) -> Flags:
        """(P, N) the bins that an array searches alone: in view, and the front of two mirrors."""
        searched = self.visible.copy()
        for kept, own, array in zip(searched, self.own, self.arrays, strict=True):
            other = wrap_angle(array.mirrored(self.bearings) - array.orientation)
            kept &= (np.abs(own) <= np.abs(other) + self.step) | ~array.sees(other)
        return searched

    def peaks(self, spectrum: Floats, where: Flags) -> Integers:
        """The bins of the local maxima within `where`, highest first."""
        seen = np.where(where, spectrum, -np.inf)
        tops = np.flatnonzero((seen >= np.roll(seen, 1)) & (seen > np.roll(seen, -1)))
        return (
            tops[np.argsort(-seen[tops], kind="stable")] if len(tops) else np.array([seen.argmax()])
        )

    def summit(self, spectrum: Floats, index: int) -> float:
        """The bearing of the parabola's top through a bin and its neighbours."""
        before, top, after = spectrum.take([index - 1, index, index + 1], mode="wrap")
        bend = 2 * top - before - after
        shift = np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0.0
        return wrap_angle(float(self.bearings[index] + shift * self.step))

    def shares(self, bearing: float) -> Floats:
        """(P,) each array's beam at the bin nearest to a bearing, if that is in view."""
        index = round((bearing + 180) / self.step) % len(self.bearings)
        return self.beams[:, index] * self.visible[:, index]

    def detects(self, bearing: float) -> bool:
        """Whether the beams stand out from noise."""
        searched = 1 if all(array.is_line for array in self.arrays) else 2
        return is_detected(self.data, self.shares(bearing), self.beams.max(axis=1), searched)

    def ambiguities(self, bearing: float) -> tuple[float, ...]:
        """Other bearings, in view of the same arrays, that give almost the same responses."""
        seeing = [array.sees(bearing - array.orientation) for array in self.arrays]
        losses = self._losses(bearing, self.fronts)
        allowed = self.visible[np.array(seeing)].all(axis=0) & (losses < 0.3 * len(self.arrays))
        found = [bearing]
        for index in self.peaks(-losses, allowed)[: (MOST_AMBIGUITIES + 1) * allowed.any()]:
            other = float(self.bearings[index])
            if abs(wrap_angle(other - bearing)) <= 2 * self.step:
                continue
            other = self.summit(-losses, index)
            loss = self._losses(bearing, self.fronts_at(np.array([other])))[0]
            if (
                loss < AMBIGUOUS_LOSS
                and np.abs(wrap_angle(np.array(found) - other)).min() > self.step
            ):
                found.append(wrap_bearing(other))
        return tuple(sorted(found[1:]))

    def _losses(self, bearing: float, fronts: Floats) -> Floats:
        """The likeness that wavefronts lack to a bearing's, added over the arrays."""
        losses, front = np.zeros(len(fronts)), self.fronts_at(np.array([bearing]))
        for each in self.data:
            for band in each.bands:
                response = steering(each.array.offsets, front, band.nominal).T
                likeness = each.project(fronts, band.nominal, response) / len(response)
                losses += (1 - likeness) / len(each.bands)
        return losses
