"""Serial logs of the ESP32 CSI Tool (Hernandez and Bulut) and of Espressif's esp-csi."""

import binascii
import codecs
import re
from array import array
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from caim._text import _unicode_encoding, is_text, preview
from caim._types import Complexes, Floats, Integers
from caim.io import wifi
from caim.io.capture import Capture
from caim.io.packet_files import read_packets
from caim.io.packets import Kind, Packet, Parser, Rows, VariantError, as_complex
from caim.io.request import Request

# Where the tools put these fields; a header row takes precedence. The C5, C6 and C61 print short
# rows, with one training field.
_LONG_ROW = {"mac": 2, "channel": 16, "secondary_channel": 17, "local_timestamp": 18}
_SHORT_ROW = {"mac": 2, "channel": 8, "local_timestamp": 9, "len": 12, "first_word": 13}
# The radar example has three more fields before the address, and 28 or 30 in all.
_RADAR_ROW = {name: place + 3 for name, place in _LONG_ROW.items()} | {"len": -3}
_RADAR_WIDTHS = (28, 30)
# What its viewer calls them in the files that it saves.
_SYNONYMS = {"channel_primary": "channel", "channel_secondary": "secondary_channel"}
_BASE64 = re.compile(r'(?<=[,;\t|])"?([A-Za-z0-9+/]{136,}={0,2})"?(?=\s*$)', re.MULTILINE)
_MARKER = "CSI_DATA"
_COLOUR_CODE = re.compile("\x1b\\[[0-9;]*m")
_MAX_LINE = 2**16
# Enough of a log to tell its encoding by; less than any row.
_SAMPLE_BYTES = 256
# The legacy training field comes first in every long row.
_LEGACY_BINS = 64
# A short row's values -> the bins of its first training field, their generation and MHz. The C6
# stores a whole FFT. The C5 leaves out the guards, and doubles a row for space-time block codes.
_FIELDS = {
    128: (64, "ht", 20),
    256: (128, "ht", 40),
    512: (256, "he", 20),
    **dict.fromkeys((114, 228), (57, "ht", 20)),
    **dict.fromkeys((234, 468), (117, "ht", 40)),
    490: (245, "he", 20),
}
# A radar row's values -> the generation and MHz of its first field, which has no null subcarriers.
_RADAR_FIELDS = {
    **dict.fromkeys((104, 216, 328, 552), ("legacy", 20)),
    **dict.fromkeys((112, 224), ("ht", 20)),
    **dict.fromkeys((228, 456), ("ht", 40)),
    484: ("he", 20),
}
# Few values recur, and looking them up is faster than parsing them.
_value = lru_cache(maxsize=1024)(int)


class _FieldError(ValueError):
    """A row's field holds no whole number, as after a spreadsheet has formatted it."""


class _Layout(NamedTuple):
    """How a row's bins are ordered, and whether the first two are invalid."""

    bins: int
    generation: str
    megahertz: int
    centred: bool
    spoilt: bool


def recognise(head: bytes) -> bool:
    """Whether the text has a row of CSI."""
    text = preview(head) if is_text(head) else ""
    return _MARKER in text.upper() and ("[" in text or bool(_BASE64.search(text)))


def read(request: Request) -> Capture:
    """Read the first training field of each row; other lines of the log are passed over."""
    return read_packets(request, Esp32Parser)


class Esp32Parser(Parser):
    """The rows of a log, each of which is whole when its line ends."""

    title = "ESP32"
    damage = "rows that are cut off or damaged"

    def __init__(self, request: Request, live: bool = False) -> None:
        super().__init__(request, live)
        self._head, self._line = b"", ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._columns: dict[str, int] = {}
        self._has_rows = False

    def feed(self, data: bytes) -> None:
        """Parse the lines that these bytes complete."""
        if self._decoder is None:
            self._head += data
            if len(self._head) < _SAMPLE_BYTES:
                return
            data = b""
        *lines, rest = (self._line + self._decode(data)).replace("\r", "\n").split("\n")
        self._line = rest[-_MAX_LINE:]
        for line in lines:
            self._parse_line(line)

    def finish(self) -> None:
        """Parse a last line that has no ending."""
        for line in (self._line + self._decode(b"")).splitlines():
            self._parse_line(line)
        if not self._has_rows:
            self.request.note(f"no row is marked {_MARKER}")

    def offsets(self, kind: Kind) -> Floats:
        """All subcarriers, pilots included."""
        layout = _Layout(*kind.layout)
        return _places(layout)[0] * (wifi.HE_SPACING if layout.generation == "he" else wifi.SPACING)

    def unpack(self, kind: Kind, rows: Rows) -> Complexes:
        """The samples, whose imaginary parts come first."""
        parts = rows.view(np.int16).reshape(len(rows), 1, -1, 2)
        return as_complex(parts[:, :, _places(_Layout(*kind.layout))[1], ::-1])

    def _decode(self, data: bytes) -> str:
        name = self.request.encoding
        try:
            if self._decoder is None:
                name = name or _unicode_encoding(self._head) or "utf-8"
                # Unlike a look-up, this refuses codecs that are not for text.
                "a".encode(name)
                # Rows are ASCII, so stray bytes of a serial line need not be understood.
                self._decoder = codecs.getincrementaldecoder(name)("replace")
                data, self._head = self._head, b""
            return self._decoder.decode(data)
        except (LookupError, UnicodeError):
            raise self.request.error(
                f"unknown or unfitting encoding {name!r}; use a name such as 'utf-8' or 'cp1252'"
            ) from None

    def _parse_line(self, line: str) -> None:
        line = _COLOUR_CODE.sub("", line).lstrip("\ufeff")
        if "]" not in line[-8:]:
            line = _BASE64.sub(_as_list, line)
        if "[" not in line and re.search(r"\bmac\b", line, re.IGNORECASE):
            names = [name.lower() for name in _fields(line)]
            columns = {_SYNONYMS.get(name, name): place for place, name in enumerate(names)}
            if "mac" in columns:
                self._columns = columns
        elif rows := (upper := line.upper()).count(_MARKER):
            # A serial monitor's own text may come before the row, or a row that was cut off.
            self.skipped += rows - 1
            self._has_rows = True
            is_usual = self._columns.get("type", self._columns.get("mac", 2) - 2) == 0
            try:
                self.packets.append(self._packet(upper[_row_start(upper) if is_usual else 0 :]))
            except VariantError as variant:
                self.pass_over(variant)
            except (ValueError, IndexError, OverflowError) as error:
                if isinstance(error, _FieldError) and not self.skipped:
                    self.damage += f" (in the first, {error})"
                self.skipped += 1

    def _packet(self, row: str) -> Packet:
        row = row.replace("\N{MINUS SIGN}", "-")
        opening, closing = row.rindex("["), row.rindex("]")
        values = row[opening + 1 : closing].replace(",", " ").split()
        fields = _fields(row[:opening] + row[closing + 1 :])
        is_short = "fft_gain" in self._columns or len(fields) <= _LONG_ROW["local_timestamp"]
        places = _SHORT_ROW if is_short and "secondary_channel" not in self._columns else _LONG_ROW
        if "taget_seq" in self._columns or (len(fields) in _RADAR_WIDTHS and ":" in fields[5]):
            places = _RADAR_ROW
        texts = {name: fields[self._columns.get(name, place)] for name, place in places.items()}
        address = bytes.fromhex(texts.pop("mac").replace(":", ""))
        numbers = {name: _number(name, text) for name, text in texts.items()}
        if len(address) != 6 or not 0 < numbers["channel"] < 200:
            raise ValueError("out of range")
        if places is _SHORT_ROW:
            layout, samples = _short_field(values, numbers["len"], bool(numbers["first_word"]))
        elif places is _RADAR_ROW:
            layout, samples = _radar_field(values, numbers["len"], numbers["secondary_channel"] > 0)
        else:
            layout, samples = _legacy_field(values, bool(numbers["secondary_channel"]))
        carrier, caveat = wifi.channel_carrier(numbers["channel"]), ""
        if layout.megahertz == 40:
            carrier, caveat = wifi.wide_carrier(carrier, self.request.carrier)
        count = len(_places(layout)[0])
        kind = Kind((0,), layout.megahertz, count, carrier, address, layout, caveat=caveat)
        # The tools print the unsigned clock as a signed number.
        return Packet(kind, samples.tobytes(), 1, numbers["local_timestamp"] % 2**32)


def _number(name: str, text: str) -> int:
    try:
        return int(text.removesuffix(".0"))
    except ValueError:
        raise _FieldError(f"{name} is {text[:20]!r}, not plain digits") from None


def _as_list(found: re.Match[str]) -> str:
    """Base64 as the decimal list that it stands for; a cut-off one comes out too short."""
    digits = found[1].rstrip("=")
    values = array("b", binascii.a2b_base64(digits[: len(digits) - (len(digits) % 4 == 1)] + "=="))
    return f'"{values.tolist()}"'


def _row_start(line: str) -> int:
    start = line.rindex(_MARKER)
    return start - line[:start].endswith('"')


def _fields(row: str) -> list[str]:
    delimiter = max(",;\t|", key=row.count)
    if '"' not in (plain := row.removesuffix('""')) and "'" not in row and " " not in row:
        return plain.split(delimiter)
    # Quoted fields may contain the delimiter.
    fields = re.findall(rf'( *"[^"]*" *|[^{delimiter}]*)[{delimiter}]', row + delimiter)
    return [field.strip().strip("\"'") for field in fields]


def _samples(values: list[str], bins: int) -> Integers:
    """Newer versions of esp-csi undo the gain control, so values may exceed a byte."""
    if len(values) < 2 * bins:
        raise ValueError("values are missing")
    return np.frombuffer(array("h", map(_value, values[: 2 * bins])), np.int16)


def _legacy_field(values: list[str], has_secondary: bool) -> tuple[_Layout, Integers]:
    """Without a secondary channel, bins are in FFT order and the first two may be invalid."""
    if len(values) == _LEGACY_BINS:
        raise VariantError("rows of amplitudes or phases alone; log the raw CSI")
    layout = _Layout(_LEGACY_BINS, "legacy", 20, centred=has_secondary, spoilt=True)
    return layout, _samples(values, _LEGACY_BINS)


def _radar_field(values: list[str], stated: int, has_secondary: bool) -> tuple[_Layout, Integers]:
    """The radar example sorts the subcarriers, and keeps the legacy field's invalid first word."""
    if len(values) != stated:
        raise ValueError("values are missing")
    if stated not in _RADAR_FIELDS:
        if stated < 2 * _LEGACY_BINS:
            raise VariantError(f"radar rows of {stated} values; set csi_output_type to LLTF")
        return _legacy_field(values, has_secondary)
    generation, megahertz = _RADAR_FIELDS[stated]
    tones = wifi.tones(generation, megahertz)
    bins = 2 * int(tones[-1]) + 1
    samples = np.zeros((bins, 2), np.int16)
    samples[tones] = _samples(values, len(tones)).reshape(-1, 2)
    spoilt = generation == "legacy" and not has_secondary
    return _Layout(bins, generation, megahertz, centred=False, spoilt=spoilt), samples.ravel()


def _short_field(values: list[str], stated: int, spoilt: bool) -> tuple[_Layout, Integers]:
    """A short row does not state the order of its bins, but its null subcarriers show it."""
    if len(values) != stated:
        raise ValueError("values are missing")
    if stated not in _FIELDS:
        raise VariantError(
            f"C5 or C6 rows of {stated} values, such as the legacy training field, whose packing "
            "differs between versions of ESP-IDF; log the HT or HE field"
        )
    bins, generation, megahertz = _FIELDS[stated]
    samples = _samples(values, bins)
    is_zero = np.count_nonzero(samples.reshape(-1, 2), axis=1) == 0
    for centred in (True, False):
        layout = _Layout(bins, generation, megahertz, centred, spoilt)
        nulls = _places(layout)[2]
        if 2 * is_zero[nulls].sum() >= len(nulls):
            legacy = layout._replace(generation="legacy")
            is_legacy = bins == _LEGACY_BINS and is_zero[_places(legacy)[2]].all()
            return legacy if is_legacy else layout, samples
    raise VariantError(f"C5 or C6 rows of {stated} values without the usual null subcarriers")


@cache
def _places(layout: _Layout) -> tuple[Integers, Integers, Integers]:
    """The valid subcarriers, their bins, and the valid bins that are null."""
    tones = wifi.tones(layout.generation, layout.megahertz)
    bins = tones + layout.bins // 2 if layout.centred else tones % layout.bins
    first = 2 * layout.spoilt
    return tones[bins >= first], bins[bins >= first], np.setdiff1d(range(first, layout.bins), bins)
