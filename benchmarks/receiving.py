"""Timing a flowgraph that reads samples from a file. It uses only names that gr-nlscma 0.1 had.

Run as a script, it times that Python's own `ofdm_receiver` for each line of its input: a function here, and a file.
"""

import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

from gnuradio import blocks, gr, nlscma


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


def one_user(path):
    """User 3's receiver, on one core."""

    def wire(top, source):
        receiver, store = nlscma.ofdm_receiver(user=3), blocks.message_debug()
        top.connect(source, receiver)
        top.msg_connect(receiver, "pdu", store, "store")
        return store.num_messages

    return on_one_core(lambda: receive(path, wire))


if __name__ == "__main__":
    for line in sys.stdin:
        name, path = line.strip().split(maxsplit=1)
        print(*{"pdus": pdus, "one_user": one_user}[name](path), flush=True)
