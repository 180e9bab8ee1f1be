"""Subcarrier plans and header fields of IEEE 802.11."""

from functools import cache

import numpy as np

from caim._types import Complexes, Floats, Integers

SPACING = 312_500.0
HE_SPACING = SPACING / 4
SEQUENCE_PERIOD = 4096
MAC_HEADER_BYTES = 24
# How well phase steps must agree, from 0 to 1, before they are trusted.
_COHERENCE = 0.8

# (generation, MHz) -> the runs of positive subcarrier numbers, and the pilots among them.
# "ht" covers 802.11n and ac, "he" is 802.11ax. Negative numbers mirror the positive ones.
_PLANS = {
    ("legacy", 20): (((1, 26),), (7, 21)),
    ("ht", 20): (((1, 28),), (7, 21)),
    ("ht", 40): (((2, 58),), (11, 25, 53)),
    ("ht", 80): (((2, 122),), (11, 39, 75, 103)),
    ("ht", 160): (((6, 126), (130, 250)), (25, 53, 89, 117, 139, 167, 203, 231)),
    ("he", 20): (((2, 122),), (22, 48, 90, 116)),
    ("he", 40): (((3, 244),), (10, 36, 78, 104, 144, 170, 212, 238)),
    ("he", 80): (((3, 500),), (24, 92, 158, 226, 266, 334, 400, 468)),
    ("he", 160): (
        ((12, 509), (515, 1012)),
        (44, 112, 178, 246, 286, 354, 420, 488, 536, 604, 670, 738, 778, 846, 912, 980),
    ),
}


@cache
def tones(generation: str, megahertz: int, pilots: bool = True) -> Integers:
    """Subcarrier numbers in rising order; none for a combination that does not exist."""
    runs, pilot_tones = _PLANS.get((generation, megahertz), ((), ()))
    upper = [k for a, b in runs for k in range(a, b + 1) if pilots or k not in pilot_tones]
    return np.array([-k for k in reversed(upper)] + upper, dtype=int)


def channel_carrier(channel: int) -> float:
    """The centre in hertz of a channel in the 2.4 or 5 GHz band."""
    if channel == 14:
        return 2484e6
    return (2407 if channel < 14 else 5000) * 1e6 + 5e6 * channel


def sender(frame: bytes) -> tuple[bytes, int]:
    """A frame's transmitter address and sequence number; empty and -1 where it has none."""
    is_control = len(frame) < MAC_HEADER_BYTES or frame[0] & 0x0C == 0x04
    if is_control:
        return b"", -1
    return frame[10:16], int.from_bytes(frame[22:24], "little") >> 4


def undo_quarter_turns(csi: Complexes, offsets: Floats, megahertz: int) -> None:
    """Remove, in place, phase steps of whole quarter turns between 20 MHz sub-bands.

    Transmitters turn the sub-bands of a wide channel by multiples of 90 degrees, and chips differ
    in what they leave of that. A step is the same at all antennas, so it cannot change a
    direction, but it splits one delay into several. Only steps that the data show are removed.
    """
    if megahertz <= 20 or len(offsets) < 8:
        return
    sample = csi[:, :, :: max(1, csi.shape[2] // 256)].astype(complex)
    steps = (sample[:, 1:] * sample[:, :-1].conj()).sum(axis=0)
    gaps = np.diff(offsets)
    is_edge = np.diff((offsets - offsets[0] + _guard(offsets, megahertz)) // 20e6) > 0
    usual = np.median(gaps)
    within = steps[(gaps == usual) & ~is_edge]
    if np.abs(within.sum(axis=0)).sum() <= _COHERENCE * np.abs(within).sum():
        return
    slope = np.angle(within.sum(axis=0)) / usual
    for edge in np.flatnonzero(is_edge):
        across = steps[edge] * np.exp(-1j * slope * gaps[edge])
        turns = round(float(np.angle(across.sum())) / (np.pi / 2))
        if turns and (across.sum() * 1j**-turns).real > _COHERENCE * np.abs(across).sum():
            csi[:, edge + 1 :] *= 1j**-turns


def _guard(offsets: Floats, megahertz: int) -> float:
    """Hertz between the band's lower edge and its first subcarrier."""
    return float(megahertz * 1e6 - np.ptp(offsets)) / 2
