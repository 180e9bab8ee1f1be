"""Captures in pieces: finished files, growing files and pipes."""

import os
import time
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import synthetic_captures as make
from fuzz_readers import damaged
from numpy.testing import assert_allclose, assert_array_equal
from streaming import assert_same_packets, drain, joined
from synthetic_captures import counts

from caim import CaimWarning
from caim.io import packet_files
from caim.io.reading import read
from caim.io.request import CaptureError
from caim.stream import feeds
from caim.stream.open_stream import open_stream

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
LOGS = make.packet_logs()
WHOLE = {name: header + b"".join(records) for name, (header, records) in LOGS.items()}
C6_ROW = make.esp32_short(np.r_[0, counts(56)])
# One of each format whose packets are all alike, or made so.
RECORDINGS = {
    "csiread/sample_0x1_ap.dat": {"stream": 1, "carrier": 5.32e9},
    "csiread/ath_csi_1.dat": {},
    "csiread/rx_by_qca9300.csi": {"packets": (5, 900, 7)},
    "csikit/picoscenes_ax200_example.csi": {"transmitter": "d0:6e:de:27:6b:63"},
    "csikit/VHT80_5500.csi": {},
    "csikit/example_43455c0.pcap": {},
    "csikit/example_data.csv": {},
    "ubilocate/four_streams.pcap": {"stream": 3},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture"


@pytest.fixture
def no_pause(monkeypatch):
    """Take any empty read for a pause, which ends the wait for a Nexmon frame's cores."""
    monkeypatch.setattr(feeds, "_PAUSE", -1)


@pytest.fixture
def expected(tmp_path):
    def expected(data, **options):
        (tmp_path / "whole").write_bytes(data)
        return read(tmp_path / "whole", **options)

    return expected


def trickle(data, write, stream, largest):
    """Write in chunks of random sizes, and poll after each."""
    rng, at, pieces = np.random.default_rng(0), 0, []
    while at < len(data) and not stream.ended:
        at += write(data[at : at + rng.integers(1, largest + 1)])
        pieces += drain(stream)
    return pieces


@pytest.mark.parametrize(
    "name", [*RECORDINGS, "csikit/rx_8_211119_171706.csi", "csiread/rx_by_iwl5300.csi"]
)
def test_the_pieces_of_a_recording_join_to_what_read_gives(shared_data, monkeypatch, name):
    file, options = shared_data / "captures" / name, RECORDINGS.get(name, {})
    whole = read(file, **options)
    monkeypatch.setattr(packet_files, "CHUNK_BYTES", 9001)
    with open_stream(file, **options) as stream:
        pieces = list(stream)
    assert len(pieces) > 2
    assert_same_packets(pieces, whole)
    assert (stream.format, stream.notes) == (whole.format, whole.notes)


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_replayed_through_a_growing_file(shared_data, path, name):
    file, options = shared_data / "captures" / name, RECORDINGS[name]
    with open_stream(path, follow=True, **options) as stream:
        assert (stream.poll(), stream.ended, stream.format) == ([], False, "")
        with path.open("wb", buffering=0) as writer:
            pieces = trickle(file.read_bytes(), writer.write, stream, 9000)
    assert_same_packets(pieces, read(file, **options))


@needs_pipes
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_replayed_through_a_pipe(shared_data, path, name):
    file, options = shared_data / "captures" / name, RECORDINGS[name]
    os.mkfifo(path)
    with open_stream(path, **options) as stream:
        assert (stream.poll(), stream.ended) == ([], False)
        with path.open("wb", buffering=0) as writer:
            pieces = trickle(file.read_bytes(), writer.write, stream, 30_000)
        pieces += list(stream)
    assert_same_packets(pieces, read(file, **options))


@pytest.mark.parametrize(
    "data",
    [
        *WHOLE.values(),
        make.pcapng(make.pcap_records(WHOLE["nexmon"])),
        b"\0" + WHOLE["atheros"],
        ("boot: 1,2\r\n" + WHOLE["esp32"].decode().replace("\n", "\r\n")).encode("utf-16"),
    ],
    ids=[*WHOLE, "pcapng", "marked atheros", "utf-16"],
)
@pytest.mark.usefixtures("no_pause")
def test_a_half_written_packet_waits_for_its_rest(path, expected, data):
    with path.open("wb", buffering=0) as writer, open_stream(path, follow=True) as stream:
        pieces = trickle(data, writer.write, stream, 20)
    assert_same_packets(pieces, expected(data))
    assert (stream.notes, stream.skipped) == ((), 0)


@pytest.mark.usefixtures("no_pause")
def test_a_lone_nexmon_frame_comes_after_a_pause(path):
    header, records = LOGS["nexmon"]
    path.write_bytes(header + records[0])
    with open_stream(path, follow=True) as stream:
        assert joined(drain(stream), "sequence").tolist() == [0]


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("how", ["truncated", "replaced"])
@pytest.mark.usefixtures("no_pause")
def test_a_receiver_that_restarts_is_followed_and_time_goes_on(path, expected, name, how):
    header, records = LOGS[name]
    path.write_bytes(header + b"".join(records[3:]) + records[0][:50])
    with open_stream(path, follow=True) as stream:
        pieces = drain(stream)
        if how == "replaced":
            path.unlink()
            assert drain(stream) == []
        # The new file is already longer than the old one was.
        path.write_bytes(WHOLE[name])
        pieces += drain(stream)
    assert_array_equal(joined(pieces, "csi"), expected(WHOLE[name]).csi[..., np.r_[3:6, :6]])
    steps = np.diff(joined(pieces, "timestamps"))
    assert 0 < steps.min() <= steps.max() < 30
    assert stream.restarts == 1
    assert any("restarted" in note for note in stream.notes)


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.usefixtures("no_pause")
def test_packets_appended_to_a_broken_one_are_found(path, expected, name):
    header, records = LOGS[name]
    path.write_bytes(header + records[0] + records[1][:100] + b"".join(records[2:]))
    with open_stream(path, follow=True) as stream:
        csi = joined(drain(stream), "csi")
    whole = expected(WHOLE[name]).csi
    assert_array_equal(csi[..., [0, -3, -2, -1]], whole[..., [0, 3, 4, 5]])
    assert all(
        (whole == packet[..., None]).all(axis=(0, 1)).any() for packet in csi.T.swapaxes(1, 2)
    )
    assert stream.skipped > 0


@needs_pipes
def test_a_followed_pipe_outlives_its_writers(path):
    os.mkfifo(path)
    header, records = LOGS["nexmon"]
    with open_stream(path, follow=True) as stream:
        pieces = []
        for part in (records[:3], records[3:]):
            path.write_bytes(header + b"".join(part))
            pieces += drain(stream) + drain(stream)
        assert (stream.ended, stream.restarts) == (False, 1)
    assert joined(pieces, "sequence").tolist() == [0, 1, 2, 3, 4, 5]


@needs_pipes
def test_a_serial_port_gives_rows_until_it_is_unplugged(expected):
    board, port = os.openpty()
    with open_stream(os.ttyname(port)) as stream:
        os.close(port)
        os.write(board, WHOLE["esp32"][:-1] + b"\r\n")
        pieces, deadline = [], time.monotonic() + 10
        while sum(piece.csi.shape[2] for piece in pieces) < 6 and time.monotonic() < deadline:
            pieces += stream.poll()
        os.close(board)
        assert list(stream) == []
    assert_same_packets(pieces, expected(WHOLE["esp32"]))


def test_counters_stay_unwrapped_across_pieces(path):
    steps = np.arange(12)
    clocks, numbers = 2**32 - 2500 + 1000 * steps, 3000 + 1000 * steps
    with path.open("wb", buffering=0) as writer, open_stream(path, follow=True) as stream:
        pieces = []
        for clock, number in zip(clocks, numbers, strict=True):
            writer.write(make.intel(counts(30, 3, 1), clock % 2**32, sequence=number))
            pieces += stream.poll()
    assert len(pieces) == 12
    assert_array_equal(joined(pieces, "timestamps"), clocks / 1e6)
    assert_array_equal(joined(pieces, "sequence"), numbers)


def test_a_reboot_or_a_garbled_time_does_not_throw_the_clock(path):
    clocks = [900_000_000, 900_001_000, 9_002, 900_003_000, 500, 1_500]
    path.write_text("".join(make.esp32(counts(64), clock) for clock in clocks))
    with open_stream(path, follow=True) as stream:
        times = joined(drain(stream), "timestamps")
    assert_allclose(times - 900, [0, 0.001, 0.001, 0.003, 0.003, 0.004], atol=1e-5)


@pytest.mark.parametrize("follow", [False, True])
def test_every_transmitter_gets_what_read_gives_for_it(path, follow):
    senders = [bytes([2, 0, 0, 0, 0, number]) for number in (1, 2, 2, 3)]
    path.write_bytes(
        b"".join(
            make.intel(counts(30, 3, 1, seed=t), t, wide=t % 4 == 3, sequence=99 * t, sender=who)
            for t, who in enumerate(senders * 200)
        )
    )
    with open_stream(path, follow=follow, every_transmitter=True) as stream:
        pieces = drain(stream)
    assert (stream.notes, stream.left_out) == ((), 0)
    for address in {sender.hex(":") for sender in senders}:
        own = [piece for piece in pieces if piece.transmitter[0] == address]
        assert_same_packets(own, read(path, transmitter=address))


def test_a_live_stream_settles_on_the_commonest_kind(path):
    stray, usual = make.intel(counts(30, 2, 1), antennas=(0, 1)), make.intel(counts(30, 3, 1))
    with path.open("wb", buffering=0) as writer, open_stream(path, follow=True) as stream:
        antennas = []
        for record in [stray, *[usual] * 4, stray, stray, usual]:
            writer.write(record)
            antennas += [len(piece.csi) for piece in stream.poll()]
    assert antennas[0] == 2
    assert antennas[1:] == [3] * (7 - stream.left_out)
    assert stream.left_out <= 4
    assert "are now (3 antennas" in stream.notes[-1]


@pytest.mark.parametrize("follow", [False, True])
def test_memory_does_not_grow_with_length(path, follow):
    record, peaks = make.feitcsi(counts(242, 2, 2), modulation=3, width=2), []
    for count in (200, 2000):
        path.write_bytes(record * count)
        tracemalloc.start()
        with open_stream(path, follow=follow) as stream:
            while stream.behind:
                count -= sum(piece.csi.shape[2] for piece in stream.poll())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == 0
    assert peaks[1] < 1.2 * peaks[0]


def test_a_file_of_arrays_comes_as_one_piece(tmp_path):
    np.save(tmp_path / "plain.npy", counts(3, 30, 20))
    (piece,) = open_stream(tmp_path / "plain.npy", axes="antenna,subcarrier,packet")
    assert_array_equal(piece.csi, counts(3, 30, 20))
    (tmp_path / "iq").write_bytes(counts(50).astype("<c8").tobytes())
    (piece,) = open_stream([tmp_path / "iq"] * 2, datatype="cf32", rate=1e6)
    assert piece.csi.shape == (2, 1, 50)
    with pytest.raises(ValueError, match="npy cannot be read as it arrives"):
        open_stream(tmp_path / "plain.npy", follow=True).poll()


@pytest.mark.parametrize(
    "data",
    [*WHOLE.values(), make.pcapng(make.pcap_records(WHOLE["nexmon"])), 4 * C6_ROW],
    ids=[*WHOLE, "pcapng", "c6"],
)
@pytest.mark.usefixtures("no_pause")
def test_damage_to_a_followed_file_raises_nothing_but_a_users_error(path, data):
    given = 0
    for seed in range(40):
        path.write_bytes(damaged(data, seed))
        with suppress(CaptureError), open_stream(path, follow=True) as stream:
            given += any(piece.csi.size for piece in drain(stream))
    assert given >= 10


def test_what_cannot_be_streamed_is_refused_or_explained(path, monkeypatch):
    monkeypatch.setattr(feeds, "_SILENCE", -1)
    with pytest.raises(FileNotFoundError):
        open_stream(path)
    with pytest.raises(IsADirectoryError):
        open_stream(path.parent, follow=True)
    with pytest.raises(ValueError, match="cannot count from the end"):
        open_stream(path, follow=True, packets=(-5, None))
    path.write_bytes(WHOLE["atheros"])
    with pytest.raises(ValueError, match=r"atheros takes the options .*, not chip"):
        open_stream(path, follow=True, chip="4358").poll()
    with (
        open_stream(path, follow=True, antennas=2) as stream,
        pytest.warns(CaimWarning, match=r"fit no option, as \(3 antennas"),
    ):
        assert drain(stream) == []
    path.write_bytes(b"\xff" * 100)
    with open_stream(path, follow=True) as stream:
        drain(stream)
        assert "no packet that caim recognises yet" in stream.notes[0]
        path.write_bytes(b"\xff" * 200_000)
        with pytest.raises(ValueError, match="name its format"):
            drain(stream)
        assert stream.ended


@needs_pipes
def test_a_pipe_joined_midway_or_closed_early(path):
    os.mkfifo(path)
    with open_stream(path, format="picoscenes") as stream:
        path.write_bytes(WHOLE["picoscenes"][70:])
        assert joined(list(stream), "sequence").tolist() == [1, 2, 3, 4, 5]
    with open_stream(path) as stream:
        path.write_bytes(b"")
        with pytest.raises(ValueError, match="closed before any bytes came"):
            stream.poll()
