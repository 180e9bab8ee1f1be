"""`caim.OutdoorFix`: where a log of bearings puts a transmitter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from caim._types import Flags, Floats
from caim.earth import Origin
from caim.geometry import azimuth_of, direction, from_compass, wrap_bearing
from caim.results import CHI_SQUARE_95, UNIFORM_STD, plain

_IN_DICT = (
    "label", "frequency", "detected", "has_range", "latitude", "longitude", "position", "std",
    "covariance", "ellipse", "bearing", "bearing_std", "viewpoint", "turns", "lines", "share",
    "ambiguities", "warnings",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OutdoorFix:
    """A transmitter's place. Points are metres east and north, in the plane of `origin` if any.

    A *leg* is what one station heard at one place: a few dozen metres of a drive, or all the lines
    of a standing station.

    Attributes:
        position: (2,) the point. Without `has_range` it is only somewhere along the bearing.
        covariance: (2, 2) of the Gaussian that has the posterior's 95 % region.
        origin: None if the log's places were metres.
        detected: False if the bearings agree no better than by chance.
        odds: The log of the odds of a source against that chance.
        has_range: False if the bearings barely cross, as on a drive straight towards the source.
        viewpoint: (2,) the point of the log's last line.
        bearing_std: Degrees, of `bearing`.
        ray: Without a range, the bearing that the legs share, counter-clockwise from +x.
        turns: For each station that moves, the degrees by which its antenna points clockwise of
            its heading, and their standard deviation.
        drift: Metres that the position would move with each degree more of a single turn.
        spread: Degrees, the typical error of a leg that hears the source.
        ambiguities: Other points that fit about as well.
        routes: Each station's (M, 2) points in order of time, thinned.
        legs: (L, 2) their points.
        rays: (L,) each leg's bearing, counter-clockwise from +x and corrected for the turn.
        agree: (L,) whether each hears the source.
        lines: How many were used.
        label, frequency: The log's; "" and NaN where it has none.
        warnings: What needs care; each was also issued as a `CaimWarning`.
        log_likelihood: Gives (N,) that of one source, from (N, 2) points and the width in metres of
            the cells that they stand for. Its zero is arbitrary.
    """

    position: Floats
    covariance: Floats
    origin: Origin | None
    detected: bool
    has_range: bool
    viewpoint: Floats
    bearing_std: float
    turns: dict[str, tuple[float, float]]
    spread: float
    ambiguities: tuple[Floats, ...]
    routes: dict[str, Floats]
    legs: Floats
    rays: Floats
    agree: Flags
    lines: int
    label: str
    frequency: float
    warnings: tuple[str, ...]
    log_likelihood: Callable[[Floats, float], Floats]
    odds: float = 0.0
    ray: float | None = None
    drift: tuple[float, float] = (0.0, 0.0)

    @property
    def latitude(self) -> float:
        """Degrees north; NaN without an origin."""
        return float(self.origin.places(self.position)[0]) if self.origin else math.nan

    @property
    def longitude(self) -> float:
        """Degrees east, in [-180, 180); NaN without an origin."""
        return float(self.origin.places(self.position)[1]) if self.origin else math.nan

    @property
    def std(self) -> float:
        """The root-mean-square error in metres that `covariance` implies."""
        return math.sqrt(np.trace(self.covariance))

    @property
    def ellipse(self) -> tuple[float, float, float]:
        """The 95 % ellipse: its long and short semi-axes, and the former's compass bearing."""
        variances, axes = np.linalg.eigh(self.covariance)
        short, long = np.sqrt(CHI_SQUARE_95[2] * variances.clip(0)).tolist()
        return long, short, self._compass(axes[:, 1], self.position) % 180

    @property
    def bearing(self) -> float:
        """The compass bearing of the source from `viewpoint`."""
        towards = self.position - self.viewpoint if self.ray is None else direction(self.ray)
        return self._compass(towards, self.viewpoint)

    @property
    def share(self) -> float:
        """Of the legs, those that hear the source."""
        return int(self.agree.sum()) / max(len(self.agree), 1)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None in place of NaN, and without the legs and routes."""
        return {name: plain(getattr(self, name)) for name in _IN_DICT}

    def _compass(self, vector: Floats, point: Floats) -> float:
        north = self.origin.north(self.origin.places(point)) if self.origin else 0.0
        return wrap_bearing(from_compass(float(azimuth_of(vector))) - float(north))

    def __repr__(self) -> str:
        if not self.detected:
            return "OutdoorFix(no detection)"
        if not self.has_range:
            return (
                f"OutdoorFix(bearing={self.bearing:.1f} +/- {self.bearing_std:.2g} deg, no range)"
            )
        place = f"{self.latitude:.6f}, {self.longitude:.6f}"
        place = place if self.origin else "({:.0f}, {:.0f})".format(*self.position)
        return f"OutdoorFix({place} +/- {self.std:.0f} m)"


def std_across(offset: Floats, covariance: Floats) -> float:
    """The degrees rms of the bearing of a point at this offset."""
    across = np.array([-offset[1], offset[0]]) / (offset @ offset + 1e-9)
    return min(math.degrees(math.sqrt(across @ covariance @ across)), UNIFORM_STD)
