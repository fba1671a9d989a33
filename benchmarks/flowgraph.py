"""Each block behind a File Source with its default buffer, beside the array code beneath it; see also emulator.py.

A flowgraph's time is the CPU time of all its threads, its sources' and sinks' included.

On the machine of docs/results.md, the MPA Demapper has 0.65 of the speed of `MpaDetector` with AVX-512, and 0.76 with
AVX2. The other blocks reach 0.14 (BER Meter) to 0.82 (OFDM Transmitter).
"""

from timing import start  # isort: skip

import re
import tempfile
import time
from functools import partial
from itertools import chain

import numpy as np

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.channel import Emulator, Fading, Impairments
from gnuradio.nlscma.link.pattern import pattern_bits
from gnuradio.nlscma.phy.rates import Downconverter, Upconverter

BOOK, N0 = nlscma.load_codebook("nlcb4"), 0.03
SAMPLES = 2**22  # in a file
BATCH = 2**15  # samples in a call of the array code
RNG = np.random.default_rng(0)


def cpu_seconds(function):
    begin = time.process_time()
    function()
    return time.process_time() - begin


def flowgraph(make, inputs, outputs=1):
    """A timer of the block that `make` gives, behind a file of each array, and before so many null sinks."""

    def timer():
        top, block = gr.top_block(), make()
        with tempfile.NamedTemporaryFile() as file:
            for items in inputs[:1]:  # they are all alike
                items.tofile(file.name)
            for port, items in enumerate(inputs):
                top.connect(blocks.file_source(items.itemsize, file.name), (block, port))
            for port in range(outputs):
                top.connect((block, port), blocks.null_sink(block.output_signature().sizeof_stream_item(port)))
            return cpu_seconds(top.run)

    return timer


def arrays(function, items, batch=BATCH):
    """A timer of a function that takes the items batch by batch."""
    return partial(
        cpu_seconds, lambda: [function(items[at : at + batch]) is None for at in range(0, len(items), batch)]
    )


def whole(modem, air):
    """A timer of a receiver on the whole recording."""
    return partial(cpu_seconds, lambda: (modem.restart(), modem.feed(air), modem.flush()))


def noisy(x, n0):
    return (x + np.sqrt(n0 / 2) * RNG.standard_normal(2 * len(x)).view(complex)).astype(np.complex64)


def symbol_rows(bits, x):
    y, detector, stream = noisy(x, N0), nlscma.MpaDetector(BOOK), np.tile(bits[:, 0].ravel(), 2)
    detect = arrays(lambda part: detector.detect(part.reshape(-1, BOOK.resources), N0), y)
    yield "MPA Demapper / MpaDetector", len(y), flowgraph(partial(nlscma.mpa_demapper, n0=N0), [y], 6), detect
    bare = Emulator(Fading(), BOOK.resources, Impairments(), 1.5, RNG)
    emulate = arrays(lambda part: bare.receive(0, part, N0), x, 2**14)
    yield "Channel Emulator / Emulator", len(x), flowgraph(nlscma.channel_emulator, [x]), emulate
    encode = arrays(BOOK.encode, np.tile(bits, (2, 1, 1)), BATCH // BOOK.resources)
    yield "Mapper / Codebook.encode", 2 * len(x), flowgraph(nlscma.mapper, [stream] * 6), encode
    count = arrays(lambda part: [np.count_nonzero(part != part) for _ in range(6)], stream, 10_000)
    yield "BER Meter / count_nonzero", 2 * len(x), flowgraph(nlscma.ber_meter, [stream] * 12, 0), count
    count = arrays(lambda part: [np.count_nonzero(sent != part) for sent in pattern_bits(6, 0, len(part))], stream)
    yield "Pattern Meter / pattern_bits", 2 * len(x), flowgraph(nlscma.pattern_meter, [stream] * 6, 0), count
    source = flowgraph(partial(nlscma.bit_source, bits=len(stream)), [], 6)
    yield "Bit Source / Generator.bytes", 2 * len(x), source, arrays(random_bits, stream)


def random_bits(like):
    return [np.unpackbits(np.frombuffer(RNG.bytes(len(like) // 8), np.uint8)) for _ in range(6)]


def modem_rows(x):
    for block, array, rates in ((nlscma.upconverter, Upconverter, x[::4]), (nlscma.downconverter, Downconverter, x)):
        ours, bare = flowgraph(partial(block, 2e6, 8e6), [rates]), arrays(array(2e6, 8e6, 0).convert, rates)
        yield f"{array.__name__} / the same on arrays", len(x), ours, bare
    framer, codewords = nlscma.OfdmFramer(BOOK), x.reshape(-1, BOOK.resources)
    ours = flowgraph(partial(nlscma.ofdm_framer, max_wait=0.01), [x])
    yield "OFDM Framer / OfdmFramer", len(x), ours, arrays(framer.frames, codewords, 16 * framer.codewords)
    air = noisy(np.concatenate(list(framer.frames(codewords[: len(codewords) // 2]))), 1e-3)
    ours = flowgraph(partial(nlscma.ofdm_deframer), [air], 2)
    yield "OFDM Deframer / OfdmDeframer", len(air), ours, whole(nlscma.OfdmDeframer(), air)

    rows = [[RNG.bytes(1000) for _ in range(6)]] * 100
    transmitter = nlscma.OfdmTransmitter(BOOK)
    air = noisy(np.concatenate(transmitter.frames(rows)), 1e-3)
    ours = flowgraph(partial(sending, nlscma.ofdm_transmitter, rows), [])
    yield "OFDM Transmitter / OfdmTransmitter", len(air), ours, arrays(transmitter.frames, rows, 16)
    ours = flowgraph(partial(nlscma.ofdm_receiver), [air], 0)
    yield "OFDM Receiver / OfdmReceiver", len(air), ours, whole(nlscma.OfdmReceiver(), air)


def turbo_rows():
    turbo, rows = nlscma.Scheme(BOOK, nlscma.Coding(384, 512, True)).turbo, [[bytes(40)] * 6] * 1000
    message = RNG.integers(0, 2, (len(rows), 6, turbo.payload_bits), np.uint8)
    frames = turbo.encode(message)
    y = noisy(frames.ravel(), N0)
    ours = flowgraph(partial(sending, nlscma.turbo_encoder, rows), [])
    yield "Turbo Encoder / TurboMpa.encode", len(y), ours, arrays(turbo.encode, message, 32)
    decode = arrays(lambda part: turbo.decode(part, N0), y.reshape(frames.shape), 64)
    yield "Turbo Decoder / TurboMpa.decode", len(y), flowgraph(partial(nlscma.turbo_decoder, n0=N0), [y], 0), decode


def sending(make, rows):
    block = make()
    for row in rows:
        for user, data in enumerate(row):
            block.send(user, data)
    block.finish()
    return block


def measured(only=""):
    """Each row's name, and the two speeds in MS/s."""
    bits = RNG.integers(0, 2, (SAMPLES // BOOK.resources, 6, 2), np.uint8)
    x = BOOK.encode(bits).ravel()
    for name, samples, *timers in chain(symbol_rows(bits, x), modem_rows(x), turbo_rows()):
        if re.search(only, name):
            # They take turns, so that a busy spell slows them alike.
            yield name, *samples / 1e6 / np.min([[timer() for timer in timers] for _ in range(3)], axis=0)


def rows():
    for name, ours, other in measured():
        block, beside = name.split(" / ")
        yield f"{block}, block behind a File Source", beside, ours / other


if __name__ == "__main__":
    only = start(__doc__, only="a regular expression for the rows' names").only or ""
    print(f"  {'block / beside':50} {'MS/s':>8} {'MS/s':>8} {'ratio':>6}")
    for name, ours, other in measured(only):
        print(f"  {name:50} {ours:8.1f} {other:8.1f} {ours / other:6.2f}")
