"""`caim.hunt`, on drives of two simulators and on bearings worked out here."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from drive_cases import compasses, hand_held, sketch, summed_spectra, town
from pyproj import Geod

import caim
from caim.channel import simulate_drive

SOURCE = np.array([900.0, 400.0])
CORNERS = [(-600, -500), (700, -500), (700, -100), (-100, -100), (-100, 900)]
STRAYED = caim.BearingLog([(47, 9), (47, 9), (47, -9)], 0, labels="owl", is_geographic=True)


def quietly(log, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", caim.CaimWarning)
        return caim.hunt(log, **options)


def miss(fix, point):
    return np.linalg.norm(fix.position - point)


def covers(fix, point):
    gap = fix.position - point
    return gap @ np.linalg.solve(fix.covariance, gap) < 5.991


def driven(corners=CORNERS, source=SOURCE, turn=0.0, noise=2.0, seed=0, **others):
    """Lines every 10 m, whose antenna points `turn` degrees right of the heading."""
    corners = np.array(corners, dtype=float)
    way = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    along = np.arange(0, way[-1], 10.0)
    places = np.column_stack([np.interp(along, way, axis) for axis in corners.T])
    headings = np.degrees(np.arctan2(*np.gradient(places, axis=0).T))
    compass = np.degrees(np.arctan2(*(source - places).T))
    azimuths = headings + turn - compass + np.random.default_rng(seed).normal(0, noise, len(along))
    return caim.BearingLog(places, headings, azimuths, **{"times": along / 10} | others)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [town, sketch])
def test_drives_halve_the_error_of_summed_spectra(simulator):
    cases = [simulator(seed) for seed in range(500, 800)]
    fixes = [quietly(case.log())[0] for case in cases]
    ours = [miss(fix, case.sources[0]) for fix, case in zip(fixes, cases, strict=True)]
    theirs = [np.linalg.norm(summed_spectra(case) - case.sources[0]) for case in cases]
    covered = np.mean([covers(f, case.sources[0]) for f, case in zip(fixes, cases, strict=True)])
    assert np.median(ours) < 0.5 * np.median(theirs)
    assert np.quantile(ours, 0.9) < np.quantile(theirs, 0.9)
    assert 0.88 <= covered <= 0.98


@pytest.mark.parametrize("turn", [-9, 4, -35, 72, 180])
def test_the_turn_is_found_and_a_large_one_named(turn):
    (fix,) = quietly(driven(turn=turn))
    assert miss(fix, SOURCE) < 20
    assert abs((fix.turns[""][0] - turn + 180) % 360 - 180) < 1
    assert ["first element faces" in note for note in fix.warnings] == [True] * (abs(turn) > 30)


def test_a_robot_in_a_room_is_a_small_drive():
    log = driven(turn=5)
    (fix,) = caim.hunt(replace(log, places=log.places / 150))
    assert miss(fix, SOURCE / 150) < fix.ellipse[0] < 0.5
    assert fix.turns[""][0] == pytest.approx(5, abs=1)


def test_large_errors_keep_the_ellipse_honest():
    fixes = [quietly(driven(noise=20, turn=4, seed=seed))[0] for seed in range(30)]
    assert sum(covers(fix, SOURCE) for fix in fixes) >= 27
    assert np.median([fix.std / miss(fix, SOURCE) for fix in fixes]) < 4


def test_two_cars_each_have_a_turn():
    other = [(1500, -300), (1500, 900), (300, 900)]
    logs = [driven(turn=7, stations="a"), driven(other, turn=-10, seed=1, stations="b")]
    (fix,) = caim.hunt(caim.BearingLog.joined(logs))
    assert miss(fix, SOURCE) < 20
    assert [fix.turns[name][0] for name in "ab"] == pytest.approx([7, -10], abs=1.5)


def test_a_second_frequency_lends_its_turn_to_one_that_cannot_tell_it():
    far = np.array([2500.0, -3500.0])
    weak = driven(CORNERS[:2], far, turn=9, seed=1, frequencies=145e6)
    (alone,) = caim.hunt(weak)
    helped, clear = caim.hunt(caim.BearingLog.joined([driven(turn=9, frequencies=433e6), weak]))
    assert helped.turns == clear.turns
    assert helped.turns[""][0] == pytest.approx(9, abs=1)
    assert helped.bearing_std < alone.bearing_std / 2
    assert miss(helped, far) < miss(alone, far) / 2
    assert covers(helped, far)


def test_standing_and_driving_the_same_way_again_add_nothing():
    log = driven()
    (once,) = caim.hunt(log)
    rng, count = np.random.default_rng(0), 3000
    stop = caim.BearingLog(
        log.places[-1] + rng.normal(0, 2, (count, 2)), np.cumsum(rng.normal(0, 3, count)) % 360,
        log.azimuths[-1, 0] + 15, times=log.times[-1] + 1 + np.arange(count),
    )  # fmt: skip
    laps = [replace(log, times=log.times + 1e4 * lap) for lap in range(1, 6)]
    (fix,) = caim.hunt(caim.BearingLog.joined([log, stop, *laps]))
    assert miss(fix, once.position) < 0.3 * once.std
    assert fix.std == pytest.approx(once.std, rel=0.15)


def test_a_parked_car_whose_heading_wanders_gives_no_bearing():
    rng = np.random.default_rng(0)
    headings, azimuths = np.cumsum(rng.normal(0, 4, 200)) % 360, rng.normal(30, 1, 200)
    (fix,) = quietly(caim.BearingLog(rng.normal(0, 2, (200, 2)), headings, azimuths))
    assert not fix.detected
    assert fix.to_dict()["share"] == 0
    assert ["heading wanders" in note for note in fix.warnings] == [True]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ahead", [300, 3000])
def test_a_drive_towards_the_source_gives_a_bearing_alone(ahead, seed):
    source = np.array([0.6, 0.8]) * (2000 + ahead)
    with pytest.warns(caim.CaimWarning, match="a bearing and no range"):
        (fix,) = caim.hunt(driven([(0, 0), (1200, 1600)], source, turn=3, seed=seed))
    assert fix.detected
    assert not fix.has_range
    assert abs(fix.bearing - 36.87) < 4 < fix.bearing_std < 8


def test_on_a_circle_through_the_source_the_turn_stays_unknown_and_the_ellipse_says_so():
    arc = np.radians(np.linspace(0, 150, 40))
    for seed in range(5):
        log = driven(500 * np.c_[np.cos(arc), np.sin(arc)], (0, -500), 7, noise=0.6, seed=seed)
        (fix,) = caim.hunt(log)
        assert covers(fix, (0, -500))
        assert fix.turns[""][1] > 3


def test_the_direct_path_is_found_where_it_is_never_the_highest_peak():
    log, degrees = driven(noise=1), np.arange(360)
    clutter = np.random.default_rng(1).uniform(0, 360, (len(log), 1))
    lobes = [
        np.exp(60 * (np.cos(np.radians(degrees - own)) - 1)) for own in (clutter, log.azimuths)
    ]
    spectra = 10 * np.log10(0.01 + lobes[0] + 0.4 * lobes[1])
    (fix,) = caim.hunt(caim.BearingLog.from_spectra(log.places, log.headings, spectra))
    assert miss(fix, SOURCE) < 30


def half_hidden(**others):
    """The first half of the way hears only a reflector."""
    echo, direct = driven(source=(-900, 300), noise=1, **others), driven(noise=1)
    return caim.BearingLog.joined(
        [echo[: len(echo) // 2], replace(direct, powers=0)[len(echo) // 2 :]]
    )


def test_a_reflector_that_is_heard_as_well_as_the_source_is_listed_and_covered():
    with pytest.warns(caim.CaimWarning, match="large reflector"):
        (fix,) = caim.hunt(half_hidden(powers=0))
    assert covers(fix, SOURCE)
    assert covers(fix, (-900, 300))
    assert len(fix.ambiguities) == 1


def test_a_weaker_reflector_is_not_taken_for_the_source():
    (fix,) = caim.hunt(half_hidden(powers=-15))
    assert miss(fix, SOURCE) < fix.ellipse[0] < 150


@pytest.mark.parametrize("lines", [100, 1500])
def test_noise_is_no_detection(lines):
    for seed in range(4):
        drive = simulate_drive(lines, seed=seed)
        azimuths = np.random.default_rng(seed).uniform(0, 360, (lines, 3))
        (fix,) = quietly(caim.BearingLog(drive.points, drive.headings, azimuths))
        assert not (fix.detected or fix.has_range)
        assert ["nowhere in particular" in note for note in fix.warnings] == [True]


def test_mirrored_angles_are_named():
    logs = [town(seed).log() for seed in range(8)]
    named = [quietly(replace(log, azimuths=-log.azimuths))[0].warnings for log in logs]
    assert sum("turn the other way" in " ".join(own) for own in named) >= 7
    assert not any("turn the other way" in " ".join(quietly(log)[0].warnings) for log in logs)


@pytest.mark.parametrize("count", [2, None])
def test_two_transmitters_on_one_frequency(count):
    drive = simulate_drive(1200, sources=[(-500, 300), (600, -200)], seed=3)
    fixes = quietly(drive.log, count=count, origin=drive.origin)
    assert len(fixes) == 2
    assert max(min(miss(fix, own) for fix in fixes) for own in drive.sources) < 80


def test_stations_pair_the_peaks_of_two_transmitters():
    places = np.array([(0, 0), (4000, 0), (4000, 3000), (-500, 3500)])
    sources = np.array([(1000, 1200), (3000, 1900)])
    east, north = (sources - places[:, None]).T
    log = caim.BearingLog(
        places, 90, np.degrees(np.arctan2(north, east)).T, std=1, stations=[*"abcd"]
    )
    fixes = caim.hunt(log, count=None)
    assert sorted(np.round(fix.position, -2).tolist() for fix in fixes) == sources.tolist()


@pytest.mark.parametrize("source", [(-16.6, -179.7), (69.0, 20.0)])
def test_stations_over_100_km_away_and_across_the_date_line(source):
    geod, starts = Geod(ellps="WGS84"), [np.full(3, own) for own in source[::-1]]
    longitudes, latitudes, bearings = geod.fwd(*starts, [200, 260, 310], [120e3, 150e3, 110e3])
    places = np.column_stack([latitudes, longitudes])
    log = caim.BearingLog(places, bearings, std=0.05, stations=[*"abc"], is_geographic=True)
    (fix,) = caim.hunt(log)
    assert geod.inv(fix.longitude, fix.latitude, *source[::-1])[2] < 30
    assert fix.bearing == pytest.approx(bearings[-1] % 360, abs=0.02)


def test_a_source_far_beyond_the_drive_needs_no_region():
    source = np.array([9e3, 38e3])
    (fix,) = caim.hunt(driven([(-6e3, 0), (6e3, 0), (6e3, 2e3)], source, noise=1))
    assert covers(fix, source)
    assert abs(np.linalg.norm(fix.position) / np.linalg.norm(source) - 1) < 0.1


def test_a_region_confines_the_fix_and_its_edge_is_named():
    with pytest.warns(caim.CaimWarning, match="region's edge"):
        (fix,) = caim.hunt(driven(), region=((700, 850), (300, 600)))
    assert 830 < fix.position[0] <= 850


def test_the_likelihood_is_highest_at_the_fix_and_falls_as_the_ellipse_says():
    (fix,) = caim.hunt(driven(noise=4))
    variances, axes = np.linalg.eigh(fix.covariance)
    steps = 2.45 * np.sqrt(variances) * axes
    top, *rim = fix.log_likelihood(fix.position + np.vstack([[0, 0], steps.T, -steps.T]), 0.0)
    assert 2 < top - max(rim) < top - min(rim) < 10


def test_stated_errors_of_compasses_give_honest_ellipses():
    fixes = [quietly(compasses(seed, 10, True))[0] for seed in range(500, 700)]
    assert 0.88 <= np.mean([covers(fix, 0) for fix in fixes]) <= 0.98


def test_collars(shared_data):
    stored = np.load(shared_data / "angles" / "collars.npz")
    pairs = zip(stored["stations"], stored["bearing"], strict=True)
    fixes = [quietly(hand_held(*own, 20))[0] for own in pairs]
    assert np.median([miss(fix, 0) for fix in fixes]) < 1.1 * 106
    assert np.mean([covers(fix, 0) for fix in fixes]) >= 0.85


@pytest.mark.parametrize(
    ("places", "headings"),
    [([(0, 0)], [40]), ([(0, 0), (0, 0)], [40, 42]), ([(0, 0), (300, 0)], [38, 42])],
)
def test_bearings_that_do_not_cross_have_no_range(places, headings):
    (fix,) = quietly(caim.BearingLog(places, headings, std=5, stations=range(len(places))))
    assert fix.detected
    assert not fix.has_range
    assert abs(fix.bearing - 40) < 2 < fix.bearing_std < 8


def test_bearings_that_diverge_are_no_detection():
    with pytest.warns(caim.CaimWarning, match="no two bearings meet"):
        (fix,) = caim.hunt(caim.BearingLog([(0, 0), (900, 0)], [315, 45], std=3, stations=[1, 2]))
    assert not fix.detected


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: caim.hunt("drive.csv"), "read_bearings"),
        (lambda: caim.hunt(driven()[:0]), "no line"),
        (lambda: caim.hunt(driven(), count=0), "count"),
        (lambda: caim.hunt(driven(), origin=(47, 8)), "caim.Origin"),
        (lambda: caim.hunt(driven(), region=((5, 0), (0, 5))), "empty"),
        (lambda: caim.BearingLog([0, 0], 0), r"shape \(N, 2\)"),
        (lambda: caim.BearingLog([(0, 0)], [1, 2]), "one for each line"),
        (lambda: caim.BearingLog([(0, np.nan)], 0), "finite"),
        (lambda: caim.BearingLog([(170, 40)], 0, is_geographic=True), "latitude and then"),
        (lambda: caim.BearingLog([(0, 0)], 0, std=-1), "std must lie"),
        (lambda: caim.BearingLog.from_spectra([(0, 0)], 0, np.ones(360)), "spectra must"),
        (lambda: caim.hunt(STRAYED), "fix owl: the place 47.00000, -9.00000 lies over"),
        (lambda: simulate_drive(estimator="esprit"), "unknown estimator"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_the_demo_writes_a_log_that_locate_reads(run, tmp_path):
    lines = (run("demo --drive drive.csv").out + run("locate drive.csv").out).splitlines()
    shown, read = (np.array(lines[at].split()[1:3], dtype=float) for at in (1, -1))
    assert shown == pytest.approx(read, abs=3e-4)
    assert (tmp_path / "caim-demo-drive.png").stat().st_size > 10_000
