"""When a receiver took its samples, as their number and their phases show.

A tone lasts 16 to 160 us in steps of 8, so the number of samples leaves few timings. It must come
first: a tone at exactly 250 kHz can fit the wrong slot as well as the right one.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from caim._types import Integers
from caim.io.bluetooth.switching import REFERENCE_SAMPLES, UNUSED, Switching
from caim.io.bluetooth.tone import Tones

# Microseconds from the first reference sample to the end of the shortest and the longest tone.
_SPANS = range(12, 157, 8)
# TI's radios sample at 4 MHz, and log up to four samples of each slot, or all.
_RATE = 4
# The standard allows 82 samples; receivers in their own modes log more.
_MAX_SAMPLES = 320
# Slot -> microseconds from the last reference sample to the next. TI samples the end of a slot,
# and Nordic its start: one microsecond and half the time between switches after the reference.
_GAPS = {0.5: (1, 2, 3), 1: (2,), 2: (4, 3)}
# Misfits, raised by what drift leaves of any real tone, tell timings apart from this ratio on.
_CLEARLY, _DRIFT = np.log(2), 0.01


class Timing(NamedTuple):
    """Slot and gap in microseconds, and how many samples in a row each slot gives."""

    slot: float
    gap: int
    slots: int
    burst: int = 1
    is_unfiltered: bool = False

    @property
    def switches(self) -> Integers:
        """How many came before each slot, those of the reference period included."""
        return np.maximum(np.arange(self.slots) - (REFERENCE_SAMPLES - 1), 0)

    @property
    def microseconds(self) -> Integers:
        """Each slot's time."""
        later = self.gap + round(2 * self.slot) * np.arange(self.slots - REFERENCE_SAMPLES)
        return np.concatenate([np.arange(REFERENCE_SAMPLES), REFERENCE_SAMPLES - 1 + later])

    @property
    def columns(self) -> Integers:
        """(burst, slots): where a packet holds each slot's samples."""
        starts = self.microseconds if self.is_unfiltered else np.arange(self.slots)
        return self.burst * starts + np.arange(self.burst)[:, None]


def find_timing(
    samples: int, switching: Switching, fit: Callable[[Timing, Integers], Tones]
) -> tuple[Timing, Tones, str]:
    """The timing of packets, their tones, and any doubt that the user must be told.

    Args:
        samples: Of each packet.
        switching: Its slot, if it has one, is obeyed.
        fit: Fits the packets at a timing, given the number of switches before each slot.
    """
    given = switching.slot and round(2e6 * switching.slot) / 2
    timings, is_longest = _candidates(samples, given, switching.pattern)
    tones = cache(lambda timing: fit(timing, timing.switches))

    def lead(one: Timing, other: Timing) -> float:
        return 0.0 if one == other else _lead(tones(one), tones(other))

    def with_gap(timing: Timing) -> Timing:
        gaps = _GAPS[timing.slot] if timing.burst == 1 else [timing.gap]
        return max((timing._replace(gap=gap) for gap in gaps), key=lambda own: lead(own, timing))

    def best(options: list[Timing]) -> Timing:
        rival = max(options, key=lambda own: lead(own, options[0]))
        return rival if lead(rival, options[0]) > _CLEARLY else options[0]

    timings = [with_gap(timing) for timing in timings]
    if short := next((own for own in timings if own.is_unfiltered and own.slot == 1), None):
        # Every other short slot fits as a long one, so both are judged on the short ones' samples.
        ahead = _lead(tones(short), fit(short, (short.switches + 1) // 2))
        if ahead < (0 if not given else _CLEARLY if given == 2 else -_CLEARLY):
            timings.sort(key=lambda own: own == short)
    chosen = best([own for own in timings if given in {None, own.slot}])
    # The number of samples speaks for a timing, unless a user cut them to whole sweeps.
    usual = next((own for own in timings if own.slots in _slot_counts(own.slot)), chosen)
    is_cut = given and (samples - REFERENCE_SAMPLES + 1) % len(switching.pattern) < 2
    is_trusted = is_longest or not is_cut
    rival = best([chosen, *timings])
    if rival == chosen and is_trusted and lead(chosen, usual) <= _CLEARLY:
        rival = usual
    doubt = ""
    if rival.slot != chosen.slot:
        doubt = (
            f"packets of {samples} samples look like slots of {rival.slot:g} us, but "
            f"{chosen.slot:g} us is used; pass the receiver's, as in slot={rival.slot:g}e-6"
        )
    elif _is_gap_hidden(chosen, switching.pattern):
        doubt = (
            f"the phase of element {switching.pattern[0]} is unsure, as receivers differ in their "
            "pause after the reference period; have the pattern visit it again within a packet"
        )
    return chosen, tones(chosen), doubt


def _candidates(
    samples: int, given: float | None, pattern: tuple[int, ...]
) -> tuple[list[Timing], bool]:
    """The timings that give so many samples, likeliest first, and whether of the longest tone."""
    standard = [
        Timing(slot, 2 * slot, slots, burst, is_unfiltered)
        for burst, is_unfiltered in [*((n + 1, False) for n in range(_RATE)), (_RATE, True)]
        for slot in (1, 2)
        for span, slots in zip(_SPANS, _slot_counts(slot), strict=True)
        if samples == burst * (span if is_unfiltered else slots) and given != 0.5
    ]
    longest = [own for own in standard if own.slots == _slot_counts(own.slot)[-1]]
    slot = given or 1
    plain = [Timing(slot, round(2 * slot), samples)] * (samples <= _MAX_SAMPLES)
    needed = REFERENCE_SAMPLES + max(map(pattern.index, set(pattern) - {UNUSED}))
    # Each timing costs a fit, so the longest tone's slot yields only to the given one.
    shorter = [own for own in standard if not longest or own.slot in {given, longest[0].slot}]
    ordered = dict.fromkeys(longest + plain + shorter)
    timings = [own for own in ordered if own.slots >= needed]
    if any(given in {None, own.slot} for own in timings):
        return timings, bool(longest)
    if timings:
        raise ValueError(f"packets of {samples} samples need slot={timings[0].slot:g}e-6")
    raise ValueError(
        f"packets have {samples} samples, but the reference period and this pattern take {needed} "
        f"to {_MAX_SAMPLES}, or a whole tone as TI's radios oversample it; give (packets, "
        "samples) with one sample of each slot, and check the pattern"
    )


@cache
def _slot_counts(slot: float) -> list[int]:
    """Of each length of tone, with the reference period's microseconds counted as slots."""
    return [REFERENCE_SAMPLES + round((span - REFERENCE_SAMPLES) / (2 * slot)) for span in _SPANS]


def _lead(one: Tones, other: Tones) -> float:
    """The logarithm of how many times better the first fits a typical packet."""
    return float(np.mean(np.log((other.misfit + _DRIFT) / (one.misfit + _DRIFT))))


def _is_gap_hidden(timing: Timing, pattern: tuple[int, ...]) -> bool:
    """Whether an element is heard only before a gap that depends on the receiver."""
    later = np.resize(pattern, timing.switches[-1] + 1)[1:]
    has_choice = timing.burst == 1 and len(_GAPS[timing.slot]) > 1
    return has_choice and pattern[0] != UNUSED and pattern[0] not in later
