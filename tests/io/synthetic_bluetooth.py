import numpy as np

GAINS = np.exp(1j * np.pi * np.sin(np.radians(20)) * np.arange(4))


def tone_packets(gains=GAINS, pattern=None, *, slot=1e-6, offset=20e3, snr=30, count=40, seed=0):
    """What a receiver logs of a 160 us tone, 250 kHz and `offset` above its carrier."""
    rng, pattern = np.random.default_rng(seed), pattern or range(len(gains))
    switches = range(1, int(148e-6 / (2 * slot) + 1.001))
    seconds = np.array([*(1e-6 * n for n in range(8)), *(7e-6 + 2 * k * slot for k in switches)])
    elements = [pattern[0]] * 8 + [pattern[k % len(pattern)] for k in switches]
    cycles = (250e3 + np.reshape(offset, (-1, 1))) * seconds + rng.random((count, 1))
    noise = rng.normal(size=(*cycles.shape, 2)) @ [1, 1j] * np.sqrt(10 ** (-snr / 10) / 2)
    return gains[elements] * np.exp(2j * np.pi * cycles) + noise


def match(csi, gains=GAINS):
    """Each snapshot's cosine with the true gains."""
    return np.abs(gains.conj() @ csi) / np.linalg.norm(csi, axis=0) / np.linalg.norm(gains)


def radio_packets(gains, slot, burst=1, *, start=False, length=160, tone=270e3, snr=30, count=20):
    """A tone heard at 4 MHz, of which `burst` samples a slot are logged, or all with 0.

    Slots are in microseconds, and are sampled in their last one, or from their `start`. Nothing
    but noise is heard in the first microsecond after a switch.
    """
    rng, quarters = np.random.default_rng(0), np.arange(4 * (length - 4))
    switches, since = np.divmod(quarters - 32, 8 * slot)
    heard = np.where(switches < 0, gains[0], gains[(switches + 1) % len(gains)] * (since >= 4))
    iq = heard * np.exp(2j * np.pi * (tone * quarters / 4e6 + rng.random((count, 1))))
    iq += rng.normal(size=(*iq.shape, 2)) @ [1, 1j] * np.sqrt(10 ** (-snr / 10) / 2)
    first = 32 + (4 * slot if start else 8 * slot - 4)
    starts = np.r_[0:32:4, first : len(quarters) : 8 * slot] + (burst < 4)
    return iq[:, np.add.outer(starts, range(burst)).ravel()] if burst else iq
