"""The pieces of a site's finished captures, of the transmitters that are asked for."""

from contextlib import ExitStack

import numpy as np

from caim.errors import warn
from caim.io.capture import Capture, with_packets
from caim.stream.site_sources import Inputs, Source
from caim.stream.transmitters import commonest, of_transmitter, shown


class Finished:
    """Open sources that have been surveyed.

    Args:
        inputs: The site.
        stack: Closes the sources.
        by_address: Keep every transmitter. Otherwise all arrays keep the same one.
        least_addresses: With fewer than so many, addresses tell nothing apart.
    """

    def __init__(
        self, inputs: Inputs, stack: ExitStack, by_address: bool, least_addresses: int = 0
    ) -> None:
        self.sources = inputs.opened(stack, follow=False, by_address=by_address)
        found = {index: own for source in self.sources for index, own in source.surveys().items()}
        self.surveys = dict(sorted(found.items()))
        named = {i: own.census for i, own in self.surveys.items() if set(own.census) != {""}}
        addresses = {address for census in named.values() for address in census} - {""}
        # Arrays that name no transmitter have heard the only one that the others name.
        is_lone = len(addresses) == 1 and len(named) < len(self.surveys)
        self.by_address = by_address and len(addresses) >= least_addresses and not is_lone
        if self.by_address and addresses and len(named) < len(self.surveys):
            nameless = next(inputs.site.arrays[i].name for i in self.surveys if i not in named)
            warn(f"array {nameless!r} names no transmitter, so its packets join no address's")
        receivers = inputs.described.receivers if inputs.described else ()
        for index, receiver in enumerate(receivers):
            if receiver.options.keys() & {"transmitter", "tag"}:
                named.pop(index, None)
        # Captures that are read already are used as they are.
        self._kept = None if self.by_address or not receivers else commonest(list(named.values()))
        self._choosing = set(named) if self._kept is not None else set()
        for source in self.sources:
            if self._choosing & set(source.members) and source.stream.keep(self._kept or ""):
                self._choosing -= set(source.members)
        for index, census in named.items():
            if self._kept is not None and self._kept not in census:
                warn(f"array {inputs.site.arrays[index].name!r} never heard {shown(self._kept)}")

    def next_pieces(self, source: Source) -> list[tuple[int, Capture]]:
        """Each with its array; none at the source's end."""
        pieces: list[tuple[int, Capture]] = []
        while not pieces and not source.stream.ended:
            for index, piece in source.poll():
                kept = of_transmitter(piece, self._kept or "") if index in self._choosing else piece
                kept = addressed(kept) if self.by_address else kept
                if kept is not piece:
                    source.drop(piece, kept.packets)
                pieces += [(index, kept)] * bool(kept.packets)
        return pieces


def addressed(piece: Capture) -> Capture:
    """Without control frames that name no sender, among those that do."""
    if piece.transmitter is None or piece.angles is not None or piece.transmitter.strides == (0,):
        return piece
    is_named = piece.transmitter != ""
    return piece if np.all(is_named) else with_packets(piece, is_named)
