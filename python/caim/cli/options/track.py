"""Options of `caim track`."""

import argparse
from typing import Any

from caim.cli.options.solving import add_input, add_region, add_windows

USUAL_ADDRESS = "127.0.0.1:8246"


def track(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_region(parser)
    parser.add_argument("--bearings", action="store_true", help="of far sources, not positions")
    parser.add_argument("--elevation", type=float, metavar="DEG", help="theirs, if it is known")
    parser.add_argument("--smooth", action="store_true", help="use later packets too")
    parser.add_argument(
        "--top-speed", type=float, metavar="SPEED", help="m/s (2.5), or deg/s for bearings (45)"
    )
    parser.add_argument(
        "--confirm", type=int, metavar="N", help="detections from which a source is reported"
    )
    parser.add_argument(
        "--patience", type=float, metavar="SECONDS", help="how long a track outlives its last one"
    )
    add_serve(parser)
    group = add_windows(parser, " (0.1)", "sequence if there are numbers, or else timestamp")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="packets a second, for captures without times"
    )


def add_serve(group: Any) -> None:
    group.add_argument(
        "--serve",
        nargs="?",
        const=USUAL_ADDRESS,
        metavar="[HOST:]PORT",
        help=f"show the floor plan in a browser ({USUAL_ADDRESS})",
    )
