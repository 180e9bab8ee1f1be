"""Plain NumPy physics, written apart from the package so that the tests can hold it to them."""

import numpy as np

import caim

LIGHT = 299_792_458.0
CARRIER = 5.25e9
HALF_WAVE = LIGHT / CARRIER / 2
SUBCARRIERS = CARRIER + np.linspace(-20e6, 20e6, 30)
PAPER_TURNS = (120, 225, 200, 150, 230)
WALLS = ((5, 0, 90), (15, 12, 270), (0, 6, 0), (20, 6, 180))
ROOM = ((0, 20), (0, 12))


def lines(turns=PAPER_TURNS, count=8, **mounting):
    return [caim.Array.ula(count, HALF_WAVE, orientation=turn, **mounting) for turn in turns]


def wall_arrays(count=8):
    return [caim.Array.ula(count, HALF_WAVE, position=w[:2], orientation=w[2]) for w in WALLS]


def element_places(array):
    """Roll about x, then tilt about -y, then turn about z."""
    (cr, ct, co), (sr, st, so) = (
        f(np.radians([array.roll, array.tilt, array.orientation])) for f in (np.cos, np.sin)
    )
    roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    tilt = np.array([[ct, 0, -st], [0, 1, 0], [st, 0, ct]])
    turn = np.array([[co, -so, 0], [so, co, 0], [0, 0, 1]])
    return array.position + array.elements @ (turn @ tilt @ roll).T


def plane_wave(array, bearing, frequency=CARRIER, elevation=0.0):
    """(M,), or (M, F) for several frequencies."""
    across, up = np.radians([bearing, elevation])
    towards = np.array([np.cos(across) * np.cos(up), np.sin(across) * np.cos(up), np.sin(up)])
    leads = (element_places(array) - array.position) @ towards
    return np.exp(2j * np.pi / LIGHT * np.multiply.outer(leads, frequency))


def spherical_wave(array, source, frequency=CARRIER):
    ranges = np.linalg.norm(element_places(array) - np.append(source, 0)[:3], axis=1)
    return np.exp(-2j * np.pi / LIGHT * np.multiply.outer(ranges - ranges.min(), frequency))


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def received(waves, snr=20, snapshots=20, seed=0):
    """Each wave as snapshots with a phase of their own, in noise."""
    rng = np.random.default_rng(seed)
    return [
        np.multiply.outer(wave, np.exp(2j * np.pi * rng.random(snapshots)))
        + 10 ** (-snr / 20) * noise(rng, *wave.shape, snapshots)
        for wave in waves
    ]


def apart(first, second):
    """Degrees between bearings."""
    return np.abs((np.subtract(first, second) + 180) % 360 - 180)
