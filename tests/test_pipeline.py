import threading

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.link.pipeline import TOO_SLOW, Pipeline
from gnuradio.nlscma.link.statistics import LinkCounts

from air import air, hear, send


@pytest.mark.parametrize(("threads", "chunk"), [(1, 5000), (2, 777), (4, 200_000)])
def test_threads_and_chunks_change_nothing(rng, threads, chunk):
    frames = [send(rng, 1, size)[1][0] for size in rng.choice([10, 10, 10, 700], 60)]
    y, pipeline, heard = air(rng, frames, 8.5), Pipeline(nlscma.OfdmReceiver("nlcb4"), threads), []
    for at in range(0, len(y), chunk):
        pipeline.put(y[at : at + chunk])
        heard += pipeline.take()
    heard += pipeline.drain()
    pipeline.close()
    assert [*map(repr, heard)] == [*map(repr, hear(y))]
    assert 0 < sum(len(frame.lost) for frame in heard) < 200


def test_a_live_stream_drops_and_counts_whole_frames_when_the_decoders_are_stuck(rng):
    go, caller = threading.Event(), threading.current_thread()

    class Stuck(nlscma.OfdmReceiver):
        def decode(self, captures):
            assert threading.current_thread() is caller or go.wait(100)
            return super().decode(captures)

    (pdus, frames), pipeline, counts = send(rng, 100, 2000), Pipeline(Stuck("nlcb4"), 2, live=True), LinkCounts()
    pipeline.put(np.concatenate(frames))
    go.set()
    heard = pipeline.drain()
    pipeline.close()
    for frame in heard:
        counts.add(frame)
        assert frame.packets == ({} if frame.problem == TOO_SLOW else pdus[frame.sequence])
    assert [frame.sequence for frame in heard] == list(range(100))
    assert 30 < counts.dropped == counts.lost[0] == 100 - counts.delivered[0] < 45
