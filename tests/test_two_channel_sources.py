"""Two antennas from an array, a recording, a pipe and a scripted radio, to frames, files and the status line."""

import json
import re
from contextlib import contextmanager
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.phy import rates
from gnuradio.nlscma.radios import Overflow, Radio, usrp_pair
from gnuradio.nlscma.testbed import source
from gnuradio.nlscma.testbed.signal_watch import SignalWatch

from air import send
from support import gaussian

SILENCE = np.zeros(2000, np.complex64)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_turn(rng):
    """Four frames' PDUs, and samples [2, n] in which antenna 0 hears the even frames, and antenna 1 the odd."""
    pdus, frames = send(rng, 4, size=100)
    heard = [np.outer(np.eye(2)[number % 2], np.concatenate([SILENCE, frame])) for number, frame in enumerate(frames)]
    samples = np.hstack([*heard, [SILENCE, SILENCE]])
    return pdus, (samples + 0.005 * gaussian(rng, *samples.shape)).astype(np.complex64)


def record(name, samples, rate=2e6):
    with nlscma.write_recording(name, rate, 915e6, modem_rate=2e6, channels=len(np.atleast_2d(samples))) as writer:
        writer.write(samples)


def packets(*arguments, **options):
    return [frame.packets for frame in nlscma.receive(*arguments, **options)]


def test_two_channels_need_no_flag_and_each_can_be_had_alone(in_turn):
    pdus, samples = in_turn
    record("two", samples)
    record("three", samples[[1, 1, 0]])
    samples.T.tofile("bare.cf32")
    assert packets(samples) == packets("two") == packets("three:2,0") == packets("bare.cf32", antennas=2) == pdus
    assert packets(samples, antennas=1) == packets("two", antennas=1) == packets("two:0") == pdus[::2]
    assert packets("two:1") == packets("three", antennas=2) == pdus[1::2]


def test_a_radio_s_rate_offset_and_overflows_reach_both_antennas_and_the_recording(in_turn, monkeypatch):
    pdus, samples = in_turn
    wide = np.stack([rates.Upconverter(2e6, 5e6, 1.25e6).convert(row) for row in samples])
    cut = 10 * (wide.shape[1] * 4 // 100)  # inside the second frame
    script = [wide[:, :0], wide[:, :777], wide[:, 777:cut], Overflow(500), wide[:, cut + 500 :]]

    @contextmanager
    def open_radio(radio, sends):
        assert (radio.antennas, radio.gains, sends) == (2, (20, 20), False)
        yield SimpleNamespace(radio_rate=5e6, offset=1.25e6)

    monkeypatch.setattr(source, "open_radio", open_radio)
    monkeypatch.setattr(source, "receiving", contextmanager(lambda _: iter([iter(script)])))
    live = list(nlscma.receive(Radio("usrp", 915e6, 2e6, gain=20), antennas=2, record="heard"))
    assert [frame.packets for frame in live if frame.packets in pdus] == [pdus[0], pdus[2], pdus[3]]

    recording = nlscma.open_recording("heard")
    assert (recording.channels, recording.rate, recording.gaps) == (2, 2e6, [(cut * 2 // 5, 200)])
    assert packets(recording) == [frame.packets for frame in live]


@given(st.lists(st.integers(0, 5000), max_size=6), st.sampled_from([(1, 0), (1.2, 0), (2.5, 0.625), (12.5 / 8, 0)]))
def test_the_antennas_are_converted_as_each_would_be_alone(cuts, band):
    samples = gaussian(np.random.default_rng(0), 2, 5000)
    both = rates.Downconverter(1, *band, antennas=2)
    parts = [both.convert(samples[:, start:end]) for start, end in pairwise([0, *sorted(cuts), None])]
    for row, converted in zip(samples, np.hstack([*parts, both.flush()]), strict=True):
        alone = rates.Downconverter(1, *band)
        np.testing.assert_allclose(converted, np.concatenate([alone.convert(row), alone.flush()]), atol=2e-3)


@pytest.mark.slow
def test_rx_reads_two_channels_from_a_pipe_records_them_and_tells_of_each_antenna(command, tmp_path, rng):
    (tmp_path / "note").write_bytes(content := rng.bytes(500))
    nlscma.send_files(["note"], "sent", rate=2e6, repeat=1)
    x = nlscma.open_recording("sent").read()
    # The frames are 12 dB under full scale, so the antennas have 28 and 22 dB, and 29 dB together.
    (np.outer([1, 0.5j], x) + 0.01 * gaussian(rng, 2, len(x))).astype(np.complex64).T.tofile("bare")
    line = "rx", "--recording", "-", "--format", "cf32", "--rate", "2M", "--antennas", 2, "--record", "heard"
    with open("bare") as pipe:
        command(*line, "--out", "got", stdin=pipe)
    said = command("rx", "--recording", "heard", "--out", "again", "--log", "log").stdout
    assert (tmp_path / "got" / "note").read_bytes() == (tmp_path / "again" / "note").read_bytes() == content
    snrs = re.search(r"SNR (\S+) dB \((\S+) and (\S+) alone\)", said).groups()
    assert [*map(float, snrs)] == pytest.approx([29, 28, 22], abs=0.7)
    logged = json.loads((tmp_path / "log").read_text().splitlines()[-1])
    assert [logged[f"antenna{antenna}_snr_db"] for antenna in (0, 1)] == pytest.approx([28, 22], abs=0.7)
    first, second = map(int, re.search(r"levels (\S+) and (\S+) dBFS", said).groups())
    assert first - second == pytest.approx(6, abs=1)


def test_the_summary_has_the_link_s_snr_though_the_recording_ends_in_mid_frame(command, in_turn):
    record("cut", in_turn[1][:, : -len(SILENCE) - 2500])
    said = command("rx", "--recording", "cut", "--out", "got", error="not files").stdout
    assert "18 packets, 6 lost" in said
    assert float(re.search(r"SNR (\S+) dB", said)[1]) == pytest.approx(34, abs=1)  # -12 dBFS over -46


def test_the_status_names_the_antenna_that_clips_or_hears_nothing(rng):
    noise = 0.01 * gaussian(rng, 20_000)
    clipped = (100 * noise).view(np.float32).clip(-1, 1).view(np.complex64)

    def watching(*rows):
        watch = SignalWatch(2e6, antennas=2)
        watch.add_samples(np.stack(rows), np.stack(rows))
        return watch

    assert SignalWatch(2e6, antennas=2).now() == "no samples; no frames: the radio gives no samples"
    assert watching(noise, noise / 10).now() == "levels -40 and -60 dBFS; no frames: nothing but noise"
    assert watching(noise, 0 * noise).heard() == "on antenna 0, nothing but noise; on antenna 1, nothing at all"
    assert watching(noise, clipped).overall() == "levels -40 and -1 dBFS, CLIPPING on antenna 1"
    assert watching(clipped, clipped).overall().endswith("CLIPPING on both")
    assert watching(1e4 * noise, clipped).level.loudest.clipping


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--radio hackrf --antennas 2", "the HackRF has one receive channel, and --antennas 2 needs two"),
        ("--radio rtlsdr --rate 2M --antennas 2", "the RTL-SDR has one receive channel"),
        ("--radio pluto --antennas 2", "the Pluto has one receive channel"),
        ("--radio usrp --antennas 3", "--antennas must be a whole number from 1 to 2, not 3"),
        ("--radio usrp --gain 30,36", "--gain has 2 values and --antennas is 1"),
        ("--radio usrp --antennas 2 --antenna A,B,C", "--antenna has 3 values and --antennas is 2"),
        ("--recording two --antennas 0", "--antennas must be a whole number from 1 to 2, not 0"),
        ("--recording one --antennas 2", "the recording one has one channel, and --antennas 2 needs 2"),
        ("--recording three", "has 3 channels, and the receiver takes 2 at most: choose them, as in three:0,1"),
        ("--recording two --antenna 1", "FILE:1 the second"),
        ("--recording two:1 --log two.sigmf-meta --force", "is an input"),
        ("--recording both.sigmf-collection --log one.sigmf-data --force", "is an input"),
        ("--recording one.sigmf-data --format cf32 --antennas 2", "two antennas' samples take turns"),
    ],
)
def test_a_mistake_is_named_before_any_radio_is_opened(command, tmp_path, rng, monkeypatch, line, cause):
    monkeypatch.delattr(source, "open_radio")
    for name, channels in (("one", 1), ("other", 1), ("two", 2), ("three", 3)):
        record(name, 0.01 * gaussian(rng, channels, 1000))
    (tmp_path / "both.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": [["one"], ["other"]]}}))
    command("rx", "--out", "got", "--freq", "915M", *line.split(), error=cause)


def test_samples_in_columns_and_a_transmitter_with_two_antennas_are_refused(rng):
    with pytest.raises(ValueError, match=r"a row for each antenna, not the shape \[50, 2\]"):
        nlscma.receive(gaussian(rng, 50, 2))
    with pytest.raises(ValueError, match="a transmitter sends on one"):
        Radio("usrp", 915e6, antennas=2).check_can_send()


@given(st.floats(6e4, 30.72e6))
def test_a_b210_s_clock_is_the_one_that_uhd_would_end_on(rate):
    times = 2 ** int(np.log2(30.72e6 / rate))  # as get_auto_tick_rate has it, in ad936x_manager.cpp
    assert usrp_pair.b210_clock(rate) == (rate if times == 2 else times * rate)


@pytest.mark.parametrize(
    ("arguments", "added"),
    [
        ("", "num_recv_frames=128"),
        ("type=b200,serial=1f", ",num_recv_frames=128"),
        ("num_recv_frames=32", ""),
        ("addr0=192.0.2.1,addr1=192.0.2.2", ""),
        ("type=x300", ""),
    ],
)
def test_only_a_usrp_that_may_be_on_usb_gets_a_deeper_queue(arguments, added):
    assert usrp_pair.device_arguments(Radio(f"usrp:{arguments}", 915e6, antennas=2)) == arguments + added
