"""What a transmitter does about its radio: the lead-in before each burst, and the bursts' tags."""

import numpy as np
import pytest

from gnuradio import nlscma

from air import air, hear
from support import HAS_GNU_RADIO

needs_gnu_radio = pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
PDUS = [b"hello"] * 6


@pytest.mark.parametrize(("lead_in", "heard"), [(0, 0), (200, 1)])
def test_a_lead_in_saves_a_burst_from_a_transmitter_that_switches_on(rng, lead_in, heard):
    burst = nlscma.OfdmTransmitter("nlcb4", lead_in=lead_in).frame(PDUS)
    np.testing.assert_array_equal(burst[lead_in:], nlscma.OfdmTransmitter("nlcb4").frame(PDUS))
    burst[:200] = 0
    assert sum(len(frame.packets) == 6 for frame in hear(air(rng, [burst], 25))) == heard


@pytest.mark.parametrize("lead_in", [-1, 0.5, 10**9])
def test_a_lead_in_is_checked(lead_in):
    with pytest.raises(ValueError, match="lead_in must be a whole number from 0 to"):
        nlscma.OfdmFramer("nlcb4", lead_in=lead_in)


@needs_gnu_radio
def test_a_block_s_length_tag_covers_the_lead_in():
    from gnuradio import blocks, gr

    transmitter = nlscma.ofdm_transmitter(lead_in=100)
    transmitter.send(0, b"hello")
    transmitter.finish()
    for chain in ([transmitter], [blocks.vector_source_c([1] * 400), nlscma.ofdm_framer("nlcb4", lead_in=100)]):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(*chain, sink)
        top.run()
        lengths = [(tag.offset, int(str(tag.value))) for tag in sink.tags() if str(tag.key) == "packet_len"]
        assert lengths == [(0, len(sink.data()))]
        assert np.flatnonzero(sink.data())[0] == 100


@needs_gnu_radio
def test_the_downconverter_gives_a_radio_s_tags_at_the_modem_s_rate():
    import pmt

    from gnuradio import blocks, gr

    tags = [
        gr.python_to_tag((5000, pmt.intern(key), pmt.from_double(2.5e6), pmt.PMT_F)) for key in ("rx_rate", "other")
    ]
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c([0] * 10_000, tags=tags), nlscma.downconverter(2e6, 2.5e6), sink)
    top.run()
    passed = {str(tag.key): (tag.offset, pmt.to_double(tag.value)) for tag in sink.tags()}
    assert passed == {"rx_rate": (4000, 2e6), "other": (4000, 2.5e6)}
