import http.server
import json
import signal
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import ask
from floor_plans import (
    KINDS,
    LOCATORS,
    QUARTERS,
    RED,
    REGION,
    angles_of,
    marked_plan,
    point_at,
    show,
    svg,
)
from moving_captures import intel_records, write_captures, write_site
from scipy.spatial.distance import cdist

import caim
from caim.channel import Room, simulate_walk
from caim.live.view import KEPT_ROWS, View
from caim.picture import Picture

pytest.importorskip("tornado")
from caim.live.server import serving

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
MARKUP = '<img src=x onerror="document.title=1">'


@pytest.fixture
def served():
    walk = simulate_walk(Room().arrays(), frames=3)
    view, tracker = (
        View(walk.arrays, walk.region),
        caim.Tracker(walk.arrays, walk.frequency, region=walk.region),
    )
    for seconds, csi in walk:
        heard = [*csi[:3], csi[3][:, :, :0]]
        view.show(tracker.update(seconds, heard), None, heard, walk.frequency)
    view.counts = lambda: {"used": 9, "dropped": 7}
    with serving(view, "0") as url:
        yield view, urlsplit(url)


def test_the_state_holds_what_the_page_draws(served):
    state = json.loads(ask(served[1], "/state")[1])
    assert served[1].hostname == "127.0.0.1"
    assert [bool(array["rays"]) for array in state["arrays"]] == [True, True, True, False]
    assert state["arrays"][3]["state"] == "waiting"
    assert len(state["tracks"][0]["trail"]) == 3
    assert state["map"]["shades"]
    assert (state["used"], state["dropped"]) == (9, 7)


def test_it_is_read_only_answers_only_to_its_own_name_and_needs_nothing_outside(served):
    _, url = served
    for path in ("/", "/page.js", "/camera.js", "/drawing.js", "/panel.js", "/page.css", "/state"):
        status, text = ask(url, path, Host=f"localhost:{url.port}")
        assert status == 200
        assert "http" not in text or path == "/state"
        assert ask(url, path, "POST")[0] == 405
    for path in ("/", "/state", "/rows", "/plan"):
        assert ask(url, path, Host="plans.example")[0] == 403
    assert ask(url, "/server.py")[0] == ask(url, "/plan")[0] == 404


def test_a_viewer_that_never_reads_holds_up_neither_the_solver_nor_others(served):
    view, url = served
    with socket.create_connection((url.hostname, url.port)) as idle:
        idle.sendall(b"GET /rows HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert idle.recv(12) == b"HTTP/1.1 200"
        rows = ({"n": n, "label": "x" * 1000} for n in range(30_000))
        solver = threading.Thread(target=lambda: list(map(view.offer, rows)), daemon=True)
        solver.start()
        solver.join(30)
        assert not solver.is_alive()
        view.end()
        numbers = [json.loads(line)["n"] for line in ask(url, "/rows")[1].splitlines()]
    assert numbers == list(range(30_000 - KEPT_ROWS, 30_000))


def test_a_port_in_use_is_named(served):
    with pytest.raises(OSError, match="a free port"), serving(served[0], served[1].netloc):
        pass


def test_without_the_extra_it_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "tornado", None)
    monkeypatch.delitem(sys.modules, "caim.live.server")
    assert '".[live]"' in run("demo --live --serve 0", status=1).err


def test_the_demo_walks(run):
    out, err = run("demo --live --serve 0 --seconds 0.3 --sources 1")
    assert len(out.splitlines()) == 4
    assert "http://127.0.0.1:" in err


def test_the_demo_shows_named_tags_on_a_plan(run, monkeypatch):
    views = []
    monkeypatch.setattr(View, "end", lambda view: views.append(view))
    run("demo --live --serve 0 --seconds 0.5")
    state = json.loads(views[0].state())
    assert sum(bool(track["name"]) for track in state["tracks"]) == len(state["truth"]) == 6
    assert np.median(cdist([t["position"][:2] for t in state["tracks"]], state["truth"]).min(1)) < 1
    assert views[0].plan[1] == "image/svg+xml"


def pixels(browser, colour):
    return browser.execute_script(
        """const canvas = document.getElementById("plan"), c = arguments[0];
        const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const fits = (n) => c.every((value, k) => Math.abs(data[n + k] - value) < 6);
        return data.filter((_, n) => n % 4 == 0 && fits(n)).length""",
        colour,
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_picture_lies_where_the_site_says(page, tmp_path, kind):
    page.open(View(LOCATORS, REGION, picture=marked_plan(tmp_path, kind)))
    page.has_box(RED, [*page.pixel(0, 10), *page.pixel(10, 5)])
    assert not page.errors()


@pytest.mark.slow
def test_edges_in_reverse_mirror_the_picture(page, tmp_path):
    page.open(View(LOCATORS, REGION, picture=marked_plan(tmp_path, "png", (20, 0), (10, 0))))
    page.has_box(RED, [*page.pixel(10, 5), *page.pixel(20, 0)])
    assert not page.errors()


@pytest.mark.slow
def test_mouse_keys_and_fingers_zoom_and_pan(page, tmp_path):
    from selenium.webdriver import Keys

    page.open(View(LOCATORS, REGION, picture=marked_plan(tmp_path, "png", (8, 12), (3, 7))))
    middle, first = page.pixel(10, 5), np.array([*page.pixel(8, 7), *page.pixel(10, 5)])

    def moved_and_reset(factor=1, shift=(0, 0)):
        page.has_box(RED, np.tile(middle + shift, 2) + factor * (first - np.tile(middle, 2)))
        page.part("reset").click()
        page.has_box(RED, first)

    moved_and_reset()
    page.mouse("mouseWheel", middle, deltaX=0, deltaY=-200, button="none")
    moved_and_reset(np.exp(0.4))
    page.mouse("mousePressed", middle)
    page.mouse("mouseMoved", middle + 50)
    page.mouse("mouseReleased", middle + 50)
    moved_and_reset(shift=(50, 50))
    page.part("plan").send_keys("++-", Keys.LEFT)
    moved_and_reset(1.5, (60, 0))
    page.touch("touchStart", middle - 30, middle + 30)
    page.touch("touchMove", middle - 60, middle + 60)
    page.touch("touchEnd")
    moved_and_reset(2)
    assert not page.errors()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "size"), [(1000, (390, 740)), (10_000, (1200, 700))])
def test_one_tag_of_many_is_found_and_picked(page, count, size):
    view = View(LOCATORS, REGION, names=lambda label: "Étagère 7" * (label == "aa:bb:01"))
    for number, place in enumerate(np.random.default_rng(0).random((count - 1, 2)) * [8, 10]):
        view.show([point_at(place, f"tag {number}")], f"tag {number}", [None] * 4, None)
    for x in np.linspace(10, 14, 20):
        show(view, (x, 5), "aa:bb:01")
    view.end()
    page.resize(*size)
    page.open(view)
    page.shows("count", f"{count:,}")
    page.browser.execute_script("arguments[0].scrollTop = 1e9", page.part("tracks"))
    page.shows("tracks", f"tag {count - 2}")
    assert len(page.rows()) < 20
    receivers = page.part("arrays").rect
    assert 0 < receivers["y"] < size[1] - receivers["height"]

    for words in ("nothing", "etagere", "AABB"):
        page.part("search").clear()
        page.part("search").send_keys(words)
        page.until(lambda found=words != "nothing": len(page.rows()) == found)
    page.rows()[0].click()
    page.shows("picked", "4 of 4 rays agree")
    # The ellipse reaches 1.22 m from the tag, and the trail lies to its left.
    left, _, right, _ = page.box((213, 94, 0))
    assert [left, right] == pytest.approx(
        page.pixel(np.array([12.78, 15.22]), np.zeros(2))[0], abs=5
    )
    assert page.painted((225, 142, 77), 25)[:, 0].min() < page.pixel(12.5, 5)[0]
    page.part("unpick").click()
    page.until(lambda: not page.part("picked").is_displayed())
    page.mouse("mousePressed", page.pixel(14.1, 5))
    page.mouse("mouseReleased", page.pixel(14.1, 5))
    page.shows("picked", "Étagère 7")
    assert not page.errors()


@pytest.mark.slow
def test_silence_shows(page, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("caim.live.view.time", SimpleNamespace(monotonic=lambda: now[0]))
    view = View(LOCATORS, REGION)
    show(view, QUARTERS[0], "crate")
    for now[0] in np.arange(0, 30, 0.5).tolist():
        view.show([point_at((9, 4), "cart")], "cart", [*angles_of((9, 4))[:3], None], None)
    page.open(view)
    page.shows("heard", "3 of 4")
    assert [row.text.splitlines()[:2] for row in page.rows()] == [
        ["cart", "now"],
        ["crate", "silent 29 s"],
    ]
    assert not page.part("alert").is_displayed()
    page.part("only-silent").click()
    page.shows("count", "1 of 2")
    now[0] += 600
    page.shows("alert", "No packets for 10 min")
    page.shows("heard", "0 of 4")


@pytest.mark.slow
def test_names_and_pictures_stay_inert(page, tmp_path):
    asked = []

    class Elsewhere(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as elsewhere:
        threading.Thread(target=elsewhere.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{elsewhere.server_port}"
        inside = f"""<script>document.documentElement.id = "ran"</script><image href="{url}/image"/>
            <style>@import "{url}/style"; svg {{ background: url({url}/background) }}</style>
            <foreignObject><meta xmlns="http://www.w3.org/1999/xhtml" http-equiv="refresh"
            content="0;{url}/away"/></foreignObject><use xlink:href="{url}/use#a"/>"""
        (tmp_path / "plan.svg").write_text(svg(inside, 'viewBox="0 0 4 4" onload="this.id=1"'))
        picture = Picture(tmp_path / "plan.svg", (0, 20), (0, 10))
        view = View(LOCATORS, REGION, picture=picture, names=lambda _: MARKUP)
        for label in ("a", f" {MARKUP}&tag=a#"):
            show(view, (14, 5), label)
        page.open(view)
        page.rows()[0].click()
        page.shows("picked", "4 of 4 rays agree")
        assert page.part("picked-name").text == MARKUP
        assert len(page.browser.find_elements("tag name", "img")) == 1
        page.has_box(RED, [*page.pixel(0, 10), *page.pixel(10, 5)])
        page.browser.get(f"{page.url}plan")
        assert page.browser.execute_script("return document.documentElement.id") == ""
        assert page.browser.current_url == f"{page.url}plan"
        elsewhere.shutdown()
    assert not asked


@pytest.mark.slow
def test_the_page_of_a_command(page, tmp_path):
    browser, shows = page.browser, page.shows
    first, *others = intel_records(100)
    write_captures(tmp_path, [first[:10], *(own[:70] for own in others)])
    write_site(tmp_path, names=("AP0", MARKUP, "Küche", "AP3"))
    line = [sys.executable, "-m", "caim", "track", "site.toml", "--serve", "0", "-o", "rows.jsonl"]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(
        line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, **interruptible
    ) as process:
        try:
            url = process.stderr.readline().split()[-1]
            browser.get(url)
            shows("status", "updates a second")
            shows("arrays", "silent")
            shows("status", "have ended")
            shows("arrays", MARKUP)
            shows("tracks", "m/s")
            assert len(browser.find_elements("tag name", "img")) == 1
            # The track, and the likelihood under it.
            assert min(pixels(browser, [213, 94, 0]), pixels(browser, [0, 114, 178])) > 50
            assert not page.errors()
            assert ask(urlsplit(url), "/rows")[1] == (tmp_path / "rows.jsonl").read_text()
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    shows("status", "Not connected")
