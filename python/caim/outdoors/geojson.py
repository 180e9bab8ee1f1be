"""Results as GeoJSON (RFC 7946), styled by the simplestyle properties that map viewers read."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from caim._types import Flags, Floats
from caim.arrays import Array
from caim.earth import Origin
from caim.geometry import wrap_angle
from caim.outdoors import shapes
from caim.outdoors.fix import OutdoorFix
from caim.position.rays import ray_of
from caim.results import Fix, plain

Json = dict[str, Any]
MOST_RAYS = 60
# Decimals of a degree, which make a centimetre.
DIGITS = 7
# Metres. GeoJSON's lines are straight in degrees, so longer rays get corners to keep their way.
STRAIGHT = 2000.0
_RED, _GREEN, _BLUE, _GREY = "#D55E00", "#009E73", "#0072B2", "#888888"
_AREA = {"stroke": _RED, "stroke-width": 2, "fill": _RED, "fill-opacity": 0.15}
_STYLES: dict[str, Json] = {
    "fix": {"marker-color": _RED},
    "ambiguity": {"marker-color": _GREY, "marker-size": "small"},
    "station": {"marker-color": _BLUE, "marker-size": "small"},
    "ellipse": _AREA,
    "wedge": _AREA,
    "bearing": {"stroke": _RED, "stroke-width": 3},
    "track": {"stroke": _RED, "stroke-width": 3},
    "route": {"stroke": _BLUE, "stroke-width": 3},
    "rays": {"stroke": _GREEN, "stroke-width": 1, "stroke-opacity": 0.6},
}


def features_of(fixes: Sequence[OutdoorFix]) -> Json:
    """A FeatureCollection of what `caim.hunt` found, for `json.dump`.

    Each feature's "kind" is "fix", "ellipse", "ambiguity", "rays", "route" or "station". A fix
    without range is a "bearing" with its "wedge", and one that is not detected has no geometry.
    """
    stations: dict[tuple[str, bytes], Json] = {}
    beams, answers = [], []
    for name, sources in shapes.by_signal(fixes).items():
        for number, fix in enumerate(sources, 1):
            if fix.origin is None:
                raise ValueError(
                    "GeoJSON holds latitude and longitude, and these places are plain metres; "
                    "give the places in degrees or with their UTM zone, or write CSV or JSON"
                )
            title = ", ".join(filter(None, [name, f"source {number}" * (len(sources) > 1)]))
            whose = {"label": fix.label, "frequency": fix.frequency, "source": number}
            for station, route in fix.routes.items():
                if (key := (station, route.tobytes())) not in stations:
                    stations[key] = route_feature(fix.origin, route, title=station)
            beams += ray_features(fix.origin, *shapes.rays(fix, MOST_RAYS), **whose)
            answers += _answer(fix, fix.origin, whose | {"title": title or "fix"})
    # Viewers draw the last on top.
    return collection([*beams, *stations.values(), *answers])


def _answer(fix: OutdoorFix, origin: Origin, whose: Json) -> list[Json]:
    facts = whose | {
        "detected": fix.detected, "has_range": fix.detected and fix.has_range, "lines": fix.lines,
        "warnings": "; ".join(fix.warnings),
    }  # fmt: skip
    if not fix.detected:
        return [_feature(None, "fix", facts | {"description": "no detection"})]
    facts |= _rounded(bearing=fix.bearing, bearing_std=fix.bearing_std, share=fix.share)
    if not fix.has_range:
        facts["description"] = f"bearing {fix.bearing:.1f} deg from true north; range unknown"
        line = _lines([_along(origin, shapes.bearing_line(fix))])
        wedge = shapes.outline(fix)
        wedges = [_feature(_polygon(origin, wedge), "wedge", whose)] if len(wedge) else []
        return [*wedges, _feature(line, "bearing", facts)]
    long, short, turn = fix.ellipse
    facts |= _rounded(std=fix.std, semi_major=long, semi_minor=short, major_bearing=turn)
    facts["description"] = f"95 % within an ellipse of semi-axes {long:,.0f} and {short:,.0f} m"
    return [
        *ellipse_features(origin, fix.position, fix.covariance, **whose),
        *(point_feature(origin, other, "ambiguity", **whose) for other in fix.ambiguities),
        point_feature(origin, fix.position, "fix", **facts),
    ]


def site_features(origin: Origin, arrays: Sequence[Array], fix: Fix, **whose: Any) -> list[Json]:
    """A fix of `caim.locate` with its ellipse and rays, for `collection`. Keywords are properties.

    The arrays are as mounted, and `station_features` marks them.
    """
    facts = {"detected": fix.detected, "warnings": "; ".join(fix.warnings)} | whose
    if not fix.detected:
        return [_feature(None, "fix", facts)]
    heard = np.flatnonzero(np.isfinite(fix.own_angles)).tolist()
    starts = np.reshape([arrays[n].centre[:2] for n in heard], (-1, 2))
    bearings = np.array([ray_of(arrays[n], fix.own_angles[n], fix) for n in heard])
    lengths = shapes.OVERSHOOT * np.linalg.norm(fix.position[:2] - starts, axis=1)
    ends = shapes.segments(starts, bearings, lengths)
    return [
        *ray_features(origin, ends, fix.agree[heard], **whose),
        *ellipse_features(origin, fix.position, fix.covariance, **whose),
        *(point_feature(origin, other, "ambiguity", **whose) for other in fix.ambiguities),
        point_feature(origin, fix.position, **_rounded(z=fix.position[2], std=fix.std) | facts),
    ]


def station_features(origin: Origin, arrays: Sequence[Array]) -> list[Json]:
    """A point for each array of a site."""
    return [
        point_feature(origin, array.centre, "station", title=array.name or str(index))
        for index, array in enumerate(arrays)
    ]


def track_features(rows: Iterable[Mapping[str, Any]]) -> Json:
    """A FeatureCollection of result rows that have "latitude" and "longitude".

    Each row is a point with the other columns as its properties. Rows that also have "label" and
    "time" make a "track" for each label instead, and only its last row is a point.
    """
    features, tracks = [], dict[Any, list[Mapping[str, Any]]]()
    for row in rows:
        if not {"latitude", "longitude"} <= row.keys():
            raise ValueError(
                "GeoJSON holds latitude and longitude, and these results have none; "
                "say where the site is on the Earth, or write CSV or JSON"
            )
        if "label" not in row or row.get("time") is None:
            features.append(_row_feature(row))
        elif np.isfinite(_place_of(row)).all():
            tracks.setdefault(row["label"], []).append(row)
    for label, own in tracks.items():
        own.sort(key=lambda row: row["time"])
        if line := _lines([np.array([_place_of(row) for row in own])]):
            span = {"start": own[0]["time"], "end": own[-1]["time"]}
            title = own[-1].get("name") or label
            features.append(_feature(line, "track", {"title": title, "label": label} | span))
        features.append(_row_feature(own[-1]))
    return collection(features)


def _place_of(row: Mapping[str, Any]) -> Floats:
    return np.array([row["latitude"], row["longitude"]], dtype=float)


def _row_feature(row: Mapping[str, Any]) -> Json:
    title = row.get("name") or row.get("label") or "fix"
    return _feature(_point(_place_of(row)), "fix", {"title": title, **row})


def collection(features: Iterable[Json]) -> Json:
    """A whole GeoJSON text's object."""
    return {"type": "FeatureCollection", "features": list(features)}


def point_feature(origin: Origin, point: Floats, kind: str = "fix", /, **properties: Any) -> Json:
    """A "fix", an "ambiguity" or a "station" at a point in the origin's metres."""
    return _feature(_point(origin.places(point[:2])), kind, properties)


def ellipse_features(
    origin: Origin, centre: Floats, covariance: Floats, /, **properties: Any
) -> list[Json]:
    """The 95 % ellipse, or nothing if the covariance is unknown."""
    ring = shapes.ellipse(centre, covariance)
    shape = _polygon(origin, ring) if np.isfinite(ring).all() else None
    return [_feature(shape, "ellipse", properties)] if shape else []


def ray_features(origin: Origin, ends: Floats, agree: Flags, /, **properties: Any) -> list[Json]:
    """Of rays with (R, 2, 2) ends, a feature for those that agree and one for the others."""
    return [
        _feature(lines, "rays", properties | {"agrees": agrees} | style)
        for agrees, style in ((False, {"stroke": _GREY, "stroke-opacity": 0.4}), (True, {}))
        if (lines := _lines([_along(origin, ray) for ray in ends[agree == agrees]]))
    ]


def route_feature(origin: Origin, points: Floats, /, **properties: Any) -> Json:
    """A "route" through (M, 2) points, or a "station" if they are one place."""
    if shapes.stands(points):
        return point_feature(origin, np.median(points, axis=0), "station", **properties)
    return _feature(_lines([origin.places(points)]), "route", properties)


def _feature(geometry: Json | None, kind: str, properties: Json) -> Json:
    described = {"kind": kind} | _STYLES[kind] | properties
    return {"type": "Feature", "geometry": geometry, "properties": plain(described)}


def _rounded(**numbers: float) -> Json:
    return {key: round(float(value), 3) for key, value in numbers.items()}


def _along(origin: Origin, ends: Floats) -> Floats:
    steps = math.ceil(math.dist(*ends) / STRAIGHT)
    return origin.places(np.linspace(ends[0], ends[1], min(steps, 50) + 1))


def _point(place: Floats) -> Json | None:
    if not np.isfinite(place).all():
        return None
    degrees = float(wrap_angle(place[1])), float(place[0])
    return {"type": "Point", "coordinates": [round(each, DIGITS) for each in degrees]}


def _unwrapped(places: Floats) -> Floats:
    """Longitude first, and running on past 180 degrees."""
    return np.column_stack([np.unwrap(wrap_angle(places[:, 1]), period=360), places[:, 0]])


def _crossing(start: Floats, end: Floats, longitude: float) -> Floats:
    return np.array(
        [longitude, start[1] + (end[1] - start[1]) * (longitude - start[0]) / (end[0] - start[0])]
    )


def _written(path: Floats, digits: int) -> list[list[float]]:
    """Rounded, and without a position twice in a row."""
    path = path.round(digits)
    return path[np.append(True, np.diff(path, axis=0).any(axis=1))].tolist()


def _geometry(kind: str, parts: list[Any]) -> Json | None:
    if len(parts) > 1:
        return {"type": f"Multi{kind}", "coordinates": parts}
    return {"type": kind, "coordinates": parts[0]} if parts else None


def _lines(paths: Iterable[Floats]) -> Json | None:
    """Lines through places, cut at the antimeridian."""
    parts = []
    for path in map(_unwrapped, paths):
        laps = (path[:, 0] + 180) // 360
        cuts = np.flatnonzero(np.diff(laps)) + 1
        edges = [
            [_crossing(path[n - 1], path[n], 180 + 360 * min(laps[n - 1], laps[n]))] for n in cuts
        ]
        pieces = zip(pairwise([0, *cuts, len(path)]), pairwise([[], *edges, []]), strict=True)
        for (first, end), (before, after) in pieces:
            piece = np.vstack([*before, path[first:end], *after]) - [360 * laps[first], 0]
            parts.append(_written(piece, DIGITS))
    return _geometry("LineString", [part for part in parts if len(part) > 1])


def _polygon(origin: Origin, outline: Floats) -> Json | None:
    """The inside of a closed convex outline, counter-clockwise and cut at the antimeridian."""
    ring, shifts = _unwrapped(origin.places(outline)), [-360, 0, 360]
    if lap := 360 * round((ring[-1, 0] - ring[0, 0]) / 360):
        # It runs round a pole, so it is a band up to the edge of the map.
        ring = np.vstack([ring + np.array([n * lap, 0]) for n in (-1, 0, 1)])
        pole = math.copysign(90, origin.latitude)
        ring, shifts = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]]), [0]
    # Rounding must not make the sides of a thin one cross.
    width = 4 * abs(_area(outline)) / np.linalg.norm(np.diff(outline, axis=0), axis=1).sum()
    digits = int(np.clip(9 - math.log10(width or 1), DIGITS, 13))
    ring = ring[:: 1 if _area(ring) > 0 else -1]
    parts = [_within(_within(ring + np.array([shift, 0]), 180), -180) for shift in shifts]
    rings = [_written(part, digits) for part in parts if len(part)]
    return _geometry("Polygon", [[ring] for ring in rings if len(ring) > 3])


def _area(ring: Floats) -> float:
    """Positive if it runs counter-clockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _within(ring: Floats, edge: float) -> Floats:
    """The part of a closed ring that lies on Greenwich's side of a longitude."""
    kept = []
    for start, end in pairwise(ring):
        if start[0] / edge < 1:
            kept.append(start)
        if (start[0] / edge < 1) != (end[0] / edge < 1):
            kept.append(_crossing(start, end, edge))
    return np.array(kept + kept[:1])
