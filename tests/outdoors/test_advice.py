import numpy as np
import pytest
from advice import error_of
from drawn_fixes import ROUTE, fix_at
from pyproj import Geod
from scipy.stats import gmean

import caim
from caim.outdoors.advice import advise


def test_there_is_none_without_a_detection():
    assert advise(fix_at(detected=False)) is None


def test_without_a_range_it_leads_across_the_bearing():
    advice = advise(fix_at((20e3, 0), has_range=False))
    assert abs(np.cos(np.radians(advice.bearing))) > np.cos(np.radians(35))


def test_a_car_that_has_set_off_across_the_bearing_is_not_turned_round():
    for side in (1, -1):
        route = np.column_stack([np.zeros(5), side * np.linspace(0, 150, 5)])
        assert side * advise(fix_at((20e3, 0), route=route, has_range=False)).point[1] > 500


def test_it_leads_to_where_bearings_cross_the_long_axis():
    fix = fix_at((1000, 3000), stds=(10, 400))
    advice = advise(fix)
    assert 50 < abs(advice.point[0] - 1000) < 1500
    assert advice.point[1] > 1500
    assert advise(fix_at((1000, 3000), stds=(10, 400), spread=20.0)).shrink > advice.shrink


def test_the_bearing_is_from_true_north():
    origin = caim.Origin(70, 20)
    advice = advise(fix_at((90e3, 900), origin=origin, route=ROUTE + np.array([90e3, 0])))
    ends = origin.places([advice.start, advice.point])[:, ::-1]
    bearing, _, distance = Geod(ellps="WGS84").inv(*ends.ravel())
    assert (advice.bearing, advice.distance) == pytest.approx((bearing % 360, distance), rel=1e-3)


@pytest.mark.slow
def test_following_it_beats_driving_on_or_at_random():
    advised, *others = (
        gmean([error_of(driver, town) for town in range(16)])
        for driver in ("advice", "straight on", "at random")
    )
    assert advised < 0.7 * min(others)
