"""Subscribing and publishing at an MQTT broker, across its restarts."""

import json
import os
import re
import secrets
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from caim.errors import warn
from caim.io.addresses import PASSWORD_VARIABLE, split_broker

# Messages that may wait, in each direction, and that one poll takes.
MOST_QUEUED, _MOST_TAKEN = 100_000, 500
_MOST_BYTES = 2**16
# Seconds: for the broker to answer, between attempts to reach it, and between signs of life.
_ANSWER, _RETRY, _KEEP_ALIVE = 5.0, (0.05, 0.5), 15
_IN_FLIGHT = 1000


class _Session:
    """A connection on paho's thread. The broker keeps its messages while it is away.

    Attributes:
        outages: How often the broker was lost.
        notes: What the user has yet to be told.
    """

    def __init__(self, address: str, keeps_messages: bool) -> None:
        self.broker, self.address = split_broker(address), address
        self.outages, self.notes = 0, deque[str](maxlen=16)
        self._answered, self._refusal = threading.Event(), ""
        self._is_up = self._is_closing = False
        self._name = f"caim-{secrets.token_hex(8)}"
        self._client = self._new_client(not keeps_messages)
        self._client.on_connect, self._client.on_disconnect = self._connected, self._disconnected
        self._client.reconnect_delay_set(*_RETRY)

    def _new_client(self, is_clean: bool) -> Any:
        from caim.stream.mqtt_client import Client

        client = Client(self._name, is_clean)
        client.connect_timeout = _ANSWER
        if self.broker.user:
            client.username_pw_set(self.broker.user, _password())
        if self.broker.has_tls:
            client.tls_set()
        return client

    def _start(self) -> None:
        try:
            self._client.connect(self.broker.host, self.broker.port, _KEEP_ALIVE)
        except (OSError, UnicodeError) as error:
            fix = "check that it runs there, and whether it takes mqtt:// or mqtts://"
            if "CERTIFICATE" in str(error):
                fix = "name the file of its authority's certificate in the variable SSL_CERT_FILE"
            raise ConnectionError(f"cannot reach {self.address} ({error}); {fix}") from None
        self._client.loop_start()
        if not self._answered.wait(_ANSWER) or self._refusal:
            self._stop()
            silence = "gives no answer; check the port, and whether it takes mqtt:// or mqtts://"
            raise ConnectionError(f"the broker at {self.address} {self._refusal or silence}")

    def _stop(self) -> None:
        self._is_closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        if reason.is_failure:
            self._refuse(
                f"refuses the connection ({reason}); put the user in the address, as "
                f"mqtts://USER@HOST, and the password in the variable {PASSWORD_VARIABLE}"
            )
            return
        if self.outages:
            self.notes.append(f"the broker is back ({time.strftime('%X')})")
        self._is_up = True
        self._begin()

    def _refuse(self, refusal: str) -> None:
        if refusal != self._refusal:
            self.notes.append(f"the broker {refusal}")
        self._refusal = refusal
        self._answered.set()

    def _begin(self) -> None:
        self._answered.set()

    def _disconnected(self, *_: Any) -> None:
        if self._is_up and not self._is_closing:
            self.outages += 1
            self.notes.append(
                f"the broker is lost ({time.strftime('%X')}, outage {self.outages}); trying again"
            )
        self._is_up = False


class Subscription(_Session):
    """The messages under the address's topic, or else under `topic`.

    Attributes:
        overruns: How many found the queue full, or were still in it at the end.
        repeats: How many were sent before.
    """

    def __init__(self, address: str, topic: str) -> None:
        super().__init__(address, keeps_messages=True)
        self._topic, self.overruns = self.broker.topic or topic, 0
        if not re.fullmatch(r"(([^/+#]*|\+)/)*([^/+#]*|\+|#)", self._topic):
            raise ValueError(
                f"in the topic {self._topic!r}, + must be a whole level and # the last"
            )
        self._queue: deque[tuple[str, bytes, float]] = deque()
        self._latest, self.repeats = deque[int](maxlen=_IN_FLIGHT), 0
        self._client.on_message, self._client.on_subscribe = self._received, self._subscribed
        self._start()

    @property
    def is_behind(self) -> bool:
        """Whether messages wait."""
        return bool(self._queue)

    def take(self) -> list[tuple[str, bytes, float]]:
        """Some waiting messages: each one's topic, payload and Unix time of arrival."""
        return [self._queue.popleft() for _ in range(min(len(self._queue), _MOST_TAKEN))]

    def close(self) -> None:
        """Leave, and end the session, or the broker would keep messages for it for ever."""
        if self._is_closing:
            return
        was_up = self._is_up
        self._stop()
        self.overruns += len(self._queue)
        if was_up:
            self._client = self._new_client(True)
            try:
                self._client.connect(self.broker.host, self.broker.port)
                self._client.loop(1.0)
                self._client.disconnect()
            except OSError:
                return

    def _begin(self) -> None:
        self._client.subscribe(self._topic, qos=1)

    def _subscribed(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        if reasons[0].is_failure:
            self._refuse(f"refuses the topic {self._topic}; let this user read it")
        self._answered.set()

    def _received(self, _: Any, __: Any, message: Any) -> None:
        try:
            content = message.topic, message.payload[:_MOST_BYTES]
        except UnicodeError:
            content = "", b"(its topic is not text)"
        # A retained message is of some time past, and a broker repeats those it is unsure of.
        if message.retain or (message.dup and hash(content) in self._latest):
            self.repeats += 1
        elif len(self._queue) >= MOST_QUEUED:
            self.overruns += 1
        else:
            self._latest.append(hash(content))
            self._queue.append((*content, time.time()))


class Publisher(_Session):
    """Sends each row as JSON, under the address's topic or caim/track, and then its label."""

    def __init__(self, address: str) -> None:
        super().__init__(address, keeps_messages=False)
        self._topic = self.broker.topic.rstrip("/") or "caim/track"
        if re.search("[+#]", self._topic):
            raise ValueError(f"a topic to publish under takes no + or #, as {self._topic!r} has")
        self._client.max_inflight_messages_set(_IN_FLIGHT)
        # Messages have 16-bit numbers.
        self._client.max_queued_messages_set(min(MOST_QUEUED, 60_000))
        self._client.on_publish = self._delivered
        self._offered = self._taken = 0
        self._start()

    def publish(self, row: dict[str, Any]) -> None:
        """Queue one row."""
        level = re.sub(r"[^\w:.-]", "_", row["label"])[:200]
        self._client.publish(f"{self._topic}/{level}", json.dumps(row), qos=1)
        self._offered += 1
        while self.notes:
            warn(f"{self.address}: {self.notes.popleft()}")

    def close(self) -> None:
        """Wait while the last rows go out, and say how many never did."""
        taken = -1
        while self._is_up and taken < self._taken < self._offered:
            taken, deadline = self._taken, time.monotonic() + _ANSWER
            while self._taken == taken and time.monotonic() < deadline:
                time.sleep(0.01)
        self._stop()
        if lost := self._offered - self._taken:
            warn(f"{self.address}: {lost:,} of {self._offered:,} rows did not reach the broker")

    def _delivered(self, *_: Any) -> None:
        self._taken += 1


def _password() -> str | None:
    if file := os.environ.get(f"{PASSWORD_VARIABLE}_FILE"):
        return Path(file).read_text(encoding="utf-8-sig", errors="replace").strip("\r\n")
    return os.environ.get(PASSWORD_VARIABLE)
