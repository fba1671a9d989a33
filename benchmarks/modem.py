"""The OFDM modem's speed: on arrays, a piece or a frame at a time beside a whole recording; and as blocks.

Each row takes under half a minute, and `--only` chooses some.

The blocks are timed from samples in to PDUs out, by the clock, on two cores, with `nlcb4`. Unless a row says otherwise,
the SNR is 3 dB above the least that the code needs. Two antennas are each 3 dB weaker, and count as one's samples.
"""

# docs/results.md has the main figures, and the machine. These are the rest, in MS/s.
#
#   receiver, 1000-byte PDUs, on one thread                             42
#   PDUs of any size up to 1000 bytes                                   42
#   at the least SNR that the code needs                                37
#   with Doppler 1e-4 and a tone                                        36
#   two antennas and a wideband interferer, at 22 dB                    14
#   noise alone, on one core                                            338
#   deframer and demapper                                               42
#   `measure`, uncoded                                                  35
#   transmitter at 1.25 and 4 times its rate, in the radio's samples    108, 171
#
# The PDUs of a single frame come out 2 ms after its last sample. With an empty cache, the first `rx` compiles for 17 s.
#
# The speed of `OfdmReceiver` in pieces, over its speed on a whole recording, by CPU time, with AVX-512 and with AVX2:
#
#   PDUs and code                                              4096 a call    1000          256
#   1000 bytes in one block of k = 8032, rate 0.34, at 6 dB    1.01, 0.98     0.88, 0.90    0.64, 0.71
#   the same at rate 0.75, at 12 dB                            0.87, 0.91     0.77, 0.85    0.56, 0.64
#   1000 bytes, (384, 512)                                     0.83, 0.84     0.72, 0.77    0.53, 0.60
#   20 bytes                                                   0.48, 0.51     0.38, 0.43    0.33, 0.38

from timing import start  # isort: skip

import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnuradio import blocks, digital, gr, nlscma
from gnuradio.nlscma.channel import Bursts, Emulator, Impairments, Multipath, Tone, complex_normal
from gnuradio.nlscma.phy.rates import offset_for

import measure

THRESHOLD_DB = 9.1  # of 1 % packet loss
TURNS = 7
SAMPLES = 1_700_000  # in a recording that is held as an array
PIECES = 4096, 1000, 256
FIRST_START = "import time; from gnuradio import nlscma; nlscma.ofdm_receiver(); print(time.process_time())"
ROOM = {"multipath": Multipath([0, 3, 8, 12], [-3.1, -6, -8, -10.5], 1e-4), "interference": Tone(0.1, 0)}
INTERFERER = {"interference": Bursts.steady(0)}


def on_air(frames, snr_db, antennas=1, **faults):
    air = Emulator(nlscma.Fading(), 1, Impairments(**faults), 1 / 16, np.random.default_rng(0), antennas=antennas)
    return (air.apply(frame, 10 ** (-snr_db / 10) / 16)[0] for frame in frames)


def pdu_frames(sizes, count, code=()):
    """Each frame's PDUs have one of the sizes."""
    transmitter, rng = nlscma.OfdmTransmitter("nlcb4", *code), np.random.default_rng(0)
    return (transmitter.frame([rng.bytes(size) for _ in range(6)]) for size in rng.choice(np.ravel(sizes), count))


def bare_frames(count, codewords=5376):
    framer, rng = nlscma.OfdmFramer("nlcb1"), np.random.default_rng(0)
    return (framer.frame(framer.codebook.encode(rng.integers(0, 2, (codewords, 6, 2), np.uint8))) for _ in range(count))


def least_cpu_seconds(functions):
    """They take turns, so that a busy spell slows them alike. The first turn warms up."""

    def seconds(function):
        begin = time.process_time()
        function()
        return time.process_time() - begin

    return np.min([[seconds(function) for function in functions] for _ in range(1 + 2 * TURNS)][1:], axis=0)


def fed_in_pieces(name, receiver, frames, snr_db, antennas=1):
    """`frames` makes so many. The receiver must find the same in pieces of any size."""
    count = SAMPLES // len(next(frames(1)))
    x = np.concatenate(list(on_air(frames(count), snr_db, antennas, frequency_offset=0.003)), axis=-1)
    length, modem, results = x.shape[-1], receiver(antennas=antennas), set()

    def feed(size):
        heard = (frame for first in range(0, length, size) for frame in modem.feed(x[..., first : first + size]))
        results.add(tuple(len(frame.packets) for frame in heard))
        modem.restart()

    whole, *others = least_cpu_seconds([partial(feed, size) for size in (length, *PIECES)])
    assert len(results) == 1
    assert len(results.pop()) == count
    for size, seconds in zip(PIECES, others, strict=True):
        what = f"{name}, {size} samples a call ({length / seconds / 1e6:.1f} MS/s)"
        yield what, f"a whole recording ({length / whole / 1e6:.1f} MS/s)", whole / seconds


def sent_one_by_one(name, size):
    transmitter, batch = nlscma.OfdmTransmitter("nlcb4"), [[bytes(size)] * 6] * 8
    alone, together = least_cpu_seconds(
        [lambda: list(map(transmitter.frame, batch)), lambda: transmitter.frames(batch)]
    )
    yield f"{name}, a frame a call ({alone / len(batch) * 1e6:.0f} us)", f"{len(batch)} a call", together / alone


def array_cases():
    """Each takes its name, and yields rows as `rows` does."""

    def receiver(size, snr_db, code=(), antennas=1):
        frames = partial(pdu_frames, size, code=code)
        return partial(fed_in_pieces, receiver=nlscma.OfdmReceiver, frames=frames, snr_db=snr_db, antennas=antennas)

    deframer = partial(fed_in_pieces, receiver=nlscma.OfdmDeframer, snr_db=15)
    return {
        "OfdmReceiver, one block at rate 0.34, 6 dB": receiver(1000, 6, (8032, 23624)),
        "OfdmReceiver, one block at rate 0.34, 3 dB": receiver(1000, 3, (8032, 23624)),
        "OfdmReceiver, one block at rate 0.75, 12 dB": receiver(1000, 12, (8032, 10710)),
        "OfdmReceiver, one block at rate 0.75, 9 dB": receiver(1000, 9, (8032, 10710)),
        "OfdmReceiver, 1000-byte PDUs": receiver(1000, THRESHOLD_DB + 3),
        "OfdmReceiver, 20-byte PDUs": receiver(20, THRESHOLD_DB + 3),
        "OfdmReceiver, two antennas": receiver(1000, THRESHOLD_DB, antennas=2),
        "OfdmDeframer, 5376 codewords": partial(deframer, frames=bare_frames),
        "OfdmDeframer, 250 codewords": partial(deframer, frames=partial(bare_frames, codewords=250)),
        "OfdmTransmitter, 1000-byte PDUs": partial(sent_one_by_one, size=1000),
        "OfdmTransmitter, 20-byte PDUs": partial(sent_one_by_one, size=20),
    }


def rows(only=r"Receiver, (one block.*(6|12) dB|20-byte|two)|Deframer, 5376"):
    """What runs, what it is compared with, and its speed over that one's, by CPU time."""
    for name, case in array_cases().items():
        if re.search(only, name):
            yield from case(name)


class Timing(NamedTuple):
    by_clock: float  # millions of samples a second
    by_cpu: float  # and a CPU second
    delivered: float


def timed(top, samples):
    clock, cpu = time.perf_counter(), time.process_time()
    top.run()
    return samples / (time.perf_counter() - clock) / 1e6, samples / (time.process_time() - cpu) / 1e6


def file_source(path):
    source = blocks.file_source(8, str(path))
    source.set_min_output_buffer(0, 2**19)
    return source


def receive(path, wire):
    """`wire` connects a receiver to a source, and returns a function that says how much it delivered."""
    top, source = gr.top_block(), file_source(path)
    count = wire(top, source)
    return Timing(*timed(top, Path(path).stat().st_size / 8), count())


def pdus(path, **options):
    def wire(top, source):
        receiver, store = nlscma.ofdm_receiver(**options), blocks.message_debug()
        top.connect(source, receiver)
        for user in range(6):
            top.msg_connect(receiver, f"pdu{user}", store, "store")
        return store.num_messages

    return receive(path, wire)


def on_one_core(function):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return function()
    finally:
        os.sched_setaffinity(0, cores)


def demapped(path):
    def wire(top, source):
        deframer, demapper = nlscma.ofdm_deframer("nlcb1"), nlscma.mpa_demapper("nlcb1")
        top.connect(source, deframer, demapper)
        top.connect((deframer, 1), (demapper, 1))
        sink = blocks.null_sink(1)
        for user in range(6):
            top.connect((demapper, user), (sink, user))
        return lambda: sink.nitems_read(0) / 2

    return receive(path, wire)


def recorded(receiver, frames, expected, folder, snr_db=THRESHOLD_DB + 3, **faults):
    """A function that times the `receiver` on a file for each antenna; and how much it should deliver."""
    for samples in on_air(frames(), snr_db, **faults):
        for antenna, own in enumerate(np.atleast_2d(samples)):
            with (folder / str(antenna)).open("ab") as file:
                own.tofile(file)
    return partial(receiver, folder / "0"), expected


def two_antennas(path):
    """The rate is in samples of one antenna."""

    def wire(top, source):
        receiver, store = nlscma.ofdm_receiver(antennas=2), blocks.message_debug()
        top.connect(source, (receiver, 0))
        top.connect(file_source(path.with_name("1")), (receiver, 1))
        for user in range(6):
            top.msg_connect(receiver, f"pdu{user}", store, "store")
        return store.num_messages

    return receive(path, wire)


def measured(folder):
    """A function that times the count of errors, without the simulation that follows it."""
    path = folder / "0"
    samples = measure.record(path, 400)

    def run():
        clock, cpu = time.perf_counter(), time.process_time()
        frames = nlscma.measure(path, datatype="ci16_le", compare=False).frames_heard
        return Timing(
            samples / (time.perf_counter() - clock) / 1e6, samples / (time.process_time() - cpu) / 1e6, frames
        )

    return run, 400


def transmitted(ratio=1, count=1000):
    """Its rate is that of the radio, `ratio` times the modem's."""
    top, transmitter, sink = gr.top_block(), nlscma.ofdm_transmitter(), blocks.null_sink(8)
    for i in range(6 * count):
        transmitter.send(i % 6, bytes(1000))
    transmitter.finish()
    converter = [nlscma.upconverter(1, ratio, offset_for(1, ratio))] if ratio > 1 else []
    top.connect(transmitter, *converter, sink)
    return Timing(*timed(top, count * 33376 * ratio), sink.nitems_read(0) / 33376 / ratio)


def stock(folder):
    """A function that times the stock receiver, 3 dB above its own threshold; and the bytes that it should give."""
    top, sink, size, count = gr.top_block(), blocks.vector_sink_c(), 500, 1000
    path = folder / "0"
    data = blocks.vector_source_b(np.random.default_rng(0).integers(0, 256, size * count).tolist())
    top.connect(data, blocks.stream_to_tagged_stream(1, 1, size, "packet_length"), digital.ofdm_tx(bps_payload=2), sink)
    top.run()
    x = np.concatenate([np.array(sink.data()) / 32, np.zeros(5000)]).astype(np.complex64)

    def wire(top, source):
        top.connect(source, digital.ofdm_rx(bps_payload=2), sink := blocks.vector_sink_b())
        return lambda: len(sink.data())

    def write(snr_db):
        (x + complex_normal(np.random.default_rng(0), x.shape, np.mean(abs(x) ** 2) * 10 ** (-snr_db / 10))).tofile(
            path
        )
        return path

    write(3 + next(snr_db for snr_db in range(14, 40) if receive(write(snr_db), wire).delivered >= 0.99 * size * count))
    return lambda: receive(path, wire), size * count


def latency():
    """The median and the longest time, in ms, from a lone frame's last sample to its PDU."""
    receiver, delays = nlscma.ofdm_receiver("nlcb4"), []
    reader, writer = os.pipe()
    top, source, store = gr.top_block(), blocks.file_descriptor_source(8, reader), blocks.message_debug()
    top.connect(source, receiver)
    top.msg_connect(receiver, "pdu5", store, "store")
    top.start()
    with open(writer, "wb") as pipe:
        for count, frame in enumerate(pdu_frames(1000, 50)):
            time.sleep(0.02)
            pipe.write(frame.tobytes())
            pipe.flush()
            begin = time.perf_counter()
            while store.num_messages() <= count:
                time.sleep(2e-4)
            delays.append(1e3 * (time.perf_counter() - begin))
    top.wait()
    return np.median(delays), max(delays)


def first_start():
    """The CPU seconds that building an `ofdm_receiver` takes with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        return float(subprocess.check_output([sys.executable, "-c", FIRST_START], env=settings))


def block_cases():
    """Each takes a folder, and gives a function that times it and how much that should deliver."""

    def case(receiver, sizes, count, **air):
        return partial(recorded, receiver, partial(pdu_frames, sizes, count), 6 * count, **air)

    def silence():
        return [np.zeros(2**25, np.complex64)]

    return {
        "digital.ofdm_rx, uncoded QPSK": stock,
        "1000-byte PDUs": case(pdus, 1000, 600),
        "1000 bytes on one thread": case(partial(pdus, threads=1), 1000, 600),
        "20-byte PDUs": case(pdus, 20, 3000),
        "any size up to 1000 bytes": case(pdus, range(1001), 600),
        "at threshold": case(pdus, 1000, 300, snr_db=THRESHOLD_DB),
        "Doppler 1e-4 and a tone, 16 dB": case(pdus, 1000, 300, snr_db=16, **ROOM),
        "two antennas, each 3 dB weaker": case(two_antennas, 1000, 600, snr_db=THRESHOLD_DB, antennas=2),
        "two antennas and an interferer": case(two_antennas, 1000, 300, snr_db=22, antennas=2, **INTERFERER),
        "noise alone, one core": partial(recorded, lambda path: on_one_core(partial(pdus, path)), silence, 0),
        "deframer and demapper": partial(recorded, demapped, partial(bare_frames, 600), 600 * 5376, snr_db=15),
        "nlscma measure, uncoded": measured,
        "transmitter": lambda _: (transmitted, 1000),
        "transmitter to 1.25 times its rate": lambda _: (partial(transmitted, 1.25), 1000),
        "transmitter to 4 times its rate": lambda _: (partial(transmitted, 4), 1000),
    }


def print_blocks(only, folder):
    chosen = {
        name: case(Path(tempfile.mkdtemp(dir=folder)))
        for name, case in block_cases().items()
        if re.search(only, f"blocks, {name}")
    }
    # They take turns, so that a busy spell slows them alike. The first turn warms up.
    turns = np.array([[run() for run, _ in chosen.values()] for _ in range(1 + TURNS)])[1:]
    for i, (name, (_, expected)) in enumerate(chosen.items()):
        clock, cpu, delivered = turns[:, i].T
        share = f"{delivered.min() / expected:.1%}" if expected else f"{delivered.max():.0f}"
        print(f"blocks, {name:36} {np.median(clock):6.1f} MS/s {np.median(cpu):6.1f} a CPU second  {share} delivered")


if __name__ == "__main__":
    only = start(__doc__, only="a regular expression for the rows, such as 0.75, blocks, latency or first").only or ""
    for what, beside, ratio in rows(only):
        print(f"{what:80} {ratio:.2f} of {beside}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print_blocks(only, folder)
    if re.search(only, "latency"):
        print("latency: a lone frame comes out after {:.1f} ms, and at worst {:.1f}".format(*latency()))
    if re.search(only, "first start"):
        print(f"first start: {first_start():.0f} s of CPU time")
