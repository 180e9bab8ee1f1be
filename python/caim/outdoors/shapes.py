"""What is drawn of an outdoor fix, in its metres: for GeoJSON, the figure and the page alike."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from caim._types import Flags, Floats, Integers
from caim.earth import FARTHEST, Origin
from caim.geometry import azimuth_of, direction
from caim.outdoors.fix import OutdoorFix
from caim.results import CHI_SQUARE_95

# Metres: the least length of a bearing that has no range, and the most by which a station that
# stands seems to move.
LEAST_REACH, STANDING = 2000.0, 30.0
# Rays end a little past the fix, so that it shows where they cross.
OVERSHOOT = 1.15
# The corners along a wedge's side, which bends on a map.
WEDGE_STEPS = 12


def ellipse(centre: Floats, covariance: Floats) -> Floats:
    """(n, 2) the outline, from above, that holds 95 % of a Gaussian; NaN if that is unknown.

    It is closed, and cut off where it would leave the plane that touches the Earth.
    """
    if not np.isfinite(covariance).all():
        return np.full((1, 2), np.nan)
    spreads, turns = np.linalg.eigh(covariance[:2, :2])
    short, long = np.sqrt(CHI_SQUARE_95[2] * spreads.clip(1e-12))
    along = min(long, FARTHEST) * np.cos(np.linspace(0, np.pi, 46))
    across = (short * np.sqrt((1 - (along / long) ** 2).clip(0))).clip(max=FARTHEST)
    side = np.column_stack([across, along])
    return centre[:2] + np.vstack([side, side[::-1] * [-1, 1], side[:1]]) @ turns.T


def is_placed(fix: OutdoorFix) -> bool:
    """Whether its position may be shown as a point."""
    return fix.detected and fix.has_range


def reach(fix: OutdoorFix) -> float:
    """The metres over which a bearing without a range is drawn."""
    span = math.hypot(*np.ptp(np.vstack([fix.legs, fix.viewpoint]), axis=0))
    return min(max(2 * span, LEAST_REACH), FARTHEST)


def ray_of(fix: OutdoorFix) -> float:
    """The bearing that the fix states, counter-clockwise from +x."""
    return float(azimuth_of(fix.position - fix.viewpoint)) if fix.ray is None else fix.ray


def bearing_line(fix: OutdoorFix) -> Floats:
    """(2, 2) the ends of the bearing from the viewpoint."""
    towards = direction(ray_of(fix))[:2]
    return fix.viewpoint + np.outer([0, reach(fix)], towards)


def outline(fix: OutdoorFix) -> Floats:
    """(n, 2) round 95 % of the posterior: an ellipse, or a wedge if there is no range.

    It is empty without a detection, and if the wedge would span over half the compass.
    """
    if is_placed(fix):
        return ellipse(fix.position, fix.covariance)
    half = max(math.sqrt(CHI_SQUARE_95[1]) * fix.bearing_std, 0.05)
    if not (fix.detected and half < 90):
        return np.empty((0, 2))
    bearings = ray_of(fix) + np.linspace(-half, half, 25)
    arc = reach(fix) * direction(bearings)[:, :2]
    edge = np.linspace(0, 1, WEDGE_STEPS, endpoint=False)[:, None]
    return fix.viewpoint + np.vstack([edge * arc[0], arc, edge[::-1] * arc[-1]])


def rays(fix: OutdoorFix, most: int, recent: bool = False) -> tuple[Floats, Flags]:
    """(R, 2, 2) the ends of rays, and which agree: some of all, or each station's recent ones."""
    count = len(fix.legs)
    legs = np.linspace(0, count - 1, min(most, count)).round().astype(int)
    if recent and count > most:
        from scipy.spatial import KDTree

        tree = KDTree(fix.legs)
        passed = (dict.fromkeys(np.ravel(tree.query(way[::-1])[1])) for way in fix.routes.values())
        legs = np.unique([leg for own in passed for leg in list(own)[:most]])
    legs = legs[np.isfinite(fix.rays[legs])]
    starts = fix.legs[legs]
    if is_placed(fix):
        lengths = OVERSHOOT * np.linalg.norm(fix.position - starts, axis=1)
    else:
        lengths = np.full(len(legs), reach(fix) / 2)
    return segments(starts, fix.rays[legs], lengths), fix.agree[legs] & fix.detected


def owned_rays(
    sources: Sequence[OutdoorFix], most: int, recent: bool = False
) -> tuple[Floats, Integers]:
    """The same for one signal's sources, with the index of the one that each ray hears, or -1."""
    each = [rays(fix, most, recent) for fix in sources]
    heard = {start.tobytes() for ends, agree in each for start in ends[agree, 0]}
    stray = [
        ray
        for ray, agrees in zip(*each[0], strict=True)
        if not agrees and (len(sources) == 1 or ray[0].tobytes() not in heard)
    ]
    groups = [np.reshape(stray, (-1, 2, 2)), *(ends[agree] for ends, agree in each)]
    return np.vstack(groups), np.repeat(np.arange(len(groups)) - 1, list(map(len, groups)))


def segments(starts: Floats, bearings: Floats, lengths: Floats) -> Floats:
    """(R, 2, 2) the ends of rays, whose bearings run counter-clockwise from +x."""
    return np.stack([starts, starts + lengths[:, None] * direction(bearings)[:, :2]], axis=1)


def stands(route: Floats) -> bool:
    """Whether a station's points are one place."""
    return bool(np.ptp(route, axis=0).max() <= STANDING)


def signal_name(fix: OutdoorFix) -> str:
    """Its label and frequency, as far as it has them."""
    hertz = f"{fix.frequency / 1e6:.4f}".rstrip("0").rstrip(".") + " MHz"
    return ", ".join(filter(None, [fix.label, hertz * math.isfinite(fix.frequency)]))


def by_signal(fixes: Sequence[OutdoorFix]) -> dict[str, list[OutdoorFix]]:
    """The sources of each signal, under its name."""
    groups: dict[str, list[OutdoorFix]] = {}
    for fix in fixes:
        groups.setdefault(signal_name(fix), []).append(fix)
    return groups


def extent(fixes: Sequence[OutdoorFix]) -> Floats:
    """(2, 2) the limits in x and y round the routes and the answers of one signal's sources.

    An ellipse that is far longer than the routes is cut off, lest they shrink to a dot.
    """
    parts = [part for fix in fixes for part in (fix.legs, *fix.routes.values())]
    for fix in fixes:
        if is_placed(fix):
            near = (outline(fix) - fix.position).clip(-reach(fix) / 2, reach(fix) / 2)
            parts += [fix.position + near, *fix.ambiguities]
        else:
            parts += [outline(fix), rays(fix, len(fix.rays))[0][:, 1]]
            parts += [bearing_line(fix)] if fix.detected else []
    points = np.vstack(parts)
    return around(points, 0.06, STANDING)


def around(points: Floats, share: float, least: float = 0.0) -> Floats:
    """(2, 2) limits round points, with a margin of a share of the longer side, or `least`."""
    margin = max(share * np.ptp(points, axis=0).max(), least)
    return np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin])


def likelihood(fix: OutdoorFix, box: Floats, cells: int) -> Floats:
    """(X, Y) the log-likelihood below its peak in a box, with so many cells on the longer side."""
    sides = np.ptp(box, axis=1)
    counts = np.ceil(cells * sides / sides.max()).astype(int)
    x, y = (box[n, 0] + (np.arange(counts[n]) + 0.5) * sides[n] / counts[n] for n in (0, 1))
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    logs = fix.log_likelihood(points, float(sides.max() / cells)).reshape(counts)
    return logs - logs.max()


def carried(points: Floats, old: Origin | None, new: Origin | None) -> Floats:
    """(N, 2) points in another plane; none if that is out of reach."""
    if old == new:
        return points
    with suppress(ValueError):
        if old and new:
            return new.points(old.places(points))
    return np.empty((0, 2))
