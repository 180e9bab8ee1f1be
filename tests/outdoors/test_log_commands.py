import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import stations
from drawn_fixes import fix_at
from kraken_logs import FOX, START, Line, away, drive, station, towards, van, write
from pyproj import Transformer

from caim.cli.shared.logs.rows import rows_of
from caim.errors import holding_notes

OTHER = away(FOX, 60, 500)


def objects(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def miss(row, truth):
    return towards((float(row["latitude"]), float(row["longitude"])), truth)[1]


@pytest.fixture
def logs(run):
    both = zip(drive(), drive(fox=OTHER, hertz=146.52e6), strict=True)
    write(Path("drive.csv"), [line for pair in both for line in pair])
    for number, name in enumerate("abc"):
        write(Path(f"{name}.csv"), station(number))


def test_each_frequency_gets_a_place_in_every_form(run, logs):
    printed = run("locate drive.csv --json")
    low, high = objects(printed)
    assert miss(low, OTHER) < 40 and miss(high, FOX) < 40 and not printed.err
    assert (high["frequency"], high["lines"]) == (433.92e6, 120) and 1 < high["std"] < 100
    (row,) = csv.DictReader(run("locate drive.csv --csv --frequency 433.92").out.splitlines())
    (alone,) = objects(run("locate drive.csv --json --frequency 433.92"))
    assert miss(row, (alone["latitude"], alone["longitude"])) < 1 and miss(alone, FOX) < 40
    assert low["turns"] == high["turns"] != alone["turns"]
    assert f"433.9200  {high['latitude']:.6f}" in run("locate drive.csv").out
    assert not list(Path().glob("*.png"))


@pytest.mark.parametrize("name", ["fix.geojson", "fix.txt", "fix.csv", "fix.json"])
def test_only_its_own_results_are_replaced(run, logs, name):
    for _ in range(2):
        run(f"locate a.csv b.csv -o {name}")
    Path(name).write_text('{"type": "FeatureCollection", "features": []}')
    assert "--force" in run(f"locate a.csv b.csv -o {name}", 1).err


def test_a_terminal_gets_a_figure_that_replaces_nothing_else(run, logs, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    run("locate drive.csv --frequency 433.92")
    assert Path("drive.fix.png").read_bytes().startswith(b"\x89PNG")
    Path("drive.fix.png").write_text("mine")
    assert "--plot" in run("locate drive.csv").err and Path("drive.fix.png").read_text() == "mine"


def test_a_region_is_south_north_west_east(run, logs):
    (row,) = objects(run("locate drive.csv --json --frequency 433.92 --region 47 47.009 8 8.1"))
    assert 47.005 < row["latitude"] < 47.0091
    assert "south north west east" in run("locate drive.csv --region 8 8.1 47 47.1", 1).err


def test_hand_held_fixes_in_utm_come_back_in_utm(run):
    grid, rows = Transformer.from_crs(4326, 32632), ["obs_id,utm_x,utm_y,azimuth"]
    for label, angles in {"01": (0, 100, 230), "=lone": (10,), "parallel": (30, 30)}.items():
        for number, angle in enumerate(angles):
            place = away(FOX, angle, 400 + 100 * number)
            east, north = grid.transform(*place)
            rows.append(f"{label},{east},{north},{(towards(place, FOX)[0] - 9) % 360}")
    Path("hare.csv").write_text("\n".join(rows))
    good, *poor = objects(run("locate hare.csv --json --zone 32T --declination 9 --std 3"))
    assert good["label"] == "01" and miss(good, FOX) < 8
    assert (good["easting"], good["northing"]) == pytest.approx(grid.transform(*FOX), abs=8)
    assert [own["has_range"] for own in poor] == [False, False]
    assert poor[0]["bearing"] == pytest.approx(190, abs=1)
    good, lone, _ = csv.DictReader(run("locate hare.csv --csv --declination 9").out.splitlines())
    assert float(good["easting"]) == pytest.approx(grid.transform(*FOX)[0], abs=15)
    assert (lone["label"], lone["easting"]) == ("'=lone", "") and "latitude" not in good
    assert run("locate hare.csv").out.count("no range") == 2
    assert "--zone" in run("locate hare.csv -o hare.geojson", 1).err


def test_a_van_is_tracked_from_stations_of_one_name(run, logs):
    printed = run("track a.csv b.csv c.csv --json --smooth")
    rows = objects(printed)
    assert len(rows) == 60 and not printed.err and rows[0]["label"] == "433.9200 MHz"
    assert max(miss(row, van(row["time"])) for row in rows) < 70
    assert rows[30]["velocity"][:2] == pytest.approx([12, 0], abs=4)
    run("track a.csv b.csv c.csv -o van.geojson --plot van.png")
    line, last = json.loads(Path("van.geojson").read_text())["features"]
    assert len(line["geometry"]["coordinates"]) == 60 and Path("van.png").exists()
    assert towards(last["geometry"]["coordinates"][::-1], van(START + 59))[1] < 120


def test_a_station_may_drive_and_then_stand_with_a_wandering_heading(run, logs):
    lines = []
    for step in range(60):
        place, seconds = away(away(FOX, 180, 1500), 90, 20 * min(step, 25)), START + step
        line = Line(seconds, *place, 90, towards(place, van(seconds))[0], "car")
        wander = 5 * max(step - 28, 0)
        lines.append(line._replace(heading=90 + wander, bearing=line.bearing + wander))
    write(Path("car.csv"), lines)
    rows = objects(run("track c.csv car.csv --json"))
    assert max(miss(row, van(row["time"])) for row in rows[10:]) < 150


def test_a_turned_station_gets_a_warning(run):
    for number in range(3):
        lines = station(number, 150, station=f"S{number}")
        turned = [own._replace(bearing=own.bearing + 150 * (number == 1)) for own in lines]
        write(Path(f"{number}.csv"), turned)
    assert "do not meet" in run("track 0.csv 1.csv 2.csv").err


def test_tracks_beat_least_squares_and_their_ellipses_cover():
    with holding_notes() as notes:
        found = np.vstack([stations.measure(seed, seconds=150) for seed in range(100, 110)])
    ours, theirs, covered = found.T
    assert np.median(ours) < np.median(theirs) and ours.mean() < 0.75 * theirs.mean()
    assert 0.88 <= covered.mean() <= 0.99 and not notes


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("locate http://127.0.0.1:1/DOA_value.html", "add --follow"),
        ("locate http://:1/x --follow", "HOST:8081"),
        ("locate missing.csv", "missing.csv"),
        ("locate drive.csv site.toml", "only input"),
        ("locate site.toml --std 3", "--std applies to logs"),
        ("locate drive.csv --window 1", "--window does not apply"),
        ("locate drive.csv --method music", "--method"),
        ("locate drive.csv --zone 32T", "these are degrees"),
        ("locate drive.csv --frequency 100", "146.52, 433.92 MHz"),
        ("locate drive.csv --tiles x", "--serve"),
        ("locate drive.csv --serve 0 --tiles http://localhost/{z}/{x}/{y}", "--tiles-credit"),
        ("locate drive.csv --json -o fix.geojson", "no GeoJSON"),
        ("locate a.csv b.csv -o b.csv", "as an input"),
        ("check drive.csv", "caim locate"),
        ("track a.csv", "two stations or more"),
        ("track a.csv b.csv --bearings", "--bearings"),
        ("track a.csv b.csv --sources 2", "each frequency"),
        ("track a.csv late.csv", "clocks"),
    ],
)
def test_what_does_not_apply_is_refused(run, logs, line, words):
    late = [own._replace(seconds=own.seconds + 3600) for own in station(1, 9, station="late")]
    write(Path("late.csv"), late)
    printed = run(line, 1)
    assert words in printed.err and not printed.out


def test_a_site_file_under_another_name_is_no_log(run):
    run("init --example")
    Path("site.txt").write_text(Path("site.toml").read_text(encoding="utf-8"), encoding="utf-8")
    assert run("locate site.txt").out == run("locate site.toml").out


@pytest.mark.parametrize("command", ["estimate", "calibrate", "check", "init --captures"])
def test_other_commands_point_a_log_to_locate(run, logs, command):
    assert "run caim locate drive.csv" in run(f"{command} drive.csv", 1).err
    assert not Path("site.toml").exists()


def test_a_track_alone_is_told_what_it_lacks(run):
    Path("drive.gpx").write_text("<gpx></gpx>")
    assert "--route drive.gpx" in run("locate drive.gpx", 1).err


@pytest.mark.parametrize("name", ["fix.kml", "fix.gpx"])
def test_other_map_formats_point_to_geojson(run, logs, name):
    assert ".geojson" in run(f"locate drive.csv -o {name}", 1).err


def test_no_turn_is_given_without_a_detection():
    (row,) = rows_of([fix_at(detected=False, turns={"car": (4.0, 6.0)})], "csv", None)
    assert row["turn"] is None and row["turn_std"] is None
