"""The OFDM blocks' speed, from samples in to PDUs out, beside an earlier release and GNU Radio's digital.ofdm_rx."""

from timing import start  # isort: skip

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gnuradio import blocks, digital, gr, nlscma
from gnuradio.nlscma.channel import Bursts, Emulator, Impairments, Multipath, Tone, complex_normal
from gnuradio.nlscma.compiling.simd.lanes import WIDTH
from gnuradio.nlscma.phy.rates import offset_for

import measure
from receiving import Timing, file_source, on_one_core, pdus, receive, timed

THRESHOLD_DB = 9.1  # of 1 % packet loss
TURNS = 7
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
FIRST_START = """
import time
from gnuradio.nlscma import ofdm_receiver
begin = time.perf_counter()
ofdm_receiver()
print(time.perf_counter() - begin)
"""
ROOM = {"multipath": Multipath([0, 3, 8, 12], [-3.1, -6, -8, -10.5], 1e-4), "interference": Tone(0.1, 0)}
INTERFERER = {"interference": Bursts.steady(0)}


def recording(path, frames, snr_db, **faults):
    air = Emulator(nlscma.Fading(), 1, Impairments(**faults), 1 / 16, np.random.default_rng(0))
    with path.open("wb") as file:
        for frame in frames:
            air.apply(frame, 10 ** (-snr_db / 10) / 16)[0].tofile(file)
    return path


def pdu_frames(sizes, count):
    """Each frame's PDUs have one of the sizes."""
    transmitter, rng = nlscma.OfdmTransmitter("nlcb4"), np.random.default_rng(0)
    return (transmitter.frame([rng.bytes(size) for _ in range(6)]) for size in rng.choice(np.ravel(sizes), count))


def bare_frames(count):
    framer, rng = nlscma.OfdmFramer("nlcb1"), np.random.default_rng(0)
    return (framer.frame(framer.codebook.encode(rng.integers(0, 2, (5376, 6, 2), np.uint8))) for _ in range(count))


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


def two_antennas(folder, frames, snr_db, **faults):
    """A function that times the receiver on two files, in samples of one antenna."""
    air = Emulator(nlscma.Fading(), 1, Impairments(**faults), 1 / 16, np.random.default_rng(0), antennas=2)
    folder.mkdir()
    with (folder / "0").open("wb") as first, (folder / "1").open("wb") as second:
        for frame in frames:
            for samples, file in zip(air.apply(frame, 10 ** (-snr_db / 10) / 16)[0], (first, second), strict=True):
                samples.tofile(file)

    def wire(top, source):
        receiver, store, other = nlscma.ofdm_receiver(antennas=2), blocks.message_debug(), file_source(folder / "1")
        top.connect(source, (receiver, 0))
        top.connect(other, (receiver, 1))
        for user in range(6):
            top.msg_connect(receiver, f"pdu{user}", store, "store")
        return store.num_messages

    return lambda: receive(folder / "0", wire)


def measured(path):
    """A function that times the count of errors, without the simulation that follows it."""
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


def stock(path):
    """A function that times the stock receiver, 3 dB above its own threshold; and the bytes that it should give."""
    top, sink, size, count = gr.top_block(), blocks.vector_sink_c(), 500, 1000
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


def first_start(python):
    """The seconds that this Python takes to build an `ofdm_receiver` with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([python, "-c", FIRST_START], env=settings, stderr=subprocess.DEVNULL))


@contextlib.contextmanager
def other_process(python, **settings):
    """Yields a function that times the receiver that this Python has, with these variables set."""
    line = [python, Path(__file__).with_name("receiving.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, env=os.environ | settings, **pipes) as process:

        def receive_with_it(path, function="pdus"):
            print(function, path, file=process.stdin, flush=True)
            return Timing(*map(float, process.stdout.readline().split()))

        yield receive_with_it


def cases(folder):
    """Each row's function, and how much it should deliver."""
    names = (folder / str(number) for number in range(99))

    def row(receiver, frames, expected, snr_db=THRESHOLD_DB + 3, **faults):
        path = recording(next(names), frames, snr_db, **faults)
        return lambda: receiver(path), expected

    rows = {
        "digital.ofdm_rx, uncoded QPSK": stock(next(names)),
        "1000-byte PDUs": row(pdus, pdu_frames(1000, 600), 3600),
        "1000 bytes on one thread": row(lambda path: pdus(path, threads=1), pdu_frames(1000, 600), 3600),
        "20-byte PDUs": row(pdus, pdu_frames(20, 3000), 18000),
        "any size up to 1000 bytes": row(pdus, pdu_frames(range(1001), 600), 3600),
        "at threshold": row(pdus, pdu_frames(1000, 300), 1800, THRESHOLD_DB),
        "Doppler 1e-4 and a tone, 16 dB": row(pdus, pdu_frames(1000, 300), 1800, 16, **ROOM),
        "two antennas, each 3 dB weaker": (two_antennas(next(names), pdu_frames(1000, 600), THRESHOLD_DB), 3600),
        "two antennas and an interferer": (two_antennas(next(names), pdu_frames(1000, 300), 22, **INTERFERER), 1800),
        "noise alone, one core": row(lambda path: on_one_core(lambda: pdus(path)), [np.zeros(2**25, "c8")], 0),
        "deframer and demapper": row(demapped, bare_frames(600), 600 * 5376, 15),
        "nlscma measure, uncoded": measured(next(names)),
        "transmitter": (transmitted, 1000),
        "the same to 1.25 times its rate": (lambda: transmitted(1.25), 1000),
        "the same to 4 times its rate": (lambda: transmitted(4), 1000),
    }
    return rows


def against(release, folder):
    """Our receiver and the release's take turns on the same files, each in a process of its own."""
    long = recording(folder / "long", pdu_frames(1000, 1000), THRESHOLD_DB + 3)
    short = recording(folder / "short", pdu_frames(20, 6000), THRESHOLD_DB + 3)
    strong = recording(folder / "strong", pdu_frames(1000, 400), 20)
    jobs = {"1000-byte PDUs": (long,), "20-byte PDUs": (short,), "one user, one core, 20 dB": (strong, "one_user")}
    print(f"{'medians over the turns':40}   MS/s  the release's  ratio, and its range")
    for title, settings in ({"": {}, ", AVX2 alone": AVX2} if WIDTH == 16 else {"": {}}).items():
        with other_process(sys.executable, **settings) as ours, other_process(release, **settings) as theirs:
            for name, job in jobs.items():
                turns = np.array([[ours(*job), theirs(*job)] for _ in range(1 + 2 * TURNS)])[1:]
                (now, then), delivered = turns[..., 0].T, turns[..., 2]
                assert delivered[:, 0].min() >= delivered[:, 1].max(), "the release delivered more"
                ratios = f"{np.median(now / then):.2f}, {min(now / then):.2f} to {max(now / then):.2f}"
                print(f"{name + title:40} {np.median(now):6.1f} {np.median(then):14.1f}  {ratios}", flush=True)


def alone(folder):
    rows = cases(folder)
    # They take turns, so that a busy spell slows them alike. The first turn warms up.
    turns = np.array([[run() for run, _ in rows.values()] for _ in range(1 + TURNS)])[1:]
    times = {name: Timing(*turns[:, i].T) for i, name in enumerate(rows)}
    first = times["1000-byte PDUs"]
    print(f"{'medians over the turns':34}   MS/s  over first  MS/CPU s  delivered")
    for name, (clock, cpu, delivered) in times.items():
        share = f"{delivered.min() / rows[name][1]:10.1%}" if rows[name][1] else f"{delivered.max():10.0f}"
        print(
            f"{name:34} {np.median(clock):6.1f} {np.median(clock / first.by_clock):11.2f} {np.median(cpu):9.1f} {share}"
        )
    ratio = first.by_cpu / times["digital.ofdm_rx, uncoded QPSK"].by_cpu
    print(f"over digital.ofdm_rx, a CPU second: {np.median(ratio):.2f}, from {ratio.min():.2f} to {ratio.max():.2f}")
    print("a lone frame comes out after {:.1f} ms, and at worst {:.1f}".format(*latency()))
    print(f"first start: {first_start(sys.executable):.0f} s")


if __name__ == "__main__":
    args = start(__doc__, release="only compare the receiver with that of this Python, which has gr-nlscma 0.2")
    with tempfile.TemporaryDirectory() as folder:
        against(args.release, Path(folder)) if args.release else alone(Path(folder))
