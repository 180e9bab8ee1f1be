"""Paho's client, reading in batches."""

import time
from typing import TYPE_CHECKING, Any

from caim.errors import require

if not TYPE_CHECKING:
    require("paho.mqtt.client", "mqtt", "MQTT")
from paho.mqtt import client, enums

# Seconds for which messages gather, unless so many came at once that the broker may be waiting.
_GATHERING, _FULL_BATCH = 0.003, 16


class Client(client.Client):
    """Paho reads each message with three calls of the system, and at each the threads change
    places. With thousands in a second, that costs more than tracking does.
    """

    def __init__(self, name: str, is_clean: bool) -> None:
        super().__init__(enums.CallbackAPIVersion.VERSION2, name, clean_session=is_clean)
        self._unread, self._batch = bytearray(), 0

    def loop_read(self, max_packets: int = 1) -> Any:
        """Handle all the messages that have come."""
        if self._batch < _FULL_BATCH:
            time.sleep(_GATHERING)
        self._batch, outcome = 1, super().loop_read(max_packets)
        while self._unread and not outcome and self.socket():
            self._batch, outcome = self._batch + 1, super().loop_read(max_packets)
        self._unread.clear()
        return outcome

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread:
            self._unread += super()._sock_recv(2**16)
        data = bytes(self._unread[:bufsize])
        del self._unread[:bufsize]
        return data
