"""The receiver with two antennas, against closed forms and against each antenna alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Emulator, Fading, Impairments, Multipath
from gnuradio.nlscma.link.pipeline import Pipeline
from gnuradio.nlscma.phy import numerology
from gnuradio.nlscma.phy.downlink import layout
from gnuradio.nlscma.phy.downlink.demodulator import demodulate
from gnuradio.nlscma.phy.downlink.sync import joint_search, search
from gnuradio.nlscma.phy.downlink.sync.synchroniser import ZEROS, Synchroniser

from air import send
from support import HAS_GNU_RADIO, gaussian

LEAD, SYMBOLS = 777, 224
LENGTH = layout.frame_length(SYMBOLS)
RADIOS = {"clock_ppm": 40, "frequency_offset": 0.0125, "dc_dbc": -5}
USED_SHARE = len(numerology.CARRIERS) / numerology.SIZE


@cache
def sent():
    """One frame's points, of power 1, and its samples."""
    book = nlscma.load_codebook("nlcb1")
    codewords = book.encode(np.random.default_rng(0).integers(0, 2, (24 * SYMBOLS, 6, 2)))
    return codewords / 1.5**0.5, np.pad(nlscma.OfdmFramer(book).frame(codewords), LEAD)


def emulator(seed=1, **faults):
    return Emulator(Fading(), 1, Impairments(**faults), 1 / 16, np.random.default_rng(seed), antennas=2)


def through(air, snr_db, samples=None):
    return air.apply(sent()[1] if samples is None else samples, 10 ** (-snr_db / 10) / 16)[0]


def captured(samples):
    synchroniser = Synchroniser(2)
    return [capture for batch in synchroniser.batches(samples) for capture in batch] + synchroniser.flush()


def effective_snr_db(capture):
    """Of the AWGN channel that carries as much to a decoder that believes y and h, over the whole sample rate."""
    x = sent()[0]
    (y,), (h,), _ = demodulate([capture], *x.shape)
    information = np.log1p(abs(h) ** 2) - abs(y - h * x) ** 2 + abs(y) ** 2 / (1 + abs(h) ** 2)
    return 10 * np.log10(np.expm1(max(information.mean(), 1e-9)) * USED_SHARE)


def ideal_snr_db(air, snr_db):
    """The same for the optimum combiner h^H R⁻¹ y, given the true channels. An interferer is at 0 dBc."""
    times = LEAD + layout.window_starts(SYMBOLS)[layout.KNOWN :] + numerology.SIZE / 2
    where = times, numerology.CARRIERS / numerology.SIZE
    h = np.stack([path.response(*where) for path in air.paths], axis=-1)
    covariance = np.diag([path.noise_factor * 10 ** (-snr_db / 10) for path in air.paths])
    if air.path.impairments.interference:
        u = np.stack([path.interference_response(*where) for path in air.paths], axis=-1)
        covariance = covariance + u[..., :, None] * u[..., None, :].conj()
    sinr = (h[..., None, :].conj() @ np.linalg.inv(covariance) @ h[..., None]).real / USED_SHARE
    return 10 * np.log10(np.expm1(np.log1p(sinr).mean()) * USED_SHARE)


def echoes(doppler):
    return {"multipath": Multipath([0, 3, 8, 12], [-3, -6, -8, -10], doppler)}


INTERFERER = {"interference": Bursts.steady(0)}
CASES = {  # the SNR, the channel, and the dB allowed under the optimum
    "noise": (6, RADIOS | {"direction_deg": 20}, 0.2),
    "weak": (0, RADIOS | {"direction_deg": -50}, 0.3),
    "swapped": (6, {"iq_swap": True, "frequency_offset": 0.03, "direction_deg": 20}, 0.2),
    "slow echoes": (8, echoes(5e-6), 0.4),
    "fast echoes": (8, echoes(1e-4), 0.6),
    "unplugged": (9, RADIOS | {"antenna_gain_db": [None, 0]}, 0.2),
    "weaker": (9, RADIOS | {"antenna_gain_db": [0, -20]}, 0.2),
    "noisier": (9, RADIOS | {"antenna_noise_db": [20, 0]}, 0.2),
    "interferer": (22, RADIOS | INTERFERER, 0.3),
    "interferer and unequal noise": (22, INTERFERER | {"antenna_noise_db": [0, 10]}, 0.3),
    "interferer in an office": (16, INTERFERER | {"multipath": nlscma.channel.room("office")}, 2),
}


@pytest.mark.parametrize("case", CASES)
def test_combining_is_near_the_optimum_and_no_worse_than_either_antenna(case):
    snr_db, faults, allowed_db = CASES[case]
    air = emulator(**faults)
    (capture,) = captured(through(air, snr_db))
    combined = effective_snr_db(capture)
    assert -0.15 < ideal_snr_db(air, snr_db) - combined < allowed_db
    assert combined > max(effective_snr_db(capture.alone(antenna)) for antenna in (0, 1)) - 0.1


def test_an_interferer_in_part_of_the_band_is_nulled_there():
    narrow = Bursts.steady(0, band=(0.1, 0.2))
    (capture,) = captured(through(emulator(interference=narrow), 22))
    assert effective_snr_db(capture) > 21.5  # the null leaves 22 dB, and the sidelobes reach the whole band


def test_an_interferer_that_hides_the_sync_word_from_each_antenna_does_not_from_both():
    samples = through(emulator(interference=Bursts.steady(10)), 22)
    assert not [frame for one in samples for frame in nlscma.OfdmDeframer().feed(one)]
    (capture,) = captured(samples)
    assert effective_snr_db(capture) > 20  # of 22


@pytest.mark.parametrize("share", [0.1, 0.5, 0.75, 0.95])
def test_antennas_that_are_blocked_in_turn_hear_the_whole_frame(share):
    air = emulator(**RADIOS, antenna_gain_db=[0, None], direction_deg=20)
    early, late = np.split(sent()[1], [LEAD + int(share * LENGTH)])
    first = through(air, 20, early)
    air.set_impairments(replace(air.path.impairments, antenna_gain_db=[None, 0]))
    samples = np.hstack([first, through(air, 20, late)])
    assert effective_snr_db(*captured(samples)) > 19
    deframer = nlscma.OfdmDeframer(antennas=2)
    assert [frame.problem for frame in deframer.feed(samples) + deframer.flush()] == [None]


def test_a_header_that_only_one_antenna_hears_is_read(rng):
    samples = through(emulator(), 20)
    samples[0, LEAD + layout.SYNC : LEAD + layout.frame_length(0)] += 10 * gaussian(rng, layout.frame_length(0) - 192)
    (capture,) = captured(samples)
    assert capture.header.symbols == SYMBOLS


def test_each_antenna_s_snr_and_level_are_its_own_even_behind_a_null():
    for faults, snrs_db, combined_db in (({"antenna_gain_db": [0, -6]}, [20, 14], 20.97), (INTERFERER, [0, 0], 20)):
        (frame,) = nlscma.OfdmDeframer(antennas=2).feed(through(emulator(**faults), 20) * [[1e-4], [1]])
        assert [one.snr_db for one in frame.antennas] == pytest.approx(snrs_db, abs=0.35)
        assert frame.snr_db == pytest.approx(combined_db, abs=0.35)
        gains_db = np.array(faults.get("antenna_gain_db", [0, 0]))
        assert [one.level_dbfs for one in frame.antennas] == pytest.approx(gains_db + [-92, -12], abs=0.35)  # noqa: RUF005
        assert np.mean(abs(frame.y - frame.h * sent()[0] * 1.5**0.5) ** 2) == pytest.approx(frame.n0, rel=0.08)


def test_the_joint_metric_is_the_trace_in_its_docstring(rng):
    x = through(emulator(**INTERFERER, frequency_offset=0.003, direction_deg=-20), 15)[:, :2000].copy()
    (start,), (frequency,) = joint_search.find_syncs(x, search.BEFORE, 150)
    a, b, c = x[:, start : start + layout.SYNC].astype(complex).reshape(2, 3, -1).swapaxes(0, 1)
    covariance = sum(one.conj() @ one.T for one in (a, b, c))
    metric = np.trace(np.linalg.solve(covariance, a.conj() @ b.T - b.conj() @ c.T))
    assert abs(start - LEAD) <= search.STEP
    assert frequency == pytest.approx(np.angle(metric) / (2 * np.pi * layout.SYNC_PERIOD), abs=1e-6)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("other", [0, np.nan, 1e30, "same"])
def test_a_useless_second_input_does_no_harm(rng, version, other):
    pdus, frames = send(rng, 2, version=version)
    good = np.pad(np.concatenate(frames), 100)
    bad = good if other == "same" else np.full_like(good, other)
    for samples in ([good, bad], [bad, good]):
        heard = nlscma.OfdmReceiver(antennas=2).feed(samples)
        assert [(frame.packets, frame.interruption) for frame in heard] == [(one, None) for one in pdus]
        assert np.isfinite([(one.snr_db, one.level_dbfs) for frame in heard for one in frame.antennas]).all()


def test_samples_count_as_lost_only_if_both_antennas_lose_them():
    def interruption(samples):
        deframer = nlscma.OfdmDeframer(antennas=2)
        (frame,) = deframer.feed(samples) + deframer.flush()
        return frame.interruption

    clean = through(emulator(direction_deg=20), 20)
    blank = clean.copy()
    blank[0, 9000:9500] = 0
    assert interruption(blank) is None
    blank[1, 9000:9500] = 0
    assert interruption(blank) == ZEROS
    for gains_db in ([0, 0], [None, 0]):
        air = emulator(antenna_gain_db=gains_db)
        for lost in (2, 70):
            assert "timing jumps" in interruption(np.delete(through(air, 20), slice(9000, 9000 + lost), axis=1))
        assert "stops" in interruption(through(air, 20, sent()[1] * (np.arange(len(sent()[1])) < 20000)))


@settings(max_examples=10)
@given(st.lists(st.integers(0, 20000), max_size=4), st.integers(1, 2))
def test_neither_chunks_nor_threads_change_a_result(cuts, threads):
    pdus, frames = send(np.random.default_rng(0), 3, size=100)
    samples = through(emulator(**INTERFERER), 22, np.pad(np.concatenate(frames), 100))
    pipeline = Pipeline(nlscma.OfdmReceiver("nlcb4", antennas=2), threads)
    for part in np.split(samples, sorted(cuts), axis=1):
        pipeline.put(part)
    heard = pipeline.drain()
    pipeline.close()
    assert [frame.packets for frame in heard] == pdus
    assert [frame.snr_db for frame in heard] == [
        frame.snr_db for frame in nlscma.OfdmReceiver(antennas=2).feed(samples)
    ]


def test_a_wrong_shape_or_number_is_named():
    with pytest.raises(ValueError, match="antennas must be a whole number from 1 to 2, not 3"):
        nlscma.OfdmReceiver(antennas=3)
    for shape in ((100,), (100, 2)):
        with pytest.raises(ValueError, match=r"samples must have shape \[2, n\]"):
            nlscma.OfdmReceiver(antennas=2).feed(np.zeros(shape))
    with pytest.raises(ValueError, match="antennas=2"):
        nlscma.OfdmDeframer().feed(np.zeros((2, 100)))


@pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
def test_the_blocks_take_two_inputs_of_any_lengths(rng):
    import pmt

    from gnuradio import blocks, gr

    def wire(block, samples):
        top = gr.top_block()
        top.connect(blocks.vector_source_c(samples[0].tolist()), (block, 0))
        top.connect(blocks.vector_source_c([*samples[1].tolist(), 0, 0]), (block, 1))
        return top

    pdus, frames = send(rng, 4)
    receiver, store, stats = nlscma.ofdm_receiver(antennas=2), blocks.message_debug(), blocks.message_debug()
    top = wire(receiver, through(emulator(), 7.5, np.pad(np.concatenate(frames), 100)))  # too weak for one antenna
    top.msg_connect(receiver, "pdu3", store, "store")
    top.msg_connect(receiver, "stats", stats, "store")
    top.run()
    received = [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(store.num_messages())]
    assert received == [one[3] for one in pdus]
    assert pmt.to_python(stats.get_message(0))["antenna_snr_db"] == pytest.approx([7.5, 7.5], abs=0.5)

    samples = through(emulator(), 10)
    deframer, sink = nlscma.ofdm_deframer("nlcb1", antennas=2), blocks.vector_sink_c()
    top = wire(deframer, samples)
    top.connect(deframer, sink)
    top.run()
    (frame,) = nlscma.OfdmDeframer(antennas=2).feed(samples)
    assert np.array_equal(sink.data(), frame.y.ravel())


def test_one_source_on_both_inputs_gains_nothing():
    one = through(emulator(), 10)[0]
    (alone,), (twice,) = nlscma.OfdmDeframer().feed(one), nlscma.OfdmDeframer(antennas=2).feed([one, one])
    assert twice.snr_db == pytest.approx(alone.snr_db, abs=0.1)
    assert twice.n0 == pytest.approx(alone.n0, rel=0.03)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("symbols", [0.5, 3, 60, 200])
def test_a_frame_that_the_stream_s_end_cuts_short_has_the_snr_of_what_came(antennas, symbols):
    samples = through(emulator(), 22)[:antennas, : LEAD + layout.frame_length(0) + int(symbols * numerology.SYMBOL)]
    deframer = nlscma.OfdmDeframer(antennas=antennas)
    (frame,) = deframer.feed(samples.squeeze()) + deframer.flush()
    if symbols < 1:
        assert "end just after its header" in frame.problem
        assert np.isnan(frame.snr_db)
        return
    assert frame.snr_db == pytest.approx(22 + 10 * np.log10(antennas), abs=0.5)
    came = abs(frame.h) > 0.5
    assert came.mean() == pytest.approx(symbols / SYMBOLS)
    errors = frame.y - frame.h * sent()[0] * 1.5**0.5
    assert np.mean(abs(errors[came]) ** 2) == pytest.approx(frame.n0, rel=0.2)
