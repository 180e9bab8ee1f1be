"""A read-only server for a view, on a thread of its own."""

import asyncio
import ipaddress
import json
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from caim.errors import require, warn
from caim.live.base import BaseView

if not TYPE_CHECKING:
    require("tornado", "live", "The live page")
from tornado import httpserver, iostream, netutil, web

MOST_STREAMS = 32
# Seconds between two looks for new rows, and for which a viewer may refuse to read.
LOOK_EVERY, PATIENCE = 0.01, 30.0
# The share of the interpreter's time that states may take, however many viewers ask.
STATE_SHARE = 0.1
# Seconds. It keeps a cost that comes once, such as preparing a site, from stalling the page.
LONGEST_REST = 2.0
_SCRIPTS = "camera|drawing|earth|hunt|hunt_drawing|link|page|panel|pen|tiles"
_KINDS = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
# For a picture that is opened as a page of its own: it runs nothing, and loads nothing.
_PICTURE_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; frame-ancestors 'none'; img-src 'self' data:"
)
_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@contextmanager
def serving(view: BaseView, address: str) -> Iterator[str]:
    """Serve on "[HOST:]PORT", and yield the page's URL. Port 0 takes a free one."""
    host, port = _split(address)
    try:
        sockets = netutil.bind_sockets(port, host)
    except OSError as error:
        raise OSError(
            f"cannot serve on {address} ({error.strerror}); give --serve a free port, "
            "as in --serve 8247, or 0 for any"
        ) from None
    is_local = all(ipaddress.ip_address(each.getsockname()[0]).is_loopback for each in sockets)
    names = {"localhost", host.lower()}
    if not is_local:
        warn(f"anyone who can reach {host} can see the tracks: the page has no password")
        names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
    routes: list[Any] = [(r"/state", _State), (r"/rows", _Rows), (r"/plan", _Plan)]
    routes.append((rf"/(|page\.css|(?:{_SCRIPTS})\.js)", _File))
    application = web.Application(
        routes,
        view=view,
        names=names,
        is_local=is_local,
        streams=set(),
        turn=asyncio.Lock(),
        log_function=lambda _: None,
    )
    url = f"http://{f'[{host}]' if ':' in host else host}:{sockets[0].getsockname()[1]}/"
    stop = threading.Event()
    thread = threading.Thread(target=asyncio.run, args=[_serve(application, sockets, stop)])
    thread.daemon = True
    thread.start()
    try:
        yield url
    finally:
        view.end()
        stop.set()
        thread.join(2)


async def _serve(
    application: web.Application, sockets: list[socket.socket], stop: threading.Event
) -> None:
    server = httpserver.HTTPServer(application, max_body_size=1024, idle_connection_timeout=60)
    server.add_sockets(sockets)
    while not stop.is_set():
        await asyncio.sleep(5 * LOOK_EVERY)
    server.stop()
    # Streams get to send their last rows, and then to notice that they are closed.
    await asyncio.sleep(5 * LOOK_EVERY)
    await server.close_all_connections()
    await asyncio.sleep(2 * LOOK_EVERY)


def _split(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//127.0.0.1:{address}" if address.isdigit() else f"//{address}")
        if parts.port is not None:
            return parts.hostname or "127.0.0.1", parts.port
    raise ValueError(f"--serve takes PORT or HOST:PORT, as in 127.0.0.1:8246, not {address!r}")


class _Handler(web.RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)
        tiles = self.settings["view"].tiles
        self.set_header("Content-Security-Policy", _POLICY + (f" {tiles.server}" if tiles else ""))

    def prepare(self) -> None:
        """Another site's name, pointed at this machine, must not get the tracks."""
        name, is_known = self.request.host_name.strip("[]"), False
        with suppress(ValueError):
            is_known = ipaddress.ip_address(name).is_loopback or not self.settings["is_local"]
        if not (is_known or name in self.settings["names"]):
            raise web.HTTPError(403)


class _File(_Handler):
    def get(self, path: str) -> None:
        name = path or self.settings["view"].page
        self.set_header("Content-Type", f"{_KINDS[name.partition('.')[2]]}; charset=utf-8")
        self.write(files("caim.live").joinpath(name).read_bytes())


class _Plan(_Handler):
    def get(self) -> None:
        if self.settings["view"].plan is None:
            raise web.HTTPError(404)
        content, kind = self.settings["view"].plan
        self.set_header("Content-Type", kind)
        self.set_header("Content-Security-Policy", _PICTURE_POLICY)
        self.write(content)


class _State(_Handler):
    """Viewers take turns, and each state is followed by a rest in proportion to its cost."""

    def compute_etag(self) -> None:
        """Nothing is cached, so hashing megabytes would be in vain."""

    async def get(self) -> None:
        asked, turn = self.request.query_arguments.get("tag"), self.settings["turn"]
        await turn.acquire()
        began = time.thread_time()
        try:
            self.set_header("Content-Type", "application/json; charset=UTF-8")
            self.write(self.settings["view"].state(asked and asked[0].decode(errors="replace")))
        finally:
            rest = (time.thread_time() - began) * (1 / STATE_SHARE - 1)
            asyncio.get_running_loop().call_later(min(rest, LONGEST_REST), turn.release)


class _Rows(_Handler):
    """One JSON object a line. A viewer that falls behind misses the oldest."""

    def on_connection_close(self) -> None:
        self.settings["streams"].discard(self)

    async def get(self) -> None:
        view, streams, number = self.settings["view"], self.settings["streams"], 0
        if len(streams) >= MOST_STREAMS:
            raise web.HTTPError(503)
        streams.add(self)
        self.set_header("Content-Type", "application/x-ndjson")
        try:
            while self in streams:
                has_ended = view.has_ended
                rows, number = view.rows_from(number)
                self.write("".join(json.dumps(row) + "\n" for row in rows))
                await asyncio.wait_for(self.flush(), PATIENCE)
                if has_ended:
                    break
                await asyncio.sleep(LOOK_EVERY)
        except (iostream.StreamClosedError, asyncio.TimeoutError):
            self.detach().close()
        finally:
            streams.discard(self)
