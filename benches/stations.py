"""Tracks of a vehicle from a few direction finders, beside least squares on each frame.

Usage: python benches/stations.py [--runs N]
"""

import argparse
import time

import numpy as np

from caim.bearing_log import BearingLog
from caim.errors import holding_notes
from caim.geometry import azimuth_of, direction
from caim.outdoors.tracks import Stations, StationTracker
from caim.results import CHI_SQUARE_95
from caim.site.places import region_round
from caim.tables import markdown_table

SECONDS, RATE, RADIUS, SPEED = 600, 2, 3000.0, 14.0
CASES = {
    "3 stations": {},
    "3 stations, smoothed": {"smooth": True},
    "2 stations": {"count": 2},
    "5 stations": {"count": 5},
    "3 stations, one driving": {"driving": 1},
    "3 lines of antennas": {"mirrored": True},
    "3 stations, turned by 1 deg": {"turn": 1.0},
    "3 stations, turned by 5 deg": {"turn": 5.0},
    "3 stations, a parked source": {"speed": 0.0},
}


def way(rng, times, start, speed):
    """Through a grid of streets near the start, with stops."""
    corners, moments, course = [start], [0.0], rng.uniform(0, 360)
    while moments[-1] <= times[-1] and speed:
        courses = course + rng.choice([0, 0, 90, -90]) + np.array([0, 90, -90, 180])
        steps = rng.uniform(200, 700) * direction(courses)[:, :2]
        chosen = np.argmax(np.linalg.norm(corners[-1] + steps - start, axis=1) < 1200)
        course = courses[chosen]
        corners.append(corners[-1] + steps[chosen])
        moments.append(moments[-1] + np.linalg.norm(steps[0]) / speed / rng.uniform(0.6, 1.4))
        if rng.random() < 0.2:
            corners.append(corners[-1])
            moments.append(moments[-1] + rng.exponential(20))
    return np.column_stack([np.interp(times, moments, axis) for axis in np.transpose(corners)])


def field(rng, points, length):
    """Of unit variance, and changing over about so many metres."""
    waves, phases = rng.normal(size=(2, 16)) / length, rng.uniform(0, 2 * np.pi, 16)
    return np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(8)


def simulate(seed, count=3, turn=3.0, driving=0, mirrored=False, speed=SPEED, seconds=SECONDS):
    """A log in metres, and the source's times and points.

    Each station is turned for good. Its bearings also err by 1 degree with their direction, by 2
    with the source's place and by 2 at random, and in a tenth of the town it hears a reflector.
    """
    rng, logs = np.random.default_rng(seed), []
    moments = np.arange(0, seconds + 1, 0.1)
    truth = way(rng, moments, rng.uniform(-800, 800, 2), speed)
    for index in range(count):
        times = (np.arange(seconds * RATE) + rng.random()) / RATE
        home = RADIUS * direction(360 * index / max(count, 3) + rng.normal(0, 15))[:2]
        places = way(rng, times, home, SPEED * (index < driving))
        source = np.column_stack([np.interp(times, moments, axis) for axis in truth.T])
        bearings = azimuth_of(source - places)
        bearings += np.sqrt(2) * np.sin(2 * np.radians(bearings) + rng.uniform(0, 2 * np.pi))
        bearings += 2 * field(rng, source + places, 100) + rng.normal(0, 2, len(times))
        is_hidden = field(rng, source + places, 300) > 1.28
        bearings[is_hidden] += rng.choice([-1, 1]) * rng.uniform(15, 90)
        heading = rng.uniform(0, 360)
        azimuths = (bearings - 90 + heading + rng.normal(0, turn)) % 360
        if mirrored:
            azimuths = rng.permuted(np.column_stack([azimuths, 180 - azimuths]), axis=1)
        logs.append(BearingLog(places, heading, azimuths, times=times, stations=f"S{index}"))
    return BearingLog.joined(logs), moments, truth


def least_squares(frame):
    """The point nearest to all rays."""
    normals = direction([own.bearings[0] + 90 for own in frame.rays.values()])[:, :2]
    offsets = (normals * np.array([own.point for own in frame.rays.values()])).sum(axis=1)
    return np.linalg.lstsq(normals, offsets, rcond=None)[0]


def measure(seed, smooth=False, **setting):
    """For each frame: caim's error, that of least squares, and whether the ellipse covers."""
    log, moments, truth = simulate(seed, **setting)
    stations = Stations(None)
    stations.meet(log)
    tracker = StationTracker(stations, region_round(stations.arrays()), smooth=smooth)
    frames = list(stations.frames(log))
    points = [point for frame in frames for point in tracker.update(frame)] + tracker.finish()
    times = [point.time for point in points]
    places = np.column_stack([np.interp(times, moments, axis) for axis in truth.T])
    misses = np.array([point.position[:2] for point in points]) - places
    precisions = np.linalg.inv([point.covariance[:2, :2] for point in points])
    covered = np.einsum("ni,nij,nj->n", misses, precisions, misses) <= CHI_SQUARE_95[2]
    rival = np.array(list(map(least_squares, frames))) - places
    return np.column_stack([*np.linalg.norm([misses, rival], axis=2), covered])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1000, help="the constants were set on 0 to 29")
    arguments, rows = parser.parse_args(), []
    for name, setting in CASES.items():
        began, found, warned = time.process_time(), [], 0
        for seed in range(arguments.seed, arguments.seed + arguments.runs):
            with holding_notes() as notes:
                found.append(measure(seed, **setting))
            warned += bool(notes)
        ours, theirs, covered = np.vstack(found).T
        errors = (
            " / ".join(f"{q:.0f}" for q in np.percentile(e, [50, 90])) for e in (ours, theirs)
        )
        pace = len(ours) / (time.process_time() - began)
        rows.append([name, *errors, f"{covered.mean():.0%}", warned, f"{pace:.0f}"])
    header = [
        "case",
        "caim (m)",
        "least squares (m)",
        "covered",
        "runs that warn",
        "frames a second",
    ]
    print(
        "Errors are the median and the 90th percentile.\n", markdown_table(header, rows), sep="\n"
    )


if __name__ == "__main__":
    main()
