"""Rate conversion, and telling what a radio hears."""

import math
import os
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from gnuradio import nlscma
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.phy.rates import Downconverter, Upconverter, offset_for
from gnuradio.nlscma.radios.level import Level, LevelWatch
from gnuradio.nlscma.radios.usrp import preferred_rate
from gnuradio.nlscma.recordings import open_recording

from support import HAS_GNU_RADIO, gaussian

RATES = [(2, 8), (2, 2.4), (8, 10), (8, 25 / 3), (2, 2.048), (2.5, 2.4), (0.25, 8)]


def whole(converter, x):
    return np.concatenate([converter.convert(x), converter.flush()])


@pytest.fixture(scope="module")
def frames():
    rng, modem = np.random.default_rng(1), nlscma.OfdmTransmitter("opt-coded")
    return np.concatenate([modem.frame([rng.bytes(200) for _ in range(6)]) for _ in range(6)])


@pytest.mark.parametrize("kind", [Upconverter, Downconverter])
@pytest.mark.parametrize(("rate", "radio_rate"), RATES)
def test_tones_come_out_as_the_closed_form_says(kind, rate, radio_rate):
    offset = 0.8 * (radio_rate - 0.9 * rate) / 2 * (radio_rate > 2 * rate) - 0.001 * rate  # between bins
    converter, tones = kind(rate, radio_rate, offset), rate * np.array([-0.39, 0.013, 0.3])
    ends = [(rate, 0), (radio_rate, offset)][:: 1 if kind is Upconverter else -1]

    def wave(end, count, delay=0.0):
        t = np.arange(count) / end[0]
        return 0.2 * np.exp(2j * np.pi * end[1] * t) * np.exp(2j * np.pi * np.outer(t - delay, tones)).sum(axis=1)

    y = converter.convert(wave(ends[0], int(4000 * ends[0][0] / rate)).astype(np.complex64))
    got, wanted = y[len(y) // 10 :], wave(ends[1], len(y), converter.lag / rate)[len(y) // 10 :]
    assert np.abs(got - wanted * np.exp(1j * np.angle(np.vdot(wanted, got)))).max() < 2e-3  # a mixer has any phase


@given(st.sampled_from(RATES[:5]), st.booleans(), st.lists(st.integers(0, 6000), max_size=6))
def test_any_chunking_gives_the_same_samples_at_once(rates, up, cuts):
    x, kind = 0.2 * gaussian(np.random.default_rng(0), 6000), Upconverter if up else Downconverter
    one, other = (kind(*rates, offset_for(*rates)) for _ in range(2))
    parts = [other.convert(part) for part in np.split(x, sorted(cuts))]
    assert np.cumsum([*map(len, parts)]).tolist() == [math.ceil(n * one.ratio) for n in [*sorted(cuts), 6000]]
    np.testing.assert_allclose(np.concatenate(parts), one.convert(x), atol=1e-3)


@pytest.mark.parametrize(("rate", "radio_rate"), [(2, 8), (2, 2.4), (8, 10)])
def test_the_signal_is_40_db_down_beyond_0_55_and_never_wraps(frames, rate, radio_rate):
    offset = offset_for(rate, radio_rate)
    y = whole(Upconverter(rate, radio_rate, offset), frames)
    f, power = signal.welch(y, radio_rate, "blackmanharris", 1024, detrend=False, return_onesided=False)
    distance = np.abs(f - offset) / rate
    assert power[distance >= 0.55].max() < 1e-4 * power[distance < 0.4].mean()
    assert np.abs(whole(Upconverter(rate, radio_rate, offset), 4 * frames).view(np.float32)).max() < 1


@pytest.mark.parametrize("carrier", [0, 0.03])
def test_the_conversions_cost_under_0_2_db(frames, rng, carrier):
    """The same noise is added at the modem's rate, or is raised by SciPy and added at the radio's, with a large DC."""

    def snr_db(x):
        modem = nlscma.OfdmReceiver()
        heard = modem.feed(x) + modem.flush()
        assert sum(len(frame.packets) for frame in heard) == 36
        return np.mean([frame.snr_db for frame in heard])

    def turned(x, ratio):
        return x * np.exp(2j * np.pi * carrier / ratio * np.arange(len(x)))

    up, beside = Upconverter(2, 8, 1.25), Downconverter(2, 8, 1.25)
    sent = turned(whole(up, frames), 4)[4 * up.lag :][: 4 * len(frames)]
    noise = 0.25 * 10 ** (-15 / 20) * gaussian(rng, len(frames))
    raised = signal.resample(noise, len(sent)) * np.exp(2j * np.pi * 1.25 / 8 * np.arange(len(sent)))
    converted = snr_db(whole(beside, (sent + raised + 0.5).astype(np.complex64)))
    assert converted == pytest.approx(snr_db(turned(frames, 1) + noise), abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((8e6, 2.4e6), "does not fit"), ((1, 1e9), "1000 times"), ((2, 8, 3.2), "from the centre"), ((0, 1), "modem's")],
)
def test_what_cannot_be_converted_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Downconverter(*arguments)


@given(st.sampled_from([100e6, 184.32e6, 200e6]), st.floats(0.2e6, 25e6))
def test_a_usrp_with_a_fixed_clock_runs_both_half_band_filters(clock, rate):
    decimation = clock / preferred_rate(rate, clock)
    assert decimation == pytest.approx(4 * round(decimation / 4), abs=1e-5)
    assert decimation <= min(512, clock / rate) + 1e-5


def test_a_usrp_s_rate_is_the_modem_s_or_leaves_headroom():
    n210 = {1e6: 1e6, 1.5e6: 100e6 / 48, 2e6: 2.5e6, 5e6: 5e6, 8e6: 12.5e6, 10e6: 12.5e6, 25e6: 25e6}
    assert {rate: preferred_rate(rate, 100e6) for rate in n210} == n210
    assert [preferred_rate(rate, 200e6) for rate in (8e6, 100e6)] == [10e6, 100e6]  # an X310
    assert preferred_rate(8e6, 16e6) == 8e6  # a B2xx
    assert [preferred_rate(8e6, 16e6, sends=True), preferred_rate(2.5e6, 100e6, sends=True)] == [9.6e6, 3.125e6]


@pytest.mark.parametrize(
    ("make", "heard"),
    [
        (lambda noise, n: 0 * noise, "nothing at all"),
        (lambda noise, n: 0.01 * noise + 0.2, "nothing but noise"),
        (lambda noise, n: np.clip(noise.view(np.float32), -1, 1).view(np.complex64), "overload"),
        (lambda noise, n: 0.01 * noise + 0.01 * np.exp(1j * n), "not ours"),
        (lambda noise, n: 0.01 * noise * (1 + 3 * (n % 50_000 < 2000)), "not ours"),
        (lambda noise, n: 0.1 * noise, "not ours"),
    ],
)
def test_what_is_heard_instead_of_frames(rng, make, heard):
    level, x = Level(), make(gaussian(rng, 2**17), np.arange(2**17)).astype(np.complex64)
    for part in np.split(x, 2):
        level.add(part, part)
    assert heard in level.heard()
    assert level.dbfs == pytest.approx(10 * np.log10(max(x.var(), 1e-12)), abs=0.5)


def test_a_slow_start_is_no_silent_radio_but_a_stall_is(rng, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("gnuradio.nlscma.radios.level.time", clock)
    watch, x, counts = LevelWatch(), gaussian(rng, 1000).astype(np.complex64), []
    for clock.now, part in (20, x), (22, x[:0]), (24, x[:0]):
        watch.add(part, part)
        counts.append(watch.recent.samples)
    assert counts == [1000, 1000, 0]


@pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
@pytest.mark.parametrize("chunk", [999, 10**7])
def test_the_blocks_keep_bursts_whole_and_the_last_one_arrives(chunk):
    from gnuradio import blocks, gr, pdu

    top, transmitter, receiver = gr.top_block(), nlscma.ofdm_transmitter(), nlscma.ofdm_receiver(user=1)
    bursts, heard, cut = (
        pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len"),
        *(blocks.message_debug() for _ in "ab"),
    )
    up, samples = nlscma.upconverter(2e6, 7e6, 1.25e6), blocks.vector_sink_c()
    top.connect(transmitter, up, nlscma.downconverter(2e6, 7e6, 1.25e6), receiver)
    top.connect(up, bursts)
    top.connect(up, samples)
    top.msg_connect(bursts, "pdus", cut, "store")
    top.msg_connect(receiver, "pdu", heard, "store")
    for size in (1, 100, 33):
        transmitter.send(1, bytes(size))
    transmitter.finish()
    up.set_max_noutput_items(chunk)
    top.run()
    assert (heard.num_messages(), cut.num_messages()) == (3, 3)
    edges = [(tag.offset, tag.offset + int(str(tag.value))) for tag in samples.tags() if str(tag.key) == "packet_len"]
    assert [0, *(end for _, end in edges)] == [*(start for start, _ in edges), len(samples.data())]


@pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 3000)), min_size=1, max_size=8), st.integers(200, 20000))
def test_bursts_and_the_samples_between_them_convert_alike_in_any_chunks(stretches, chunk):
    import pmt

    from gnuradio import blocks, gr

    converter, rng = Upconverter(2, 5), np.random.default_rng(0)
    given_parts, padded, tags, wanted = [], [], [], []
    for gap, length in stretches:
        x = gaussian(rng, gap + length).astype(np.complex64) / 8
        at, start = (sum(map(len, parts)) + gap for parts in (given_parts, padded))
        tags.append(gr.tag_utils.python_to_tag((at, pmt.intern("packet_len"), pmt.from_long(length), pmt.PMT_F)))
        first, end = (math.ceil(2.5 * place) for place in (start, start + length + converter.lag))
        wanted.append((first, end - first))
        given_parts.append(x)
        padded.append(np.pad(x, (0, converter.lag)))
    top, up, sink = gr.top_block(), nlscma.upconverter(2, 5), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.concatenate(given_parts), tags=tags), up, sink)
    top.run(chunk)
    assert [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()] == wanted
    np.testing.assert_allclose(sink.data(), converter.convert(np.concatenate(padded)), atol=2e-3)


def test_a_recording_at_another_rate_plays_with_no_flag_and_a_foreign_one_with_its_rates(command, tmp_path, rng):
    (tmp_path / "a").write_bytes(rng.bytes(2000))
    rates = "--rate", "2MS/s", "--radio-rate", "8M"
    command("tx", "a", "--recording", "x", *rates, "--freq", "2.4GHz", "--format", "ci8")
    command("rx", "--recording", "x.sigmf-meta", "--out", "got")
    # As gqrx would have it: 1.5 MHz off centre, with the rate and the frequency in the name.
    x = np.fromfile(tmp_path / "x.sigmf-data", np.int8).astype(np.float32).view(np.complex64) / 128
    name = "gqrx_20240101_120000_2398500000_8000000_fc.raw"
    (x * np.exp(2j * np.pi * 1.5 / 8 * np.arange(len(x)))).astype(np.complex64).tofile(tmp_path / name)
    command("rx", "--recording", name, "--out", "got", "--rate", "2M", "--freq", "2.4G")
    assert [path.read_bytes() for path in (tmp_path / "got").iterdir()] == [(tmp_path / "a").read_bytes()] * 2
    command("rx", "--recording", name, "--out", "got", error="energy that is not ours")
    np.rint(127 * x.view(np.float32) + 127.5).astype(np.uint8).tofile(tmp_path / "r.bin")
    command("rx", "--recording", "r.bin", "--format", "ci8", *rates, "--out", "got", error="give --format cu8")


def test_a_pipe_is_recorded_until_the_disk_is_full_and_still_received(tmp_path, rng, monkeypatch, capsys):
    (tmp_path / "a").write_bytes(rng.bytes(20_000))
    monkeypatch.chdir(tmp_path)
    rates = ["--rate", "2M", "--radio-rate", "2.4M", "--format", "ci8"]
    assert main(["tx", "a", "--recording", "x", *rates]) == 0
    os.mkfifo("pipe")
    room = iter([2**30] * 3)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=next(room, 0)))
    with subprocess.Popen(["cp", "x.sigmf-data", "pipe"]):
        assert main(["rx", "--recording", "pipe", *rates, "--record", "heard", "--out", "got"]) == 1
    assert "the disk is full" in capsys.readouterr().err
    assert (tmp_path / "got" / "a").read_bytes() == (tmp_path / "a").read_bytes()
    heard = open_recording(tmp_path / "heard.sigmf-meta")
    assert (heard.rate, heard.damage) == (2e6, None) and heard.samples > 0
