"""Against Mosquitto on loopback."""

import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from locator_site import MOSQUITTO, Broker, address, free_port, place, reports, silabs, write_site

import caim
from caim.errors import holding_notes
from caim.stream.mqtt import Publisher, Subscription

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
SECRET = "s3cret/w0rd"


def publish(broker, messages, **options):
    from paho.mqtt.publish import multiple

    multiple([(*own, 1) for own in messages], "127.0.0.1", broker.port, **options)


def until(test):
    deadline = time.monotonic() + 30
    while not test():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def numbers(stream, count):
    found = []
    until(lambda: found.extend(n for p in stream.poll() for n in p.sequence) or len(found) >= count)
    return [number - 65530 for number in found]


def test_a_restart_and_malformed_messages_lose_nothing_else_and_are_counted(tmp_path):
    messages = [silabs(n / 10, 0, n, 0) for n in range(30)]
    junk = [(messages[0][0], own) for own in ('{"azimuth": 1', b"\xff\xfe", "", "[1]", "{}")]
    with (
        holding_notes() as notes,
        Broker(tmp_path) as broker,
        caim.open_stream(broker.address) as stream,
    ):
        publish(broker, messages[:5] + junk + messages[5:10])
        assert numbers(stream, 10) == list(range(10))
        broker.__exit__()
        until(lambda: stream.poll() or stream.restarts)
        broker.__enter__()
        publish(broker, messages[10:])
        assert numbers(stream, 20) == list(range(10, 30))
        assert (stream.skipped, stream.restarts) == (5, 1)
    assert ["is lost" in notes[-2], "is back" in notes[-1]] == [True, True]


def test_rows_wait_for_a_broker_that_restarts(tmp_path):
    with (
        holding_notes() as notes,
        Broker(tmp_path) as broker,
        closing(Subscription(broker.address, "hall/#")) as listener,
    ):
        with closing(Publisher(f"{broker.address}/hall")) as publisher:
            broker.__exit__()
            until(lambda: publisher.outages)
            publisher.publish({"label": "a/+#", "time": 1})
            broker.__enter__()
            until(lambda: listener.is_behind)
        assert listener.take()[0][:2] == ("hall/a___", b'{"label": "a/+#", "time": 1}')
    assert "did not reach" not in " ".join(notes)


@pytest.fixture
def guarded(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *more], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "site", SECRET], check=True)
    with Broker(
        tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"
    ) as broker:
        yield broker, str(certificate)


def test_tls_and_a_password_from_the_environment(guarded, monkeypatch, tmp_path):
    broker, certificate = guarded
    source = f"mqtts://site@127.0.0.1:{broker.port}"
    monkeypatch.setenv("CAIM_MQTT_PASSWORD", SECRET + "x")
    with pytest.raises(ConnectionError, match="SSL_CERT_FILE"):
        caim.open_stream(source)
    monkeypatch.setenv("SSL_CERT_FILE", certificate)
    with pytest.raises(ConnectionError, match=r"refuses.*CAIM_MQTT_PASSWORD") as refusal:
        caim.open_stream(source)
    assert SECRET not in str(refusal.value)
    (tmp_path / "secret").write_text(SECRET + "\n")
    monkeypatch.setenv("CAIM_MQTT_PASSWORD_FILE", str(tmp_path / "secret"))
    with caim.open_stream(source) as stream:
        login = {"auth": {"username": "site", "password": SECRET}, "tls": {"ca_certs": certificate}}
        publish(broker, [silabs(0, 0, 0, 0)], **login)
        assert numbers(stream, 1) == [0]


@pytest.mark.parametrize(
    ("capture", "more", "options"),
    [
        (f"mqtt://site:{SECRET}@127.0.0.1:1", "", ""),
        (f"mqtt://127.0.0.1:1?password={SECRET}", "", ""),
        (f"mqtt://site:{SECRET}@127.0.0.1:1' x", "", ""),
        ("log.csv", f"password = '{SECRET}'", ""),
        ("log.csv", f"mqtt_password = {SECRET}", ""),
        ("log.csv", "", f"--publish mqtt://site:{SECRET}@127.0.0.1:1"),
    ],
)
def test_a_password_in_the_wrong_place_is_refused_and_not_repeated(run, capture, more, options):
    write_site(Path(), capture, more)
    assert "s3cret" not in run(f"track site.toml {options}", status=1).err


def test_a_missing_broker_or_extra_is_named(run, monkeypatch):
    write_site(Path(), f"mqtt://127.0.0.1:{free_port()}")
    assert "cannot reach" in run("track site.toml", status=1).err
    monkeypatch.delitem(sys.modules, "caim.stream.mqtt_client")
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    assert "'mqtt' extra" in run("track site.toml", status=1).err


def test_the_command_tracks_from_a_broker_to_it_until_sigterm(tmp_path):
    with Broker(tmp_path) as broker, closing(Subscription(broker.address, "caim/#")) as listener:
        write_site(tmp_path, broker.address, f"[tags]\n{address(1)} = 'Cart'")
        (tmp_path / "rows.csv").write_text("time,label,std,detected\n")
        line = f"-m caim track site.toml -o rows.csv --publish {broker.address}".split()
        rows = {}

        def has_all_tags():
            sent.append(len(sent))
            publish(broker, [silabs(0, tag, len(sent), at) for _, tag, _, at in reports(1, tags=3)])
            time.sleep(0.2)
            rows.update((topic, json.loads(payload)) for topic, payload, _ in listener.take())
            return len(rows) == 3

        with subprocess.Popen([sys.executable, *line], cwd=tmp_path, stderr=subprocess.PIPE) as run:
            try:
                sent = []
                until(has_all_tags)
            finally:
                run.send_signal(signal.SIGTERM)
            assert run.wait(60) == 130
            assert b"packet(s) used and" in run.stderr.read()
    row = rows[f"caim/track/ble-pd-{address(1)}"]
    assert (row["name"], row["position"]) == ("Cart", pytest.approx(place(0, 1), abs=0.2))
    assert "Cart" in (tmp_path / "rows.csv").read_text()
