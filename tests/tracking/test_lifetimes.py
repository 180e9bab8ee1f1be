"""When a track is born, what it calls detected, when it ends, and which times it takes."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from reference import CARRIER, HALF_WAVE, apart, noise

import caim

pytestmark = pytest.mark.filterwarnings("ignore::caim.CaimWarning")
RING = caim.Array.uca(5, 0.6 * HALF_WAVE)


def frames(bearings, times=None):
    """Ten frames a second, each of the sources at its list of bearings."""
    rng = np.random.default_rng(0)
    sent = [RING.steering(own, CARRIER).T @ noise(rng, len(own), 100) for own in bearings]
    times = np.arange(len(sent)) / 10 if times is None else times
    return list(zip(times, ([own + 0.18 * noise(rng, 5, 100)] for own in sent), strict=True))


def tracked(bearings, times=None, **options):
    return list(caim.track_bearings([RING], frames(bearings, times), CARRIER, **options))


@pytest.mark.parametrize("sent", [0, 20])
def test_noise_is_not_detected_before_a_source_or_after_it(sent):
    points = tracked([[40]] * sent + [[]] * 50)
    assert all(point.detected for point in points[:sent])
    assert sum(point.detected for point in points[sent:]) <= 3


@pytest.mark.parametrize("every", [3, 5])
def test_a_beacon_is_reported_from_its_third_detection(every):
    points = tracked([[40] * (not n % every) for n in range(40)], count=None)
    assert [round(10 * point.time) for point in points] == list(range(2 * every, 40))
    assert {point.label for point in points} == {"1"}
    assert max(apart(point.bearing, 40) for point in points) < 2


@pytest.mark.parametrize("count", [2, None])
def test_a_source_that_pauses_coasts_and_ends_and_leaves_the_other_alone(count):
    points = tracked([[0.2 * n] + [80] * (not 20 <= n < 55) for n in range(70)], count=count)
    steady = [
        point
        for point in points
        if point.label == min(points[:2], key=lambda p: apart(p.bearing, 0)).label
    ]
    assert all(point.detected and apart(point.bearing, 2 * point.time) < 1 for point in steady)
    assert len(steady) >= 68
    paused = [point for point in points if point not in steady and 2 <= point.time < 5.5]
    assert paused[-1].time == pytest.approx(3.9, abs=0.11)
    assert not any(point.detected or apart(point.bearing, 80) > 5 for point in paused)
    assert sorted(point.bearing for point in points[-2:]) == pytest.approx([13.8, 80], abs=1)


@pytest.mark.parametrize("count", [1, None])
def test_users_set_how_soon_a_track_is_born_and_how_long_it_lives(count):
    heard = [[40]] * 10 + [None] * 10 + [[40]] * 6
    given = frames([own or [] for own in heard])
    given = [(time, own and csi) for (time, csi), own in zip(given, heard, strict=True)]
    rules = {"count": count, "confirm": 5, "patience": timedelta(milliseconds=350)}
    points = caim.track_bearings([RING], given, CARRIER, **rules)
    assert [round(10 * point.time) for point in points] == [*range(4, 13), 24, 25]


STEPS = np.arange(20) * np.timedelta64(100, "ms")
NEW_YEAR = datetime(2024, 1, 1, tzinfo=timezone.utc)


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (STEPS.astype("m8[ns]"), 0),
        (STEPS.tolist(), 0),
        (np.datetime64("2024-01-01", "ns") + STEPS, NEW_YEAR.timestamp()),
        ((np.datetime64("2024-01-01") + STEPS).tolist(), NEW_YEAR.timestamp()),
        (
            [NEW_YEAR.astimezone(timezone(timedelta(hours=9))) + s for s in STEPS.tolist()],
            NEW_YEAR.timestamp(),
        ),
    ],
)
def test_dates_and_durations_stand_for_seconds(times, start):
    last = tracked([[30 + n] for n in range(20)], times)[-1]
    assert last.time - start == pytest.approx(1.9, abs=1e-5)
    assert last.rate == pytest.approx(10, abs=2)


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        (np.datetime64("NaT", "s"), {}, "time must be finite"),
        (np.timedelta64(3, "M"), {}, "unit of fixed length"),
        (0, {"top_speed": np.timedelta64(1, "ns")}, "one real number"),
        (0, {"confirm": 0}, "confirm must be at least 1"),
        (0, {"patience": -1}, "patience must be at least 0"),
    ],
)
def test_what_is_no_time_or_rule_is_named(time, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tracked([[40]], [time], **options)
