"""Options of `caim demo` and `caim simulate`."""

import argparse
from pathlib import Path

from caim.cli.options.track import add_serve

# Options of caim.evaluation.Setting that evaluate can sweep.
SWEEPS: dict[str, tuple[type, str]] = {
    "snr": (float, "dB in one sample (0)"),
    "arrays": (int, "how many (5, or 6 for a position)"),
    "elements": (int, "in each array (8)"),
    "subcarriers": (int, "over the band (30)"),
    "snapshots": (int, "or packets; of each source, if they take turns (1)"),
    "scenario": (str, "room (geometric), a WINNER II one, free-space or TGn-B to F (A1-LoS)"),
    "blocked": (int, "how many arrays hear only a reflection (0)"),
    "orientations": (str, "the paper's on-grid or off-grid set (on-grid)"),
    "bandwidth": (float, "hertz (40e6)"),
    "radios": (str, "perfect, imperfect or uncalibrated (perfect; in a room, imperfect)"),
    "partitions": (int, "up to 4, in a room (0)"),
    "sources": (int, "how many transmitters (1)"),
    "sending": (str, "sources take turns, or send together (turns)"),
    "power_spread": (float, "dB from the strongest source to the weakest (0)"),
    "hidden": (int, "how many arrays the last source is hidden from (0)"),
}


def demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--room", action="store_true", help="a position in a geometric room")
    parser.add_argument("--blocked", type=int, help="arrays that hear a reflection (0; room: 2)")
    parser.add_argument("--snr", type=float, help="dB in one sample (0; room or sources: 20)")
    parser.add_argument("--sources", type=int, metavar="N", help=SWEEPS["sources"][1])
    parser.add_argument("--count", help="the method is given that number, or auto (given)")
    parser.add_argument("--method", default="caim", help="as for estimate or locate (caim)")
    parser.add_argument("--seed", type=int, default=1, help="of the scene (1)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="(caim-demo[-room].png)")
    group = parser.add_argument_group("live")
    group.add_argument("--live", action="store_true", help="track a simulated walk on a page")
    add_serve(group)
    group.add_argument("--seconds", type=float, help="of that walk (3600)")


def simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="the scene to write (scene.npz)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the same")
    parser.add_argument("--site", type=Path, metavar="FILE", help="take the arrays of a site file")
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--room",
        action="store_true",
        help="random places among wall arrays; for walls that reflect, use --scenario room",
    )
    each = "; repeat it for several sources"
    place.add_argument(
        "--bearing", type=float, action="append", metavar="DEG", help=f"far away (near 175){each}"
    )
    place.add_argument(
        "--source", type=float, action="append", nargs="+", metavar="X", help=f"x y [z] in m{each}"
    )
    parser.add_argument(
        "--site-seed", type=int, metavar="N", help="of the room and radios, for scenes to share"
    )
    add_settings(parser, several=False)
    parser.add_argument("--clusters", type=int, help="in place of the scenario's count")
    parser.add_argument("--rice-factor", type=float, metavar="DB", help="in place of a random one")


def add_settings(parser: argparse.ArgumentParser, several: bool) -> None:
    group = parser.add_argument_group("setting", "Give several values to sweep." * several or None)
    values = "+" if several else None
    for name, (kind, meaning) in SWEEPS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, nargs=values, help=meaning)
    group.add_argument("--hopping", action="store_true", help="one frequency for each snapshot")
    group.add_argument("--known-phase", action="store_true", help="as the paper assumes")
    group.add_argument("--seed", type=int, default=0, help="of the scenes (0)")
