import threading

import numpy as np
import pytest

from air import ECHOES, air, hear, send
from support import HAS_GNU_RADIO, gaussian, missing, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from test_blocks import collect, pdus_in, tag, through

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.channel import Multipath, Tone

BOOK = nlscma.load_codebook("nlcb1")


def values(sink, key):
    return {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == key}


def codewords(rng, count):
    return BOOK.encode(rng.integers(0, 2, (count, 6, 2)))


def deframed(y, chunk=10**7, **options):
    return through(nlscma.ofdm_deframer(BOOK, **options), [y], [blocks.vector_sink_c] * 2, chunk=chunk)


def test_mapper_to_demapper_through_a_moving_room():
    top, bits = gr.top_block(), 40_002
    source, meter = nlscma.bit_source(bits=bits), nlscma.ber_meter()
    mapper, deframer, demapper = nlscma.mapper(BOOK), nlscma.ofdm_deframer(BOOK, 8e6), nlscma.mpa_demapper(BOOK)
    room = {"multipath": Multipath([0, 3, 8], [0, -3, -6], 2.5e-5), "interference": Tone(0.2, 5), "clock_ppm": 40}
    emulator = nlscma.channel_emulator(snr_db=30, frequency_offset=0.02, iq_swap=True, **room)
    top.connect(mapper, nlscma.ofdm_framer(BOOK), emulator, deframer, demapper)
    top.connect((deframer, 1), (demapper, 1))
    for user in range(6):
        top.connect((source, user), (mapper, user))
        top.connect((source, user), (meter, user))
        top.connect((demapper, user), (meter, 6 + user))
    top.connect((demapper, 0), sink := blocks.vector_sink_b())
    (stats,) = collect(top, deframer, ["stats"])
    top.run()
    assert len(sink.data()) == bits
    assert max(meter.ber()) < 2e-3
    last = pmt.to_python(stats.get_message(stats.num_messages() - 1))
    assert (last["iq_swapped"], last["air_version"], last["frames_missed"], len(last["gains"])) == (True, 2, 0, 104)
    assert last["frequency_offset"] == pytest.approx(160e3, abs=400)


@pytest.mark.parametrize("chunk", [1000, 10**7])
@pytest.mark.slow
def test_any_points_come_back_with_their_numbers_to_the_last(rng, chunk):
    x = gaussian(rng, 1001, 4)
    (sent,) = through(nlscma.ofdm_framer(BOOK, symbols=10, max_wait=1), [x], [blocks.vector_sink_c], chunk=chunk)
    full, last = 1120 + 10 * 144, 1120 + 2 * 144
    assert values(sent, "packet_len") == {i * full: full if i < 4 else last for i in range(5)}
    y, h = deframed(np.array(sent.data(), np.complex64), chunk)
    np.testing.assert_allclose(y.data(), x.ravel(), atol=0.05)
    np.testing.assert_allclose(h.data(), 1, atol=0.05)
    assert values(y, "codeword_number") == {4 * n: n for n in range(0, 1001, 240)}
    assert values(y, "codeword_start").keys() == values(y, "n0").keys() == values(y, "codeword_number").keys()


def test_bits_that_never_change_do_not_clip():
    x = np.repeat(BOOK.encode(np.zeros((1, 6, 2), np.uint8)), 2400, axis=0)
    (frame,) = hear(nlscma.OfdmFramer(BOOK).frame(x), receiver=nlscma.OfdmDeframer)
    assert np.mean(abs(frame.y - x) ** 2) < 1e-2


@pytest.mark.parametrize("max_fill", [0, 10**6])
def test_a_lost_frame_is_told_and_filled(rng, max_fill):
    x = codewords(rng, 5 * 240)
    frames = nlscma.OfdmFramer(BOOK, 10).frames(x)
    frames[2] *= 0
    y, h = deframed(air(rng, frames, 40), max_fill=max_fill)
    x[480:720] = 0
    np.testing.assert_allclose(y.data(), (x if max_fill else np.delete(x, np.s_[480:720], 0)).ravel(), atol=0.1)
    assert values(y, "codewords_lost") == {1920: 240}
    assert values(y, "codeword_number")[2880 if max_fill else 1920] == 720
    assert np.any(h.data()[1920:2880]) == (not max_fill)


@pytest.mark.parametrize("cut", ["samples", "codewords"])
@pytest.mark.slow
def test_a_run_that_was_cut_short_leaves_nothing_for_the_next(rng, cut):
    sent = codewords(rng, 200_000 if cut == "codewords" else 8000).ravel()
    top, source, sink = gr.top_block(), blocks.vector_source_c(sent), blocks.vector_sink_c()
    deframer, head = nlscma.ofdm_deframer(BOOK), blocks.head(8, 40_000)
    top.connect(source, nlscma.ofdm_framer(BOOK), *((head, deframer) if cut == "samples" else (deframer, head)), sink)
    for _ in range(2):
        top.run()
        assert np.allclose(sink.data()[:20_000], sent[:20_000], atol=0.2)
        source.rewind()
        head.reset()
        sink.reset()


def test_the_pattern_is_found_again_after_lock_and_unlock():
    top, source, meter = gr.top_block(), nlscma.pattern_source(), nlscma.pattern_meter(BOOK)
    mapper, deframer, demapper = nlscma.mapper(BOOK), nlscma.ofdm_deframer(BOOK), nlscma.mpa_demapper(BOOK)
    top.connect(mapper, nlscma.ofdm_framer(BOOK), deframer, demapper)
    top.connect((deframer, 1), (demapper, 1))
    for user in range(6):
        top.connect((source, user), (mapper, user))
        top.connect((demapper, user), (meter, user))
    top.start()
    wait_for(lambda: meter.bits, seconds=60)
    top.lock()
    top.unlock()
    bits = meter.bits
    wait_for(lambda: meter.bits > bits + 1_500_000, seconds=60)
    top.stop()
    top.wait()
    assert meter.ber().max() < 0.01  # GNU Radio may have cut one frame


def test_a_late_receiver_and_a_restarted_transmitter_give_their_numbers(rng):
    frames = nlscma.OfdmFramer(BOOK, 10).frames(codewords(rng, 5 * 240))
    y, _ = deframed(air(rng, frames[3:] + frames[:1], 30))
    assert values(y, "codeword_number") == {0: 720, 960: 960, 1920: 0}
    assert not values(y, "codewords_lost")


def test_a_sync_tag_drops_the_codeword_that_it_cuts_short(rng):
    x = codewords(rng, 30)
    stream = np.concatenate([x[:10].ravel(), gaussian(rng, 3), x[10:].ravel()])
    (sent,) = through(nlscma.ofdm_framer(BOOK), [stream], [blocks.vector_sink_c], [tag(43, "codeword_start")])
    np.testing.assert_allclose(deframed(np.array(sent.data(), np.complex64))[0].data(), x.ravel(), atol=0.05)


@pytest.mark.parametrize("symbols", [7, 25])
def test_the_turbo_blocks_ride_on_it_and_recover_from_a_gap(rng, symbols):
    encoder, top, sent = nlscma.turbo_encoder(BOOK), gr.top_block(), blocks.vector_sink_c()
    pdus = [rng.bytes(40) for _ in range(12)]
    for pdu in pdus:
        encoder.send(3, pdu)
    encoder.finish()
    top.connect(encoder, nlscma.ofdm_framer(BOOK, symbols), sent)
    top.run()
    frames = np.split(np.array(sent.data(), np.complex64), list(values(sent, "packet_len"))[1:])
    y = air(rng, frames[1:3] + frames[4:], 20, taps=ECHOES)
    top, deframer, decoder = gr.top_block(), nlscma.ofdm_deframer(BOOK, max_fill=0), nlscma.turbo_decoder(BOOK)
    top.connect(blocks.vector_source_c(y.tolist()), deframer, decoder)
    top.connect((deframer, 1), (decoder, 1))
    (sink,) = collect(top, decoder, ["pdu3"])
    top.run()
    # A turbo frame takes two frames of 7 symbols, and two of them fit into one of 25.
    assert [data for _, data in pdus_in(sink)] == (pdus[2:] if symbols == 7 else pdus[2:6] + pdus[8:])


@pytest.mark.parametrize("continuous", [False, True])
def test_a_slow_stream_does_not_wait_for_ever(rng, continuous):
    top, source = gr.top_block(), nlscma.turbo_encoder(BOOK)
    deframer, sink = nlscma.ofdm_deframer(BOOK), blocks.vector_sink_c()
    top.connect(source, nlscma.ofdm_framer(BOOK, continuous=continuous, max_wait=0.01), deframer, sink)
    top.start()
    for count in (1, 2):
        source.send(0, b"rare")
        wait_for(lambda count=count: len(sink.data()) == 1024 * count, seconds=60)
    source.finish()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(60)
    assert not waiter.is_alive()


def test_bad_points_and_another_codebook_are_named(rng):
    framer = nlscma.ofdm_framer(BOOK)
    through(framer, [np.full(8, np.nan, np.complex64)], [blocks.vector_sink_c])
    assert "must be finite" in framer.error
    top, deframer = gr.top_block(), nlscma.ofdm_deframer("gam")
    top.connect(blocks.vector_source_c(nlscma.OfdmFramer(BOOK).frame(codewords(rng, 9))), deframer, blocks.null_sink(8))
    (stats,) = collect(top, deframer, ["stats"])
    top.run()
    assert "uses nlcb1, not gam" in pmt.to_python(stats.get_message(0))["problem"]


@pytest.mark.parametrize("threads", [1, 3])
def test_the_receiver_gives_every_pdu_in_order_on_any_threads(rng, threads):
    pdus, frames = send(rng, 120, 20)
    top, receiver = gr.top_block(), nlscma.ofdm_receiver("nlcb4", threads=threads)
    top.connect(blocks.vector_source_c(air(rng, frames, 15).tolist()), receiver)
    (sink,) = collect(top, receiver, ["pdu4"])
    before = threading.active_count()
    top.run()
    assert [data for _, data in pdus_in(sink)] == [row[4] for row in pdus]
    assert not [thread for thread in threading.enumerate()[before:] if thread.name.startswith("nlscma")]


def test_the_transmitter_takes_another_codebook():
    top, transmitter, sink = gr.top_block(), nlscma.ofdm_transmitter(), blocks.vector_sink_c()
    transmitter.set_codebook("gam")
    transmitter.send(0, b"hello")
    transmitter.finish()
    top.connect(transmitter, sink)
    top.run()
    assert [(frame.air_version, frame.packets) for frame in hear(sink.data())] == [(2, {0: b"hello"})]
