import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from gnuradio.nlscma.channel import Channel, Emulator, Fading, Impairments, RadioPath, complex_normal
from gnuradio.nlscma.channel.noise import Noise
from gnuradio.nlscma.channel.waves import Waves, scatterers

from support import gaussian


def test_noise_is_circular_gaussian_far_into_the_tail(rng):
    z = complex_normal(rng, (4_000_001,), 0.5)
    assert stats.kstest(z.real[:200_000], "norm", (0, 0.5)).pvalue > 0.01
    assert stats.kstest(np.angle(z[:200_000]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert np.mean(z.imag > 3.5 * 0.5) == pytest.approx(stats.norm.sf(3.5), rel=0.1)
    assert abs(np.vdot(z[1:], z[:-1])) / len(z) < 1e-3


def test_a_stream_of_noise_is_that_of_numpy_s_generator_and_has_rayleigh_s_tail():
    noise, rng = Noise(5), np.random.Generator(np.random.SFC64(5))
    for count in (0, 1, 33, 4096):
        assert np.array_equal(noise.take(count, 0.3), complex_normal(rng, (count,), 0.3))
    levels, count = np.array([1, 5, 9, 12]), 2**24
    beyond = sum((abs(noise.take(2**16, 1)) ** 2 > levels[:, None]).sum(axis=1) for _ in range(count >> 16))
    expected = count * np.exp(-levels)
    assert (abs(beyond - expected) < 4 * expected**0.5).all()


def test_waves_follow_their_formula_through_a_change_of_frequency(rng):
    shares, phasors = scatterers(3, rng)
    waves, frequencies = Waves(shares, phasors.copy()), np.repeat([0.01, 0.5, 0.0], [1001, 20_000, 70])
    h = np.hstack([waves.take(count, f) for count, f in ((1001, 0.01), (7, 0.5), (19_993, 0.5), (70, 0.0))])
    cycles = np.cumsum(frequencies) - frequencies
    expected = np.einsum("pw,pwn->pn", phasors, np.exp(2j * np.pi * shares[..., None] * cycles))
    np.testing.assert_allclose(h, expected, atol=2e-6)


@given(st.floats(-1000, 1000).filter(bool), st.floats(-0.43, 0.43), st.lists(st.integers(0, 6000), max_size=8))
def test_another_clock_samples_a_tone_to_within_52_db_however_it_is_cut(ppm, frequency, cuts):
    tone = np.exp(2j * np.pi * frequency * np.arange(6000)).astype(np.complex64)
    whole, cut = (RadioPath(Impairments(clock_ppm=ppm), 1) for _ in range(2))
    y = whole.propagate(tone)
    assert np.array_equal(y, np.concatenate([cut.propagate(part) for part in np.split(tone, sorted(cuts))]))
    assert abs(len(y) - 6000 / (1 + ppm * 1e-6)) < 1.1
    times = np.arange(len(y)) * (1 + ppm * 1e-6) - 16
    np.testing.assert_allclose(y[40:], np.exp(2j * np.pi * frequency * times[40:]), atol=2.5e-3)


def test_a_clock_that_is_changed_goes_on_from_where_it_was(rng):
    path, time = RadioPath(Impairments(clock_ppm=1), 1), -16.0
    for i, piece in enumerate(np.split(np.exp(0.6j * np.arange(14_000)), 200)):
        path.impairments = Impairments(clock_ppm=(ppm := rng.choice([-1000.0, 0.0, 1000.0])))
        y = path.propagate(piece)
        times = time + np.arange(len(y) + 1) * (1 + ppm * 1e-6)
        assert i == 0 or np.abs(y - np.exp(0.6j * times[:-1])).max() < 1e-3
        time = times[-1]


def test_taps_are_a_convolution(rng):
    x, taps = gaussian(rng, 1000), gaussian(rng, 256) * (rng.random(256) < 0.5)
    y = RadioPath(Impairments(taps), 1).propagate(x)
    np.testing.assert_allclose(y, np.convolve(x, taps / np.linalg.norm(taps))[:1000], atol=1e-5)


def test_fading_that_is_switched_on_begins_with_a_codeword(rng):
    air = Emulator(Fading(), 4, Impairments(), 1, rng)
    air.apply(np.ones(4001, np.complex64), 0)
    air.channel.fading = Fading("rayleigh")
    y, h = air.apply(np.ones(7, np.complex64), 0)
    assert np.array_equal(y, h)
    assert (h == 1).tolist() == [True] * 3 + [False] * 4


@pytest.mark.parametrize("coherence", ["independent", "block", "doppler"])
def test_rician_gains_have_the_stated_mean_and_variance(rng, coherence):
    h = Channel(Fading("rician", 3, coherence, 5, 0.05), 4, rng).gains(100_000)
    np.testing.assert_allclose(h.mean(axis=0), 0.75**0.5, atol=0.02)
    np.testing.assert_allclose(np.cov(h.T), 0.25 * np.eye(4), atol=0.02)


def test_block_fading_holds_and_doppler_fading_follows_clarke(rng):
    h = Channel(Fading("rayleigh", coherence="block", block_length=7), 2, rng).gains(21)
    assert np.flatnonzero(np.diff(h[:, 0])).tolist() == [6, 13]
    h = Channel(Fading("rayleigh", coherence="doppler", doppler=0.01), 4, rng).gains(100_000)
    lags = np.array([10, 25, 38, 60])
    measured = [np.mean(h[lag:] * h[:-lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, special.j0(2 * np.pi * 0.01 * lags), atol=0.03)


@given(st.lists(st.integers(0, 500), max_size=6), st.sampled_from(["independent", "block", "doppler"]), st.booleans())
def test_the_emulator_ignores_chunking(cuts, coherence, impaired):
    faults = Impairments((1, 0, 0.3j), 900, 0.01, 0.5, 2, -5, 12) if impaired else Impairments()
    x = gaussian(np.random.default_rng(0), 500) / 8

    def output(parts):
        emulator = Emulator(Fading("rician", 1, coherence, 3), 4, faults, 0.1, np.random.default_rng(1))
        return [np.concatenate(side) for side in zip(*(emulator.apply(part, 1e-3) for part in parts), strict=True)]

    assert all(map(np.array_equal, output([x]), output(np.split(x, sorted(cuts)))))


def test_each_impairment_does_to_a_tone_what_it_says(rng):
    n = np.arange(20_000)
    tone = (0.5 * np.exp(2j * np.pi * 0.3 * n)).astype(np.complex64)

    def level(frequency, **faults):
        y = Emulator(Fading(), 1, Impairments(**faults), 0.25, rng).apply(tone, 0)[0][100:19_000]
        return abs(np.mean(y * np.exp(-2j * np.pi * frequency * n[100:19_000]))) / 0.5

    assert level(0.3 * (1 + 500e-6), clock_ppm=500) == pytest.approx(1, abs=2e-3)
    assert level(0.31, frequency_offset=0.01) == pytest.approx(1, abs=1e-3)
    assert level(0.3, taps=(1, 0.5j)) == pytest.approx(abs(1 + 0.5j * np.exp(-0.6j * np.pi)) / 1.25**0.5, abs=1e-3)
    assert level(0, dc_dbc=-5) == pytest.approx(10**-0.25, abs=1e-3)
    image = abs(1 - 10 ** (0.5 / 20) * np.exp(1j * np.radians(2))) / 2
    assert level(-0.3, iq_gain_db=0.5, iq_phase_deg=2) == pytest.approx(image, rel=0.01)
    coarse = Emulator(Fading(), 1, Impairments(adc_bits=2), 1, rng).apply(4 * tone, 0.1)[0]
    assert np.unique(coarse.real).tolist() == [-1, -0.5, 0, 0.5]
