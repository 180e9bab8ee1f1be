import warnings

import numpy as np
import pytest
from raw_bluetooth import breakroom_errors
from synthetic_bluetooth import GAINS, match, radio_packets, tone_packets

import caim

pytestmark = pytest.mark.filterwarnings("error")
LINE = [0, 1, 2, 3]


@pytest.mark.parametrize("slot", [1e-6, 2e-6])
@pytest.mark.parametrize("pattern", [LINE, [2, 0, 3, 1], [0, 1, 0, 2, 0, 3], [1, 1, 0, 2, 3, 3]])
@pytest.mark.parametrize("offset", [0, 20e3, -150e3, 250e3, -500e3])
def test_the_tone_leaves_no_trace(slot, pattern, offset):
    iq = tone_packets(pattern=pattern, slot=slot, offset=offset, snr=300, count=2)
    csi = caim.bluetooth_snapshots(iq, pattern, slot=slot)
    assert np.allclose(csi / csi[0], GAINS[:, None], atol=1e-6)


def test_one_sweep_is_enough_and_parts_may_be_real():
    iq = tone_packets(snr=300)[:, :11]
    csi = caim.bluetooth_snapshots(np.stack([iq.real, iq.imag], axis=2), LINE)
    assert np.allclose(csi / csi[0], GAINS[:, None], atol=1e-6)


@pytest.mark.parametrize(("spread", "snr", "share"), [(1e3, 5, 0.98), (100e3, 18, 0.98)])
def test_a_slow_sweep_does_not_alias(spread, snr, share):
    gains = np.exp(0.7j * np.arange(32))
    offset = 30e3 + np.random.default_rng(1).uniform(-spread, spread, 300)
    iq = tone_packets(gains, offset=offset, snr=snr, count=300)
    assert np.mean(match(caim.bluetooth_snapshots(iq, range(32)), gains) > 0.7) >= share


@pytest.mark.parametrize("scale", [1e-30, 0.013, 1, 1e30])
def test_saturated_and_corrupt_packets_are_dropped(scale):
    iq, rng = tone_packets(), np.random.default_rng(0)
    for row, gain in ((1, 1.4), (2, 50)):
        iq[row] = (gain * iq[row].real).clip(-1.1, 1.1) + 1j * (gain * iq[row].imag).clip(-1.1, 1.1)
    iq[3], iq[4, 50], iq[5] = 0, np.nan, rng.normal(size=(82, 2)) @ [1, 1j]
    iq[6, 40:] *= np.exp(2j * np.pi * rng.random(42))
    with pytest.warns(caim.CaimWarning, match="6 of 40 packets: 2 empty.* 2 saturated.* 2 without"):
        capture = caim.bluetooth_capture(scale * iq, LINE, channel=np.arange(40))
    assert set(capture.sequence) == {0, *range(7, 40)}
    assert np.array_equal(capture.packet_frequency, caim.bluetooth_frequency(capture.sequence))


@pytest.mark.parametrize("amplitude", [5, 20, 100, 1500])
@pytest.mark.parametrize("offset", [0, 20e3])
def test_rounding_is_not_taken_for_clipping(amplitude, offset):
    iq = (amplitude * tone_packets(offset=offset, snr=45, count=200)).round()
    assert caim.bluetooth_snapshots(iq, LINE).shape == (4, 200 * 18)


def test_a_controllers_mark_of_saturation():
    iq = (100 * tone_packets()).round()
    iq[7, 30] = -128 - 128j
    with pytest.warns(caim.CaimWarning, match="1 saturated"):
        assert 7 not in caim.bluetooth_capture(iq, LINE).sequence


def test_polarisations_give_snapshots_of_their_own():
    ports = np.r_[np.outer(GAINS, [1, 0.5j]).ravel(), 2]
    iq = tone_packets(ports, [-1, *range(8)])
    assert match(caim.bluetooth_snapshots(iq, [-1, *range(8)], polarisations=2)).min() > 0.99
    with pytest.warns(caim.CaimWarning, match="polarisations=2"):
        assert match(caim.bluetooth_snapshots(iq, [-1, 0, 0, 1, 1, 2, 2, 3, 3])).min() > 0.99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"iq": np.ones((3, 82))}, "must be complex"),
        ({"iq": np.ones((82, 3), complex)}, "packets have 3 samples"),
        ({"iq": np.ones((3, 511), complex)}, "511 samples.*one sample of each slot"),
        ({"iq": np.ones((3, 328), complex), "slot": 2e-6}, "need slot=1e-6"),
        ({"iq": [[1j] * 20, [1j] * 21]}, "differ in length"),
        ({"iq": np.zeros((3, 82), complex)}, "all zero"),
        ({"iq": tone_packets(snr=-40, count=3)}, "no packet is usable"),
        ({"pattern": [1, 2, 3]}, "never visits element 0"),
        ({"pattern": [0]}, "two elements"),
        ({"slot": 2}, "in seconds"),
        ({"channel": 40}, "0 to 39"),
        ({"channel": [1, 2]}, "give 40 indexes"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        caim.bluetooth_capture(**{"iq": tone_packets(), "pattern": LINE} | change)


@pytest.mark.parametrize("method", ["summed-beams", pytest.param("caim", marks=pytest.mark.slow)])
def test_raw_packets_locate_as_well_as_prepared_ones(shared_data, method):
    warnings.simplefilter("ignore", caim.CaimWarning)
    ours, theirs = breakroom_errors(shared_data, method).mean(axis=0)
    assert ours <= theirs + 0.005


def test_channels_are_those_of_a_real_log(shared_data):
    raw, ready = (np.load(shared_data / "ble" / f"breakroom{end}.npz") for end in ("_raw", ""))
    assert np.array_equal(caim.bluetooth_frequency(raw["channel"]), ready["frequency"][:, ::4])


# Slot, samples of each (0 for all), whether from its start, and the count that the vendor gives.
RADIOS = [
    *((slot, n, False, n * count) for slot, count in ((1, 82), (2, 45)) for n in (1, 2, 3, 4)),
    (2, 1, True, 45),
    (1, 0, False, 624),
    (2, 0, False, 624),
]


def phase_error(csi, gains):
    return np.abs(np.angle((csi * csi[0].conj()).sum(axis=1) / gains, deg=True)).max()


@pytest.mark.parametrize(("slot", "burst", "start", "samples"), RADIOS)
@pytest.mark.parametrize(("elements", "step"), [(3, 1.1), (4, 0.03), (12, -2)])
@pytest.mark.parametrize(("tone", "count"), [(250e3, 20), (-280e3, 1), (520e3, 3)])
def test_every_radios_timing_is_told(slot, burst, start, samples, elements, step, tone, count):
    gains = np.exp(1j * step * np.arange(elements))
    iq = radio_packets(gains, slot, burst, start=start, tone=tone, count=count, snr=45)
    assert iq.shape[1] == samples
    for given in (None, slot * 1e-6):
        assert phase_error(caim.bluetooth_snapshots(iq, range(elements), slot=given), gains) < 1


@pytest.mark.parametrize(("slot", "burst", "start"), [radio[:3] for radio in RADIOS])
@pytest.mark.parametrize("length", [40, 72, 144])
def test_shorter_tones(slot, burst, start, length):
    iq = radio_packets(GAINS, slot, burst, start=start, length=length)
    assert phase_error(caim.bluetooth_snapshots(iq, LINE, slot=slot * 1e-6), GAINS) < 2


@pytest.mark.parametrize("start", [False, True])
def test_the_pause_is_told_from_single_noisy_packets(start):
    iq = radio_packets(GAINS, 2, start=start, snr=10, count=50)
    errors = [phase_error(caim.bluetooth_snapshots(one, LINE, slot=2e-6), GAINS) for one in iq]
    assert max(errors) < 25


@pytest.mark.parametrize("gap", [1, 2, 3])
def test_a_sample_every_microsecond(gap):
    pattern, microseconds = [0, 1, 1, 2, 2, 3, 3, 0], np.r_[0:8, 7 + gap : 156]
    heard = GAINS[np.r_[[0] * 7, np.resize(pattern, len(microseconds) - 7)]]
    iq = heard * np.exp(2j * np.pi * 0.26 * microseconds)
    assert phase_error(caim.bluetooth_snapshots(iq, pattern, slot=0.5e-6), GAINS) < 0.01


def test_oversampling_lowers_the_noise():
    snapshots = (
        caim.bluetooth_snapshots(radio_packets(GAINS, 1, burst, snr=15), LINE) for burst in (1, 4)
    )
    single, fourfold = (np.mean(1 - match(csi)) for csi in snapshots)
    assert single / fourfold == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(("slot", "burst"), [(1, 1), (2, 1), (2, 2), (1, 0), (2, 0)])
@pytest.mark.parametrize("tone", [250e3, 290e3])
def test_a_wrong_slot_is_named_even_where_it_fits(slot, burst, tone):
    iq = radio_packets(GAINS, slot, burst, tone=tone)
    with pytest.warns(caim.CaimWarning, match=f"slot={slot}e-6"):
        caim.bluetooth_snapshots(iq, LINE, slot=(3 - slot) * 1e-6)


def test_packets_cut_to_the_length_of_another_slot():
    clear, unclear = (tone_packets(offset=offset)[:, :21] for offset in (60e3, 0))
    assert match(caim.bluetooth_snapshots(clear, LINE, slot=None)).min() > 0.99
    with pytest.warns(caim.CaimWarning, match="look like slots of 2 us, but 1 us is used"):
        assert match(caim.bluetooth_snapshots(unclear, LINE, slot=None)).min() > 0.99


def test_a_pause_that_cannot_be_told_is_named():
    iq = radio_packets(np.r_[1, GAINS], 2, start=True)[:, :12]
    with pytest.warns(caim.CaimWarning, match="phase of element 4 is unsure"):
        caim.bluetooth_snapshots(iq, [4, *LINE], slot=2e-6)
    assert phase_error(caim.bluetooth_snapshots(iq, [-1, *LINE], slot=2e-6), GAINS) < 2


def test_every_other_slot_of_a_real_log_is_taken_for_long_slots(shared_data):
    warnings.filterwarnings("ignore", "dropped")
    iq = np.load(shared_data / "ble" / "breakroom_raw.npz")["iq"][0, 0]
    short = caim.bluetooth_capture(iq, range(-1, 32), slot=None)
    long = caim.bluetooth_capture(iq[:, np.r_[0:8, 9:82:2]], np.r_[0:66:2] % 33 - 1, slot=None)
    firsts = np.searchsorted(short.sequence, long.sequence)
    cosines = [match(long.csi[:, 0, n], short.csi[:, 0, at]) for n, at in enumerate(firsts)]
    assert len(cosines) > 30
    assert np.median(cosines) > 0.95
