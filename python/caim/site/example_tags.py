"""The example site of locators, with simulated tags that move on a floor plan."""

from pathlib import Path

import numpy as np

from caim._files import write_text
from caim.channel.drawing import write_room_plan
from caim.channel.room import Room
from caim.channel.walk import simulate_walk
from caim.site.locators import tables
from caim.site.model import VERSION
from caim.tables import csv_table

TAG_FILES = SITE, LOG, PLAN = "tags.toml", "tags.csv", "hall.svg"
# Each address with its name, its packets a second, and its metres a second.
TAGS = {
    "02:00:00:00:00:01": ("Forklift", 8, 1.1),
    "02:00:00:00:00:02": ("Picking cart", 5, 0.8),
    "02:00:00:00:00:03": ("Floor scrubber", 5, 0.5),
    "02:00:00:00:00:04": ("Hand scanner", 5, 0.9),
    "02:00:00:00:00:05": ("Tool trolley", 4, 0.4),
    "02:00:00:00:00:06": ("Pallet", 0.25, 0.0),
}
_SECONDS, _HEIGHT = 90, 1.0
# Degrees, the scale of the heavy-tailed errors; and the share of packets that a locator misses.
_ERROR, _LOSS = 2.5, 0.1
_MOUNTS = {
    "West": ((0.1, 4.5, 2.6), 0),
    "South": ((7.0, 0.1, 2.6), 90),
    "East": ((13.9, 4.5, 2.6), 180),
    "North": ((7.0, 8.9, 2.6), 270),
}


def write_example_tags(folder: Path) -> None:
    """Write the site, its plan, and the angles that its locators report."""
    room, rng, rows = Room().partitioned(2), np.random.default_rng(0), []
    for number, (tag, (_, rate, speed)) in enumerate(TAGS.items()):
        options = {"frames": round(rate * _SECONDS), "rate": rate, "speed": speed, "seed": number}
        walk = simulate_walk(room.arrays(), scenario=room, **options)  # type: ignore[arg-type]
        for name, (place, facing) in _MOUNTS.items():
            x, y = (walk.positions[:, 0, :2] - place[:2]).T
            angles = np.degrees([np.arctan2(y, x), np.arctan2(_HEIGHT - place[2], np.hypot(x, y))])
            angles += _ERROR * rng.standard_t(4, angles.shape)
            azimuths, elevations = (angles[0] - facing + 180) % 360 - 180, angles[1].clip(-90, 90)
            reports = np.c_[walk.times + number / 100, azimuths.round(1), elevations.round(1)]
            heard = reports[rng.random(len(reports)) > _LOSS].tolist()
            rows += [(round(time, 3), tag, name, *own) for time, *own in heard]
    write_text(
        folder / LOG, csv_table(("time", "tag", "locator", "azimuth", "elevation"), sorted(rows))
    )
    plan, (length, width, _) = write_room_plan(room, folder / PLAN), room.size
    locators = [{"name": n, "position": at, "orientation": to} for n, (at, to) in _MOUNTS.items()]
    write_text(
        folder / SITE,
        f"""\
# Four locators report the angles of simulated tags. Try:
#   caim track {SITE} --serve
#   caim track {SITE} -o tracks.csv --plot tracks.png
version = {VERSION}
region = {{ x = [0, {length:g}], y = [0, {width:g}], z = {_HEIGHT} }}
capture = "{LOG}"  # or a serial port, "udp://HOST:PORT" or "mqtt://HOST"

[plan]
picture = "{PLAN}"
x = {list(plan.x)}
y = {list(plan.y)}

[tags]
"""
        + "".join(f'"{tag}" = "{name}"\n' for tag, (name, _, _) in TAGS.items())
        + tables(locators),
    )
