"""The flowgraphs behind the commands."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import blocks, gr

from ..blocks.channel_emulator import channel_emulator
from ..blocks.mapper import mapper
from ..blocks.mpa_demapper import mpa_demapper
from ..blocks.support.base import Block
from ..blocks.support.frame_sink import FrameSink
from ..blocks.support.sample_source import SampleSource
from ..blocks.support.silence import FLUSH_SAMPLES
from ..channel import Fading
from ..codebook import Codebook
from ..link import OfdmReceiver
from ..link.frame import Frame
from .radio import LENGTH_KEY, Radio

_POLL_SECONDS = 0.1
_STOP_SECONDS = 10


def _run(flowgraph: Any, ours: Sequence[Block], going: Callable[[], bool] = lambda: True) -> None:
    """Run until the flowgraph ends or `going` says no. Unlike `top_block.run`, it lets Ctrl-C through."""
    ended = threading.Event()  # not Thread.join, which takes a thread for finished once Ctrl-C has interrupted it

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while going() and not ended.wait(_POLL_SECONDS):
            pass
    finally:
        flowgraph.stop()
        ended.wait(_STOP_SECONDS)
    if errors := [block.error for block in ours if block.error]:
        raise RuntimeError(f"the flowgraph stopped early: {errors[0]}")


def loopback(
    codebook: Codebook, fading: Fading, ebn0_db: float, seed: int, sources: Sequence[Path], sinks: Sequence[Path]
) -> float:
    """Send each user's file through mapper, channel and demapper into its sink file; return the seconds taken."""
    ours = (
        mapper(codebook),
        channel_emulator(codebook, fading.kind, ebn0_db, fading.k_factor, seed=seed),
        mpa_demapper(codebook),
    )
    flowgraph = gr.top_block("loopback")
    flowgraph.connect(*ours)
    if fading.kind != "awgn":
        flowgraph.connect((ours[1], 1), (ours[2], 1))
    files = [blocks.file_sink(1, str(sink)) for sink in sinks]
    for user, (source, file) in enumerate(zip(sources, files, strict=True)):
        flowgraph.connect(blocks.file_source(1, str(source)), blocks.unpack_k_bits_bb(8), (ours[0], user))
        flowgraph.connect((ours[2], user), blocks.pack_k_bits_bb(8), file)
    start = time.perf_counter()
    _run(flowgraph, ours)
    for file in files:
        file.close()
    return time.perf_counter() - start


class _Frames(SampleSource):
    def __init__(self, frames: Iterator[np.ndarray], bursts: bool) -> None:
        super().__init__("nlscma_frames")
        self._frames, self._bursts = frames, bursts

    def next_samples(self) -> np.ndarray | None:
        frame = next(self._frames, None)
        if frame is not None and self._bursts:
            self.tag_next(LENGTH_KEY, len(frame))
        return frame


def transmit(radio: Radio, frames: Iterator[np.ndarray]) -> None:
    """Send frames, with silence before them for the radio to settle, and after to push them out."""
    silence = [np.zeros(FLUSH_SAMPLES, np.complex64)]
    source = _Frames(itertools.chain(silence, frames, silence), bursts=radio.kind == "usrp")
    flowgraph = gr.top_block("transmitter")
    flowgraph.connect(source, radio.sink())
    _run(flowgraph, [source])


def receive(
    radio: Radio, modem: OfdmReceiver, deliver: Callable[[Frame], None], going: Callable[[], bool], record: Path | None
) -> None:
    """Listen until `going` says no, and write the samples to `record`."""
    sink = FrameSink(modem, deliver, live=True)
    flowgraph, source = gr.top_block("receiver"), radio.source()
    flowgraph.connect(source, sink)
    if record:
        flowgraph.connect(source, file := blocks.file_sink(gr.sizeof_gr_complex, str(record)))
    try:
        _run(flowgraph, [sink], going)
    finally:
        if record:
            file.close()
