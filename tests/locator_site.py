"""Four locators that report the angles of moving tags, in each format, and a broker for them."""

import getpass
import json
import math
import os
import shutil
import socket
import subprocess
import time

import numpy as np

MOUNTINGS = [((0, 3, 2.5), 0), ((6, 0, 2.5), 90), ((10, 5, 2.5), 180), ((4, 8, 2.5), 270)]
LOCATORS = [f"0C43000000A{number}" for number in range(4)]
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


def address(tag):
    return f"60A4{tag:08X}"


def place(seconds, tag=0):
    turn, radius = 0.3 * seconds + 2.4 * tag, 1 + (1.7 + 0.37 * tag) % 2
    return 5 + radius * math.cos(turn), 4 + radius * math.sin(turn), 1.0


def seen(index, where):
    """The azimuth and elevation at a locator."""
    mount, facing = MOUNTINGS[index]
    x, y, z = (a - b for a, b in zip(where, mount, strict=True))
    azimuth = (math.degrees(math.atan2(y, x)) - facing + 180) % 360 - 180
    return azimuth, math.degrees(math.atan2(z, math.hypot(x, y)))


def reports(count, tags=1, rate=10):
    """In order of time: seconds, tag, packet number and locator."""
    for number, tag, index in np.ndindex(count, tags, len(LOCATORS)):
        yield (number + tag / tags) / rate, tag, number, index


def ublox(seconds, tag, number, index, counter=True):
    """Each anchor started at a time of its own."""
    azimuth, elevation = seen(index, place(seconds, tag))
    clock, count = round(1e3 * seconds) + 77_777 * (1 + index), f",{(65530 + number) % 65536}"
    angles = f"{round(-azimuth)},{round(elevation)}"
    return (
        f'\r\n+UUDF:{address(tag)},-50,{angles},-52,37,"{LOCATORS[index]}","",{clock}'
        f"{count * counter}\r\n"
    )


def silabs(seconds, tag, number, index):
    """A topic and its payload."""
    azimuth, elevation = seen(index, place(seconds, tag))
    values = {"azimuth": azimuth, "azimuth_stdev": 0.1, "elevation": elevation, "distance": 3.0}
    payload = json.dumps(values | {"sequence": (65530 + number) % 65536}, indent="\t")
    return f"silabs/aoa/angle/ble-pd-{LOCATORS[index]}/ble-pd-{address(tag)}", payload


def csv_row(seconds, tag, _, index):
    azimuth, elevation = seen(index, place(seconds, tag))
    return f"{seconds:.4f},{address(tag)},{LOCATORS[index]},{azimuth:.2f},{elevation:.2f}\n"


def write_site(folder, capture, more=""):
    text = f"region = {{ x = [0, 10], y = [0, 8], z = 1 }}\ncapture = '{capture}'\n{more}\n"
    for index, (position, facing) in enumerate(MOUNTINGS):
        text += f"[[array]]\nlayout = 'locator'\nname = 'L{index}'\nid = '{LOCATORS[index]}'\n"
        text += f"position = {list(position)}\norientation = {facing}\n"
    (folder / "site.toml").write_text(text, encoding="utf-8")
    return folder / "site.toml"


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as held:
        held.bind(("127.0.0.1", 0))
        return held.getsockname()[1]


class Broker:
    """Mosquitto on loopback, which keeps its sessions across a restart."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self._file = free_port(), folder / "mosquitto.conf"
        self.address = f"mqtt://127.0.0.1:{self.port}"
        self._file.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self.port)):
                    return self
            time.sleep(0.01)
        raise RuntimeError("mosquitto did not start")

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()
