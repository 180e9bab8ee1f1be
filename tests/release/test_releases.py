"""What each release promised. Its folder holds its interface, and files that it wrote."""

import json
import shutil
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from release.columns import columns
from release.interface import describe, flags

import caim
from caim.evaluation import evaluate, sweep

FIRST = Path(__file__).parent / "0.1.0"
SECOND = FIRST.with_name("0.2.0")
RELEASES = [FIRST, SECOND]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def promised(part):
    """Each release's names or commands, with what it promised of each."""
    return [
        pytest.param(name, then, id=f"{folder.name}-{name}")
        for folder in RELEASES
        for name, then in stored_json(folder / "interface.json")[part].items()
    ]


def assert_accepts_the_same_calls(now, then):
    by_name = {name: rest for name, *rest in now}
    for place, (name, kind, *default) in enumerate(then):
        if kind.startswith("VAR_"):
            continue
        if kind != "KEYWORD_ONLY":
            assert now[place][:2] == [name, kind]
        assert by_name[name][0] in {kind, "POSITIONAL_OR_KEYWORD"}
        assert not default or by_name[name][1:] == default
    known = {name for name, *_ in then}
    required = [name for name, kind, *default in now if not default and "VAR_" not in kind]
    assert set(required) <= known


@pytest.mark.parametrize(("name", "then"), promised("names"))
def test_a_released_name_keeps_its_home_arguments_and_fields(name, then):
    package, _, short = name.rpartition(".")
    thing = getattr(import_module(package), short)
    if then:
        now = describe(thing)
        assert getattr(import_module(then["home"]), short) is thing
        assert_accepts_the_same_calls(now["takes"], then["takes"])
        assert then["members"].keys() <= now["members"].keys()
        for member, takes in then["members"].items():
            if takes is not None:
                assert_accepts_the_same_calls(now["members"][member], takes)


@pytest.mark.parametrize(("command", "then"), promised("flags"))
def test_a_released_command_keeps_its_flags(command, then):
    assert then.items() <= flags()[command].items()


@pytest.mark.slow
def test_released_columns_keep_their_places(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = columns()
    for table, then in stored_json(SECOND / "columns.json").items():
        assert now[table][: len(then)] == then, table


def test_a_result_may_still_be_written_to_a_tsv_name(run, tmp_path):
    run("init --example")
    run("locate site.toml -o out.tsv")
    assert (tmp_path / "out.tsv").read_text(encoding="utf-8") == run("locate site.toml").out


def test_a_released_scene_opens_whole():
    scene, stored = caim.load_scene(FIRST / "scene.npz"), np.load(FIRST / "scene.npz")
    assert [array.name for array in scene.arrays] == ["west", "süd", "east"]
    assert (scene.arrays[1].tilt, scene.arrays[1].roll) == (-10, 5)
    assert scene.arrays[0].field_of_view == (-90, 90)
    assert (scene.source.tolist(), scene.bearing, scene.blocked) == ([6, 5, 1], None, (2,))
    assert scene.region == ((0, 10), (0, 8), (1, 1))
    assert np.array_equal(scene.frequency, stored["frequency"])
    for index, array in enumerate(scene.arrays):
        assert np.array_equal(array.elements, stored[f"elements_{index}"])
        assert np.array_equal(scene.csi[index], stored[f"csi_{index}"])


def test_a_released_scene_of_several_sources_opens_whole():
    scene, stored = caim.load_scene(SECOND / "scene.npz"), np.load(SECOND / "scene.npz")
    assert scene.sources.tolist() == [[4, 3, 1.3], [9, 6, 1.3]]
    assert (list(scene.powers), list(scene.hidden)) == ([0, -3], [(1, 2)])
    assert list(scene.senders) == json.loads(str(stored["caim-scene"]))["senders"]
    for index, csi in enumerate(scene.csi):
        assert np.array_equal(csi, stored[f"csi_{index}"])


@each_release
def test_a_released_calibration_opens_whole(release):
    stored = stored_json(release / "calibration.json")
    loaded = caim.Calibration.load(release / "calibration.json")
    assert list(map(list, loaded.walk)) == stored.get("walk", [])
    assert loaded.expected_error == stored.get("expected_error")
    assert (loaded.frequency, list(loaded.warnings)) == (stored["frequency"], stored["warnings"])
    for correction, entry in zip(loaded.corrections, stored["corrections"], strict=True):
        held = json.loads(json.dumps(asdict(correction)))
        assert {key: held[key] for key in entry} == entry


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
def test_a_released_site_opens_and_its_calibration_applies():
    site = caim.read_site(FIRST / "site.toml")
    assert site.compass
    assert [array.orientation for array in site.arrays] == [0, 90, 180]
    inputs = (site.arrays, site.csi, site.frequency)
    fix = caim.locate(*inputs, region=site.region, calibration=site.calibration)
    assert fix.position == pytest.approx([6, 5, 1], abs=0.1)


def test_the_released_example_sites_open(run, tmp_path):
    run("init --example")
    for name in ("site.toml", "walk.toml"):
        shutil.copy(SECOND / name, tmp_path)
    assert len(caim.read_site("walk.toml").arrays) == 4
    assert json.loads(run("locate site.toml --json").out)["position"] == pytest.approx(
        [6, 5, 1], abs=0.2
    )


@each_release
def test_released_trials_stay_in_the_store_and_are_not_mixed_with_new_ones(release, tmp_path):
    store = Path(shutil.copy(release / "trials.jsonl", tmp_path))
    before = store.read_bytes()
    with pytest.warns(caim.CaimWarning, match="another caim"):
        resumed = evaluate(sweep(snr=0), trials=3, store=store, workers=1)
    assert resumed.table() == evaluate(sweep(snr=0), trials=3, workers=1).table()
    assert store.read_bytes().startswith(before)
    assert len(store.read_bytes()) > len(before)
