"""The site file that `caim init` writes for a KrakenSDR, or for an array with a route."""

import json
from collections.abc import Sequence
from typing import Any

from caim.site.model import VERSION

_HEAD = f"""\
# A caim site on the Earth. Units are metres, hertz and degrees. Paths are relative to this file.
# Replace the example values with yours, then run: caim check, and caim locate.
version = {VERSION}
angles = "compass"

# Without a region, caim locate searches as far as the geometry can tell.
# region = {{ latitude = [46.9, 47.1], longitude = [7.9, 8.1] }}
"""
_HELP = {
    "radius": "of the circle; the KrakenSDR's setting ant_spacing_meters",
    "spacing": "seen from behind, facing the broadside, element 0 is leftmost",
    "latitude": 'for an array that moves, give route = "drive.gpx" in place of these two',
    "route": "a GPX or CSV track of the vehicle, matched to the capture by time",
    "clock_offset": "seconds to add to the capture's timestamps, or the date of its time 0",
}


def site_text(entries: Sequence[dict[str, Any]], route: str | None) -> str:
    """From each array's capture and layout. Without a route they stand at example places."""
    text = _HEAD
    for index, entry in enumerate(entries):
        place = {"latitude": round(47 + index % 2 / 100, 2), "longitude": round(8 + index / 100, 2)}
        values = entry | ({"route": route, "clock_offset": 0} if route else place)
        front = "antenna 0" if entry["layout"] == "kraken" else "the broadside"
        facing = (
            f"where {front} points, clockwise from {'straight ahead' if route else 'true north'}"
        )
        remarks = _HELP | {"orientation": facing} if index == 0 else {}
        text += "\n[[array]]\n"
        for key, value in (values | {"orientation": 0}).items():
            remark = f"  # {remarks[key]}" if key in remarks else ""
            text += f"{key} = {json.dumps(value, ensure_ascii=False)}{remark}\n"
    return text
