"""Site files with latitudes and routes. pyproj gives every bearing and distance."""

import csv
import io
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod
from scipy.io import wavfile

import caim
from caim.geometry import from_compass, wrap_angle
from caim.site.model import load_site

GEOD = Geod(ellps="WGS84")
START, HERTZ = 1_749_988_800.0, 433e6
# 130 km apart, far south, where meridians converge, and on both sides of the date line.
STATIONS = {
    "west": (-60.0, 178.9, 10.0),
    "east": (-60.1, -178.8, 200.0),
    "north": (-59.2, 179.8, 95.0),
}
SOURCE = (-59.7, -179.9)
REGION = "region = { latitude = [-60.3, -59.1], longitude = [178.5, -178.5] }"


def miss(row, place=SOURCE):
    return GEOD.inv(float(row["longitude"]), float(row["latitude"]), *place[::-1])[2]


def table(printed):
    return list(csv.DictReader(io.StringIO(printed.out)))


def write_stations(top="", tags=None):
    lines, text = ["time,locator,tag,azimuth,std"], f'{top}\ncapture = "angles.csv"\n'
    for name, (latitude, longitude, facing) in STATIONS.items():
        text += f'[[array]]\nname = "{name}"\nlayout = "locator"\norientation = {facing}\n'
        text += f"latitude = {latitude}\nlongitude = {longitude}\n"
    for second in range(10):
        for tag, place in (tags or {"buoy": SOURCE}).items():
            for name, (latitude, longitude, facing) in STATIONS.items():
                angle = wrap_angle(facing - GEOD.inv(longitude, latitude, *place[::-1])[0])
                lines.append(f"{START + second},{name},{tag},{angle:.5f},0.1")
    Path("angles.csv").write_text("\n".join(lines) + "\n")
    Path("site.toml").write_text(text)


@pytest.mark.parametrize(
    "top", [REGION, REGION + "\norigin = { latitude = -61, longitude = -177 }"]
)
def test_a_fix_has_its_place_in_every_form(run, top):
    write_stations(top)
    printed = run("locate site.toml --csv")
    (row,) = table(printed)
    assert not printed.err
    assert list(row)[-2:] == ["latitude", "longitude"]
    assert miss(row) < 30
    assert miss(json.loads(run("locate site.toml --json").out)) < 30
    shown = f"{float(row['latitude']):.6f}, {float(row['longitude']):.6f}"
    assert shown in run("locate site.toml").out
    site = caim.read_site("site.toml")
    place = site.origin.places([float(row["x"]), float(row["y"])])
    assert GEOD.inv(*place[::-1], *SOURCE[::-1])[2] < 30
    run("locate site.toml -o fix.geojson")
    features = {
        f["properties"]["kind"]: f for f in json.loads(Path("fix.geojson").read_text())["features"]
    }
    assert features.keys() == {"station", "rays", "ellipse", "fix"}
    assert GEOD.inv(*features["fix"]["geometry"]["coordinates"], *SOURCE[::-1])[2] < 30


@pytest.mark.parametrize("command", ["locate --window 1", "track --window 1", "track --json"])
def test_windows_and_tracks_choose_a_region(run, command):
    write_stations()
    printed = run(f"{command} site.toml" + " --csv" * ("json" not in command))
    rows = list(map(json.loads, printed.out.splitlines())) if "json" in command else table(printed)
    assert len(rows) == 10
    assert max(map(miss, rows)) < 100
    assert not printed.err


def test_without_a_region_each_tag_is_sought_as_far_as_the_rays_cross(run):
    tags = {"buoy": SOURCE, "ship": (-61.5, 179.0)}
    write_stations(tags=tags)
    rows = table(run("locate site.toml --csv"))
    assert [row["label"] for row in rows] == list(tags)
    assert all(miss(row, tags[row["label"]]) < 300 for row in rows)


def test_check_raises_no_doubt_on_a_sound_site(run):
    write_stations()
    printed = run("check site.toml")
    assert "(latitude, longitude)" in printed.out
    assert "warning" not in printed.err


def test_check_counts_each_bearing_from_its_own_north(run):
    write_stations()
    rows = {own[0]: own for own in map(str.split, run("check site.toml").out.splitlines()) if own}
    for name, (latitude, longitude, _) in STATIONS.items():
        true = GEOD.inv(longitude, latitude, *SOURCE[::-1])[0]
        assert abs(wrap_angle(float(rows[name][-2]) - true)) < 0.1


def write_microphones(*keys):
    rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(16_000, 1 / 16_000)
    leads = 0.05 / 343 * np.cos(np.radians(70 - 60 * np.arange(6)))
    spectra = np.fft.rfft(rng.normal(size=16_000)) * np.exp(2j * np.pi * np.outer(leads, hertz))
    wavfile.write("ring.wav", 16_000, np.fft.irfft(spectra).T + rng.normal(0, 0.1, (16_000, 6)))
    ring = ["[[array]]", 'capture = "ring.wav"', 'layout = "circle"', "count = 6", "radius = 0.05"]
    Path("site.toml").write_text("\n".join([*ring, *keys]))


def test_check_asks_no_calibration_of_microphones(run):
    write_microphones("read = { speed = 343 }")
    assert "warning" not in run("check site.toml").err
    write_microphones("read = { speed = 343 }", "element_order = [0, 3, 1, 5, 2, 4]")
    message = run("check site.toml").err
    assert "order of its channels" in message and "calibrat" not in message


def test_a_reader_option_among_the_keys_is_shown_its_place(run):
    write_microphones("speed = 343")
    assert "read = { speed = ... }" in run("check site.toml", 1).err


def kraken_samples(angles, rng):
    """Element m is 72 m degrees clockwise of the first, and the angles are clockwise too."""
    offsets = np.radians(np.subtract.outer(angles, 72 * np.arange(5)))
    waves = np.exp(2j * np.pi * HERTZ / 299_792_458 * 0.2 * np.cos(offsets))
    noise = rng.normal(0, 0.1, (*waves.shape, 64, 2)) @ [1, 1j]
    return waves[..., None] * np.exp(2j * np.pi * rng.random((len(waves), 1, 64))) + noise


def write_drive(turn=0.0, late=0.0):
    """Heimdall's frames and a GPX track of a drive round a bend, with the source inside it."""
    seconds, source = np.arange(100.0), (47.004, 8.007)
    places = [(8.0, 47.0)]
    for course in (courses := 120 - 1.5 * seconds)[:-1]:
        places.append(GEOD.fwd(*places[-1], course - 0.75, 20)[:2])
    bearings = np.array([GEOD.inv(*place, *source[::-1])[0] for place in places])
    Path("frames").mkdir()
    for second, samples in enumerate(
        kraken_samples(bearings - courses - turn, np.random.default_rng(0))
    ):
        header = bytearray(1024)
        struct.pack_into("<II", header, 0, 0x2BF7B95A, 0)
        struct.pack_into(
            "<I8xQQQI4xQ",
            header,
            28,
            5,
            int(HERTZ),
            64_000,
            64_000,
            64,
            int(1e3 * (START + second + late)) + 1,
        )
        struct.pack_into("<II", header, 96, 3, 32)
        struct.pack_into("<III", header, 236, 1, 1, 6)
        Path(f"frames/drive_{second}.iqf").write_bytes(header + samples.astype("<c8").tobytes())
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}">'
        f"<time>2025-06-15T12:{n // 60:02}:{n % 60:02}Z</time></trkpt>"
        for n, (lon, lat) in enumerate(places[:-4])
    )
    Path("drive.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    return source


def write_car(*more):
    keys = ['layout = "kraken"', "radius = 0.2", 'capture = "frames"', 'route = "drive.gpx"', *more]
    Path("site.toml").write_text("\n".join(["[[array]]", *keys]))


def test_frames_and_a_track_give_a_place(run):
    source = write_drive(turn=90, late=7200)
    write_car("orientation = 90")
    for command in ("locate", "check"):
        message = run(f"{command} site.toml", 1).err
        assert all(w in message for w in ("14:00:00", "12:00:00", "time zone", "clock_offset"))
    write_car("orientation = 90", "clock_offset = -7200")
    printed = run("locate site.toml --csv")
    assert miss(table(printed)[0], source) < 30
    assert "of 100 frames lie beyond" in printed.err
    # Half way, the car is where the track's point 47 is.
    place = caim.read_route("drive.gpx").places[47]
    heard = float(run("check site.toml").out.split("(compass ")[1].partition(")")[0])
    assert abs(wrap_angle(heard - GEOD.inv(*place[::-1], *source[::-1])[0])) < 2


def test_check_blames_a_krakens_cables_and_not_its_calibration(run):
    write_drive()
    write_car()
    assert "calibrat" not in run("check site.toml").err
    write_car("element_order = [0, 2, 1, 3, 4]")
    message = run("check site.toml").err
    assert "order of its channels" in message and "calibrat" not in message


def test_a_wav_file_is_dated_by_its_clock_offset(run):
    source = write_drive()
    samples = np.repeat(caim.read("frames").csi[:, 0], 16, axis=1).T.astype(np.complex64, order="C")
    wavfile.write("drive.wav", 1024, samples.view(np.float32))
    write_car(f"carrier = {HERTZ}", "clock_offset = 2025-06-15T13:59:59.5+02:00")
    Path("site.toml").write_text(Path("site.toml").read_text().replace("frames", "drive.wav"))
    assert miss(table(run("locate site.toml --csv"))[0], source) < 30


def test_init_starts_a_site_from_frames_and_a_track(run):
    source = write_drive()
    files = " ".join(map(str, sorted(Path("frames").iterdir())))
    run(f"init --captures {files} --route drive.gpx")
    text = Path("site.toml").read_text()
    assert text.count("[[array]]") == 1
    Path("site.toml").write_text(text.replace("radius = 0.231", "radius = 0.2"))
    assert miss(table(run("locate site.toml --csv"))[0], source) < 30
    run("init standing.toml --captures frames")
    assert load_site("standing.toml").origin == caim.Origin.among([(47, 8)])


@pytest.mark.parametrize(
    "command",
    ["track", "estimate", "calibrate --window 1", "locate --follow", "locate --method music"],
)
def test_what_needs_standing_arrays_says_so(run, command):
    write_drive()
    write_car()
    message = run(f"{command} site.toml", 1).err
    assert "route" in message or "stand" in message


def test_the_route_is_never_overwritten(run):
    write_drive()
    Path("track.csv").write_text("time,x,y\n0,0,0\n1,5,5\n")
    write_car()
    Path("site.toml").write_text(Path("site.toml").read_text().replace("drive.gpx", "track.csv"))
    assert "as an input" in run("locate site.toml -o track.csv", 1).err


def test_standing_arrays_need_no_timestamps(run):
    text, rng = f"carrier = {HERTZ}\n", np.random.default_rng(0)
    for name, (latitude, longitude, facing) in STATIONS.items():
        bearing = GEOD.inv(longitude, latitude, *SOURCE[::-1])[0]
        np.savez(name, csi=kraken_samples([bearing - facing], rng)[0], axes="antenna,packet")
        text += f'[[array]]\nlayout = "kraken"\nradius = 0.2\ncapture = "{name}.npz"\n'
        text += f"latitude = {latitude}\nlongitude = {longitude}\norientation = {facing}\n"
    Path("site.toml").write_text(text)
    assert miss(table(run("locate site.toml --csv"))[0]) < 1000


def test_a_compass_counts_from_true_north_far_from_the_origin(run):
    samples = kraken_samples([30.0], np.random.default_rng(0))[0]
    np.savez("a.npz", csi=samples, axes="antenna,packet")
    Path("site.toml").write_text(
        f"origin = {{ latitude = 60, longitude = 10 }}\ncarrier = {HERTZ}\n"
        '[[array]]\nlayout = "kraken"\nradius = 0.2\ncapture = "a.npz"\n'
        "latitude = 60\nlongitude = 14\nheight = 35\norientation = 100\n"
        '[[reference]]\nbearing = 130\ncaptures = "a.npz"\n'
        '[[reference]]\nlatitude = 60.001\nlongitude = 14\nheight = 2\ncaptures = "a.npz"\n'
    )
    (row,) = table(run("estimate site.toml --csv"))
    assert float(row["compass"]) == pytest.approx(130, abs=0.5)
    assert from_compass(float(row["bearing"])) == pytest.approx(130 - 3.46, abs=0.5)
    site = load_site("site.toml")
    assert site.references[0].bearing == pytest.approx(float(row["bearing"]), abs=0.5)
    assert site.arrays[0].angle_to(site.references[1].position) == pytest.approx(100, abs=0.05)
    assert (site.arrays[0].position[2], site.references[1].position[2]) == (35, 2)


ARRAY = '[[array]]\nlayout = "locator"\norientation = 0\n'
HERE = ARRAY + "latitude = 47\nlongitude = 8\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ARRAY + "latitude = 151\nlongitude = -33", "swapped"),
        (HERE + HERE + ARRAY + "latitude = 8\nlongitude = 47", "'array3'.*latitude comes first"),
        (ARRAY + "latitude = 47", "add longitude"),
        (ARRAY + 'latitude = "47 N"\nlongitude = 8', "decimal degrees"),
        (HERE + "position = [0, 0]", "not both"),
        (HERE + ARRAY + "position = [5, 5]", "'array2'.*in metres.*origin"),
        ("region = { x = [0, 1], y = [0, 1] }\n" + HERE, "in metres.*origin"),
        ("region = { latitude = [46, 48], longitude = [7, 9] }\n" + ARRAY, "in degrees.*origin"),
        ("region = { latitude = [46, 48], x = [7, 9] }\n" + HERE, "no x or y"),
        ("region = { latitude = [46, 48], longitude = [9, 7] }\n" + HERE, "west to east"),
        ("region = { latitude = [7, 9], longitude = [46, 48] }\n" + HERE, "region.*latitude comes"),
        ("origin = [47, 8]\n" + HERE, "origin = { latitude"),
        (HERE + 'route = "a.gpx"', "a place and a route"),
        (ARRAY + 'route = "a.gpx"', "a.gpx does not exist"),
        (ARRAY + 'route = "a.gpx"\nposition = [4000, 0]', "ahead and to the left"),
        (HERE + '[[reference]]\nposition = [1, 1]\ncaptures = "a"', "reference 1.*in metres"),
    ],
)
def test_swapped_and_mixed_forms_are_refused(tmp_path, text, words):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(ValueError, match=words):
        load_site(tmp_path / "site.toml")


def test_an_origin_leaves_a_site_in_metres_as_it_was(tmp_path):
    text = "origin = { latitude = 47, longitude = 8 }\n" + ARRAY + "position = [3, 4]"
    (tmp_path / "site.toml").write_text(text)
    site = load_site(tmp_path / "site.toml")
    assert (site.arrays[0].orientation, site.arrays[0].position.tolist()) == (0, [3, 4, 0])
    assert site.origin == caim.Origin(47, 8)


def test_degrees_given_as_metres_get_a_hint(tmp_path):
    text = ARRAY + "position = [47.0123, 8.0456]\n" + ARRAY + "position = [47.0311, 8.0102]"
    (tmp_path / "site.toml").write_text(text)
    with pytest.warns(caim.CaimWarning, match="write latitude"):
        load_site(tmp_path / "site.toml")
