"""From runs of samples to a capture: the wanted part, without DC, within a band."""

from collections.abc import Iterator, Sequence

import numpy as np

from caim._types import Complexes
from caim.io.capture import Capture
from caim.io.frequencies import note_other_carrier, on_grid
from caim.io.request import Request
from caim.io.sdr.runs import Run, between

_PIECE_SAMPLES = 2**19
# A band's filter is this many output samples long. With its Kaiser window, it passes 80 % of the
# band whole, and is 80 dB down from 10 % of the band's width beyond either edge.
_FILTER_SPAN, _KAISER_BETA = 26, 8.0


def capture_of(
    request: Request, runs: Sequence[Run], rate: float | None, most: int | None = None
) -> Capture:
    """Each channel is an antenna, and each sample a narrowband packet.

    Beyond `most` samples in all, they are thinned evenly, unless the request has its own step.
    """
    wanted = request.packet_range(sum(run.size for run in runs))
    runs = _retuned(request, between(runs, wanted.start, wanted.stop, rate))
    antennas = sum(track.channels for track in runs[0].tracks)
    centre, decimation, taps = _band_filter(request, runs, rate)
    step, skipped = decimation * wanted.step, 0
    count = sum(run.size for run in runs) // step
    if most and request.packets.step is None and antennas * count > most:
        thinning = -(-antennas * count // most)
        request.note(
            f"it is long, so one sample in {thinning:,} is kept; "
            "for more, read a part with packets=(start, stop)"
        )
        step, count = step * thinning, count // thinning
    request.check_samples((antennas, count))
    blocks: list[Complexes] = []
    carriers, times = [], []
    for run in runs:
        # Only samples whose whole filter lies within the run are kept.
        starts = range(-skipped % step, run.size - len(taps) + 1, step)
        skipped += run.size
        blocks += _filtered(run, starts, taps, bool(request.remove_dc))
        carriers.append(np.full(len(starts), (run.carrier or np.nan) + centre))
        middles = np.arange(starts.start, starts.stop, step) + len(taps) // 2
        if rate and run.seconds is not None:
            times.append(run.seconds + middles / rate)
    if not blocks:
        raise request.error("band and packets leave no sample; widen one of them")
    hertz = np.concatenate(carriers)
    capture = Capture(
        np.hstack(blocks)[:, None], timestamps=np.concatenate(times) if times else None
    )
    return on_grid(request, capture, None if np.isnan(hertz).any() else hertz)


def _retuned(request: Request, runs: list[Run]) -> list[Run]:
    """Apply the `carrier` option; a hopping carrier keeps its hops."""
    stated = [run.carrier for run in runs if run.carrier]
    if not request.carrier:
        return runs
    if len(stated) < len(runs):
        return [run._replace(carrier=request.carrier) for run in runs]
    if min(stated) < max(stated) and min(stated) <= request.carrier <= max(stated):
        return runs
    middle = (min(stated) + max(stated)) / 2
    note_other_carrier(request, middle, request.carrier)
    shifted = (own + request.carrier - middle for own in stated)
    return [run._replace(carrier=own) for run, own in zip(runs, shifted, strict=True)]


def _band_filter(
    request: Request, runs: Sequence[Run], rate: float | None
) -> tuple[float, int, Complexes]:
    """The band's middle in hertz from the carrier, the decimation that it allows, and its taps."""
    if request.band is None:
        return 0.0, 1, np.ones(1, np.complex64)
    if not rate:
        raise request.error("choosing a band needs the sample rate; pass rate in hertz")
    low, high = request.band
    carriers = {run.carrier for run in runs}
    if low > rate / 2 and len(carriers) == 1 and (carrier := carriers.pop()):
        low, high = low - carrier, high - carrier
    if low < -rate / 2 or high > rate / 2:
        raise request.error(
            f"band reaches beyond the {rate / 2:g} Hz that it holds on either side of the carrier; "
            "give offsets from the carrier in hertz, or frequencies if the carrier is known"
        )
    width, centre = (high - low) / rate, (high + low) / 2
    reach = int(_FILTER_SPAN / width / 2)
    if 2 * reach >= max(run.size for run in runs):
        raise request.error(f"so narrow a band needs {2 * reach + 1:,} samples in a row; widen it")
    lags = np.arange(-reach, reach + 1)
    taps = np.sinc(width * lags) * np.kaiser(len(lags), _KAISER_BETA)
    taps = taps / taps.sum() * np.exp(2j * np.pi * centre / rate * lags)
    return centre, int(1 / width), taps.astype(np.complex64)


def _filtered(run: Run, starts: range, taps: Complexes, remove_dc: bool) -> Iterator[Complexes]:
    """The filter's output for the samples from each of `starts` on, in pieces."""
    offset = _mean(run) if remove_dc and starts else 0
    count = max(1, max(_PIECE_SAMPLES, 4 * len(taps)) // starts.step)
    for first in range(0, len(starts), count):
        piece = starts[first : first + count]
        samples = run.read(piece[0], piece[-1] + len(taps)) - offset
        windows = np.lib.stride_tricks.sliding_window_view(samples, len(taps), axis=1)
        yield np.einsum("ask,k->as", windows[:, :: piece.step], taps[::-1])


def _mean(run: Run) -> Complexes:
    """Each antenna's own DC offset, which changes when the radio retunes."""
    pieces = (run.read(at, at + _PIECE_SAMPLES) for at in range(0, run.size, _PIECE_SAMPLES))
    total = sum(np.nansum(piece, axis=1, keepdims=True, dtype=complex) for piece in pieces)
    return np.asarray(total / run.size, np.complex64)
