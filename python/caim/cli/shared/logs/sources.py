"""Logs of bearings while they are written: growing files, pipes and stations' pages."""

import re
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from caim.bearing_log import BearingLog
from caim.cli import say
from caim.io.bearings.kraken import KrakenParser
from caim.io.bearings.reading import CHUNK_BYTES, LogParser, Stated
from caim.io.bearings.sheet import SheetParser
from caim.stream.tail import Tail

# Seconds between two requests, after one that failed, and that one may take.
POLL, RETRY, TIMEOUT = 0.1, 1.0, 5.0
# Seconds between two looks for new lines.
NAP = 0.05
KEPT_PAGES, LARGEST_PAGE = 600, 2**18
# So many pages or bytes without a usable line get a warning. A page may be caught half written.
DOUBTFUL_PAGES, DOUBTFUL_BYTES = 10, 2**14
_PAGES = "http://HOST:8081/DOA_value.html or doa.xml"
_ADDRESS = re.compile(r"[\w.-]+:\d+")


class Followed:
    """One source of lines.

    Attributes:
        parser: Has its name, and the count of what was left out.
        is_behind: More is ready to be read.
        has_ended: Nothing more will come.
        is_rewritten: The lines of the last `read` replace all earlier ones.
    """

    def __init__(self, name: str, stated: Stated) -> None:
        self.parser, self._stated = LogParser(name, stated), stated
        self.is_behind = self.has_ended = self.is_rewritten = self._has_warned = False

    def read(self) -> list[BearingLog]:
        """The new lines, without waiting."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the source."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What was left out."""
        return self.parser.notes()

    def _taken(self, is_doubtful: bool, advice: str = "") -> list[BearingLog]:
        logs = self.parser.take()
        if is_doubtful and not (self.parser.count or self._has_warned):
            self._has_warned = True
            why = advice if advice and self.parser.is_foreign else self.parser.why_empty()
            say(f"warning: {self.parser.name} has given no bearing so far: {why}")
        return logs


class _File(Followed):
    def __init__(self, path: Path, stated: Stated) -> None:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder; name the logs in it")
        if not path.parent.exists() and _ADDRESS.fullmatch(path.parts[0]):
            raise ValueError(f"{path} is no file; for a station, write http://{path.as_posix()}")
        super().__init__(str(path), stated)
        self._tail, self._bytes = Tail(path), 0
        # A named pipe may get another writer, and one of the shell's cannot.
        self._is_nameless = path.parts[:2] == ("/", "dev") and not self._tail.is_port
        if not path.exists():
            say(f"{path} does not exist yet; waiting for it")

    def read(self) -> list[BearingLog]:
        data = None if self.has_ended else self._tail.read(CHUNK_BYTES)
        self.is_behind, self.is_rewritten = bool(data), False
        self._bytes += len(data or b"")
        is_sheet = isinstance(self.parser.format, SheetParser)
        if data is None and is_sheet and self._tail.is_file:
            # A spreadsheet saves the whole table anew.
            self.parser, self.is_rewritten = LogParser(self.parser.name, self._stated), True
            self.is_behind, self._bytes = True, 0
        elif data != b"":
            self.parser.feed(data or b"", is_last=data is None)
            self.has_ended = data is None and self._is_nameless and not self._tail.is_file
        return self._taken(self._bytes > DOUBTFUL_BYTES or (self.parser.is_foreign and not data))

    def close(self) -> None:
        self._tail.close()


class _Page(Followed):
    """A station rewrites its page in place, so a thread asks for it again and again."""

    def __init__(self, url: str, stated: Stated) -> None:
        try:
            self._url = urlsplit(url)
            if not self._url.hostname or self._url.port == 0 or self._url.username or " " in url:
                raise ValueError
            self._url.hostname.encode("idna"), self._url.path.encode("ascii")
        except ValueError:
            raise ValueError(f"a station's URL is written {_PAGES}") from None
        super().__init__(f"{self._url.netloc}{self._url.path}", stated)
        self._pages: deque[bytes | str] = deque(maxlen=KEPT_PAGES)
        self._seen, self._failure, self._stop = 0, "", threading.Event()
        threading.Thread(target=self._poll, daemon=True).start()

    def read(self) -> list[BearingLog]:
        while self._pages:
            page = self._pages.popleft()
            failure = page if isinstance(page, str) else ""
            before, self._failure = self._failure, failure
            if bool(failure) != bool(before):
                lost = f"warning: {self.parser.name} {failure}; trying on"
                say(lost if failure else f"{self.parser.name} answers")
            if isinstance(page, bytes):
                self._seen += 1
                self.parser.feed(page, is_last=True)
        if isinstance(self.parser.format, KrakenParser):
            self.parser.format.excuse_damage()
        return self._taken(self._seen >= DOUBTFUL_PAGES, f"a KrakenSDR's are at {_PAGES}")

    def close(self) -> None:
        self._stop.set()

    def notes(self) -> list[str]:
        if self._failure and not self._seen:
            return [f"{self.parser.name} is left out: it {self._failure}"]
        return super().notes()

    def _poll(self) -> None:
        while not self._stop.is_set():
            self._pages.append(page := self._fetched())
            self._stop.wait(POLL if isinstance(page, bytes) else RETRY)

    def _fetched(self) -> bytes | str:
        """The page, or what went wrong. No proxy and no redirect leads to another host."""
        url = self._url
        kind = HTTPSConnection if url.scheme == "https" else HTTPConnection
        try:
            with closing(kind(url.netloc, timeout=TIMEOUT)) as connection:
                target = (url.path or "/") + f"?{url.query}" * bool(url.query)
                connection.request("GET", target, headers={"Cache-Control": "no-cache"})
                reply = connection.getresponse()
                if reply.status != 200:
                    return f"answers with status {reply.status}, and should be {_PAGES}"
                return reply.read(LARGEST_PAGE)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            return f"does not answer ({cause})"


class Following:
    """Several sources, which are closed together."""

    def __init__(self, sources: Sequence[Path | str], stated: Stated) -> None:
        self.each: list[Followed] = []
        try:
            for own in sources:
                self.each.append(_Page(own, stated) if isinstance(own, str) else _File(own, stated))
        except BaseException:
            self.close()
            raise

    @property
    def parsers(self) -> list[LogParser]:
        """Each source's."""
        return [own.parser for own in self.each]

    @property
    def is_behind(self) -> bool:
        """Whether more is ready to be read."""
        return any(own.is_behind for own in self.each)

    @property
    def has_ended(self) -> bool:
        """Whether nothing more will come."""
        return all(own.has_ended for own in self.each)

    def close(self) -> None:
        """Let go of all, and say what was left out."""
        for own in self.each:
            own.close()
            for note in own.notes():
                say(f"warning: {note}")
