"""Which packets share a window, where clocks and counters are as real receivers have them."""

from contextlib import closing

import numpy as np
import pytest

import caim
from caim.errors import holding_notes
from caim.io.capture import with_packets
from caim.stream.frames import Windowing
from caim.stream.pairing import Pairing
from caim.stream.recorded import Feed
from caim.stream.recording import Recording
from caim.stream.site_sources import Inputs

UNIX = 1.7e9
RNG = np.random.default_rng(0)
# Senders wait at random, and so many packets wrap Wi-Fi's counter thrice.
SENT = np.cumsum(RNG.uniform(0.005, 0.015, 13_000))
ALL, SOME = np.arange(len(SENT)), np.flatnonzero(RNG.random(len(SENT)) > 0.1)
PERIODIC = ALL / 100


def heard(which, clock, numbers=ALL, kind="nexmon", **more):
    """Its samples hold each packet's true place among those sent."""
    sequence = None if numbers is None else numbers[which] - numbers[which][0] // 4096 * 4096
    csi = np.tile(which.astype(complex), (2, 1, 1))
    return caim.Capture(csi, np.ones(1), None, None, None, clock[which], sequence, kind, **more)


def paired(*captures, seconds=0.05, packets=None, match=None, by_address=False):
    """The share of the last array's packets that have the window of the first's copy, and notes."""
    arrays = tuple(caim.Array.ula(2, 0.03, name=name) for name in "ABC"[: len(captures)])
    windowing = Windowing(None if packets else seconds, packets, match)
    feed = Feed(Inputs(Recording(arrays, captures), None), windowing, by_address)
    with holding_notes() as notes, closing(feed.frames()) as frames:
        windows = [[set(c.csi[0, 0].real) for c in frame.recording.captures] for frame in frames]
    assert sum(len(own) for window in windows for own in window) == feed.ledger.used
    assert feed.ledger.used + feed.ledger.dropped.total() == sum(own.packets for own in captures)
    shared = np.isin(captures[-1].csi[0, 0], captures[0].csi[0, 0]).sum()
    return sum(len(window[0] & window[-1]) for window in windows) / shared, " ".join(notes)


@pytest.mark.parametrize("length", [{"seconds": 0.05}, {"packets": 5}])
@pytest.mark.parametrize(
    ("which", "first", "second"),
    [
        (SOME, 5 + SENT, 900 + SENT * (1 + 5e-5)),
        (SOME, UNIX + SENT, UNIX + SENT + RNG.uniform(0, 0.004, len(SENT))),
        (SOME[6000:], UNIX + PERIODIC, UNIX + PERIODIC),
        (SOME[1000:], 5 + PERIODIC, 900 + PERIODIC),
        (np.r_[SOME[:2000], SOME[8000:]], 5 + PERIODIC, 900 + PERIODIC),
    ],
    ids=["drift", "jitter", "late by over a wrap", "late on its own clock", "outage"],
)
def test_numbers_pair_packets_without_a_word(which, first, second, length):
    assert paired(heard(ALL, first), heard(which, second), **length) == (1, "")


@pytest.mark.parametrize("numbers", [ALL, None], ids=["numbers", "rhythm"])
def test_clocks_seconds_apart_are_set_and_named(numbers):
    captures = heard(ALL, UNIX + SENT, numbers), heard(SOME, UNIX + 2.5 + SENT, numbers)
    share, notes = paired(*captures)
    assert share > 0.999
    assert "its clock is 2.5 s ahead of the first array's; that is corrected" in notes
    share, notes = paired(*captures, match="timestamp")
    assert share == 0
    assert "--match timestamp pairs it wrongly" in notes


def test_clocks_that_nothing_can_set_are_doubted():
    _, notes = paired(heard(ALL, UNIX + PERIODIC, None), heard(SOME, UNIX + 2 + PERIODIC, None))
    assert "clock_offset = -2.0" in notes


@pytest.mark.parametrize(("at", "seconds"), [(9000, 7), (2500, 7), (9500, -7), (7000, 3000)])
@pytest.mark.parametrize("order", [1, -1], ids=["second", "first"])
def test_a_clock_that_steps_is_set_again(at, seconds, order):
    captures = heard(ALL, 5 + SENT), heard(SOME, 900 + SENT + seconds * (at < ALL))
    share, notes = paired(*captures[::order])
    assert share > 0.999
    assert f"has stepped by {seconds}.0 s" in notes


@pytest.mark.parametrize("which", [SOME, ALL[300:]], ids=["losses", "a late start"])
def test_receivers_that_count_for_themselves_are_paired_by_time(which):
    own = np.zeros_like(ALL)
    own[which] = np.arange(len(which))
    share, notes = paired(heard(ALL, PERIODIC, kind="npz"), heard(which, PERIODIC, own, "npz"))
    assert share == 1
    assert "counted for itself" in notes


@pytest.mark.parametrize("length", [{"seconds": 0.05}, {"packets": 5}])
def test_several_counters_and_control_frames_are_paired(length):
    kinds = np.random.default_rng(1).choice(3, len(ALL), p=[0.8, 0.1, 0.1])
    numbers = np.choose(kinds, [np.cumsum(kinds == 0), 2000 + np.cumsum(kinds == 1), 4095])
    share, notes = paired(heard(ALL, 5 + SENT, numbers), heard(SOME, 900 + SENT, numbers), **length)
    assert share > 0.999
    assert not notes


def test_each_tags_rare_packets_stay_together_though_their_copies_come_apart():
    tags = np.array([f"tag{n % 100}" for n in ALL])
    spread = [SENT + np.random.default_rng(seed).uniform(0, 0.04, len(SENT)) for seed in (1, 2)]
    captures = [heard(ALL, own, None, "npz", transmitter=tags) for own in spread]
    assert paired(*captures, by_address=True) == (1, "")


def test_dense_samples_that_begin_apart_keep_their_clocks():
    clock = UNIX + np.r_[ALL[:1000] / 1e6, 5 + ALL[1000:] / 1e6]
    assert paired(heard(ALL, clock, None), heard(ALL[1000:], clock, None), seconds=1e-3) == (1, "")


def test_a_capture_out_of_order_loses_nothing():
    shuffled = np.random.default_rng(1).permutation(SOME)
    assert paired(heard(ALL, SENT, kind="npz"), heard(shuffled, SENT, None, "npz")) == (1, "")


@pytest.mark.parametrize("step", [0, 7, -7])
@pytest.mark.parametrize("counters", [1, 2])
def test_live_clocks_are_set_as_packets_come_and_again_if_one_steps(step, counters):
    numbers = ALL // counters + 500 * (ALL % counters) * (1 + 3 * bool(step))
    captures = (
        heard(ALL, 5 + SENT / 5, numbers),
        heard(SOME, 900 + SENT / 5 + step * (ALL > 7000), numbers),
    )
    site = Recording(tuple(caim.Array.ula(2, 0.03, name=name) for name in "AB"), ())
    pairing = Pairing(site, Windowing(0.05), by_address=False, by_number=False, is_live=True)
    with holding_notes() as notes:
        for first in range(0, len(ALL), 10):
            for index in (first // 10 % 2, 1 - first // 10 % 2):
                if index not in pairing.clocks:
                    pairing.clocks.enter(index, 0.0)
                piece = with_packets(
                    captures[index], captures[index].csi[0, 0].real // 10 == first / 10
                )
                pairing.add(index, piece, 1, SENT[first] / 5)
    windows = [[set(c.csi[0, 0].real) for c in f.recording.captures] for f in pairing.cut()[1]]
    assert sum(len(a & b) for a, b in windows) >= len(SOME) - 10 * bool(step)
    assert len(notes) == bool(step)
