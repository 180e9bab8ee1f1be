"""A KrakenSDR's frames."""

import os
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic_captures import counts, heimdall

import caim
from caim import CaimWarning, read
from caim.io.formats.heimdall_parser import HeimdallParser
from caim.io.request import Request

pytestmark = pytest.mark.filterwarnings("error")
START, RADIUS = 1_700_000_000_000, 0.25
SAMPLES = counts(5, 48)
FRAME, SURPLUS = heimdall(SAMPLES), bytes(2**18)


def heard(clockwise, offset=100e3, count=4800):
    """A tone from a far point, by the length of its path to each antenna on a compass rose."""
    angles = np.radians([*(72 * np.arange(5)), clockwise])
    places = np.c_[np.sin(angles), np.cos(angles)]
    delays = np.linalg.norm(RADIUS * places[:5] - 1e4 * places[5], axis=1) / 299_792_458
    times = np.arange(count) / 2.4e6
    noise = np.random.default_rng(0).normal(0, 0.03, (5, 2 * count)).view(complex)
    return np.exp(2j * np.pi * (offset * times - (433e6 + offset) * delays[:, None])) + noise


def saved(path, *parts):
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize(("band", "expected"), [((80e3, 120e3), -70), ((432.6e6, 432.8e6), 160)])
def test_the_circle_runs_clockwise_and_a_band_picks_its_source(tmp_path, band, expected):
    file = saved(tmp_path / "unnamed", heimdall(heard(70) + heard(200, -300e3)), SURPLUS)
    capture = read(file, band=band)
    found = caim.estimate([caim.Array.kraken(RADIUS)], [capture.csi], capture.frequency)
    assert (found.bearing - expected + 180) % 360 - 180 == pytest.approx(0, abs=0.5)


def test_files_folders_and_joined_frames_agree(tmp_path):
    frames = [heimdall(SAMPLES + n, START + 500 * n) + SURPLUS[: 999 * n] for n in range(12)]
    files = [saved(tmp_path / f"drive_{n}.iqf", frame) for n, frame in enumerate(frames)]
    saved(tmp_path / "._drive_0.iqf", b"junk")
    for source in (tmp_path, sorted(files), saved(tmp_path / "all.bin", *frames)):
        capture = read(source)
        assert (capture.format, capture.frequency.tolist()) == ("heimdall", [433e6])
        assert_array_equal(capture.csi[:, 0], np.hstack([SAMPLES + n for n in range(12)]))
        # A frame is stamped at its end.
        seconds = capture.timestamps[::48] - START / 1e3
        assert_allclose(seconds, np.arange(12) / 2 - 48 / 2.4e6, atol=1e-6)
    assert_array_equal(read(tmp_path, packets=(50, 60, 5)).csi[:, 0], SAMPLES[:, [2, 7]] + 1)
    saved(tmp_path / "other_3.iqf", FRAME)
    with pytest.raises(ValueError, match=r"several recordings \(drive, other\)"):
        read(tmp_path)


def test_a_site_takes_a_folder(tmp_path):
    (tmp_path / "frames").mkdir()
    for n, angle in enumerate((30, 60)):
        saved(tmp_path / "frames" / f"a_{n}.iqf", heimdall(heard(angle), START + 2000 * n))
    text = f'[[array]]\nlayout = "kraken"\nradius = {RADIUS}\ncapture = "frames"\n'
    site = caim.read_site(saved(tmp_path / "site.toml", text.encode()))
    parts = [part for _, part in caim.split_windows(site, seconds=0.9)]
    found = [caim.estimate(own.arrays, own.csi, own.frequency).bearing % 360 for own in parts]
    assert_allclose(found, [330, 300], atol=0.5)


@pytest.mark.parametrize(
    ("frame", "kind"),
    [
        (heimdall(SAMPLES * 2, kind=3), "calibration"),
        (heimdall(SAMPLES * 2, flags=(1, 1, 5, 1)), "calibration"),
        (heimdall(SAMPLES[:, :0], kind=1), "dummy"),
        (heimdall(SAMPLES * 2, flags=(1, 0, 4, 0)), "unaligned"),
        (heimdall(SAMPLES * 2, flags=(0, 0, 1, 0)), "unaligned"),
        (FRAME[:1500] + FRAME[1508:] + SURPLUS, "damaged"),
        (FRAME[:1500] + b"12345678" + FRAME[1500:], "damaged"),
        (FRAME[:28] + b"\xff" + FRAME[29:], "damaged"),
        (FRAME[:-100], "(damaged|cut-off)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_frames_without_a_bearing_are_left_out(tmp_path, frame, kind):
    with pytest.warns(CaimWarning, match=f"kept 2 of its frames, and left out 1 {kind}$"):
        capture = read(saved(tmp_path / "a.iqf", FRAME, frame, FRAME))
    assert_array_equal(capture.csi[:, 0], np.tile(SAMPLES, 2))
    with pytest.raises(ValueError, match=f"no usable Heimdall frame, but 1 {kind};"):
        read(saved(tmp_path / "a.iqf", frame))
    data = FRAME + frame + FRAME + SURPLUS[:50] + FRAME
    for size in (7, 1000, len(data)):
        parser = HeimdallParser(Request(tmp_path), live=True)
        for at in range(0, len(data), size):
            parser.feed(data[at : at + size])
        parser.finish()
        samples = np.frombuffer(b"".join(packet.data for packet in parser.take()), "<c8")
        assert_array_equal(samples.reshape(-1, 5).T, np.tile(SAMPLES, 3))
        assert parser.skipped + parser.left_out == 1


@pytest.mark.parametrize(
    ("frames", "note"),
    [
        ([FRAME, heimdall(SAMPLES, overdrive=4)], "1 of 2 frames overdrove"),
        ([heimdall(SAMPLES, flags=(0, 0, 0, 0))] * 2, "do not say whether"),
        ([heimdall(SAMPLES[:4]), FRAME, FRAME], "1 of another rate or channel count"),
        ([FRAME, FRAME, b""], "1 cut-off"),
        ([FRAME[700:] + FRAME, FRAME], "1 damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_notes(tmp_path, frames, note):
    files = [saved(tmp_path / f"a_{n}.iqf", frame) for n, frame in enumerate(frames)]
    with pytest.warns(CaimWarning, match=note):
        assert read(files).csi.shape == (5, 1, 96)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_frames_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    frames = [heimdall(heard(70) + heard(200, -300e3), START + 2 * n) for n in range(3)]
    with caim.open_stream(pipe, band=(80e3, 120e3)) as stream:
        threading.Thread(target=saved, args=[pipe, *frames], daemon=True).start()
        pieces = list(stream)
    csi = np.concatenate([piece.csi for piece in pieces], axis=2)
    (listed,) = caim.open_stream([saved(tmp_path / "a.iqf", *frames)], band=(80e3, 120e3))
    assert pieces[0].frequency.tolist() == listed.frequency.tolist() == [433.1e6]
    assert pieces[0].timestamps[0] == pytest.approx(listed.timestamps[0], abs=2e-6, rel=0)
    found = caim.estimate([caim.Array.kraken(RADIUS)], [csi], pieces[0].frequency)
    assert found.bearing % 360 == pytest.approx(290, abs=0.5)


def test_a_retuned_receiver_hops(tmp_path):
    file = saved(tmp_path / "a.iqf", FRAME, heimdall(SAMPLES, START + 9, carrier=150_000_000))
    assert read(file).packet_frequency[::48].tolist() == [433e6, 150e6]


def test_a_long_recording_is_thinned_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("caim.io.formats.heimdall._MOST_SAMPLES", 5000)
    samples = counts(5, 10_000)
    file = saved(tmp_path / "a.iqf", *(heimdall(samples, START + 10 * n) for n in range(40)))
    tracemalloc.start()
    with pytest.warns(CaimWarning, match="one sample in 400 is kept"):
        capture = read(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < file.stat().st_size / 5
    assert_array_equal(capture.csi[:, 0], np.tile(samples[:, ::400], 40))
    assert read(file, packets=(0, 20_000, 1)).packets == 20_000


def test_a_datatype_does_not_scramble_it(tmp_path):
    file = saved(tmp_path / "a.iqf", FRAME)
    with pytest.warns(CaimWarning, match="leave out datatype"):
        assert_array_equal(read(file, datatype="cf32", antennas=5).csi[:, 0], SAMPLES)
    with pytest.raises(ValueError, match="header gives 5 antennas, not 4"):
        read(file, antennas=4)
