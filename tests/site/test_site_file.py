import json
import re
from pathlib import Path

import numpy as np
import pytest
from reference import CARRIER, HALF_WAVE, WALLS, received, spherical_wave, wall_arrays

import caim
from caim.site.model import load_site

SITE = """\
carrier = 5.25e9
region = { x = [0, 20], y = [0, 12], z = 1.5 }
[[array]]
name = "Küche"
count = 4
spacing = 0.028
position = [1.5, 2.25]
orientation = 12.5
capture = "a,1;b.npy"
"""


def parsed(tmp_path, data):
    (tmp_path / "site.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    site = load_site(tmp_path / "site.toml")
    (own,) = site.receivers
    return repr(own.array), own.array.elements.tolist(), own.capture, own.options, str(site.region)


def write_site(sources, head="", edit=lambda text: text, transform=lambda csi, index: csi):
    """A site of wall arrays, with captures {name}-{index}.npy of each source."""
    for name, source in sources.items():
        for index, csi in enumerate(
            received([spherical_wave(a, source) for a in wall_arrays()], 30)
        ):
            np.save(f"{name}-{index}.npy", transform(csi, index))
    text = f"{head}\ncarrier = {CARRIER}\nregion = [[0, 20], [0, 12]]\n"
    for index, (x, y, turn) in enumerate(WALLS):
        text += (
            f'[[array]]\nname = "AP{index}"\ncount = 8\nspacing = {HALF_WAVE}\n'
            f'position = [{x}, {y}]\norientation = {turn}\ncapture = "run-{index}.npy"\n'
        )
    Path("site.toml").write_text(edit(text))


def position(run, options=""):
    return json.loads(run(f"locate site.toml --json {options}").out)["position"][:2]


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
@pytest.mark.parametrize(
    "saved",
    [
        SITE.encode("utf-8-sig"),
        SITE.encode("utf-16"),
        SITE.encode("cp1252"),
        SITE.replace("\n", "\r\n\r\n"),
        "Lab site, second floor\n\n" + SITE,
        re.sub(r"(?m)^\W*\w+", lambda key: key[0].upper(), SITE),
        re.sub(r"(?<=\d)\.(?=\d)", ",", SITE.replace(", ", "; ")),
        SITE.replace('"Küche"', "\u201cKüche\u201d"),
    ],
)
def test_however_it_was_saved_it_reads_the_same(tmp_path, saved):
    assert parsed(tmp_path, saved) == parsed(tmp_path, SITE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("orientation", "orientaton", "'Küche'.*did you mean 'orientation'"),
        ("carrier", "carier", "did you mean 'carrier'"),
        ("5.25e9", "5.25", "hertz, not GHz"),
        ("[1.5, 2.25]", "[1,5, 2]", "decimal commas"),
        ("0.028", "28 mm", "line 6.*without units"),
        ('"a,1;b.npy"', r'"C:\data\x.npy"', "single quotes"),
        ("count = 4", "radius = 1", "add count"),
        ("count = 4", "count = 4\nCount = 5", "twice"),
        ("count = 4", "count = 4\nelement_order = [0, 0, 1, 2]", "different antenna"),
        ("count = 4", "count = 4\nangles = 'compass'", "move it above"),
        ("[[array]]", "[array]", "double brackets"),
        ("[0, 20]", "[20, 0]", "empty"),
        ("carrier", "version = 4\nnew_key = 1\ncarrier", "upgrade"),
        (SITE, "", "no arrays"),
        (SITE, "time,re,im\n0,1,2", "not valid TOML"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        parsed(tmp_path, SITE.replace(old, new))


def test_compass_bearings_go_in_and_come_out(run):
    def to_compass(text):
        return re.sub(r"orientation = (\d+)", lambda m: f"orientation = {90 - int(m[1])}", text)

    write_site({"run": (8, 5)}, 'angles = "Compass"', to_compass)
    assert position(run) == pytest.approx([8, 5], abs=0.02)
    write_site({"run": (-1e7, 1e7)}, 'angles = "compass"', to_compass)
    result = json.loads(run("estimate site.toml --json").out)
    assert (result["bearing"], result["compass"]) == pytest.approx((135, 315), abs=0.1)


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        (np.conjugate, "sign = -1"),
        (np.flipud, 'element_order = "reversed"'),
        (lambda csi: np.roll(csi, 1, axis=0), "element_order = [1, 2, 3, 4, 5, 6, 7, 0]"),
    ],
)
def test_check_points_at_a_wrong_convention_and_the_key_mends_it(run, fault, key):
    wired = {"transform": lambda csi, index: fault(csi) if index == 1 else csi}
    write_site({"run": (8, 4)}, **wired)
    messages = run("check").err
    assert "[" in key or "'AP1' mirrored" in messages
    write_site({"run": (8, 4)}, edit=lambda text: text.replace('"AP1"', f'"AP1"\n{key}'), **wired)
    assert "agree" not in run("check").err
    recording = caim.read_site("site.toml")
    wanted = received([spherical_wave(array, (8, 4)) for array in wall_arrays()], 30)[1]
    assert recording.csi[1][:, 0] == pytest.approx(wanted)


def test_calibrate_then_locate_from_the_site_file(run):
    places = {
        f"ref{n}": place for n, place in enumerate([(3, 3), (16, 4), (10, 9), (6, 8), (13, 2)])
    }
    chains = np.exp(2j * np.pi * np.random.default_rng(0).random((4, 8, 1)))
    references = "".join(
        f"[[reference]]\nposition = {list(place)}\n"
        f"captures = {[f'{name}-{i}.npy' for i in range(4)]}\n"
        for name, place in places.items()
    )
    sources, head = places | {"run": (8, 5)}, 'calibration = "calibration.json"'
    write_site(sources, head, lambda text: text + references, lambda csi, i: csi * chains[i])
    assert "make it with caim calibrate" in run("locate site.toml", status=1).err
    assert "left out" in run("calibrate site.toml").out
    assert position(run) == pytest.approx([8, 5], abs=0.03)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("run-1", "gone", "'AP1'.*gone.npy does not exist"),
        ("count = 8", "count = 4", "'AP0'.*4 elements but.*8 antennas"),
        ("carrier =", "# carrier =", "'AP0'.*carrier"),
        ("run-2.npy", "site.toml", "'AP2'.*site.toml"),
        (f"{HALF_WAVE}", "28.5", "'AP0'.*millimetres"),
    ],
)
def test_check_holds_the_site_against_its_captures(run, old, new, message):
    write_site({"run": (8, 5)}, edit=lambda text: text.replace(old, new))
    out, err = run("check", status=1)
    assert re.search(message, err)
    assert not out


def test_a_real_capture_goes_from_init_to_a_bearing(run, shared_data):
    run(f"init --captures {shared_data}/captures/csiread/ath_csi_1.dat")
    assert re.search(r"AP1 +atheros +3 +56", run("check").out)
    rows = run("estimate site.toml --packets 100 --csv").out.splitlines()
    assert rows[0].startswith("start,bearing,std")
    assert len(rows) > 4
