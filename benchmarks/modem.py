"""The OFDM blocks' samples a CPU second, 3 dB above threshold, beside GNU Radio's digital.ofdm_rx."""

from timing import compare, start  # isort: skip

import tempfile
import time

import numpy as np

from gnuradio import blocks, digital, gr, nlscma
from gnuradio.nlscma.channel import complex_normal

HACKRF_RATE = 8.0
# 3 dB above the SNR of 1 % packet loss. The stock modem's is found by trying.
OUR_SNR_DB = 12.0
PDU_BYTES, FRAMES = 1000, 600


def cpu_seconds(top):
    begin = time.process_time()
    top.run()
    return time.process_time() - begin


def noisy(x, snr_db):
    return x + complex_normal(np.random.default_rng(0), x.shape, np.mean(np.abs(x) ** 2) * 10 ** (-snr_db / 10))


def receive(y, wire):
    """Millions of samples a CPU second, with the receiver that `wire` connects."""
    with tempfile.NamedTemporaryFile() as file:
        y.astype(np.complex64).tofile(file)
        file.flush()
        top, source = gr.top_block(), blocks.file_source(8, file.name)
        source.set_min_output_buffer(0, 2**18)
        wire(top, source)
        return len(y) / cpu_seconds(top) / 1e6


def transmit(top, block):
    """A transmitter's samples, and millions of them a CPU second."""
    with tempfile.NamedTemporaryFile() as file:
        top.connect(block, sink := blocks.file_sink(8, file.name))
        spent = cpu_seconds(top)
        sink.close()
        x = np.fromfile(file.name, np.complex64)
    return x, len(x) / spent / 1e6


def ours():
    """A function that measures the receiver, and the transmitter's rate."""
    transmitter, rng = nlscma.ofdm_transmitter(), np.random.default_rng(0)
    for i in range(6 * FRAMES):
        transmitter.send(i % 6, rng.bytes(PDU_BYTES))
    transmitter.finish()
    x, sending = transmit(gr.top_block(), transmitter)
    y = noisy(x, OUR_SNR_DB)

    def measure():
        receiver, store = nlscma.ofdm_receiver(), blocks.message_debug()

        def wire(top, source):
            top.connect(source, receiver)
            for user in range(6):
                top.msg_connect(receiver, f"pdu{user}", store, "store")

        return receive(y, wire), store.num_messages() / (6 * FRAMES)

    return measure, sending


def stock():
    """A function that measures the stock receiver."""
    top, transmitter, size, count = gr.top_block(), digital.ofdm_tx(bps_payload=2), 500, 1000
    data = np.random.default_rng(0).integers(0, 256, size * count).tolist()
    top.connect(blocks.vector_source_b(data), blocks.stream_to_tagged_stream(1, 1, size, "packet_length"), transmitter)
    x = np.concatenate([transmit(top, transmitter)[0] / 32, np.zeros(5000, np.complex64)])

    def attempt(snr_db):
        sink = blocks.vector_sink_b()
        rate = receive(noisy(x, snr_db), lambda top, source: top.connect(source, digital.ofdm_rx(bps_payload=2), sink))
        return rate, len(sink.data()) / len(data)

    threshold = next(snr_db for snr_db in range(14, 40) if attempt(snr_db)[1] >= 0.99)
    print(f"ours at {OUR_SNR_DB:g} dB, the stock receiver at {threshold + 3} dB")
    return lambda: attempt(threshold + 3)


if __name__ == "__main__":
    start(__doc__)
    (measure, sending), theirs = ours(), stock()
    # They take turns, so that a busy spell slows them alike.
    (receiving, share), (stock_rate, stock_share) = np.max([(measure(), theirs()) for _ in range(5)], axis=0)
    compare({"nlscma.ofdm_receiver": receiving, "digital.ofdm_rx, uncoded QPSK": stock_rate}, "MS/CPU s")
    print(f"  packets delivered: {share:.1%}, {stock_share:.1%}")
    for end, rate in (("receiver", receiving), ("transmitter", sending)):
        print(f"  {end} on one core, over a HackRF's 8 MS/s: {rate / HACKRF_RATE:.2f}")
