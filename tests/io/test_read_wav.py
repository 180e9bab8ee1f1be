"""WAV files of I and Q, and of microphones."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile
from synthetic_captures import auxi, counts, packet_logs, wav

import caim
from caim import CaimWarning, read

pytestmark = pytest.mark.filterwarnings("error")
CHANNELS = 200 * counts(4, 50).real
PAIRS = (CHANNELS[::2] + 1j * CHANNELS[1::2]) / 2**15
IQ = {"carrier": 433e6, "remove_dc": False}
RATE = 16_000
# No mirror or turn maps it onto itself.
MICROPHONES = np.array([[0.05, 0], [0, 0.04], [-0.04, 0.01], [0, -0.05], [0.02, 0.02]])


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_types_decode_as_in_libsndfile(tmp_path, container, subtype):
    library = pytest.importorskip("soundfile")
    parts = np.random.default_rng(0).uniform(-1, 1, (51, 4))
    library.write(tmp_path / "a", parts, 2_000_000, subtype, format=container)
    capture = read(tmp_path / "a", **IQ)
    assert_allclose(capture.csi[:, 0], library.read(tmp_path / "a")[0].view(complex).T, atol=1e-7)
    assert capture.timestamps[-1] == pytest.approx(25e-6)


def test_a_file_for_each_receiver_whatever_its_type(tmp_path):
    wavfile.write(tmp_path / "b.wav", 48_000, (CHANNELS[2:, :40].T / 2**15).astype("f4"))
    files = [wav(tmp_path / "a.wav", CHANNELS[:2]), tmp_path / "b.wav"]
    with pytest.warns(CaimWarning, match="cut to 40 samples"):
        assert_array_equal(read(files, **IQ).csi[:, 0], PAIRS[:, :40])
    assert abs(read(files[0], carrier=433e6).csi.mean()) < 1e-7
    with pytest.raises(ValueError, match="differ in rate"):
        read([files[0], wav(files[1], CHANNELS[2:], 44_100)], **IQ)


XML = '<?xml version="1.0"?><Definition RadioCenterFreq="145500000"/>'.encode("utf-16-le")


@pytest.mark.parametrize(
    ("name", "chunks"),
    [
        ("a.wav", b"odd \3\0\0\0abc\0" + auxi(145_500_000)),
        ("a.wav", b"auxi" + struct.pack("<I", len(XML)) + XML),
        ("SDRSharp_20240305_140930Z_145500000Hz_IQ.wav", b""),
        ("HDSDR_20240305_140930Z_145500kHz_RF.wav", b""),
        ("baseband_145500000Hz_17-40-40_15-05-2024.wav", b""),
    ],
    ids=range(5),
)
def test_the_carrier_of_sdr_programs(tmp_path, name, chunks):
    capture = read(wav(tmp_path / name, CHANNELS, chunks=chunks), remove_dc=False)
    assert capture.frequency.tolist() == [145.5e6]
    assert_array_equal(capture.csi[:, 0], PAIRS)


def test_unfinished_files(tmp_path):
    file = wav(tmp_path / "a.wav", CHANNELS)
    data = file.read_bytes()
    for size in (0, 0x7FFFF000, 0xFFFFFFFF):
        file.write_bytes(data[:40] + struct.pack("<I", size) + data[44:])
        assert_array_equal(read(file, **IQ).csi[:, 0], PAIRS)
    file.write_bytes(data + b"LIST\x0c\0\0\0INFOISFT\0\0\0\0")
    assert_array_equal(read(file, **IQ).csi[:, 0], PAIRS)
    for content, note, count in ((data[:-11], "cut off", 48), (data + data[44:], "leaves out", 50)):
        file.write_bytes(content)
        with pytest.warns(CaimWarning, match=note):
            assert_array_equal(read(file, **IQ).csi[:, 0], PAIRS[:, :count])


@pytest.mark.parametrize(
    ("name", "channels", "options", "message"),
    [
        ("a.wav", 4, {}, "carrier=433e6; for microphones.*speed=343"),
        ("audio_7177000Hz_17-21-21.wav", 2, {}, "carrier=433e6"),
        ("a.wav", 3, IQ, "no pairs of I and Q"),
        ("a.wav", 4, IQ | {"antennas": 4}, "gives 2 antennas"),
        ("a.wav", 4, IQ | {"speed": 343}, "only one"),
        ("a.wav", 4, {"speed": 0.343}, "metres a second"),
        ("a.wav", 4, {"speed": 343, "band": (1e3, 3e4)}, "from 0 to 24000 Hz"),
        ("a.wav", 4, {"speed": 343, "band": (1000, 1000.001)}, "too low or narrow"),
        ("a.wav", 4, {"speed": 343}, "needs 0.13 s of sound"),
        ("a_433000kHz_RF.wav", 4, {}, "from 145 to 433 MHz"),
    ],
)
def test_refusals(tmp_path, name, channels, options, message):
    file = wav(tmp_path / name, CHANNELS[:channels], chunks=auxi(145_000_000 * ("RF" in name)))
    with pytest.raises(ValueError, match=message):
        read(file, **options)


def test_a_datatype_never_reads_a_known_header_as_samples(tmp_path):
    file = wav(tmp_path / "a.iq", CHANNELS)
    with pytest.warns(CaimWarning, match="leave out datatype"):
        assert_array_equal(read(file, datatype="ci16", antennas=2, **IQ).csi[:, 0], PAIRS)
    with pytest.warns(CaimWarning, match="header is read as samples"):
        assert read(file, format="raw", datatype="ci16", antennas=1).packets == 111
    np.save(tmp_path / "a.npy", PAIRS)
    known = {name: head + b"".join(records) for name, (head, records) in packet_logs(3).items()}
    known |= {"npy": (tmp_path / "a.npy").read_bytes(), "compressed": gzip.compress(bytes(99))}
    for name, data in (known | {"convert it to WAV": b"fLaC" + bytes(99)}).items():
        file.write_bytes(data)
        with pytest.raises(ValueError, match=name):
            read(file, datatype="cf32", antennas=2)


def syllables(seed, seconds=4):
    """Bursts of harmonics, each at another pitch."""
    rng, times = np.random.default_rng(seed), np.arange(RATE // 5) / RATE
    bursts = [
        np.sin(2 * np.pi * pitch * np.outer(np.arange(1, 30), times) + rng.uniform(0, 6, (29, 1)))
        for pitch in rng.uniform(100, 240, 5 * seconds)
    ]
    return np.roll(np.hstack([own.sum(axis=0) * (times < 0.13) for own in bursts]), 900 * seed)


def heard(sound, bearing, speed=343, reflection=0.0, microphones=MICROPHONES):
    """From 2 m away, by the true delays of the source and its images in four walls."""
    source = 2 * np.exp(1j * np.radians(bearing))
    cells = np.arange(-3, 4) if reflection else np.zeros(1, int)
    # The room spans -3.3 to 3.7 m and -2.6 to 3.4 m.
    x = 0.2 + 7 * cells + (-1.0) ** cells * (source.real - 0.2)
    y = 0.4 + 6 * cells + (-1.0) ** cells * (source.imag - 0.4)
    metres = abs((x[:, None] + 1j * y).reshape(-1, 1) - microphones @ [1, 1j])
    gains = reflection ** (abs(cells)[:, None] + abs(cells)).ravel()
    hertz = np.fft.rfftfreq(len(sound), 1 / RATE)
    response = sum(
        gain / own[:, None] * np.exp(-2j * np.pi * hertz * own[:, None] / speed)
        for gain, own in zip(gains, metres, strict=True)
    )
    return np.fft.irfft(np.fft.rfft(sound) * response)


def recorded(path, channels, noise=0.03):
    channels = channels + np.random.default_rng(0).normal(0, noise, channels.shape)
    return wav(path, 3e4 * channels / abs(channels).max(), RATE)


def bearings(capture, count=1, array=None):
    inputs = [array or caim.Array(MICROPHONES)], [capture.csi[:, 0]], capture.packet_frequency
    found = caim.estimate_sources(*inputs, count=count)
    return sorted(own.bearing % 360 for own in found if own.detected)


@pytest.mark.parametrize(("reflection", "error"), [(0, 1), (0.6, 4)])
@pytest.mark.parametrize("truths", [[65], [200], [30, 140]])
def test_talkers(tmp_path, truths, reflection, error):
    channels = sum(heard(syllables(n), at, reflection=reflection) for n, at in enumerate(truths))
    capture = read(recorded(tmp_path / "a.wav", channels), speed=343)
    assert_allclose(bearings(capture, len(truths)), truths, atol=error)


@pytest.mark.parametrize(("speed", "spacing"), [(343, 0.05), (1480, 0.2)])
def test_a_line_hears_a_steady_tone_between_two_bins(tmp_path, speed, spacing):
    line = caim.Array.ula(4, spacing, field_of_view=180)
    tone = np.sin(2 * np.pi * 704 * np.arange(RATE) / RATE)
    # A tenth of the size at a tenth of the speed keeps the source far.
    channels = heard(tone, 60, speed / 10, microphones=line.elements[:, :2] / 10)
    capture = read(recorded(tmp_path / "a.wav", channels, noise=0), speed=speed)
    assert_allclose(bearings(capture, array=line), [60], atol=0.5)


def test_a_band_picks_its_source_and_noise_is_none(tmp_path):
    low, high = np.sin(2 * np.pi * np.outer([900, 5200], np.arange(RATE) / RATE))
    channels = heard(low, 20) + heard(high, 250)
    files = [recorded(tmp_path / f"{n}.wav", own[None], 0) for n, own in enumerate(channels)]
    assert_allclose(bearings(read(files, speed=343)), [20], atol=1)
    assert_allclose(bearings(read(files, speed=343, band=(4500, 6000))), [250], atol=1)
    assert not bearings(read(recorded(tmp_path / "a.wav", 0 * channels), speed=343))
    with pytest.raises(ValueError, match="nothing in the band"):
        read(wav(tmp_path / "a.wav", 0 * channels, RATE), speed=343)


def test_a_site_follows_a_talker_in_windows(tmp_path):
    words = np.pad(syllables(0)[: RATE * 3 // 5], (0, RATE * 2 // 5))
    # Windows count from the first sound, so the later words begin well inside theirs.
    turns = [heard(np.roll(words, 3000 * (at > 10)), at) for at in (10, 50, 90)]
    recorded(tmp_path / "a.wav", np.hstack(turns))
    (tmp_path / "site.toml").write_text(
        f'[[array]]\nelements = {MICROPHONES.tolist()}\ncapture = "a.wav"\nread = {{ speed = 343 }}'
    )
    windows = caim.split_windows(caim.read_site(tmp_path / "site.toml"), seconds=1)
    found = [caim.estimate(own.arrays, own.csi, own.frequency).bearing for _, own in windows]
    assert_allclose(found, [10, 50, 90], atol=1)
    later = read(tmp_path / "a.wav", speed=343, packets=(2 * RATE, None))
    assert 2 < later.timestamps[0] < later.timestamps[-1] < 3
