"""Walls in the site file."""

import re
from pathlib import Path

import numpy as np
import pytest

import caim
from caim.site.model import load_site

ARRAY = "\n[[array]]\ncount = 4\nspacing = 0.028\n"
AT = "position = [0.3, 2, 1.5]\n"
OUTLINE = "corners = [[0, 0], [8, 0], [8, 5], [0, 5]]\n"
RING = [(0, 0), (8, 0), (8, 5), (0, 5)]


@pytest.fixture
def site(tmp_path):
    def load(plan, top="", array=AT):
        path = tmp_path / "site.toml"
        path.write_text(f"{top}\n[plan]\n{plan}{ARRAY}{array}", encoding="utf-8")
        return load_site(path)

    return load


def test_inner_walls_and_strengths_follow_the_outline(site):
    more = "walls = [[[4, 0], [4, 2]]]\nceiling = 2.5\nfloor = false\nstrengths = [1, 1, 2, 1, 0]"
    walls = caim.Plan.polygon(RING, [((4, 0), (4, 2))]).walls
    assert site(OUTLINE + more).plan == caim.Plan(walls, None, 2.5, [1, 1, 2, 1, 0])


def test_walls_and_the_picture_need_not_come_together(site):
    picture = 'picture = "a.png"\nx = [0, 8]\ny = [0, 5]\n'
    assert site(picture).plan is None
    assert site(OUTLINE).picture is None
    both = site(OUTLINE + picture)
    assert (both.plan, both.picture.x) == (caim.Plan.polygon(RING), (0, 8))


@pytest.mark.parametrize(
    ("top", "limits"),
    [
        ("", [[0, 8], [0, 5], [1.5, 1.5]]),
        ("region = { z = [0, 2] }", [[0, 8], [0, 5], [0, 2]]),
        ("region = { x = [1, 3], y = [2, 4], z = 1 }", [[1, 3], [2, 4], [1, 1]]),
    ],
)
def test_the_walls_give_what_the_region_leaves_out(site, top, limits):
    assert site(OUTLINE, top).region.tolist() == limits


@pytest.mark.parametrize("walls", ["[[[0, 0], [0, 5]]]", "[[[4, 0], [4, 3]], [[6, 5], [6, 2]]]"])
def test_walls_that_hold_no_array_give_no_region(site, walls):
    assert site(f"walls = {walls}").region is None


def test_walls_on_the_earth_count_from_a_stated_origin(site):
    place = "latitude = 47.00002\nlongitude = 8.00001\nheight = 2\norientation = 90\n"
    with pytest.raises(ValueError, match="say where metres count from"):
        site(OUTLINE, array=place)
    found = site(OUTLINE, "origin = { latitude = 47, longitude = 8 }", place)
    assert found.region[:2].tolist() == [[0, 8], [0, 5]]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("", "takes a picture .* or walls"),
        ("ceiling = 3", "it has no walls"),
        ("walls = []", "it has no walls"),
        ("walls = 4", "two ends of each"),
        ("walls = [[0, 0], [8, 0], [8, 5]]", "for an outline corners ="),
        ("walls = [[[0, 0], [8, 0], [8, 5]]]", "for an outline corners ="),
        ("walls = [[0, 0, 8, 0]]", "two ends of each"),
        ("walls = [[[0, 0, 0], [8, 0, 3]]]", "two ends of each"),
        ("walls = [{ from = [0, 0], to = [8, 0] }]", "two ends of each"),
        ('walls = [[[0, "a"], [8, 0]]]', "coordinate of wall 0"),
        ("walls = [[[0, nan], [8, 0]]]", "must be finite"),
        ("walls = [[[1, 1], [1, 1]]]", "give it a length"),
        ("corners = [[[0, 0], [8, 0]]]", r"and walls = \[...\]"),
        ("corners = [0, 0, 8, 0, 8, 5]", "corners holds 0"),
        ("corners = [[47.0001, 8.0001], [47.0002, 8.0001], [47.0002, 8.0002]]", "in metres"),
        ("corners = [(0, 0), (8, 0), (8, 5)]", "square brackets"),
        ("corners = 4", "corners holds 4"),
        ("corners = [[0, 0], [8, 5]]", "three or more corners"),
        ("corners = [[0, 0], [8, 0], [0, 5], [8, 5]]", "crosses itself"),
        (OUTLINE + "walls = [[[8, 0], [0, 0]]]", "wall 4 repeats wall 0"),
        (OUTLINE + "strengths = [1, 1]", "each of the 4 walls"),
        (OUTLINE + "strengths = [1, 1, [1], 1]", "each of the 4 walls"),
        (OUTLINE + 'ceiling = "3 m"', "height in metres, or false"),
        (OUTLINE + "ceiling = true", "height in metres, or false"),
        (OUTLINE + "ceiling = 0", "not above its floor"),
        (OUTLINE + "ceiling = 1", "above the ceiling"),
        (OUTLINE + "floor = 2", "below the floor"),
        (OUTLINE + "x = [0, 8]", "takes a picture"),
        (OUTLINE + "celing = 3", "did you mean 'ceiling'"),
    ],
)
def test_a_mistake_in_the_plan_is_named(site, plan, message):
    with pytest.raises(ValueError, match="site.toml.*" + message):
        site(plan)


@pytest.mark.parametrize(
    ("top", "array", "message"),
    [
        ("ceiling = 3", AT, r"under a line \[plan\]"),
        ("", AT + "walls = []", r"under a line \[plan\]"),
        ("version = 2", AT, "write version = 3"),
        ("", 'route = "route.csv"', "arrays that stand"),
    ],
)
def test_walls_out_of_place_are_named(site, tmp_path, top, array, message):
    (tmp_path / "route.csv").write_text("time,x,y\n0,0,0\n1,5,0\n2,10,0\n", encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        site(OUTLINE, top, array)


@pytest.mark.parametrize(
    ("plan", "array", "message"),
    [
        ("corners = [[0, 0], [800, 0], [800, 500], [0, 500]]", AT, "walls span 800 m"),
        (OUTLINE + "ceiling = 270", AT, "ceiling is at 270 m"),
        (OUTLINE, "position = [40, 2, 1]", "32 m from the walls"),
        (OUTLINE, "position = [1, 2]", "lies on the floor"),
    ],
)
def test_other_units_and_frames_get_a_hint(site, plan, array, message):
    with pytest.warns(caim.CaimWarning, match=message):
        site(plan, array=array)


def test_the_templates_plan_works_without_its_comment_marks(run):
    run("init")
    text = Path("site.toml").read_text(encoding="utf-8")
    (table,) = re.findall(r"(?s)# \[plan\].*?\n\n", text)
    Path("site.toml").write_text(text.replace(table, re.sub("(?m)^# ", "", table)), "utf-8")
    found = load_site("site.toml")
    assert np.shape(found.plan.walls) == (5, 2, 2)
    assert found.picture.x == (0, 10)
