"""Outdoor fixes as text, CSV rows and JSON objects."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from caim._types import Floats
from caim.earth import Origin
from caim.io.bearings.reading import Utm
from caim.outdoors.fix import OutdoorFix
from caim.results import plain
from caim.tables import csv_table, text_table

Row = dict[str, Any]
_FORMS = {"latitude": ".6f", "longitude": ".6f"}


def rows_of(fixes: Sequence[OutdoorFix], form: str, utm: Utm | None) -> list[Row]:
    """An object for JSON, or else flat values, where None keeps a guess from passing for a fix."""
    rows = []
    for fix, number in zip(fixes, _numbers(fixes), strict=True):
        whose = {"label": fix.label, "frequency": fix.frequency, "source": number}
        place = place_of(fix.position, fix.origin, utm)
        rows.append(plain(whose | (_whole if form == "json" else _flat)(fix, place, utm)))
    return rows


def place_of(point: Floats, origin: Origin | None, utm: Utm | None) -> dict[str, float]:
    """In degrees where those are known, and in the metres that the input had."""
    if origin is None:
        return dict(zip(("easting", "northing") if utm else "xy", point[:2].tolist(), strict=True))
    place = origin.places(point[:2])
    found = dict(zip(("latitude", "longitude"), place.round(8).tolist(), strict=True))
    return found | (place_of(utm.zone.points(place)[0], None, utm) if utm and utm.zone else {})


def text_of(fixes: Sequence[OutdoorFix], form: str, utm: Utm | None) -> str:
    """All of them as a table, CSV or JSON lines."""
    rows = rows_of(fixes, form, utm)
    if form == "json":
        return "\n".join(json.dumps(row, allow_nan=False) for row in rows)
    if form == "csv":
        return csv_table(list(rows[0]), [list(row.values()) for row in rows])
    cells = [_cells(fix, row, utm) for fix, row in zip(fixes, rows, strict=True)]
    has_several = any(row["source"] > 1 for row in rows)
    header = [
        key
        for key in cells[0]
        if (has_several if key == "source" else any(own[key] for own in cells))
    ]
    return text_table(header, [[own[key] or "-" for key in header] for own in cells])


def brief(row: Row) -> Row:
    """Of a flat row, what a table has room for while later rows are unknown."""
    whose = {"fix": row["label"]} if row["label"] else {}
    whose |= {"MHz": _megahertz(row["frequency"])} if row["frequency"] else {}
    places = [key for key in ("latitude", "longitude", "easting", "northing", *"xy") if key in row]
    shown = ("source", *places, "std", "semi_major", "semi_minor", "bearing", "turn", "lines")
    return whose | {key: row[key] for key in shown} | {"detected": row["detected"]}


def _numbers(fixes: Sequence[OutdoorFix]) -> Iterator[int]:
    """Each fix's place among those of its signal."""
    seen: Counter[object] = Counter()
    for fix in fixes:
        seen[key := (fix.label, str(fix.frequency))] += 1
        yield seen[key]


def _whole(fix: OutdoorFix, place: dict[str, float], utm: Utm | None) -> Row:
    """Points are metres from an origin that moves with the log, so their places are added."""
    origin = fix.origin and [fix.origin.latitude, fix.origin.longitude]
    others = [place_of(point, fix.origin, utm) for point in fix.ambiguities]
    return fix.to_dict() | place | _viewpoint(fix, utm) | {"origin": origin, "other_places": others}


def _viewpoint(fix: OutdoorFix, utm: Utm | None) -> Row:
    return {f"from_{k}": value for k, value in place_of(fix.viewpoint, fix.origin, utm).items()}


def _written(point: Floats, fix: OutdoorFix, utm: Utm | None) -> str:
    place = list(place_of(point, fix.origin, utm).items())[-2:]
    return ", ".join(format(value, _FORMS.get(key, ".1f")) for key, value in place)


def _flat(fix: OutdoorFix, place: dict[str, float], utm: Utm | None) -> Row:
    has_range = fix.detected and fix.has_range
    ellipse = zip(("semi_major", "semi_minor", "major_bearing"), fix.ellipse, strict=True)
    located = place | {"std": fix.std} | dict(ellipse)
    heard = {"bearing": fix.bearing, "bearing_std": fix.bearing_std}
    has_turn = fix.detected and len(fix.turns) == 1
    turn, turn_std = next(iter(fix.turns.values())) if has_turn else (None, None)
    return {
        **(located if has_range else dict.fromkeys(located)),
        "detected": fix.detected,
        "has_range": has_range,
        **(heard if fix.detected else dict.fromkeys(heard)),
        **_viewpoint(fix, utm),
        "turn": turn,
        "turn_std": turn_std,
        "lines": fix.lines,
        "share": fix.share,
        "ambiguities": len(fix.ambiguities) * has_range,
        "notes": "; ".join(fix.warnings),
    }


def _cells(fix: OutdoorFix, row: Row, utm: Utm | None) -> dict[str, str]:
    """A column that is empty in every row is left out."""
    cells = {"fix": fix.label, "MHz": _megahertz(row["frequency"]), "source": str(row["source"])}
    for key in place_of(fix.position, fix.origin, utm):
        cells[key] = "-" if row[key] is None else format(row[key], _FORMS.get(key, ".1f"))
    ellipse = "no range" if fix.detected else "no detection"
    if row["has_range"]:
        long, short, turn = fix.ellipse
        ellipse = f"{_metres(long)} x {_metres(short)} m along {round(turn) % 180} deg"
    bearing = ""
    if fix.detected and not fix.has_range:
        bearing = f"{_degrees(fix.bearing, fix.bearing_std, '')} from "
        bearing += _written(fix.viewpoint, fix, utm)
    turns = [
        f"{name} " * (len(fix.turns) > 1) + _degrees(*own, "+") for name, own in fix.turns.items()
    ]
    return cells | {
        "std (m)": _metres(fix.std) if row["has_range"] else "-",
        "95 % ellipse": ellipse,
        "compass bearing": bearing,
        "antenna's turn": "; ".join(turns * fix.detected),
        "lines": str(fix.lines),
        "or else at": "; ".join(_written(p, fix, utm) for p in fix.ambiguities * row["has_range"]),
    }


def _megahertz(hertz: float | None) -> str:
    return f"{hertz / 1e6:.4f}" if hertz else ""


def _metres(length: float) -> str:
    return f"{length:.{int(length < 10)}f}" if math.isfinite(length) else "-"


def _degrees(angle: float, std: float, sign: str) -> str:
    return f"{angle:{sign}.1f} +/- {std:.1f} deg"
