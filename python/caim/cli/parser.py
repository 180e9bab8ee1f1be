"""The command line's options. Values are checked where they are used."""

import argparse
import re
from pathlib import Path
from typing import Any

from caim._core import __version__

_BEARING_METHODS = "caim, caim-paper, aim, aim-paper, roarray, music, bartlett or summed-beams"
_POSITION_METHODS = "caim, summed-beams or triangulation"
_INPUT = "a site file (.toml) or a scene (.npz)"
# Options of caim.evaluation.Setting that evaluate can sweep.
SWEEPS: dict[str, tuple[type, str]] = {
    "snr": (float, "dB in one sample (0)"),
    "arrays": (int, "how many (5, or 6 in the room)"),
    "elements": (int, "in each array (8)"),
    "subcarriers": (int, "over 40 MHz (30)"),
    "snapshots": (int, "or packets (1)"),
    "scenario": (str, "a WINNER II scenario, free-space, or TGn-B to TGn-F (A1-LoS)"),
    "blocked": (int, "how many arrays hear only a reflection (0)"),
    "orientations": (str, "the paper's on-grid or off-grid set (on-grid)"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        # By default argparse takes -1e3 and -5,0 for options.
        self._negative_number_matcher = re.compile(r"^-\.?\d")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="caim",
        description="Find a transmitter's bearing or position from several antenna arrays.",
        epilog="Start with 'caim demo'. For your own captures, start with 'caim init'.",
    )
    parser.add_argument("--version", action="version", version=f"caim {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module, summary, add_options in (
        ("demo", "scenes", "simulate, solve, and draw the result", _demo),
        ("init", "sites", "write a commented site file", _init),
        ("check", "sites", "hold a site file against its captures, and draw it", _check),
        ("estimate", "solving", "the bearing of a far source", _estimate),
        ("locate", "solving", "the position of a near source", _locate),
        ("calibrate", "sites", "fit the arrays to captures from known places", _calibrate),
        ("simulate", "scenes", "write a simulated scene", _simulate),
        ("evaluate", "studies", "compare methods over many simulated scenes", _evaluate),
        ("reproduce", "studies", "write the paper's tables and figures beside ours", _reproduce),
    ):
        command = commands.add_parser(name, help=summary, description=f"caim {name}: {summary}.")
        command.set_defaults(module=module)
        add_options(command)
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--room", action="store_true", help="a position, not the paper's bearing")
    parser.add_argument("--blocked", type=int, help="arrays that hear a reflection (0; room: 2)")
    parser.add_argument("--snr", type=float, help=SWEEPS["snr"][1])
    parser.add_argument("--seed", type=int, default=1, help="of the scene (1)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="(caim-demo[-room].png)")


def _simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="the scene to write (scene.npz)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the same")
    parser.add_argument("--site", type=Path, metavar="FILE", help="take the arrays of a site file")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--room", action="store_true", help="a random source in a 20 x 12 m room")
    place.add_argument("--bearing", type=float, metavar="DEG", help="of a far source (near 175)")
    place.add_argument("--source", type=float, nargs="+", metavar="X", help="x y [z] in metres")
    _settings(parser, several=False)
    parser.add_argument("--clusters", type=int, help="in place of the scenario's count")
    parser.add_argument("--rice-factor", type=float, metavar="DB", help="in place of a random one")


def _init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", default=Path("site.toml"), help="(site.toml)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--captures", type=Path, nargs="+", metavar="FILE", help="one per array")
    source.add_argument("--example", action="store_true", help="also write simulated captures")
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", default=Path("site.toml"), help="(site.toml)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="(the site's name, with .png)")


def _estimate(parser: argparse.ArgumentParser) -> None:
    _solving(parser, _BEARING_METHODS)
    parser.add_argument("--elevation", type=float, metavar="DEG", help="the source's, if known")


def _locate(parser: argparse.ArgumentParser) -> None:
    _solving(parser, _POSITION_METHODS)
    parser.add_argument(
        "--region",
        type=float,
        nargs="+",
        metavar="M",
        help="x0 x1 y0 y1, then optionally z or z0 z1; in place of the file's region",
    )


def _solving(parser: argparse.ArgumentParser, methods: str) -> None:
    parser.add_argument("file", type=Path, help=_INPUT)
    parser.add_argument("--method", default="caim", help=f"{methods} (caim)")
    parser.add_argument("--calibration", type=Path, metavar="FILE", help="in place of the site's")
    parser.add_argument("--seed", type=int, default=0, help="of the annealer (0)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the result")
    _output(parser)
    group = parser.add_argument_group("windows")
    length = group.add_mutually_exclusive_group()
    length.add_argument("--window", type=float, metavar="SECONDS", help="a result for each")
    length.add_argument("--packets", type=int, metavar="N", help="a result for every N packets")
    group.add_argument(
        "--match",
        help="pair the arrays' packets by timestamp (for --window), sequence (for --packets), "
        "start (the captures began together) or order",
    )
    group.add_argument("--workers", type=int, metavar="N", help="processes (one for each core)")
    _progress(group)


def _calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a site file with [[reference]] tables, or scenes that hold their truth",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="(calibration.json)")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--task", default="bearing", help="bearing, or position in a room")
    parser.add_argument(
        "--methods",
        nargs="+",
        default=["caim", "summed-beams"],
        metavar="M",
        help=f"{_BEARING_METHODS}, or caim-without-coupling, -delay, -refinement or -annealing; "
        f"for a position, {_POSITION_METHODS} (caim summed-beams)",
    )
    parser.add_argument("--bearings", help="near-175, grid or circle (near-175)")
    _settings(parser, several=True)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the errors")
    _output(parser)
    group = _trials(parser, "200")
    group.add_argument(
        "--store",
        type=Path,
        default=Path("caim-trials.jsonl"),
        metavar="FILE",
        help="keeps finished trials, so that a rerun resumes (caim-trials.jsonl)",
    )


def _reproduce(parser: argparse.ArgumentParser) -> None:
    folder = Path("reproduction")
    parser.add_argument("-o", "--output", type=Path, default=folder, help=f"a folder ({folder})")
    parser.add_argument("--quick", action="store_true", help="a rough look, in seconds")
    parser.add_argument("--seed", type=int, default=0, help="of the scenes (0)")
    _trials(parser, "400")


def _settings(parser: argparse.ArgumentParser, several: bool) -> None:
    group = parser.add_argument_group("setting", "Give several values to sweep." * several or None)
    for name, (kind, meaning) in SWEEPS.items():
        group.add_argument(f"--{name}", type=kind, nargs="+" if several else None, help=meaning)
    group.add_argument("--known-phase", action="store_true", help="as the paper assumes")
    group.add_argument("--seed", type=int, default=0, help="of the scenes (0)")


def _trials(parser: argparse.ArgumentParser, usual: str) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument("--trials", type=int, metavar="N", help=f"for each setting ({usual})")
    group.add_argument("--workers", type=int, metavar="N", help="processes (one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead")
    _progress(group)
    return group


def _progress(group: Any) -> None:
    action = argparse.BooleanOptionalAction
    group.add_argument("--progress", action=action, help="show a bar (on a terminal)")


def _output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help="its suffix sets the form")
    form = group.add_mutually_exclusive_group()
    form.add_argument("--format", choices=("table", "csv", "json"), help="(table)")
    for name, meaning in (("json", "one JSON object a line"), ("csv", "one row a result")):
        form.add_argument(
            f"--{name}", dest="format", action="store_const", const=name, help=meaning
        )
