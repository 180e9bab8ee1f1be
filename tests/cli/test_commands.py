import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import CARRIER, apart, lines, noise

import caim
from caim.channel import Scene
from caim.tables import csv_table, markdown_table


@pytest.mark.parametrize(
    ("line", "figure"), [("demo", "caim-demo.png"), ("demo --room", "caim-demo-room.png")]
)
def test_the_demo_holds_its_answer_against_the_truth(run, line, figure):
    out = run(line).out
    assert out.count("AP") >= 5
    assert float(re.search(r"truth .* error ([\d.]+)", out)[1]) < 1
    assert Path(figure).read_bytes().startswith(b"\x89PNG")


def test_simulate_then_estimate(run):
    run("simulate far.npz --bearing -100 --snr 10 --arrays 3 --snapshots 4")
    result = json.loads(run("estimate far.npz --json").out)
    assert apart(result["bearing"], 260) < 1
    assert f"bearing   {result['bearing']:.2f}" in run("estimate far.npz --plot f.svg").out
    assert len(run("estimate far.npz --packets 2 --json --method music").out.splitlines()) == 2


def test_simulate_then_calibrate_and_locate(run):
    for index, place in enumerate(("4 4", "15 3", "9 9", "12 5")):
        run(f"simulate {index}.npz --source {place} --snr 20 --scenario free-space")
    run("calibrate 0.npz 1.npz 2.npz -o c.json")
    fix = json.loads(run("locate 3.npz --json --calibration c.json --region 0 20 0 12 0").out)
    assert fix["position"] == pytest.approx([12, 5, 0], abs=0.05)


def test_simulate_at_a_users_site(run):
    run("init")
    run("simulate --site site.toml --source 3 6 1 --snr 20 --scenario free-space")
    fix = json.loads(run("locate scene.npz --json --plot p.png").out)
    assert fix["position"] == pytest.approx([3, 6, 1], abs=0.05)


def test_noise_prints_no_bearing(run):
    rng, arrays = np.random.default_rng(0), lines(name="$a^$")
    caim.save_scene(Scene(arrays, [noise(rng, 8, 40) for _ in arrays], CARRIER), "noise.npz")
    assert run("estimate noise.npz --plot p.png").out.startswith("no detection")
    assert run("estimate noise.npz --csv").out.splitlines()[1].startswith(",,")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate missing.toml", "does not exist"),
        ("estimate .", "is a folder"),
        ("estimate ap1.npz", "caim init --captures"),
        ("estimate site.toml --method musik", "did you mean 'music'"),
        ("estimate site.toml -o ap1.npz", "already in use"),
        ("estimate site.toml -o no/such.csv", "create the folder"),
        ("estimate site.toml --plot a.txt", "png"),
        ("estimate site.toml --window -1", "at least"),
        ("locate site.toml --region 0 1 2", "x0 x1 y0 y1"),
        ("locate site.toml --region 0 1 -2 -2", "empty"),
        ("locate site.toml --calibration site.toml", "not a calibration"),
        ("calibrate site.toml", r"\[\[reference\]\]"),
        ("init", "--force"),
        ("simulate --scenario A9", "unknown scenario"),
        ("evaluate --store site.toml", "another name"),
        ("reproduce -o site.toml", "give a folder"),
    ],
)
def test_a_users_error_is_one_message_and_changes_no_file(run, line, message):
    run("init --example")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(line, status=1)
    assert re.fullmatch(f"caim: error: .*{message}.*\n", err)
    assert not out
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_file_that_is_no_capture_is_called_that(run):
    Path("junk.bin").write_bytes(bytes(range(256)) * 9)
    assert "no site file, scene or capture" in run("estimate junk.bin", status=1).err
    assert "no capture that caim recognises" in run("init --captures junk.bin").err


def test_without_matplotlib_the_table_still_prints(run, monkeypatch):
    for module in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, module, None)
    out, err = run("demo")
    assert "bearing" in out
    assert '".[plot]"' in err
    assert '".[plot]"' in run("demo --plot a.png", status=1).err


def test_users_text_stays_text():
    assert csv_table(["@a"], [["=1+1"], [-2.5]]) == "'@a\n'=1+1\n-2.5\n"
    assert markdown_table(["a"], [["x|<b>"]]).endswith(r"| x\|\<b> |")
