"""A KrakenSDR's three forms, written from geodesics and not by caim's simulator."""

import json
from typing import NamedTuple

import numpy as np
from pyproj import Geod

EARTH, FOX, START = Geod(ellps="WGS84"), (47.01, 8.02), 1_750_000_000.123


class Line(NamedTuple):
    """`bearing` is the compass bearing of what is heard."""

    seconds: float
    latitude: float
    longitude: float
    heading: float
    bearing: float
    station: str = "NOCALL"
    hertz: float = 433.92e6

    @property
    def theta(self):
        return (self.heading - self.bearing) % 360

    def spectrum(self, layout="UCA"):
        peaks = np.array([self.theta, 180 - self.theta][: 1 + (layout == "ULA")])
        levels = -10 * np.log10(1.01 - np.cos(np.radians(np.arange(360)[:, None] - peaks))).min(1)
        return [f"{level:.2f}" for level in levels - levels.min()]

    def fields(self, layout="UCA"):
        head = [round(self.seconds * 1e3), 360.0 - round(self.theta), 5.1, -40.2, round(self.hertz)]
        pose = [self.latitude, self.longitude, self.heading, self.heading, "GPS", *"RRRR"]
        return [*map(str, [*head, layout, 436, self.station, *pose]), *self.spectrum(layout)]

    def csv(self, layout="UCA"):
        return ", ".join(self.fields(layout)) + " \n"

    def xml(self):
        return (
            f"<DATA><STATION_ID>{self.station}</STATION_ID><TIME>{round(self.seconds * 1e3)}</TIME>"
            f"<FREQUENCY>{self.hertz / 1e6}</FREQUENCY><LOCATION><LATITUDE>{self.latitude}"
            f"</LATITUDE><LONGITUDE>{self.longitude}</LONGITUDE><HEADING>{self.heading}</HEADING>"
            f"</LOCATION><DOA>{self.theta}</DOA><PWR>60</PWR><CONF>510</CONF></DATA>"
        )

    def json(self):
        texts = {
            "station_id": self.station, "latitude": self.latitude, "longitude": self.longitude,
            "gpsBearing": self.heading, "radioBearing": self.theta, "antType": "UCA",
            "doaArray": ",".join(self.spectrum()) + ",",
        }  # fmt: skip
        numbers = {"tStamp": round(self.seconds * 1e3), "freq": self.hertz}
        return json.dumps(numbers | {key: str(value) for key, value in texts.items()}) + "\n"


def towards(start, end):
    """The compass bearing and the metres from one latitude and longitude to another."""
    bearing, _, metres = EARTH.inv(start[1], start[0], end[1], end[0])
    return bearing % 360, metres


def away(start, bearing, metres):
    longitude, latitude, _ = EARTH.fwd(start[1], start[0], bearing, metres)
    return latitude, longitude


def drive(count=120, fox=FOX, seed=0, **named):
    """Half a circle of 800 m round a place near the fox, with bearings that err by 2 degrees."""
    rng, middle, lines = np.random.default_rng(seed), away(FOX, 40, 300), []
    for step, angle in enumerate(np.linspace(0, 180, count).tolist()):
        place = away(middle, angle, 800)
        bearing = towards(place, fox)[0] + rng.normal(0, 2)
        lines.append(Line(START + step, *place, (angle + 90) % 360, bearing, **named))
    return lines


def van(seconds):
    """Where a transmitter is that drives east at 12 m/s."""
    return away(FOX, 90, 12 * (seconds - START))


def station(number, count=60, **named):
    """One of three that stand 2 km from the van's start."""
    rng, place = np.random.default_rng(number), away(FOX, 120 * number + 20, 2000)
    times = (START + 0.2 * number + np.arange(count)).tolist()
    return [
        Line(t, *place, 77.0 * number, towards(place, van(t))[0] + rng.normal(), **named)
        for t in times
    ]


def write(path, lines):
    path.write_text("".join(line.csv() for line in lines))
    return path
