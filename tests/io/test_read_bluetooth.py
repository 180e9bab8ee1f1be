"""Logs of raw Bluetooth packets, by themselves and through a site file."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic_bluetooth import GAINS, match, radio_packets, tone_packets

import caim

pytestmark = pytest.mark.filterwarnings("error")
LINE = [0, 1, 2, 3]
IQ = (90 * tone_packets(count=6)).round()
PAIRS = np.stack([IQ.real, IQ.imag], axis=2).astype(int)
FLAT = PAIRS.reshape(6, -1).tolist()
CHANNELS = [37, 0, 11, 38, 36, 39]


def table(header, rows):
    return "".join(f"{','.join(map(str, row))}\n" for row in [header, *rows])


def reports(**keys):
    rows = ({key: own[n] for key, own in (keys | {"channel": CHANNELS}).items()} for n in range(6))
    return "".join(f"{json.dumps(row)}\n" for row in rows)


ROWS = [[channel, *row] for channel, row in zip(CHANNELS, FLAT, strict=True)]
LONG = [[n, k, CHANNELS[n], *PAIRS[n, k]] for n in range(6) for k in range(82)]
LOGS = {
    "wide": table(["Channel", *(f"{part}{k}" for k in range(82) for part in "IQ")], ROWS),
    "named": table(["channel", *(f"sample{k}_{part}" for k in range(82) for part in "iq")], ROWS),
    "long": table(["packet", "sample", "channel", "i", "q"], LONG[::-1]),
    "unnumbered": table(["pkt", "channel", "I", "Q"], [[row[0], *row[2:]] for row in LONG]),
    "interleaved": "boot\n" + reports(samples=FLAT) + '{"status": "done"}\n',
    "pairs": reports(IQ=PAIRS.tolist()),
    "parts": reports(i=IQ.real.tolist(), q=IQ.imag.tolist()),
    "array": json.dumps([json.loads(x) for x in reports(samples=FLAT).splitlines()], indent=1),
    "complex": {"iq": IQ},
    "last axis": {"iq": PAIRS.astype(np.int8)},
    "flat": {"samples": FLAT},
    "two arrays": {"i": IQ.real, "q": IQ.imag},
    "stated": {"iq": np.stack([0 * IQ.T, IQ.T]), "axes": "1,sample,packet"},
}


@pytest.mark.parametrize("name", LOGS)
def test_every_layout_gives_the_same_snapshots(tmp_path, name):
    log, path = LOGS[name], tmp_path / "log.npz"
    path.write_text(log) if isinstance(log, str) else np.savez(path, channel=CHANNELS, **log)
    capture = caim.read(path, pattern=LINE, packets=(1, 6))
    expected = caim.bluetooth_capture(IQ[1:], LINE, channel=CHANNELS[1:])
    assert_allclose(capture.csi, expected.csi, rtol=1e-6)
    assert_array_equal(capture.packet_frequency, expected.packet_frequency)
    assert_array_equal(capture.sequence, expected.sequence + 1)


def test_tags_counters_and_a_cut_line(tmp_path):
    path, tags = tmp_path / "log.jsonl", ["AA:BB:CC:00:00:0" + digit for digit in "112111"]
    path.write_text(reports(samples=FLAT, address=tags, seq=[65534, 65535, 7, 0, 1, 2])[:-30])
    with pytest.warns(caim.CaimWarning) as caught:
        capture = caim.read(path, pattern=LINE)
    assert ["line 6" in str(caught[0].message), "tags" in str(caught[1].message)] == [True, True]
    assert np.unique(capture.sequence).tolist() == [65534, 65535, 65536, 65537]
    with pytest.warns(caim.CaimWarning, match="line 6"):
        assert set(caim.read(path, pattern=LINE, transmitter=tags[2]).sequence) == {7}


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOGS["pairs"], {}, "pattern="),
        (LOGS["wide"], {"slot": 2e-6}, "add its pattern"),
        (LOGS["wide"].replace("\n11,", "\n41,"), {"pattern": LINE}, "line 4: its channel"),
        (LOGS["parts"].replace('"q"', '"x"'), {"pattern": LINE}, "line 1: its samples"),
    ],
    ids=["no pattern", "slot alone", "channel", "no q"],
)
def test_faults_are_named(tmp_path, log, options, message):
    (tmp_path / "log").write_text(log)
    with pytest.raises(ValueError, match=message):
        caim.read(tmp_path / "log", **options)


def test_the_command_finds_the_bearing_of_each_window(run, tmp_path):
    (tmp_path / "log.jsonl").write_text(LOGS["pairs"])
    (tmp_path / "site.toml").write_text(
        '[[array]]\ncapture = "log.jsonl"\ncount = 4\nspacing = 0.0614\nfield_of_view = 180\n'
        "sign = -1\nread = { pattern = [0, 1, 2, 3] }\n"
    )
    lines = run("estimate site.toml --packets 3 --workers 1 --json").out.splitlines()
    assert [json.loads(line)["bearing"] for line in lines] == pytest.approx([20, 20], abs=0.5)


@pytest.mark.parametrize(("slot", "rate"), [(2, 1), (1, 1), (2, 4), (1, 3), (2, 0), (1, 0)])
def test_logs_of_tis_tool_need_only_the_pattern(tmp_path, slot, rate):
    iq = (900 * radio_packets(GAINS[:3], slot, rate, count=4)).round()
    header = "pkt,sample_idx,rssi,ant_array,channel,i,q,slot_duration,sample_rate,filtering"
    rows = [
        [n, k, -50, 6, 9 + n, int(z.real), int(z.imag), slot, rate or 1, int(not rate)]
        for (n, k), z in np.ndenumerate(iq)
    ]
    (tmp_path / "log.csv").write_text(table(header.split(","), rows))
    capture = caim.read(tmp_path / "log.csv", pattern=[0, 1, 2])
    assert match(capture.csi[:, 0], GAINS[:3]).min() > 0.99
    assert set(capture.packet_frequency) == {2422e6, 2424e6, 2428e6, 2430e6}


def topic_log(weak=1.0):
    """Two tags at two locators, whose tones differ; the second tag may be far away."""
    rng, lines = np.random.default_rng(0), []
    for number, tag, locator in np.ndindex(6, 2, 2):
        iq = IQ[number] * np.exp(0.2j * tag * np.r_[0:8, 9:157:2]) * (weak if tag else 1)
        samples = (np.c_[iq.real, iq.imag] + rng.normal(0, 3, (82, 2))).round().ravel().tolist()
        report = json.dumps({"channel": 5, "sequence": number, "samples": samples}, indent=1)
        lines.append(f"silabs/aoa/iq_report/ble-pd-L{locator}/ble-pd-02000000000{tag} {report}\n")
    return "".join(lines)


@pytest.mark.parametrize("follow", [False, True])
def test_a_stream_has_every_tag_of_every_locator_also_a_weak_one(tmp_path, follow):
    path = tmp_path / "log"
    path.write_text("" if follow else topic_log(0.12))
    with caim.open_stream(path, follow=follow, every_transmitter=True, pattern=LINE) as stream:
        path.write_text(topic_log(0.12))
        (piece,) = stream.poll()
    assert len({*zip(piece.locator, piece.transmitter, piece.sequence, strict=True)}) == 24
    chosen = {"transmitter": "02:00:00:00:00:01", "locator": "ble-pd-L1"}
    own = (piece.locator == "ble-pd-L1") & (piece.transmitter == "ble-pd-020000000001")
    assert_allclose(piece.csi[..., own], caim.read(path, pattern=LINE, **chosen).csi, rtol=1e-4)
