"""`caim.hunt`: a log's lines into the core's plane, and its sources out as fixes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caim import _core
from caim._checks import as_seed
from caim._types import Floats, Integers
from caim.arrays import Array
from caim.bearing_log import BearingLog
from caim.earth import Origin
from caim.errors import blaming, warn
from caim.estimation.options import as_source_count
from caim.estimation.sites import SHARED_SITES
from caim.geometry import wrap_bearing
from caim.outdoors.fix import OutdoorFix, std_across
from caim.outdoors.turns import with_one_turn
from caim.outdoors.warnings import fix_notes, signal_notes, wandering_stations
from caim.region import Region, RegionLike, as_region
from caim.results import UNIFORM_STD

MOST_ROUTE_POINTS = 2000
# Longer steps than this share of a route are the jitter of a station that stands, or a few stops.
SMOOTH_STEP, LEGS_ACROSS = 0.05, 30
# Unless this share of a drive hears the source, its angles are also tried the other way round.
CONVINCING_SHARE = 0.7


def hunt(
    log: BearingLog,
    *,
    count: int | None = 1,
    region: RegionLike | None = None,
    origin: Origin | None = None,
    seed: int = 0,
) -> list[OutdoorFix]:
    """Locate transmitters outdoors, from the bearings of a drive, of stations or of compasses.

    Args:
        log: The bearings. Each label and each frequency in it is solved by itself.
        count: The most transmitters on each; None leaves that to the data.
        region: ((x0, x1), (y0, y1)) in metres. By default, as far as the geometry can tell.
        origin: Of those metres, for places on the Earth. By default the middle of the lines.
        seed: Of the annealer.

    Returns:
        At least one fix for each label and frequency, even if it is not `detected`. Of several
        transmitters, the likeliest comes first.

    Raises:
        ValueError, TypeError: The input is malformed. The message names the fix.

    Example:
        >>> from caim.channel import simulate_drive
        >>> drive = simulate_drive(turn=-8, seed=2)
        >>> (fix,) = hunt(drive.log, origin=drive.origin)
        >>> bool(np.linalg.norm(fix.position - drive.sources[0]) < 50), round(fix.turns["car"][0])
        (True, -8)
    """
    if not isinstance(log, BearingLog):
        raise TypeError(
            f"log must be a caim.BearingLog, not a {type(log).__name__}; "
            "for a file, pass caim.read_bearings(path)"
        )
    if not len(log):
        raise ValueError("; ".join([*log.notes, "the log has no line with a bearing and a place"]))
    if origin is not None and not isinstance(origin, Origin):
        raise TypeError(f"origin must be a caim.Origin(latitude, longitude), not {origin!r}")
    count, seed = as_source_count(count), as_seed(seed)
    box = None if region is None else as_region(region, [Array.locator()])
    if box and log.is_geographic:
        origin = origin or Origin.among(log.places)
    fixes = [fix for own in log.signals() for fix in fixes_of(own, count, box, origin, seed)]
    for note in dict.fromkeys(note for fix in fixes for note in fix.warnings):
        warn(note)
    return with_one_turn(fixes)


def fixes_of(
    log: BearingLog,
    count: int | None,
    box: Region | None = None,
    origin: Origin | None = None,
    solver: int | str = 0,
) -> list[OutdoorFix]:
    """Those of one signal. `solver` is the annealer's seed, or "descent"."""
    points, headings = log.places, log.headings
    if log.is_geographic:
        origin = origin or Origin.among(log.places)
        with blaming(f"fix {log.labels[0]}" if log.labels[0] else "the log"):
            points, headings = origin.points(log.places), headings + origin.north(log.places)
    found, stations = np.unique(log.stations, return_inverse=True)
    names, order = found.tolist(), np.lexsort([log.times, stations])
    parts = np.split(order, np.flatnonzero(np.diff(stations[order])) + 1)
    model = _model(points, parts, log.is_geographic)
    lost = wandering_stations(log, points, parts, model["leg"])
    used = order[~np.isin(log.stations[order], list(lost))]
    lines = np.column_stack([stations, log.times, log.std, log.powers, points])[used]

    limits = box.limits[:2].tolist() if box else None

    def searched(sense: int) -> _core.Hunt | None:
        bearings = (90 - headings[:, None] + sense * log.azimuths)[used]
        return _core.Hunt.of(lines, bearings, log.heights[used], limits, model)

    nothing = OutdoorFix(
        position=np.full(2, np.nan), covariance=np.full((2, 2), np.nan), origin=origin,
        detected=False, has_range=False, viewpoint=points[_latest(log.times)],
        bearing_std=UNIFORM_STD, turns={}, spread=np.nan, ambiguities=(),
        routes={name: _thinned(points, own) for name, own in zip(names, parts, strict=True)},
        legs=np.empty((0, 2)), rays=np.empty(0), agree=np.empty(0, dtype=bool), lines=len(used),
        label=str(log.labels[0]), frequency=float(np.median(log.frequencies)),
        warnings=(*log.notes, *lost.values()), log_likelihood=lambda at, _: np.zeros(len(at)),
    )  # fmt: skip
    core = searched(1)
    sources = core.solve(count, solver) if core else []
    fixes = [_fix(own, names, nothing) for own in sources] or [nothing]
    is_doubtful = fixes[0].turns and fixes[0].share < CONVINCING_SHARE
    mirrored = searched(-1) if is_doubtful and np.nan_to_num(log.azimuths).any() else None
    odds = (core.mass, mirrored.mass) if core and mirrored else None
    shared = signal_notes(fixes, count, odds)
    return [replace(own, warnings=(*own.warnings, *shared, *fix_notes(own, box))) for own in fixes]


def _model(points: Floats, parts: Sequence[Integers], is_geographic: bool) -> dict[str, float]:
    """The constants. Their lengths shrink for a small route in metres, as of a robot indoors."""
    model = _core.model_parameters() | SHARED_SITES.changes
    extent = float(np.linalg.norm(np.ptp(points, axis=0)))
    steps = np.concatenate([np.linalg.norm(np.diff(points[own], axis=0), axis=1) for own in parts])
    if not is_geographic and steps.any() and np.median(steps) < SMOOTH_STEP * extent:
        share = min(extent / (LEGS_ACROSS * model["leg"]), 1)
        model |= {name: model[name] * share for name in ("leg", "shared_reach")}
    return model


def _fix(found: _core.Found, names: list[str], nothing: OutdoorFix) -> OutdoorFix:
    (point, spreads, odds, competing), legs = found.place, np.array(found.legs)
    position, covariance, agree = np.array(point), np.array(spreads), legs[:, 4] > 0
    ray, bearing_std = found.bearing or (None, std_across(position - nothing.viewpoint, covariance))
    return replace(
        nothing,
        position=position,
        covariance=covariance,
        detected=found.is_detected,
        odds=odds,
        has_range=found.is_detected and ray is None,
        ray=ray,
        bearing_std=min(bearing_std, UNIFORM_STD) if found.is_detected else UNIFORM_STD,
        turns={names[station]: (turn, std) for station, turn, std in found.turns},
        drift=found.drift,
        spread=float(np.median(legs[agree if agree.any() else ~agree, 3])),
        ambiguities=tuple(map(np.array, competing)),
        legs=legs[:, :2],
        rays=wrap_bearing(legs[:, 2]),
        agree=agree,
        log_likelihood=lambda at, width: found.log_likelihood(np.asarray(at, dtype=float), width),
    )


def _latest(times: Floats) -> int:
    return len(times) - 1 - int(np.nan_to_num(times[::-1], nan=-np.inf).argmax())


def _thinned(points: Floats, lines: Integers) -> Floats:
    kept = np.linspace(0, len(lines) - 1, min(len(lines), MOST_ROUTE_POINTS)).astype(int)
    return points[lines[kept]]
