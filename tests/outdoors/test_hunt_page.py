import http.server
import io
import json
import threading
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from browser import ask
from drawn_fixes import ROUTE, TOWN, fix_at, metres_of
from floor_plans import LOCATORS, RED, REGION, marked_plan, point_at
from pyproj import Transformer

import caim
from caim.live.hunt_view import HuntView
from caim.live.tiles import Tiles
from caim.live.view import View
from caim.outdoors.geojson import features_of

pytest.importorskip("tornado")
from caim.live.server import serving

MARKUP = '<img src=x onerror="document.title=1">'
ORANGE, READY = (213, 94, 0), ("status", "lines")
# Pure green on the tiles, as the page pales it.
LANDMARK = (71, 250, 73)
MERCATOR = Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True)
EQUATOR = 2 * MERCATOR.transform(180, 0)[0]


def view_of(*fixes, tiles=None):
    view = HuntView(tiles)
    view.show(fixes)
    return view


@pytest.mark.parametrize(
    ("template", "fault"),
    [
        ("localhost/{z}/{x}/{y}", "must start with http"),
        ("file:///{z}/{x}/{y}", "must start with http"),
        ("http://localhost/{z}/{x}.png", "must hold {z}, {x} and {y}"),
        ("http://{s}.localhost/{z}/{x}/{y}", "one server"),
        ("http://localhost/{z}/{x}/{y}{r}", "has {r}"),
        ("http://localhost; script-src */{z}/{x}/{y}", "host name"),
        ("http://me:secret@localhost/{z}/{x}/{y}", "no password"),
        ("http://localhost:99999/{z}/{x}/{y}", "port"),
        ("http://localhost/{z}/{x}/{y}\n", "no space"),
    ],
)
def test_a_wrong_template_is_explained(template, fault):
    with pytest.raises(ValueError, match=fault) as caught:
        Tiles(template, "Ours")
    assert "secret" not in str(caught.value)


def test_tiles_need_a_credit_and_a_place_on_the_earth():
    for credit in (None, " "):
        with pytest.raises(ValueError, match="credit"):
            Tiles("http://localhost/{z}/{x}/{y}", credit)
    with pytest.raises(ValueError, match="where the site is"):
        View(LOCATORS, REGION, tiles=Tiles("http://localhost/{z}/{x}/{y}", "Ours"))


def test_the_policy_opens_for_the_tiles_server_alone():
    policies = []
    for tiles in (None, Tiles("http://LocalHost:81/a/{z}/{x}/{-y}?key=1", "Ours")):
        with serving(HuntView(tiles), "0") as url, build_opener(ProxyHandler({})).open(url) as page:
            policies.append(page.headers["Content-Security-Policy"])
    assert policies[0].endswith("img-src 'self' data:")
    assert policies[1] == f"{policies[0]} http://localhost:81"


def test_rows_are_streamed():
    view = HuntView()
    with serving(view, "0") as url:
        assert json.loads(ask(urlsplit(url), "/state")[1])["picked"] is None
        view.offer({"latitude": 47.0})
        view.end()
        assert ask(urlsplit(url), "/rows") == (200, '{"latitude": 47.0}\n')


def test_earlier_fixes_outlast_a_new_origin_and_a_drifting_frequency():
    view, moved = view_of(fix_at(stds=(200, 200))), caim.Origin(47.01, 8.02)
    view.show([fix_at(origin=moved, frequency=433.9207e6)])
    state = json.loads(view.state("433.92 MHz"))
    assert (state["picked"], state["origin"]) == ("433.92 MHz", [47.01, moved.longitude])
    assert [round(std) for _, std in state["errors"]] == [283, 63]
    middle = (np.min(state["earlier"][0], axis=0) + np.max(state["earlier"][0], axis=0)) / 2
    assert middle == pytest.approx(metres_of(moved, *TOWN.places([300, 800])[::-1]), abs=1)


def test_the_advice_starts_at_the_car_and_standing_stations_get_none():
    mast = np.array([[0, -500.0]])
    state = view_of(fix_at(routes={"mast": mast, "car": ROUTE}, viewpoint=mast[0])).state()
    assert json.loads(state)["advice"]["start"] == [1000, 0]
    state = view_of(fix_at(routes={"mast": mast, "roof": mast + 900})).state()
    assert json.loads(state)["advice"] is None


def test_recent_rays_are_those_of_every_station():
    mast = np.array([[0, -500.0]])
    fix = fix_at(route=np.vstack([mast, ROUTE]), routes={"a mast": mast, "car": ROUTE})
    starts = [ray["ends"][0] for ray in json.loads(view_of(fix).state())["rays"]]
    assert sorted(starts) == sorted([*mast.tolist(), *ROUTE[-24:].tolist()])


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
def test_a_log_without_a_usable_bearing_is_shown_everywhere():
    log = caim.BearingLog([(47, 8), (47, 8.01)], [0, 0], np.nan, is_geographic=True)
    fixes = caim.hunt(log)
    assert json.loads(view_of(*fixes).state())["sources"] == [{"detected": False}]
    assert features_of(fixes)["features"][-1]["geometry"] is None
    assert caim.plots.hunt_figure(fixes).axes[0].get_title() == "Fix: no detection"


@pytest.fixture
def tile_server():
    """Grey tiles up to `deepest`, with a green spot at `landmark`, a place."""
    image = pytest.importorskip("PIL.Image")

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            z, x, y = map(int, self.path.strip("/").split("/"))
            server.asked.append((z, x, y))
            if z > server.deepest or not (0 <= x < 2**z and 0 <= y < 2**z):
                return self.send_error(404)
            east, north = MERCATOR.transform(*server.landmark[::-1])
            column, row = 256 * (2**z * (0.5 + np.array([east, -north]) / EQUATOR) - [x, y])
            rows, columns = np.mgrid[:256, :256] + 0.5
            is_spot = np.hypot(columns - column, rows - row)[..., None] < 14
            content = io.BytesIO()
            image.fromarray(np.where(is_spot, [0, 255, 0], 220).astype("u1")).save(content, "png")
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(content.getvalue())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.deepest = [], 19
        server.tiles = Tiles(f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}", MARKUP)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def middle_of(page, colour):
    box = page.box(colour)
    return (box[:2] + box[2:]) / 2


def lies_on_the_landmark(page):
    def apart():
        return abs(middle_of(page, LANDMARK) - middle_of(page, ORANGE)).max()

    page.until(lambda: page.box(LANDMARK).any() and apart() <= 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "size", "deepest"),
    [(TOWN, 1, 19), (TOWN, 1, 14), (caim.Origin(-16.5, 179.999), 1, 19),
     (caim.Origin(70, -179.5), -150, 19)],
)  # fmt: skip
def test_a_tile_lands_under_the_fix(page, tile_server, origin, size, deepest):
    fix = fix_at(size * np.array([300, 800]), (0.1, 0.1), origin, size * ROUTE)
    tile_server.landmark, tile_server.deepest = (fix.latitude, fix.longitude), deepest
    page.open(view_of(fix, tiles=tile_server.tiles), READY)
    lies_on_the_landmark(page)
    assert page.part("credit").text == MARKUP
    assert len(tile_server.asked) == len(set(tile_server.asked)) < 60
    assert not page.part("alert").is_displayed()
    assert deepest < 19 or not page.errors()


@pytest.mark.slow
def test_tiles_that_do_not_load_are_reported(page, tile_server):
    tile_server.deepest = -1
    page.open(view_of(fix_at(), tiles=tile_server.tiles), READY)
    page.shows("alert", "tiles do not load")


@pytest.mark.slow
def test_tracks_get_the_map_under_their_plan_and_their_degrees(page, tile_server, tmp_path):
    origin, picture = caim.Origin(-33.9, 179.9999), marked_plan(tmp_path, "png", (0, 4), (0, 4))
    view = View(LOCATORS, REGION, picture=picture, origin=origin, tiles=tile_server.tiles)
    view.show([point_at((14, 5), "boat")], "boat", [None] * 4, None)
    view.end()
    tile_server.landmark = origin.places([14, 5])
    page.open(view)
    page.shows("picked", "{:.6f}, {:.6f}".format(*tile_server.landmark))
    assert "-179.9999" in page.part("picked").text
    page.until(lambda: abs(middle_of(page, LANDMARK) - page.pixel(14, 5)).max() < 10)
    page.has_box(RED, [*page.pixel(0, 4), *page.pixel(2, 2)])
    assert not page.errors()


@pytest.mark.slow
def test_a_hunt_on_a_phone(page):
    view = HuntView()
    page.resize(360, 700)
    page.open(view, ("status", "Waiting for bearings"))
    others = [fix_at(detected=False, frequency=145e6), fix_at(has_range=False, label=MARKUP)]
    view.show([*others, fix_at(stds=(300, 400))])
    view.show([*others, fix := fix_at(warnings=(MARKUP,))])
    page.shows("sources", f"{fix.latitude:.5f}, {fix.longitude:.5f}")
    page.shows("errors", "from 500 m to 63 m")
    page.shows("turns", "4.0° ± 1.5° left")
    page.shows("advice", "north-west")
    assert page.part("warnings").text == MARKUP
    assert page.browser.execute_script("return document.documentElement.scrollWidth") == 360
    options = page.part("signals").find_elements("tag name", "option")
    options[0].click()
    page.shows("sources", "No detection")
    assert not page.part("advice").is_displayed()
    page.until(lambda: not page.box(ORANGE).any())
    options[1].click()
    page.shows("sources", f"{MARKUP}, 433.92 MHz\nBearing 318.8° ± 3.0°\nNo range")
    assert not page.browser.find_elements("tag name", "img")
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
    assert all(entry["name"].startswith(page.url) for entry in loaded)
    assert not page.errors()


@pytest.mark.slow
def test_a_chosen_view_stays_put_while_the_route_grows_and_the_origin_moves(page):
    view, moved = view_of(fix_at()), caim.Origin(47.01, 8.02)
    page.open(view, READY)
    page.browser.find_element("css selector", "#sources button").click()
    # The ellipse is half as high as the map, and a third as wide as it is high.
    box = np.array([430 - 58, 350 - 175, 430 + 58, 350 + 175])
    page.has_box(ORANGE, box)
    position = moved.points(TOWN.places([300, 800]))
    view.show([fix_at(position, origin=moved, route=3 * ROUTE, lines=5000)])
    page.shows("status", "5,000 lines")
    page.has_box(ORANGE, box)
    page.part("reset").click()
    page.until(lambda: np.ptp(page.box(ORANGE)[1::2]) < 50)
