import csv
import json
from pathlib import Path

import numpy as np
import pytest
from moving_captures import CLOCKS, intel_records, place, write_captures

import caim
from caim.cli.shared import inputs
from caim.cli.shared.rows import Rows
from caim.io import packet_files
from caim.stream.frames import Windowing
from caim.stream.recorded import Feed
from caim.stream.whole import load_inputs

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")


def table(text):
    return list(csv.DictReader(text.splitlines()))


def miss(row, seconds, walker=0):
    return np.linalg.norm([float(row[axis]) for axis in "xyz"] - place(seconds, walker))


@pytest.fixture
def site(run):
    return write_captures(Path(), intel_records(30))


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(packet_files, "CHUNK_BYTES", 1500)


def test_receivers_with_clocks_of_their_own_need_no_option(run, site):
    assert "no calibration" in run("track site.toml -o track.csv --plot track.png").err
    rows = table(Path("track.csv").read_text())
    times = [float(row["time"]) - CLOCKS[0] / 1e6 for row in rows]
    assert times == pytest.approx(np.arange(30) / 10)
    assert max(map(miss, rows, times)) < 0.15
    assert float(rows[-1]["std"]) ** 2 == pytest.approx(
        sum(float(rows[-1][f"cov_{a}{a}"]) for a in "xy")
    )
    assert Path("track.png").read_bytes().startswith(b"\x89PNG")
    smooth = list(
        map(json.loads, run("track site.toml --json --smooth --packets 5").out.splitlines())
    )
    assert [each["time"] for each in smooth] == pytest.approx(1.2 + 0.5 * np.arange(6))
    assert np.linalg.norm(smooth[0]["velocity"]) == pytest.approx(1, abs=0.2)


def test_addresses_label_the_tracks(run, small_pieces):
    write_captures(Path(), intel_records(15, walkers=2))
    rows = table(run("track site.toml --sources auto --csv").out)
    for walker in (0, 1):
        own = [row for row in rows if row["label"] == f"02:00:00:00:00:0{walker}"]
        assert len(own) == 15
        assert max(miss(row, n / 10, walker) for n, row in enumerate(own)) < 0.15


def test_bearings_of_captures_without_times(run):
    run("simulate far.npz --bearing 40 --snr 10 --snapshots 6")
    assert "--rate" in run("track far.npz --bearings", status=1).err
    lines = run("track far.npz --bearings --rate 20 --plot b.svg").out.splitlines()
    assert [line.split()[0] for line in lines] == ["time", "0.000", "0.100", "0.200"]
    assert float(lines[-1].split()[2]) == pytest.approx(40, abs=1)


@pytest.mark.parametrize("command", ["locate", "estimate"])
def test_sources_get_a_row_each_after_the_old_columns(run, command):
    where = "--source 4 3 --source 15 9" if command == "locate" else "--bearing 20 --bearing 70"
    run(f"simulate two.npz {where} --snr 20 --scenario free-space --snapshots 8")
    key, truth = ("x", [4, 15]) if command == "locate" else ("bearing", [20, 70])
    rows = table(run(f"{command} two.npz --sources auto --csv --plot all.png").out)
    assert sorted(float(row[key]) for row in rows) == pytest.approx(truth, abs=0.5)
    names = list(rows[0])
    assert names[names.index("detected") :][:7] == [
        "detected", "agreeing", "disagreeing", "ambiguities", "notes", "direct", "power",
    ]  # fmt: skip
    assert run(f"{command} two.npz --sources 2").out.count("truth") == 2
    out = run(f"{command} two.npz --sources 2 --packets 8 --json --plot each.png").out
    places = [(row["start"], row["source"]) for row in map(json.loads, out.splitlines())]
    assert places == [(0, 1), (0, 2), (8, 1), (8, 2)]


@pytest.mark.parametrize(
    "options",
    [{"packets": 3}, {"seconds": 0.25, "match": "sequence"}, {"seconds": 0.3, "match": "start"}],
)
def test_pieces_give_the_windows_of_whole_files(tmp_path, small_pieces, options):
    first, second, third, fourth = intel_records(60)
    path = write_captures(tmp_path, [first[:20] + first[35:], second[9:], third[::2], fourth[:40]])
    feed = Feed(load_inputs(path), Windowing(**options))
    frames = feed.frames()
    pieces = [next(frames)]
    assert feed.total is None
    pieces += frames
    whole = caim.split_windows(caim.read_site(path), **options)
    assert [frame.start for frame in pieces] == pytest.approx([window.start for window in whole])
    for frame, window in zip(pieces, whole, strict=True):
        for own, expected in zip(frame.recording.csi, window.recording.csi, strict=True):
            assert own.ravel().tolist() == expected.ravel().tolist()


def test_captures_begin_where_their_options_say(tmp_path):
    first, *others = intel_records(30)
    path = write_captures(tmp_path, [first, *(own[10:] for own in others)])
    path.write_text(path.read_text().replace("'AP0'", "'AP0'\nread = { packets = [10, 30] }"))
    frames = Feed(load_inputs(path), Windowing(0.1, match="start")).frames()
    assert [frame.packets for frame in frames] == [4] * 20


def test_clocks_that_never_overlap_are_refused_before_any_row(run, site, small_pieces):
    out, err = run("locate site.toml --window 0.1 --match timestamp", status=1)
    assert not out
    assert "no two captures overlap" in err


@pytest.mark.slow
def test_windows_run_on_a_cluster(run, site):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster:
        out = run(
            f"locate site.toml --packets 10 --csv --scheduler {cluster.scheduler_address}"
        ).out
    assert out == run("locate site.toml --packets 10 --csv").out


@pytest.mark.parametrize("command", ["track site.toml", "locate site.toml --packets 1"])
@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (ValueError, 1)])
def test_a_run_that_stops_keeps_its_rows_and_the_earlier_file(
    run, site, monkeypatch, command, failure, status
):
    earlier, write = "time,label,std,detected\n1,1,1,True\n", Rows.write
    Path("old.csv").write_text(earlier)

    def failing(rows, row):
        if rows.count == 3:
            raise failure
        write(rows, row)

    monkeypatch.setattr(Rows, "write", failing)
    for name, kept in (("new", "new"), ("old", "old.partial"), ("old", "old.partial2")):
        assert f"{kept}.csv holds the 3 row" in run(f"{command} -o {name}.csv", status).err
        assert len(table(Path(f"{kept}.csv").read_text())) == 3
    assert Path("old.csv").read_text() == earlier


def test_a_run_that_ends_well_replaces_the_earlier_file(run, site):
    for packets in (10, 15):
        run(f"track site.toml --packets {packets} -o rows.txt")
    assert len(Path("rows.txt").read_text().splitlines()) == 3
    assert not list(Path().glob("*partial*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("track --sources many", "auto or a number"),
        ("track --top-speed -1", "top_speed"),
        ("track --smooth --serve", "choose one"),
        ("track --serve somewhere", "HOST:PORT"),
        ("track --elevation 3", "applies to bearings"),
        ("track -o ap0.dat", "already in use"),
        ("locate --follow", "applies to windows"),
        ("locate --follow --packets 1 --workers 2", "solved as they come"),
    ],
)
def test_a_users_error_is_one_message(run, site, options, message):
    out, err = run(options.replace(" ", " site.toml ", 1), status=1)
    assert not out
    assert message in err
    assert err.count("\n") == 1


def test_a_figure_keeps_an_even_sample_of_each_track(monkeypatch):
    monkeypatch.setattr(inputs, "MOST_DRAWN", 10)
    sample = inputs.Sample()
    for number in range(64):
        sample.add(number, number % 2)
    assert sample.items() == [0, 16, 32, 48, 1, 17, 33, 49]
