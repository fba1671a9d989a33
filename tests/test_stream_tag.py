"""Stream blocks that are wired with their defaults give the right numbers, or stop with the cause."""

import sys
import threading

import numpy as np
import pytest

from air import air
from support import HAS_GNU_RADIO, missing, succeed, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from test_blocks import post, tag, through
from test_framer_blocks import BOOK, codewords, deframed, values

from gnuradio import blocks, fec, gr, nlscma, pdu
from gnuradio.nlscma.blocks.support import following, waiting
from gnuradio.nlscma.blocks.support.stream_tag import Stream

KEY = "nlscma_stream"


def link(top, mapper, *chain, bits=20_000, gains=None):
    """Wire a source, the blocks and a meter, which is returned."""
    source, meter = nlscma.bit_source(bits=bits), nlscma.ber_meter()
    top.connect(mapper, *chain)
    if gains:
        top.connect((gains, 1), (chain[-1], 1))
    for user in range(6):
        top.connect((source, user), (mapper, user))
        top.connect((source, user), (meter, user))
        top.connect((chain[-1], user), (meter, 6 + user))
    return meter


def mapped(book, *chain):
    """A sink with what the blocks make of 12000 random bits a user."""
    top, source, mapper, sink = (
        gr.top_block(),
        nlscma.bit_source(bits=12_000),
        nlscma.mapper(book),
        blocks.vector_sink_c(),
    )
    for user in range(6):
        top.connect((source, user), (mapper, user))
    top.connect(mapper, *chain, sink)
    top.run()
    return sink


def noise_of(make):
    """The noise's variance, and its tag, behind the blocks that `make` gives around an emulator."""
    clean, noisy = make(nlscma.channel_emulator(ebn0_db=200)), make(nlscma.channel_emulator(seed=1))
    return np.var(np.subtract(noisy.data(), clean.data())), values(noisy, "n0")


def tagged(offset, stream):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(KEY), stream.to_pmt(), pmt.PMT_F))


def test_the_emulator_takes_eb_from_the_mapper_through_stock_blocks():
    variance, tags = noise_of(lambda air: mapped("opt-m8-awgn", blocks.multiply_const_cc(1), blocks.copy(8), air))
    assert variance == pytest.approx(0.1 / 3, rel=0.04) and tags == {0: pytest.approx(0.1 / 3)}


@pytest.mark.parametrize("skipped", [96, 2048])
def test_a_skip_head_does_not_hide_what_the_stream_is(skipped):
    _, tags = noise_of(lambda air: mapped("opt-m8-awgn", blocks.skiphead(8, skipped), air))
    assert tags == {0: pytest.approx(0.1 / 3)}


def test_a_tag_that_comes_late_is_followed_and_the_samples_before_it_are_named(capfd):
    late = [tagged(5000, Stream.of(nlscma.load_codebook("opt-m8-awgn")))]
    (sink,) = through(nlscma.channel_emulator(), [np.zeros(6000, complex)], [blocks.vector_sink_c], late)
    assert values(sink, "n0") == {0: pytest.approx(0.1 / 2), 5000: pytest.approx(0.1 / 3)}
    assert "first 5000 samples had no tag" in capfd.readouterr().err


@pytest.mark.parametrize(("options", "rate"), [({}, 384 / 512), ({"code_rate": 368 / 512}, 368 / 512)])
def test_the_emulator_takes_the_code_rate_from_the_encoder(options, rate):
    top, encoder, sink = gr.top_block(), nlscma.turbo_encoder(BOOK), blocks.vector_sink_c()
    top.connect(encoder, nlscma.channel_emulator(**options), sink)
    encoder.send(0, b"one")
    encoder.finish()
    top.run()
    assert values(sink, "n0") == {0: pytest.approx(0.1 / 2 / rate)}


@pytest.mark.parametrize("ratio", [1, 2])
def test_eb_n0_of_ofdm_frames_is_what_the_deframer_finds(ratio):
    up, down = nlscma.upconverter(1e6, ratio * 1e6), nlscma.downconverter(1e6, ratio * 1e6)
    sink = mapped(BOOK, nlscma.ofdm_framer(), up, nlscma.channel_emulator(seed=1), down, nlscma.ofdm_deframer())
    assert values(sink, "n0")[0] == pytest.approx(0.1 / 2, rel=0.12)


def test_snr_is_against_the_stream_s_own_power():
    assert values(mapped(BOOK, nlscma.channel_emulator(snr_db=10)), "n0") == {0: pytest.approx(6 / 4 / 10)}


@pytest.mark.slow
def test_each_emulator_has_its_own_noise_and_a_program_repeats_it():
    program = """
import numpy as np
from gnuradio import blocks, gr, nlscma
top, sink = gr.top_block(), blocks.vector_sink_c()
top.connect(blocks.vector_source_c([0j] * 50_000), *[nlscma.channel_emulator(snr_db=20) for _ in "ab"], sink)
top.run()
print(-10 * np.log10(16 * np.var(sink.data())), *[tag.value for tag in sink.tags()])
"""
    first, second = (succeed(sys.executable, "-c", program).stdout for _ in range(2))
    assert first == second
    assert [*map(float, first.split())] == [pytest.approx(17, abs=0.1), pytest.approx(2 / 1600)]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: [nlscma.mpa_demapper()], "its codebook is nlcb4, but the stream was made with nlcb1"),
        (lambda: [nlscma.channel_emulator(channel="rayleigh"), nlscma.mpa_demapper(BOOK)], "needs the gains"),
        (lambda: [nlscma.ofdm_framer(), nlscma.ofdm_deframer(), nlscma.mpa_demapper(BOOK)], "needs the gains"),
        (lambda: [nlscma.ofdm_framer(), nlscma.mpa_demapper(BOOK)], "put an OFDM Deframer before it"),
    ],
)
def test_a_demapper_stops_with_the_cause(make, cause):
    top, chain = gr.top_block(), make()
    meter = link(top, nlscma.mapper(BOOK), *chain)
    top.run()
    assert cause in chain[-1].error and np.isnan(meter.ber()).all()


def test_untagged_samples_need_their_gains_in_fading_and_may_have_any_codebook(rng):
    for is_wired in (False, True):
        top, fading, demapper = (
            gr.top_block(),
            nlscma.channel_emulator(channel="rayleigh"),
            nlscma.mpa_demapper(BOOK, user=0),
        )
        top.connect(blocks.vector_source_c(codewords(rng, 9).ravel()), fading, demapper, blocks.null_sink(1))
        if is_wired:
            top.connect((fading, 1), (demapper, 1))
        top.run()
        assert (demapper.error is None) == is_wired


@pytest.mark.parametrize("through_air", [False, True])
def test_a_decoder_stops_at_another_code(through_air):
    top, encoder, decoder = gr.top_block(), nlscma.turbo_encoder(BOOK, 256, 512), nlscma.turbo_decoder(BOOK)
    modem = [nlscma.ofdm_framer(max_wait=0), nlscma.ofdm_deframer()] if through_air else []
    top.connect(encoder, *modem, decoder)
    if through_air:
        top.connect((modem[1], 1), (decoder, 1))
    encoder.send(0, b"one")
    encoder.finish()
    top.run()
    assert "is (384, 512), but the stream's is (256, 512)" in decoder.error


@pytest.mark.parametrize("is_told", [False, True])
def test_a_change_on_its_way_costs_no_bit_and_one_that_never_comes_is_an_error(rng, monkeypatch, is_told):
    monkeypatch.setattr(following, "CHANGE_SECONDS", 0)
    monkeypatch.setattr(following, "CHANGE_SAMPLES", 1000)
    gam, bits = nlscma.load_codebook("gam"), rng.integers(0, 2, (3000, 6, 2), np.uint8)
    x = np.concatenate([BOOK.encode(bits[:101]), gam.encode(bits[101:])])
    demapper, tags = nlscma.mpa_demapper(BOOK, user=3), [tagged(0, Stream.of(BOOK)), tagged(404, Stream.of(gam))]
    if is_told:
        demapper.set_codebook(gam)
    (sink,) = through(demapper, [x], [blocks.vector_sink_b], tags, chunk=100)
    assert np.array_equal(sink.data(), bits[:, 3].ravel()[: len(sink.data())])
    assert (demapper.error is None and len(sink.data()) == 6000) if is_told else "made with gam" in demapper.error


def test_framer_deframer_and_demapper_follow_the_transmitter_s_change(rng, monkeypatch, capfd):
    monkeypatch.setattr(following, "CHANGE_SECONDS", 0)
    monkeypatch.setattr(following, "CHANGE_SAMPLES", 0)
    gam, bits = nlscma.load_codebook("gam"), rng.integers(0, 2, (900, 6, 2), np.uint8)
    x = np.concatenate([BOOK.encode(bits[:301]), gam.encode(bits[301:])]).ravel()
    source = blocks.vector_source_c(x, False, 1, [tagged(0, Stream.of(BOOK)), tagged(1204, Stream.of(gam))])
    top, deframer, demapper = gr.top_block(), nlscma.ofdm_deframer(), nlscma.mpa_demapper(BOOK, user=3)
    top.connect(source, nlscma.ofdm_framer(symbols=10), deframer, demapper, sink := blocks.vector_sink_b())
    top.connect((deframer, 1), (demapper, 1))
    top.run()
    assert np.array_equal(sink.data(), bits[:, 3].ravel())
    assert "changed from nlcb1 to gam" in capfd.readouterr().err


class Outage(gr.sync_block):
    """Silences some of the frames that 10 symbols make."""

    def __init__(self, first, end):
        super().__init__("outage", [np.complex64], [np.complex64])
        self.lost = first * 2560, end * 2560

    def work(self, inputs, outputs):
        number = self.nitems_read(0) + np.arange(len(outputs[0]))
        outputs[0][:] = inputs[0][: len(number)] * ((number < self.lost[0]) | (number >= self.lost[1]))
        return len(number)


@pytest.mark.parametrize(("lost", "live"), [((0, 2), False), ((8, 10), False), ((3, 5), True), ((0, 10), False)])
def test_the_meter_counts_lost_frames_wherever_they_are(lost, live):
    top, deframer, outage = gr.top_block(), nlscma.ofdm_deframer(live=live), Outage(*lost)
    chain = nlscma.ofdm_framer(symbols=10, max_wait=60), outage, deframer, nlscma.mpa_demapper(BOOK)
    meter = link(top, nlscma.mapper(BOOK), *chain, bits=4800, gains=deframer)
    top.run()
    if lost == (0, 10):
        assert np.isnan(meter.ber()).all()
    else:
        assert meter.bits == 4800 and meter.ber().mean() == pytest.approx(0.1, abs=0.005)


def test_an_outage_longer_than_a_stock_source_s_buffer_does_not_stop_the_link(rng, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.02)
    top, mapper, meter, outage = gr.top_block(), nlscma.mapper(BOOK), nlscma.ber_meter(1), Outage(20, 400)
    deframer, demapper = nlscma.ofdm_deframer(), nlscma.mpa_demapper(BOOK, user=0)
    top.connect(mapper, nlscma.ofdm_framer(symbols=10, max_wait=60), outage, deframer, demapper, (meter, 1))
    top.connect((deframer, 1), (demapper, 1))
    source = blocks.vector_source_b(rng.integers(0, 2, 420 * 480).tolist())
    for end in [meter, *((mapper, user) for user in range(6))]:
        top.connect(source, end)
    top.run()
    assert meter.bits == 420 * 480 and meter.ber() == pytest.approx(380 / 420 / 2, abs=0.005)


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_lost_tail_counts_behind_a_stock_source_but_not_what_a_head_cuts_off(rng, is_cut):
    top, mapper, meter = gr.top_block(), nlscma.mapper(BOOK), nlscma.ber_meter(1)
    deframer, demapper = nlscma.ofdm_deframer(), nlscma.mpa_demapper(BOOK, user=0)
    outage, head = Outage(8, 10), blocks.head(1, 1000) if is_cut else blocks.copy(1)
    top.connect(mapper, nlscma.ofdm_framer(symbols=10, max_wait=60), outage, deframer, demapper, head, (meter, 1))
    top.connect((deframer, 1), (demapper, 1))
    source = blocks.vector_source_b(rng.integers(0, 2, 4800).tolist())
    for end in [meter, *((mapper, user) for user in range(6))]:
        top.connect(source, end)
    top.run()
    assert (meter.bits, meter.ber()[0]) == ((1000, 0) if is_cut else (4800, 0.1))


def test_a_pattern_meter_that_is_reset_in_an_outage_leaves_it_out():
    top, meter, source = gr.top_block(), nlscma.pattern_meter(), pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
    for user in range(6):
        top.connect(source, (meter, user))

    def frame(number, lost):
        tags, before = pmt.to_pmt({"codeword_number": number, "codewords_lost": lost}), meter.bits
        post(source, "pdus", pmt.cons(tags, pmt.make_u8vector(200, 0)))
        wait_for(lambda: meter.bits == before + 200)
        return meter.codewords_lost

    top.start()
    try:
        assert (frame(0, 0), frame(150, 50)) == (0, 50)
        meter.reset()
        assert (frame(9250, 9000), frame(9357, 7)) == (0, 7)
    finally:
        top.stop()
        top.wait()


def test_the_usual_iterations_are_warned_of_too_beside_a_detector_that_has_none():
    with pytest.warns(UserWarning, match="`iterations=` is ignored"):
        nlscma.mpa_demapper(iterations=7, detector="map")
    with pytest.warns(UserWarning, match="`iterations=` is ignored"):
        nlscma.turbo_decoder(mpa_iterations=3, detector="map")


@pytest.mark.parametrize("seed", range(4))
def test_gathered_batches_give_what_one_array_gives(seed):
    rng = np.random.default_rng(seed)
    y, places = codewords(rng, 40_000), np.sort(rng.choice(160_000, 40, replace=False))
    tags, chunk = [tag(int(place), "mark") for place in places], int(rng.integers(300, 9000))
    (sink,) = through(nlscma.mpa_demapper(BOOK, soft=True, user=1), [y], [blocks.vector_sink_f], tags, chunk)
    assert np.array_equal(sink.data(), nlscma.MpaDetector(BOOK).detect(y, 0.05)[:, 1].ravel())
    assert [found.offset for found in sink.tags()] == list(places // 4 * 2)


def test_a_live_deframer_leaves_an_outage_out_and_keeps_samples_in_step(rng):
    framer, x = nlscma.OfdmFramer(BOOK), codewords(rng, 9000)
    frames = [framer.frame(part) for part in np.split(x, [100, 4000, 8005])]
    y, _ = deframed(air(rng, [frames[0], 0 * frames[1], 0 * frames[2], frames[3]], 40), live=True)
    fill = 7905 % 16  # 16 codewords hold 32 bits of each user
    np.testing.assert_allclose(y.data(), np.concatenate([x[:100], 0 * x[:fill], x[8005:]]).ravel(), atol=0.1)
    assert values(y, "codewords_lost") == {400: 7905}


def test_gr_fec_works_for_a_receiver_that_starts_late(rng):
    message, code = rng.integers(0, 2, (20, 250), np.uint8), (250, 7, 2, [79, 109], 0)
    encoder = fec.extended_encoder(fec.cc_encoder_make(*code, fec.CC_TERMINATED, False), None, "11")
    (coded,) = through(encoder, [message], [blocks.vector_sink_b])
    bits = rng.integers(0, 2, (20 * 256, 6, 2), np.uint8)
    bits[:, 0] = np.reshape(coded.data(), (-1, 2))
    late = air(rng, nlscma.OfdmFramer(BOOK, 10).frames(BOOK.encode(bits))[5:], 25)
    top, deframer, demapper = (
        gr.top_block(),
        nlscma.ofdm_deframer(block_bits=512),
        nlscma.mpa_demapper(BOOK, soft=True, user=0),
    )
    decoder = fec.extended_decoder(fec.cc_decoder.make(*code, -1, fec.CC_TERMINATED, False), None, None, "11")
    top.connect(blocks.vector_source_c(late), deframer, demapper, decoder, sink := blocks.vector_sink_b())
    top.connect((deframer, 1), (demapper, 1))
    top.run()
    got = np.reshape(sink.data(), (-1, 250))  # the first is block 4, of which the start was missed
    assert len(got) >= 14 and np.array_equal(got[1:], message[5 : 4 + len(got)])


def test_the_mapper_names_the_input_that_it_waits_for(monkeypatch, capfd):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.05)
    top, mapper, printed = gr.top_block(), nlscma.mapper(), []
    for user in range(6):
        source = pdu.pdu_to_tagged_stream(gr.types.byte_t, "length") if user == 4 else blocks.null_source(1)
        top.connect(source, (mapper, user))
    top.connect(mapper, blocks.null_sink(8))
    top.start()
    try:
        wait_for(lambda: printed.append(capfd.readouterr().err) or "waits for input 4," in "".join(printed), seconds=30)
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"codebook": "opt-5x10"}, "codebook"),
        ({"estimation_error": 0.1}, "estimation_error"),
        ({"snr_db": 9, "ebn0_db": 3}, "ebn0_db"),
    ],
)
def test_a_setting_that_cannot_act_is_named(options, name, capfd):
    mapped(BOOK, nlscma.channel_emulator(**options))
    assert f"`{name}`" in capfd.readouterr().err


def test_a_foreign_value_under_the_tag_s_key_is_an_error(rng):
    demapper = nlscma.mpa_demapper(BOOK, user=0)
    through(demapper, [codewords(rng, 3)], [blocks.vector_sink_b], [tag(0, KEY, 7)])
    assert "describes no stream" in demapper.error


@pytest.mark.slow
def test_a_flowgraph_stops_though_ctrl_c_finds_a_window_holding_a_block_s_lock():
    top, meter = gr.top_block(), nlscma.ber_meter(1)
    for port in range(2):
        top.connect(blocks.null_source(1), (meter, port))
    top.start()
    wait_for(lambda: meter.bits)
    with meter.lock:
        post(meter, "reset", pmt.PMT_T)
        top.stop()
        waiter = threading.Thread(target=top.wait, daemon=True)
        waiter.start()
        waiter.join(30)
        assert not waiter.is_alive()
