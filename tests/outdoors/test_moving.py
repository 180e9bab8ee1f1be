"""`caim.locate_moving`, against places and bearings from pyproj and samples from physics."""

import numpy as np
import pytest
from pyproj import Geod

import caim
from caim.geometry import wrap_angle

GEOD = Geod(ellps="WGS84")
HERTZ, SOURCE = 433e6, np.array([900.0, 700.0])
TIMES = np.arange(120.0)
# East for a minute, and then north.
POINTS = 15 * np.c_[TIMES.clip(0, 60), (TIMES - 60).clip(0) * 0.5]
HEADINGS = np.where(TIMES <= 60, 90.0, 0.0)
LOCATOR = caim.Array.locator()


def angles_to(source, points=POINTS, headings=HEADINGS):
    """Counter-clockwise from straight ahead."""
    return wrap_angle(headings - np.degrees(np.arctan2(*(source - points).T)))


def frames_of(angles):
    return [(time, caim.Angles(float(own))) for time, own in zip(TIMES, angles, strict=True)]


def samples_of(elements, angles):
    towards = np.c_[np.cos(np.radians(angles)), np.sin(np.radians(angles))]
    waves = np.exp(2j * np.pi * HERTZ / 299_792_458 * towards @ elements[:, :2].T)
    noise = np.random.default_rng(0).normal(0, 0.1, (*waves.shape, 16, 2)) @ [1, 1j]
    return waves[..., None] * np.exp(1j * np.arange(16)) + noise


def test_samples_of_a_drive_do_as_well_as_its_spectra():
    errors = []
    for seed in range(6):
        drive = caim.channel.simulate_drive(500, seed=seed)
        route = caim.Route(drive.times, drive.log.places, is_geographic=True)
        frames = zip(drive.times, drive.samples, strict=True)
        with caim.errors.holding_notes():
            fixes = caim.locate_moving(
                drive.array, frames, route, drive.frequency, origin=drive.origin
            )
            fixes += caim.hunt(drive.log, origin=drive.origin)
        errors.append([np.linalg.norm(fix.position - drive.sources[0]) for fix in fixes])
    of_samples, of_spectra = np.median(errors, axis=0)
    assert of_samples < 1.5 * of_spectra


@pytest.mark.parametrize("route", [caim.Route(TIMES, POINTS), np.c_[POINTS, HEADINGS]])
def test_a_turned_circle_finds_the_source(route):
    array = caim.Array.uca(5, 0.22, orientation=40)
    samples = samples_of(array.elements, angles_to(SOURCE) - 40)
    (fix,) = caim.locate_moving(array, zip(TIMES, samples, strict=True), route, HERTZ)
    assert np.linalg.norm(fix.position - SOURCE) < 10
    assert fix.origin is None


def test_a_corner_settles_the_mirror_image_of_a_line():
    array = caim.Array.ula(4, 0.3, orientation=-90)
    samples = samples_of(array.elements, angles_to(SOURCE - [300, 0]) + 90)
    frames = zip(TIMES, samples, strict=True)
    (fix,) = caim.locate_moving(array, frames, caim.Route(TIMES, POINTS), HERTZ)
    assert np.linalg.norm(fix.position - (SOURCE - [300, 0])) < 20


@pytest.mark.parametrize(("roll", "sign"), [(0, 1), (180, -1)])
def test_the_mounting_is_on_the_vehicle(roll, sign):
    """A boom 30 m to the left, which is north and then west."""
    points = POINTS + np.where(TIMES[:, None] <= 60, [0, 30], [-30, 0])
    array = caim.Array.locator(position=(0, 30), orientation=90, roll=roll)
    frames = frames_of(sign * (angles_to(SOURCE, points) - 90))
    (fix,) = caim.locate_moving(array, frames, np.c_[POINTS, HEADINGS])
    assert np.linalg.norm(fix.position - SOURCE) < 5


def test_a_car_and_a_station_across_the_date_line():
    source, station = (-16.4, -179.9), (-16.6, -179.7)
    ones = np.ones(len(TIMES))
    lon, lat, back = GEOD.fwd(179.9 * ones, -16.5 * ones, 100 * ones, 150 * TIMES)
    bearings = GEOD.inv(lon, lat, source[1] * ones, source[0] * ones)[0]
    heard = caim.Angles(20 - GEOD.inv(*station[::-1], *source[::-1])[0])
    frames = [(time, [own, heard]) for time, own in frames_of(back + 180 - bearings)]
    ways = [caim.Route(TIMES, np.c_[lat, lon], is_geographic=True), (*station, 20)]
    (fix,) = caim.locate_moving([LOCATOR] * 2, frames, ways, is_geographic=True)
    assert GEOD.inv(fix.longitude, fix.latitude, *source[::-1])[2] < 50
    with pytest.raises(ValueError, match="degrees and others in metres"):
        caim.locate_moving([LOCATOR] * 2, frames, [ways[0], None])


def test_labels_tell_sources_apart_and_empty_frames_are_skipped():
    sources = {"fox": SOURCE, "hare": np.array([300.0, -400.0])}
    frames = [(*own, name) for name, at in sources.items() for own in frames_of(angles_to(at))]
    frames += [(3.5, None), (4.5, caim.Angles(np.nan), "fox")]
    fixes = caim.locate_moving(LOCATOR, frames, caim.Route(TIMES, POINTS, HEADINGS))
    assert [fix.label for fix in fixes] == list(sources)
    assert all(np.linalg.norm(fix.position - sources[fix.label]) < 5 for fix in fixes)


def test_frames_off_the_route_are_counted():
    kept = np.r_[5:30, 70:120]
    route = caim.Route(TIMES[kept], POINTS[kept])
    with pytest.warns(caim.CaimWarning, match="45 of 120 frames lie beyond"):
        (fix,) = caim.locate_moving(LOCATOR, frames_of(angles_to(SOURCE)), route)
    assert fix.lines == 75


@pytest.mark.parametrize(
    ("route", "words"),
    [
        (caim.Route(TIMES + 1.75e9, POINTS), "0 to 119 s.*2025-06-15.*time zone.*clock_offset"),
        (caim.Route(TIMES, 0 * POINTS), "add headings"),
        (np.c_[POINTS, HEADINGS][1:], "119 poses for 120 frames"),
        (POINTS, r"\(N, 3\)"),
        ("drive.gpx", "read_route"),
    ],
)
def test_a_route_that_does_not_fit_is_refused(route, words):
    with pytest.raises((ValueError, TypeError), match=words):
        caim.locate_moving(LOCATOR, frames_of(angles_to(SOURCE)), route)


def test_wrong_frames_are_named():
    array, route = caim.Array.uca(5, 0.22), caim.Route(TIMES, POINTS)
    samples = list(samples_of(array.elements, angles_to(SOURCE)))
    with pytest.raises(ValueError, match=r"^frame 0: a frame is \(seconds, csi\)"):
        caim.locate_moving(array, samples, route, HERTZ)
    with pytest.raises(ValueError, match=r"^frame 2: .*transposed"):
        caim.locate_moving(array, [(0, None), (1, samples[1]), (2, samples[2].T)], route, HERTZ)
    with pytest.raises(ValueError, match="no frame gives a bearing"):
        caim.locate_moving(array, [(0, 0 * samples[0])], route, HERTZ)
