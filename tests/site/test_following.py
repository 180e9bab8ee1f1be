"""Live input, on a clock that the tests turn, and through real pipes, sockets and processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from locator_site import csv_row, reports
from locator_site import write_site as write_locators
from moving_captures import (
    CAPTURES,
    intel_records,
    nexmon_datagrams,
    place,
    write_captures,
    write_site,
)

import caim
from caim.errors import holding_notes
from caim.stream import live
from caim.stream.frames import Windowing
from caim.stream.live import LiveFeed
from caim.stream.whole import load_inputs

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
RECORDS = intel_records(100)


class Over(Exception):
    pass


class Clock:
    """Stands in for `time`: sleeping turns it on, and appends what is due to the captures."""

    strftime = staticmethod(time.strftime)

    def __init__(self, folder, writes):
        self.folder, self.writes, self.now = folder, sorted(writes, key=lambda w: w[0]), 0.0
        self.end = self.writes[-1][0] + 3

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.01)
        while self.writes and self.writes[0][0] <= self.now:
            _, index, data = self.writes.pop(0)
            with (self.folder / CAPTURES[index]).open("ab" if data else "wb") as file:
                file.write(data)
        if self.now > self.end:
            raise Over


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """From (seconds, array, bytes) to each window's (time given, packets per array), and notes."""

    def replayed(writes, windowing=None, solving=0.0):
        clock, given = Clock(tmp_path, writes), []
        monkeypatch.setattr(live, "time", clock)
        feed = LiveFeed(load_inputs(write_site(tmp_path)), windowing or Windowing(0.1), follow=True)
        with holding_notes() as notes, pytest.raises(Over), closing(feed.frames()) as frames:
            for frame in frames:
                given.append((clock.now, [csi.shape[2] for csi in frame.recording.csi]))
                if solving:
                    clock.sleep(solving)
        replayed.ledger = feed.ledger
        return *map(np.array, zip(*given, strict=True)), "\n".join(notes)

    replayed.folder = tmp_path
    return replayed


def on_time(packets, arrays=range(4)):
    return [(n / 10, index, RECORDS[index][n]) for n in packets for index in arrays]


@pytest.mark.parametrize(
    "windowing", [Windowing(0.1), Windowing(0.1, match="start"), Windowing(packets=1)]
)
def test_half_written_and_lost_packets_delay_no_window(replay, windowing):
    writes = [each for n, each in enumerate(on_time(range(20))) if n % 7 != 6]
    halves = [(t - 0.03, i, data[:99]) for t, i, data in writes]
    times, counts, _ = replay(halves + [(t, i, data[99:]) for t, i, data in writes], windowing)
    assert counts.ravel().tolist() == [n % 7 != 6 for n in range(80)]
    ends = np.arange(20) / 10 + (windowing.seconds or 0)
    assert (times - ends).max() < 0.06


def test_a_receiver_that_lags_is_waited_for(replay):
    lagging = [(t + 0.4, index, data) for t, index, data in on_time(range(40), [2])]
    _, counts, _ = replay(on_time(range(40), [0, 1, 3]) + lagging)
    assert counts.tolist() == [[1, 1, 1, 1]] * 40


def test_the_receiver_that_keeps_time_stops_and_starts_afresh(replay):
    first = [*on_time(range(20), [0]), (5.5, 0, b""), *on_time(range(60, 80), [0])]
    times, counts, notes = replay(on_time(range(80), [1, 2, 3]) + first)
    assert counts.sum(axis=0).tolist() == [40, 80, 80, 80]
    assert counts[-10:].min() == 1
    assert np.diff(times).max() < 0.25
    assert "'AP0' is silent; the others go on" in notes
    assert "'AP0' is heard again" in notes


def test_a_transmitter_that_starts_counting_again_is_followed(replay):
    again = [(t + 10, index, data) for t, index, data in on_time(range(60))]
    _, counts, _ = replay(on_time(range(90, 100)) + again, Windowing(packets=1))
    assert counts.tolist() == [[1, 1, 1, 1]] * 70


def test_total_silence_is_noted_but_a_rare_sender_is_no_fault(replay):
    notes = replay(on_time(range(20)))[2]
    assert "no packet has come for 2 s" in notes
    rare = [(5 * n, index, RECORDS[index][n]) for n in range(8) for index in range(4)]
    for name in CAPTURES:
        (replay.folder / name).unlink()
    assert replay(rare, Windowing(packets=1))[2].count("silent") == 1


def test_all_arrays_keep_one_transmitter(replay):
    two = intel_records(30, walkers=2)
    writes = [(n / 10, index, two[index][2 * n]) for n in range(30) for index in range(4)]
    busy = [(n / 10 + 0.05, 0, two[0][2 * n + 1] * 5) for n in range(30)]
    _, counts, notes = replay(writes + busy)
    assert counts.tolist() == [[1, 1, 1, 1]] * 30
    assert "keeping 02:00:00:00:00:00" in notes


def test_a_slow_solver_drops_the_oldest_windows_and_says_how_many(replay):
    times, counts, notes = replay(on_time(range(100)), solving=0.3)
    assert times[-1] < 12.5
    assert f"{100 - len(counts)} window(s) were dropped in all" in notes
    assert 50 < 100 - len(counts) < 70
    assert replay.ledger == (counts.sum(), {"to keep up": 400 - counts.sum()})


def test_times_that_go_back_for_good_start_the_windows_afresh(tmp_path, monkeypatch):
    rows = [(own[0], 0, csv_row(own[0] % 6 + 100 * (own[0] < 6), *own[1:])) for own in reports(119)]
    header = (0, 0, "time,tag,locator,azimuth,elevation\n")
    clock, times = Clock(tmp_path, [(t, i, row.encode()) for t, i, row in [header, *rows]]), []
    monkeypatch.setattr(live, "time", clock)
    inputs = load_inputs(write_locators(tmp_path, CAPTURES[0]))
    feed = LiveFeed(inputs, Windowing(0.05), by_address=True, follow=True)
    with holding_notes() as notes, pytest.raises(Over), closing(feed.frames()) as frames:
        times.extend(frame.time for frame in frames)
    assert sum(time < 6 for time in times) > 20
    assert "start afresh" in " ".join(notes)
    assert feed.ledger.used + feed.ledger.dropped.total() == len(rows)


def test_what_was_in_the_files_at_the_start_is_not_dropped(replay, tmp_path):
    write_captures(tmp_path, [own[:60] for own in RECORDS])
    _, counts, notes = replay([(9, index, RECORDS[index][60]) for index in range(4)], solving=0.1)
    assert len(counts) == 61
    assert "dropped" not in notes


def test_pipes_lose_nothing_and_end_the_run(run):
    write_site(Path())
    for name, own in zip(CAPTURES, RECORDS, strict=True):
        os.mkfifo(name)
        threading.Thread(
            target=Path(name).write_bytes, args=[b"".join(own[:20])], daemon=True
        ).start()
    piped = run("track site.toml --json").out
    for name in CAPTURES:
        Path(name).unlink()
    write_captures(Path(), [own[:20] for own in RECORDS])
    assert piped == run("track site.toml --json").out


@pytest.mark.parametrize(
    ("name", "antennas"), [("ubilocate/one_stream.pcap", 4), ("csikit/HT40_2452.csi", 2)]
)
def test_real_captures_replayed_through_growing_files(shared_data, tmp_path, name, antennas):
    path, paths = shared_data / "captures" / name, [tmp_path / each for each in CAPTURES]
    whole, data = caim.read(path, carrier=5.21e9), path.read_bytes()

    def write():
        for at in range(0, len(data), 3001):
            for each in paths:
                with each.open("ab") as file:
                    file.write(data[at : at + 3001])
            time.sleep(0.005)

    writer = threading.Thread(target=write)
    writer.start()
    inputs = load_inputs(write_site(tmp_path, count=antennas))
    with closing(
        LiveFeed(inputs, Windowing(packets=1, match="order"), follow=True).frames()
    ) as frames:
        given = [frame.recording.csi for frame in islice(frames, whole.csi.shape[2])]
    writer.join()
    for number, own in enumerate(given):
        heard = [csi for csi in own if csi.size]
        assert heard
        assert all(np.array_equal(csi[..., 0], whole.csi[..., number]) for csi in heard)


def free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for each in held:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in held]


def command(line, folder):
    def interruptible():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": folder}
    return subprocess.Popen(
        [sys.executable, "-m", "caim", *line.split()], preexec_fn=interruptible, **pipes
    )


@pytest.mark.slow
def test_datagrams_that_come_late_twice_or_never_are_tracked_until_ctrl_c(tmp_path):
    ports, rng = free_ports(4), np.random.default_rng(0)
    site = write_site(tmp_path, [f"udp://127.0.0.1:{port}" for port in ports], count=4)
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", 0))
        radio.settimeout(60)
        to = "udp://{}:{}".format(*radio.getsockname())
        site.write_text(f"{site.read_text()}\ncommand = {{ text = 'go', to = '{to}' }}")
        with command(
            "track site.toml --packets 2 --rate 20 -o rows.jsonl --plot t.png", tmp_path
        ) as process:
            try:
                assert radio.recv(100) == b"go"
                for number in range(0, 60, 2):
                    sent = [
                        (datagram, port)
                        for index, port in enumerate(ports)
                        for n in (number, number + 1)
                        for datagram in nexmon_datagrams(index, n, 20, rng)
                        * rng.choice([0, 1, 1, 1, 2])
                    ]
                    for at in np.argsort(np.arange(len(sent)) + rng.uniform(0, 6, len(sent))):
                        radio.sendto(sent[at][0], ("127.0.0.1", sent[at][1]))
                    time.sleep(0.1)
                time.sleep(1)
                before = (tmp_path / "rows.jsonl").read_text()
            finally:
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130, process.stderr.read()
    rows = list(map(json.loads, before.splitlines()))
    first = rows[0]["time"]
    assert len(rows) >= 25
    assert (
        np.median([np.linalg.norm(r["position"] - place(r["time"] - first)) for r in rows]) < 0.25
    )
    assert (tmp_path / "t.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("line", ["track site.toml --csv", "locate site.toml --packets 1 --csv"])
def test_rows_come_while_the_run_goes_on_and_a_closed_pipe_ends_it(tmp_path, line):
    write_captures(tmp_path, [own[:5] for own in RECORDS])
    with command(f"{line} --follow", tmp_path) as process:
        try:
            assert len([process.stdout.readline() for _ in range(6)][-1].split(",")) > 8
            process.stdout.close()
            for name, own in zip(CAPTURES, RECORDS, strict=True):
                with (tmp_path / name).open("ab") as file:
                    file.write(b"".join(own[5:]))
            assert process.wait(60) == 1
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("capture", "line", "message"),
    [
        ("udp://127.0.0.1", "track site.toml", "write udp://HOST:PORT"),
        ("udp://127.0.0.1:0", "locate site.toml", "use caim track"),
        ("a.dat'\ncommand = 'go", "track site.toml", "command must be a table"),
    ],
)
def test_a_wrong_use_of_an_address_is_named(run, capture, line, message):
    write_site(Path(), [capture] * 4)
    assert message in run(line, status=1).err
