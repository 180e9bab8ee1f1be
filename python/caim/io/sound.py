"""From microphones' sound to snapshots, each a cell of the short-time spectrum.

Sound of frequency f has the wavelength of a radio wave of f c / speed, so the estimators take
the cells as narrowband packets whose carrier hops.
"""

import numpy as np

from caim._types import Complexes, Floats, Integers
from caim.geometry import SPEED_OF_LIGHT
from caim.io.capture import Capture
from caim.io.request import Request
from caim.io.sdr.runs import Run

# Hertz. Below, a small array sees no phase, and above, speech is weak and elements alias.
_SPEECH = (300.0, 4000.0)
# A frame holds this many periods of the lowest frequency, 33 ms for speech, and so outlasts the
# delays across the array. Frames overlap by half.
_PERIODS = 10
# Cells compete within blocks of so many frames, so that a loud passage silences no other.
_BLOCK_FRAMES = 64
# The most cells that are kept, and those that noise alone gets through, as shares of all.
_SHARE, _FALSE_ALARMS = 0.05, 0.01
# A peak's frequency is given to this share of a bin.
_FINE = 0.125
_MOST_MICROPHONES, _MOST_BLOCK_SAMPLES = 256, 2**26


def snapshots_of(request: Request, run: Run, rate: float, speed: float) -> Capture:
    """The cells that stand out from noise, at frequencies scaled to the speed of light."""
    wanted = request.packet_range(run.size)
    run = run.part(wanted.start, wanted.stop, rate)
    microphones = sum(track.channels for track in run.tracks)
    if microphones > _MOST_MICROPHONES:
        raise request.error(f"{microphones:,} channels exceed the limit of {_MOST_MICROPHONES}")
    length, bins = _frame(request, rate, run.size, microphones)
    starts = np.arange(0, run.size - length + 1, length // 2)
    blocks = np.array_split(starts, max(round(len(starts) / _BLOCK_FRAMES), 1))[:: wanted.step]
    request.check_samples((microphones, int(_SHARE * len(bins) * sum(map(len, blocks)))))
    taper = np.hanning(length).astype(np.float32)
    cells, times, hertz = [], [], []
    for block in blocks:
        sound = np.nan_to_num(run.read(block[0], block[-1] + length).real, posinf=0, neginf=0)
        frames = np.lib.stride_tricks.sliding_window_view(sound, length, axis=1)[:, :: length // 2]
        frames = frames - frames.mean(axis=2, keepdims=True, dtype=float)
        own, frame, place = _chosen(np.fft.rfft(frames * taper)[..., bins[0] - 1 : bins[-1] + 2])
        cells.append(own.astype(np.complex64))
        times.append((wanted.start + block[frame] + length / 2) / rate)
        hertz.append((bins[0] - 1 + place) * rate / length * SPEED_OF_LIGHT / speed)
    hops = np.concatenate(hertz)
    if not len(hops):
        raise request.error(
            "nothing in the band stands out from noise; check the recording, or pass band"
        )
    return Capture(
        np.hstack(cells)[:, None],
        offsets=np.zeros(1),
        carrier=float(bins.mean() * rate / length * SPEED_OF_LIGHT / speed),
        packet_frequency=hops,
        timestamps=np.concatenate(times),
    )


def _frame(request: Request, rate: float, size: int, microphones: int) -> tuple[int, Integers]:
    """The samples in a frame, and the bins of its spectrum that lie in the band."""
    from scipy.fft import next_fast_len

    low, high = request.band or (_SPEECH[0], min(_SPEECH[1], rate / 2))
    if not 0 <= low < high <= rate / 2:
        raise request.error(
            f"it holds sound from 0 to {rate / 2:g} Hz; pass a band within that, as (low, high)"
        )
    spacing = min(max(low, high / 100) / _PERIODS, (high - low) / 4)
    half = rate / spacing / 2
    if 2 * half * _BLOCK_FRAMES * microphones > _MOST_BLOCK_SAMPLES:
        raise request.error(
            f"at {rate:g} samples a second, the band from {low:g} to {high:g} Hz is too low or "
            "narrow; widen it, or resample the file"
        )
    length = 2 * next_fast_len(int(half), real=True)
    # Fewer frames would not tell noise from sound.
    if size < 4 * length:
        raise request.error(
            f"the band from {low:g} to {high:g} Hz needs {4 * length / rate:.2g} s of sound, and "
            f"there are {size / rate:.2g} s; record longer, or widen band or packets"
        )
    bins = np.arange(1, length // 2)
    return length, bins[(bins * rate / length >= low) & (bins * rate / length <= high)]


def _chosen(spectra: Complexes) -> tuple[Complexes, Integers, Floats]:
    """Of (microphones, frames, bins), the cells to keep, with their frames and fractional bins.

    Only peaks along frequency count, since their flanks have the phases of another frequency.
    Where there are too many, those win that rise most above the frames before: the direct sound
    comes first, and its echoes later. All get one length, so that a loud talker hides no other.
    """
    from scipy.special import gammainccinv

    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    noise = _noise(spectra)
    is_kept = power > noise * gammainccinv(len(spectra), _FALSE_ALARMS)
    is_kept[:, 1:-1] &= power[:, 1:-1] > np.maximum(power[:, :-2], power[:, 2:])
    is_kept[:, [0, -1]] = False
    before = np.pad(power, ((3, 0), (0, 0)), mode="edge")
    rise = power / ((before[:-3] + before[1:-2]) / 2 + np.median(power) + noise)
    best = np.argsort(-rise[is_kept])[: int(_SHARE * power.size) + 1]
    frame, column = np.argwhere(is_kept)[np.sort(best)].T
    below, peak, above = (np.sqrt(power[frame, column + side]) for side in (-1, 0, 1))
    # Exact for a tone under a Hann taper.
    shift = np.clip(2 * (above - below) / (below + 2 * peak + above), -0.5, 0.5)
    return spectra[:, frame, column] / peak, frame, column + np.round(shift / _FINE) * _FINE


def _noise(spectra: Complexes) -> Floats:
    """One microphone's noise power in each bin: the middle eigenvalue, below those of sources.

    A floor taken over time would mistake a steady source for noise.
    """
    count, frames, _ = spectra.shape
    by_bin = spectra.transpose(2, 0, 1)
    values = np.linalg.svd(by_bin, compute_uv=False) ** 2 / max(count, frames)
    # Without noise, rounding and the taper's leakage take its place.
    return np.asarray(np.maximum(values[:, values.shape[1] // 2], 1e-7 * values.max()))
