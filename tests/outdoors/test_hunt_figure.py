import numpy as np
import pytest
from drawn_fixes import ROUTE, TOWN, fix_at, metres_of

import caim

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")


def drawn(fixes, **options):
    figure = caim.plots.hunt_figure(fixes, **options)
    figure.draw_without_rendering()
    return figure.axes, {text.get_text() for text in figure.legends[0].texts}


def test_the_likelihood_peaks_at_the_fix_in_both_panels():
    (plan, detail), legend = drawn([fix_at()], truth=[(310, 790)])
    assert {"route", "agrees", "disagrees", "estimate", "95 % ellipse", "truth"} <= legend
    for axes in (plan, detail):
        (image,) = axes.images
        left, right, bottom, top = image.get_extent()
        shape = image.get_array().shape
        row, column = (np.unravel_index(image.get_array().argmax(), shape) + np.array(0.5)) / shape
        assert image.origin == "lower"
        peak = left + column * (right - left), bottom + row * (top - bottom)
        assert peak == pytest.approx((300, 800), abs=12)
    assert np.ptp(detail.get_xlim()) < np.ptp(plan.get_xlim()) / 4


@pytest.mark.parametrize("origin", [TOWN, caim.Origin(-16.5, 179.999)])
def test_the_ticks_are_true_degrees(origin):
    plan = drawn(fix_at(origin=origin))[0][0]
    corner = origin.places([plan.get_xlim()[0], plan.get_ylim()[0]])
    east, north = (
        np.array([float(label.get_text().rstrip("°")) for label in axis.get_ticklabels()])
        for axis in (plan.xaxis, plan.yaxis)
    )
    assert min(len(east), len(north)) > 1
    assert abs(east).max() <= 180
    x = metres_of(origin, east, np.full_like(east, corner[0]))[:, 0]
    y = metres_of(origin, np.full_like(north, corner[1]), north)[:, 1]
    assert [*plan.get_xticks(), *plan.get_yticks()] == pytest.approx([*x, *y], abs=1)


def test_no_point_is_drawn_without_a_range_or_a_detection():
    fixes = [fix_at(has_range=False), fix_at(detected=False, frequency=145e6)]
    panels, legend = drawn(fixes)
    assert [axes.get_title() for axes in panels] == [
        "433.92 MHz: bearing 319° ± 3°, no range",
        "145 MHz: no detection",
    ]
    assert not {"estimate", "95 % ellipse"} & legend
    assert not panels[1].images


def test_a_bearing_that_may_point_anywhere_has_no_limits():
    panels, legend = drawn(fix_at(has_range=False, bearing_std=104.0))
    assert "± 100°" in panels[0].get_title()
    assert "its 95 % limits" not in legend


def test_sources_of_one_frequency_share_a_panel():
    panels, legend = drawn([fix_at(), fix_at((-700, 500), stds=(200, 300))])
    assert {"source 1", "source 2"} <= legend
    assert [axes.get_title()[:10] for axes in panels] == ["433.92 MHz", "Source 1: "]


def test_many_labels_share_a_map_though_their_origins_differ(monkeypatch):
    monkeypatch.setattr("caim.plots.hunt.MOST_PANELS", 4)
    origins = [caim.Origin(47, 8 + n / 100) for n in range(6)]
    fixes = [
        fix_at(origin=origin, route=ROUTE[::16], label=f"$ {n}^", frequency=np.nan)
        for n, origin in enumerate(origins)
    ]
    (overview, *panels), _ = drawn(fixes)
    assert (len(panels), overview.get_title()[-21:]) == (4, "the first 4 are below")
    (marks,) = (line.get_xydata() for line in overview.lines if line.get_marker() == "+")
    places = np.array([(fix.longitude, fix.latitude) for fix in fixes])
    assert marks == pytest.approx(metres_of(origins[0], *places.T), abs=0.1)


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match=r"what caim\.hunt returns"):
        caim.plots.hunt_figure([])
    with pytest.raises(ValueError, match="truth must have shape"):
        caim.plots.hunt_figure([fix_at()], truth=[1.0])
