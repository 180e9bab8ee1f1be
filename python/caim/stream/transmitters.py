"""One transmitter for all arrays: the one that they hear most in common."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from caim.errors import warn
from caim.io.addresses import identity_of
from caim.io.capture import Capture, with_packets

# A live choice rests on about this many of the latest packets.
_MEMORY = 2048
_HOW = "Choose with the read option transmitter, or follow all with --sources auto"


def _support(counts: Sequence[float]) -> tuple[float, float]:
    """A busy sender beside one array must not outvote one that all hear."""
    return sum(counts) - max(counts), sum(counts)


def commonest(censuses: Sequence[Mapping[str, int]]) -> str | None:
    """The address to keep of finished captures; None if there is no choice to make."""
    addresses = dict.fromkeys(address for census in censuses for address in census)
    if len(addresses) < 2:
        return None
    ranked = sorted(
        addresses, key=lambda a: _support([c.get(a, 0) for c in censuses]), reverse=True
    )
    counts = (f"{shown(a)} ({sum(c.get(a, 0) for c in censuses):,})" for a in ranked[:4])
    warn(
        f"the captures hold {len(ranked):,} transmitters, such as {', '.join(counts)}; "
        f"all arrays keep the first. {_HOW}"
    )
    return ranked[0]


def shown(address: str) -> str:
    """An identity as people write it."""
    try:
        return bytes.fromhex(address).hex(":") if len(address) == 12 else address or "no address"
    except ValueError:
        return address


def addresses_of(piece: Capture) -> list[str]:
    """Each packet's."""
    names = [""] * piece.packets if piece.transmitter is None else piece.transmitter.tolist()
    return list(map(identity_of, names))


def of_transmitter(piece: Capture, address: str) -> Capture:
    """The packets of one."""
    is_own = np.array(addresses_of(piece)) == address
    return piece if is_own.all() else with_packets(piece, is_own)


class RunningTransmitter:
    """The choice for packets that are still coming. It gives way to one twice as common."""

    def __init__(self, arrays: int) -> None:
        self._counts = [Counter[str]() for _ in range(arrays)]
        self._kept: str | None = None
        self._seen, self._has_noted = 0, False

    def keep(self, index: int, piece: Capture) -> Capture:
        """The chosen transmitter's packets. An array that names none keeps all."""
        own = self._counts[index]
        if piece.transmitter is None and not own:
            return piece
        own.update(addresses := addresses_of(piece))
        self._seen += len(addresses)
        if self._seen > _MEMORY:
            self._seen //= 2
            for counts in self._counts:
                halved = {address: count // 2 for address, count in counts.items() if count > 1}
                counts.clear()
                counts.update(halved)
        best = max(dict.fromkeys([self._kept or addresses[0], *addresses]), key=self._score)
        if self._kept not in {None, best}:
            warn(f"the commonest transmitter is now {shown(best)}, and all arrays keep that")
        elif not self._has_noted and (others := set(addresses) - {best}):
            self._has_noted = True
            warn(f"keeping {shown(best)}, and leaving out others, as {shown(min(others))}. {_HOW}")
        self._kept = best
        return of_transmitter(piece, best)

    def _score(self, address: str) -> float:
        shared, total = _support([counts[address] for counts in self._counts])
        score = shared + total / 100
        return 2 * score + len(self._counts) if address == self._kept else score
