"""The addresses of live sources, and of tags and locators."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

SCHEME = "udp://"
PASSWORD_VARIABLE = "CAIM_MQTT_PASSWORD"
_BROKER_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAC = re.compile(r"(?:ble-(?:pd|sr)-)?((?:[0-9a-f]{2}[:.-]?){5}[0-9a-f]{2})")


@lru_cache(maxsize=2**14)
def identity_of(name: str) -> str:
    """What all spellings of a device's name share. For a MAC address, its twelve digits."""
    plain = unicodedata.normalize("NFKC", name).strip().lower()
    return re.sub("[:.-]", "", mac[1]) if (mac := _MAC.fullmatch(plain)) else plain


def is_address(source: object) -> bool:
    """Whether a source names a UDP address rather than a file."""
    return isinstance(source, str) and source.lower().startswith(SCHEME)


def split_address(address: str) -> tuple[str, int]:
    """The host and port of "udp://HOST:PORT"."""
    with suppress(ValueError):
        parts = urlsplit(address)
        if is_address(address) and parts.hostname and parts.port is not None:
            return parts.hostname, parts.port
    raise ValueError(
        f"{address!r} is no UDP address; write udp://HOST:PORT, as in udp://0.0.0.0:5500 for "
        "Nexmon's broadcasts or udp://127.0.0.1:5500 for this machine alone"
    )


class Broker(NamedTuple):
    """What "mqtt://USER@HOST:PORT/TOPIC" says. The user and the topic may be empty."""

    host: str
    port: int
    has_tls: bool
    user: str
    topic: str


def is_broker(source: object) -> bool:
    """Whether a source names an MQTT broker."""
    return isinstance(source, str) and source.strip().lower().startswith(("mqtt:", "mqtts:"))


def split_broker(address: str) -> Broker:
    """Check a broker's address. No message repeats it, as it may hold a password."""
    scheme, _, rest = address.strip().partition("://")
    if re.match("[^@]*:[^@]*@", rest):
        raise ValueError(
            "an MQTT address must not hold a password; write mqtts://USER@HOST, and put the "
            f"password in the environment variable {PASSWORD_VARIABLE}"
        )
    place, _, topic = rest.partition("/")
    with suppress(ValueError):
        parts, usual = urlsplit(f"//{place}"), _BROKER_PORTS.get(scheme.lower())
        if usual and parts.hostname and not re.search("[?#]", place) and "?" not in topic:
            user = unquote(parts.username or "")
            return Broker(parts.hostname, parts.port or usual, usual != 1883, user, topic)
    raise ValueError(
        "an MQTT address is written mqtt://HOST, or in full and with TLS "
        "mqtts://USER@HOST:PORT/TOPIC"
    )
