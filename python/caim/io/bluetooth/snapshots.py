"""`caim.bluetooth_snapshots`: remove each packet's tone, and sort its samples by element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Complexes, Floats, Integers
from caim.errors import warn
from caim.io.bluetooth.screening import are_corrupt, are_saturated
from caim.io.bluetooth.switching import (
    REFERENCE_SAMPLES,
    UNUSED,
    Switching,
    as_pattern,
    as_polarisations,
    as_slot,
    bluetooth_frequency,
)
from caim.io.bluetooth.timing import Timing, find_timing
from caim.io.bluetooth.tone import Tones, fit_tones
from caim.io.capture import Capture, with_packets

# Visits to one element disagree if they multiply the misfit by this, and raise it to this share.
_DISAGREEMENT, _NOTICEABLE = 4, 0.02


def bluetooth_snapshots(
    iq: ArrayLike, pattern: Sequence[int], *, slot: float | None = 1e-6, polarisations: int = 1
) -> Complexes:
    """Turn the IQ samples of Bluetooth direction-finding packets into snapshots.

    The tone's frequency, carrier offset included, is fitted to each whole packet and removed.
    Saturated and corrupt packets are dropped with a warning. If the carrier hops, use
    `bluetooth_capture`, which also gives each snapshot's frequency.

    Args:
        iq: Complex (packets, samples), or real (packets, samples, 2). The first 8 samples are 1 us
            apart, on element `pattern[0]`. The others are two slots apart, sample 7 + k on element
            `pattern[k % len(pattern)]`. The pause between the two parts is told from the data,
            and so is the oversampling of TI's radios.
        pattern: Elements, counted from 0. -1 marks an antenna that is no part of the array.
        slot: Seconds of one switching or sampling slot: 1e-6 or 2e-6. None tells it from the
            packets, and a slot that they contradict gives a warning.
        polarisations: With 2, `pattern` counts ports, and element n has ports 2 n and 2 n + 1.

    Returns:
        (elements, snapshots): a snapshot for each packet, sweep of the pattern and polarisation.

    Example:
        >>> microseconds = np.r_[0:8, 9:23:2]
        >>> element = np.r_[[0] * 8, 1, 0, 1, 0, 1, 0, 1]
        >>> iq = np.exp(2j * np.pi * 0.27 * microseconds + 0.5j * element)
        >>> csi = bluetooth_snapshots([iq], [0, 1])
        >>> np.angle(csi[1] / csi[0]).round(3).tolist()
        [0.5, 0.5, 0.5, 0.5]
    """
    return bluetooth_capture(iq, pattern, slot=slot, polarisations=polarisations).csi[:, 0]


def bluetooth_capture(
    iq: ArrayLike,
    pattern: Sequence[int],
    *,
    channel: ArrayLike | None = None,
    slot: float | None = 1e-6,
    polarisations: int = 1,
) -> Capture:
    """`bluetooth_snapshots`, with the frequency and the packet of each snapshot.

    Args:
        iq, pattern, slot, polarisations: As in `bluetooth_snapshots`.
        channel: The channel index, 0 to 39, of each packet or of all.

    Returns:
        A capture with a packet for each snapshot. Its `sequence` holds their rows in `iq`.
        Estimate from `csi[:, 0]` and `packet_frequency`.

    Example:
        >>> capture = bluetooth_capture(np.ones((2, 9), complex), [0, 1], channel=[37, 39])
        >>> capture.csi.shape, (capture.packet_frequency / 1e6).tolist()
        ((2, 1, 2), [2402.0, 2480.0])
    """
    slot = None if slot is None else as_slot(slot)
    switching = Switching(as_pattern(pattern), slot, as_polarisations(polarisations))
    packets, notes = _as_packets(iq), list[str]()
    raw = Capture(packets.T[:, None], sequence=np.arange(len(packets)), format="bluetooth")
    if channel is not None:
        hertz = bluetooth_frequency(channel)
        if hertz.shape not in {(), (1,), (len(packets),)}:
            raise ValueError(f"channel has shape {hertz.shape}; give {len(packets)} indexes or one")
        middle = float(hertz.min() + hertz.max()) / 2
        raw = replace(raw, frequency=np.array([middle]), offsets=np.zeros(1), carrier=middle)
        raw = replace(raw, packet_frequency=np.broadcast_to(hertz, len(packets)))
    capture = without_tone(raw, switching, notes.append)
    for note in notes:
        warn(note)
    return replace(capture, notes=tuple(notes))


def without_tone(raw: Capture, switching: Switching, notify: Callable[[str], None]) -> Capture:
    """Snapshots from a capture whose first axis holds each packet's samples."""
    iq = raw.csi[:, 0].T.astype(complex)
    rows = np.flatnonzero(np.isfinite(iq).all(axis=1) & iq.any(axis=1))
    if not rows.size:
        raise ValueError("every packet is all zero or holds NaN; check the log")
    timing, tones, doubt = _tones(iq[rows], switching, notify)
    bursts = iq[rows][:, timing.columns]
    saturated = are_saturated(bursts.reshape(len(rows), -1), tones.misfit)
    names = [own[rows].tolist() for own in (raw.locator, raw.transmitter) if own is not None]
    corrupt = are_corrupt(tones.misfit, list(zip(rows * 0, *names, strict=True))) & ~saturated
    kept = ~(saturated | corrupt)
    causes = {
        "empty or incomplete": len(iq) - len(rows),
        "saturated (lower the gain)": saturated.sum(),
        "without a steady tone (interference, or a wrong pattern)": corrupt.sum(),
    }
    listing = ", ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
    if not kept.any():
        raise ValueError(f"no packet is usable: {listing}{doubt and '; '}{doubt}")
    if doubt:
        notify(doubt)
    if listing:
        notify(f"dropped {len(iq) - kept.sum():,} of {len(iq):,} packets: {listing}")
    turns = np.outer(tones.frequency[kept], timing.microseconds)
    # The tone turns alike within every burst, so their means keep the phases between elements.
    steady = bursts[kept].mean(axis=1) * np.exp(-2j * np.pi * turns)
    weights = _sweep_weights(switching, timing.switches)
    csi = np.tensordot(weights, steady, (2, 1)).transpose(0, 2, 1).reshape(len(weights), 1, -1)
    origins = np.repeat(rows[kept], weights.shape[1])
    return replace(with_packets(replace(raw, csi=raw.csi[:1]), origins), csi=csi)


def _as_packets(iq: ArrayLike) -> Complexes:
    wanted = "iq must be complex (packets, samples), or real (packets, samples, 2)"
    try:
        values = np.asarray(iq)
    except ValueError:
        raise ValueError(f"{wanted}, but its packets differ in length") from None
    if values.dtype.kind in "iuf" and values.ndim == 3 and values.shape[2] == 2:
        values = values[..., 0] + 1j * values[..., 1]
    if values.dtype.kind != "c" or values.ndim not in {1, 2} or not values.size:
        raise ValueError(f"{wanted}, not {values.dtype} of shape {values.shape}")
    return np.atleast_2d(values)


def _tones(
    iq: Complexes, switching: Switching, notify: Callable[[str], None]
) -> tuple[Timing, Tones, str]:
    """`find_timing` by element; if visits to one disagree, fit by place in the pattern instead."""
    pattern = np.array(switching.pattern)
    places = np.arange(len(pattern))
    antennas = np.where(pattern == UNUSED, UNUSED - places, pattern)

    def fit(timing: Timing, switches: Integers, labels: Integers = antennas) -> Tones:
        scaled = iq[:, timing.columns[(timing.burst - 1) // 2]] / np.abs(iq).max(axis=1)[:, None]
        # The slots of a wrong timing may all be silent.
        scaled[~scaled.any(axis=1), 0] = 1
        scaled /= np.sqrt(np.mean(np.abs(scaled) ** 2, axis=1, keepdims=True))
        return fit_tones(scaled, timing.microseconds, labels[switches % len(labels)])

    timing, tones, doubt = find_timing(iq.shape[1], switching, fit)
    visited = antennas[: timing.switches[-1] + 1]
    if len(set(visited)) < len(visited):
        by_place = fit(timing, timing.switches, places)
        joint, apart = (float(np.median(each.misfit)) for each in (tones, by_place))
        if joint >= max(_NOTICEABLE, _DISAGREEMENT * apart):
            notify(
                "samples that pattern puts on one element disagree; check it, and if they are an "
                "element's two ports, number them apart and pass polarisations=2"
            )
            tones = by_place
    return timing, tones, doubt


def _sweep_weights(switching: Switching, switches: Integers) -> Floats:
    """(elements, snapshots, samples): each sweep's mean. A last, partial one joins its elder."""
    pattern = np.array(switching.pattern)
    sweeps = max(1, (switches[-1] + 1) // len(pattern))
    sweep = np.minimum(switches // len(pattern), sweeps - 1)
    ports = pattern[switches % len(pattern)]
    used = np.flatnonzero(ports != UNUSED)
    used = used[used >= REFERENCE_SAMPLES - 1]
    element, polarisation = np.divmod(ports[used], switching.polarisations)
    weights = np.zeros((element.max() + 1, sweeps, switching.polarisations, len(switches)))
    weights[element, sweep[used], polarisation, used] = 1
    weights /= weights.sum(axis=3, keepdims=True)
    return weights.reshape(len(weights), -1, len(switches))
