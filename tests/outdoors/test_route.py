"""Poses from a route, and routes from files."""

from datetime import datetime, timedelta, timezone
from pathlib import Path

import gpxpy.gpx
import numpy as np
import pytest
from pyproj import Geod

import caim
from caim.geometry import wrap_angle

GEOD = Geod(ellps="WGS84")
NOON = datetime(2025, 6, 15, 12, tzinfo=timezone.utc)


def misses(headings, wanted):
    return np.abs(wrap_angle(headings - np.asarray(wanted, dtype=float)))


@pytest.mark.parametrize(("start", "course"), [((-16.5, 179.99), 70), ((78.2, 15.6), 315)])
def test_a_geodesic_keeps_its_places_and_its_course(start, course):
    def along(seconds):
        ones = np.ones(len(seconds))
        lon, lat, back = GEOD.fwd(start[1] * ones, start[0] * ones, course * ones, 20 * seconds)
        return np.c_[lat, lon], back + 180

    times, asked = np.arange(0.0, 301, 3), np.linspace(0, 300, 977)
    places, headings = caim.Route(times, along(times)[0], is_geographic=True).poses(asked)
    true_places, true_headings = along(asked)
    assert GEOD.inv(*places.T[::-1], *true_places.T[::-1])[2].max() < 0.01
    assert misses(headings, true_headings).max() < 0.01
    assert np.abs(places[:, 1]).max() <= 180


def test_headings_turn_the_shorter_way_and_courses_fill_in():
    places = [(0, 0), (10, 0), (20, 0), (30, 0)]
    route = caim.Route([3, 2, 1, 0], places[::-1], [np.nan, 20, 10, 350])
    assert np.allclose(route.poses([0.25, 0.75, 2, 2.5])[1], [355, 5, 20, 90])


@pytest.mark.parametrize(("speed", "jitter", "bound"), [(12, 0, 1), (12, 3, 25), (1.4, 0.5, 20)])
def test_the_heading_is_held_through_stops(speed, jitter, bound):
    """It stands, goes east, stands, goes north and stands."""
    times, rng = np.arange(500.0), np.random.default_rng(0)
    east, north = (speed * np.clip(times - begin, 0, 100) for begin in (100, 300))
    drift = 3 * np.c_[np.sin(times / 20), np.cos(times / 31)] * bool(jitter)
    points = np.c_[east, north] + drift + rng.normal(0, jitter, (500, 2))
    route = caim.Route(times, caim.Origin(47, 8).places(points), is_geographic=True)
    errors = misses(route.poses(times)[1], np.where(times <= 300, 90, 0))
    assert np.delete(errors, range(297, 304)).max() < bound


def test_a_reported_course_counts_only_while_moving():
    times = np.arange(100.0)
    points = np.c_[10 * times.clip(0, 50), 0 * times]
    route = caim.Route(times, points, courses=np.where(times <= 50, 93, 0))
    assert np.allclose(route.poses([10, 80])[1], 93)


def test_a_slow_robot_has_a_course():
    times = np.arange(0, 60, 0.1)
    circle = 2 * np.c_[np.sin(times / 10), np.cos(times / 10)]
    headings = caim.Route(times, circle).poses(times[20:-20])[1]
    assert misses(headings, 90 + np.degrees(times[20:-20] / 10)).max() < 0.1


def test_nothing_is_known_in_a_gap_or_beyond_the_ends():
    times = np.r_[0:10, 100:110]
    points = np.c_[10 * times, 0 * times]
    asked = [-0.1, 0, 9, 9.5, 99, 100, 109, 109.1, np.nan]
    places, headings = caim.Route(times, points).poses(asked)
    assert np.flatnonzero(np.isfinite(headings)).tolist() == [1, 2, 5, 6]
    assert (np.isnan(places[:, 0]) == np.isnan(headings)).all()
    assert caim.Route(times, points, longest_gap=100).poses(50)[0].tolist() == [[500, 0]]


def test_dates_stand_for_seconds():
    dates = np.array(["2025-06-15T12:00:00", "2025-06-15T12:00:10"], dtype="datetime64[s]")
    route = caim.Route(dates, [(0, 0), (0, 100)])
    assert route.poses([NOON + timedelta(seconds=4)])[0].tolist() == [[0, 40]]
    assert repr(route) == "Route(2 poses, 2025-06-15 12:00:00 to 12:00:10 UTC)"


@pytest.mark.parametrize(
    ("times", "places", "options", "words"),
    [
        ([0, 0], [(0, 0), (1, 1)], {}, "two different times"),
        ([0, 1], [(0, 0, 0), (1, 1, 1)], {}, r"shape \(2, 2\)"),
        ([0, 1], [(151, -33), (151, -34)], {"is_geographic": True}, "latitude and then"),
        ([0, 1], [(0, 0), (1, 1)], {"headings": [1, 2, 3]}, "one for each of 2"),
    ],
)
def test_a_wrong_route_is_refused(times, places, options, words):
    with pytest.raises(ValueError, match=words):
        caim.Route(times, places, **options)


def gpx_text(version, starts=(0, 100)):
    gpx, track = gpxpy.gpx.GPX(), gpxpy.gpx.GPXTrack()
    gpx.time, gpx.tracks = NOON, [track]
    gpx.waypoints = [gpxpy.gpx.GPXWaypoint(1, 2, time=NOON)]
    for start in starts:
        track.segments.append(segment := gpxpy.gpx.GPXTrackSegment())
        for second in range(start, start + 10):
            time = NOON.astimezone(timezone(timedelta(hours=2))) + timedelta(seconds=second + 0.25)
            point = gpxpy.gpx.GPXTrackPoint(-33.9 + second * 1e-4, 151.2, 20, time)
            point.course = 3.0
            segment.points.append(point)
    return gpx.to_xml(version)


@pytest.mark.parametrize(("version", "heading"), [("1.0", 3), ("1.1", 0)])
def test_gpx_is_read_as_gpxpy_writes_it(tmp_path, version, heading):
    (file := tmp_path / "drive.gpx").write_text(gpx_text(version))
    route = caim.read_route(file)
    assert (route.times - NOON.timestamp()).tolist() == (np.r_[0:10, 100:110] + 0.25).tolist()
    assert np.allclose(route.places[-1], [-33.8891, 151.2], atol=1e-9, rtol=0)
    assert np.allclose(
        route.poses(NOON.timestamp() + np.r_[5, 50])[1], [heading, np.nan], equal_nan=True
    )


def test_a_cut_off_gpx_keeps_its_whole_points(tmp_path):
    text = gpx_text("1.1")
    (file := tmp_path / "drive.gpx").write_text(text[: text.rindex("<time>") + 12])
    with pytest.warns(caim.CaimWarning, match="cut off"):
        assert len(caim.read_route(file)) == 19


ROWS = {
    "time,latitude,longitude,heading": "2025-06-15T12:00:0{}Z,47.5{},-8.25,10",
    "Time (UTC);Lat [°];Lon [°];Heading": "2025-06-15 12:00:0{};47,5{};\N{MINUS SIGN}8,25;10,0",
    "lng\tlat\ttimestamp_ms\tcompass": "-8.25\t47.5{1}\t174998880{0}000\t10",
    "INDEX,DATE,TIME,LATITUDE,LONGITUDE,HDG": "1,2025/06/15,12:00:0{},47.5{}N,8.25W,10",
    "unix_time lat lon heading": "174998880{} 47.5{} -8.25 10",
    '"time","x","lat","lon","heading"': '"2025-06-15T14:00:0{}.0+0200",3,"47.5{}","-8.25",10',
}


@pytest.mark.parametrize("header", ROWS)
def test_csv_dialects_give_one_route(tmp_path, header):
    rows = [ROWS[header].format(n, n) for n in range(3)]
    (file := tmp_path / "drive.csv").write_text("\r\n".join(["My drive", header, *rows]), "utf-16")
    route = caim.read_route(file)
    assert route.is_geographic
    assert route.times.tolist() == [NOON.timestamp() + n for n in range(3)]
    assert route.places.tolist() == [[47.5, -8.25], [47.51, -8.25], [47.52, -8.25]]
    assert route.headings.tolist() == [10] * 3


def test_rows_without_a_fix_are_counted(tmp_path):
    rows = "t,lat,lon,fix\n0,0,0,1\n1,47,8,1\n2,,,1\n3,46,7,0\n4,47.001,8,1\n5,47.0"
    (file := tmp_path / "drive.csv").write_text(rows)
    with pytest.warns(caim.CaimWarning, match="3 of its 5 points lack a fix"):
        assert caim.read_route(file).times.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n", "no header that names time"),
        ("time,lat,lon\n03/04/2025 10:00:00,47,8\n", "line 2: .* is no time"),
        ("time,lat,lon\n0,47,5,8,1\n", "decimal commas"),
        ("time,lat,lon\n0,4712.3,812.1\n1,4712.4,812.2\n", "in degrees"),
        ("time,lat,lon\n", "two different times"),
        ("<kml></kml>", "not GPX"),
        ("<gpx><trk></gpx>", "not valid XML"),
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "no track points"),
        ('<gpx><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>', "no times"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "DOCTYPE"),
        pytest.param(gpx_text("1.1", (0, 4)), "overlap in time", id="overlap"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, text, words):
    Path(file := tmp_path / "drive.txt").write_text(text)
    with pytest.raises(ValueError, match=rf"drive\.txt: .*{words}"):
        caim.read_route(file)
