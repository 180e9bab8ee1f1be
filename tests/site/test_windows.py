import csv
from pathlib import Path

import numpy as np
import pytest

import caim
from caim.stream.recording import Recording


def recording(*columns, kind="npz"):
    """Captures whose samples hold each packet's true number."""
    captures = tuple(
        caim.Capture(
            np.tile(np.array(numbers, complex), (2, 1, 1)),
            np.array([5e9]),
            timestamps=None if clock is None else clock + np.array(numbers) / 10,
            sequence=None if first is None else first + np.array(numbers),
            format=kind,
        )
        for numbers, clock, first in columns
    )
    arrays = tuple(caim.Array.ula(2, 0.03, name=name) for name in "AB")
    return Recording(arrays, captures)


def members(windows):
    return [[csi[0, 0].real.tolist() for csi in window.recording.csi] for window in windows]


FIRST, SECOND = [0, 1, 2, 3, 4, 5, 9], [0, 1, 4, 5, 6]
MATCHED = [[[0, 1], [0, 1]], [[2, 3], []], [[4, 5], [4, 5]], [[], [6]], [[9], []]]


@pytest.mark.parametrize(
    ("clocks", "firsts", "options"),
    [
        ((7, 7), (None, None), {"seconds": 0.2}),
        ((7, 900), (None, None), {"seconds": 0.2, "match": "start"}),
        ((None, None), (50, 50), {"packets": 2}),
        ((7, None), (50, 50), {"seconds": 0.2, "match": "sequence"}),
        ((None, None), (4096, 0), {"packets": 2}),
    ],
)
def test_windows_hold_the_same_transmissions(clocks, firsts, options):
    both = recording(*zip((FIRST, SECOND), clocks, firsts, strict=True), kind="nexmon")
    assert members(caim.split_windows(both, **options)) == MATCHED


def test_without_sequence_numbers_order_is_used_with_a_warning():
    with pytest.warns(caim.CaimWarning, match="by their order"):
        windows = caim.split_windows(recording((FIRST, 0, 0), (SECOND, 0, None)), packets=4)
    assert members(windows) == [[[0, 1, 2, 3], [0, 1, 4, 5]], [[4, 5, 9], [6]]]


@pytest.mark.parametrize(
    ("clock", "options", "message"),
    [
        (900, {"seconds": 0.2}, "no two captures overlap.*clock_offset"),
        (None, {"seconds": 0.2}, "'B' lacks timestamps"),
        (0, {"packets": 2, "match": "sequence"}, "lacks sequence numbers"),
        (0, {"seconds": 0}, "at least"),
        (0, {}, "either"),
    ],
)
def test_what_cannot_be_matched_is_refused(clock, options, message):
    with pytest.raises(ValueError, match=message):
        caim.split_windows(recording((FIRST, 0, None), (SECOND, clock, None)), **options)


def test_an_array_that_lacks_a_window_is_left_out_with_a_note(run):
    run("init --example")
    stored = dict(np.load("ap2.npz"))
    early = {key: stored[key][..., :100] for key in ("csi", "timestamps", "sequence")}
    np.savez("ap2.npz", **stored | early)
    Path("site.toml").write_text(Path("site.toml").read_text().replace('"AP2"', '"=AP2"'))
    out, err = run("locate site.toml --window 0.5 -o track.csv --progress")
    rows = list(csv.DictReader(Path("track.csv").read_text().splitlines()))
    assert [row["angle =AP2"] == "" for row in rows] == [False, False, True, True]
    assert "'=AP2': it has no packets" in rows[2]["notes"]
    assert [float(row["x"]) for row in rows[:2]] == pytest.approx([6, 6], abs=0.3)
    assert not out
    assert "4/4" in err
    assert "in 2 of 4 windows" in err
