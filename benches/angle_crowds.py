"""Many sources at once: labelled tags in one tracker, and angles that carry no tag.

Usage: OPENBLAS_NUM_THREADS=1 python benches/angle_crowds.py [tags | wifi | untagged]
"""

import argparse
import pickle
import time
import warnings
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
from angle_cases import least_squares, own_angles, simulated
from angles import Score
from scipy.optimize import linear_sum_assignment

import caim
from caim._types import Floats
from caim.channel import Radios, Room, simulate_walk
from caim.geometry import wrap_angle
from caim.tables import markdown_table

Frame = tuple[float, list[Any], int]
# Metres between the locators of a hall, and within which an answer has found a source.
SPACING, FOUND = 10, 1.0


def hall(columns: int, rows: int) -> tuple[list[caim.Array], Any]:
    """Locators that hang from a ceiling 4 m high, and the region under them."""
    rng = np.random.default_rng(0)
    spots = SPACING * np.array([*product(range(columns), range(rows))])
    locators = [
        caim.Array.locator(position=(x, y, 4), orientation=rng.uniform(0, 360), roll=180)
        for x, y in spots
    ]
    return locators, ((0, spots[:, 0].max()), (0, spots[:, 1].max()), 1)


def crowd(
    locators: list[caim.Array], region: Any, tags: int, rounds: int, seconds: float, heard: int = 4
) -> tuple[list[Frame], Floats]:
    """Tags that walk at up to 1 m/s, with errors of 3 degrees, and their places. A frame holds
    `heard` of the four nearest locators.
    """
    rng, half = np.random.default_rng(1), np.array([region[0][1], region[1][1]]) / 2
    labels, times = np.tile(np.arange(tags), rounds), np.arange(tags * rounds) * seconds / tags
    phases, paces = rng.uniform(0, 7, (tags, 2)), rng.uniform(0.2, 0.8, (tags, 2)) / half
    swings = np.sin(phases[labels] + paces[labels] * times[:, None])
    truth = np.c_[half * (1 + 0.95 * swings), np.ones(len(times))]
    angles = np.stack(own_angles(locators, truth), axis=-1)
    angles = (angles + rng.normal(0, 3, angles.shape)).clip([-360, -90], [360, 90])
    nearest = np.linalg.norm(truth[:, None] - [own.position for own in locators], axis=2).argsort()
    frames = []
    for at, own in enumerate(rng.permuted(nearest[:, :4], axis=1)[:, :heard]):
        reports: list[Any] = [None] * len(locators)
        for index in own:
            reports[index] = caim.Angles(*angles[at, index].tolist())
        frames.append((float(times[at]), reports, int(labels[at])))
    return frames, truth


def tracked(tracker: caim.Tracker, frames: list[Frame], truth: Floats) -> list[str]:
    began = time.process_time()
    points = [point for frame in frames for point in tracker.update(*frame)]
    cost, tags = (time.process_time() - began) / len(frames), len({own[2] for own in frames})
    errors, _, reaches = Score.of(points, truth)
    medians = (f"{np.median(own):.2f}" for own in (errors[:tags], errors[len(errors) // 2 :]))
    size = len(pickle.dumps(tracker)) / tags / 1e3
    return [f"{1e6 * cost:.0f}", *medians, f"{np.mean(reaches < 1):.0%}", f"{size:.1f}"]


def tag_rows() -> Iterator[list[str]]:
    for shape, tags, rounds, seconds, heard in [
        ((2, 2), 10, 500, 1, 4), ((2, 2), 1000, 10, 1, 4), ((2, 2), 10_000, 4, 1, 4),
        ((8, 6), 1000, 10, 1, 4), ((8, 6), 1000, 10, 10, 4), ((8, 6), 500, 20, 0.5, 2),
        ((8, 6), 250, 40, 0.25, 1),
    ]:  # fmt: skip
        locators, region = hall(*shape)
        frames, truth = crowd(locators, region, tags, rounds, seconds, heard)
        name = f"{len(locators)} locators, {heard} in a frame; {tags:,} tags at {1 / seconds:g} Hz"
        yield [name, *tracked(caim.Tracker(locators, region=region), frames, truth)]


def wifi_rows() -> Iterator[list[str]]:
    """Four lines of four in a room of 10 x 8 m, with one packet of 64 subcarriers in a frame."""
    room, rng = Room(size=(10, 8, 3)), np.random.default_rng(2)
    phases, paces = rng.uniform(0, 7, (100, 2)), rng.uniform(0.05, 0.2, (100, 2))
    times, labels = np.arange(800) / 100, np.arange(800) % 100
    swings = np.sin(phases[labels] + paces[labels] * times[:, None])
    truth = np.c_[[5, 4] + [4, 3] * swings, np.ones(len(times))]
    walk = simulate_walk(
        room.arrays(4, 4),
        positions=truth,
        scenario=room,
        radios=Radios(),
        subcarriers=64,
        snapshots=1,
    )
    frames = [(at, csi, label) for at, (_, csi), label in zip(times, walk, labels, strict=True)]
    tracker = caim.Tracker(walk.arrays, walk.frequency, region=room.region)
    yield ["Wi-Fi samples; 100 tags at 1 Hz", *tracked(tracker, frames, truth)]
    began = time.process_time()
    fixes = [caim.locate(walk.arrays, own[1], walk.frequency, region=room.region) for own in frames]
    cost, (errors, _, reaches) = (time.process_time() - began) / len(fixes), Score.of(fixes, truth)
    medians = (f"{np.median(own):.2f}" for own in (errors[:100], errors[400:]))
    yield ["the same by `locate`", f"{1e6 * cost:.0f}", *medians, f"{np.mean(reaches < 1):.0%}", ""]


def crossings(locators: list[caim.Array], azimuths: list[Floats], count: int, std: float) -> Floats:
    """The rival: the crossing of two rays that most others pass by takes those rays, in turn."""
    places = np.array([own.position[:2] for own in locators])
    left = [own + each.orientation for own, each in zip(azimuths, locators, strict=True)]
    points = [
        least_squares(places[[i, j]], np.radians(pair))
        for i, j in combinations(range(len(places)), 2)
        for pair in product(left[i], left[j])
    ]
    offsets, found = np.array(points)[:, None] - places, []
    seen = np.degrees(np.arctan2(offsets[..., 1], offsets[..., 0]))
    for _ in range(count):
        gaps = [abs(wrap_angle(seen[:, [at]] - own)) for at, own in enumerate(left)]
        best = sum(own.min(axis=1, initial=4 * std) ** 2 for own in gaps).argmin()
        taken = np.full(len(places), np.nan)
        for at, own in enumerate(gaps):
            if own[best].min(initial=np.inf) < 4 * std:
                taken[at] = left[at][own[best].argmin()]
                left[at] = np.delete(left[at], own[best].argmin())
        found += [least_squares(places, np.radians(taken))] * int(np.isfinite(taken).sum() > 1)
    return np.reshape(found, (-1, 2))


def untagged(sources: int, count: int, std: float, missed: float, scenes: int = 200) -> Floats:
    """For caim with an open count, with count and `std` given, and for the rival with both: the
    share of the sources that is found, and the false ones in a scene.
    """
    case, rng, scores = simulated(0, 0, 0, count=count, walks=1), np.random.default_rng(3), []
    while len(scores) < scenes:
        truth = np.c_[rng.uniform([1, 1], [13, 8], (sources, 2)), np.ones(sources)]
        if any(np.linalg.norm(a - b) < 2 for a, b in combinations(truth, 2)):
            continue
        exact = own_angles(case.locators, truth)[0].T
        noisy = exact + rng.normal(0, std, exact.shape)
        azimuths = [rng.permutation(own[rng.random(sources) >= missed]) for own in noisy]
        answers = []
        for given, stated in ((None, None), (sources, std)):
            angles = [caim.Angles(own, std=stated) for own in azimuths]
            fixes = caim.locate_sources(case.locators, angles, region=case.region, count=given)
            answers.append(np.reshape([own.position[:2] for own in fixes], (-1, 2)))
        answers.append(crossings(case.locators, azimuths, sources, std))
        apart = [np.linalg.norm(own[:, None] - truth[:, :2], axis=2) > FOUND for own in answers]
        hits = [(~own[linear_sum_assignment(own)]).sum() for own in apart]
        scores.append(
            [(hit / sources, len(own) - hit) for hit, own in zip(hits, apart, strict=True)]
        )
    return np.mean(scores, axis=0)


def untagged_rows() -> Iterator[list[str]]:
    for own in [
        (1, 4, 2, 0),
        (2, 4, 2, 0),
        (3, 4, 2, 0),
        (3, 4, 2, 0.1),
        (5, 6, 2, 0.1),
        (8, 6, 1, 0),
    ]:
        name = "{} sources, {} locators, {} deg, {:.0%} missed".format(*own)
        yield [name, *(f"{found:.0%}, {false:.2f}" for found, false in untagged(*own))]


def main() -> None:
    of_tags = ["a frame (us)", "first point (m)", "later points (m)", "covered", "kB a tag"]
    tables = {
        "tags": (of_tags, tag_rows),
        "wifi": (of_tags, wifi_rows),
        "untagged": (["caim, count open", "caim, count given", "crossings"], untagged_rows),
    }
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("table", nargs="?", choices=tables)
    chosen = parser.parse_args().table
    warnings.simplefilter("ignore", caim.CaimWarning)
    for header, rows in [tables[chosen]] if chosen else tables.values():
        print(markdown_table(["case", *header], [*rows()]), end="\n\n")


if __name__ == "__main__":
    main()
