"""The addresses of live sources, and of tags and locators."""

import re
from contextlib import suppress
from urllib.parse import urlsplit

SCHEME = "udp://"
_MAC = re.compile(r"(?:ble-(?:pd|sr)-)?((?:[0-9a-f]{2}[:.-]?){5}[0-9a-f]{2})")


def identity_of(name: str) -> str:
    """What all spellings of a device's name share. For a MAC address, its twelve digits."""
    plain = name.strip().lower()
    return re.sub("[:.-]", "", mac[1]) if (mac := _MAC.fullmatch(plain)) else name.strip()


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
