"""A simulated room as an SVG floor plan."""

from pathlib import Path

import numpy as np

from caim._files import StrPath, write_text
from caim.channel.room import Room
from caim.picture import Picture

# Metres: the thickness of the outer walls and of partitions.
WALL, PARTITION = 0.25, 0.12


def write_room_plan(room: Room, path: StrPath) -> Picture:
    """Draw a room's walls and partitions, and its scatterers as boxes, to an SVG file.

    Returns:
        The file with the places of its edges, which are the walls' outer faces.

    Example:
        >>> write_room_plan(Room().partitioned(), "room.svg").x
        (-0.25, 14.25)
    """
    length, width, _ = room.size
    places, fields = room.scattering
    sides = (1.5 * np.abs(fields)).clip(0.25, 0.8)
    corners = (places[:, :2] - sides[:, None] / 2).clip(0, [length, width] - sides[:, None])
    boxes = "\n".join(
        f'<rect x="{x:.2f}" y="{y:.2f}" width="{side:.2f}" height="{side:.2f}" rx="0.05"/>'
        for (x, y), side in zip(corners, sides, strict=True)
    )
    partitions = "".join(f"M{x0:g} {y0:g}L{x1:g} {y1:g}" for (x0, y0), (x1, y1) in room.segments)
    whole = f'width="{length + 2 * WALL:g}" height="{width + 2 * WALL:g}"'
    floor = f'width="{length:g}" height="{width:g}"'
    drawing = f"""\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {length + 2 * WALL:g} {width + 2 * WALL:g}">
<pattern id="tiles" width="1" height="1" patternUnits="userSpaceOnUse">
<rect width="1" height="1" fill="none" stroke="#ece7dc" stroke-width="0.02"/>
</pattern>
<rect {whole} fill="#9aa1ab"/>
<g transform="translate({WALL} {width + WALL:g}) scale(1 -1)">
<rect {floor} fill="#fbf9f4"/>
<rect {floor} fill="url(#tiles)"/>
<g fill="#efe8d8" stroke="#d9cfb8" stroke-width="0.02">
{boxes}
</g>
<path d="{partitions}" stroke="#9aa1ab" stroke-width="{PARTITION}"/>
</g>
</svg>
"""
    write_text(path, drawing)
    return Picture(Path(path), (-WALL, length + WALL), (-WALL, width + WALL))
