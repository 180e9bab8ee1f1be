"""The plane of metres, against PROJ's geodesics."""

import numpy as np
import pytest
from pyproj import Geod

import caim

WGS84 = Geod(ellps="WGS84")
MIDDLES = [(47.0, 8.0), (-16.5, 179.99), (0.0, -180.0), (78.2, 15.6), (-89.5, 40.0)]


def around(middle, metres, count=12):
    starts = [np.full(count, own) for own in middle[::-1]]
    longitudes, latitudes, _ = WGS84.fwd(*starts, np.arange(count) * 360 / count, [metres] * count)
    return np.column_stack([latitudes, longitudes])


@pytest.mark.parametrize("middle", MIDDLES)
def test_places_come_back_from_their_points(middle):
    origin, places = caim.Origin(*middle), around(middle, 300e3)
    back = origin.places(origin.points(places))
    assert np.max(WGS84.inv(*places.T[::-1], *back.T[::-1])[2]) < 0.01


@pytest.mark.parametrize("middle", MIDDLES)
def test_bearings_and_lengths_hold_over_200_km(middle):
    places = around(middle, 100e3)
    origin, others = caim.Origin.among(places), np.roll(places, 4, axis=0)
    bearings, _, lengths = WGS84.inv(*places.T[::-1], *others.T[::-1])
    east, north = (origin.points(others) - origin.points(places)).T
    gaps = np.degrees(np.arctan2(east, north)) - origin.north(places) - bearings
    assert np.abs((gaps + 180) % 360 - 180).max() < 0.02
    assert np.hypot(east, north) == pytest.approx(lengths, rel=1e-4)


def test_a_place_on_the_other_side_of_the_earth_is_refused():
    with pytest.raises(ValueError, match="latitude comes first"):
        caim.Origin(47, 8).points([(-47, -172)])
