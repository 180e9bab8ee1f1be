"""Site files for locators: from a log of their angles, or from Silicon Labs' site JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_finite
from caim._text import read_text
from caim.errors import blaming, warn
from caim.site.model import VERSION

# Metres: how far the region reaches beyond the locators, and how high tags are taken to be.
_MARGIN, _HEIGHT = 3.0, 1.0
_HEAD = f"""\
# A caim site of locators. Units are metres and degrees; z is up. Paths are relative to this file.
version = {VERSION}

# Where tags can be. z is their height, or [low, high] to search in 3-D.
region = {{{{ x = {{x}}, y = {{y}}, z = {_HEIGHT} }}}}

# A log, a serial port, "udp://HOST:PORT", "mqtt://HOST" or "mqtts://USER@HOST". An array may have
# its own. A broker's password goes in the environment variable CAIM_MQTT_PASSWORD.
{{capture}}
"""
_TAIL = """
# A PNG, JPEG or SVG floor plan, with the places of its left, right, bottom and top edges.
# [plan]
# picture = "floor.png"
# x = [0, 20]
# y = [0, 12]

# [tags]
# "60:a4:23:c9:66:aa" = "Forklift"
"""


def tables(locators: Sequence[dict[str, Any]]) -> str:
    """An [[array]] for each, from its keys."""
    return "".join(
        '\n[[array]]\nlayout = "locator"\n'
        + "".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in own.items()
        )
        for own in locators
    )


def site_text(locators: Sequence[dict[str, Any]], capture: str | None) -> str:
    """A site whose region surrounds these locators; `capture` is the source of them all."""
    places = np.array([own["position"] for own in locators])[:, :2]
    x, y = np.c_[np.floor(places.min(axis=0) - _MARGIN), np.ceil(places.max(axis=0) + _MARGIN)]
    shared = f"capture = {json.dumps(capture or 'mqtt://localhost', ensure_ascii=False)}"
    head = _HEAD.format(x=x.tolist(), y=y.tolist(), capture="# " * (capture is None) + shared)
    return head + tables(locators) + _TAIL


def silabs_locators(path: Path) -> list[dict[str, Any]]:
    """The keys of each locator in a positioning configuration."""
    try:
        entries = json.loads(read_text(path, limit=2**24))["locators"]
        if not isinstance(entries, list) or not entries:
            raise KeyError
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON ({error}); mend it") from None
    except (KeyError, TypeError):
        raise ValueError(
            f'{path} lists no "locators"; give the positioning configuration of Silicon Labs'
        ) from None
    locators = []
    for number, entry in enumerate(entries, 1):
        with blaming(f"{path}: locator {number}"):
            locators.append(_silabs_locator(entry))
        if "IQ" in str((entry.get("config") or {}).get("reportMode", "")).upper():
            warn(
                f"{entry['id']} reports IQ samples; set its reportMode to ANGLE, or give its array "
                "the panel's layout and read = { pattern = [...] }, as docs/locators.md shows"
            )
    return locators


def _silabs_locator(entry: Any) -> dict[str, Any]:
    try:
        name, place, turns = (entry[key] for key in ("id", "coordinate", "orientation"))
        position = [as_finite(place[axis], f"coordinate {axis}") for axis in "xyz"]
        angles = [as_finite(turns[axis], f"orientation {axis}") for axis in "zyx"]
    except KeyError as error:
        raise ValueError(f"it lacks {error}; it takes id, coordinate and orientation") from None
    # Theirs turns about x, y and then z, and their y lowers the broadside, by any amount.
    about_z, about_y, about_x = angles
    about_y = (about_y + 180) % 360 - 180
    if abs(about_y) > 90:
        about_z, about_y, about_x = (
            about_z + 180,
            np.copysign(180, about_y) - about_y,
            about_x + 180,
        )
    mounting = {"orientation": about_z % 360, "tilt": -about_y, "roll": 180 - (180 - about_x) % 360}
    plain = {key: round(float(value), 6) + 0.0 for key, value in mounting.items()}
    return {
        "name": str(name).removeprefix("ble-pd-"),
        "id": str(name),
        "position": position,
    } | plain
