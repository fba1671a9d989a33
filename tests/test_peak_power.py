"""The waveform's peaks and leakage, against closed forms and plain NumPy."""

import json
import sys

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.measurement.peak_power import LEVELS_DB, aclr_db, ccdf, gaussian_ccdfs, peak_power, waveform
from gnuradio.nlscma.plots.peak_power import ccdf_figure

from support import succeed

USED = np.array([*range(-53, -1), *range(2, 54)])


@pytest.fixture(scope="module")
def found():
    return peak_power("nlcb1", [0, 6, 9, 60], smoothness=3)


def plain_aclr_db(backoff_db, p):
    """Of a Gaussian signal on the used carriers behind Rapp's amplifier, with 4000 lines for each carrier."""
    rng, size = np.random.default_rng(1), 4 * 128 * 4000
    carrier = np.rint(np.fft.fftfreq(size) * 4 * 128)
    x = np.fft.ifft(np.isin(carrier, USED) * (rng.standard_normal(size) + 1j * rng.standard_normal(size)))
    drive = np.abs(x) ** 2 / np.mean(np.abs(x) ** 2) / 10 ** (backoff_db / 10)
    spectrum = np.abs(np.fft.fft(x / (1 + drive**p) ** (0.5 / p))) ** 2
    return 10 * np.log10(spectrum[abs(carrier) <= 53].sum() / spectrum[abs(carrier - 128) <= 53].sum())


def test_below_the_clipping_the_waveform_is_as_good_as_gaussian(found):
    assert found.papr_db == pytest.approx(10 * np.log10(np.log(1e4)), abs=0.15)
    samples, symbols = gaussian_ccdfs()
    below = LEVELS_DB < 9
    assert found.sample_ccdf[below] == pytest.approx(samples[below], rel=0.15)
    assert found.symbol_ccdf[below] == pytest.approx(symbols[below], rel=0.15)
    assert 0 < found.symbol_ccdf[LEVELS_DB == 10.5] < 0.7 * symbols[LEVELS_DB == 10.5]  # clipped, and grown again


def test_the_closed_forms_are_those_of_gaussian_carriers(rng):
    bins = np.zeros((8000, 4 * 128), complex)
    bins[:, USED] = rng.standard_normal((8000, 2 * len(USED))).view(complex)
    power = np.abs(np.fft.ifft(bins)) ** 2
    power /= power.mean()
    for level in (700, 800, 900):
        above = power > 10 ** (level / 1000)
        assert ccdf(power.ravel())[level] == above.mean()
        assert [one[level] for one in gaussian_ccdfs()] == pytest.approx([above.mean(), above.any(1).mean()], rel=0.1)


def test_the_leakage_is_that_of_a_plain_model_and_comes_from_the_amplifier_alone(found):
    for backoff_db in (0, 6, 9):
        assert found.aclr_db[backoff_db] == pytest.approx(plain_aclr_db(backoff_db, 3), abs=0.4)
    assert found.aclr_db[60] > 90


def test_the_worse_neighbour_counts_and_the_gap_between_channels_does_not():
    tones = {0.1: 1, -0.5: 0.3, -0.9: 0.01, 1.3: 0.003}
    x = sum(size * np.exp(2j * np.pi * f / 4 * np.arange(20000)) for f, size in tones.items())
    assert aclr_db(x) == pytest.approx(40, abs=0.01)


def test_the_waveform_carries_the_codebook_s_points_from_a_symbol_s_first_sample(rng):
    book = nlscma.load_codebook("nlcb4")  # 64-QAM, whose signs change nothing
    symbols = waveform(book, rng).reshape(-1, 4 * 144)[:20, 4 * 8 : -4 * 8]
    cells = np.fft.fft(symbols)[:, USED] * np.exp(2j * np.pi * USED * 8 / 128) / 512 * np.sqrt(104 * 42)
    misses = np.maximum(abs(cells.real % 2 - 1), abs(cells.imag % 2 - 1))
    assert np.mean(misses < 0.25) == pytest.approx(96 / 104, abs=0.01)  # the rest are pilots


def test_no_two_curves_look_alike_in_grey():
    lines = ccdf_figure(LEVELS_DB, dict.fromkeys("abcde", gaussian_ccdfs()), gaussian_ccdfs(), 10).axes[0].lines[:6]
    assert len({line.get_marker() for line in lines}) == len({str(line._unscaled_dash_pattern) for line in lines}) == 6


def test_kpi_gives_the_waveform_beside_its_other_keys(command, found, tmp_path):
    plain = json.loads(command("kpi", "nlcb1", "--json").stdout)
    options = "--amplifier-backoff", "9dB", "0,6", "--smoothness", 3, "--ccdf", tmp_path / "a.svg"
    record = json.loads(command("kpi", "nlcb1", "--json", *options).stdout)
    figures = record.pop("waveform")
    assert record == plain and figures["papr_db"] == found.papr_db
    assert figures["aclr_db"] == pytest.approx([found.aclr_db[one] for one in (9, 0, 6)], abs=0.01)
    assert "Gaussian, closed form" in (tmp_path / "a.svg").read_text()
    assert "ACLR at 6 dB back-off" in command("kpi", "nlcb1", "--waveform").stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--amplifier-backoff nan", "back-off in dB must be"),
        ("--smoothness 0", "smoothness must be"),
        ("--ccdf b.txt", "a plot is saved as"),
        ("--ccdf a.png", "a.png"),
    ],
)
def test_kpi_refuses_before_it_writes(command, tmp_path, options, cause):
    command("kpi", "nlcb1", "--plot", "a.png", *options.split(), error=cause)
    assert not (tmp_path / "a.png").exists()


def test_plain_kpi_says_what_the_table_s_figure_is_not_and_loads_no_compiler():
    program = (
        "import sys; from gnuradio.nlscma.cli import main; main(['kpi', 'nlcb1']); assert 'numba' not in sys.modules"
    )
    assert "not what an amplifier meets" in succeed(sys.executable, "-c", program).stdout
