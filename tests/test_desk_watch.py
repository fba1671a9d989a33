import itertools

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Meter

from support import HAS_GNU_RADIO, gaussian, missing

if not HAS_GNU_RADIO:
    missing("GNU Radio")

from gnuradio import blocks, gr
from gnuradio.nlscma.blocks.support.desk_watch import WINDOW_SECONDS, DeskWatch


def test_the_block_sends_the_frames_of_tx_test():
    expected = np.concatenate([*itertools.islice(PatternTransmitter(["nlcb1", "ofdma"]).frames(), 3)])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(nlscma.pattern_transmitter(["nlcb1", "ofdma"]), blocks.head(8, len(expected)), sink)
    top.run()
    np.testing.assert_array_equal(sink.data(), expected)


@pytest.mark.parametrize("scheme", ["nlcb1", "opt-cell-fading", "ofdma"])
def test_an_emulator_gives_test_frames_the_ebn0_that_measure_finds(scheme):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(nlscma.pattern_transmitter(scheme), blocks.head(8, 50_000), nlscma.channel_emulator(ebn0_db=12), sink)
    top.run()
    (point,) = nlscma.measure(np.array(sink.data(), np.complex64), bin_db=10, compare=False)
    assert point.ebn0_db == pytest.approx(12, abs=0.3)


def test_a_desk_shows_what_measure_counts_and_then_forgets_it(rng):
    frames = list(PatternTransmitter(["ofdma", "pd-noma"]).frames(10))
    frames[4] = frames[5] = np.zeros_like(frames[4])
    samples = np.concatenate(frames)
    samples += gaussian(rng, len(samples)) * 10 ** (-3 / 20) / 4
    meter, watch = Meter(user=0), DeskWatch()
    for reading in meter.feed(samples) + meter.flush():
        watch.add(0.0, reading)
    shown = watch.reading(1.0)
    points = nlscma.measure(samples, user=0, bin_db=10, compare=False)
    assert 0.2 < points[0].bler < 0.9
    for point in points:
        own = shown["schemes"][point.scheme.name]
        assert (own["blocks"], own["bler"], own["goodput"]) == pytest.approx(
            (point.blocks.trials, point.bler, point.goodput)
        )
    assert (shown["frames_missed"], shown["snr_db"]) == pytest.approx((2, 3), abs=0.2)
    assert watch.reading(WINDOW_SECONDS + 1) == {"schemes": {}}


def test_a_desk_does_not_count_an_outage_that_lies_before_its_window(rng):
    frames = list(PatternTransmitter(["ofdma"]).frames(24))
    samples = np.concatenate([frame * (not 2 <= number < 20) for number, frame in enumerate(frames)])
    samples += gaussian(rng, len(samples)) / 100
    meter, watch = Meter(user=0), DeskWatch()
    readings = meter.feed(samples) + meter.flush()
    for reading in readings:
        watch.add(reading.sequence / 2, reading)  # two frames a second
    assert (sum(reading.missed for reading in readings), watch.reading(12)["frames_missed"]) == (18, 0)
