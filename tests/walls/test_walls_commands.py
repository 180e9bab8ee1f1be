"""The commands on a site of one array and its walls."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import caim
from caim.calibration.correction import Correction
from caim.site.example_walls import write_example_walls

TURNS = np.linspace(0, 2 * np.pi, 200)
ROUTE = np.c_[5.5 + 3 * np.cos(TURNS), 4 + 2.5 * np.sin(TURNS)]
TRUE_PLAN = caim.Plan.polygon([(0, 0), (10, 0), (10, 8), (0, 8)])


@pytest.fixture
def example(tmp_path):
    """The example, and a way to read only some of its packets and subcarriers."""
    write_example_walls(tmp_path)

    def keep(packets, subcarriers=slice(None)):
        whole = dict(np.load(tmp_path / "walls.npz"))
        whole |= {key: whole[key][packets] for key in ("timestamps", "sequence")}
        whole |= {"frequency": whole["frequency"][subcarriers]}
        np.savez(tmp_path / "walls.npz", **whole | {"csi": whole["csi"][:, subcarriers, packets]})

    return keep


def rows(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def errors(found, truth):
    return np.linalg.norm(np.array([row["position"][:2] for row in found]) - truth, axis=1)


def save_calibration(plan, stated=None):
    plans = {"plan": plan, "stated_plan": stated or plan}
    caim.Calibration((Correction("AP", (0.0,) * 8, (1.0,) * 8),), 5.32e9, **plans).save("c.json")


def test_one_array_locates_by_the_walls_and_lists_its_paths(run, example):
    example(slice(None, None, 10))
    found = rows(run("locate walls.toml --packets 10 --json --plot walk.png"))
    assert np.median(errors(found, ROUTE[::10])) < 0.5
    assert any(path["surfaces"] for row in found for path in row.get("paths", []))
    plain = rows(run("locate walls.toml --packets 10 --json --no-walls"))
    assert np.median(errors(plain, ROUTE[::10])) > 1
    assert not any("paths" in row for row in plain)


def test_the_report_and_the_check_of_one_fix_name_its_paths(run, example):
    example(slice(20, 21))
    for line in ("locate walls.toml", "check walls.toml"):
        printed = run(line)
        assert re.search(r"(?m)^paths +AP: direct \d+%, .*wall \d", printed.out)
        assert not re.search("add an array|conjugated", printed.err)
    assert "walls     4 over 10.2 x 7.8 m; floor at 0 m, ceiling at 3 m" in printed.out
    assert "80 MHz, enough" in printed.out
    assert "bearing   " in run("check walls.toml --no-walls").out


def test_check_finds_a_lone_arrays_wrong_sign(run, example):
    example(slice(20, 21))
    with Path("walls.toml").open("a", encoding="utf-8") as site:
        site.write("sign = -1\n")
    assert "try switching sign = -1" in run("check walls.toml").err


def test_check_says_when_the_band_is_too_narrow(run, example):
    example(slice(1), slice(16))
    assert "too little for the walls at AP" in run("check walls.toml").out


def test_one_array_tracks_the_example(run, example):
    found = rows(run("track walls.toml --json --plot track.png"))
    truth = ROUTE[[round(10 * row["time"]) for row in found]]
    assert len(found) > 190
    assert np.percentile(errors(found, truth), 90) < 1


@pytest.mark.parametrize("line", ["locate {} --method music", "estimate {}", "track {} --bearings"])
def test_baselines_and_bearings_pass_the_walls_by(run, example, line):
    example(slice(4))
    save_calibration(caim.Plan(TRUE_PLAN.walls[:3]))
    assert "walls" not in run(line.format("walls.toml --calibration c.json")).err


@pytest.mark.parametrize("is_named", [False, True])
def test_a_calibrations_refined_walls_replace_the_sites(run, example, is_named):
    example(slice(20, 21))
    refined = replace(TRUE_PLAN, strengths=[1, 0.9, 1.1, 1])
    save_calibration(refined, caim.read_site("walls.toml").plan)
    site = Path("walls.toml")
    if is_named:
        site.write_text('calibration = "c.json"\n' + site.read_text("utf-8"), "utf-8")
        assert caim.read_site(site).plan == refined
        assert "as calibrated" in run("check walls.toml").out
    (row,) = rows(run("locate walls.toml --json" + " --calibration c.json" * (not is_named)))
    own = caim.read_site(site)
    options = {"region": own.region, "calibration": "c.json", "plan": refined}
    assert (
        row["paths"]
        == caim.locate(own.arrays, own.csi, own.frequency, **options).to_dict()["paths"]
    )


@pytest.mark.parametrize("walls", [TRUE_PLAN.walls[:3], np.add(TRUE_PLAN.walls, [1.5, 0])])
def test_walls_that_changed_since_the_calibration_stay(run, example, walls):
    example(slice(20, 21))
    save_calibration(caim.Plan(walls))
    printed = run("locate walls.toml --json --calibration c.json")
    assert "walls have changed since the calibration" in printed.err
    assert errors(rows(printed), ROUTE[20]) < 0.5


def test_one_array_calibrates_by_the_walls(run, example):
    run("calibrate walls.toml --window 0.1 -o refined.json")
    refined, stated = caim.Calibration.load("refined.json").plan, caim.read_site("walls.toml").plan
    misses = [np.abs(np.subtract(own.walls, TRUE_PLAN.walls)).mean() for own in (refined, stated)]
    assert misses[0] < misses[1]
    assert "alone cannot" in run("calibrate walls.toml --window 0.1 --no-walls", 1).err


def test_the_demo_does_better_with_the_walls(run):
    with_walls, without = map(float, re.findall(r"error ([\d.]+) m", run("demo --walls").out))
    assert with_walls < 0.5 < without
    assert Path("caim-demo-walls.png").read_bytes().startswith(b"\x89PNG")


def test_the_live_demo_tracks_with_one_array(run):
    printed = run("demo --walls --serve 127.0.0.1:0 --seconds 0.5")
    assert "the walls and one array" in printed.err
    assert len(printed.out.splitlines()) > 2


@pytest.mark.parametrize("flags", ["--method music", "--blocked 1", "--drive"])
def test_the_demo_refuses_what_the_walls_do_not_go_with(run, flags):
    assert "--walls" in run(f"demo --walls {flags}", 1).err
