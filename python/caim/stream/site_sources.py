"""A site whose captures are yet to be read, and its open sources."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from caim._files import StrPath, is_stream
from caim.errors import blaming, warn
from caim.io.capture import Capture
from caim.io.reading import read
from caim.site.model import Receiver, Site, files_of
from caim.stream.open_stream import open_stream
from caim.stream.recording import Recording, calibrated, scene_or_site, unread, wired
from caim.stream.sources import Stream, WholeStream


class Source:
    """One array's stream, whose pieces come in its element order.

    Attributes:
        elapsed: Seconds from its first packet to its latest, or packets if it has no clock.
    """

    def __init__(self, stream: Stream, receiver: Receiver | None, where: str) -> None:
        self.stream, self._receiver, self._where = stream, receiver, where
        self._first: float | None = None
        self._refusals: set[str] = set()
        self.elapsed = 0.0

    def poll(self, *, tolerant: bool = False) -> list[Capture]:
        """The pieces that have come. If `tolerant`, those that misfit only get a warning."""
        pieces = []
        with _naming(self._where):
            for piece in self.stream.poll():
                try:
                    pieces.append(wired(self._receiver, piece) if self._receiver else piece)
                except ValueError as error:
                    if not tolerant or piece.frequency is None:
                        raise
                    if str(error) not in self._refusals:
                        self._refusals.add(str(error))
                        warn(f"{self._where}: packets are left out, since {error}")
        for piece in pieces:
            if piece.timestamps is None:
                self.elapsed += piece.csi.shape[2]
            else:
                self._first = piece.timestamps[0] if self._first is None else self._first
                self.elapsed = piece.timestamps[-1] - self._first
        return pieces

    def next_pieces(self) -> list[Capture]:
        """The next pieces of a finished capture; none at its end."""
        while not (pieces := self.poll()) and not self.stream.ended:
            pass
        return pieces


@dataclass(frozen=True)
class Inputs:
    """`site` has captures only if it is a scene, in which case `described` is None."""

    site: Recording
    described: Site | None

    @property
    def has_pipes(self) -> bool:
        """Whether any capture is a pipe or a serial port."""
        return any(map(is_stream, files_of(each.capture for each in self._receivers)))

    @property
    def has_addresses(self) -> bool:
        """Whether any array listens on UDP."""
        return any(each.address for each in self._receivers)

    @property
    def _receivers(self) -> tuple[Receiver, ...]:
        return self.described.receivers if self.described else ()

    def opened(self, stack: ExitStack, *, follow: bool, every_transmitter: bool) -> list[Source]:
        """Each array's source, to be closed with the stack."""
        if self.described is None:
            if follow:
                raise ValueError("a scene is finished; --follow applies to a site file's captures")
            return [Source(WholeStream(capture), None, "") for capture in self.site.captures]
        sources = []
        for receiver in self._receivers:
            where = f"{self.described.path}: array {receiver.array.name!r}"
            with _naming(where):
                stream = stack.enter_context(_stream(receiver, follow, every_transmitter))
                if receiver.command:
                    stream.send(*receiver.command)
            sources.append(Source(stream, receiver, where))
        return sources


def load_inputs(path: StrPath, *, calibrate: bool = True) -> Inputs:
    """As `read_site`, but without opening a site file's captures."""
    site = scene_or_site(Path(path))
    if isinstance(site, Recording):
        return Inputs(site, None)
    empty = unread(site, [receiver.capture for receiver in site.receivers])
    return Inputs(calibrated(empty, site) if calibrate else empty, site)


def _stream(receiver: Receiver, follow: bool, every_transmitter: bool) -> Stream:
    source = receiver.address or receiver.capture
    if source is None:
        raise ValueError('it has no capture; add capture = "FILE"')
    if isinstance(source, tuple):
        return WholeStream(read(source, **receiver.options))
    return open_stream(
        source, follow=follow, every_transmitter=every_transmitter, **receiver.options
    )


@contextmanager
def _naming(where: str) -> Iterator[None]:
    with blaming(where):
        try:
            yield
        except OSError as error:
            raise ValueError(error) from None
