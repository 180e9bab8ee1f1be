"""Places on the Earth, and the plane of metres that touches it at one of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from caim._checks import as_finite
from caim._types import Floats
from caim.geometry import azimuth_of, direction, wrap_angle

# Metres. So far from its origin, the plane bends a bearing by up to a tenth of a degree.
FARTHEST = 500e3


@dataclass(frozen=True)
class Origin:
    """A plane that touches the WGS 84 ellipsoid, with x east and y north at this place.

    A place is a pair of latitude and longitude in degrees, and a point is one of x and y in metres.

    Example:
        >>> origin = Origin(-16.5, 179.99)
        >>> [round(metres) for metres in origin.points([-16.5, -179.99]).tolist()]
        [2135, 0]
    """

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        vars(self).update(
            latitude=as_finite(self.latitude, "latitude", -90, 90),
            longitude=wrap_angle(as_finite(self.longitude, "longitude", -180, 360)),
        )

    @classmethod
    def among(cls, places: ArrayLike) -> Origin:
        """The one in the middle of (N, 2) places, on either side of the date line."""
        latitudes, longitudes = np.reshape(places, (-1, 2)).T
        middle = direction(longitudes, latitudes).mean(axis=0)
        rise = np.degrees(np.arctan2(middle[2], np.hypot(*middle[:2])))
        return cls(float(rise), float(azimuth_of(middle)))

    def points(self, places: ArrayLike) -> Floats:
        """(..., 2) the points below places."""
        latitudes, longitudes = np.moveaxis(np.asarray(places, dtype=float), -1, 0)
        east, north, up = pymap3d.geodetic2enu(latitudes, longitudes, 0, *self._foot)
        if (gaps := np.sqrt(east**2 + north**2 + up**2)).max(initial=0) > FARTHEST:
            far = gaps == gaps.max()
            raise ValueError(
                f"the place {latitudes[far][0]:.5f}, {longitudes[far][0]:.5f} lies over "
                f"{FARTHEST / 1e3:g} km from {self.latitude:.5f}, {self.longitude:.5f}; check each "
                "place's signs, and that latitude comes first, or work on each area by itself"
            )
        return np.stack([east, north], axis=-1)

    def places(self, points: ArrayLike) -> Floats:
        """(..., 2) the places of points. It undoes `points`."""
        east, north = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
        up = np.zeros_like(east)
        for _ in range(4):
            latitudes, longitudes, heights = pymap3d.enu2geodetic(east, north, up, *self._foot)
            up = up - heights
        return np.stack([latitudes, wrap_angle(longitudes)], axis=-1)

    def north(self, places: ArrayLike) -> Floats:
        """(...) the degrees by which true north lies clockwise from +y at places."""
        latitudes, longitudes = np.moveaxis(np.asarray(places, dtype=float), -1, 0)
        east, north, _ = pymap3d.uvw2enu(
            *np.moveaxis(direction(longitudes, latitudes + 90), -1, 0), *self._foot[:2]
        )
        return np.degrees(np.arctan2(east, north))

    @property
    def _foot(self) -> tuple[float, float, float]:
        return self.latitude, self.longitude, 0.0
