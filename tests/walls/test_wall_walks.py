"""Tracks and calibrations with a plan."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

import caim
from caim.channel import Radios, Room, simulate_walk

WIDE = {"bandwidth": 80e6, "subcarriers": 64, "snr": 20, "snapshots": 3}
PARTITIONED = Room().partitioned()


def walk_in(room, seed, arrays=(1, 8), **options):
    heard = WIDE | {"scenario": room, "radios": Radios(seed=seed), "seed": seed}
    return simulate_walk(room.arrays(*arrays), **heard | (options or {"frames": 150, "rate": 5}))


def tracked(walk, plan, **options):
    """The points, their errors, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        points = list(
            caim.track(walk.arrays, walk, walk.frequency, region=walk.region, plan=plan, **options)
        )
    errors = np.linalg.norm([own.position for own in points] - walk.positions[:, 0], axis=1)
    return points, errors, [str(own.message) for own in caught]


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("room", [Room(), PARTITIONED], ids=["open", "partitioned"])
def test_one_array_follows_a_walk(room, smooth):
    plan = room.plan(partitions=False, error=0.1)
    _, errors, notes = tracked(walk_in(room, 21), plan, smooth=smooth)
    assert np.percentile(errors, 90) < 1
    assert not notes


def test_a_track_notices_a_wrong_plan_and_leaves_it():
    walk = walk_in(Room(), 22, (3, 4))
    _, errors, notes = tracked(walk, Room().plan().moved(-1))
    assert any("do not fit the plan" in note for note in notes)
    assert np.median(errors) < 1.1 * np.median(tracked(walk, None)[1])


def test_modes_last_while_a_source_stands_and_motion_settles_them():
    plan, listed, settled = PARTITIONED.plan(partitions=False), [], []
    for seed, start in enumerate(PARTITIONED.places(120, apart=0, seed=3)):
        route = [start] * 15 + list(np.linspace(start, (6, 6, 1.3), 40))
        walk = walk_in(PARTITIONED, seed, (1, 4), positions=route[:1], rate=5)
        if tracked(walk, plan)[0][0].ambiguities:
            points, errors, _ = tracked(
                walk_in(PARTITIONED, seed, (1, 4), positions=route, rate=5), plan
            )
            listed.append(bool(points[14].ambiguities))
            settled.append(errors[-1] < 1 and not points[-1].ambiguities)
    assert len(listed) >= 5
    assert np.mean(listed) > 0.5
    assert np.mean(settled) > 0.75


def test_a_tracker_with_a_plan_can_be_copied():
    walk = walk_in(Room(), 23, frames=6)
    tracker = caim.Tracker(walk.arrays, walk.frequency, region=walk.region, plan=Room().plan())
    *first, last = walk
    for frame in first:
        tracker.update(*frame)
    ours, theirs = (own.update(*last)[0] for own in (pickle.loads(pickle.dumps(tracker)), tracker))
    assert ours.to_dict() == theirs.to_dict()
    assert tracker.surface.max() > 50


def test_bearings_take_no_plan():
    with pytest.raises(ValueError, match="give a region"):
        caim.Tracker(Room().arrays(), 5e9, plan=Room().plan())


def calibrated(walk, plan, **options):
    captures = [csi for _, csi in walk]
    return caim.calibrate(walk.arrays, captures, walk.frequency, plan=plan, **options)


def offsets(plan):
    exact = Room().plan()
    return (np.subtract(plan.walls[:4], exact.walls).mean(axis=1) * exact.normals).sum(axis=1)


@pytest.mark.parametrize("case", ["one array", "known places", "four arrays"])
def test_a_walk_refines_the_walls(case, tmp_path):
    walk = walk_in(Room(), 24, (4, 4) if case == "four arrays" else (1, 8), frames=80, rate=2)
    where = (
        {"positions": walk.positions[:, 0]} if case == "known places" else {"region": walk.region}
    )
    found = calibrated(walk, stated := Room().plan().moved([0.5, -0.6, 0.4, 0]), **where)
    assert np.abs(offsets(found.plan)).max() < 0.2
    assert found.stated_plan == stated
    assert "strength" in found.report()
    found.save(tmp_path / "walls.json")
    assert caim.Calibration.load(tmp_path / "walls.json") == found


def test_a_wall_that_is_not_there_comes_out_weak():
    plan = Room().plan()
    plan = replace(plan, walls=[*plan.walls, ((2, 2.5), (12, 2.5))])
    walk = walk_in(Room(), 25, frames=80, rate=2)
    *real, absent = calibrated(walk, plan, region=walk.region).plan.strengths
    assert absent < 0.5 * np.median(real)


@pytest.mark.parametrize(
    ("plan", "options", "words"),
    [
        (Room((22, 15, 3)).plan(), {}, "do not fit the plan"),
        (Room().plan(), {"bandwidth": 2e6}, "resolve their reflections"),
    ],
)
def test_walls_that_cannot_be_refined_are_not(plan, options, words):
    walk = walk_in(Room(), 26, frames=40, rate=1, **options)
    with pytest.warns(caim.CaimWarning, match=words):
        found = calibrated(walk, plan, region=walk.region)
    assert found.plan is None
    assert not found.corrections[0].conjugate
