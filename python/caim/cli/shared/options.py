"""Options that several commands have. Values are checked where they are used."""

import argparse
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

_SHARED = "summed-beams, gated-beams, summed-music, music, root-music, esprit, mvdr"
BEARING_METHODS = f"caim, {_SHARED}, bartlett, roarray, aim, caim-paper or aim-paper"
POSITION_METHODS = f"caim, {_SHARED} or triangulation"
USUAL_ADDRESS = "127.0.0.1:8246"
# The setting of caim demo --walls, and the metres rms by which its walls are given off.
WALLS_DEMO: dict[str, Any] = {
    "scenario": "room",
    "arrays": 1,
    "snr": 20,
    "subcarriers": 64,
    "bandwidth": 80e6,
}
WALLS_ERROR = 0.1
_INPUT = "a site file (.toml) or a scene (.npz)"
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


def add_progress(group: Any) -> None:
    action = argparse.BooleanOptionalAction
    group.add_argument("--progress", action=action, help="show a bar (on a terminal)")


def add_output(parser: ArgumentParser, has_places: bool = False) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help="its suffix sets the form")
    form = group.add_mutually_exclusive_group()
    forms = ("table", "csv", "json", *["geojson"] * has_places)
    form.add_argument("--format", choices=forms, help="(table)")
    for name, meaning in (("json", "one JSON object a line"), ("csv", "one row a result")):
        form.add_argument(
            f"--{name}", dest="format", action="store_const", const=name, help=meaning
        )


def add_region(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--region",
        type=float,
        nargs="+",
        metavar="M",
        help="x0 x1 y0 y1, then optionally z or z0 z1; in place of the file's region. For logs "
        "in degrees: south north west east",
    )


def add_no_walls(parser: ArgumentParser) -> None:
    parser.add_argument("--no-walls", action="store_true", help="leave out the site's walls")


def _file_or_url(text: str) -> Path | str:
    """A URL stays text, since a path would lose one of its slashes."""
    return text if re.match("(?i)https?://", text) else Path(text)


def add_input(parser: ArgumentParser, takes_logs: bool = False) -> None:
    if takes_logs:
        logs = "a KrakenSDR's log or URL, a table of bearings, or - for a log on standard input"
        parser.add_argument("file", type=_file_or_url, help=f"{_INPUT}; or {logs}")
        parser.add_argument("more", type=_file_or_url, nargs="*", default=[], help="further logs")
    else:
        parser.add_argument("file", type=Path, help=_INPUT)
    parser.add_argument(
        "--sources",
        metavar="N|auto",
        help="how many transmitters there are; with more than 1, every address is followed "
        "(1, but every tag of locators)",
    )
    parser.add_argument("--calibration", type=Path, metavar="FILE", help="in place of the site's")
    parser.add_argument("--seed", type=int, default=0, help="of the annealer (0)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the result")
    add_output(parser, has_places=takes_logs)


def add_outdoors(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "outdoors", "For logs of bearings. The tiles also suit a site on the Earth."
    )
    group.add_argument(
        "--declination", type=float, metavar="DEG", help="of the compass; east is positive"
    )
    group.add_argument("--std", type=float, metavar="DEG", help="of bearings that state none")
    group.add_argument("--zone", help="of UTM places that state none, as in 33N or '56 south'")
    group.add_argument("--frequency", type=float, metavar="MHZ", help="use only this one's lines")
    group.add_argument(
        "--tiles", metavar="URL_TEMPLATE", help="of a map under the page, with {z}, {x} and {y}"
    )
    group.add_argument("--tiles-credit", metavar="TEXT", help="whose map that is")


def add_windows(parser: ArgumentParser, usual: str) -> Any:
    group = parser.add_argument_group("windows", "Each row is written as soon as it is ready.")
    length = group.add_mutually_exclusive_group()
    length.add_argument("--window", type=float, metavar="SECONDS", help=f"a result for each{usual}")
    length.add_argument("--packets", type=int, metavar="N", help="a result for every N packets")
    group.add_argument(
        "--match",
        help="pair the arrays' packets by timestamp, sequence, start (the captures began "
        "together) or order (chosen from the data)",
    )
    group.add_argument(
        "--follow", action="store_true", help="read captures as they are written, until Ctrl-C"
    )
    group.add_argument("--workers", type=int, metavar="N", help="threads (one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to solve them on")
    add_progress(group)
    return group


def add_solving(parser: ArgumentParser, methods: str, takes_logs: bool = False) -> None:
    add_input(parser, takes_logs)
    parser.add_argument("--method", default="caim", help=f"{methods} (caim)")
    add_windows(parser, "")


def add_serve(group: Any) -> None:
    group.add_argument(
        "--serve",
        nargs="?",
        const=USUAL_ADDRESS,
        metavar="[HOST:]PORT",
        help=f"show the floor plan or map in a browser ({USUAL_ADDRESS})",
    )


def add_settings(parser: ArgumentParser, several: bool) -> None:
    group = parser.add_argument_group("setting", "Give several values to sweep." * several or None)
    values = "+" if several else None
    for name, (kind, meaning) in SWEEPS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, nargs=values, help=meaning)
    group.add_argument("--hopping", action="store_true", help="one frequency for each snapshot")
    group.add_argument("--known-phase", action="store_true", help="as the paper assumes")
    group.add_argument("--seed", type=int, default=0, help="of the scenes (0)")


def given_settings(arguments: Namespace) -> dict[str, Any]:
    """The fields of `Setting` that the command line sets."""
    keys = (*SWEEPS, "known_phase", "hopping", "bearings", "count")
    values = {key: getattr(arguments, key, None) for key in keys}
    return {key: value for key, value in values.items() if value is not None}


def add_trials(parser: ArgumentParser, usual: str) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument("--trials", type=int, metavar="N", help=f"for each setting ({usual})")
    group.add_argument("--workers", type=int, metavar="N", help="processes (one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead")
    add_progress(group)
    return group
