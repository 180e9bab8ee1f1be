"""Walls and paths in the figures and on the page."""

import json
from dataclasses import replace

import numpy as np
import pytest
from floor_plans import LOCATORS, REGION, angles_of, point_at
from scipy.spatial.distance import cdist

import caim
from caim import plots
from caim.calibration.correction import Correction
from caim.channel import Room, simulate
from caim.live.view import View

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
ROOM, SOURCE = Room().partitioned(), (7, 6)
# It reaches beyond REGION.
ELL = caim.Plan.polygon(
    [(0, 0), (30, 0), (30, 10), (8, 10), (8, 19), (0, 19)], inner=[((5, 0), (5, 4))]
)
# Within REGION, for `Page.pixel`.
HALL = caim.Plan.polygon([(0, 0), (14, 0), (14, 9), (0, 9)], inner=ROOM.plan().walls[4:])


@pytest.fixture(scope="module")
def heard():
    scene = simulate(
        ROOM.arrays(1, 8), source=SOURCE, scenario=ROOM, bandwidth=80e6, subcarriers=64, snr=20
    )
    return scene.arrays, scene.csi, scene.frequency


def walls_in(axes, label="walls"):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_xydata().reshape(-1, 3, 2)[:, :2]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def calibration_with(plan):
    corrections = (Correction(LOCATORS[0].name, (), ()),)
    return caim.Calibration(corrections, 2.4e9, walk=((11, 5, 1), (12, 6, 1)), plan=plan)


def test_every_figure_draws_the_walls_and_takes_them_in():
    angles = angles_of((12, 5))
    fix = caim.locate(LOCATORS, angles, region=REGION)
    for figure in (
        plots.floor_plan(LOCATORS, angles, None, fix, plan=ELL),
        plots.site_plan(LOCATORS, plan=ELL),
        plots.track_figure(LOCATORS, [point_at((12, 5), "1")], region=REGION, plan=ELL),
        plots.walk_plan(LOCATORS[:1], calibration_with(None), plan=ELL),
    ):
        axes = next(axes for axes in figure.axes if axes.get_xlabel() == "x (m)")
        assert np.array_equal(walls_in(axes), ELL.walls)
        assert axes.get_xlim()[1] > 30
        assert axes.get_ylim()[1] > 19
        assert "walls" in legend_of(figure)
        assert not any("paths" in label for label in legend_of(figure))


def test_walls_that_are_no_plan_are_refused():
    with pytest.raises(TypeError, match=r"caim\.Plan"):
        plots.site_plan(LOCATORS, plan=ELL.walls)
    with pytest.raises(TypeError, match=r"caim\.Plan"):
        plots.walk_plan(LOCATORS[:1], calibration_with(ELL), plan=ELL.walls)
    with pytest.raises(TypeError, match=r"caim\.Plan"):
        View(LOCATORS, REGION, plan=ELL.walls)


def test_a_walk_shows_the_stated_and_the_refined_walls_with_their_indices():
    stated, refined = ROOM.plan(error=0.2), ROOM.plan()
    axes = plots.walk_plan(LOCATORS[:1], calibration_with(refined), plan=stated).axes[0]
    assert np.array_equal(walls_in(axes), refined.walls)
    assert np.array_equal(walls_in(axes, "walls as stated"), stated.walls)
    places = {text.get_text(): text.xy for text in axes.texts}
    assert (places["0"][1], places["1"][0]) == pytest.approx((0, ROOM.size[0]))


def test_a_track_shows_the_places_that_it_has_not_ruled_out():
    point = replace(point_at((12, 5), "1"), ambiguities=(np.array([4.0, 6, 1]),))
    lines = plots.track_figure(LOCATORS, [point], region=REGION, plan=ELL).axes
    marks = [line for axes in lines for line in axes.lines if line.get_marker() == "x"]
    assert [mark.get_xydata().tolist() for mark in marks] == [[[4, 6]]]


def test_a_fix_shows_its_paths_over_the_likelihood_with_the_walls(heard):
    fix = caim.locate(*heard, region=ROOM.region, plan=ROOM.plan())
    figure = plots.floor_plan(*heard, fix, plan=ROOM.plan())
    axes = figure.axes[0]
    widths = {line.get_xydata().tobytes(): line.get_linewidth() for line in axes.lines}
    ranked = sorted(fix.paths, key=lambda path: path.power)
    drawn = [widths[path.points[:, :2].tobytes()] for path in ranked]
    assert drawn == sorted(drawn)
    assert drawn[0] < drawn[-1]
    assert "paths, wider with power" in legend_of(figure)

    def peak_area(figure):
        return (figure.axes[0].images[0].get_array() > -3).mean()

    fallen_back = plots.floor_plan(*heard, replace(fix, paths=()), plan=ROOM.plan())
    assert peak_area(figure) < peak_area(fallen_back) / 3


def test_the_state_has_the_paths_of_the_picked_tag_alone(heard):
    view = View(heard[0], ROOM.region, plan=ROOM.plan())
    view.show([point_at(SOURCE, "a")], "a", *heard[1:])
    view.show([point_at((2, 2), "b")], "b", [None], heard[2])
    assert json.loads(view.state())["paths"] == json.loads(view.state("b"))["paths"] == []
    paths = json.loads(view.state("a"))["paths"]
    assert max(len(path["points"]) for path in paths) > 2
    for path in paths:
        assert path["points"][0] == pytest.approx(SOURCE, abs=0.5)
        assert path["points"][-1] == pytest.approx(heard[0][0].centre[:2], abs=1e-3)


def test_the_page_takes_in_the_walls_with_or_without_a_region():
    for region in (REGION, None):
        (_, right), (_, top) = json.loads(View(LOCATORS[:1], region, plan=ELL).state())["bounds"]
        assert (right, top) == (30, 19)


@pytest.mark.slow
def test_the_page_draws_walls_paths_and_other_places(page, heard):
    pytest.importorskip("tornado")
    view = View(heard[0], (*REGION[:2], ROOM.height), plan=HALL)
    point = replace(point_at(SOURCE, "a"), ambiguities=(np.array([17.0, 3, 1]),))
    view.show([point], "a", *heard[1:])
    page.open(view)
    page.has_box((0x3D, 0x46, 0x54), [*page.pixel(0, 9), *page.pixel(14, 0)])
    ring = page.painted((233, 169, 119), tolerance=25)
    assert cdist([page.pixel(17, 3)], ring).min() < 7
    strongest = max(
        (path for path in json.loads(view.state())["paths"] if len(path["points"]) > 2),
        key=lambda path: path["power"] * (np.ptp(path["points"], axis=0)[1] > 3),
    )
    middle = np.mean(strongest["points"][:2], axis=0)
    assert cdist([page.pixel(*middle)], page.painted((0x9A, 0x86, 0xF4), 25)).min() < 3
    assert not page.errors()
