"""Locators' angles, from files, serial ports and UDP."""

import os
import socket
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from locator_site import LOCATORS, address, place, reports, seen, silabs, ublox
from numpy.testing import assert_allclose

import caim
from caim.errors import holding_notes
from caim.io.counters import Counters
from caim.io.formats.angles import AngleParser
from caim.io.request import Request

pytestmark = pytest.mark.filterwarnings("error")
REPORTS = list(reports(10, tags=2))
TRUTH = np.array([seen(index, place(seconds, tag)) for seconds, tag, _, index in REPORTS])
UBLOX = "".join(ublox(*own) for own in REPORTS)
SILABS = "".join("{} {}\n".format(*silabs(*own)) for own in REPORTS)


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "log").write_bytes(text.encode(encoding))
    return caim.read(tmp_path / "log", **options)


def gathered(stream, count):
    pieces, deadline = [], time.monotonic() + 30
    while sum(piece.packets for piece in pieces) < count and time.monotonic() < deadline:
        pieces += stream.poll()
    return np.vstack([piece.angles for piece in pieces])


@pytest.mark.parametrize("text", [UBLOX, SILABS], ids=["ublox", "silabs"])
def test_a_log_gives_each_reports_angles_and_names(tmp_path, text):
    capture = read(tmp_path, text)
    assert_allclose(capture.angles[:, :2], TRUTH, atol=0.5)
    assert np.isnan(capture.angles[:, 2]).all()
    assert capture.locator[3].endswith(LOCATORS[3])
    assert capture.transmitter[4].endswith(address(1))
    assert capture.sequence[::8].tolist() == list(range(65530, 65540))
    assert read(tmp_path, text, tag="60:a4:00:00:00:01", locator=LOCATORS[2]).packets == 10


def test_real_ublox_angles_point_at_the_surveyed_walk(shared_data):
    folder = shared_data / "captures/ublox"
    capture = caim.read(folder / "beacons_mobility_use-case2_run1.txt")
    stops = np.loadtxt(folder / "gt_mobility_use-case2_run1.txt", delimiter=",")
    walk = [np.interp(capture.timestamps, stops[:, 0] / 1e3, stops[:, k] / 100) for k in (2, 3)]
    for name, x, y, facing in [
        (6501, 0, 3, 0),
        (6502, 6, 0, 90),
        (6503, 12, 3, 180),
        (6504, 6, 6, 270),
    ]:
        own = capture.locator == str(name)
        true = np.degrees(np.arctan2(walk[1] - y, walk[0] - x))[own] - facing
        assert np.median(abs((capture.angles[own, 0] - true + 180) % 360 - 180)) < 12
        # The anchors hang above the tag.
        assert np.median(capture.angles[own, 1]) < 0


def test_a_real_silabs_log_is_read_whole(shared_data):
    capture = caim.read(shared_data / "captures/silabs/angles.txt")
    assert (capture.packets, capture.sequence[0], capture.timestamps) == (300, 2306, None)
    assert_allclose(capture.angles[0, :2], [-82.8228, 14.0047], atol=1e-4)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_anchors_that_count_from_their_own_starts_share_the_logs_clock(tmp_path, is_shuffled):
    rng, own = np.random.default_rng(0), list(reports(40, rate=1))
    if is_shuffled:
        own.sort(key=lambda report: report[0] + rng.random() / 10)
    times = read(tmp_path, "".join(ublox(*each, counter=False) for each in own)).timestamps
    assert np.ptp((times - [each[0] for each in own])[40:]) < 0.01


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,tag,locator,azimuth,elevation\n1.5,a,L,-12.5,30\n", "utf-8"),
        (
            "Angle and time log\n\nAnchor;Az (deg);El (deg);Tag;Time\r\n;;;;\r\nL;-12,5;30;a;1,5",
            "utf-16",
        ),
        ('"tag","locator","time_ms","azimuth","el"\n"a","L",1500,"-12,5",30\n', "utf-8-sig"),
        (
            "t\ttag\tlocator\tazimuth\televation\ns\t\t\trad\trad\n1.5\ta\tL\t-0.218166\t0.523599",
            "ascii",
        ),
        (
            "time,tag,locator,azimuth,elevation\n1970-01-01T00:00:01.500Z,a,L,-12.5\xb0,30\xb0\n",
            "cp1252",
        ),
        ('{"time": 1.5, "tag": "a", "locator": "L", "azimuth": -12.5, "elevation": 30}', "utf-8"),
        ('1.5 x/angle/L/a {"azimuth": -12.5,\n"elevation": 30}\nx/position/E/a {"x": 1}', "utf-8"),
    ],
)
def test_a_table_or_an_object_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    capture = read(tmp_path, text, encoding)
    assert_allclose(capture.angles, [[-12.5, 30, np.nan]], atol=1e-3)
    assert (capture.timestamps[0], capture.transmitter[0], capture.locator[0]) == (1.5, "a", "L")


def test_a_table_of_samples_may_have_a_column_of_angles(tmp_path):
    text = "tag,azimuth,ant0_re,ant0_im,ant1_re,ant1_im\n1,30,1,0,0,1\n1,30,1,0,0,1\n"
    assert read(tmp_path, text).format == "csv"


@pytest.mark.parametrize(
    "fault",
    [
        '+UUDF:60A4,-50,12,"x"\n',
        '+UUDF:60A4,-50,12,120,-50,37,"A","",5\n',
        'a/angle/L/T {\n\t"azimuth":\t12,\n',
        'a/angle/L/T {"azimuth": "west"}\n',
        'a/angle/L/T {"azimuth": NaN}\n',
        "a/angle/L/T (null)\n",
        '{"tag": "\\ud800", "azimuth": 1}\n',
        '{"sequence": 1e300, "azimuth": 1}\n',
    ],
)
def test_a_malformed_message_is_counted_and_costs_no_other(tmp_path, fault):
    with pytest.warns(caim.CaimWarning, match="skipped 1 malformed"):
        assert read(tmp_path, SILABS + fault + SILABS).packets == 2 * len(REPORTS)


@given(st.lists(st.integers(1, 400), min_size=1), st.sampled_from([UBLOX, SILABS]))
def test_chunks_may_end_anywhere(sizes, text):
    parser, data, at = AngleParser(Request("log"), live=True), text.encode(), 0
    while at < len(data):
        for size in sizes:
            parser.feed(data[at : (at := at + size)])
    assert_allclose([each.values[:2] for each in parser.take()], TRUTH, atol=0.5)
    assert not parser.skipped


def test_a_serial_bridge_may_cut_its_lines_anywhere():
    with caim.open_stream("udp://127.0.0.1:0", format="angles") as stream:
        with socket.socket(type=socket.SOCK_DGRAM) as cutting:
            for at in range(0, len(UBLOX), 50):
                cutting.sendto(UBLOX[at : at + 50].encode(), stream.address)
            assert_allclose(gathered(stream, len(TRUTH))[:, :2], TRUTH, atol=0.5)
        with socket.socket(type=socket.SOCK_DGRAM) as bare, holding_notes():
            for payload in (b"\xff\x00junk", ublox(*REPORTS[0]).strip().encode()):
                bare.sendto(payload, stream.address)
            assert (len(gathered(stream, 1)), stream.skipped) == (1, 1)


def test_a_serial_port_is_set_to_its_speed_and_echoes_nothing():
    termios = pytest.importorskip("termios")
    device, port = os.openpty()
    with caim.open_stream(os.ttyname(port), format="angles", baud=1_000_000) as stream:
        settings = termios.tcgetattr(port)
        assert (settings[4], settings[3] & termios.ECHO) == (termios.B1000000, 0)
        os.write(device, ("+STARTUP\r\nOK\r\n" + UBLOX[:2000]).encode())
        assert_allclose(gathered(stream, 20)[:20, :2], TRUTH[:20], atol=0.5)
        assert not stream.skipped
    os.close(device)
    os.close(port)


def test_receivers_agree_on_the_numbers_of_several_counters_whatever_they_lose():
    kinds = np.random.default_rng(0).choice(3, 1500, p=[0.8, 0.15, 0.05])
    starts = enumerate((3500, 4096 + 1500, 4096 + 2500))
    true = np.choose(kinds, [start + np.cumsum(kinds == k) for k, start in starts])
    for heard in (true, true[np.arange(len(true)) % 7 != 5]):
        counters = Counters(4096)
        values = [counters.unwrap("tag", number % 4096) for number in heard.tolist()]
        assert values == heard.tolist()
