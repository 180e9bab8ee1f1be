"""A site's windows, from finished captures that are read in pieces."""

import math
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from caim.errors import warn
from caim.io.capture import Capture
from caim.stream.clocks import SAME_PACKET, period_of
from caim.stream.cutting import MOST_OVERTAKEN
from caim.stream.finished import Finished
from caim.stream.frames import Frame, NoTimesError, Windowing
from caim.stream.ledger import UNFINISHED, Ledger
from caim.stream.offsets import Offsets
from caim.stream.pairing import Pairing
from caim.stream.site_sources import Inputs, Source
from caim.stream.survey import numbers_of
from caim.stream.timetable import Timetable


class Feed:
    """The windows of finished captures, in memory that does not grow with them.

    Args:
        inputs: The site.
        windowing: How to cut.
        by_address: Give each transmitter windows of its own.
        least_addresses: Unless finished captures name fewer transmitters.

    Attributes:
        total: How many windows there are, once that is known.
        dropped: How many were dropped, which only those of live input are.
    """

    def __init__(
        self,
        inputs: Inputs,
        windowing: Windowing,
        by_address: bool = False,
        least_addresses: int = 0,
    ) -> None:
        self._inputs, self._windowing = inputs, windowing
        self._by_address, self._least_addresses = by_address, least_addresses
        self._names = [str(array.name) for array in inputs.site.arrays]
        self._sources: list[Source] = []
        self._pairing: Pairing | None = None
        self._used, self._lost = 0.0, defaultdict[str, float](float)
        self.total: int | None = None
        self.dropped = 0

    @property
    def ready(self) -> float:
        """How many more windows would come without any waiting."""
        return math.inf

    @property
    def ledger(self) -> Ledger:
        """What has become of the packets so far."""
        paired = [dict(self._pairing.dropped)] if self._pairing else []
        losses = (source.losses for source in self._sources)
        return Ledger.of(self._used, dict(self._lost), *paired, *losses)

    def frames(self) -> Generator[Frame, None, None]:
        """Each window, in order. The sources are open until this is closed."""
        with ExitStack() as stack:
            finished = Finished(self._inputs, stack, self._by_address, self._least_addresses)
            self._sources = finished.sources
            fresh = {source: finished.next_pieces(source) for source in finished.sources}
            firsts = [each for pieces in fresh.values() for each in pieces]
            pairing, offsets, timer = self._set_up(finished, firsts)
            stack.callback(self._close_books)
            reading, given = list(fresh), 0
            while reading:
                for source, pieces in fresh.items():
                    for index, piece in pieces:
                        if piece.timestamps is not None:
                            piece = offsets.stepped(index, piece)
                        elif timer:
                            piece = timer.timed(index, piece)
                        self._check_columns(index, piece, pairing)
                        pairing.add(index, piece, source.weight_of(piece))
                reading = [source for source in reading if not source.stream.ended]
                marks = {
                    source: self._safe(source, pairing, finished.by_address) for source in reading
                }
                if not reading or pairing.is_worth_cutting:
                    count, frames = pairing.cut(min(marks.values(), default=math.inf))
                    given += count
                    self.total = None if reading else given
                    for frame in frames:
                        self._used += frame.packets
                        yield frame
                if reading:
                    behind = min(reading, key=lambda own: max(map(pairing.reached, own.members)))
                    fresh = {behind: finished.next_pieces(behind)}

    def _set_up(
        self, finished: Finished, firsts: Sequence[tuple[int, Capture]]
    ) -> tuple[Pairing, Offsets, Timetable | None]:
        """Choose how to pair, and what times the arrays that have no clock."""
        windowing = self._settled([piece for _, piece in firsts])
        untimed = {index for index, piece in firsts if piece.timestamps is None}
        timed = {i: own for i, own in finished.surveys.items() if own.is_timed and i not in untimed}
        is_counted = windowing.match == "order" and not finished.by_address
        by_number = windowing.seconds is None and (not timed or is_counted)
        site = self._inputs.site
        self._pairing = pairing = Pairing(
            site,
            windowing,
            by_address=finished.by_address,
            by_number=by_number,
            is_live=False,
        )
        period = min((period_of(piece) for _, piece in firsts), default=1)
        slack = windowing.seconds or SAME_PACKET
        for index, own in timed.items():
            # The survey of a Wi-Fi capture also has the packets that the options pass over.
            stamps = [
                p.timestamps.min() for i, p in firsts if i == index and p.timestamps is not None
            ]
            disorder = (
                next(s for s in self._sources if index in s.members).stream.surveys().disorder
            )
            if windowing.match in {"start", "order"} and stamps:
                own.span = max(own.span[0], min(stamps) - disorder), own.span[1]
        offsets = Offsets(timed, self._names, windowing.match, period, slack)
        for index in [*timed, *(set(range(len(site.arrays))) - set(timed))]:
            pairing.clocks.enter(index, offsets.seconds.get(index, 0.0))
        pairing.clocks.numbered -= set(timed) - offsets.numbered
        if not timed or windowing.is_by_time:
            return pairing, offsets, None
        return pairing, offsets, Timetable(next(iter(timed.values())), windowing.match == "order")

    def _settled(self, pieces: Sequence[Capture]) -> Windowing:
        """Windows of packets that have no numbers are counted."""
        asked = self._windowing
        if asked.match or asked.seconds or all(numbers_of(piece) is not None for piece in pieces):
            return asked
        if len(self._names) > 1 and self._inputs.site.truth is None:
            warn("not every capture has sequence numbers, so packets are matched by their order")
        return replace(asked, match="order")

    def _check_columns(self, index: int, piece: Capture, pairing: Pairing) -> None:
        lacks, windowing = f"the capture of array {self._names[index]!r} lacks", pairing.windowing
        needs_numbers = windowing.match == "sequence" or (pairing.by_number and not windowing.match)
        if needs_numbers and numbers_of(piece) is None:
            raise ValueError(f"{lacks} sequence numbers; match by timestamp, start or order")
        if piece.timestamps is None and not pairing.by_number:
            raise NoTimesError(f"{lacks} timestamps; {windowing.without_times}")

    def _safe(self, source: Source, pairing: Pairing, by_address: bool) -> float:
        """Up to where on the axis all of a source's packets have been read."""
        reached = max(map(pairing.reached, source.members))
        if pairing.by_number:
            is_one_run = len(source.members) == 1 and not by_address
            is_counted = pairing.windowing.match == "order"
            return reached - (not is_counted) * MOST_OVERTAKEN - 1 if is_one_run else -math.inf
        offsets = [pairing.clocks.offsets[index] for index in source.members]
        disorder = source.stream.surveys().disorder + max(offsets) - min(offsets)
        return reached - disorder - SAME_PACKET * pairing.has_numbers

    def _close_books(self) -> None:
        if self._pairing is None:
            return
        self._lost[UNFINISHED] += self._pairing.waiting
        for name, count in zip(self._names, self._pairing.late, strict=True):
            if count:
                warn(f"array {name!r}: {count:,} packet(s) came too late for their windows")
