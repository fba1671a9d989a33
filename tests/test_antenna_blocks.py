"""The blocks that make or show several antennas."""

import numpy as np
import pytest

from gnuradio import nlscma

from support import HAS_GNU_RADIO, gaussian, missing

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt

from gnuradio import blocks, gr

X = (gaussian(np.random.default_rng(0), 40_000) / 4).astype(np.complex64)


def outputs_of(air, count, x=X):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(count)]
    top.connect(blocks.vector_source_c(x.tolist(), tags=[gr.python_to_tag((7, pmt.intern("own"), pmt.PMT_T))]), air)
    for port, sink in enumerate(sinks):
        top.connect((air, port), sink)
    top.run(3000)
    return np.array([sink.data() for sink in sinks], np.complex64), sinks


def test_the_emulator_has_an_output_for_each_antenna():
    faults = {"clock_ppm": -500, "multipath": nlscma.room("car"), "antenna_noise_db": [0, 10]}
    y, sinks = outputs_of(nlscma.channel_emulator(snr_db=20, antennas=2, seed=4, **faults), 2)
    rng = np.random.default_rng(4)
    air = nlscma.Emulator(nlscma.Fading(), 4, nlscma.Impairments(**faults), 1 / 16, rng, antennas=2)
    np.testing.assert_array_equal(y, air.apply(X, 0.01 / 16)[0])
    for sink, n0 in zip(sinks, (0.01 / 16, 0.1 / 16), strict=True):
        tags = {str(tag.key): pmt.to_python(tag.value) for tag in sink.tags()}
        assert tags == {"n0": pytest.approx(n0), "own": True}


def test_each_antenna_s_gains_follow_the_samples():
    air = nlscma.channel_emulator(ebn0_db=150, antennas=2)
    air.set_channel("rayleigh")
    air.set_impairments(antenna_gain_db=[0, -20])
    (y0, y1, h0, h1), _ = outputs_of(air, 4)
    np.testing.assert_allclose([y0, y1], [h0 * X, 0.1 * h1 * X], atol=1e-5)
    assert np.mean(abs(h0 - h1) ** 2) == pytest.approx(2, rel=0.05)


def test_combined_antennas_can_be_switched_on():
    air = nlscma.channel_emulator(channel="rayleigh", combined=True)
    air.set_antennas(2)
    (_, h), _ = outputs_of(air, 2)
    power = abs(h) ** 2  # the sum of two exponential variables
    assert (power.mean(), power.var()) == pytest.approx((2, 2), rel=0.05)


def test_the_emulator_refuses_what_its_ports_cannot_follow():
    air = nlscma.channel_emulator(antennas=2)
    with pytest.raises(ValueError, match="number is fixed"):
        air.set_antennas(1)
    with pytest.raises(ValueError, match="one for each"):
        air.set_impairments(antenna_gain_db=[0])
    with pytest.raises(ValueError, match="do not combine"):
        nlscma.channel_emulator(antennas=2, combined=True, antenna_gain_db=[0, -3])
