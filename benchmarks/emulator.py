"""The Channel Emulator behind a File Source with its default buffer, beside GNU Radio's channel blocks.

The stock blocks use both cores.
"""

# Our speed over theirs, with AVX-512 and with AVX2, on the machine of docs/results.md:
#
#   ours                                          beside                            by CPU time    by the clock
#   noise                                         Channel Model                     5.2, 4.8       3.5, 3.5
#   with four taps, carrier and clock offsets     Channel Model                     3.2, 3.0       1.9, 2.0
#   Doppler fading                                Fading Model, with 8 sinusoids    7.7, 7.1       8.0, 7.3

from timing import side_by_side, start  # isort: skip

import tempfile
import time
from functools import partial

import numpy as np

from gnuradio import blocks, channels, gr, nlscma
from gnuradio.nlscma.channel import complex_normal

SAMPLES = 2**23
TAPS, OFFSET, PPM, DOPPLER = [0.8, 0.4j, -0.3, 0.1 + 0.1j], 0.003, 20, 1e-3
RADIOS = {"taps": TAPS, "frequency_offset": OFFSET, "clock_ppm": PPM}

# Ours, the stock block's name, and that block.
BLOCKS = {
    "noise": (lambda: nlscma.channel_emulator(snr_db=20), "Channel Model", lambda: channels.channel_model(0.1)),
    "four taps and both offsets": (
        lambda: nlscma.channel_emulator(snr_db=20, **RADIOS),
        "Channel Model",
        lambda: channels.channel_model(0.1, OFFSET, 1 + PPM * 1e-6, TAPS),
    ),
    "Doppler fading": (
        lambda: nlscma.channel_emulator(channel="rayleigh", fading="doppler", doppler=DOPPLER),
        "Fading Model",
        lambda: channels.fading_model(8, DOPPLER, False),
    ),
}
ARRAYS = {
    "noise": (nlscma.Fading(), {}),
    "four taps and both offsets": (nlscma.Fading(), RADIOS),
    "Doppler fading": (nlscma.Fading("rayleigh", coherence="doppler", doppler=DOPPLER), {}),
    "an office": (nlscma.Fading(), {"multipath": nlscma.room("office")}),
    "an amplifier and phase noise": (nlscma.Fading(), {"backoff_db": 9, "phase_noise": 1e-6}),
    "a tone and a cheap receiver": (
        nlscma.Fading(),
        {"interference": [nlscma.Tone(0.1)], "iq_gain_db": 0.5, "dc_dbc": -20, "adc_bits": 8},
    ),
}


def flowgraph_seconds(path, block):
    """By the clock, and of all cores together."""
    top = gr.top_block()
    top.connect(blocks.file_source(gr.sizeof_gr_complex, path), block, blocks.null_sink(gr.sizeof_gr_complex))
    clock, cpu = time.perf_counter(), time.process_time()
    top.run()
    return time.perf_counter() - clock, time.process_time() - cpu


def block_rows(samples):
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        for name, (ours, peer, stock) in BLOCKS.items():
            turns = [[flowgraph_seconds(file.name, make()) for make in (ours, stock)] for _ in range(5)]
            for how, our_time, their_time in zip(("the clock", "CPU time"), *np.min(turns, axis=0), strict=True):
                rate = len(samples) / our_time / 1e6
                yield f"Channel Emulator, {name}, by {how} ({rate:.0f} MS/s)", peer, their_time / our_time


def array_rows(samples):
    def apply(air, pieces):
        for piece in pieces:
            air.apply(piece, 0.01)

    for name, (fading, faults) in ARRAYS.items():
        air = nlscma.Emulator(fading, 1, nlscma.Impairments(**faults), 1.0, np.random.default_rng(0))
        cuts = {size: np.split(samples, range(size, len(samples), size)) for size in (500, 4096, 30_000)}
        times = side_by_side({size: partial(apply, air, pieces) for size, pieces in cuts.items()}, 5)
        for size in (500, 4096):
            rate = len(samples) / times[size] / 1e6
            yield f"Emulator, {name}, {size} samples ({rate:.0f} MS/s)", "30000 a call", times[30_000] / times[size]


def rows():
    samples = complex_normal(np.random.default_rng(0), (SAMPLES,))
    yield from block_rows(samples)
    yield from array_rows(samples[: 2**19])


if __name__ == "__main__":
    start(__doc__)
    for what, beside, ratio in rows():
        print(f"  {what:76} {ratio:5.2f} beside {beside}")
