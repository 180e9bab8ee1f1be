"""The CSI segment of PicoScenes, from QCA9300, Intel 5300, AX200, AX210 and USRP receivers."""

import struct
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from caim._types import Complexes, Floats
from caim.io import wifi
from caim.io.formats import atheros, intel, intel_ax
from caim.io.packets import Kind, Rows, VariantError
from caim.io.request import MIN_CARRIER

_QCA9300, _INTEL5300, _USRP, _AX200, _AX210 = 0x9300, 0x5300, 0x1234, 0x2000, 0x2100
# The fields of _Header in each version; the first has an empty string in place of `shift`.
_HEADERS = {
    1: struct.Struct("<2xHbHQ8xIHBBBB0sI"),
    2: struct.Struct("<2xHbHQ8xIHBBBBhI"),
    3: struct.Struct("<2xHbHQ8xIHBBB2xBhI"),
    4: struct.Struct("<2xHxbHQ8xIHBBB2xBhI"),
    # These add a second carrier, and differ only in what a USRP stores.
    **dict.fromkeys((5, 6, 7), struct.Struct("<2xHxbHQ17xIHBBB2xBhI")),
}
# By packet format.
_GENERATIONS = {0: "legacy", 1: "ht", 2: "ht", 3: "he", 4: "he"}
_MATRIX_TYPES = {b"CD\x40C": "<c16", b"CF\x20C": "<c8"}


class _Header(NamedTuple):
    device: int
    packet_format: int
    megahertz: int
    carrier: int
    spacing: int
    tones: int
    streams: int
    antennas: int
    extra_streams: int
    order: int
    shift: int
    size: int


class _Layout(NamedTuple):
    """`detail` is an AX card's plan, or a USRP's packed subcarrier numbers and sample type."""

    device: int
    spacing: int
    shift: int
    detail: tuple[Any, ...] = ()


def parse(segment: bytes, address: bytes) -> tuple[Kind, bytes, int]:
    """A segment's kind, packed samples and number of streams.

    Raises:
        VariantError: It is of a version or device that is not read.
        ValueError: It is damaged; so may LookupError and struct.error say.
    """
    version = int.from_bytes(segment[:2], "little")
    if version not in _HEADERS:
        raise VariantError(
            f"CSI segments of version {version}, not of versions 1 to {max(_HEADERS)}; "
            "export them with a PicoScenes toolbox"
        )
    start = _HEADERS[version].size
    header = _header(version, segment[:start])
    detail: tuple[bytes, str] | tuple[()]
    if header.device == _USRP:
        data, detail = _usrp_matrix(header, segment[start:])
    else:
        data, detail = segment[start : start + header.size], ()
        if len(data) < header.size:
            raise ValueError("the matrix outruns its segment")
    kind, streams = _kind(header, detail, address)
    return kind, bytes([header.order]) + data if header.device == _INTEL5300 else data, streams


def offsets(kind: Kind) -> Floats:
    """Hertz from the carrier to each subcarrier."""
    device, spacing, shift, detail = kind.layout
    if device == _USRP:
        # These numbers already include the shift.
        return np.sort(np.frombuffer(detail[0], "<i2")) * float(spacing)
    if device == _QCA9300:
        return (wifi.tones("ht", kind.megahertz) + shift) * float(spacing)
    if device == _INTEL5300:
        return (intel.tones(kind.megahertz) + shift) * float(spacing)
    return intel_ax.subcarriers(detail)[1] + shift * spacing


def unpack(kind: Kind, rows: Rows, stream: int) -> Complexes:
    """Decode one stream to (packets, antennas, subcarriers)."""
    device, _, _, detail = kind.layout
    antennas = len(kind.antennas)
    if device == _USRP:
        numbers, dtype = detail
        matrices = rows.view(dtype).reshape(len(rows), antennas, -1, kind.subcarriers)
        return matrices[:, :, stream][..., np.frombuffer(numbers, "<i2").argsort()]
    if device == _QCA9300:
        return atheros.unpack(rows, kind, stream)
    if device == _INTEL5300:
        return intel.by_antenna(intel.unpack(rows[:, 1:], antennas)[:, :, stream], rows[:, 0])
    return intel_ax.unpack(rows, antennas, detail, stream)


@lru_cache(maxsize=256)
def _header(version: int, data: bytes) -> _Header:
    *fields, shift, size = _HEADERS[version].unpack(data)
    return _Header._make((*fields, shift or 0, size))


@lru_cache(maxsize=1024)
def _kind(header: _Header, detail: tuple[Any, ...], address: bytes) -> tuple[Kind, int]:
    device, count, megahertz = header.device, header.antennas, header.megahertz
    antennas, kept, streams = tuple(range(count)), header.tones, 0
    if not (count and kept and header.spacing):
        raise ValueError("impossible dimensions")
    if device == _USRP:
        streams = header.streams + header.extra_streams
    elif device in {_AX200, _AX210}:
        if header.packet_format not in _GENERATIONS:
            raise VariantError(f"AX frames of packet format {header.packet_format}, as of 802.11be")
        if header.size == 4 * kept * count * header.streams:
            detail = plan = intel_ax.plan_of(_GENERATIONS[header.packet_format], megahertz, kept)
            megahertz, kept = plan.megahertz, len(intel_ax.subcarriers(plan)[0])
            streams = header.streams
    elif device not in {_QCA9300, _INTEL5300}:
        raise VariantError(f"CSI of the device {device:#x}; export it with a PicoScenes toolbox")
    elif megahertz in {20, 40} and count <= 3:
        antennas, streams = _older_card(header)
    if not (antennas and streams):
        raise ValueError("impossible dimensions")
    carrier = float(header.carrier) if header.carrier >= MIN_CARRIER else None
    layout = _Layout(device, header.spacing, header.shift, detail)
    return Kind(antennas, megahertz, kept, carrier, address, layout), streams


def _older_card(header: _Header) -> tuple[tuple[int, ...], int]:
    """The antennas and streams of a QCA9300 or Intel 5300, which its matrix's size shows."""
    tones, count, size = header.tones, header.antennas, header.size
    if header.device == _QCA9300:
        streams = size // atheros.payload_bytes(tones, count, 1)
        fits = tones == len(wifi.tones("ht", header.megahertz))
        antennas = tuple(range(count))
    else:
        streams = size // (2 * intel.TONE_COUNT * count)
        fits = tones == intel.TONE_COUNT and size == intel.payload_bytes(count, streams)
        antennas = intel.antennas_in_use(header.order, count)
    return antennas, streams if fits and streams <= 3 else 0


def _usrp_matrix(header: _Header, payload: bytes) -> tuple[bytes, tuple[bytes, str]]:
    """The first matrix, and its subcarrier numbers with its sample type.

    The numbers come before the matrices until version 6, and after them from version 7.
    """
    start = 0 if payload.startswith(b"BBv") else payload.index(b"BBv", 2 * header.tones)
    dimension_bytes = {b"1": 4, b"2": 8}[payload[start + 3 : start + 4]]
    tags = start + 5 + payload[start + 4] * dimension_bytes
    dtype = _MATRIX_TYPES.get(payload[tags : tags + 4])
    if dtype is None:
        raise VariantError("USRP matrices that are not complex and stored by columns")
    samples = header.antennas * (header.streams + header.extra_streams) * header.tones
    size = samples * np.dtype(dtype).itemsize
    data = payload[tags + 4 : tags + 4 + size]
    numbers = payload[0 if start else header.size :][: 2 * header.tones]
    is_whole = len(data) == size and len(numbers) == 2 * header.tones
    is_whole &= bool(start) or header.size >= tags + 4 + size
    if not is_whole or payload[start + 5 : start + 7] != header.tones.to_bytes(2, "little"):
        raise ValueError("the matrix does not fit its header")
    return data, (numbers, dtype)
