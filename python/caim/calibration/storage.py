"""The calibration file. docs/storage.md lists its keys."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from caim._checks import as_count, as_finite, check_version
from caim._files import StrPath, write_text
from caim._text import read_text
from caim.calibration.correction import Correction, Table
from caim.errors import blaming
from caim.plan import Plan

# Version 2 added the walk and its errors, and each correction's fields from `shift` to
# `recommended`. Version 3 added `dead`, and locators with their `tilt`, `roll` and `errors`,
# and the plans.
FORMAT, VERSION = "caim-calibration", 3
MOST_BYTES = 50_000_000


def save(calibration: Any, path: StrPath) -> None:
    """Write a calibration's fields."""
    content = {"format": FORMAT, "version": VERSION, **asdict(calibration)}
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def load(path: StrPath) -> dict[str, Any]:
    """A calibration's fields, checked."""
    again = "make one with caim calibrate"
    try:
        content = json.loads(read_text(Path(path), limit=MOST_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not a calibration file ({error}); {again}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{path} is not a calibration file; {again}")
    with blaming(path):
        stated = content.get("version")
        check_version(VERSION if stated in (1, 2) else stated, VERSION, "calibration")
    try:
        _require(content, ("corrections", "frequency", "warnings"))
        entries = _listed(content["corrections"], "corrections")
        if not entries:
            raise ValueError("it holds no corrections")
        return {
            "corrections": tuple(_correction(entry, at) for at, entry in enumerate(entries)),
            "frequency": as_finite(content["frequency"], "frequency", 0),
            "warnings": tuple(map(str, _listed(content["warnings"], "warnings"))),
            "plan": _plan(content.get("plan")),
            "stated_plan": _plan(content.get("stated_plan")),
            "walk": _table(content.get("walk", []), "walk", 3),
        } | _errors(content, ("expected_error", "calibration_error"))
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is a damaged calibration ({error}); {again}") from None


def _plan(entry: object) -> Plan | None:
    if entry is None:
        return None
    if not isinstance(entry, dict) or entry.keys() != {each.name for each in fields(Plan)}:
        raise TypeError("plan must be an object with walls, floor, ceiling and strengths")
    return Plan(**entry)


def _correction(entry: object, index: int) -> Correction:
    with blaming(f"correction {index}"):
        if not isinstance(entry, dict):
            raise TypeError(f"it must be an object, not {entry!r:.40}")
        known = [each.name for each in fields(Correction)]
        if unknown := [key for key in entry if key not in known]:
            raise ValueError(f"unknown key {unknown[0]!r}, which is none of {', '.join(known)}")
        _require(entry, ("name", "phases", "gains"))
        own = asdict(Correction(None, (), ())) | entry
        own |= _errors(own, ("error_before", "error_left_out"))
        own["name"] = None if own["name"] is None else str(own["name"])
        own |= {key: as_finite(own[key], key) for key in ("turn", "tilt", "roll")}
        own["errors"] = _numbers(own["errors"], "errors", 1e-6, 360)
        own["scale"] = as_finite(own["scale"], "scale", 0.1, 10)
        own["gains"] = _numbers(own["gains"], "gains", 1e-6)
        own["delays"] = _numbers(own["delays"], "delays", -1, 1)
        for key in ("order", "dead"):
            own[key] = tuple(as_count(at, key, 0) for at in _listed(own[key], key))
        own |= {key: _numbers(own[key], key) for key in ("phases", "shift", "band")}
        own["response_gains"] = _table(own["response_gains"], "response_gains", limit=200)
        own["response_phases"] = _table(own["response_phases"], "response_phases")
        for key in ("conjugate", "reverse", "recommended"):
            if not isinstance(own[key], bool):
                raise TypeError(f"{key} must be true or false")
        _check_shapes(correction := Correction(**own))
    return correction


def _check_shapes(own: Correction) -> None:
    count = len(own.phases)
    optional = (own.order, own.delays, own.response_gains)
    if len(own.gains) != count or any(len(each) not in {0, count} for each in optional):
        raise ValueError("phases, gains, order, delays and responses must have an entry a chain")
    if list(map(len, own.response_gains)) != list(map(len, own.response_phases)):
        raise ValueError("response_gains and response_phases must match")
    if sorted(own.order) != list(range(len(own.order))):
        raise ValueError("order must name each element once")
    if own.dead and (max(own.dead) >= count or count - len(set(own.dead)) < 2):
        raise ValueError("dead must name chains, and leave two")
    if len(own.errors) not in {0, 2}:
        raise ValueError("errors must be those of azimuth and elevation")
    if len(own.shift) != 2:
        raise ValueError("shift must be x and y")
    is_band = len(own.band) == 2 and 0 < own.band[0] < own.band[1]
    if (own.band or own.delays or own.response_gains) and not is_band:
        raise ValueError("band must be the lowest and the highest frequency")


def _require(content: dict[str, Any], keys: Iterable[str]) -> None:
    if missing := [key for key in keys if key not in content]:
        raise ValueError(f"the key {missing[0]!r} is missing")


def _errors(content: dict[str, Any], keys: Iterable[str]) -> dict[str, float | None]:
    return {k: None if content.get(k) is None else as_finite(content[k], k, 0) for k in keys}


def _listed(value: object, what: str) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise TypeError(f"{what} must be a list, not {value!r:.40}")
    return list(value)


def _numbers(value: object, what: str, *limits: float) -> tuple[float, ...]:
    return tuple(as_finite(each, f"an entry of {what}", *limits) for each in _listed(value, what))


def _table(value: object, what: str, width: int = 0, limit: float = math.inf) -> Table:
    rows = tuple(_numbers(row, what, -limit, limit) for row in _listed(value, what))
    if any(not row or len(row) != (width or len(rows[0])) for row in rows):
        raise ValueError(f"the rows of {what} must each hold {width or 'equally many'} numbers")
    return rows
