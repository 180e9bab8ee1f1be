"""Wi-Fi capture formats, on files written here."""

import base64

import numpy as np
import pytest
import synthetic_captures as make
from numpy.testing import assert_allclose, assert_array_equal
from synthetic_captures import HT20, counts

from caim import CaimWarning
from caim.io import packet_files, request, wifi
from caim.io.reading import read

pytestmark = pytest.mark.filterwarnings("error")
LOGS = make.packet_logs()
IS_DATA = ~np.isin(np.abs(HT20), [7, 21])


@pytest.fixture
def load(tmp_path):
    """Read bytes from a file whose name says nothing of its format."""

    def load(*records, **options):
        path = tmp_path / "capture é"
        path.write_bytes(b"".join(records))
        return read(path, **options)

    return load


def assert_proportional(actual, expected):
    factor = np.abs(actual).sum() / np.abs(expected).sum()
    assert_allclose(actual, factor * expected, rtol=1e-5)


@pytest.mark.parametrize("name", LOGS)
def test_formats_are_recognised_silently_and_read_in_ranges(load, name, capfd, monkeypatch):
    header, records = LOGS[name]
    whole = load(header, *records)
    assert (whole.format, whole.csi.shape[2], whole.notes) == (name, 6, ())
    assert_allclose(np.diff(whole.timestamps), 1e-6, atol=3e-7)
    monkeypatch.setattr(packet_files, "CHUNK_BYTES", 7)
    part = load(header, *records, format=name.upper(), packets=[1, 6, 2])
    assert_array_equal(part.csi, whole.csi[:, :, 1::2])
    assert_array_equal(part.timestamps, whole.timestamps[1::2])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("missing", [4, 100])
def test_a_cut_off_capture_gives_its_whole_packets(load, name, missing):
    header, records = LOGS[name]
    with pytest.warns(CaimWarning, match="cut off") as caught:
        capture = load(header, *records[:-1], records[-1][:-missing])
    assert_array_equal(capture.csi, load(header, *records[:-1]).csi)
    assert capture.notes == tuple(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", LOGS)
def test_every_format_takes_a_carrier(load, name, recwarn):
    header, records = LOGS[name]
    capture = load(header, *records, carrier=6e9)
    assert_allclose(capture.frequency, 6e9 + capture.offsets)
    assert (np.diff(capture.frequency) > 0).all()
    assert len(recwarn) == (load(header, *records).carrier is not None)


def test_intel_follows_antennas_as_the_chains_change(load):
    truth = counts(30, 3, 1)
    orders = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
    capture = load(*(make.intel(truth[:, order], antennas=order) for order in orders))
    for packet in range(3):
        assert_proportional(capture.csi[:, :, packet], truth[:, :, 0].T)
    assert capture.frequency is None
    assert_array_equal(capture.offsets[[0, 13, 14, 15, 28, 29]] / 312.5e3, [-28, -2, -1, 1, 27, 28])


def test_intel_with_two_of_three_antennas_at_40_mhz(load):
    truth = counts(30, 2, 2)
    capture = load(make.intel(truth[:, ::-1], antennas=(2, 0), wide=True), stream=1)
    assert_proportional(capture.csi[:, :, 0], truth[:, :, 1].T)
    assert_array_equal(capture.offsets, np.arange(-58, 59, 4) * 312.5e3)


def test_counters_that_wrap_are_undone(load):
    clocks, numbers = [2**32 - 5, 5, 15, 25], [4094, 4095, 4095, 1]
    matrix = counts(30, 3, 1)
    capture = load(
        *(make.intel(matrix, c, sequence=n) for c, n in zip(clocks, numbers, strict=True))
    )
    assert_allclose(np.diff(capture.timestamps), 1e-5, rtol=1e-6)
    assert capture.sequence.tolist() == [4094, 4095, 4095, 4097]


def test_the_commonest_kind_is_kept_unless_another_is_chosen(load):
    usual = make.intel(counts(30, 3, 1), sequence=1)
    others = [
        make.intel(counts(30, 3, 1), sequence=2, sender=b"\1" * 6),
        make.intel(counts(30, 3, 2), sequence=3, wide=True),
        make.intel(counts(30, 2, 1), sequence=4, antennas=(0, 1)),
    ]
    with pytest.warns(CaimWarning, match="kept 2 .*transmitter or antennas or bandwidth"):
        assert load(*others, usual, usual).csi.shape == (3, 30, 2)
    choices = [{"transmitter": "01:01:01:01:01:01"}, {"bandwidth": 40e6}, {"antennas": 2}]
    assert [load(usual, *others, **choice).sequence[0] for choice in choices] == [2, 3, 4]
    with pytest.warns(CaimWarning, match="3 packets that lack stream 1"):
        assert load(usual, *others, stream=1).sequence.tolist() == [3]
    with pytest.raises(ValueError, match=r"no packet fits.*00:16:ea:12:34:56"):
        load(usual, bandwidth=80e6)
    with pytest.raises(ValueError, match="no packet has stream 1"):
        load(usual, stream=1)


def test_the_carrier_picks_one_channel_of_a_sweep(load):
    sweep = [make.atheros(counts(56, 2, 1), megahertz=channel) for channel in (2412, 2412, 2437)]
    assert load(*sweep, carrier=2437e6).csi.shape[2] == 1


@pytest.mark.parametrize(("mark", "order"), [(b"", "<"), (b"", ">"), (b"\xff", ">"), (b"\0", "<")])
def test_atheros_keeps_antennas_and_streams_apart(load, mark, order):
    truth = 5 * counts(56, 3, 2)
    capture = load(mark, make.atheros(truth, order=order), stream=1)
    assert_array_equal(capture.csi[:, :, 0], truth[:, :, 1].T)
    assert_array_equal(capture.frequency, 2437e6 + 312.5e3 * HT20)


def test_damage_within_a_file_keeps_what_came_before(load):
    _, records = LOGS["atheros"]
    with pytest.warns(CaimWarning, match=f"damaged at byte {2 * len(records[0]):,}"):
        assert load(*records[:2], bytes(50), *records[2:]).csi.shape[2] == 2


@pytest.mark.parametrize(
    ("modulation", "width", "stored", "kept", "edge"),
    [(1, 0, 52, 48, 26), (3, 2, 242, 234, 122), (3, 3, 498, 468, 250), (4, 3, 2020, 1960, 253)],
)
def test_feitcsi_subcarrier_plans(load, modulation, width, stored, kept, edge):
    capture = load(make.feitcsi(np.full((stored, 2, 1), 9), modulation=modulation, width=width))
    assert capture.csi.shape == (2, kept, 1)
    assert capture.offsets[-1] == -capture.offsets[0] == edge * 312.5e3


def test_feitcsi_drops_pilots(load):
    truth = counts(56, 2, 2)
    assert_array_equal(load(make.feitcsi(truth), stream=1).csi[:, :, 0], truth[IS_DATA, :, 1].T)


@pytest.mark.parametrize("device", [0x9300, 0x2100, 0x1234, 0x5300])
def test_picoscenes_devices(load, device):
    truth = counts(30 if device == 0x5300 else 56, 3, 2)
    order = (2, 0, 1) if device == 0x5300 else (0, 1, 2)
    capture = load(make.picoscenes(truth[:, order], device, antennas=order), stream=1)
    expected = truth[IS_DATA] if device == 0x2100 else truth
    assert_array_equal(capture.csi[:, :, 0], expected[:, :, 1].T)
    assert capture.frequency[0] == 5.2e9 - 28 * 312.5e3


@pytest.mark.parametrize("device", [0x9300, 0x2100, 0x1234])
@pytest.mark.parametrize(("version", "frame_version"), [(5, 1), (6, 1), (7, 2)])
def test_picoscenes_versions_agree(load, device, version, frame_version):
    truth = counts(56, 2, 2)
    options = {"version": version, "frame_version": frame_version}
    new = load(*(make.picoscenes(truth, device, t, **options) for t in (5, 6)), stream=1)
    assert_array_equal(new.csi[..., :1], load(make.picoscenes(truth, device), stream=1).csi)
    assert_array_equal(new.offsets, 312_500 * (HT20[IS_DATA] if device == 0x2100 else HT20))
    assert (new.carrier, new.sequence.tolist()) == (5.2e9, [5, 6])
    assert new.transmitter.tolist() == ["00:16:ea:12:34:56"] * 2


@pytest.mark.parametrize(
    ("received", "sequence"), [([], None), ([make.mac_header(9), make.mac_header(10)], [9])]
)
def test_picoscenes_soundings_and_aggregates(load, received, sequence):
    capture = load(make.picoscenes(counts(56, 2, 1), 0x2100, frame_version=2, received=received))
    assert sequence == (None if capture.sequence is None else capture.sequence.tolist())


@pytest.mark.parametrize("width", [0, 2])
def test_legacy_ax_frames_begin_with_four_stale_values(load, width):
    truth = counts(52, 2, 1)
    pico = make.picoscenes(truth, 0x2100, form=0, megahertz=20 << width)
    for record in (pico, make.feitcsi(truth, modulation=1, width=width)):
        capture = load(record)
        assert_array_equal(capture.csi[:, :, 0], truth[4:, :, 0].T)
        assert_array_equal(capture.offsets, 312.5e3 * wifi.tones("legacy", 20, pilots=False))


def test_wide_ax_frames_that_are_wrongly_marked_as_legacy(load):
    record = make.picoscenes(np.full((242, 2, 1), 9), 0x2100, form=0, megahertz=80)
    assert load(record).csi.shape == (2, 234, 1)


@pytest.mark.parametrize(
    ("primary", "centre"),
    [(2412, 2422), (2462, 2452), (5180, 5190), (5320, 5310), (5500, 5510), (5805, 5795)],
)
def test_atheros_40_mhz_packets_are_centred_beside_their_primary_channel(load, primary, centre):
    assert load(make.atheros(counts(114, 2, 1), megahertz=primary)).carrier == centre * 1e6


def test_a_primary_channel_with_room_on_both_sides_asks_for_the_centre(load):
    record = make.atheros(counts(114, 2, 1), megahertz=2437)
    with pytest.warns(CaimWarning, match="carrier=2427e6 or carrier=2447e6"):
        load(record)
    assert load(record, carrier=2427e6).carrier == 2427e6


REPORT = make.nexmon(counts(256), 1)
VARIANTS = {
    "version 8, not of versions 1 to 7": make.picoscenes(counts(56, 2, 1), 0x9300, version=8),
    "frames of version 3": make.picoscenes(counts(56, 2, 1), 0x9300, frame_version=3),
    "802.11be": make.picoscenes(counts(242, 2, 1), 0x2100, form=6),
    "802.11be frames": make.feitcsi(counts(242, 2, 1), modulation=5),
    "20 MHz with 106 subcarriers": make.feitcsi(counts(106, 2, 1), modulation=4),
    '"plus" branches': make.pcap([(0, b"\x11" * 4 + bytes(40) + REPORT[18:])]),
    "modified firmware": make.pcap([(0, REPORT[:18] + bytes(52) + REPORT[18:])]),
    "160 MHz": make.pcap([(0, make.nexmon(counts(512), 1, channel=0xE832))]),
    "link type 127": make.pcap([(0, REPORT)]).replace(b"\4\0\1\0\0\0", b"\4\0\x7f\0\0\0", 1),
    "rows of 106 values": make.esp32_short(counts(53)),
    "amplitudes or phases": make.esp32(counts(32)).encode(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_that_is_not_read_is_named_and_not_called_damaged(load, name):
    with pytest.raises(ValueError, match=name) as caught:
        load(VARIANTS[name])
    assert "damaged" not in str(caught.value).split(": ", 1)[1]


def test_a_variant_among_other_packets_is_counted(load):
    with pytest.warns(CaimWarning, match="left out 2 records that caim does not read: 802.11be"):
        assert load(*LOGS["feitcsi"][1], 2 * VARIANTS["802.11be frames"]).csi.shape[2] == 6


def delayed(tones, size=256, seconds=50e-9):
    bins = np.ones(size, complex)
    bins[tones] = np.round(1000 * np.exp(-2j * np.pi * tones * 312.5e3 * seconds))
    return bins


@pytest.mark.parametrize(("magic", "order"), [(b"\x11" * 4, "<"), (b"\x11\x11\xc8\x88", ">")])
def test_nexmon_joins_cores_and_undoes_sub_band_turns(load, magic, order):
    bins = delayed(wifi.tones("ht", 80))
    bins[-64:] *= -1
    bins[:128] *= -1j
    reports = [
        (
            1000 * frame + core,
            make.nexmon(bins * 1j**core * (stream + 1), 7, core, stream, magic=magic),
        )
        for frame in range(3)
        for core in (1, 0)
        for stream in (0, 1)
    ]
    other_traffic, lone_core = (5, b"hello"), (9000, make.nexmon(bins, 8))
    with pytest.warns(CaimWarning, match=r"left out 1 \(1 antenna"):
        capture = load(make.pcap([other_traffic, *reports, lone_core], order))
    assert (capture.csi.shape, capture.carrier) == ((2, 233 + (magic[3] == 0x11), 3), 5210e6)
    expected = 1000 * np.exp(-2j * np.pi * capture.offsets * 50e-9)
    assert_allclose(capture.csi[:, :, 2], [expected, 1j * expected], atol=1)


@pytest.mark.parametrize(
    ("tones", "kept", "lowest"),
    [
        (wifi.tones("legacy", 20) + 32, 48, 6),
        (wifi.tones("ht", 40) - 64, 108, -122),
        (np.add.outer([-96, -32, 32, 96], wifi.tones("legacy", 20)).ravel(), 192, -122),
    ],
)
def test_nexmon_keeps_only_the_band_that_frames_fill(load, tones, kept, lowest):
    capture = load(make.pcap([(0, make.nexmon(delayed(tones), 1))]))
    assert (len(capture.offsets), capture.offsets[0]) == (kept, lowest * 312.5e3)
    assert_allclose(np.abs(capture.csi), 1000, atol=1)


@pytest.mark.parametrize("frames", [3, 700])
def test_nexmon_builds_that_write_i_first_are_doubted_once(load, frames):
    def capture(bins, **header):
        return load(make.pcap([(t, make.nexmon(bins, t, **header)) for t in range(frames)]))

    bins = delayed(wifi.tones("legacy", 20), 64, 200e-9)
    swapped = bins.imag + 1j * bins.real
    with pytest.warns(CaimWarning, match="I and Q may be swapped"):
        assert len(capture(swapped, magic=b"\x11" * 4).notes) == 1
    assert capture(bins, magic=b"\x11" * 4).notes == capture(swapped).notes == ()


def test_nexmon_chip_names(load):
    known, unknown = (make.pcap([(0, make.nexmon(counts(64), 1, chip=code))]) for code in (101, 77))
    assert_array_equal(load(unknown, chip="BCM43455c0").csi, load(known).csi)
    with pytest.raises(ValueError, match="0x4d is unknown; name the chip"):
        load(unknown)
    with pytest.raises(ValueError, match="did you mean '43455c0'"):
        load(known, chip="43455")
    with pytest.raises(ValueError, match="from the chip 43455c0, not 4358"):
        load(known, chip=4358)


@pytest.mark.parametrize("size", [64, 128, 256])
@pytest.mark.parametrize(("chip", "part_bits", "exponent_bits"), [(3, 9, 5), (106, 12, 6)])
def test_nexmon_floats_keep_their_gains_beside_status_words(
    load, size, chip, part_bits, exponent_bits
):
    def report(core, exponent):
        parts = 200 << part_bits | 1 << part_bits - 1 | 100
        words = np.full(size, parts << exponent_bits | exponent % 2**exponent_bits, "<u4")
        words[28 if size == 64 else 0 :][:3] = 0x3FFFFFCF
        return 0, make.nexmon(counts(0), 1, core, chip=chip) + words.tobytes()

    csi = load(make.pcap([report(0, -9), report(1, 2)])).csi
    assert set(csi[0].ravel()) == {(200 - 100j) / 512}
    assert set(csi[1].ravel()) == {(200 - 100j) * 4}


def test_frames_that_share_a_number_stay_apart_when_a_core_is_lost(load):
    reports = [
        (1000 * frame + core, make.nexmon(np.full(64, 10 * frame + core + 1), 0, core))
        for frame in range(5)
        for core in range(3)
        if (frame, core) != (1, 0)
    ]
    with pytest.warns(CaimWarning, match=r"left out 1 \(2 antennas"):
        csi = load(make.pcap(reports)).csi
    assert_array_equal(csi[:, 0], np.add.outer([1, 2, 3], [0, 20, 30, 40]))


@pytest.mark.parametrize(
    ("generation", "megahertz", "bins", "copies"),
    [
        ("legacy", 20, 64, 1),
        ("ht", 20, 64, 1),
        ("ht", 40, 128, 1),
        ("he", 20, 256, 1),
        ("ht", 20, 57, 2),
        ("ht", 40, 117, 1),
        ("he", 20, 245, 1),
    ],
)
@pytest.mark.parametrize(("centred", "spoilt"), [(True, 0), (False, 0), (False, 1)])
def test_esp32_c5_and_c6_rows(load, generation, megahertz, bins, copies, centred, spoilt):
    tones = wifi.tones(generation, megahertz)
    offsets = tones * (78_125 if generation == "he" else 312_500)
    row = np.zeros(bins, complex)
    row[tones + centred * (bins // 2)] = 300 * np.exp(-2j * np.pi * offsets * 50e-9)
    row[: 2 * spoilt] = 83 - 80j
    capture = load(*(make.esp32_short(np.tile(row, copies), t, spoilt=spoilt) for t in (5, 15)))
    assert capture.carrier == (2452e6 if megahertz == 40 else 2462e6)
    assert_array_equal(capture.offsets, offsets[(tones != 1) | (not spoilt)])
    assert_allclose(
        capture.csi[0, :, 1], 300 * np.exp(-2j * np.pi * capture.offsets * 50e-9), atol=1
    )
    assert_allclose(capture.timestamps, [5e-6, 15e-6])


@pytest.mark.parametrize("espressif", [False, True])
@pytest.mark.parametrize("secondary", [0, 1, 2])
def test_esp32_bin_orders_among_other_log_lines(load, espressif, secondary):
    bins = delayed(wifi.tones("legacy", 20), 64) / 10
    row = make.esp32(np.fft.fftshift(bins) if secondary else bins, 5, secondary, espressif)
    capture = load(f"I (35) boot: ready\ntype,role,mac,len,CSI_DATA\n{row}".encode("utf-16"))
    assert (capture.carrier, len(capture.offsets)) == (2437e6, 52 if secondary else 51)
    expected = 100 * np.exp(-2j * np.pi * capture.offsets * 50e-9)
    assert_allclose(capture.csi[0, :, 0], expected, atol=1.5)


RADAR = (
    "type,sequence,timestamp,taget_seq,target,mac,rssi,rate,sig_mode,mcs,bandwidth,smoothing,"
    "not_sounding,aggregation,stbc,fec_coding,sgi,noise_floor,ampdu_cnt,channel,secondary_channel,"
    "local_timestamp,ant,sig_len,rx_state,agc_gain,fft_gain,len,first_word,data\n"
)
RADAR_HEADERS = {
    "console": RADAR,
    "older": RADAR.replace("agc_gain,fft_gain,", ""),
    "viewer": RADAR.replace("channel,secondary_channel", "channel_primary,channel_secondary"),
}


@pytest.mark.parametrize("header", RADAR_HEADERS)
@pytest.mark.parametrize(("has_header", "is_base64"), [(1, 0), (0, 0), (1, 1), (0, 1)])
@pytest.mark.parametrize(
    ("tones", "size", "secondary"),
    [
        (np.r_[-26:0, 1:27], 104, 0),
        (np.r_[-26:0, 1:27], 328, 2),
        (HT20, 112, 0),
        (np.r_[-58:-1, 2:59], 456, 1),
    ],
)
def test_esp32_radar_rows(load, header, has_header, is_base64, tones, size, secondary):
    truth = counts(size // 2)
    values = np.stack([truth.imag, truth.real], axis=1).astype(np.int8).ravel()
    data = base64.b64encode(values.tobytes()).decode() if is_base64 else f'"{values.tolist()}"'
    rows = [
        f"csi> CSI_DATA,{t},9,0,walk,1a:00:00:00:00:07,-40,11,{'0,' * 9}-95,0,1,{secondary},{t},"
        f"0,50,0,{'20,4,' * (header != 'older')}{size},0,{data}\r\nRADAR_DADA,1,2,0.5\r\n"
        for t in (100, 300, 400)
    ]
    rows[2] = rows[2][:-40]
    with pytest.warns(CaimWarning, match="skipped 1 rows that are cut off"):
        capture = load("".join([RADAR_HEADERS[header] * has_header, *rows]).encode())
    valid = (tones != 1) | (size != 104)
    assert_array_equal(capture.offsets, 312_500 * tones[valid])
    assert_array_equal(capture.csi[0, :, 1], truth[: len(tones)][valid])
    assert capture.carrier == (2422e6 if size == 456 else 2412e6)
    assert_allclose(capture.timestamps, [100e-6, 300e-6])


def test_esp32_logs_that_were_edited_say_what_is_wrong(load):
    row = make.esp32(counts(64), 2504852).encode()
    with pytest.raises(ValueError, match=r"local_timestamp is '2\.504\.852', not plain digits"):
        load(row.replace(b"2504852", b"2.504.852"))
    with pytest.raises(ValueError, match="no row is marked CSI_DATA"):
        load(row.replace(b"CSI_DATA", b""), format="esp32")


def test_size_limits(load, monkeypatch):
    _, records = LOGS["intel5300"]
    monkeypatch.setattr(request, "MAX_SAMPLES", 200)
    with pytest.raises(ValueError, match=r"540 samples exceed.*packets="):
        load(*records)
    assert load(*records, packets=slice(-2, None)).sequence.tolist() == [4, 5]
    monkeypatch.setattr(packet_files, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000"):
        load(*records)
