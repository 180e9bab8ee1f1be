"""How many tags `caim track` holds on one core, from the socket to the row, and in what memory.

    python benches/many_tags.py [udp] [mqtt] [wifi] [bluetooth] [workers] [memory] [--tags N]

It needs Linux and two cores: the command gets one, and the senders and the broker the other.
"""

import argparse
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import caim

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import locator_site as site
import moving_captures as wifi

SECONDS, FRAMES = 20, 1_000_000
CORES = sorted(os.sched_getaffinity(0))


@contextmanager
def tracking(folder, options="", cores=CORES[-1:]):
    line = [sys.executable, "-m", "caim", "track", "site.toml", "-o", "rows.csv", *options.split()]
    with subprocess.Popen(line, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        os.sched_setaffinity(process.pid, cores)
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            print(*(f"    {note}" for note in process.stderr.read().splitlines()[-4:]), sep="\n")


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def hold(name, folder, tags, packets, send, options=""):
    """Send each tag's packet of each second on time, and see that it becomes a row."""
    with tracking(folder, options) as process:
        time.sleep(3)
        used, began, epoch = cpu_seconds(process), time.monotonic(), time.time()
        for seconds, packet in packets:
            time.sleep(max(began + seconds - time.monotonic(), 0))
            send(packet)
        sent = time.monotonic()
        share = (cpu_seconds(process) - used) / (sent - began)
        time.sleep(3)
        lag = (folder / "rows.csv").stat().st_mtime - (epoch + sent - began)
    rows = list(csv.DictReader((folder / "rows.csv").read_text().splitlines()))
    misses = [
        np.hypot(*np.subtract(truth[:2], [float(row["x"]), float(row["y"])]))
        for row in rows
        for truth in [
            site.place(float(row["time"]) - epoch, int(row["label"].replace(":", "")[-4:], 16))
        ]
    ]
    print(
        f"{name}, {tags:,} tags at 1 Hz: {len(rows):,} rows of {tags * SECONDS:,}, on {share:.0%} "
        f"of a core; the last {lag:.2f} s after its packet; median error {np.median(misses):.2f} m"
    )


def udp(folder, tags):
    port, tags = site.free_port(socket.SOCK_DGRAM), tags or 1000
    site.write_site(folder, f"udp://127.0.0.1:{port}")
    packets = [(own[0], site.ublox(*own).encode()) for own in site.reports(SECONDS, tags, 1)]
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        hold("u-blox by UDP", folder, tags, packets, lambda p: out.sendto(p, ("127.0.0.1", port)))


def mqtt(
    folder,
    tags,
    packets=None,
    name="Silicon Labs angles by MQTT",
    write=site.write_site,
    options="",
):
    import paho.mqtt.client as paho

    tags = tags or 1000
    packets = packets or [(own[0], site.silabs(*own)) for own in site.reports(SECONDS, tags, 1)]
    with site.Broker(folder) as broker:
        write(folder, broker.address)
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.max_inflight_messages_set(1000)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        hold(name, folder, tags, packets, lambda packet: client.publish(*packet, qos=1), options)
        client.disconnect()


def gains(index, seconds, tag, hertz, rng):
    position, facing = wifi.MOUNTINGS[index]
    array = caim.Array.ula(4, wifi.SPACING, position=position, orientation=facing)
    ranges = np.linalg.norm(
        array.centre + array.offsets - (*site.place(seconds, tag)[:2], 0), axis=1
    )
    return np.exp(2j * np.pi * (rng.random() - ranges * hertz / 299_792_458))


def bluetooth(folder, tags):
    rng, packets, tags = np.random.default_rng(0), [], tags or 100
    microseconds, element = np.r_[0:8, 9:157:2], np.r_[[0] * 7, np.arange(75) % 4]
    for seconds, tag, number, index in site.reports(SECONDS, tags, 1):
        tone = np.exp(2j * np.pi * (0.25 + 0.03 * np.sin(tag)) * microseconds)
        clean = 60 * gains(index, seconds, tag, caim.bluetooth_frequency(17), rng)[element] * tone
        samples = (np.c_[clean.real, clean.imag] + rng.normal(0, 3, (82, 2))).round().astype(int)
        payload = json.dumps(
            {"channel": 17, "sequence": number, "samples": samples.ravel().tolist()}
        )
        packets.append((seconds, (f"silabs/aoa/iq_report/AP{index}/{site.address(tag)}", payload)))

    def write(folder, address):
        path = wifi.write_site(folder, [address] * 4, count=4)
        path.write_text("read = { pattern = [0, 1, 2, 3] }\n" + path.read_text().partition("\n")[2])

    mqtt(folder, tags, packets, "Bluetooth samples by MQTT", write, "--sources auto")


def nexmon_reports(tags, seconds):
    """Each packet's time, receiver and four datagrams."""
    rng = np.random.default_rng(0)
    for at, tag, number, index in site.reports(seconds, tags, 1):
        bins = 90 * gains(index, at, tag, wifi.CARRIER, rng) + rng.normal(0, 4, (64, 4, 2)) @ [
            1,
            1j,
        ]
        sender, channel = bytes.fromhex(site.address(tag)), 0xD000 | 42
        own = (bins[:, core].round() for core in range(4))
        yield (
            at,
            index,
            [
                wifi.make.nexmon(b, number, core, channel=channel, sender=sender)
                for core, b in enumerate(own)
            ],
        )


def wifi_by_udp(folder, tags):
    ports, tags = [site.free_port(socket.SOCK_DGRAM) for _ in range(4)], tags or 100
    wifi.write_site(folder, [f"udp://127.0.0.1:{port}" for port in ports], count=4)
    packets = [
        (at, (datagram, ("127.0.0.1", ports[index])))
        for at, index, datagrams in nexmon_reports(tags, SECONDS)
        for datagram in datagrams
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        hold("Nexmon by UDP", folder, tags, packets, lambda p: out.sendto(*p), "--sources auto")


def workers(folder, tags):
    """A recording of Wi-Fi tags, on one thread and on two."""
    wifi.write_captures(folder, wifi.intel_records(100, 1, tags or 100))
    seconds = []
    for count in (1, 2):
        began = time.monotonic()
        with tracking(folder, f"--sources auto --workers {count}", CORES) as process:
            process.wait()
        seconds.append(time.monotonic() - began)
    one, two = seconds
    print(f"a recording: {one:.1f} s on one thread, and {one / two:.2f} times as fast on two")


def memory(folder, _):
    """Through a pipe, 1,000 frames a second. Each address sends ten times and never again."""
    site.write_site(folder, "angles.csv")
    os.mkfifo(folder / "angles.csv")
    with tracking(folder) as process, (folder / "angles.csv").open("w") as pipe:
        pipe.write("time,tag,locator,azimuth,elevation\n")
        for frame in range(1, FRAMES + 1):
            tag = frame % 1000 + 1000 * ((frame + 10 * (frame % 1000)) // 10_000)
            pipe.writelines(site.csv_row(frame / 1000, tag, 0, index) for index in range(4))
            if not frame % (FRAMES // 5):
                pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
                print(
                    f"{frame:,} frames of {frame // 10:,} addresses: {pages * 4096 / 1e6:.0f} MB",
                    flush=True,
                )
        pipe.close()
        process.wait()


PARTS = {"udp": udp, "mqtt": mqtt, "wifi": wifi_by_udp, "bluetooth": bluetooth}
PARTS |= {"workers": workers, "memory": memory}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--tags", type=int)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, CORES[:1])
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch), arguments.tags)
