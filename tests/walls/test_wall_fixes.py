"""Fixes with a plan: their errors, their paths, wrong plans and bad input."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import caim
from caim.channel import Radios, Room, simulate
from caim.geometry import SPEED_OF_LIGHT

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
WIDE = {"bandwidth": 80e6, "subcarriers": 64, "snr": 20, "snapshots": 3}


def scene_in(room, seed, arrays=(1, 8), sources=1, **options):
    listed = room.arrays(*arrays) if isinstance(arrays[0], int) else arrays
    heard = WIDE | {"radios": Radios(seed=seed), "sources": room.places(sources, seed=seed)}
    return simulate(listed, scenario=room, seed=seed, **heard | options)


def located(scene, room, plan, **options):
    inputs = scene.arrays, scene.csi, scene.frequency
    return caim.locate(*inputs, **{"region": room.region} | options, plan=plan)


def trials(count, plan=None, room=None, **options):
    """Each error, and each fix, in a room of its own."""
    errors, fixes = [], []
    for seed in range(7000, 7000 + count):
        own = replace(room or Room(), seed=seed)
        scene, drawn = scene_in(own, seed, **options), own.plan(error=0.1, seed=seed)
        fixes.append(located(scene, own, plan(drawn) if plan else drawn))
        errors.append(fixes[-1].position - scene.source)
    return np.array(errors), fixes


def median(errors):
    return np.median(np.linalg.norm(errors, axis=1))


def test_one_array_of_eight_gives_a_place_with_an_honest_error_bar():
    errors, fixes = trials(200)
    reaches = [
        e[:2] @ np.linalg.solve(f.covariance[:2, :2], e[:2])
        for e, f in zip(errors, fixes, strict=True)
    ]
    assert median(errors) < 0.3
    assert 0.88 <= np.mean(np.less(reaches, 5.991)) <= 0.98
    assert np.mean([bool(fix.warnings) for fix in fixes]) < 0.15


def test_one_array_of_four_gives_a_place():
    assert median(trials(80, arrays=(1, 4))[0]) < 0.6


@pytest.mark.parametrize(("arrays", "ratio"), [(2, 0.8), (4, 1.0)])
def test_several_arrays_gain(arrays, ratio):
    plain, _ = trials(80, lambda _: None, arrays=(arrays, 4))
    assert median(trials(80, arrays=(arrays, 4))[0]) < ratio * median(plain)


def test_inner_walls_help_where_they_are_given():
    room = Room().partitioned(4)
    outer, _ = trials(120, lambda plan: replace(plan, walls=plan.walls[:4]), room)
    whole, fixes = trials(120, room=room)
    far = [np.mean(np.linalg.norm(own, axis=1) > 1) for own in (whole, outer)]
    assert far[0] < 0.7 * far[1]
    assert any(wall in path.surfaces for fix in fixes for path in fix.paths for wall in range(4, 8))


def test_the_office(shared_data):
    office = np.load(shared_data / "rooms" / "office.npz")
    elements, rng, errors = office["elements"][0], np.random.default_rng(1), []
    array = caim.Array(elements - elements.mean(axis=0), position=elements.mean(axis=0))
    plan = caim.Plan.polygon([(0, 0), (16, 0), (16, 10), (0, 10)])
    for seed, (channel, source) in enumerate(
        zip(office["csi"][:, 0], office["source"], strict=True)
    ):
        csi = channel * Radios(seed=seed).chains(0, 8, office["frequency"])
        csi = csi[..., None] / np.sqrt(np.mean(abs(csi) ** 2))
        csi = csi + rng.normal(0, 0.1 / 2**0.5, (8, 64, 3, 2)) @ [1, 1j]
        own = {"region": ((0, 16), (0, 10)), "plan": plan.moved(rng.normal(0, 0.1, 4))}
        errors.append(caim.locate([array], [csi], office["frequency"], **own).position - source)
    assert median(errors) < 0.4


def test_paths_are_those_of_the_simulators_own_tracer():
    from caim.channel.tracing import trace

    room = Room(scatterers=0)
    scene = scene_in(room, 1, radios=None, snr=30)
    fix, centre = located(scene, room, room.plan()), scene.arrays[0].centre
    origins = trace(room, fix.position, centre, 5.25e9).origins
    direct, *others = fix.paths
    assert direct.surfaces == ()
    assert direct.power > 0.1
    assert len(others) >= 3
    for path in others:
        length = np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum()
        last = path.points[-2] - centre
        image = centre + length * last / np.linalg.norm(last)
        assert np.linalg.norm(origins - image, axis=1).min() < 1e-6
        detour = length - np.linalg.norm(fix.position - centre)
        assert path.delay == pytest.approx(detour / SPEED_OF_LIGHT)
    assert json.loads(json.dumps(fix.to_dict()))["paths"][1]["surfaces"] == list(others[0].surfaces)
    assert len(pickle.loads(pickle.dumps(fix)).paths) == len(fix.paths)


def test_turning_the_site_and_reordering_its_walls_changes_little():
    room, turn = Room(), np.radians(37)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    plan = caim.Plan((np.array(room.plan().walls) @ rotation)[::-1, ::-1])
    ends, errors = np.reshape(plan.walls, (-1, 2)), []
    for seed in range(30):
        scene = scene_in(room, seed)
        (own,) = scene.arrays
        place = (*own.position[:2] @ rotation, own.position[2])
        turned = replace(own, position=place, orientation=own.orientation + 37)
        region = list(zip(ends.min(axis=0), ends.max(axis=0), strict=True))
        fix = caim.locate([turned], scene.csi, scene.frequency, region=region, plan=plan)
        errors.append(fix.position[:2] - scene.source[:2] @ rotation)
    assert median(errors) < 0.3


def test_an_array_that_the_plan_puts_just_behind_its_wall_still_works():
    assert median(trials(40, lambda plan: plan.moved([0, 0, 0, 0.4]))[0]) < 0.5


def test_a_planar_array_on_the_ceiling_tells_the_height_too():
    room, errors = Room(), []
    panel = caim.Array.ura(3, 3, 0.0285, position=(5, 4, 2.9), tilt=-90)
    for seed in range(20):
        scene = scene_in(room, seed, [panel])
        fix = located(scene, room, room.plan(), region=(*room.region[:2], (0.3, 2.3)))
        errors.append(fix.position - scene.source)
    assert median(errors) < 0.6


@pytest.mark.parametrize("options", [{}, {"without": "annealing"}])
def test_sources_that_take_turns_each_get_their_own_reflections(options):
    room, hits = Room(), []
    for seed in range(30):
        scene = scene_in(room, seed, (2, 8), 3, snapshots=9)
        inputs = scene.arrays, scene.csi, scene.frequency
        found = caim.locate_sources(*inputs, region=room.region, plan=room.plan(), **options)
        hits += [any(np.linalg.norm(f.position - at) < 0.6 for f in found) for at in scene.sources]
    assert np.mean(hits) > 0.8


def test_another_sampler_gets_the_reflections_as_atoms():
    samplers = pytest.importorskip("dwave.samplers")
    room = Room()
    scene = scene_in(room, 2)
    fix = located(scene, room, room.plan(), step=1.0, sampler=samplers.SteepestDescentSolver())
    assert np.isfinite(fix.position).all()


@pytest.mark.parametrize(
    ("spoil", "arrays", "least"),
    [
        (lambda plan: plan.moved(-1), (4, 4), 0.9),
        (lambda plan: plan.moved(-1), (1, 8), 0.5),
        (lambda plan: replace(plan, walls=np.multiply(plan.walls, [0.7, 1.4])), (4, 4), 0.7),
    ],
)
def test_a_wrong_plan_is_named_and_left_out(spoil, arrays, least):
    _, fixes = trials(40, spoil, arrays=arrays)
    _, plain = trials(40, lambda _: None, arrays=arrays)
    fallen = [(fix, own) for fix, own in zip(fixes, plain, strict=True) if not fix.paths]
    assert len(fallen) >= least * len(fixes)
    for fix, own in fallen:
        assert any("fit the" in note and "plan" in note for note in fix.warnings)
        assert np.linalg.norm(fix.position - own.position) < own.std / 2


def test_the_wall_that_is_off_is_the_one_named():
    _, fixes = trials(60, lambda plan: plan.moved([-1, 0, -1, 0]), arrays=(4, 8))
    named = [note.split("; wall ")[1][0] for f in fixes for note in f.warnings if "; wall " in note]
    assert len(named) > 20
    assert np.isin(named, ["0", "2"]).mean() > 0.9


@pytest.mark.parametrize(
    ("options", "words", "is_used"),
    [
        ({"bandwidth": 20e6, "subcarriers": 56}, "20 MHz barely resolves", True),
        ({"bandwidth": 2e6}, "2 MHz does not resolve", False),
        ({"subcarriers": 1, "snapshots": 50}, "estimates on subcarriers", False),
    ],
)
def test_too_little_bandwidth_gets_a_note(options, words, is_used):
    room = Room()
    fix = located(scene_in(room, 3, (4, 4), **options), room, room.plan())
    assert any(words in note for note in fix.warnings)
    assert bool(fix.paths) is is_used


def test_noise_is_no_detection_and_no_wrong_plan():
    room = Room()
    fix = located(scene_in(room, 3, snr=-60), room, room.plan())
    assert not fix.detected
    assert not fix.paths
    assert not any("plan" in note for note in fix.warnings)


def test_without_a_plan_a_result_has_no_paths():
    room = Room()
    fix = located(scene_in(room, 1), room, None)
    assert fix.paths == ()
    assert "paths" not in fix.to_dict()


def test_a_dead_array_keeps_the_paths_indices():
    room = Room()
    scene = scene_in(room, 1, (2, 8))
    fix = caim.locate(
        scene.arrays, [None, scene.csi[1]], scene.frequency, region=room.region, plan=room.plan()
    )
    assert {path.array for path in fix.paths} == {1}


@pytest.mark.parametrize("step", [None, 0.05])
def test_the_map_peaks_where_the_fix_is(step):
    room, gaps = Room(), []
    for seed in range(30):
        scene, own = scene_in(room, seed), {"region": room.region, "plan": room.plan()}
        found = caim.likelihood_map(scene.arrays, scene.csi, scene.frequency, step=step, **own)
        x, y, _ = np.unravel_index(found.log_likelihood.argmax(), found.log_likelihood.shape)
        gaps.append(located(scene, room, room.plan()).position[:2] - [found.x[x], found.y[y]])
    assert np.quantile(np.linalg.norm(gaps, axis=1), 0.9) < 0.3


@pytest.mark.parametrize("seed", range(30))
def test_any_tangle_of_walls_gives_a_finite_answer(seed):
    rng, room = np.random.default_rng(seed), Room()
    # On whole metres, so that walls coincide, cross, and run through the array and the cells.
    ends = rng.integers(-1, 10, (rng.choice([1, 3, 20, 200]), 2, 2))
    ends[:, 1, seed % 2] += (ends[:, 0] == ends[:, 1]).all(axis=1)
    array = replace(room.arrays(1, 4)[0], position=(1, 4, rng.choice([1.3, 2.9])))
    plan = caim.Plan(ends, strengths=rng.choice([0, 1, 10], len(ends)))
    fix = located(scene_in(room, seed, [array]), room, plan, step=rng.choice([0.3, 2.0]))
    assert np.isfinite([*fix.position, fix.std]).all()
    assert all(np.isfinite(path.points).all() and 0 <= path.power <= 1 for path in fix.paths)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"walls": []}, "1 to 200 walls"),
        ({"walls": [((0, 0), (1, at)) for at in range(201)]}, "1 to 200 walls"),
        ({"walls": [(0, 0), (4, 0), (4, 3)]}, "use Plan.polygon"),
        ({"walls": [((0, 0), (0, 0))]}, "give it a length"),
        ({"walls": [((0, 0), (np.nan, 1))]}, "must be finite"),
        ({"walls": "room.png"}, "must be a list"),
        ({"ceiling": -1}, "not above its floor"),
        ({"strengths": [1, 2]}, "a number for each"),
    ],
)
def test_a_bad_plan_is_refused(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        caim.Plan(**{"walls": [((0, 0), (1, 0))]} | arguments)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"plan": [((0, 0), (1, 0))]}, "must be a caim.Plan"),
        ({"plan": replace(Room().plan(), ceiling=1)}, "above the plan's ceiling"),
        ({"plan": Room().plan(), "method": "music"}, "plan applies to caim"),
    ],
)
def test_a_misused_plan_is_refused(options, words):
    room = Room()
    scene = scene_in(room, 1)
    with pytest.raises((ValueError, TypeError), match=words):
        caim.locate(scene.arrays, scene.csi, scene.frequency, region=room.region, **options)
