"""`nlscma.emulate` and its command. test_room.py has the rooms, interferers and faults themselves."""

import json
import os
import subprocess
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.cli import main

from support import gaussian

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NEED_A_RATE = ["--frequency-offset 50k", "--phase-noise 9", "--gain-step 6:2ms", "--tone 1k", "--bursts 1ms:2ms"]
NEED_A_RATE += ["--wideband 0:1k:2k", "--replay in"]


@pytest.fixture(scope="module")
def sent():
    return nlscma.send_test(codebooks="nlcb1", frames=4, backoff_db=[0, 10]).samples


@pytest.fixture
def here(tmp_path, monkeypatch, sent):
    """A folder with the test frames in the recording `in`."""
    monkeypatch.chdir(tmp_path)
    with nlscma.write_recording(tmp_path / "in", 8e6, 915e6, modem_rate=8e6) as writer:
        writer.write(sent)
    return tmp_path


def measured_snr(source, **options):
    points = nlscma.measure(source, compare=False, **options)
    assert (points.frames_heard, points.frames_missed) == (4, 0)
    return np.mean([point.record()["snr_db"] for point in points])


def samples_of(path):
    return np.concatenate(list(nlscma.open_recording(path).chunks()))


def notes_of(path):
    return json.loads(path.with_suffix(".sigmf-meta").read_text())["global"]["nlscma:settings"]["emulate"]


@settings(max_examples=8)
@given(st.floats(-12, 12), st.floats(3, 35), st.integers(0, 400_000))
def test_the_snr_holds_at_any_level_with_silence_and_back_off(sent, exponent, snr_db, silence):
    level = 10**exponent
    x = np.pad(sent, silence) * np.float32(level)
    y = nlscma.emulate(x, snr_db=snr_db)
    noise = np.mean(np.abs((y - x) / level) ** 2)
    assert 10 * np.log10(1 / 16 / noise) == pytest.approx(snr_db, abs=0.1)  # the transmitter's full power is 1/16
    assert measured_snr(y) == pytest.approx(snr_db, abs=0.2)


@pytest.mark.parametrize(
    ("radio_rate", "datatype", "snr_db"), [(2e6, "ci8", 30), (2.4e6, "ci8", 1), (8e6, "ci16_le", 12), (5e6, "cf32", 20)]
)
def test_the_snr_holds_at_another_rate_and_integers_do_not_clip(tmp_path, radio_rate, datatype, snr_db):
    nlscma.send_test(tmp_path / "a", frames=4, rate=2e6, radio_rate=radio_rate, datatype=datatype)
    nlscma.emulate(tmp_path / "a", tmp_path / "b", snr_db=snr_db, out_datatype=datatype)
    assert measured_snr(tmp_path / "b") == pytest.approx(snr_db, abs=0.2)
    out = nlscma.open_recording(tmp_path / "b")
    assert (out.rate, out.modem_rate) == (radio_rate, 2e6)
    if datatype != "cf32":
        assert 0.9 < np.abs(samples_of(tmp_path / "b").view(np.float32)).max() < 0.98


@pytest.mark.parametrize("level", [1e-5, 2048])
def test_floats_of_any_scale_fit_an_adc_and_integers(tmp_path, sent, level):
    nlscma.emulate(sent * level, tmp_path / "a", snr_db=15, adc_bits=8, out_datatype="ci8")
    assert measured_snr(tmp_path / "a") == pytest.approx(15, abs=0.2)
    assert notes_of(tmp_path / "a")["gain_db"] == pytest.approx(-20 * np.log10(level), abs=0.05)


def test_noise_that_is_there_already_counts_even_if_it_had_the_same_seed(sent):
    noisy = nlscma.emulate(sent, snr_db=18)
    assert measured_snr(nlscma.emulate(noisy, snr_db=15)) == pytest.approx(15, abs=0.2)
    with pytest.warns(UserWarning, match=r"the SNR will be 1(7\.9|8\.\d) dB, not 25"):
        np.testing.assert_allclose(nlscma.emulate(noisy, snr_db=25), noisy, atol=1e-6)


def test_another_signal_is_taken_while_it_is_on_the_air(rng):
    x = np.concatenate([np.zeros(200_000), 3 * gaussian(rng, 50_000), np.full(10, np.nan)])
    with pytest.warns(UserWarning, match="no frame was found|NaN") as caught:
        y = nlscma.emulate(x, snr_db=10)
    assert any("strongest stretches" in str(warning.message) for warning in caught)
    assert np.mean(np.abs(y[:200_000]) ** 2) == pytest.approx(0.9, rel=0.03) and np.isfinite(y).all()


def test_the_flags_are_the_keywords_in_hertz_and_seconds_and_are_noted(here, sent, rng):
    other = gaussian(rng, 500)
    other.tofile("other.cf32")
    faults = "--amplifier-backoff 9 --smoothness 3 --taps 1,0.3j --clock-ppm 20 --frequency-offset -40k --phase-noise 8"
    faults += " --gain-step 3:2ms --iq-gain 0.3 --iq-phase 1 --dc -10 --iq-swap --adc-bits 10"
    interference = "--tone -1M:-10 --bursts 30us:3ms:10:0:2M --replay other.cf32 --replay-rate 8M --replay-period 1ms"
    assert main(f"emulate in out --snr 20 --room car --seed 5 {faults} {interference}".split()) == 0
    keywords = {"backoff_db": 9, "smoothness": 3, "clock_ppm": 20, "frequency_offset": -0.005, "phase_noise": 1e-6}
    keywords |= {"gain_step_db": 3, "gain_step_interval": 16_000, "iq_gain_db": 0.3, "iq_phase_deg": 1, "dc_dbc": -10}
    keywords |= {"iq_swap": True, "adc_bits": 10, "snr_db": 20}
    interferers = [nlscma.Tone(-0.125, -10), nlscma.Bursts(240, 24_000, 10, (0, 0.25)), nlscma.Replay(other, 8000)]

    def emulated(seed):
        room = nlscma.room("car", 8e6, 915e6)
        return nlscma.emulate(sent, room=room, seed=seed, taps=[1, 0.3j], interference=interferers, **keywords)

    np.testing.assert_array_equal(samples_of("out"), emulated(5))
    assert np.abs(emulated(6) - emulated(5)).mean() > 0.1
    notes = notes_of(here / "out")
    assert {key: notes[key] for key in keywords} == keywords
    assert (notes["room"], notes["seed"], notes["taps"]) == ("car", 5, [[1, 0], [0, 0.3]])
    assert [source["kind"] for source in notes["interference"]] == ["Tone", "Bursts", "Replay"]
    assert nlscma.open_recording("out").frequency == 915e6


def test_a_pipe_gives_what_its_file_does_and_gaps_are_kept(here, sent):
    os.mkfifo("pipe")
    with subprocess.Popen(["cp", "in.sigmf-data", "pipe"]):
        assert main(["emulate", "pipe", "piped", "--format", "cf32", "--snr", "9"]) == 0
    np.testing.assert_array_equal(samples_of("piped"), nlscma.emulate(sent, snr_db=9))
    assert not list(here.glob(".*"))

    with nlscma.write_recording(here / "holes", 8e6, None) as writer:
        for part, lost in ((sent[:5000], 77), (sent[5077:], None), (sent, 0)):
            writer.write(part)
            writer.mark_gap(lost)
    nlscma.emulate("holes", "out", snr_db=9)
    assert nlscma.open_recording("out").gaps == [(5000, 77), (len(sent) - 77, None)]


def test_bare_samples_need_no_rate_for_what_has_none_and_no_guess_is_stored(here, sent, command):
    sent.tofile("bare.cf32")
    line = "emulate", "bare.cf32", "--snr", "9"
    said = command(*line, "out", "--taps", "1,0.3", "--clock-ppm", "20", "--wideband", "-20").stdout
    assert "samples of cf32_le, cable, SNR 9 dB" in said
    out = nlscma.open_recording("out")
    assert (out.rate, out.modem_rate, out.frequency) == (None, None, None)

    command(*line, "slow", "--rate", "2M", "--room", "car", "--frequency-offset", "50k")
    out = nlscma.open_recording("slow")
    assert (out.rate, out.frequency, notes_of(here / "slow")["frequency_offset"]) == (2e6, None, 0.025)


@pytest.mark.parametrize(
    "keyword",
    [
        {"smoothness": 3},
        {"gain_step_interval": 99},
        {"direction_deg": 9},
        {"interference_direction_deg": 9},
        {"interference_echoes": True},
        {"frequency": 1e9},
    ],
)
def test_a_keyword_that_cannot_act_is_named(sent, keyword):
    with pytest.warns(UserWarning, match=f"`{next(iter(keyword))}=` is ignored"):
        nlscma.emulate(sent, snr_db=9, **keyword)


def test_memory_does_not_grow_with_the_recording(here, sent):
    peaks = []
    for copies in (14, 32):  # both outlast the first buffer of the receiver that finds the level
        np.tile(sent, copies).tofile("long.cf32")
        tracemalloc.start()
        nlscma.emulate("long.cf32", "out", snr_db=9, out_datatype="ci8", overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 6 * sent.nbytes


@pytest.mark.parametrize("function", ["emulate", "send_test"])
@pytest.mark.slow
def test_an_array_that_is_returned_is_held_once(sent, function):
    sizes = []
    for copies in (40, 80):
        long = np.tile(sent, copies)
        tracemalloc.start()
        if function == "emulate":
            samples = nlscma.emulate(long, snr_db=9, clock_ppm=-1000, antennas=2)
        else:
            samples = nlscma.send_test(codebooks="nlcb1", frames=4 * copies).samples
        sizes.append((tracemalloc.get_traced_memory()[1], samples.nbytes))
        tracemalloc.stop()
    more_peak, more_samples = np.subtract(sizes[1], sizes[0])
    assert more_peak < 1.3 * more_samples


def test_a_rate_of_0_is_refused_and_not_taken_for_none(here):
    with pytest.raises(ValueError, match="the sample rate"):
        nlscma.open_recording("in.sigmf-meta", rate=0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in in --force", "is an input"),
        ("zeros.cf32 in", "already exists; choose another name, or pass --force"),
        ("zeros.cf32 in --force --rate 8M --replay in", "is an input"),
        ("zeros.cf32 out", "only silence"),
        ("in out --replay in.bin", "--replay-format"),
        ("in out --replay-level 3", "--replay-level is for --replay"),
        ("zeros.cf32 out --room car", "--room car depends on the sample rate, and the samples state none: give --rate"),
        *((f"zeros.cf32 out {flag}", "give --rate") for flag in NEED_A_RATE),
        ("in out --replay zeros.cf32", "give --replay-rate"),
        ("in out --taps 0,0", "not all 0"),
        ("in out --tone 5M", "--tone in Hz"),
        ("in out --bursts 2ms:1ms", "no less than its length"),
        ("in out --bursts 1ms:2ms:0:1M", "both edges"),
        ("in out --out-format cu8", "format to write"),
        ("in.bin out --format ci8", "look like cf32_le, not ci8; give --format cf32_le"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(here, sent, capsys, line, cause):
    np.zeros(999, np.complex64).tofile("zeros.cf32")
    sent.tofile("in.bin")
    before = {path: path.stat().st_mtime_ns for path in here.iterdir()}
    assert main(["emulate", "--snr", "9", *line.split()]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in here.iterdir()} == before
