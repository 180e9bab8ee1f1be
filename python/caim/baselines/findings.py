"""What a baseline finds, and the result that this makes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim._types import Flags, Floats
from caim.baselines.directions import separations
from caim.estimation.warnings import region_notes
from caim.geometry import azimuth_of, wrap_angle, wrap_bearing
from caim.observations import Observation
from caim.region import Region
from caim.results import UNIFORM_STD, Estimate, Fix


@dataclass(frozen=True)
class Finding:
    """A bearing. Sequences have an entry for each live array."""

    bearing: float
    own_angles: Floats
    support: tuple[Floats, ...]
    agree: Flags
    # Each array's final angle, where the method does not force it onto the bearing.
    angles: Floats | None = None
    detected: bool = True
    ambiguities: tuple[float, ...] = ()
    power: float = math.nan

    def result(self, method: str, live: Sequence[Observation], elevation: float) -> Estimate:
        turns = np.array([each.array.orientation for each in live])
        return Estimate(
            method=method,
            detected=bool(self.detected),
            direct=bool(self.detected and self.agree.any()),
            power=self.power,
            bearing=wrap_bearing(float(self.bearing)),
            std=math.nan if self.detected else UNIFORM_STD,
            elevation=elevation,
            angles=wrap_angle(self.bearing - turns if self.angles is None else self.angles),
            own_angles=np.array(self.own_angles, float),
            agree=np.array(self.agree, bool),
            support=self.support,
            ambiguities=self.ambiguities,
            names=tuple(each.name for each in live),
            warnings=(),
        )


@dataclass(frozen=True)
class Placing:
    """A position. `heard` is each live array's (P, 3) direction."""

    position: Floats
    heard: Floats
    agree: Flags
    detected: bool = True
    power: float = math.nan

    def result(self, method: str, live: Sequence[Observation], region: Region) -> Fix:
        arrays, unknown = [each.array for each in live], np.full((3, 3), np.nan)
        rays = self.position - np.array([each.centre for each in arrays])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-9)
        turns = np.array([each.orientation for each in arrays])
        return Fix(
            method=method,
            detected=bool(self.detected),
            direct=bool(self.detected and self.agree.any()),
            power=self.power,
            position=self.position,
            covariance=unknown if self.detected else region.uniform_covariance,
            angles=wrap_angle(azimuth_of(rays) - turns),
            own_angles=wrap_angle(azimuth_of(self.heard) - turns),
            residuals=np.ravel(list(map(separations, arrays, self.heard[:, None], rays[:, None]))),
            agree=np.array(self.agree, bool),
            ambiguities=(),
            region=region.limits,
            names=tuple(each.name for each in live),
            warnings=tuple(region_notes(self.position, unknown, (), region) * self.detected),
        )
