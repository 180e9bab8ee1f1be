import json
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import ProxyHandler, build_opener

import pytest
from kraken_logs import FOX, START, drive, station, towards, van, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and pipes")


class Command:
    def __init__(self, line, folder):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "caim", *line.split()]
        self.process = subprocess.Popen(command, cwd=folder, text=True, **pipes)
        self.lines, self.seen = queue.Queue(), []
        streams = self.process.stdout, self.process.stderr
        self.readers = [threading.Thread(target=self.read, args=[own]) for own in streams]
        for reader in self.readers:
            reader.start()

    def read(self, stream):
        for line in stream:
            self.seen.append(line)
            self.lines.put(line)

    def until(self, words):
        while words not in (line := self.lines.get(timeout=60)):
            pass
        return line

    def end(self, how=signal.SIGTERM):
        if how:
            self.process.send_signal(how)
        status = self.process.wait(60)
        for reader in self.readers:
            reader.join()
        return status

    @property
    def rows(self):
        return [json.loads(line) for line in self.seen if line.startswith("{")]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def starting(line):
            command = Command(line, tmp_path)
            stack.enter_context(command.process)
            stack.callback(command.end, signal.SIGKILL)
            return command

        yield starting


@contextmanager
def serving(pages, port=0):
    """A station on loopback that gives each page once, and then stays at the last."""
    pages = list(pages)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write((pages.pop(0) if len(pages) > 1 else pages[0]).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def miss(row, truth=FOX):
    return towards((row["latitude"], row["longitude"]), truth)[1]


def test_a_growing_log_is_followed_through_a_rotation_to_its_map(start, tmp_path):
    command, text = start("locate d.csv --follow -o f.geojson"), [own.csv() for own in drive()]
    command.until("waiting")
    (path := tmp_path / "d.csv").write_text("".join(text[:30]) + text[30][:500])
    command.until(" 30  ")
    assert json.loads((tmp_path / "f.geojson").read_text())["features"]
    with path.open("a") as file:
        file.write(text[30][500:] + "".join(text[31:60]))
    command.until(" 60  ")
    write(tmp_path / "new.csv", drive()[60:]).replace(path)
    command.until(" 120  ")
    assert command.end() == 130 and "damaged" not in "".join(command.seen)
    fix = json.loads((tmp_path / "f.geojson").read_text())["features"][-1]
    assert towards(fix["geometry"]["coordinates"][::-1], FOX)[1] < 40


@pytest.mark.slow
def test_a_page_is_polled_through_torn_writes_and_an_outage(start):
    lines = drive(600)[::50]
    pages = [text for own in lines[:6] for text in (own.csv()[:700], "", own.csv())]
    with serving(pages) as port:
        command = start(f"locate http://127.0.0.1:{port}/DOA_value.html --follow --json --serve 0")
        url = command.until("showing the map").split()[-1]
        command.until('"lines": 6,')
    command.until("does not answer")
    with serving([own.csv() for own in lines[5:]], port):
        command.until('"lines": 12,')
    state = json.load(build_opener(ProxyHandler({})).open(f"{url}state"))
    assert "433.92" in state["picked"] and command.end() == 130
    assert miss(command.rows[-1]) < 100 and "damaged" not in "".join(command.seen)


@pytest.mark.slow
def test_a_pipe_ends_the_run_and_a_saved_table_replaces_its_rows(start, tmp_path):
    piped = start("locate /dev/stdin --follow --json")
    (path := tmp_path / "t.csv").write_text("fix,x,y,bearing\nA,0,0,45\nA,800,0,315\nB,0,0,5\n")
    typed = start("locate t.csv --follow --json")
    piped.process.stdin.write("".join(own.xml() for own in drive()))
    piped.process.stdin.close()
    assert piped.end(None) == 0 and miss(piped.rows[-1]) < 40
    typed.until('"B"')
    path.write_text("fix,x,y,bearing\nA,0,0,45\nA,400,0,315\nB,0,0,5\n")
    row = json.loads(typed.until('"A"'))
    assert (row["x"], row["lines"]) == (pytest.approx(200, abs=10), 2)
    assert typed.end() == 130 and [own["label"] for own in typed.rows] == ["A", "B", "A"]


@pytest.mark.slow
def test_live_tracks_wait_for_each_station_and_take_in_a_late_one(start, tmp_path):
    write(tmp_path / "a.csv", station(0, 20))
    with serving([own.xml() for own in station(1, 20)]) as port:
        command = start(
            f"track a.csv http://127.0.0.1:{port}/doa.xml c.csv --follow --json --serve 0"
        )
        url = command.until("showing the map").split()[-1]
        command.until(f'"time": {START + 19:.0f}')
    for number, name in ((0, "a.csv"), (2, "c.csv")):
        with (tmp_path / name).open("a") as file:
            file.write("".join(own.csv() for own in station(number, 40)[20:]))
    command.until(f'"time": {START + 38:.0f}')
    time.sleep(0.2)
    state = json.load(build_opener(ProxyHandler({})).open(f"{url}state"))
    assert len(state["arrays"]) == 3 and command.end() == 130
    assert max(miss(row, van(row["time"])) for row in command.rows) < 250


def test_a_station_without_its_scheme_is_not_awaited_as_a_file(start):
    command = start("locate 127.0.0.1:8081/doa.xml --follow")
    assert "write http://127.0.0.1:8081/doa.xml" in command.until("8081")
    assert command.end(None) == 1


def test_a_station_that_never_answered_is_not_blamed_on_its_squelch(start):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        command = start(f"locate http://127.0.0.1:{unheard.getsockname()[1]}/doa.xml --follow")
        command.until("trying on")
        assert command.end() == 130
    assert "left out: it does not answer" in "".join(command.seen)
