"""The FFT in vector lanes, and the cleaner that works in place, against NumPy and against one long call."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.nlscma.phy import carriers
from gnuradio.nlscma.phy.cleaning import MAX_HELD, Cleaner
from gnuradio.nlscma.phy.tone_search import find_tones

from support import gaussian


@pytest.mark.parametrize("windows", [1, 16, 21])
def test_spectra_are_numpy_s(rng, windows):
    x, starts = gaussian(rng, 5000).astype(np.complex64), 144 * np.arange(windows)[None]
    locks = np.array([(0, 7, 0.0, 1.0, False), (0, 900, 0.01, 2.0, True)], carriers.LOCK)
    n = starts[0, :, None] + np.arange(128)
    expected = np.fft.fft([x[7 + n], 2 * x[900 + n].conj() * np.exp(-0.02j * np.pi * n)], norm="ortho")
    assert np.allclose(carriers.spectra(x, locks, starts), np.roll(expected, carriers.CENTRE, axis=2), atol=2e-5)


@pytest.mark.parametrize("size", [1024, 4096])
def test_a_tone_s_prominence_is_that_in_numpy_s_periodogram(rng, size):
    x = (gaussian(rng, size) + np.exp(2j * np.pi * 700 * np.arange(size) / size)).astype(np.complex64)
    power = abs(np.fft.fft(x * np.sin(np.pi * np.arange(size) / size) ** 2)) ** 2
    (tone,) = find_tones(x, 3)
    assert tone.frequency * size == pytest.approx(700, abs=0.1)
    assert tone.prominence == pytest.approx(power[700] / max(power[665:697].mean(), power[704:736].mean()), rel=1e-3)


@given(st.lists(st.integers(0, 9000), max_size=8), st.integers(0, 40))
def test_the_cleaner_gives_the_same_samples_in_any_chunks(cuts, near):
    def cleaned(parts):
        cleaner, rooms = Cleaner(), [np.empty(len(part) + MAX_HELD, np.complex64) for part in parts]
        return np.concatenate([room[: cleaner.clean(part, room)] for part, room in zip(parts, rooms, strict=True)])

    x = (gaussian(np.random.default_rng(0), 9000) + 2 + 3 * np.exp(0.3j * np.arange(9000))).astype(np.complex64)
    whole = cleaned([x])
    assert np.array_equal(cleaned(np.split(x, sorted(cuts + [cut + near for cut in cuts]))), whole)
    assert np.var(whole[4000:]) == pytest.approx(1, abs=0.1)
