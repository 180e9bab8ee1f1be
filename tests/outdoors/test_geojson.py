import json
import shutil
import subprocess

import numpy as np
import pytest
from drawn_fixes import ROUTE, TOWN, fix_at, metres_of
from pyproj import Geod

import caim
from caim.outdoors import geojson
from caim.outdoors.geojson import features_of, track_features

shapely = pytest.importorskip("shapely")
EARTH = Geod(ellps="WGS84")
DATE_LINE = caim.Origin(-16.5, 179.9972)


def read(collection):
    """Each kind's shapes and properties, after checking what RFC 7946 asks of all."""
    kinds = {}
    for feature in json.loads(json.dumps(collection, allow_nan=False))["features"]:
        shape = feature["geometry"] and shapely.geometry.shape(feature["geometry"])
        kinds.setdefault(feature["properties"]["kind"], []).append((shape, feature["properties"]))
        for part in [] if shape is None else shapely.get_parts(shape):
            assert shape.is_valid, shapely.is_valid_reason(shape)
            corners = shapely.get_coordinates(part)
            assert (abs(corners) <= [180, 90]).all()
            jumps = abs(np.diff(corners[:, 0])) > 180
            assert (abs(corners[1:][jumps, 1]) == 90).all()
            assert part.geom_type != "Polygon" or part.exterior.is_ccw
        if shape is not None and shape.geom_type == "Polygon":
            (ring,) = feature["geometry"]["coordinates"]
            assert ring[0] == ring[-1]
    return kinds


def area(shape):
    return EARTH.geometry_area_perimeter(shape)[0]


@pytest.mark.parametrize("origin", [TOWN, DATE_LINE, caim.Origin(78, -179.99)])
def test_everything_lies_where_proj_puts_it(origin):
    kinds = read(features_of([fix_at(origin=origin, ambiguities=(np.array([300.0, -800]),))]))
    points = {k: metres_of(origin, *shapely.get_coordinates(v[-1][0]).T) for k, v in kinds.items()}
    assert points["fix"][0] == pytest.approx([300, 800], abs=0.02)
    assert points["ambiguity"][0] == pytest.approx([300, -800], abs=0.02)
    distances = (((points["ellipse"] - [300, 800]) / [20, 60]) ** 2).sum(axis=1)
    assert distances == pytest.approx(5.991, rel=0.005)
    assert area(kinds["ellipse"][0][0]) == pytest.approx(np.pi * 5.991 * 20 * 60, rel=0.005)
    assert EARTH.geometry_length(kinds["route"][0][0]) == pytest.approx(2000, abs=0.1)
    for shape, properties in kinds["rays"]:
        assert (shape.distance(kinds["fix"][0][0]) < 1e-4) == properties["agrees"]
    assert len(kinds["rays"]) == 2


def test_shapes_are_cut_at_the_antimeridian():
    kinds = read(features_of([fix_at(origin=DATE_LINE)]))
    for kind in ("ellipse", "route"):
        shape = kinds[kind][0][0]
        assert len(shape.geoms) == 2
        assert shape.bounds[::2] == (-180, 180)


@pytest.mark.parametrize(
    "origin", [TOWN, DATE_LINE, caim.Origin(89.9, 30), caim.Origin(-89.999, 0)]
)
@pytest.mark.parametrize("stds", [(0.01, 0.02), (0.5, 3e4), (3e4, 4e4), (50, 1e8), (1e9, 1e9)])
def test_any_ellipse_is_valid_and_holds_its_fix(origin, stds):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    fix = fix_at(origin=origin, covariance=turn @ np.diag(np.square(stds)) @ turn.T)
    kinds = read(features_of([fix]))
    if min(stds) > 1e3 or abs(origin.latitude) < 89:
        assert kinds["ellipse"][0][0].contains(kinds["fix"][0][0])


def test_without_a_range_there_is_a_bearing_and_no_point():
    origin = caim.Origin(70, 20)
    fix = fix_at((90e3, 0), origin=origin, route=ROUTE + np.array([80e3, 0]), has_range=False)
    kinds = read(features_of([fix]))
    assert not {"fix", "ellipse"} & kinds.keys()
    ((line, properties),) = kinds["bearing"]
    bearing = EARTH.inv(*line.coords[0], *line.coords[-1])[0]
    assert bearing == pytest.approx(properties["bearing"], abs=0.02)
    assert bearing > 91.5
    angle = np.radians(2 * 1.96 * 3)
    assert area(kinds["wedge"][0][0]) == pytest.approx(
        angle / 2 * EARTH.geometry_length(line) ** 2, rel=0.01
    )


def test_the_line_and_the_wedge_point_where_the_bearing_says():
    kinds = read(features_of([fix_at(has_range=False, ray=-50.0)]))
    ((line, properties),), ((wedge, _),) = kinds["bearing"], kinds["wedge"]
    assert properties["bearing"] == pytest.approx(140, abs=0.1)
    for end in (line.coords[-1], wedge.centroid.coords[0]):
        assert EARTH.inv(*line.coords[0], *end)[0] == pytest.approx(140, abs=0.1)


def test_a_bearing_that_may_point_anywhere_has_no_wedge():
    kinds = read(features_of([fix_at(has_range=False, bearing_std=60.0)]))
    assert kinds.keys() == {"bearing", "rays", "route"}


def test_without_a_detection_there_is_no_place():
    kinds = read(features_of([fix_at(detected=False, frequency=np.nan)]))
    assert kinds.keys() == {"fix", "rays", "route"}
    assert kinds["fix"][0][0] is None
    assert [properties["agrees"] for _, properties in kinds["rays"]] == [False]


def test_sources_share_their_route_and_a_standing_station_is_a_point():
    routes = {"car": ROUTE, "mast": np.array([[0, 500.0], [2, 501]])}
    kinds = read(features_of([fix_at(place, routes=routes) for place in ((0, 900), (500, 700))]))
    assert [own["title"] for _, own in kinds["fix"]] == [f"433.92 MHz, source {n}" for n in (1, 2)]
    assert [own["title"] for _, own in kinds["route"] + kinds["station"]] == ["car", "mast"]


def test_metres_are_refused():
    with pytest.raises(ValueError, match="latitude and longitude"):
        features_of([fix_at(origin=None)])
    with pytest.raises(ValueError, match="latitude and longitude"):
        track_features([{"x": 1.0, "y": 2.0}])


def test_rows_make_tracks_or_points():
    rows = [
        {"time": time, "label": label, "latitude": 10.0 + time, "longitude": east, "std": np.nan}
        for time, label, east in [(0, "a", 179), (0, "b", 5), (2, "a", -179), (3, "a", None)]
    ]
    kinds = read(track_features(rows))
    assert [list(part.coords) for part in kinds["track"][0][0].geoms] == [
        [(179, 10), (180, 11)],
        [(-180, 11), (-179, 12)],
    ]
    assert [(shape.x, own["label"]) for shape, own in kinds["fix"]] == [(-179, "a"), (5, "b")]
    kinds = read(track_features({k: v for k, v in row.items() if k != "time"} for row in rows))
    assert [shape and shape.x for shape, _ in kinds["fix"]] == [179, 5, -179, None]


def test_a_sites_fix_has_its_rays():
    arrays = [caim.Array.locator(position=place) for place in ((0, 0), (900, 0), (0, 900))]
    angles = [caim.Angles(angle, std=1) for angle in (45, 135 + 11.31, -56.31)]
    fix = caim.locate(arrays, angles, region=((0, 900), (0, 900)))
    features = geojson.station_features(TOWN, arrays) + geojson.site_features(TOWN, arrays, fix)
    kinds = read(geojson.collection(features))
    point = kinds["fix"][0][0]
    assert metres_of(TOWN, point.x, point.y) == pytest.approx([360, 360], abs=2)
    assert [ray.distance(point) < 3e-5 for ray in kinds["rays"][0][0].geoms] == [True] * 3
    assert kinds["ellipse"][0][0].contains(point)
    assert len(kinds["station"]) == 3


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's ogrinfo is not installed")
def test_gdal_reads_it(tmp_path):
    (tmp_path / "fix.geojson").write_text(json.dumps(features_of([fix_at((0, 0))])))
    line = ["ogrinfo", "-al", "-q", "-where", "kind = 'fix'", tmp_path / "fix.geojson"]
    told = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "POINT (8 47)" in told.stdout
    assert not told.stderr
