"""A UDP socket on which one receiver's packets arrive."""

import socket
import struct
import sys
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from caim.io.addresses import split_address

_MAX_DATAGRAM_BYTES = 2**16
# What each datagram counts for at least, so that a flood of tiny ones is bounded too.
_MIN_COST = 256
_BUFFER_BYTES = 4 * 2**20
# Linux stamps each datagram as it arrives, however late it is fetched.
_SO_TIMESTAMP, _TIMEVAL = 29, struct.Struct("@ll")
# And it counts those that found the buffer full.
_SO_RXQ_OVFL = 40
_HAS_STAMPS = sys.platform == "linux"
# Noise makes every packet unique, so the same bytes within this many seconds are a duplicate.
_DUPLICATE_SECONDS, _MAX_REMEMBERED = 2.0, 2**14
# A receiver that has been silent for so many seconds may come back under another address.
_HANDOVER_SECONDS = 2.0


class Datagram(NamedTuple):
    """A payload, its sender, and when it arrived in Unix microseconds."""

    payload: bytes
    host: str
    microseconds: int
    port: int


class Listener:
    """Receives without waiting, and tells one receiver's packets from repeats and from strangers.

    Attributes:
        refused: How many packets were repeats, or came from another host.
        overruns: How many datagrams the system dropped as they were not fetched in time.
    """

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        host, port = split_address(address)
        self._socket = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise OSError(
                f"cannot listen on {address} ({error.strerror}); name an address of this machine, "
                "and give each receiver a free port of its own"
            ) from None
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            if _HAS_STAMPS:
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        self.address: tuple[str, int] = self._socket.getsockname()[:2]
        self.refused = self.overruns = 0
        self._note = note
        self._recent: OrderedDict[int, float] = OrderedDict()
        self._host, self._heard, self._has_met_stranger = "", 0.0, False

    def receive(self, budget: int) -> tuple[list[Datagram], bool]:
        """About `budget` bytes of waiting datagrams, and whether more may be waiting."""
        datagrams = []
        while budget > 0:
            try:
                datagrams.append(self._next())
            except (BlockingIOError, ConnectionError):
                return datagrams, False
            budget -= max(len(datagrams[-1].payload), _MIN_COST)
        return datagrams, True

    def admits(self, payload: bytes, host: str) -> bool:
        """Whether a packet is new, and from the receiver that is being listened to."""
        now, recent = time.monotonic(), self._recent
        if self._host not in {"", host}:
            if now - self._heard < _HANDOVER_SECONDS:
                if not self._has_met_stranger:
                    self._has_met_stranger = True
                    self._note(
                        f"keeping the packets of {self._host} and leaving out those of {host}; "
                        "give each receiver a port of its own"
                    )
                self.refused += 1
                return False
            self._note(f"its packets now come from {host}, no longer from {self._host}")
        self._host, self._heard = host, now
        while recent and (
            len(recent) >= _MAX_REMEMBERED or now - next(iter(recent.values())) > _DUPLICATE_SECONDS
        ):
            recent.popitem(last=False)
        if (key := hash(payload)) in recent:
            self.refused += 1
            return False
        recent[key] = now
        return True

    def send(self, payload: bytes, address: str) -> None:
        """Send one datagram from the listening port."""
        self._socket.sendto(payload, split_address(address))

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()

    def _next(self) -> Datagram:
        if not _HAS_STAMPS:
            payload, sender = self._socket.recvfrom(_MAX_DATAGRAM_BYTES)
            return Datagram(payload, sender[0], time.time_ns() // 1000, sender[1])
        payload, extras, _, sender = self._socket.recvmsg(_MAX_DATAGRAM_BYTES, 64)
        microseconds = time.time_ns() // 1000
        for _, name, value in extras:
            if name == _SO_TIMESTAMP and len(value) == _TIMEVAL.size:
                seconds, fraction = _TIMEVAL.unpack(value)
                microseconds = seconds * 10**6 + fraction
            elif name == _SO_RXQ_OVFL:
                self.overruns = int.from_bytes(value, sys.byteorder)
        return Datagram(payload, sender[0], microseconds, sender[1])
