"""Captures replayed as datagrams between loopback sockets."""

import socket
import sys
import time

import numpy as np
import pytest
import synthetic_captures as make
from numpy.testing import assert_array_equal
from streaming import assert_same_packets, drain, joined

from caim.io.reading import read
from caim.stream import feeds, udp
from caim.stream.open_stream import open_stream

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
LOOPBACK = "udp://127.0.0.1:0"
JUNK = [b"", b"hello", b"\x11\x11 too short", bytes(2000)]


@pytest.fixture
def radio():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        sender.settimeout(10)
        yield sender


@pytest.fixture
def nexmon(shared_data):
    """Ten frames of four datagrams, and what the file gives."""
    path = shared_data / "captures/ubilocate/one_stream.pcap"
    return [frame[42:] for _, frame in make.pcap_records(path.read_bytes())], read(path)


def replay(radio, stream, datagrams, packets):
    pieces, deadline = [], time.monotonic() + 10
    for datagram in datagrams:
        radio.sendto(datagram, stream.address)
        pieces += stream.poll()
    while sum(piece.csi.shape[2] for piece in pieces) < packets and time.monotonic() < deadline:
        time.sleep(0.005)
        pieces += stream.poll()
    return pieces


def test_nexmon_datagrams_that_come_twice_out_of_order_or_never(radio, nexmon, monkeypatch):
    # A busy machine must not make datagrams late.
    monkeypatch.setattr(feeds, "_PATIENCE", 500_000)
    datagrams, whole = nexmon
    rng = np.random.default_rng(0)
    sent = [index for index in [*range(40), 3, 17, 17, 39] if index != 22]
    shuffled = sorted(sent, key=lambda index: index + rng.uniform(0, 7))
    with open_stream(LOOPBACK, antennas=4) as stream:
        pieces = replay(radio, stream, JUNK + [datagrams[i] for i in shuffled] + JUNK, 9)
    order, kept = joined(pieces, "sequence").argsort(), np.arange(10) != 5
    assert_array_equal(joined(pieces, "sequence")[order], whole.sequence[kept])
    assert_array_equal(joined(pieces, "csi")[..., order], whole.csi[..., kept])
    assert_array_equal(pieces[0].frequency, whole.frequency)
    assert np.abs(joined(pieces, "timestamps") - time.time()).max() < 60
    assert (stream.format, stream.skipped, stream.left_out) == ("nexmon", 8, 4 + 1)
    assert sum("hold no whole CSI packet" in note for note in stream.notes) == 1


def test_a_core_that_comes_too_late_joins_no_other_frame(radio, nexmon):
    datagrams, whole = nexmon
    with open_stream(LOOPBACK) as stream:
        pieces = replay(radio, stream, datagrams[:19], 0)
        time.sleep(0.07)
        for datagram in datagrams[19:]:
            radio.sendto(datagram, stream.address)
        pieces += replay(radio, stream, [], 9 - sum(piece.csi.shape[2] for piece in pieces))
    assert_array_equal(joined(pieces, "csi"), whole.csi[..., np.arange(10) != 4])


def test_a_whole_frame_does_not_wait(radio, nexmon, monkeypatch):
    datagrams, _ = nexmon
    with open_stream(LOOPBACK) as stream:
        replay(radio, stream, datagrams[:4], 1)
        monkeypatch.setattr(stream._feed.parser.joiner, "patience", 10**9)
        assert len(replay(radio, stream, datagrams[4:8], 1)) == 1


def test_feitcsi_sends_to_the_port_that_asked(radio, shared_data):
    path = shared_data / "captures/csikit/HT40_2452.csi"
    data = path.read_bytes()
    records = [data[at : at + 1184] for at in range(0, len(data), 1184)]
    with open_stream(LOOPBACK, carrier=2.442e9) as stream:
        stream.send("feitcsi --mode measure", "udp://{}:{}".format(*radio.getsockname()))
        assert radio.recvfrom(100) == (b"feitcsi --mode measure", stream.address)
        pieces = replay(radio, stream, [*JUNK, records[0][:-4], records[0], *records], 34)
    assert_same_packets(pieces, read(path, carrier=2.442e9))
    assert (stream.skipped, stream.left_out) == (5, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address")
def test_a_second_receiver_on_one_port_is_not_mixed_in(radio, monkeypatch):
    _, records = make.packet_logs()["feitcsi"]
    monkeypatch.setattr(udp, "_HANDOVER_SECONDS", 100)
    with open_stream(LOOPBACK) as stream, socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.2", 0))
        pieces = replay(radio, stream, records[:2], 2) + replay(other, stream, records[2:4], 0)
        assert joined(pieces + drain(stream), "csi").shape[2] == 2
        assert "a port of its own" in stream.notes[0]
        monkeypatch.setattr(udp, "_HANDOVER_SECONDS", 0)
        assert joined(replay(other, stream, records[4:], 2), "csi").shape[2] == 2


def test_addresses_and_formats_that_cannot_work(radio):
    for address in ("udp://127.0.0.1", "udp://:5500", "udp://127.0.0.1:99999"):
        with pytest.raises(ValueError, match="write udp://HOST:PORT"):
            open_stream(address)
    with pytest.raises(ValueError, match="only nexmon, feitcsi, angles, jsonl can"):
        open_stream(LOOPBACK, format="intel5300")
    with pytest.raises(OSError, match="a free port of its own"):
        open_stream("udp://{}:{}".format(*radio.getsockname()))
