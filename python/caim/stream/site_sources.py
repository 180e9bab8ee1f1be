"""A site whose captures are yet to be read, and its open sources."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from caim._files import is_stream
from caim.errors import blaming, warn
from caim.io.addresses import identity_of
from caim.io.capture import Capture
from caim.io.reading import read
from caim.site.model import Receiver, Site, files_of
from caim.stream.ledger import MALFORMED, OVERRUN, UNWANTED
from caim.stream.open_stream import open_stream
from caim.stream.recording import Recording, wired
from caim.stream.sources import Stream, WholeStream
from caim.stream.survey import Survey, by_locator

_MOST_NOTES = 8


class Source:
    """A stream, and the arrays that it serves. Their pieces come in their element order.

    Attributes:
        members: Each array's receiver, by its index; None in a scene.
    """

    def __init__(self, stream: Stream, members: dict[int, Receiver | None], where: str) -> None:
        self.stream, self.members, self._where = stream, members, where
        self._routes = {
            identity_of(own.id or str(own.array.name)): index
            for index, own in members.items()
            if own
        }
        self._names = list(self._routes)
        self._is_open = len(members) == 1 and not any(own and own.id for own in members.values())
        self._said: set[str] = set()
        self._unwanted = 0.0

    @property
    def losses(self) -> dict[str, float]:
        """All that was dropped up to here."""
        stream, unwanted = self.stream, self.stream.left_out + self._unwanted
        return {MALFORMED: stream.skipped, UNWANTED: unwanted, OVERRUN: stream.overruns}

    def surveys(self) -> dict[int, Survey]:
        """Those of a finished source's arrays, on the site's clocks."""
        with _naming(self._where):
            named = self.stream.surveys()
            names = sorted(named, key=lambda name: (name not in self._routes, -named[name].count))
            found = {
                i: named[name] for name in names for i in self._indexes(name, is_tolerant=False)
            }
            if not found:
                raise ValueError(
                    f"it holds the locators {', '.join(names[:_MOST_NOTES])}, and no array has "
                    'one of these for its name or id; add to each its own, as id = "..."'
                )
        for index, own in self.members.items():
            if own and index in found:
                found[index].shift(own.clock_offset)
            elif own:
                warn(f"{self._where}: it holds nothing from {own.id or own.array.name!r}")
        return found

    def poll(self, *, tolerant: bool = False) -> list[tuple[int, Capture]]:
        """The pieces that have come. If `tolerant`, those that misfit only get a warning."""
        pieces = []
        with _naming(self._where):
            for name, piece in (own for each in self.stream.poll() for own in by_locator(each)):
                if not (indexes := self._indexes(identity_of(name), tolerant)):
                    self.drop(piece)
                for index in indexes:
                    try:
                        receiver = self.members[index]
                        pieces.append((index, wired(receiver, piece) if receiver else piece))
                    except ValueError as error:
                        if not tolerant or (piece.frequency is None and piece.angles is None):
                            raise
                        self.drop(piece)
                        self._note_once(f"packets are left out, since {error}")
        return pieces

    def drop(self, piece: Capture, kept: int = 0) -> None:
        """Count the packets of a piece as unwanted, but for so many."""
        self._unwanted += (piece.packets - kept) * self.weight_of(piece)

    def weight_of(self, piece: Capture) -> float:
        """The share of a packet that each of its columns is."""
        own = next(iter(self.members.values()))
        if own is None or "pattern" not in own.options or piece.sequence is None:
            return 1.0
        # The snapshots of a Bluetooth packet stand side by side, under its number and address.
        columns = [
            c for c in (piece.sequence, piece.timestamps, piece.transmitter) if c is not None
        ]
        changes = np.any([own[1:] != own[:-1] for own in columns], axis=0)
        return (1 + int(changes.sum())) / piece.packets

    def _indexes(self, name: str, is_tolerant: bool) -> list[int]:
        """The arrays whose packets bear a locator's name."""
        if not name:
            if len(self.members) == 1 or not any(
                o and o.array.is_locator for o in self.members.values()
            ):
                return list(self.members)
            cause = "its reports name no locator; add a locator column, or give each array a file"
            if not is_tolerant and not set(self.stream.surveys()) - {""}:
                raise ValueError(cause)
            self._note_once(cause)
            return []
        if self._is_open and (name in self._names or len(self._routes) == 1):
            # An array with a source of its own is the first locator there, until one has its name.
            self._is_open = name not in self._names
            self._routes = dict.fromkeys([*self._names, name], next(iter(self.members)))
        if name not in self._routes:
            self._note_once(
                f"no array has {name!r} for its name or id, so its reports are left out"
            )
            return []
        return [self._routes[name]]

    def _note_once(self, message: str) -> None:
        if message not in self._said and len(self._said) < _MOST_NOTES:
            self._said.add(message)
            warn(f"{self._where}: {message}")


@dataclass(frozen=True)
class Inputs:
    """`site` has captures only if they are read already, in which case `described` is None."""

    site: Recording
    described: Site | None

    @property
    def has_pipes(self) -> bool:
        """Whether any capture is a pipe or a serial port."""
        return any(map(is_stream, files_of(each.capture for each in self._receivers)))

    @property
    def has_addresses(self) -> bool:
        """Whether any array listens on UDP or to a broker."""
        return any(each.address for each in self._receivers)

    @property
    def has_locators(self) -> bool:
        """Whether any array reports angles."""
        return any(array.is_locator for array in self.site.arrays)

    @property
    def _receivers(self) -> tuple[Receiver, ...]:
        return self.described.receivers if self.described else ()

    def opened(self, stack: ExitStack, *, follow: bool, by_address: bool) -> list[Source]:
        """The sources, to be closed with the stack. Locators may share one."""
        if self.described is None:
            if follow:
                raise ValueError("a scene is finished; --follow applies to a site file's captures")
            return [
                Source(WholeStream(replace(capture, locator=None)), {index: None}, "")
                for index, capture in enumerate(self.site.captures)
                if capture.packets
            ]
        groups: dict[object, dict[int, Receiver]] = defaultdict(dict)
        for index, own in enumerate(self._receivers):
            may_share = own.array.is_locator or "pattern" in own.options
            groups[(own.address, own.capture, repr(own.options)) if may_share else index][index] = (
                own
            )
        sources = []
        for members in groups.values():
            receiver, *others = members.values()
            where = f"{self.described.path}" + f": array {receiver.array.name!r}" * (not others)
            # The arrays choose a transmitter together, unless there is one array or a given count.
            is_alone = len(self._receivers) == 1 or "packets" in receiver.options
            every = by_address or bool(others) or bool(receiver.id) or not is_alone
            with _naming(where):
                stream = stack.enter_context(_stream(receiver, follow, every))
                if receiver.command:
                    stream.send(*receiver.command)
            sources.append(Source(stream, dict(members), where))
        return sources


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
