"""All cores: mapper, Rayleigh channel and demapper in one flowgraph, beside the bare detector on one core."""

from timing import compare, peak_megabytes, seconds, start  # isort: skip

import multiprocessing
import subprocess
import sys
import time

from detector import received

from gnuradio import blocks, gr, nlscma

FIRST_SAMPLE = """
from gnuradio import blocks, gr, nlscma
top, mapper, demapper = gr.top_block(), nlscma.mapper("nlcb4"), nlscma.mpa_demapper("nlcb4", user=0)
for user in range(6):
    top.connect(blocks.vector_source_b([0, 1]), (mapper, user))
top.connect(mapper, nlscma.channel_emulator(), demapper, sink := blocks.vector_sink_b())
top.run()
assert len(sink.data()) == 2
"""


def flowgraph_rate(bits_a_user):
    """Mbit/s, and the peak memory of the process."""
    top, mapper, demapper = gr.top_block(), nlscma.mapper("huawei"), nlscma.mpa_demapper("huawei")
    source, air = nlscma.bit_source(6, bits_a_user), nlscma.channel_emulator("huawei", "rayleigh", 12)
    top.connect(mapper, air, demapper)
    top.connect((air, 1), (demapper, 1))
    for user in range(6):
        top.connect((source, user), (mapper, user))
        top.connect((demapper, user), blocks.null_sink(1))
    begin = time.perf_counter()
    top.run()
    return 6e-6 * bits_a_user / (time.perf_counter() - begin), peak_megabytes()


if __name__ == "__main__":
    start(__doc__)
    detector = nlscma.MpaDetector("huawei")
    bits, seen = received(detector.codebook, 2**15)
    bare = rate = 0
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for _ in range(3):  # they take turns, so that a busy spell slows them alike
            (_, short), (latest, long) = pool.map(flowgraph_rate, [10**7, 10**8], 1)
            rate, bare = max(rate, latest), max(bare, bits.size / seconds(lambda: detector.detect(*seen), 200) / 1e6)
    compare({"flowgraph": rate, "bare detector": bare})
    print(f"  peak memory after a run ten times as long: {long / short:.3f} times")
    warm = seconds(lambda: subprocess.check_call([sys.executable, "-c", FIRST_SAMPLE]), 3)
    print(f"  warm start to the first sample: {warm:.2f} s")
