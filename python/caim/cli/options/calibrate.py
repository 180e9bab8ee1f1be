"""Options of `caim calibrate`."""

import argparse
from pathlib import Path

from caim.cli.options.output import add_progress


def calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a site file, whose captures are of a walk or which has [[reference]] tables; "
        "or scenes that hold their truth",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="(calibration.json)")
    add_progress(parser)
    group = parser.add_argument_group("a walk", "Any [[reference]] places are mixed in.")
    length = group.add_mutually_exclusive_group()
    length.add_argument(
        "--window", type=float, metavar="SECONDS", help="one place in each; try 0.2"
    )
    length.add_argument("--packets", type=int, metavar="N", help="one place in every N packets")
    group.add_argument(
        "--match", help="pair the arrays' packets by timestamp, sequence, start or order"
    )
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="the walk's figure (the output's name, with .png)"
    )
