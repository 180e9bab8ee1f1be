"""The live page as a browser meets it."""

import http.client
import io
import shutil
from contextlib import ExitStack, closing

import numpy as np
import pytest


def ask(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(url.hostname, url.port, timeout=20)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


@pytest.fixture(scope="module")
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Debian's chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    quiet = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
    for flag in ("--headless", "--no-sandbox", "--window-size=1200,800", *quiet):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


class Page:
    """The page as a user meets it."""

    def __init__(self, browser, stack):
        self.browser, self._stack = browser, stack

    def open(self, view, ready=("heard", " heard")):
        from caim.live.server import serving

        self.url = self._stack.enter_context(serving(view, "0"))
        self.browser.get(self.url)
        self.shows(*ready)

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 700}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def part(self, name):
        return self.browser.find_element("id", name)

    def rows(self):
        return self.browser.find_elements("css selector", "[role=option]")

    def until(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def shows(self, name, text):
        self.until(lambda: text in self.part(name).text)

    def painted(self, colour, tolerance=6):
        """(N, 2) where the plan has this colour on the screen."""
        from PIL import Image

        shot = Image.open(io.BytesIO(self.part("plan").screenshot_as_png)).convert("RGB")
        return np.argwhere((np.abs(np.asarray(shot, int) - colour) < tolerance).all(2))[:, ::-1]

    def box(self, colour):
        """Left, top, right and bottom of that."""
        places = self.painted(colour)
        return np.array([*places.min(axis=0), *places.max(axis=0)] if len(places) else [0] * 4)

    def has_box(self, colour, box):
        self.until(lambda: np.abs(self.box(colour) - box).max() < 5)

    def pixel(self, x, y):
        """Where a place of REGION is at first."""
        width, height = self.part("plan").size["width"], self.part("plan").size["height"]
        scale = min((width - 68) / 20, (height - 68) / 10)
        return np.array([width / 2 + scale * (x - 10), height / 2 - scale * (y - 5)])

    def mouse(self, kind, pixel, **more):
        event = {"type": kind, "x": pixel[0], "y": pixel[1], "button": "left", "clickCount": 1}
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | more)

    def touch(self, kind, *pixels):
        points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(pixels)]
        self.browser.execute_cdp_cmd(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": points}
        )

    def errors(self):
        return [entry for entry in self.browser.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture
def page(chromium):
    with ExitStack() as stack:
        page = Page(chromium, stack)
        page.resize(1200, 700)
        page.errors()
        yield page
        chromium.get("about:blank")
