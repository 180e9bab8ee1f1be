"""`caim.read_route`: GPS tracks as GPX or CSV."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path
from xml.parsers import expat

import numpy as np

from caim._files import StrPath
from caim._text import read_text, unix_time_of
from caim._types import Floats, Time
from caim.errors import blaming, warn
from caim.route import Route

# Each column's names, the likeliest first, in lower case and without units or punctuation.
_NAMES = {
    "time": "timestamp time datetime unixtime unix epoch utc utctime timeutc gpstime isotime "
    "fieldtime seconds t",
    "date": "date utcdate",
    "latitude": "latitude lat gpslatitude gpslat positionlat",
    "longitude": "longitude lon lng long gpslongitude gpslon positionlong",
    "x": "x east easting utmx",
    "y": "y north northing utmy",
    "heading": "heading trueheading compass compassheading hdg",
    "course": "course cog bearing track direction gpsheading gpscourse gpsbearing",
    "fix": "fix fixtype fixquality valid",
}
_NUMBERS = ("latitude", "longitude", "x", "y", "heading", "course")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[_ ](deg(rees)?|m|[mun]?s|utc)$")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_NO_FIX = {"0", "no", "none", "nofix", "no fix", "false", "v", "invalid"}
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_HEADER_LINES = 50
_ISO = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ]+(\d\d?)(:\d\d:\d\d)([.,]\d+)? *(Z|UTC|[-+]\d\d(?::?\d\d)?)?"
)


def read_route(path: StrPath, *, longest_gap: Time | None = None) -> Route:
    """Read a GPS track. Points without a fix or a time are left out, with a warning.

    Args:
        path: GPX 1.0 or 1.1, or a CSV file with the columns time, latitude and longitude (or x and
            y in metres), and optionally heading or course. Times are ISO 8601 dates, in UTC unless
            they have a zone, or else seconds or Unix milliseconds.
        longest_gap: As in `Route`.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("walk.csv").write_text("time,lat,lon\\n0,47.000,8.0\\n10,47.001,8.0\\n")
        >>> read_route("walk.csv")
        Route(2 poses, 0 to 10 s)
    """
    if not Path(path).exists():
        raise FileNotFoundError(f"the route {path} does not exist; give a GPX or CSV track")
    text = read_text(path).lstrip()
    with blaming(path):
        columns = _gpx(text) if text.startswith("<") else _csv(text)
        is_geographic = "latitude" in columns
        keys = ("latitude", "longitude") if is_geographic else "xy"
        places, times = np.column_stack([columns[key] for key in keys]), columns["time"]
        # Receivers write 0, 0 until they have a fix.
        is_lost = np.isnan(places).any(axis=1) | (is_geographic & ~places.any(axis=1))
        places[is_lost] = np.nan
        if len(times) and np.isnan(times).all():
            raise ValueError("its points have no times; give a recorded track, not a planned one")
        route = Route(
            times, places, columns.get("heading"), courses=columns.get("course"),
            is_geographic=is_geographic, longest_gap=longest_gap,
        )  # fmt: skip
    if lost := int((is_lost | np.isnan(times)).sum()):
        warn(
            f"{path}: {lost:,} of its {len(times):,} points lack a fix or a time, and are left out"
        )
    return route


def _gpx(text: str) -> dict[str, Floats]:
    points: list[dict[str, str]] = []
    starts: list[int] = []
    path: list[str] = []
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(name.rpartition(":")[2].lower())
        if len(path) == 1 and path != ["gpx"]:
            raise ValueError(f"it is XML of <{name:.40}>, not GPX; export the track as GPX or CSV")
        if path[-1] == "trkseg":
            starts.append(len(points))
        elif path[-1] == "trkpt":
            points.append(attributes | {"line": str(parser.CurrentLineNumber)})

    def content(data: str) -> None:
        # GPX 1.1 has no course of its own; apps put one among its extensions.
        if "trkpt" in path[:5] and path[-1] in {"time", "course", "bearing", "heading", "fix"}:
            points[-1][path[-1]] = points[-1].get(path[-1], "") + data

    def refuse(*_: object) -> None:
        raise ValueError("it has a DOCTYPE, which GPX does not; delete that and its entities")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = content, refuse
    try:
        parser.Parse(text, False)
    except expat.ExpatError as error:
        raise ValueError(f"it is not valid XML ({error}); mend it, or export it again") from None
    if path and points:
        # A logger that loses power leaves its file unfinished.
        points = points[:-1] if "trkpt" in path else points
        warn("the GPX file is cut off; its whole points are used")
    if not points:
        raise ValueError("it has no track points (trkpt); give a recorded track")
    names = {"time": "time", "latitude": "lat", "longitude": "lon", "heading": "heading"}
    cells = {key: [own.get(name, "").strip() for own in points] for key, name in names.items()}
    cells["course"] = [own.get("course", own.get("bearing", "")).strip() for own in points]
    cells["fix"] = [own.get("fix", "").strip() for own in points]
    columns = _columns(cells, [int(own["line"]) for own in points])
    timed = (own[np.isfinite(own)] for own in np.split(columns["time"], starts))
    spans = np.array(sorted((own.min(), own.max()) for own in timed if len(own))).reshape(-1, 2)
    if (spans[1:, 0] < spans[:-1, 1] - 1).any():
        raise ValueError("its tracks overlap in time; keep only that of the array's vehicle")
    return columns


def _csv(text: str) -> dict[str, Floats]:
    lines = text.split("\n")
    top, delimiter, header, found = _header(lines)
    reader = csv.reader(lines[top + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(top + 1 + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise ValueError(f"line {top + 1 + reader.line_num}: {error}; mend or delete it") from None
    rows = [(n, row) for n, row in rows if any(row) and row != header and row[0][:1] != "#"]
    if rows and not re.search(r"\d", "".join(rows[0][1])):
        del rows[0]  # Of units.
    if rows and rows[-1][0] == len(lines) and _is_cut(rows[-1][1], rows[-2:][0][1], found):
        del rows[-1]
    for number, row in rows:
        if any(row[len(header) :]):
            raise ValueError(
                f"line {number} has more cells than there are columns; if numbers have decimal "
                "commas, separate the columns with semicolons"
            )
    cells = {k: [row[at] if at < len(row) else "" for _, row in rows] for k, at in found.items()}
    if "date" in cells:
        pairs = zip(cells["date"], cells["time"], strict=True)
        cells["time"] = [f"{d} {t}" if re.match(r"\d\d?:", t) else t for d, t in pairs]
    unit = re.search(r"[_ (\[]([mun]?s)[)\]]?$", header[found["time"]].lower())
    return _columns(cells, [number for number, _ in rows], unit[1] if unit else None)


def _is_cut(row: list[str], before: list[str], found: dict[str, int]) -> bool:
    """Whether a last row without a line ending stops within or before a cell that is used."""
    is_used = len(row) - 1 in found.values()
    return len(row) < len(before) or (is_used and len(row[-1]) < len(before[-1]) - 2)


def _header(lines: list[str]) -> tuple[int, str, list[str], dict[str, int]]:
    """Its line, its delimiter, its cells, and where each known column is."""
    for top, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in ",;\t| ":
            row = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            header = [cell.strip() for cell in row]
            plain = [re.sub(r"[\W_]", "", _UNIT.sub("", cell.lower())) for cell in header]
            found = {
                key: next(plain.index(name) for name in names.split() if name in plain)
                for key, names in _NAMES.items()
                if set(names.split()) & set(plain)
            }
            found = {"time": found["date"]} | found if "date" in found else found
            for pair, other in ((_NUMBERS[:2], _NUMBERS[2:4]), (_NUMBERS[2:4], _NUMBERS[:2])):
                if {"time", *pair} <= found.keys():
                    return top, delimiter, header, {k: found[k] for k in found if k not in other}
    raise ValueError(
        "it has no header that names time, latitude and longitude, or time, x and y; add one, "
        "or give a GPX track"
    )


def _columns(
    cells: dict[str, list[str]], lines: list[int], unit: str | None = None
) -> dict[str, Floats]:
    columns = {}
    for key in ("time", *(key for key in _NUMBERS if key in cells)):
        values = []
        for line, cell in zip(lines, cells[key], strict=True):
            try:
                values.append(_time(cell) if key == "time" else _number(cell))
            except ValueError:
                form = "as 2025-06-15T14:30:00Z or Unix time" if key == "time" else "as a decimal"
                raise ValueError(
                    f"line {line}: {cell[:40]!r} is no {key}; write it {form}"
                ) from None
        columns[key] = np.array(values)
    is_lost = [cell.lower() in _NO_FIX for cell in cells.get("fix", ())]
    columns["latitude" if "latitude" in columns else "x"][np.flatnonzero(is_lost)] = np.nan
    for key in columns.keys() & {"heading", "course"}:
        # Phones write -1 for none, where the others run from 0 to 360.
        if np.nanmin(columns[key], initial=0) == -1:
            columns[key][columns[key] == -1] = np.nan
    # Unix time tells its own unit, as no track is from before 1973.
    size = np.nanmax(columns["time"], initial=1)
    thousands = np.clip((math.log10(size) - 8) // 3, 0, 3)
    columns["time"] *= _SECONDS[unit] if unit and size < 1e8 else 1e-3**thousands
    return columns


def _number(cell: str) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    text = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("\N{DEGREE SIGN}", "")
    value = float(text.rstrip("NSEW")) * (-1 if text.endswith(("S", "W")) else 1)
    return value if math.isfinite(value) else math.nan


def _time(cell: str) -> float:
    if not (parts := _ISO.fullmatch(cell)):
        return _number(cell)
    # Python 3.10 reads only its own spelling of fractions and zones.
    year, month, day, hour, rest, fraction, zone = parts.groups("")
    zone = f"{zone[:3]}:{zone[3:].lstrip(':') or '00'}" if zone[:1] in {"+", "-"} else ""
    whole = unix_time_of(f"{year}-{month}-{day}T{hour:0>2}{rest}{zone}")
    return whole + _number(fraction or "0")
