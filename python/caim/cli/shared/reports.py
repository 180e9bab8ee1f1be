"""Estimates and fixes as text, CSV rows and JSON objects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caim.earth import Origin
from caim.geometry import from_compass, wrap_angle
from caim.results import Estimate, Fix
from caim.route import span_text
from caim.scene import true_angles
from caim.site.places import north_among
from caim.stream.recording import Recording
from caim.tables import text_table
from caim.tracking.points import BearingPoint, Point

Result = Estimate | Fix
# Decimals of a degree, which make a millimetre.
PLACE_DIGITS = 8
# The paths that a report names for each array.
MOST_PATHS = 5
_COVARIANCES = [(f"cov_{'xyz'[i]}{'xyz'[j]}", i, j) for i in range(3) for j in range(i, 3)]


def described(result: Result, recording: Recording) -> str:
    """One result in full: a line for each array, then the answer."""
    columns = {"angle": result.angles, "own angle": result.own_angles}
    if isinstance(result, Fix):
        columns["residual"] = result.residuals
    truth = recording.truth
    if truth is not None and (angles := true_angles(truth)) is not None:
        columns |= {"true angle": angles, "error": wrap_angle(result.angles - angles)}
    header = ["array", *columns, "agrees"]
    rows = [
        [name, *(number(own[index]) for own in columns.values()), _yes(result.agree[index])]
        for index, name in enumerate(result.names)
    ]
    if truth is not None and truth.blocked:
        header.append("blocked")
        rows = [[*row, _yes(index in truth.blocked)] for index, row in enumerate(rows)]
    lines = [text_table(header, rows), ""] if result.detected else []
    return "\n".join([*lines, *answer(result, recording)])


def described_all(results: Sequence[Result], recording: Recording) -> str:
    """Several sources: a line for each, the strongest first, then the truth if it is known."""
    if not results[0].detected:
        return described(results[0], recording)
    rows = [
        on_earth({"source": n} | as_row(own, recording.compass, False), own, recording)
        for n, own in enumerate(results, 1)
    ]
    header = [key for key in rows[0] if key != "notes"]
    lines = [text_table(header, [[cell(key, row[key]) for key in header] for row in rows])]
    if (truth := recording.truth) is not None:
        if isinstance(results[0], Fix) and truth.source is not None:
            lines += ["", *(f"truth     {_point(place)} m" for place in truth.sources)]
        elif isinstance(results[0], Estimate) and truth.bearings:
            lines += ["", *(f"truth     {bearing:.2f} deg" for bearing in truth.bearings)]
    return "\n".join(lines)


def answer(result: Result, recording: Recording) -> list[str]:
    """The lines that give the bearing or position."""
    if recording.moment is None:
        return _answer(result, recording)
    moment = (
        f"moment    {span_text(np.array([recording.moment]))}; caim locate uses the whole route"
    )
    return [moment, *_answer(result, recording)]


def _answer(result: Result, recording: Recording) -> list[str]:
    if not result.detected:
        return ["no detection: noise alone could explain these data"]
    truth, spread = recording.truth, ""
    if np.isfinite(result.std):
        spread = f" +/- {result.std:.2g}" if result.std < 10 else f" +/- {result.std:,.0f}"
    if isinstance(result, Fix):
        lines = [f"position  {_point(result.position)}{spread} m"]
        if origin := recording.origin:
            lines.append(f"place     {_place(result.position, origin)} (latitude, longitude)")
        lines += [
            f"or        {_point(other)} m" + (f", at {_place(other, origin)}" if origin else "")
            for other in result.ambiguities
        ]
        lines += _power(result) + _paths(result)
        if truth is not None and truth.source is not None:
            error = np.linalg.norm(result.position - truth.source)
            lines.append(f"truth     {_point(truth.source)} m, error {error:.2f} m")
        return lines
    north = north_among(recording.arrays, recording.origin)
    compass = [
        f" (compass {from_compass(own + north):.2f})" * recording.compass
        for own in result.candidates
    ]
    lines = [f"bearing   {result.bearing:.2f}{spread} deg{compass[0]}"]
    for other, remark in zip(result.ambiguities, compass[1:], strict=True):
        lines.append(f"or        {other:.2f} deg{remark}, which the arrays cannot tell from it")
    if np.isfinite(result.elevation_std):
        lines.append(f"elevation {result.elevation:.2f} +/- {result.elevation_std:.2g} deg")
    lines += _power(result)
    if truth is not None and truth.bearing is not None:
        miss = abs(wrap_angle(result.bearing - truth.bearing))
        lines.append(f"truth     {truth.bearing:.2f} deg, error {miss:.2f} deg")
    return lines


def _power(result: Result) -> list[str]:
    path = "by a direct path" if result.direct else "scattered, with no direct path"
    if isinstance(result, Fix) and result.paths:
        path = "by the paths below and by scatter"
    share = f"power     {result.power:.0%} of what an array receives, {path}"
    return [share] if np.isfinite(result.power) else []


def _paths(fix: Fix) -> list[str]:
    """A line for each array: its strongest paths, with their shares of its power."""
    lines: list[str] = []
    for index in sorted({path.array for path in fix.paths}):
        own = sorted((path for path in fix.paths if path.array == index), key=lambda p: -p.power)
        parts = []
        for path in own[:MOST_PATHS]:
            way = (each if isinstance(each, str) else f"wall {each}" for each in path.surfaces)
            parts.append(f"{' + '.join(way) or 'direct'} {path.power:.{int(path.power < 0.01)}%}")
        more = f" and {len(own) - MOST_PATHS} more" * (len(own) > MOST_PATHS)
        lines.append(f"{'' if lines else 'paths':10}{fix.names[index]}: {', '.join(parts)}{more}")
    return lines


def as_object(result: Result, compass: bool) -> dict[str, Any]:
    """Every field, for JSON."""
    plain = result.to_dict()
    if isinstance(result, Fix):
        plain["std"] = _finite(result.std)
    elif compass:
        plain["compass"] = _finite(from_compass(result.bearing))
    return plain


def as_row(result: Result, compass: bool, per_array: bool) -> dict[str, Any]:
    """Flat values. Without a detection the numbers are None, so that no guess passes for one."""
    if isinstance(result, Fix):
        numbers = dict(zip("xyz", result.position, strict=True))
    else:
        numbers = {"bearing": result.bearing}
        numbers |= {"compass": from_compass(result.bearing)} if compass else {}
    numbers["std"] = result.std
    if per_array:
        numbers |= {f"angle {n}": a for n, a in zip(result.names, result.angles, strict=True)}
    row: dict[str, Any] = {k: _finite(v) if result.detected else None for k, v in numbers.items()}
    outside = [result.names[i] for i in result.disagreeing if np.isfinite(result.own_angles[i])]
    added = {"power": result.power}
    if isinstance(result, Estimate):
        added |= {"elevation": result.elevation, "elevation_std": result.elevation_std}
    return row | {
        "detected": result.detected,
        "agreeing": int(result.agree.sum()) * result.detected,
        "disagreeing": "; ".join(outside * result.detected),
        "ambiguities": len(result.ambiguities) * result.detected,
        "notes": "; ".join(result.warnings),
        "direct": result.direct,
        **{key: _finite(value) if result.detected else None for key, value in added.items()},
    }


def on_earth(row: dict[str, Any], result: Result | Point, site: Recording) -> dict[str, Any]:
    """Where a site has an origin: a position's row with its place, or a bearing's by true north."""
    if site.origin is None:
        return row
    if isinstance(result, Estimate | BearingPoint):
        if row.get("compass") is None:
            return row
        return row | {
            "compass": from_compass(result.bearing + north_among(site.arrays, site.origin))
        }
    place = [None, None]
    # A track's point is a prediction without a detection, and a fix only a guess.
    if result.detected or not isinstance(result, Fix):
        place = site.origin.places(result.position[:2]).round(PLACE_DIGITS).tolist()
    return row | dict(zip(("latitude", "longitude"), place, strict=True))


def labels(address: str | None, site: Recording) -> dict[str, str]:
    """The columns that say whose row it is."""
    return {"label": address or ""} | ({"name": site.name_of(address or "")} if site.names else {})


def point_row(point: Point, compass: bool, full: bool) -> dict[str, Any]:
    """A point of a track as flat values; `full` adds the covariance."""
    row: dict[str, Any] = {"time": point.time, "label": point.label}
    if isinstance(point, BearingPoint):
        row |= {"bearing": point.bearing} | _compass(point, compass)
        row |= {"rate": point.rate, "elevation": point.elevation}
        return row | {"std": point.std, "detected": point.detected}
    row |= dict(zip("xyz", point.position.tolist(), strict=True))
    row |= dict(zip(("vx", "vy", "vz"), point.velocity.tolist(), strict=True))
    row |= {"std": point.std, "detected": point.detected}
    covariance = point.covariance.tolist()
    return row | {name: covariance[i][j] for name, i, j in _COVARIANCES if full}


def point_object(point: Point, compass: bool) -> dict[str, Any]:
    """Every field, for JSON."""
    return point.to_dict() | {"std": point.std} | _compass(point, compass)


def _compass(point: Point, compass: bool) -> dict[str, float]:
    if compass and isinstance(point, BearingPoint):
        return {"compass": float(from_compass(point.bearing))}
    return {}


def cell(key: str, value: Any) -> str:
    """A row's value as a table shows it."""
    if isinstance(value, bool):
        return _yes(value)
    if key in {"latitude", "longitude"} and isinstance(value, float) and np.isfinite(value):
        return f"{value:.6f}"
    if key in {"start", "time"}:
        return f"{value:.14g}" if key == "start" else f"{value:.3f}"
    return number(value) if value is None or isinstance(value, float) else str(value)


def number(value: float | None) -> str:
    """Two decimals, or a dash for what is missing."""
    return "-" if value is None or not np.isfinite(value) else f"{round(value, 2) + 0.0:.2f}"


def _point(point: Any) -> str:
    return f"({', '.join(map(number, point))})"


def _place(point: Any, origin: Origin) -> str:
    return "{:.6f}, {:.6f}".format(*origin.places(point[:2]))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _yes(flag: object) -> str:
    return "yes" if flag else "no"
