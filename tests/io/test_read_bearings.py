import numpy as np
import pytest
from kraken_logs import START, Line, drive, station, write
from pyproj import Transformer

import caim
from caim.geometry import wrap_angle
from caim.io.bearings.reading import LogParser, Stated
from caim.io.bearings.screening import thinned

LINES = drive(40)


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return caim.read_bearings(path, **options)

    return reading


def misses(log, lines):
    return abs(wrap_angle(log.headings - log.azimuths[:, 0] - [own.bearing for own in lines]))


def edited(line, **changes):
    fields = line.fields()
    for name, value in changes.items():
        fields[int(name[1:]) - 1] = str(value)
    return ", ".join(fields) + " \n"


FORMS = {
    "csv": Line.csv,
    "xml": Line.xml,
    "json": Line.json,
    "indented json": lambda line: line.json().replace(", ", ",\n  "),
    "no spectrum": lambda line: ", ".join(line.fields()[:17]) + "\n",
    "flat spectrum": lambda line: ", ".join(line.fields()[:17] + ["0.00"] * 360) + "\n",
    "semicolons": lambda line: ";".join(line.fields()).replace(".", ",") + "\r\n",
    "quoted commas": lambda line: '"' + '","'.join(line.fields()).replace(".", ",") + '"\n',
    "one cell": lambda line: f'"{line.csv().strip()}"\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_points_at_the_transmitter(read, form):
    log = read("".join(map(FORMS[form], LINES)))
    assert misses(log, LINES).max() < 0.51 and not log.notes and log.is_geographic
    assert log.places.tolist() == [[own.latitude, own.longitude] for own in LINES]
    assert np.allclose(log.times - START, range(40), atol=1e-3)
    assert np.allclose(log.frequencies, 433.92e6) and set(log.stations) == {"NOCALL"}


def test_chunks_may_end_anywhere():
    data, parser = "".join(map(Line.csv, LINES)).encode("utf-16"), LogParser("log", Stated())
    for at in range(0, len(data), 333):
        parser.feed(data[at : at + 333])
    assert misses(caim.BearingLog.joined(parser.take()), LINES).max() < 0.1


def test_field_13_chooses_the_heading_and_only_a_compass_has_a_declination(read):
    text = edited(LINES[0], f11=10, f12=20) + edited(LINES[1], f11=10, f12=20, f13="Compass")
    assert read(text, declination=-3).headings.tolist() == [10, 17]
    with pytest.raises(ValueError, match="true north already"):
        read(LINES[0].csv(), declination=3)


@pytest.mark.parametrize("count", [377, 17])
def test_a_line_of_antennas_keeps_its_mirror_image(read, count):
    log = read(", ".join(Line(START, 47, 8, 100, 70).fields("ULA")[:count]))
    assert np.sort(log.azimuths[0])[:2] == pytest.approx([30, 150], abs=0.1)
    assert log.heights[0, :2] == pytest.approx(1)


def test_what_is_left_out_is_counted(read):
    texts = [own.csv() for own in LINES]
    texts[3], texts[4] = edited(LINES[3], f9=0, f10=0), edited(LINES[4], f9="None", f10="None")
    texts[7], texts[8], texts[39] = texts[7][:900] + "\n", "\0" * 50 + texts[8], texts[39][:60]
    texts[20], texts[21] = edited(LINES[20], f9=12.5), edited(LINES[21], f9=47.1)
    log = read("".join(["time, bearing\n", *texts[:12], texts[11], texts[11], *texts[12:]]))
    kept = [own for at, own in enumerate(LINES) if at not in {3, 4, 7, 20, 21, 39}]
    assert misses(log, kept).max() < 0.1
    for note, words in zip(log.notes, ["no GPS fix", "cut or damaged", "GPS jumped"], strict=True):
        assert "2 line(s)" in note and words in note


def test_a_jump_in_the_first_line_or_of_a_whole_second_is_left_out(read):
    lines = [own._replace(seconds=START + at / 10) for at, own in enumerate(drive(200))]
    wild = [0, *range(100, 110)]
    texts = (edited(own, f10=9) if at in wild else own.csv() for at, own in enumerate(lines))
    assert len(read("".join(texts))) == 189


def test_a_bearing_that_turns_as_its_spectrum_does_is_reported(read):
    log = read("".join(edited(own, f2=round(own.theta)) for own in LINES))
    assert misses(log, LINES).max() < 0.1 and "turn the same way" in log.notes[0]


def test_times_that_a_spreadsheet_rounded_cost_no_line(read):
    log = read("".join(edited(own, f1="1.75E+12") for own in station(0, 5)))
    assert len(log) == 5 and np.isnan(log.times).all()


def test_one_name_is_two_stations_only_at_one_time(tmp_path):
    def names(*parts):
        paths = [write(tmp_path / f"{at}.csv", own) for at, own in enumerate(parts)]
        log = caim.read_bearings(paths)
        return len(set(log.stations)), len(log)

    assert names(station(0, 9), station(1, 9)) == names(station(0, 9) + station(1, 9)) == (2, 18)
    assert names(LINES[:20], LINES[20:]) == names(LINES[:30], LINES) == (1, 40)


def test_a_long_stop_does_not_push_out_the_drive():
    places = np.vstack([np.c_[np.arange(100) * 60.0, np.zeros(100)], np.full((5000, 2), 99.0)])
    kept = thinned(caim.BearingLog(places, 0), 500)
    assert len(kept) == 500 and (kept.places[:, 1] == 0).sum() == 100


@pytest.mark.parametrize(
    "content",
    [
        "fix,lat,lon,bearing\n007,-33.5,-70.25,45.5\n7,-33.5,-70.25,9\n007,-33.75,-70.5,300",
        "Fox hunt;;\n\nFix ID;Latitude (°);Longitude;Azimuth [deg];Notes\n"
        "007;33,5 S;70,25 W;45,5°;a, b\n;;;;\n7;-33,5;-70,25;009\n007;S33,75;W 70,5;N 60 W\n",
        (
            "obs_id\tindiv\tobserver_lat\tobserver_lng\tlob\ttrue_bearing\r\n"
            '"007"\tx\t33°30\'S\t"70°15\'00""W"\t45.5\t1\r\n7\tx\t-33 30\t-70.25\t9\t1\r\n'
            "'007\tx\t\N{MINUS SIGN}33.75\t-70.5\t300\t1\r\n"
        ).encode("utf-16"),
    ],
)
def test_a_table_is_read_as_people_type_it(read, content):
    log = read(content)
    assert log.labels.tolist() == ["007", "7", "007"] and log.headings.tolist() == [45.5, 9, 300]
    assert log.places.tolist() == [[-33.5, -70.25], [-33.5, -70.25], [-33.75, -70.5]]
    assert len(set(log.stations)) == 3 and log.is_geographic and not log.notes


def test_a_row_may_state_its_own_declination_and_std(read):
    log = read("x,y,bearing,sd,declination\n0,0,10,5,2 W\n9,0,10,,\n", declination=3, std=20)
    assert (log.headings.tolist(), log.std.tolist()) == ([8, 13], [5, 20])
    assert log.places.tolist() == [[0, 0], [9, 0]] and not log.is_geographic


@pytest.mark.parametrize(
    ("zone", "code", "place"),
    [
        ("33N", 32633, (48.2, 16.4)),
        ("33U", 32633, (48.2, 16.4)),
        ("56S", 32756, (-33.9, 151.2)),
        ("56 H", 32756, (-33.9, 151.2)),
        ("EPSG:32719", 32719, (-53.1, -70.9)),
        ("11S", 32611, (34.1, -118.2)),
    ],
)
def test_utm_agrees_with_proj(read, zone, code, place):
    east, north = Transformer.from_crs(4326, code).transform(*place)
    rows = f'"{east:,.2f}","{north:,.2f}",10'
    for log in (
        read(f"utm_x,utm_y,azimuth\n{rows}", zone=zone),
        read(f"zone,Easting,Northing,azimuth\n{zone},{rows}"),
    ):
        assert log.places[0] == pytest.approx(place, abs=1e-6)
        assert bool(log.notes) == (zone == "11S")


def test_ids_are_filled_down_and_kept_apart_by_animal_or_day(read):
    def labels(header, *rows):
        return read("\n".join([f"{header},x,y,bearing", *(f"{r},0,0,1" for r in rows)])).labels

    assert labels("fix", "A", "", "B", "").tolist() == ["A", "A", "B", "B"]
    assert labels("animal,fix", "hare,1", "hare,1", "fox,1").tolist() == ["hare 1"] * 2 + ["fox 1"]
    assert (
        len(set(labels("tag,date", "a,2020-01-01 10:00", "a,2020-01-01 10:05", "a,2020-01-02")))
        == 2
    )


def test_a_machines_many_rows_are_its_stations(read):
    rows = (f"{START * 1e3 + 500 * n},S{n % 2},47,{8 + n % 2 / 9},50,{n}" for n in range(80))
    log = read("\n".join(["time,station_id,latitude,longitude,confidence,lob", *rows]))
    assert set(log.stations) == {"S0", "S1"} and log.times[2] == pytest.approx(START + 1, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (b"\x1f\x8b\x08" + bytes(range(256)), "unpack"),
        ("fix,lat,lon\n1,2,3\n", "names no bearing"),
        ("fix,bearing\n1,2\n", "names no place"),
        ("lat,lon,bearing\n", "no row"),
        ("lat,lon,bearing\n47,8,4o\n", "line 2: bearing '4o'"),
        ("lat,lon,bearing\n47,8,1600\n", "0 to 360"),
        ("lat,lon,bearing\n147,8,10\n", "order"),
        ("lat,lon,bearing\n47 E,8,10\n", "line 2: lat"),
        ("lat,lon,bearing\n47,1,8,2,10\n", "semicolons"),
        ("lat,lon,bearing,std\n47,8,10,0\n", "standard deviation"),
        ("lat,lon,bearing,bearing\n47,8,10,20\n", "two columns"),
        ("x,y,bearing\n8.01,47.02,10\n8.02,47.01,20\n", "look like degrees"),
        ("x;y;bearing\n512,345;100;10\n", "decimals or thousands"),
        ("zone,x,y,bearing\n33N,5,5,10\n", "no place in UTM"),
        ("zone,x,y,bearing\n99,5,5,10\n", "no UTM zone"),
        ("<DATA><DOA>12</DOA><CONF>3</CONF><PWR>50</PWR></DATA>", "Kraken App"),
        (edited(LINES[0], f9=0, f10=0), "has a GPS fix"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_a_fault_is_named(read, content, words):
    with pytest.raises(ValueError, match=f"log.csv.*{words}"):
        read(content)


def test_unix_seconds_are_not_taken_for_milliseconds(read):
    log = read("".join(edited(own, f1=own.seconds) for own in LINES))
    assert log.times == pytest.approx([own.seconds for own in LINES], abs=1e-3, rel=0)


@pytest.mark.parametrize("form", ["xml", "json"])
def test_a_damaged_record_is_blamed_in_its_own_form(read, form):
    with pytest.raises(ValueError, match=f"none of its {form.upper()} records is whole"):
        read(FORMS[form](LINES[0]).replace("433", "n/a"))
