"""The latitudes and longitudes of a site file, as metres in the plane of its origin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caim._checks import as_finite
from caim._types import Floats
from caim.arrays import Array
from caim.earth import Origin
from caim.site.syntax import checked_table

PLACE_KEYS = ("latitude", "longitude", "height")
# Latitude and longitude in degrees, and a height in metres.
Place = tuple[float, float, float]
_ADD_ORIGIN = "or say where metres count from: origin = { latitude = 47.0, longitude = 8.0 }"
# A region that is chosen reaches so many of the stations' spreads beyond them, within these metres.
_REACH, _LEAST_REACH, _MOST_REACH = 1.5, 20.0, 150e3


class Plane(NamedTuple):
    """A site's origin, if it has one. Metres can count only from one that the file states."""

    origin: Origin | None
    is_stated: bool

    def check_metres(self, what: str, fix: str) -> None:
        """Refuse metres among degrees."""
        if self.origin and not self.is_stated:
            raise ValueError(f"{what} is in metres, and the site in degrees; {fix}, {_ADD_ORIGIN}")

    def for_degrees(self) -> Origin:
        """Refuse degrees among metres."""
        if self.origin is None:
            raise ValueError(
                f"it is in degrees, and the arrays are in metres; give it in metres, {_ADD_ORIGIN}"
            )
        return self.origin


def place_of(own: dict[str, Any]) -> Place | None:
    """The place that a table gives in degrees, if it does."""
    if not own.keys() & set(PLACE_KEYS):
        return None
    if "position" in own:
        raise ValueError(
            "give position = [x, y, z] in metres, or latitude, longitude and height; not both"
        )
    if lacking := [key for key in PLACE_KEYS[:2] if key not in own]:
        raise ValueError(f"a place takes latitude and longitude; add {' and '.join(lacking)}")
    height = as_finite(own.get("height", 0), "height in metres", -1e4, 1e5)
    return _degrees(own["latitude"], "latitude"), _degrees(own["longitude"], "longitude"), height


def _degrees(value: object, what: str) -> float:
    if isinstance(value, str):
        raise TypeError(
            f"{what} must be decimal degrees without quotes, negative to the south and the west, "
            f"not {value!r:.40}"
        )
    degrees = as_finite(value, f"{what} in degrees", -360, 360)
    if what == "latitude" and abs(degrees) > 90:
        raise ValueError(
            f"latitude {degrees:g} lies beyond a pole; check that it is not swapped with longitude"
        )
    return degrees


def stated_origin(table: object) -> Origin:
    """The value of the key `origin`."""
    place = (
        place_of(checked_table(table, PLACE_KEYS[:2], "origin")) if type(table) is dict else None
    )
    if place is None:
        raise ValueError("write it as origin = { latitude = 47.0, longitude = 8.0 }")
    return Origin(*place[:2])


def middle_of(places: Floats) -> Origin:
    """The origin among (N, 2) places. If one is far off, it is the one that gets the blame."""
    middle = Origin.among(places)
    try:
        middle.points(places)
    except ValueError:
        return Origin(*places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()])
    return middle


def point_of(place: Place, origin: Origin) -> Floats:
    """(3,) metres."""
    return np.append(origin.points(place[:2]), place[2])


def north_among(arrays: Sequence[Array], origin: Origin | None) -> float:
    """The degrees by which true north lies clockwise from +y in the middle of the arrays."""
    if origin is None:
        return 0.0
    return float(origin.north(origin.places(np.mean([own.position[:2] for own in arrays], axis=0))))


def standing(array: Array, place: Place | None, origin: Origin, compass: bool) -> Array:
    """An array in the plane. Its orientation counted from the north or east of its own place."""
    placed = array if place is None else replace(array, position=point_of(place, origin))
    north = north_among([placed], origin) if compass or place else 0.0
    return replace(placed, orientation=array.orientation - north)


def box_of(limits: dict[str, Any], origin: Origin) -> list[Any]:
    """The limits in metres that hold a region in degrees."""
    heights = [limits[key] for key in ("height", "z") if key in limits]
    has_pairs = all(isinstance(limits.get(k), list) and len(limits[k]) == 2 for k in PLACE_KEYS[:2])
    if not has_pairs or len(limits) - len(heights[:1]) > 2:
        raise ValueError(
            "in degrees it is written { latitude = [south, north], longitude = [west, east] }, "
            "with an optional height and no x or y"
        )
    (south, north), (west, east) = ([_degrees(v, k) for v in limits[k]] for k in PLACE_KEYS[:2])
    # From 179 to -179 is across the date line.
    width = (east - west) % 360
    if north <= south or not 0 < width < 180:
        raise ValueError("it is empty; give its limits from south to north and west to east")
    grid = np.meshgrid(np.linspace(south, north, 9), west + np.linspace(0, width, 9))
    points = origin.points(np.stack(grid, axis=-1).reshape(-1, 2))
    return [*np.c_[points.min(axis=0), points.max(axis=0)].tolist(), *heights]


def region_round(arrays: Sequence[Array]) -> list[Any]:
    """The box in which the rays of standing arrays cross well enough."""
    points = np.array([array.centre[:2] for array in arrays])
    reach = np.clip(_REACH * np.linalg.norm(np.ptp(points, axis=0)), _LEAST_REACH, _MOST_REACH)
    return list(np.c_[points.min(axis=0) - reach, points.max(axis=0) + reach].tolist())
