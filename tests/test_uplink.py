"""The uplink's estimator and its search for bursts, against channels that are known."""

import numpy as np
import pytest

from gnuradio.nlscma.phy.uplink import bursts, slot
from gnuradio.nlscma.phy.uplink.estimation import estimate

from support import gaussian

SIGNS = slot.pilot_signs(0, 0)


def arrived(rng, number, taps, late=0, subcarriers=0.0):
    """A slot of noise-like points through echoes a sample apart."""
    sent = slot.modulate(gaussian(rng, 768, 4), number, SIGNS, 1.0, 0.0, 1.0)
    samples = np.roll(np.convolve(sent, taps)[: slot.SLOT], late)
    return samples * np.exp(2j * np.pi * subcarriers / 128 * np.arange(slot.SLOT))


def heard(rng, samples, snr_db):
    noise = gaussian(rng, *np.shape(samples)) / 4 * 10 ** (-snr_db / 20)
    return estimate(slot.demodulate((samples + noise).astype(np.complex64)), SIGNS)


@pytest.mark.parametrize(("snr_db", "antennas"), [(0, 1), (20, 1), (0, 2)])
def test_the_gains_of_those_that_sent_err_by_less_than_a_tenth_of_the_noise(rng, snr_db, antennas):
    errors = []
    for _ in range(20):
        taps = gaussian(rng, antennas, 3, 8) * np.exp(-np.arange(8) / 3)
        taps /= np.linalg.norm(taps, axis=2, keepdims=True)
        offsets = rng.uniform(-0.01, 0.01, 3)
        samples = [sum(arrived(rng, 2 * j, one[j], -2, offsets[j]) for j in range(3)) for one in taps]
        channels = heard(rng, samples, snr_db)
        assert list(channels.sightings) == [0, 2, 4]
        assert [one.frequency_error for one in channels.sightings.values()] == pytest.approx(offsets, abs=0.003)
        true = taps @ np.exp(-2j * np.pi * np.outer(np.arange(8) - 2, slot.CARRIERS) / 128) * (128 / 16 / 96) ** 0.5
        middle = np.exp(2j * np.pi * offsets * (17.5 * 144 + 72) / 128)[:, None]
        found = channels.gains[:, ::2] * np.exp(2j * np.pi * channels.turns[::2, None] * 17.5)
        errors.append(np.abs(found * channels.noise[:, None, None] ** 0.5 - true * middle) ** 2)
    assert np.mean(errors) < 0.1 * 10 ** (-snr_db / 10) / 16 * (1 if snr_db else 0.5)


@pytest.mark.parametrize("late", [-7, 0, 3])
def test_a_terminal_s_timing_power_and_snr(rng, late):
    seen = [heard(rng, [arrived(rng, 1, [0.5j], late)], 16).sightings[1] for _ in range(20)]
    timing, _, power, snr_db = np.mean(seen, axis=0)
    assert timing == pytest.approx(late, abs=0.1) and power == pytest.approx(0.25 / 16, rel=0.05)
    assert snr_db == pytest.approx(10, abs=0.3)


def test_neither_noise_nor_a_terminal_out_of_place_passes_for_pilots(rng):
    seen = [heard(rng, [arrived(rng, 0, [i % 2], rng.integers(200, 5000))], 25).sightings for i in range(300)]
    assert sum(map(len, seen)) <= 1


def test_a_fast_crystal_s_drift_is_undone():
    points = np.ones((768, 4), np.complex64)
    still, drifting = (
        slot.demodulate(slot.modulate(points, 0, SIGNS, 1.0, 0.25, speed))[0] for speed in (1, 1 / 1.00004)
    )
    late = -np.angle(drifting[:, -1] * still[:, -1].conj()) * 128 / (2 * np.pi * 53)
    assert late[slot.DATA_SYMBOLS] == pytest.approx(40e-6 * 144 * (slot.DATA_SYMBOLS + 0.5), abs=1e-4)


def test_bursts_under_six_busy_terminals_are_found_once_wherever_they_land(rng):
    count = 24
    stream = np.concatenate([sum(arrived(rng, j, [1]) for j in range(6)) for _ in range(8)])
    stream = (
        np.tile(stream, count // 2 + 1) + gaussian(rng, (count // 2 + 1) * len(stream)) / 4 / 10**1.1
    )  # at 22 dB each
    starts = 20_000 * np.arange(count) + rng.integers(2000, 9000, count)
    for i, start in enumerate(starts):
        stream[start : start + bursts.BURST] += bursts.burst(0, i % 6, 2 * i, 10**-1.1)  # at 0 dB
    finder, pieces = bursts.BurstFinder(0, 1), np.array_split(stream[None].astype(np.complex64), 77, axis=1)
    found = [one for piece in pieces for one in finder.feed(piece)]
    assert [(one.number, one.tag) for one in found] == [(i % 6, 2 * i) for i in range(count)]
    assert [one.arrival for one in found] == pytest.approx(starts, abs=3)
    assert 10 * np.log10([one.power * 16 for one in found]) == pytest.approx(-22, abs=2)
    assert bursts.BurstFinder(1, 1).feed(stream[None].astype(np.complex64)) == []  # another cell's
