"""The emulator with several antennas, against closed forms and against itself with one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma import Bursts, Emulator, Fading, Impairments, Multipath, Tone

from support import gaussian

POWER = 1 / 16
ECHOES = Multipath([0, 2, 5], [0, -3, -6], doppler=1e-5)
RADIOS = {"clock_ppm": 40, "frequency_offset": 0.01, "phase_noise": 1e-5}
X = (gaussian(np.random.default_rng(0), 20_000) / 4).astype(np.complex64)
SILENCE = np.zeros(20_000, np.complex64)


def air(antennas=2, seed=0, fading="awgn", **faults):
    return Emulator(Fading(fading), 4, Impairments(**faults), POWER, np.random.default_rng(seed), antennas)


def power_db(y):
    return 10 * np.log10(np.mean(abs(y) ** 2, axis=-1) / POWER)


def coherence(y):
    return np.vdot(y[0], y[1]) / np.linalg.norm(y[0]) / np.linalg.norm(y[1])


@pytest.fixture(scope="module")
def sent():
    return nlscma.send_test(codebooks="nlcb1", frames=3).samples


def test_antenna_0_hears_what_one_antenna_does(sent):
    faults = RADIOS | {"multipath": ECHOES, "interference": [Bursts(50, 900)], "interference_echoes": False}
    for one, two in zip(*(air(n, 3, "rician", **faults).apply(X, 0.01) for n in (1, 2)), strict=True):
        np.testing.assert_array_equal(two[0], one)
    one, two = (nlscma.emulate(sent, snr_db=9, seed=3, antennas=n, **faults) for n in (1, 2))
    assert two.shape == (2, len(one)) and two.dtype == np.complex64
    np.testing.assert_array_equal(two[0], one)


def test_the_antennas_share_the_oscillator_and_the_clock():
    y, _ = air(direction_deg=30, **RADIOS).apply(X, 0)
    np.testing.assert_allclose(y[1], 1j * y[0], atol=1e-6)


def test_each_antenna_has_its_own_noise_and_fading():
    y, h = air(fading="rayleigh", antenna_noise_db=[0, 6]).apply(SILENCE, POWER)
    np.testing.assert_allclose(power_db(y), [0, 6], atol=0.1)
    assert abs(coherence(y)) < 0.03 and abs(coherence(h)) < 0.03


@pytest.mark.slow
def test_echoes_are_independent_and_the_line_of_sight_comes_from_the_direction():
    def gains(multipath):
        draws = (air(seed=seed, multipath=multipath, direction_deg=-30) for seed in range(300))
        return np.transpose([[path.response([0], [0])[0, 0] for path in draw.paths] for draw in draws])

    scattered = gains(Multipath([0], [0]))
    assert abs(coherence(scattered)) < 0.15
    np.testing.assert_allclose(np.mean(abs(scattered) ** 2, axis=1), 1, atol=0.2)
    assert coherence(gains(Multipath([0], [0], direct_db=6))) == pytest.approx(-0.8j, abs=0.06)


@pytest.mark.parametrize("unplugged", [None, -np.inf])
def test_a_weak_antenna_hears_less_of_everything_but_its_noise(unplugged):
    faults = {"antenna_gain_db": [0, -20, unplugged], "interference": [Bursts.steady()]}
    y, _ = air(3, **faults).apply(X, 0)
    np.testing.assert_allclose(power_db(y[:2]), [3, -17], atol=0.15)
    assert not y[2].any()
    assert power_db(air(3, **faults).apply(X, POWER)[0][2]) == pytest.approx(0, abs=0.1)


def test_an_interferer_is_one_source_from_its_own_direction():
    y, _ = air(interference=[Bursts.steady()]).apply(SILENCE, 0)
    np.testing.assert_allclose(y[1], 1j * y[0], atol=1e-6)
    np.testing.assert_allclose(power_db(y.reshape(2, 10, -1)), 0, atol=0.4)
    tones = [Tone(0.125), Tone(0.25)]
    y, _ = air(interference=tones, interference_direction_deg=[-30, 90]).apply(SILENCE, 0)
    first, second = np.fft.fft(y)[:, [2500, 5000]]
    np.testing.assert_allclose(second / first, [-1j, -1], atol=1e-4)


def test_the_true_channels_are_those_that_the_samples_met():
    tone, times = np.exp(2j * np.pi * 0.1 * np.arange(20_000)).astype(np.complex64), np.arange(100, 20_000, 500)
    faults = {"antenna_gain_db": [-3, 2], "direction_deg": 20, "multipath": ECHOES}
    emulator = air(**faults)
    signal = np.array([path.response(times, [0.1])[:, 0] for path in emulator.paths])
    np.testing.assert_allclose((emulator.apply(tone, 0)[0] / tone)[:, times], signal, atol=2e-3)

    source, _ = air(1, interference=[Tone(0.1)]).apply(SILENCE, 0)
    emulator = air(interference=[Tone(0.1)], **faults)
    interferer = np.array([path.interference_response(times, [0.1])[:, 0] for path in emulator.paths])
    np.testing.assert_allclose((emulator.apply(SILENCE, 0)[0] / source)[:, times], interferer, atol=2e-3)
    assert abs(interferer - signal).mean() > 0.3 and np.std(interferer[1] / interferer[0]) > 0.05


@settings(max_examples=10)
@given(st.lists(st.integers(0, 20_000), max_size=5))
def test_chunking_changes_nothing(cuts):
    faults = RADIOS | {"multipath": ECHOES, "interference": [Bursts.steady()], "antenna_gain_db": [1, -2]}
    whole, _ = air(fading="rician", direction_deg=10, **faults).apply(X, 0.01)
    emulator = air(fading="rician", direction_deg=10, **faults)
    parts = [emulator.apply(part, 0.01)[0] for part in np.split(X, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts, axis=1), whole)


def test_emulate_gives_each_antenna_its_snr(sent):
    levels = {"antenna_gain_db": [0, -6], "antenna_noise_db": [2, 0]}
    heard = nlscma.emulate(sent, snr_db=15, antennas=2, **levels)
    noise = heard - np.outer([1, 10 ** (-6 / 20)], sent)
    np.testing.assert_allclose(power_db(noise), [-13, -15], atol=0.15)
    assert abs(coherence(noise)) < 0.03


def test_noise_that_both_antennas_would_share_gets_a_warning(sent):
    with pytest.warns(UserWarning, match="the same at every antenna"):
        nlscma.emulate(nlscma.emulate(sent, snr_db=20), snr_db=15, antennas=2)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"antennas": 0}, "from 1 to 8"),
        ({"antenna_gain_db": [0]}, "one for each"),
        ({"antennas": 1, "antenna_noise_db": [0, 3]}, "one for each"),
        ({"antenna_gain_db": -20}, "a list"),
        ({"antenna_gain_db": [0, np.nan]}, "finite"),
        ({"antenna_noise_db": [0, None]}, "finite"),
        ({"direction_deg": 120}, "-90 to 90"),
        ({"interference": [Tone(0)], "interference_direction_deg": [1, 2]}, "one for each"),
    ],
)
def test_bad_settings_are_refused(faults, message):
    with pytest.raises(ValueError, match=message):
        air(**faults)


@pytest.fixture
def sent_file(sent, tmp_path):
    pytest.importorskip("sigmf")
    with nlscma.write_recording(tmp_path / "sent.sigmf-meta", 8e6, 2.45e9) as writer:
        writer.write(sent)
    return "sent.sigmf-meta"


def test_the_command_writes_a_channel_for_each_antenna(command, sent, sent_file, tmp_path):
    import sigmf

    flags = "--snr 20 --antennas 2 --room office --antenna-gain -3,off --antenna-noise 0,5 --direction 10"
    interference = "--wideband -5 --tone 1M --interference-direction 20,-40 --no-interference-echoes"
    printed = command("emulate", sent_file, "two.sigmf-meta", *flags.split(), *interference.split()).stdout
    assert "2 antennas, mean SNR 17 dB and none (unplugged)" in printed
    settings = {"antenna_gain_db": [-3, None], "antenna_noise_db": [0, 5], "interference_direction_deg": [20, -40]}
    others = {"interference": [Tone(0.125), Bursts.steady(-5)], "interference_echoes": False, "direction_deg": 10}
    expected = nlscma.emulate(sent, snr_db=20, antennas=2, room="office", rate=8e6, **settings, **others)
    written = sigmf.sigmffile.fromfile(str(tmp_path / "two.sigmf-meta"))
    np.testing.assert_array_equal(written.read_samples().T, expected)
    noted = written.get_global_field("nlscma:settings")["emulate"]
    assert {key: noted[key] for key in settings} == settings and noted["antennas"] == 2


def test_integers_keep_the_antennas_levels_apart(sent, tmp_path):
    levels = {"antennas": 2, "antenna_gain_db": [0, -10], "antenna_noise_db": [0, -10]}
    nlscma.emulate(sent, tmp_path / "two.sigmf-meta", snr_db=20, out_datatype="ci8", **levels)
    first, second = power_db(nlscma.open_recording(tmp_path / "two.sigmf-meta").read())
    assert first - second == pytest.approx(10, abs=0.05)


def test_the_command_refuses_what_needs_another_number_of_antennas(command, sent_file):
    line = "emulate", sent_file, "two.sigmf-meta", "--snr", "20"
    command(*line, "--antenna-gain", "0,-20", error="has 2 value(s), and --antennas is 1")
    command(*line, "--antennas", "2")
    command("emulate", "two.sigmf-meta", "again.sigmf-meta", "--snr", "9", error="2 channels")
    command("emulate", sent_file, "again.sigmf-meta", "--snr", "9", "--replay", "two.sigmf-meta", error="2 channels")
