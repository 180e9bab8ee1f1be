"""Sites of locators, and every address in every command."""

import csv
import json
from functools import partial
from pathlib import Path

import locator_site as site
import moving_captures as wifi
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import caim
from caim.errors import holding_notes
from caim.site.model import load_site
from caim.tracking import fleet
from caim.tracking.fleet import Fleet, Sighted

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
HEADER = "time,tag,locator,azimuth,elevation\n"
LOGS = {
    "ublox": lambda own: "".join(site.ublox(*each) for each in own),
    "ublox without counters": lambda own: "".join(site.ublox(*each, False) for each in own),
    "silabs": lambda own: "".join("{} {}\n".format(*site.silabs(*each)) for each in own),
    "csv": lambda own: HEADER + "".join(site.csv_row(*each) for each in own),
    "csv by locator": lambda own: LOGS["csv"](sorted(own, key=lambda each: each[3])),
}


def table(text):
    return list(csv.DictReader(text.splitlines()))


def miss(row, truth):
    return np.hypot(float(row["x"]) - truth[0], float(row["y"]) - truth[1])


def write(log, more=""):
    Path("log").write_text(log, encoding="utf-8")
    return site.write_site(Path(), "log", more)


@pytest.mark.parametrize("name", LOGS)
def test_every_tag_of_a_log_is_tracked(run, name):
    write(LOGS[name](list(site.reports(12, tags=70, rate=1))))
    out, err = run("track site.toml --csv" + " --rate 1" * (name == "silabs"))
    rows = table(out)
    assert (len(rows), err) == (12 * 70, "")
    for tag in range(70):
        own = [row for row in rows if row["label"].endswith(site.address(tag))]
        assert max(miss(row, site.place(n + tag / 70, tag)) for n, row in enumerate(own)) < 0.25


def test_a_real_ublox_walk_is_tracked_from_its_log(run, shared_data):
    folder = shared_data / "captures/ublox"
    run(f"init --captures {folder}/beacons_mobility_use-case2_run1.txt")
    text = Path("site.toml").read_text()
    for example, real in zip(
        ("0.2, 3.0", "4.0, 0.2", "9.8, 5.0", "6.0, 7.8"),
        ("0, 3", "6, 0", "12, 3", "6, 6"),
        strict=True,
    ):
        text = text.replace(f"{example}, 2.5", f"{real}, 2.3")
    Path("site.toml").write_text(text)
    rows = table(run("track site.toml --region 0 12 0 6 1.1 --csv").out)
    stops = np.loadtxt(folder / "gt_mobility_use-case2_run1.txt", delimiter=",")
    times = [float(row["time"]) for row in rows]
    walk = np.transpose([np.interp(times, stops[:, 0] / 1e3, stops[:, k] / 100) for k in (2, 3)])
    assert np.median(list(map(miss, rows, walk))) < 1.3
    assert "mirrored" not in run("check").err
    Path("site.toml").write_text("sign = -1\n" + text)
    assert "every azimuth mirrored" in run("check").err


def test_names_stay_text_and_every_packet_is_accounted_for(run):
    log = LOGS["csv"](list(site.reports(3, tags=2))) + "0.3,x,other,1,2\n0.3,x,L0,west,2\n"
    write(log, "[tags]\n'60:a4:00:00:00:01' = '=Cart'")
    out, err = run("track site.toml --csv")
    assert [row["name"] for row in table(out)] == ["", "'=Cart"] * 3
    assert "no array has 'other'" in err
    assert "24 packet(s) used and 2 dropped" in err


def test_locate_gives_each_tag_a_row_and_doubts_one_that_moved(run):
    write(LOGS["csv"](list(site.reports(50, tags=3, rate=1000))))
    out, err = run("locate site.toml --csv")
    assert [miss(row, site.place(0, tag)) < 0.1 for tag, row in enumerate(table(out))] == [True] * 3
    assert not err
    assert [row["label"] for row in table(run("locate site.toml --window 0.03 --csv").out)] == [
        site.address(tag) for tag in (0, 1, 2, 0, 1, 2)
    ]
    recording = caim.read_site("site.toml")
    fix = caim.locate(recording.arrays, recording.csi, region=recording.region)
    assert fix.position == pytest.approx(site.place(0), abs=0.1)
    write(LOGS["csv"](list(site.reports(50, rate=5))))
    assert "moved during the captures" in run("locate site.toml").err


def test_angles_without_tags_are_paired_across_locators(run):
    log = LOGS["csv"](list(site.reports(3, tags=2, rate=1000)))
    write(log.replace(site.address(0), "").replace(site.address(1), ""), "std = 1")
    rows = sorted(
        table(run("locate site.toml --sources 2 --csv").out), key=lambda r: -float(r["x"])
    )
    assert [miss(row, site.place(0, tag)) < 0.1 for tag, row in enumerate(rows)] == [True] * 2


def test_locators_join_arrays_that_give_samples(run):
    run("init --example")
    rows = "".join(f"{n / 100},tag,{np.degrees(np.arctan2(-3, 6)):.2f}\n" for n in range(200))
    Path("angles.csv").write_text("time,tag,azimuth\n" + rows)
    with Path("site.toml").open("a") as file:
        file.write("[[array]]\nlayout = 'locator'\ncapture = 'angles.csv'\nposition = [0, 8, 1]\n")
    for options in ("", "--window 1"):
        for row in table(run(f"locate site.toml --csv {options}").out):
            assert (miss(row, (6, 5)) < 0.2, row["agreeing"]) == (True, "4")


def test_calibrate_turns_a_locator_back_and_check_finds_a_mirrored_one(run):
    path = write(LOGS["csv"](list(site.reports(60, tags=3, rate=3))))
    text = path.read_text()
    path.write_text(text.replace("orientation = 90", "orientation = 83"))
    run("calibrate site.toml --window 0.1")
    turns = [own.turn for own in caim.Calibration.load("calibration.json").corrections]
    assert turns == pytest.approx([0, 7, 0, 0], abs=1)
    path.write_text(text.replace("orientation = 90", "orientation = 90\nsign = -1"))
    assert "array 'L1' mirrored" in run("check").err


def test_all_arrays_keep_the_transmitter_that_they_share(run):
    records = wifi.intel_records(12, walkers=2)
    # The first array hears the other walker more often, and alone.
    wifi.write_captures(
        Path(), [records[0][:4] + records[0][5::2], *(own[::2] for own in records[1:])]
    )
    for line in (
        "locate site.toml --csv",
        "locate site.toml --packets 1 --csv",
        "track site.toml --csv",
    ):
        out, err = run(line)
        assert "all arrays keep the first" in err
        assert miss(table(out)[0], wifi.place(0)) < 0.7
    assert {own.transmitter[0] for own in caim.read_site("site.toml").captures} == {
        "02:00:00:00:00:00"
    }


def test_locate_follows_every_address_as_track_does(run):
    wifi.write_captures(Path(), wifi.intel_records(4, rate=100, walkers=2))
    for options in ("", "--window 1"):
        rows = table(run(f"locate site.toml --sources auto --csv {options}").out)
        assert [row["label"][-1] for row in rows] == ["0", "1"]
        assert max(miss(row, wifi.place(0, n)) for n, row in enumerate(rows)) < 0.15


def test_rows_do_not_depend_on_the_workers(run):
    write(LOGS["csv"](list(site.reports(10, tags=40, rate=1))))
    assert run("track site.toml --csv --workers 3").out == run("track site.toml --csv").out
    smooth = table(run("track site.toml --csv --smooth").out)
    assert len(smooth) == 400


@pytest.mark.slow
def test_a_recordings_tags_spread_over_a_cluster(run):
    distributed = pytest.importorskip("distributed")
    write(LOGS["csv"](list(site.reports(220, tags=40, rate=1))))
    options = {"processes": True, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        out = run(f"track site.toml --csv --scheduler {cluster.scheduler_address}").out
    assert out == run("track site.toml --csv").out


@pytest.mark.parametrize("smooth", [False, True])
def test_tags_that_have_gone_are_forgotten_and_the_limit_is_said(monkeypatch, smooth):
    monkeypatch.setattr(fleet, "MOST_LABELS", 3)
    arrays = [caim.Array.locator(position=at, orientation=to) for at, to in site.MOUNTINGS]
    angles, gone = [caim.Angles(*site.seen(index, site.place(0))) for index in range(4)], []
    new_tracker = partial(caim.Tracker, arrays, region=((0, 10), (0, 8), (1, 1)), smooth=smooth)
    tags, frames = Fleet(new_tracker, forgotten=gone.append), [(0, "a"), (1, "b"), (700, "c")]
    with holding_notes() as notes:
        points = tags.update([Sighted(*own, angles, None) for own in frames])
        assert (gone, notes) == (["a", "b"], [])
        points += tags.update([Sighted(701, label, angles, None) for label in "def"])
    assert (gone, "which is the limit" in notes[0]) == (["a", "b", "c"], True)
    labels = [point.label for own in [*points, tags.finish()] for point in own]
    assert sorted(labels) == list("abcdef")


@pytest.mark.parametrize(
    "turns", [(0, 0, 0), (180, 0, 30), (0, 180, 90), (20, -130, 250), (-90, 40, 0)]
)
def test_a_silabs_site_keeps_each_locators_rays(run, turns):
    entry = {"id": "ble-pd-0C43000000A0", "coordinate": {"x": 1, "y": 2, "z": 3}}
    entry["orientation"] = dict(zip("xyz", turns, strict=True))
    Path("site.json").write_text(json.dumps({"id": "hall", "locators": [entry]}))
    run("init --silabs site.json")
    (array,) = load_site("site.toml").arrays
    twin = caim.Array(np.eye(3), orientation=array.orientation, tilt=array.tilt, roll=array.roll)
    theirs = Rotation.from_euler("xyz", turns, degrees=True).apply(np.eye(3) - 1 / 3)
    assert twin.offsets == pytest.approx(theirs, abs=1e-6)
    assert array.position.tolist() == [1, 2, 3]


def test_the_example_has_named_tags_that_move_on_a_plan(run):
    run("init --example")
    rows = table(run("track tags.toml --window 2 --csv --plot tags.png").out)
    assert len({row["name"] for row in rows}) == 6
    assert np.ptp([float(row["x"]) for row in rows if row["name"] == "Forklift"]) > 5


@pytest.mark.parametrize(
    ("log", "swap", "message"),
    [
        (HEADER + "0,a,elsewhere,1,2\n", ("", ""), "no array has one of these"),
        ("time,tag,azimuth\n0,a,1\n", ("", ""), "name no locator"),
        ("time,x,y\n0,1,2\n", ("", ""), "holds no angles"),
        (HEADER + "0,a,L0,1,200\n", ("", ""), "line 2: azimuth 1, elevation 200"),
        (LOGS["silabs"]([(0, 0, 0, 0)]), ("", ""), "--rate"),
        (
            LOGS["csv"]([(0, 0, 0, 0)]),
            ("layout = 'locator'", "count = 2\nspacing = 0.1"),
            "locator",
        ),
        ("", ("00A1", "00A0"), "two arrays have the id"),
    ],
)
def test_a_users_error_names_its_fix(run, log, swap, message):
    path = write(log)
    path.write_text(path.read_text().replace(*swap))
    assert message in run("track site.toml", status=1).err


@pytest.mark.parametrize(("name", "index"), [(site.LOCATORS[2], 2), ("Door", 0)])
def test_a_lone_array_is_the_locator_of_its_name_or_else_the_first(run, name, index):
    Path("log").write_text(LOGS["csv"](list(site.reports(1))))
    Path("site.toml").write_text(f"[[array]]\nlayout = 'locator'\nname = '{name}'\ncapture = 'log'")
    (angles,) = caim.read_site("site.toml").csi
    assert angles.azimuth == pytest.approx([site.seen(index, site.place(0))[0]], abs=0.01)
