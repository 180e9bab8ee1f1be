"""Writers of small capture files, which follow each tool's own layout."""

import json
import struct
import wave

import numpy as np

SENDER = bytes.fromhex("0016ea123456")
HT20 = np.r_[-28:0, 1:29]


def counts(*shape, seed=0):
    """Complex samples with whole parts that fit a byte, none of them zero."""
    parts = np.random.default_rng(seed).integers(1, 100, (2, *shape))
    signs = np.random.default_rng(seed + 1).choice([-1, 1], parts.shape)
    real, imaginary = parts * signs
    return real + 1j * imaginary


def packed_bits(fields):
    """(value, width) pairs, lowest bit first."""
    number = position = 0
    for value, width in fields:
        number |= int(value) % 2**width << position
        position += width
    return number.to_bytes(-(-position // 8), "little")


def mac_header(sequence, sender=SENDER):
    return b"\x08\0\0\0" + bytes(6) + sender + bytes(6) + struct.pack("<H", sequence % 4096 << 4)


def intel_matrix(matrix):
    """(30, chains, streams)."""
    fields = []
    for tone in matrix:
        fields += [(0, 3)] + [(part, 8) for z in tone.ravel() for part in (z.real, z.imag)]
    return packed_bits(fields)


def chain_order(antennas):
    return sum(antenna << 2 * chain for chain, antenna in enumerate(antennas))


def intel(matrix, clock=0, antennas=(0, 1, 2), wide=False, sequence=None, sender=SENDER):
    payload = intel_matrix(matrix)
    fields = clock, *matrix.shape[1:], 40, 40, 40, -90, 30, chain_order(antennas), len(payload)
    bodies = [b"\xbb" + struct.pack("<I4x5BbBBHH", *fields, 0x900 if wide else 0x100) + payload]
    if sequence is not None:
        bodies.insert(0, b"\xc1" + mac_header(sequence, sender))
    return b"".join(struct.pack(">H", len(body)) + body for body in bodies)


def atheros_matrix(matrix):
    """(subcarriers, antennas, streams)."""
    samples = matrix.swapaxes(1, 2).ravel()
    return packed_bits((part, 10) for z in samples for part in (z.imag, z.real))


def atheros(matrix, clock=0, sequence=0, order="<", megahertz=2437):
    payload, frame = atheros_matrix(matrix), mac_header(sequence)
    header = struct.pack(order + "QHH4x3B4xH", clock, len(payload), megahertz, *matrix.shape, 24)
    return struct.pack(order + "H", 25 + len(payload) + 24) + header + payload + frame


def ax_matrix(matrix):
    samples = matrix.transpose(1, 2, 0)
    return np.stack([samples.imag, samples.real], axis=-1).astype("<i2").tobytes()


def feitcsi(matrix, clock=0, modulation=2, width=0):
    payload = ax_matrix(matrix)
    header = bytearray(272)
    struct.pack_into("<I", header, 0, len(payload))
    struct.pack_into("<BB4xI", header, 46, *matrix.shape[1:], len(matrix))
    header[68:74] = SENDER
    struct.pack_into("<II", header, 88, clock, modulation << 8 | width << 11)
    return bytes(header) + payload


def usrp_matrix(matrix, version):
    """The bytes that the stated size counts, and those after them."""
    by_stream, numbers = matrix.swapaxes(1, 2), HT20.astype("<i2").tobytes()
    tags, dtype = (b"CF\x20C", "<c8") if version > 5 else (b"CD\x40C", "<c16")
    if version < 7:
        head = numbers + b"BBv2\3" + struct.pack("<3Q", *by_stream.shape)
        return head + tags + by_stream.astype(dtype).tobytes("F"), b""
    # Two estimates of one frame, and a timing offset for each.
    both = np.stack([by_stream, -by_stream], axis=3).astype(dtype)
    head = b"BBv2\4" + struct.pack("<4Q", *both.shape)
    return head + tags + both.tobytes("F"), numbers + struct.pack("<H2I", 2, 0, 80)


def picoscenes(
    matrix, device, clock=0, antennas=(0, 1, 2), version=4, *, form=1, megahertz=20, **frame
):
    pack = {0x9300: atheros_matrix, 0x5300: intel_matrix, 0x2100: ax_matrix}
    payload, rest = (pack[device](matrix), b"") if device in pack else usrp_matrix(matrix, version)
    tones, count, streams = matrix.shape
    csi = struct.pack("<HHBbHQ", version, device, 0, form, megahertz, 5_200_000_000)
    csi += struct.pack("<Q?", 5_200_000_000, False) * (version > 4)
    csi += struct.pack("<QI", 20_000_000, 312_500)
    csi += struct.pack("<H3BHB", tones, streams, count, 0, 1, chain_order(antennas))
    csi += struct.pack("<hI", 0, len(payload)) + payload + rest
    segments = {b"RxSBasic\0": struct.pack("<HHQ16x", 1, device, clock), b"CSI\0": csi}
    return picoscenes_frame(segments, clock, **frame)


def picoscenes_frame(segments, sequence, frame_version=1, received=None):
    received = [mac_header(sequence)] if received is None else received
    body = struct.pack("<IHB", 0x20150315, frame_version, len(segments))
    body += struct.pack("<H", len(received)) * (frame_version > 1)
    for name, data in segments.items():
        body += struct.pack("<IB", 1 + len(name) + len(data), len(name)) + name + data
    for frame in received:
        body += struct.pack("<I", len(frame)) * (frame_version > 1) + frame
    return struct.pack("<I", len(body)) + body


def pcap(reports, order="<"):
    """From (microseconds, UDP payload) pairs."""
    data = struct.pack(order + "IHH8xII", 0xA1B2C3D4, 2, 4, 2**18, 1)
    for clock, payload in reports:
        frame = b"\xff" * 6 + b"NEXMON" + bytes(30) + payload
        time = divmod(clock + 1_700_000_000 * 10**6, 10**6)
        data += struct.pack(order + "4I", *time, len(frame), len(frame)) + frame
    return data


def nexmon(
    bins, sequence, core=0, stream=0, chip=101, magic=b"\x11\x11\xc8\x88", channel=42, sender=SENDER
):
    """A report in the 16-bit format; `bins` are in FFT order."""
    header = magic + sender + struct.pack("<4H", sequence << 4, core | stream << 3, channel, chip)
    parts = [bins.imag, bins.real] if magic == b"\x11" * 4 else [bins.real, bins.imag]
    return header + np.stack(parts, axis=-1).astype("<i2").tobytes()


def pcap_records(data):
    """The (microseconds, Ethernet frame) pairs of a little-endian pcap file."""
    at, records = 24, []
    while at < len(data):
        seconds, fraction, size = struct.unpack_from("<3I", data, at)
        records.append((seconds * 10**6 + fraction, data[at + 16 : at + 16 + size]))
        at += 16 + size
    return records


def pcapng(records, order="<"):
    """From such pairs, as Wireshark saves two interfaces, the second of them in nanoseconds."""

    def block(code, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", code) + length + body + length

    data = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    data += block(1, struct.pack(order + "HHI", 127, 0, 0))
    data += block(1, struct.pack(order + "HHIHH5s3xHHB7x", 1, 0, 0, 2, 5, b"wlan0", 9, 1, 9))
    for clock, frame in records:
        fields = 1, *divmod(1000 * clock, 2**32), len(frame), len(frame)
        data += block(6, struct.pack(order + "5I", *fields) + frame)
    return data + block(5, bytes(12))


def esp32(bins, clock=0, secondary=0, espressif=False):
    values = np.stack([bins.imag, bins.real], axis=-1).astype(int).ravel().astype(str)
    start = f"{SENDER.hex(':')},-70,11,1,4,0,1,1,0,0,0,0,-97,0,6,{secondary},{clock},0,100,0"
    if espressif:
        return f'CSI_DATA,7,{start},128,0,"[{",".join(values)}]"\n'
    return f"CSI_DATA,AP,{start},0,2.5,128,[{' '.join(values)} ]\n"


def esp32_short(bins, clock=0, channel=11, spoilt=0):
    """A row of the C5 or C6."""
    values = np.stack([bins.imag, bins.real], axis=-1).round().astype(int).ravel().astype(str)
    start = f"CSI_DATA,7,{SENDER.hex(':')},-23,11,-96,32,4,{channel},{clock},47,0"
    return f'{start},{len(values)},{spoilt},"[{",".join(values)}]"\n'.encode()


def sigmf(base, samples, datatype="cf32_le", segments=({"core:frequency": 915e6},)):
    """Write (samples, channels), and return the metadata's path."""
    parts = np.stack([samples.real, samples.imag], axis=-1)
    parts.astype({"cf32_le": "<f4", "ci16_le": "<i2"}[datatype]).tofile(f"{base}.sigmf-data")
    fields = {"datatype": datatype, "num_channels": samples.shape[1], "sample_rate": 1000.0}
    metadata = {
        "global": {f"core:{key}": value for key, value in (fields | {"version": "1.2.0"}).items()},
        "captures": [{"core:sample_start": 0} | segment for segment in segments],
        "annotations": [],
    }
    path = base.with_suffix(".sigmf-meta")
    path.write_text(json.dumps(metadata, indent=1))
    return path


def heimdall(samples, end=1_700_000_000_000, **changes):
    """A frame of (channels, samples), packed as the firmware's C struct is, with its padding."""
    fields = {"kind": 0, "carrier": 433_000_000, "rate": 2_400_000, "overdrive": 0} | changes
    flags = fields.get("flags", (1, 1, 6, 0))
    header = struct.pack(
        "II16sIIIQQQIQIIQIII32I4I192II",
        *(0x2BF7B95A, fields["kind"], b"kraken5", 0, len(samples), 0, fields["carrier"]),
        *(2_400_000, fields["rate"], samples.shape[1], end, 1, 1, 0, 3, 32, fields["overdrive"]),
        *([157] * 32 + list(flags) + [0] * 192 + [7]),
    )
    return header + samples.astype("<c8").tobytes()


def wav(path, channels, rate=48_000, chunks=b""):
    """Write (channels, samples) of 16 bits with the standard library, and chunks before them."""
    with wave.open(str(path), "wb") as file:
        file.setparams((len(channels), 2, rate, 0, "NONE", ""))
        file.writeframes(np.round(channels.T).astype("<i2").tobytes())
    data = path.read_bytes()
    size = struct.pack("<I", len(data) + len(chunks) - 8)
    path.write_bytes(data[:4] + size + data[8:36] + chunks + data[36:])
    return path


def auxi(carrier):
    date = (2024, 3, 2, 5, 14, 9, 30, 0)
    return b"auxi" + struct.pack("<I8H8H9I96x", 164, *date, *date, carrier, *[0] * 8)


def matlab_v73(path, **arrays):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.atleast_2d(array).T
            if values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def packet_logs(packets=6):
    """Each Wi-Fi format's name -> its file header and its records."""
    each = range(packets)
    header = pcap([])
    return {
        "intel5300": (b"", [intel(counts(30, 3, 2, seed=t), t, sequence=t) for t in each]),
        "atheros": (b"", [atheros(counts(56, 3, 2, seed=t), t, t) for t in each]),
        "feitcsi": (b"", [feitcsi(counts(56, 2, 2, seed=t), t) for t in each]),
        "picoscenes": (b"", [picoscenes(counts(56, 3, 2, seed=t), 0x9300, t) for t in each]),
        "nexmon": (
            header,
            [pcap([(t, nexmon(counts(256, seed=t), t))])[len(header) :] for t in each],
        ),
        "esp32": (b"", [esp32(counts(64, seed=t), t).encode() for t in each]),
    }
