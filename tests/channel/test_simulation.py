import numpy as np
import pytest
from reference import CARRIER, SUBCARRIERS, apart, lines, plane_wave, spherical_wave, wall_arrays

import caim
from caim.channel import SCENARIOS, simulate
from caim.channel.winner import draw_link

# Median rms delay spread (ns) and angle spread at the access point (deg) that the steps of the
# WINNER II report give. Wrapping keeps the widest LoS spreads below the report's Table 4-8.
SPREADS = {
    "A1-LoS": (39.1, 33.3),
    "A1-NLoS": (24.0, 55.2),
    "B1-LoS": (34.7, 2.7),
    "B1-NLoS": (69.7, 16.8),
    "B3-LoS": (30.3, 18.5),
    "B3-NLoS": (36.7, 12.9),
    "C2-LoS": (39.9, 10.8),
    "C2-NLoS": (226.1, 8.9),
    "D1-LoS": (15.5, 5.5),
    "D1-NLoS": (22.6, 9.7),
}


def rms(values, powers):
    return np.sqrt(powers @ (values - powers @ values) ** 2)


def likeness(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize("name", SCENARIOS)
def test_spreads_match_the_report(name):
    rng, spreads = np.random.default_rng(0), []
    for link in (draw_link(SCENARIOS[name], rng) for _ in range(1200)):
        phasors = np.exp(1j * np.radians(link.angles))
        angles = np.degrees(np.angle(phasors / (link.powers @ phasors)))
        spreads.append([1e9 * rms(link.delays, link.powers), rms(angles, link.powers)])
    assert np.median(spreads, axis=0) == pytest.approx(SPREADS[name], rel=0.12)


def test_a1_los_has_16_taps_and_its_tabled_statistics():
    rng, scenario = np.random.default_rng(0), SCENARIOS["A1-LoS"]
    link = draw_link(scenario, rng)
    assert len(np.unique(link.delays)) == 16
    assert link.powers.sum() == pytest.approx(1)
    draws = np.array([scenario.draw_large_scale(rng) for _ in range(5000)])
    assert (draws[:, 4].mean(), draws[:, 4].std()) == pytest.approx((7, 6), abs=0.25)
    assert np.corrcoef(draws.T)[0, 1:] == pytest.approx([0.7, 0.8, -0.6, -0.6], abs=0.04)


def test_cluster_count_and_rice_factor_can_be_set():
    link = draw_link(SCENARIOS["A1-LoS"], np.random.default_rng(0), clusters=5, rice_factor=10)
    assert len(link.powers) == 1 + 5 * 20
    assert link.powers[0] == pytest.approx(10 / 11)


def test_free_space_follows_the_conventions():
    arrays, clean = wall_arrays(), {"scenario": "free-space", "snr": np.inf}
    far = simulate(arrays, bearing=33, subcarriers=30, **clean)
    near = simulate(arrays, source=(5.5, 0.4), **clean)
    for array, wide, close in zip(arrays, far.csi, near.csi, strict=True):
        assert likeness(wide, plane_wave(array, 33, SUBCARRIERS)) == pytest.approx(1)
        assert likeness(close, spherical_wave(array, (5.5, 0.4))) == pytest.approx(1)
    paper = simulate(lines([120]), bearing=175, known_phase=True, **clean).csi[0][:, 0]
    assert paper == pytest.approx(np.exp(-1j * np.pi * np.arange(8) * np.sin(np.radians(55))))


def test_the_snr_is_as_stated_and_phases_are_unknown():
    arrays = lines([0] * 200)
    clean, noisy = (simulate(arrays, bearing=9, snr=snr, subcarriers=8).csi for snr in (np.inf, 6))
    assert np.mean(np.abs(clean) ** 2) == pytest.approx(1, rel=0.08)
    assert np.mean(np.abs(np.subtract(noisy, clean)) ** 2) == pytest.approx(10**-0.6, rel=0.05)
    assert abs(np.mean(np.array(clean)[:, 0, 0])) < 0.2


def test_blocked_arrays_alone_hear_another_direction():
    arrays = lines([0] * 120)
    scene = simulate(arrays, bearing=0, scenario="free-space", snr=np.inf, blocked=range(100))
    angles = np.degrees(np.arcsin([-np.angle(csi[1, 0] / csi[0, 0]) / np.pi for csi in scene.csi]))
    assert angles[:100].std() == pytest.approx(15, rel=0.2)
    assert angles[100:] == pytest.approx(0, abs=1e-9)


def test_tgn_has_even_element_power_and_the_right_direction():
    scenes = [
        simulate(lines(), bearing=175, scenario="TGn-D", snr=np.inf, subcarriers=30, seed=seed)
        for seed in range(12)
    ]
    powers = np.mean(np.abs([scene.csi for scene in scenes]) ** 2, axis=(0, 1, 3, 4))
    assert powers.max() < 1.4 * powers.min()
    found = [caim.estimate(scene.arrays, scene.csi, scene.frequency).bearing for scene in scenes]
    assert np.median(apart(found, 175)) < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either bearing"),
        ({"bearing": 0, "scenario": "A1"}, "A1-LoS"),
        ({"bearing": 0, "blocked": [7]}, "0 to 4"),
        ({"bearing": 0, "snapshots": 10**9}, "at most"),
        ({"bearing": 0, "carrier": CARRIER / 1e9}, "not GHz"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(lines(), **options)
