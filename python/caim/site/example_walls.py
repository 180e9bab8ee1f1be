"""The example site of one access point and its walls, with a simulated walk."""

from pathlib import Path

import numpy as np

from caim._files import write_text
from caim.arrays import Array
from caim.channel.radios import Radios
from caim.channel.room import Room
from caim.channel.walk import simulate_walk
from caim.site.model import VERSION
from caim.site.template import CARRIER, write_capture

WALL_FILES = SITE, CAPTURE = "walls.toml", "walls.npz"
_POSITION, _ORIENTATION, _COUNT, _SPACING = [0.3, 2.5, 1.3], 10, 8, 0.028
_FRAMES = 200


def write_example_walls(folder: Path) -> None:
    """Write the site, and what its array hears of 20 seconds round an ellipse."""
    room, turns = Room(size=(10, 8, 3), scatterers=10), np.linspace(0, 2 * np.pi, _FRAMES)
    route = [5.5 + 3 * np.cos(turns), 4 + 2.5 * np.sin(turns), np.full(_FRAMES, room.height)]
    walk = simulate_walk(
        Array.ula(_COUNT, _SPACING, position=_POSITION, orientation=_ORIENTATION),
        scenario=room,
        positions=np.column_stack(route),
        radios=Radios(),
        carrier=CARRIER,
        bandwidth=80e6,
        subcarriers=64,
    )
    csi = np.concatenate([own for _, (own,) in walk], axis=2)
    write_capture(folder / CAPTURE, csi, walk.frequency, walk.times)
    write_text(
        folder / SITE,
        f"""\
# One access point hears a simulated walk round an ellipse of 6 x 5 m about (5.5, 4). Try:
#   caim track {SITE} --plot track.png
#   caim track {SITE} --plot track.png --no-walls
#   caim track {SITE} --serve
#   caim calibrate {SITE} --window 0.1 -o refined.json
#   caim track {SITE} --calibration refined.json
version = {VERSION}
region = {{ z = {room.height} }}  # the source's height; x and y are those of the walls

# Measured to about 10 cm: the room truly runs from (0, 0) to (10, 8).
[plan]
corners = [[-0.05, 0.1], [10.1, 0.1], [10.1, 7.9], [-0.05, 7.9]]
ceiling = 3.0

[[array]]
name = "AP"
capture = "{CAPTURE}"
layout = "line"
count = {_COUNT}
spacing = {_SPACING}
position = {_POSITION}
orientation = {_ORIENTATION}
field_of_view = 180
""",
    )
