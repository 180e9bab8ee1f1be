"""A site's windows, from captures that are read in pieces."""

from collections import OrderedDict
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from caim.errors import holding_notes, warn
from caim.io.capture import Capture
from caim.stream.clocks import Clocks
from caim.stream.pairing import Batch, Frame, Matcher, Windowing
from caim.stream.recording import with_packets
from caim.stream.site_sources import Inputs

MOST_TRANSMITTERS = 64
# One of several transmitters waits for an array that does not hear it for so many packets.
MOST_WAITING = 4096


class Feed:
    """The windows of finished captures, in memory that does not grow with them.

    Args:
        inputs: The site.
        windowing: How to cut.
        by_address: Give each transmitter windows of its own.

    Attributes:
        total: How many windows there are, once that is known.
        dropped: How many were dropped, which only those of live input are.
    """

    def __init__(self, inputs: Inputs, windowing: Windowing, by_address: bool = False) -> None:
        self._inputs, self._windowing, self._by_address = inputs, windowing, by_address
        self._matchers: OrderedDict[str | None, Matcher] = OrderedDict()
        self._clocks = Clocks()
        self.total: int | None = None
        self.dropped = 0

    def frames(self) -> Generator[Frame, None, None]:
        """Each window, in order. The sources are open until this is closed."""
        given = 0
        for batches, is_last in self._batches():
            count = sum(map(len, batches))
            if count and not (given or is_last or _is_shared(next(iter(batches[0])))):
                self._check_overlap()
            given += count
            self.total = given if is_last else None
            if len(batches) == 1:
                yield from batches[0]
            else:
                frames = (frame for batch in batches for frame in batch)
                yield from sorted(frames, key=lambda frame: frame.time or 0)
        self._note_late()

    def _batches(self) -> Generator[tuple[list[Batch], bool], None, None]:
        """What each next piece completes, and whether it was the last."""
        with ExitStack() as stack:
            opened = self._inputs.opened(stack, follow=False, every_transmitter=self._by_address)
            sources = dict(enumerate(opened))
            fresh = {index: source.next_pieces() for index, source in sources.items()}
            firsts = [own[0] for own in fresh.values() if own]
            self._windowing = self._windowing.settled(self._inputs.site, firsts)
            # Packets may be a little out of order, so only keys before the latest piece are safe.
            safe: dict[tuple[Matcher, int], float] = {}
            is_fresh = True
            while sources:
                for index, pieces in fresh.items():
                    for piece in pieces:
                        for matcher, part in self._sorted(piece):
                            least = matcher.add(index, part).min()
                            safe[matcher, index] = least - (not self._windowing.is_by_time)
                    if sources[index].stream.ended:
                        del sources[index]
                safe = {at: key for at, key in safe.items() if at[0] in self._matchers.values()}
                batches = []
                for matcher in self._matchers.values():
                    keys = [safe.get((matcher, index), -np.inf) for index in sources]
                    if len(self._matchers) > 1 and matcher.waiting > MOST_WAITING:
                        keys = [max(keys, default=np.inf)]
                    if is_fresh and not sources:
                        matcher.check_overlap()
                    batches.append(matcher.cut(min(keys, default=np.inf)))
                yield list(filter(None, batches)), not sources
                is_fresh = is_fresh and not any(batches)
                if sources:
                    lags = {index: source.elapsed for index, source in sources.items()}
                    if len(self._matchers) == 1:
                        lags = dict(zip(sources, keys, strict=True))
                    behind = min(lags, key=lags.__getitem__)
                    fresh = {behind: sources[behind].next_pieces()}

    def _check_overlap(self) -> None:
        """Read ahead, apart, until two arrays share a window, before any wrong row is written."""
        if len(self._inputs.site.arrays) == 1:
            return
        scout = Feed(self._inputs, self._windowing, self._by_address)
        with holding_notes(), closing(scout._batches()) as steps:
            if any(_is_shared(f) for batches, _ in steps for batch in batches for f in batch):
                return
        for matcher in scout._matchers.values():
            matcher.check_overlap()

    def _sorted(self, piece: Capture) -> Iterator[tuple[Matcher, Capture]]:
        """The packets of each transmitter, with their matcher."""
        if not self._by_address or piece.transmitter is None:
            yield self._matcher(None), piece
            return
        for address in filter(None, np.unique(piece.transmitter).tolist()):
            yield self._matcher(address), with_packets(piece, piece.transmitter == address)

    def _matcher(self, address: str | None) -> Matcher:
        if address not in self._matchers:
            site = replace(self._inputs.site, truth=None)
            self._matchers[address] = Matcher(site, self._windowing, address, self._clocks)
            if len(self._matchers) > MOST_TRANSMITTERS:
                self._matchers.popitem(last=False)
                warn(f"over {MOST_TRANSMITTERS} transmitters; rare ones may lose windows")
        self._matchers.move_to_end(address)
        return self._matchers[address]

    def _late(self) -> list[int]:
        counts = [matcher.late for matcher in self._matchers.values()]
        return np.sum([[0] * len(self._inputs.site.arrays), *counts], axis=0).tolist()

    def _note_late(self) -> None:
        for array, count in zip(self._inputs.site.arrays, self._late(), strict=True):
            if count:
                warn(f"array {array.name!r}: {count:,} packet(s) came too late for their windows")


def _is_shared(frame: Frame) -> bool:
    return sum(capture.csi.size > 0 for capture in frame.recording.captures) > 1
