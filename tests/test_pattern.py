"""The test pattern, its frames as docs/frame-format.md has them, and its two blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_frame_format import build, encode

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter, pattern_bits

from air import air
from support import HAS_GNU_RADIO

needs_gnu_radio = pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")


def word(user, m):
    z = (2**48 * user + m + 1) * 0x9E3779B97F4A7C15 % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def row(user, first, count):
    text = "".join(f"{word(user, m):064b}" for m in range(first // 64, (first + count) // 64 + 1))
    return np.array([*map(int, text[first % 64 :][:count])], np.uint8)


def test_the_words_are_splitmix64_s_published_outputs():
    assert [word(0, m) for m in range(3)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


@given(st.integers(1, 64), st.integers(0, 2**50), st.integers(0, 200))
def test_any_stretch_of_the_pattern(users, first, count):
    assert np.array_equal(pattern_bits(users, first, count), [row(user, first, count) for user in range(users)])


def test_an_uncoded_test_frame():
    codebook, first = nlscma.load_codebook("opt-5x10"), 70_001 * 4256  # it has turn 2 and step 1 of 4
    head = bytes.fromhex(f"02 1171 0000 0000 {codebook.fingerprint:08x} 20e0 {first:012x} 0010a0 20 0a 03 06 0009")
    bits = np.reshape([row(user, 2 * first, 2 * 4256) for user in range(10)], (10, -1, 2)).swapaxes(0, 1)
    frame = PatternTransmitter(["nlcb1", "gam", codebook], None, [1, 2.5, 4, 5.5]).frame(70_001, 9)
    np.testing.assert_allclose(frame, build(head, 224, codebook.encode(bits) * 0.5**0.5 / 10**0.125), atol=1e-5)


def test_a_coded_test_frame():
    codebook, blocks, first = nlscma.load_codebook("nlcb1"), 10, 3 * 5010
    head = bytes.fromhex(f"02 0003 01f4 03e8 {codebook.fingerprint:08x} 20d1 {first:012x} 001392 00 00 00 00 ffff")
    bits = [
        [np.r_[encode(user, row(user, 2 * (first + 501 * block), 500), 1001), 0] for block in range(blocks)]
        for user in range(6)
    ]
    codewords = codebook.encode(np.reshape(bits, (6, -1, 2)).swapaxes(0, 1)) * (4 / 6) ** 0.5
    np.testing.assert_allclose(
        PatternTransmitter([codebook], (500, 1001)).frame(3), build(head, 209, codewords), atol=1e-5
    )


def sent_by_blocks(frames):
    """The flowgraph that sends so many frames of the pattern, and its sink."""
    from gnuradio import blocks, gr

    top, mapper, sink = gr.top_block(), nlscma.mapper("nlcb1"), blocks.vector_sink_c()
    source = nlscma.pattern_source(bits=frames * 2 * 5376)
    for user in range(6):
        top.connect((source, user), (mapper, user))
    top.connect(mapper, nlscma.ofdm_framer("nlcb1", max_wait=100), sink)
    return top, sink


def metered(samples, **options):
    from gnuradio import blocks, gr

    top, deframer = gr.top_block(), nlscma.ofdm_deframer("nlcb1", **options)
    demapper, meter, heard = nlscma.mpa_demapper("nlcb1"), nlscma.pattern_meter("nlcb1", 7000), blocks.message_debug()
    top.connect(blocks.vector_source_c(samples), deframer, demapper)
    top.connect((deframer, 1), (demapper, 1))
    for user in range(6):
        top.connect((demapper, user), (meter, user))
    top.msg_connect(meter, "ber", heard, "store")
    top.run()
    return meter, heard


@needs_gnu_radio
@pytest.mark.parametrize("max_fill", [0, 2**20])
def test_the_meter_joins_late_and_counts_as_the_command_does(rng, max_fill):
    import pmt

    from gnuradio.nlscma.measurement import Meter

    frames = list(PatternTransmitter(["nlcb1"], None, [0, 1]).frames(9))
    y = air(rng, [frames[2][9000:], *frames[3:5], 0 * frames[5], *frames[6:], frames[0]], 11, frequency_offset=0.01)
    meter, heard = metered(y, max_fill=max_fill)
    errors = sum(
        np.array([own.errors for own in reading.result.counts.users])
        for reading in Meter().feed(np.r_[y, np.zeros(500, y.dtype)])
    )
    assert (meter.bits, meter.codewords_lost) == (6 * 2 * 5376, 5376)
    assert errors.min() > 300 and np.abs(meter.errors - errors).max() <= 2
    last = pmt.to_python(heard.get_message(heard.num_messages() - 1))
    assert (last["bits"], last["codewords_lost"]) == (63000, 5376) and np.all(last["errors"] <= meter.errors)


@needs_gnu_radio
def test_the_command_reads_the_blocks_also_in_a_second_run(rng):
    from gnuradio.nlscma.measurement import Ledger, Meter

    top, sink = sent_by_blocks(3)
    top.run()
    top.run()
    frames, ledger = np.split(np.array(sink.data(), np.complex64), 6), Ledger()
    for reading in Meter().feed(air(rng, [frames[0], *frames[2:], np.zeros(500, np.complex64)], 25)):
        ledger.add(reading)
    assert (ledger.heard, ledger.missed, ledger.problems) == (5, 1, {})
    assert {record["bit_errors"] for record in ledger.records()} == {0}
