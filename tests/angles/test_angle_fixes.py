import pickle
import warnings

import numpy as np
import pytest
from angle_cases import own_angles, simulated
from angle_crowds import untagged
from angles import Score, plain_fixes, simulations, solved

import caim
from caim import Angles, Array
from caim.channel import Room, simulate

WALK = simulated(0, 2, 0, walks=1)
LOCATORS, REGION = WALK.locators, WALK.region
PLACE = np.array([9.0, 6.0, 1.0])


def exact(locators=LOCATORS, place=PLACE, std=None):
    azimuths, elevations = own_angles(locators, np.array([place]))
    return [Angles(*own, std=std) for own in zip(azimuths[0], elevations[0], strict=True)]


def test_angles_are_counter_clockwise_from_the_broadside_and_upwards():
    locator = Array.locator(position=(1, 1, 3), orientation=90)
    with pytest.warns(caim.CaimWarning, match="rests on the given height"):
        fix = caim.locate(locator, Angles(-45, -35.264, std=0.1), region=((0, 6), (0, 6), 1))
    assert fix.position == pytest.approx([3, 3, 1], abs=0.02)
    far = caim.estimate(locator, Angles(-45, 20, std=3))
    assert (far.bearing, far.elevation) == pytest.approx((45, 20), abs=0.05)
    assert far.std == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("mount", [{"roll": 180}, {"tilt": -90}, {"tilt": -30, "roll": 20}])
def test_any_mounting_gives_the_place_and_its_height(mount):
    spots = [(2, 2, 3), (12, 2, 3), (7, 8, 3)]
    locators = [Array.locator(position=at, orientation=40 * at[0], **mount) for at in spots]
    fix = caim.locate(locators, exact(locators, std=0.5), region=((0, 14), (0, 9), (0, 2.5)))
    assert fix.position == pytest.approx(PLACE, abs=0.03)


def test_a_stray_angle_is_outvoted_and_a_silent_locator_is_no_cause_for_a_warning():
    angles = exact()
    fix = caim.locate(LOCATORS, [Angles(70, 10), *angles[1:]], region=REGION)
    assert fix.disagreeing == (0,) and fix.position == pytest.approx(PLACE, abs=0.05)
    for silent in (None, Angles(np.nan), Angles([])):
        fix = caim.locate(LOCATORS, [silent, *angles[1:]], region=REGION)
        assert not fix.warnings and np.isnan(fix.own_angles[0])


def test_the_error_bar_follows_a_stated_std_and_otherwise_the_rays():
    spreads = [caim.locate(LOCATORS, exact(std=std), region=REGION).std for std in (0.5, 2)]
    assert spreads[1] / spreads[0] == pytest.approx(4, rel=0.15)
    calm, rough = (solved(simulated(1, error, 0, walks=1), "locate", True) for error in (1, 6))
    assert np.median(rough.radii) > 3.5 * np.median(calm.radii)


def test_stated_errors_are_covered():
    case = simulated(2, 3, 0, walks=4)
    frames = [[Angles(own, std=3) for own in frame] for frame in case.azimuth]
    score = Score.of([caim.locate(LOCATORS, own, region=REGION) for own in frames], case.truth)
    assert 0.9 <= np.mean(score.reaches < 1) <= 0.98


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
@pytest.mark.parametrize("name", ["5 deg, 10 % stray", "4 deg, on the ceiling", "3 deg, 70 x 45 m"])
def test_fixes_beat_least_squares_and_are_covered(name):
    case = simulations(0)[name]
    errors, _, reaches = solved(case, "locate", False)
    plain = np.linalg.norm(plain_fixes(case) - case.truth[:, :2], axis=1)
    assert np.median(errors) < 0.9 * np.median(plain) and 0.88 <= np.mean(reaches < 1) <= 0.98


def test_locators_mix_with_arrays_that_give_samples():
    arrays = Room().arrays(4, 4)
    scene = simulate(arrays, source=PLACE, scenario="free-space", snr=30)
    azimuth = Angles(exact()[2].azimuth, std=0.5)
    fix = caim.locate([LOCATORS[2], arrays[0]], [azimuth, scene.csi[0]], 5.25e9, region=REGION)
    assert fix.position == pytest.approx(PLACE, abs=0.15) and fix.agree.all()
    assert fix.own_angles[0] == pytest.approx(azimuth.azimuth)
    with pytest.raises(TypeError, match="samples need a frequency"):
        caim.locate([LOCATORS[2], arrays[0]], [azimuth, scene.csi[0]], region=REGION)


def test_the_batch_calls_and_an_estimator_give_what_single_calls_do():
    frames = WALK.frames(True)[:4]
    single = [caim.locate(LOCATORS, own, region=REGION).to_dict() for own in frames]
    with pytest.warns(caim.CaimWarning, match="frame 4: no locator reports an angle"):
        *many, silent = caim.locate_many(LOCATORS, [*frames, [None] * 4], region=REGION, workers=2)
    assert [own.to_dict() for own in many] == single and not silent.detected
    estimator = pickle.loads(pickle.dumps(caim.Estimator(LOCATORS, region=REGION)))
    assert estimator.locate(pickle.loads(pickle.dumps(frames[0]))).to_dict() == single[0]
    with pytest.warns(caim.CaimWarning, match="1 of 2 frames"):
        heard, silent = caim.estimate_many(Array.locator(), [Angles(20), None])
    assert heard.bearing == pytest.approx(20, abs=0.01) and not silent.detected


def test_a_spectrum_and_a_qubo_need_no_frequency():
    spectrum = caim.angle_spectrum(Array.locator(), Angles(20))
    assert spectrum.bearings[spectrum.log_likelihood.argmax()] == pytest.approx(20, abs=0.3)
    assert caim.anneal(caim.build_qubo(Array.locator(), Angles(20), model="caim")).energy < 0


def test_angles_without_tags_are_paired_better_than_by_crossings():
    with warnings.catch_warnings(action="ignore", category=caim.CaimWarning):
        left_open, given, rival = untagged(3, 4, 2, 0, scenes=60)
    assert min(left_open[0], given[0]) > max(rival[0], 0.93)
    assert max(left_open[1], given[1]) < rival[1]


def test_a_region_at_the_locators_height_is_doubted():
    with pytest.warns(caim.CaimWarning, match="locators' own height"):
        caim.locate(LOCATORS, exact(), region=REGION[:2])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Angles("12"), "azimuth must be degrees"),
        (lambda: Angles(None), "pass None for the Angles"),
        (lambda: Angles(np.inf), "between -720 and 720"),
        (lambda: Angles(0, 100), "between -90 and 90"),
        (lambda: Angles(0, std=0), "std must be"),
        (lambda: Angles([1, 2], 3), "one elevation for each"),
        (lambda: Angles(range(65)), "limit of 64"),
        (lambda: caim.locate(LOCATORS, [1, 2, 3, 4], region=REGION), "takes caim.Angles"),
        (lambda: caim.locate(LOCATORS, Angles([1, 2, 3, 4]), region=REGION), "one for each"),
        (lambda: caim.locate(LOCATORS, [None] * 4, region=REGION), "no locator reports"),
        (lambda: caim.locate(LOCATORS, exact(), region=REGION, method="music"), "music"),
        (lambda: caim.estimate(Array.ula(4, 0.03), Angles(1), 5e9), "Array.locator"),
        (lambda: simulate(LOCATORS, source=PLACE), "is a locator"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
