"""Serial logs of the ESP32 CSI Tool (Hernandez and Bulut) and of Espressif's esp-csi."""

import re
from collections.abc import Iterator

import numpy as np

from caim._types import Integers
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.packets import Kind, Packet, assemble, choose_packets
from caim.io.request import Request
from caim.io.text import MAX_TEXT_BYTES, is_text, preview

# Where both tools put these fields; a header row takes precedence.
_PLACES = {"mac": 2, "channel": 16, "secondary_channel": 17, "local_timestamp": 18}
_MARKER = re.compile('"?CSI_DATA', re.IGNORECASE)
_COLOUR_CODE = re.compile("\x1b\\[[0-9;]*m")
# The legacy training field comes first in every row: 64 pairs of imaginary and real parts.
_VALUES = 128


def recognise(head: bytes) -> bool:
    """Whether the text has a row of CSI."""
    return is_text(head) and "[" in (text := preview(head)) and bool(_MARKER.search(text))


def read(request: Request) -> Capture:
    """Read the legacy training field of each row; other lines of the log are passed over."""
    values = bytearray()
    chosen = choose_packets(request, _packets(request, values), "ESP32")
    (centred,) = chosen.kind.layout
    tones = _tones(centred)
    rows = np.frombuffer(values, np.int8).reshape(-1, _VALUES // 2, 2)[chosen.starts]
    parts = rows[:, tones + 32 * centred].astype(np.float32)
    return assemble(chosen, (parts[..., 1] + 1j * parts[..., 0]).T[None], tones * wifi.SPACING)


def _tones(centred: int) -> Integers:
    """Without a secondary channel, bins are in FFT order and the first two may be invalid."""
    tones = wifi.tones("legacy", 20)
    return tones if centred else tones[tones != 1]


def _packets(request: Request, values: bytearray) -> Iterator[Packet]:
    counts = [len(_tones(centred)) for centred in (0, 1)]
    places = list(_PLACES.values())
    skipped = 0
    for match in re.finditer(".+", request.text(MAX_TEXT_BYTES)):
        line = _COLOUR_CODE.sub("", match[0])
        if "[" not in line and re.search(r"\bmac\b", line, re.IGNORECASE):
            names = [name.lower() for name in _fields(line)]
            places = [names.index(n) if n in names else place for n, place in _PLACES.items()]
        elif start := _MARKER.search(line):
            try:
                # A serial monitor may put its own text before the row.
                is_usual = places == list(_PLACES.values())
                address, channel, centred, clock, samples = _parse(
                    line[start.start() if is_usual else 0 :], places
                )
            except (ValueError, IndexError, OverflowError):
                skipped += 1
                continue
            carrier = wifi.channel_carrier(channel)
            kind = Kind((0,), 20, counts[centred], carrier, address, (centred,))
            yield Packet(kind, len(values) // _VALUES, _VALUES, 1, clock)
            values += samples
    if skipped:
        request.note(f"skipped {skipped:,} rows that are cut off or damaged")


def _fields(row: str) -> list[str]:
    delimiter = max(",;\t|", key=row.count)
    # Quoted fields may contain the delimiter.
    fields = re.findall(rf'( *"[^"]*" *|[^{delimiter}]*)[{delimiter}]', row + delimiter)
    return [field.strip().strip("\"'") for field in fields]


def _parse(row: str, places: list[int]) -> tuple[bytes, int, int, int, bytes]:
    """The address, channel, whether bins are centred, microseconds, and the samples."""
    opening, closing = row.rindex("["), row.rindex("]")
    row = row.replace("\N{MINUS SIGN}", "-")
    samples = np.array(row[opening + 1 : closing].replace(",", " ").split()[:_VALUES], np.int64)
    fields = _fields(row[:opening] + row[closing + 1 :])
    channel, secondary, clock = (int(fields[place].removesuffix(".0")) for place in places[1:])
    if (
        len(samples) < _VALUES
        or (samples != samples.astype(np.int8)).any()
        or not 0 < channel < 200
    ):
        raise ValueError("out of range")
    address = bytes.fromhex(fields[places[0]].replace(":", ""))
    # The tools print the unsigned clock as a signed number.
    return address, channel, int(secondary != 0), clock % 2**32, samples.astype(np.int8).tobytes()
