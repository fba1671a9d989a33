"""The emulator's room, against closed forms and GNU Radio's own channel blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

from gnuradio.nlscma import Bursts, Fading, Multipath, Replay, Tone, room
from gnuradio.nlscma.channel import Emulator, Impairments, RadioPath

from support import HAS_GNU_RADIO, gaussian, missing

POWER = 1 / 16


def emulate(x, seed=0, **faults):
    emulator = Emulator(Fading(), 1, Impairments(**faults), POWER, np.random.default_rng(seed))
    return emulator.apply(np.asarray(x, np.complex64), 0)[0]


def dbc(y):
    return 10 * np.log10(np.mean(abs(y) ** 2) / POWER)


def correlation(h, lags):
    return np.array([np.mean(h[lag:] * h[: len(h) - lag].conj()) for lag in lags])


@given(st.lists(st.integers(0, 40_000), max_size=6), st.sampled_from([0, 3e-5, 0.01]))
@pytest.mark.slow
def test_the_room_ignores_chunking(cuts, doppler):
    x = gaussian(np.random.default_rng(0), 40_000) / 4
    others = [Tone(0.123), Bursts(900, 4000, band=(0.1, 0.3), start=7), Bursts(5, 77), Replay(x[:999], 5000)]
    faults = Impairments((1, 0.1), 50, 0.01, 1, 1, -9, 0, Multipath.tdl("D", 0.4, doppler), 1e-6, 3, 3, others, 6, 999)

    def output(parts):
        emulator = Emulator(Fading(), 1, faults, POWER, np.random.default_rng(1))
        return np.concatenate([emulator.apply(part, 1e-3)[0] for part in parts])

    assert np.array_equal(output([x]), output(np.split(x, sorted(cuts))))


def test_paths_are_independent_rayleigh_with_clarke_s_correlation():
    path = RadioPath(Impairments(multipath=Multipath([0, 2, 7.5], [0, -3, -9], 1e-3)), 1)
    h, powers = path.echoes.gains(np.arange(60_000) * 50.0), 10 ** np.array([0, -0.3, -0.9])
    np.testing.assert_allclose(np.cov(h.T), np.diag(powers / powers.sum()), atol=0.02)
    lags, unit = np.arange(0, 30, 3), h[:, 1] / h[:, 1].std()
    np.testing.assert_allclose(correlation(unit, lags), special.j0(2 * np.pi * 0.05 * lags), atol=0.02)
    assert stats.kstest(abs(unit) ** 2, "expon").statistic < 0.02
    assert np.mean(abs(unit) ** 2 < 0.01) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("multipath", [Multipath([0, 3, 12], [0, -2, -5], 1e-4), Multipath.tdl("A", 2, 2e-3)])
def test_the_response_is_what_a_tone_meets(multipath):
    n = np.arange(8000)
    for frequency in (-0.41, 0.03, 0.3):
        path = RadioPath(Impairments((0.9, 0.4j), multipath=multipath), 1, seed=3)
        y = path.propagate(np.exp(2j * np.pi * frequency * n).astype(np.complex64))
        expected = path.response(n, [frequency])[:, 0] * np.exp(2j * np.pi * frequency * (n - multipath.latency))
        np.testing.assert_allclose(y[99:], expected[99:], atol=4e-3)


@pytest.mark.parametrize("model", "AD")
def test_the_tdl_tables_have_the_delay_spread_asked_for(model):
    tdl = Multipath.tdl(model, 3)
    delays, powers = np.array([0, *tdl.delays]), 10 ** (np.array([tdl.direct_db or -999, *tdl.powers_db]) / 10)
    assert np.cov(delays, aweights=powers, ddof=0) ** 0.5 == pytest.approx(3, rel=0.01)


def test_a_line_of_sight_has_its_k_factor_and_shift():
    n = np.arange(50_000)
    h = RadioPath(Impairments(multipath=Multipath.tdl("D", 1, 0.01)), 1).echoes.gains(n)[:, 0]
    direct = abs(np.mean(h * np.exp(-2j * np.pi * 0.007 * n))) ** 2
    assert 10 * np.log10(direct / (np.mean(abs(h) ** 2) - direct)) == pytest.approx(13.3, abs=0.5)


def test_rooms_scale_with_the_rate_and_the_carrier():
    assert room("cable") is None
    assert room("car", 1e6, 2.45e9).doppler == pytest.approx(113.5e-6, rel=1e-3)
    assert max(room("office", 20e6).delays) == pytest.approx(9.6586 * 0.78)


def test_phase_noise_has_its_linewidth():
    y, lags = emulate(np.ones(400_000), phase_noise=2e-3), np.array([0, 20, 100, 300])
    np.testing.assert_allclose(correlation(y, lags), np.exp(-np.pi * 2e-3 * lags), atol=0.03)


@pytest.mark.parametrize("p", [1, 2, 3.5])
def test_the_amplifier_follows_rapp(rng, p):
    x, limit = gaussian(rng, 1000), (POWER * 10**0.6) ** 0.5
    expected = x / (1 + (abs(x) / limit) ** (2 * p)) ** (1 / (2 * p))
    y = emulate(x, backoff_db=6, smoothness=p)
    np.testing.assert_allclose(y / expected, y[0] / expected[0], rtol=1e-5)
    x = gaussian(rng, 100_000) * POWER**0.5
    assert np.vdot(x, emulate(x, backoff_db=0, smoothness=p)) / np.vdot(x, x) == pytest.approx(1, abs=0.005)


def test_gain_steps_and_the_swap():
    y = emulate(np.full(10, 1 + 2j), gain_step_db=20, gain_step_interval=3, iq_swap=True)
    assert y.tolist() == [(2 + 1j) * gain for gain in (1, 1, 1, 10, 10, 10, 1, 1, 1, 10)]


def test_a_tone_is_steady_and_unmoved_by_the_carrier_offset():
    n = np.arange(100_000)
    y = emulate(0 * n, interference=[Tone(-0.2345, 7)], frequency_offset=0.1)
    np.testing.assert_allclose(y, y[0] * np.exp(-2j * np.pi * 0.2345 * n), atol=1e-5)
    assert dbc(y) == pytest.approx(7, abs=1e-3)


@pytest.mark.parametrize("band", [(-0.5, 0.5), (0.1, 0.2)])
def test_bursts_keep_to_their_time_band_and_level(band):
    y = emulate(np.zeros(500_100), interference=[Bursts(4000, 10_000, 10, band, start=100)])
    on, off = np.hsplit(y[100:].reshape(-1, 10_000), [4000])
    assert on.all() and not off.any() and not y[:100].any()
    assert dbc(on) == pytest.approx(10, abs=0.1)
    assert abs(np.vdot(on[0], on[1])) < 0.15 * np.vdot(on[0], on[0]).real
    spectrum, f = (abs(np.fft.fft(on)) ** 2).sum(axis=0), np.fft.fftfreq(4000)
    assert spectrum[(f >= band[0]) & (f <= band[1])].sum() > 0.99 * spectrum.sum()


def test_a_recording_keeps_its_frequency_and_has_its_level_while_on(tmp_path):
    n = np.arange(20_000)
    x = (np.exp(2j * np.pi * 1e6 / 20e6 * n) + np.exp(2j * np.pi * 7e6 / 20e6 * n)) * (n < 8000)
    (9000 * x).view(float).astype("<i2").tofile(tmp_path / "raw")
    replay = Replay.from_file(tmp_path / "raw", 8e6, 30_000, -3, datatype="ci16", recorded_rate=20e6)
    y = emulate(np.zeros(90_000), interference=[replay]).reshape(3, -1)
    assert (y == y[0]).all() and not y[:, 3300:].any()
    assert dbc(y[0, 50:3150]) == pytest.approx(-3, abs=0.05)
    assert correlation(y[0, 50:3150], [1])[0] / POWER == pytest.approx(10**-0.3 * np.exp(2j * np.pi / 8), abs=0.01)


def test_the_real_bluetooth_packet_is_a_megahertz_wide(shared_data):
    replay = Replay.from_file(shared_data / "captures/BLE_124B.dat", 8e6, datatype="cf32", recorded_rate=10e6)
    packet = emulate(np.zeros(12_800), interference=[replay])[3000:11_000]
    assert dbc(packet) == pytest.approx(0, abs=0.2)
    spectrum = np.sort(signal.welch(packet, nperseg=256, detrend=False, return_onesided=False)[1])[::-1]
    assert 0.8e6 < np.searchsorted(spectrum.cumsum(), 0.99 * spectrum.sum()) * 8e6 / 256 < 1.3e6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Multipath([0, 1], [0]), "powers"),
        (lambda: Multipath([-1], [0]), "delay"),
        (lambda: Multipath([], []), "number of paths"),
        (lambda: Multipath([0], [0], 20), "cycles a sample"),
        (lambda: Multipath.tdl("B", 1), "A, D"),
        (lambda: room("attic"), "cable, desk, office, car"),
        (lambda: Tone(1e5), "cycles a sample"),
        (lambda: Bursts(100, 50), "period"),
        (lambda: Bursts(1, 2, band=(0.2, 0.1)), "band"),
        (lambda: Replay([0, 0]), "zeros"),
        (lambda: Replay([1, np.nan]), "finite"),
        (lambda: Replay.resampled(np.ones(10_000), 0.001), "length"),
        (lambda: Impairments(multipath="office"), "Multipath"),
        (lambda: Impairments(interference=[(0.1, 0)]), "Tone"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


class TestBesideGnuRadio:
    @pytest.fixture(autouse=True)
    def modules(self):
        if not HAS_GNU_RADIO:
            missing("GNU Radio")
        from gnuradio import blocks, channels, gr, nlscma

        self.blocks, self.channels, self.gr, self.nlscma = blocks, channels, gr, nlscma

    def through(self, block, x):
        top, sink = self.gr.top_block(), self.blocks.vector_sink_c()
        top.connect(self.blocks.vector_source_c(np.asarray(x, complex).tolist()), block, sink)
        top.run()
        return np.array(sink.data())

    def ours(self, x, **faults):
        return self.through(self.nlscma.channel_emulator(snr_db=200, **faults), x)

    def test_a_moving_path_fades_as_the_fading_model_s(self):
        x, lags = np.ones(150_000), [0, 10, 25, 38, 60, 100]
        theirs = self.through(self.channels.fading_model(32, 0.01, False, 0, 1), x)
        ours = self.ours(x, multipath=Multipath([0], [0], 0.01))
        np.testing.assert_allclose(correlation(ours, lags).real, correlation(theirs, lags).real, atol=0.04)
        assert stats.ks_2samp(abs(ours), abs(theirs)).statistic < 0.03

    def test_echoes_are_as_selective_as_the_selective_fading_model_s(self, rng):
        x, delays, sizes = gaussian(rng, 100_000), [1, 3, 6], np.array([0.8, 0.5, 0.11**0.5])

        def profile(y):
            """The power at each delay, from short stretches over which the gains hardly move."""
            stretches = [(y[50:-50] * np.roll(x, lag)[50:-50].conj()).reshape(-1, 100) for lag in range(9)]
            return np.array([np.mean(abs(part.mean(axis=1)) ** 2) for part in stretches])

        theirs = self.through(self.channels.selective_fading_model(16, 1e-3, False, 0, 1, delays, sizes.tolist(), 8), x)
        ours = self.ours(x, multipath=Multipath(delays, 20 * np.log10(sizes), 1e-3))
        np.testing.assert_allclose(profile(ours), profile(theirs), rtol=0.2, atol=0.01)

    def test_offsets_and_the_swap_agree_with_stock_blocks(self):
        x = np.exp(2j * np.pi * 0.11 * np.arange(20_000))
        theirs = self.through(self.channels.channel_model(0, 0.02, 1.0005, [1]), x)
        ours = self.ours(x, frequency_offset=0.02, clock_ppm=500)
        turns = [np.angle(correlation(y[100:], [1])[0]) for y in (ours, theirs)]
        assert turns[0] == pytest.approx(turns[1], abs=1e-5)
        swapped = self.through(self.blocks.swap_iq(1, self.gr.sizeof_gr_complex), x)
        np.testing.assert_allclose(self.ours(x, iq_swap=True), swapped, atol=1e-6)
