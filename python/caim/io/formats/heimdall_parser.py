"""Heimdall frames as they come through a pipe or into a growing file."""

from dataclasses import replace

import numpy as np

from caim._types import Complexes, Floats
from caim.io.formats import heimdall
from caim.io.packets import Kind, Packet, Parser, Rows
from caim.io.request import Request
from caim.io.sdr.sampling import capture_of

# Samples kept for each second, so that a wildlife tag's pulse has dozens; and of any frame.
_KEPT_RATE, _LEAST_KEPT = 2500, 64


class HeimdallParser(Parser):
    """Each packet is one sample of all channels."""

    title = "Heimdall"
    damage = "damaged frames"

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self._rest, self._is_lost = bytearray(), False
        self._said: set[str] = set()

    def feed(self, data: bytes) -> None:
        """Parse the frames that these bytes complete."""
        self._rest += data
        self._split(is_paused=False)

    def pause(self) -> None:
        """Take the last frame without waiting for what follows it."""
        self._split(is_paused=True)

    def finish(self) -> None:
        """Report a last frame that is not whole."""
        self.pause()
        if self._rest and not self._is_lost:
            self.request.note("it is cut off within a frame, which is left out")

    def offsets(self, kind: Kind) -> Floats:
        """The middle of the band."""
        return np.array(kind.layout)

    def unpack(self, kind: Kind, rows: Rows) -> Complexes:
        """The samples as they are."""
        return rows.view(np.complex64)[:, :, None]

    def _split(self, is_paused: bool) -> None:
        rest = self._rest
        while True:
            del rest[: heimdall.after_zeros(rest, 0)]
            if len(rest) < heimdall.HEADER_BYTES:
                return
            header = heimdall.header_at(rest, 0)
            end = heimdall.HEADER_BYTES + (header.payload if header else 0)
            # What follows a frame shows whether it has lost bytes.
            if header and len(rest) < end + len(heimdall.SYNC_WORD) * (not is_paused):
                return
            if header and heimdall.is_whole(rest, 0, end):
                self._is_lost = False
                self._parse(header, bytes(rest[:end]))
            else:
                self.skipped += not self._is_lost
                self._is_lost = True
                found = rest.find(heimdall.SYNC_WORD, 1)
                end = found if found > 0 else len(rest) - len(heimdall.SYNC_WORD) + 1
            del rest[:end]

    def _parse(self, header: heimdall.Header, frame: bytes) -> None:
        if header.flaw:
            self.left_out += 1
            self._note_once(f"its {header.flaw} frames are left out")
            return
        if not header.is_aligned:
            self._note_once(f"its frames {heimdall.UNSTATED}")
        if header.is_overdriven:
            self._note_once(f"frames {heimdall.OVERDRIVEN}")
        self.request.check_antennas(header.channels)
        # The stream applies these two options to its pieces, and thinning needs no note here.
        request = replace(self.request, carrier=None, packets=slice(None), notes=[])
        rate = request.rate or header.rate
        most = header.channels * max(round(_KEPT_RATE * header.size / rate), _LEAST_KEPT)
        capture = capture_of(request, [header.run(frame, 0)], rate, most)
        assert capture.carrier is not None and capture.timestamps is not None
        antennas, middle = tuple(range(header.channels)), capture.carrier - header.carrier
        kind = Kind(antennas, round(rate / 1e6), 1, header.carrier, layout=(middle,))
        times = (capture.timestamps * 1e6).round().astype(np.int64).tolist()
        self.packets += [
            Packet(kind, sample.tobytes(), 1, microseconds)
            for sample, microseconds in zip(capture.csi[:, 0].T, times, strict=True)
        ]

    def _note_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.request.note(message)
