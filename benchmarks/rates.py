"""Rate conversion, alone and with the modem, beside GNU Radio's and SciPy's resamplers. All rates are the radio's."""

from timing import compare, side_by_side, start  # isort: skip

from contextlib import closing

import numpy as np
from scipy import signal

from gnuradio import blocks, gr, nlscma
from gnuradio.filter import rational_resampler_ccf
from gnuradio.nlscma.link.pipeline import Pipeline
from gnuradio.nlscma.phy.rates import Downconverter, Upconverter, offset_for
from gnuradio.nlscma.radios.level import LevelWatch

FRAMES = 60
PART = 2**17


def measure(rate, radio_rate):
    rng, modem, offset = (
        np.random.default_rng(0),
        nlscma.OfdmTransmitter("opt-coded"),
        offset_for(rate, radio_rate),
    )
    pdus = [[rng.bytes(1000) for _ in range(6)] for _ in range(FRAMES)]
    frames = [modem.frame(each) for each in pdus]
    up, down = Upconverter(rate, radio_rate, offset), Downconverter(rate, radio_rate, offset)
    air = np.concatenate([up.convert(frame) for frame in frames])
    air += (0.03 * rng.normal(size=2 * len(air))).astype(np.float32).view(np.complex64)
    parts = np.split(air, range(PART, len(air), PART))
    more, fewer = up.ratio.numerator, up.ratio.denominator
    taps = signal.firwin(33 * more, 0.49, window=("kaiser", 5.7), fs=more).astype(np.float32)  # as sharp as ours

    def stock():
        top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, sum(map(len, frames)))
        resampler = rational_resampler_ccf(more, fewer, taps.tolist())
        top.connect(blocks.null_source(gr.sizeof_gr_complex), head, resampler, blocks.null_sink(gr.sizeof_gr_complex))
        top.run()

    def receive():
        """As `nlscma rx` does."""
        level, heard = LevelWatch(), []
        for part in parts:
            samples = down.convert(part)
            level.add(part, samples)
            pipeline.put(samples)
            heard += pipeline.take()
        assert sum(len(frame.packets) for frame in heard + pipeline.drain()) >= 6 * (FRAMES - 1)

    def each(convert, arrays):
        return lambda: sum(len(convert(array)) for array in arrays)

    groups = [
        {
            "Upconverter": each(up.convert, frames),
            "GNU Radio's rational_resampler_ccf": stock,
            "SciPy's upfirdn": each(lambda frame: signal.upfirdn(taps, frame, more, fewer), frames),
            "PDUs to the radio, one thread": each(lambda pdus: up.convert(modem.frame(pdus)), pdus),
        },
        {"Downconverter": each(down.convert, parts), "the radio to PDUs": receive},
    ]
    print(f"modem at {rate / 1e6:g} MS/s, radio at {radio_rate / 1e6:g} MS/s")
    with closing(Pipeline(nlscma.OfdmReceiver("opt-coded"))) as pipeline:
        for group in groups:
            compare({name: len(air) / time / 1e6 for name, time in side_by_side(group, 3).items()}, "MS/s")


if __name__ == "__main__":
    start(__doc__)
    for rates in ((2e6, 8e6), (8e6, 20e6), (8e6, 10e6), (2e6, 2.4e6)):
        measure(*rates)
