"""The commented site file of `caim init`, and simulated captures to try it on."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from caim._files import atomic_write, write_text
from caim._types import Complexes, Floats
from caim.arrays import Array
from caim.channel.radios import Radios
from caim.channel.room import Room
from caim.channel.simulation import simulate
from caim.channel.walk import Walk, simulate_walk
from caim.errors import warn
from caim.geometry import SPEED_OF_LIGHT
from caim.io.reading import format_of, head_of, read
from caim.site import floor_plan, locators, outdoors
from caim.site.model import VERSION

CARRIER = 5.32e9
EXAMPLE_FILES = ("ap1.npz", "ap2.npz", "ap3.npz")
EXAMPLE_SOURCE = (6.0, 5.0, 1.0)
_MOUNTS = (((0.0, 3.0, 1.0), 0), ((4.0, 0.0, 1.0), 90), ((10.0, 7.0, 1.0), 180))
_COUNT, _SPACING = 3, 0.028
WALK_SITE, WALK_FILES = "walk.toml", ("walk1.npz", "walk2.npz", "walk3.npz", "walk4.npz")
_WALK_MOUNTS = (
    ((0.2, 3.0, 1.0), 0),
    ((4.0, 0.2, 1.0), 90),
    ((9.8, 5.0, 1.0), 180),
    ((6.0, 7.8, 1.0), 270),
)
_WALK_HEAD = f"""\
# Four uncalibrated receivers hear a simulated walk along a figure of eight. Try:
#   caim calibrate {WALK_SITE} --window 0.5
#   caim locate {WALK_SITE} --window 0.5 --calibration calibration.json
version = {VERSION}
region = {{ x = [0, 10], y = [0, 8], z = 1.0 }}
"""

# The carrier is commented out, as a guessed one would silently stand in for the real one.
_HEAD = f"""\
# A caim site. Units are metres, hertz and degrees; z is up. Paths are relative to this file.
# Replace the example values with yours, then run: caim check, caim locate or caim estimate.
version = {VERSION}

# "counter-clockwise" from +x, or "compass": clockwise from north, with x east and y north.
angles = "counter-clockwise"

# Where caim locate searches. z is the source's height, or [low, high] to search in 3-D.
region = {{ x = [0, 10], y = [0, 8], z = 1.0 }}

# An array may override these.
# carrier = {CARRIER / 1e9}e9  # needed where the captures do not state it
# calibration = "calibration.json"  # written by caim calibrate
"""
_HELP = {
    "layout": 'or "circle" (count, radius), "panel" (rows, columns, spacing), "custom" (elements)',
    "spacing": "seen from behind, facing the broadside, element 0 is leftmost",
    "position": "of the array's middle",
    "orientation": "where the broadside points",
}
_OPTIONAL = """\
# tilt = 0  # raises the broadside; -90 faces the floor
# field_of_view = 180  # rules out sources behind the array
# element_order = [0, 1, 2]  # the capture's antenna for each element, or "reversed"
# sign = 1  # -1 conjugates the samples
# clock_offset = 0.0  # seconds to add to the timestamps
# read = { axes = "packet,antenna,subcarrier", bandwidth = 20e6 }  # options of caim.read
"""
_WAV = """\
# read = { speed = 343 }  # for microphones; for pairs of I and Q, give the carrier instead
"""
_TAIL = """
# caim calibrate --window 0.2 takes the captures above as a walk round the room. Known places may
# join the walk or replace it: a table for each position (or bearing), a capture for each array.
# [[reference]]
# position = [2.0, 3.0, 1.0]
# captures = [{files}]
"""


def site_text(folder: Path, captures: Sequence[Path] = (), route: Path | None = None) -> str:
    """A site file for this folder, with what the captures reveal filled in."""
    formats = [format_of(head_of(file)) if file.exists() else None for file in captures]
    if route or "heimdall" in formats:
        entries = _outdoor_entries(folder, captures or [folder / EXAMPLE_FILES[0]])
        return outdoors.site_text(
            entries, Path(_as_named(route, folder)).as_posix() if route else None
        )
    files = [_as_named(file, folder) for file in captures] or list(EXAMPLE_FILES)
    if set(formats) == {"angles"}:
        return _locator_text(dict(zip(files, captures, strict=True)))
    facts = [_facts([file]) for file in captures] or [(_COUNT, None)] * len(files)
    text = _HEAD
    for index, (file, (count, carrier)) in enumerate(zip(files, facts, strict=True)):
        position, orientation = _MOUNTS[index % len(_MOUNTS)]
        values = {
            "name": f"AP{index + 1}",
            "capture": Path(file).as_posix(),
            "layout": "line",
            "count": count,
            "spacing": round(SPEED_OF_LIGHT / carrier / 2, 4) if carrier else _SPACING,
            "position": position,
            "orientation": orientation,
        }
        text += "\n[[array]]\n"
        for key, value in values.items():
            remark = f"  # {_HELP[key]}" if key in _HELP and index == 0 else ""
            text += f"{key} = {json.dumps(value, ensure_ascii=False)}{remark}\n"
        text += _WAV * (carrier is None and formats[index : index + 1] == ["wav"])
        text += _OPTIONAL * (index == 0)
    known = ", ".join(f'"ref1-ap{n + 1}.dat"' for n in range(len(files)))
    return text + floor_plan.COMMENTED + _TAIL.format(files=known)


def _outdoor_entries(folder: Path, captures: Sequence[Path]) -> list[dict[str, Any]]:
    """Each array's capture and layout. A KrakenSDR writes PREFIX_n.iqf for each frame."""
    recordings: dict[str, list[Path]] = {}
    for file in captures:
        recordings.setdefault(re.sub(r"(?i)_\d+\.iqf$", "", str(file)), []).append(file)
    entries = []
    for number, files in enumerate(recordings.values(), 1):
        names = [Path(_as_named(file, folder)).as_posix() for file in files]
        kind = format_of(head_of(files[0])) if files[0].exists() else None
        layout: dict[str, Any] = {"layout": "locator"}
        if kind != "angles":
            count, carrier = _facts(files) if files[0].exists() else (_COUNT, None)
            length = SPEED_OF_LIGHT / (carrier or CARRIER)
            layout = {"layout": "line", "count": count, "spacing": round(length / 2, 4)}
            if kind == "heimdall":
                layout = {"layout": "kraken", "radius": round(length / 3, 3)}
                layout |= {"count": count} if carrier and count != 5 else {}
        capture = names if len(names) > 1 else names[0]
        locator = read(files[0]).locator if kind == "angles" else None
        for name in [""] if locator is None else np.unique(locator).tolist():
            entries.append({"name": name or f"array{number}", "capture": capture} | layout)
    return entries


def _locator_text(logs: dict[str, Path]) -> str:
    """An array for each locator that the logs name, at example places."""
    entries: list[dict[str, object]] = []
    for file, path in logs.items():
        named = read(path).locator
        for name in [""] if named is None else np.unique(named).tolist():
            (x, y, _), orientation = _WALK_MOUNTS[len(entries) % len(_WALK_MOUNTS)]
            own = {"name": name or Path(file).stem} | ({"id": name} if name else {})
            own |= {"capture": Path(file).as_posix()} if len(logs) > 1 else {}
            place = [x, y + 8 * (len(entries) // len(_WALK_MOUNTS)), 2.5]
            entries.append({**own, "position": place, "orientation": orientation})
    return locators.site_text(entries, Path(file).as_posix() if len(logs) == 1 else None)


def write_example_captures(folder: Path, packets: int = 200) -> None:
    """Simulate two seconds of what the unedited site hears from `EXAMPLE_SOURCE`."""
    arrays = [Array.ula(_COUNT, _SPACING, position=at, orientation=to) for at, to in _MOUNTS]
    scene = simulate(
        arrays, source=EXAMPLE_SOURCE, carrier=CARRIER, subcarriers=30, snapshots=packets, snr=10
    )
    for name, csi in zip(EXAMPLE_FILES, scene.csi, strict=True):
        write_capture(folder / name, csi, scene.frequency, np.arange(packets) / 100)


def write_example_walk(folder: Path) -> None:
    """Write the captures of a walk that radios with unknown chain phases hear, and their site."""
    text, (walk, captures) = _WALK_HEAD, _example_walk()
    for index, (name, (at, to)) in enumerate(zip(WALK_FILES, _WALK_MOUNTS, strict=True)):
        write_capture(folder / name, captures[index], walk.frequency, walk.times)
        values = {"name": f"AP{index + 1}", "capture": name, "layout": "line", "count": 4}
        more = {"spacing": _SPACING, "position": at, "orientation": to, "field_of_view": 180}
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in (values | more).items())
        text += "\n[[array]]\n" + "".join(lines)
    write_text(folder / WALK_SITE, text)


@cache
def _example_walk() -> tuple[Walk, list[Complexes]]:
    turns = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    eight = [5 + 3.5 * np.sin(turns), 4 + 2.5 * np.sin(2 * turns), np.ones_like(turns)]
    walk = simulate_walk(
        [Array.ula(4, _SPACING, position=at, orientation=to) for at, to in _WALK_MOUNTS],
        scenario=Room(size=(10, 8, 3), scatterers=0),
        positions=np.column_stack(eight),
        radios=Radios(phase=np.inf, response=0),
        rate=2,
        carrier=CARRIER,
        bandwidth=80e6,
    )
    return walk, list(np.concatenate([np.array(csi) for _, csi in walk], axis=3))


def write_capture(path: Path, csi: Complexes, frequency: Floats, times: Floats) -> None:
    """Save simulated samples as a file that needs no options to read."""
    with atomic_write(path) as stream:
        np.savez(
            stream,
            csi=csi.astype(np.complex64),
            axes="antenna,subcarrier,packet",
            frequency=frequency,
            timestamps=times,
            sequence=np.arange(len(times)),
        )


def _as_named(file: Path, folder: Path) -> str:
    """A path as the site file gives it: from its folder, unless absolute and elsewhere."""
    elsewhere = file.is_absolute() and not file.is_relative_to(folder.resolve())
    return str(file) if elsewhere else os.path.relpath(file, folder)


def _facts(files: Sequence[Path]) -> tuple[int, float | None]:
    """A capture's antenna count and carrier, or the example's where it needs options to open."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            capture = read(list(files) if len(files) > 1 else files[0], packets=(0, 1))
    except ValueError as error:
        warn(f"{error}. Its entry in the site file has example values")
        return _COUNT, None
    return len(capture.csi), capture.carrier
