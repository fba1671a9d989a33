"""Receiving on several threads: the caller's finds the frames, and others decode them."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ..common import checks
from ..common.machine import cores
from ..phy.downlink.sync.synchroniser import BATCH_SAMPLES, Capture
from .frame_receiver import FrameReceiver

TOO_SLOW = "the computer is too slow for this sample rate, so whole frames are dropped; lower the rate"
MAX_THREADS = 64
_USUAL_THREADS = 4  # more would wait for Python's lock
_LIVE_BACKLOG = 8  # chunks of a live stream that may wait to be decoded: 0.2 s at 20 MS/s, in 32 MiB an antenna


class Pipeline:
    """Gives the frames that `modem.feed` would, in the same order. One thread at a time may call it.

    While the decoders are busy, samples gather, so that the next frames are decoded many at a time. When too
    many wait, `put` waits too; or, if the stream is `live`, their frames come out with the problem TOO_SLOW.
    """

    def __init__(self, modem: FrameReceiver, threads: int | None = None, live: bool = False) -> None:
        self._modem, self._live = modem, bool(live)
        given = min(cores(), _USUAL_THREADS) if threads is None else threads
        self._threads = checks.integer("threads", given, 1, MAX_THREADS)
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: deque[Future[list[Any]]] = deque()
        self._gathered, self._count = np.empty((modem.antennas, BATCH_SAMPLES), np.complex64).squeeze(), 0
        modem.prepare()

    @property
    def busy(self) -> bool:
        """Whether `take` may have more to give, without more samples."""
        return bool(self._jobs or self._count)

    def put(self, samples: np.ndarray) -> None:
        """Take complex64 samples, which the caller may then overwrite. Those of two antennas are [2, samples]."""
        if samples.shape[:-1] != self._gathered.shape[:-1]:
            raise ValueError(f"samples of shape {list(samples.shape)} are not those of antennas={self._modem.antennas}")
        while samples.size:
            room = BATCH_SAMPLES - self._count
            part, samples = samples[..., :room], samples[..., room:]
            if part.shape[-1] == BATCH_SAMPLES:
                self._submit(part)
                continue
            self._gathered[..., self._count : self._count + part.shape[-1]] = part
            self._count += part.shape[-1]
            if self._count == BATCH_SAMPLES:
                self._submit_gathered()

    def mark_gap(self, samples: int | None = None) -> None:
        """Say that so many samples were lost between the last one put and the next. None: nobody knows how many."""
        if self._count:
            self._submit_gathered()
        self._modem.mark_gap(samples)

    def take(self, seconds: float | None = 0) -> list[Any]:
        """The frames that are ready, after waiting up to `seconds` for the next."""
        if self._count and not self._unfinished():
            self._submit_gathered()
        if self._jobs and seconds != 0:
            wait([self._jobs[0]], seconds)
        frames = []
        while self._jobs and self._jobs[0].done():
            frames += self._jobs.popleft().result()
        return self._modem.sequencer.add(frames)

    def drain(self) -> list[Any]:
        """All frames that end in the samples so far."""
        frames = []
        while self.busy:
            frames += self.take(None)
        return frames + self._modem.sequencer.flush()

    def close(self) -> None:
        """End the threads, and forget the frames that were not taken. More samples start them again."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._jobs.clear()

    def _unfinished(self) -> list[Future[list[Any]]]:
        return [job for job in self._jobs if not job.done()]

    def _submit_gathered(self) -> None:
        count, self._count = self._count, 0
        self._submit(self._gathered[..., :count])

    def _submit(self, samples: np.ndarray) -> None:
        for captures in self._modem.synchroniser.batches(samples):
            unfinished = self._unfinished()
            if self._live and len(unfinished) >= _LIVE_BACKLOG:
                self._decode_here([capture._replace(problem=capture.problem or TOO_SLOW) for capture in captures])
            elif self._threads == 1 and not self._live:
                self._decode_here(captures)
            else:
                if not self._live and len(unfinished) >= 2 * self._threads:
                    wait([unfinished[0]])
                self._pool = self._pool or ThreadPoolExecutor(self._threads, "nlscma")
                self._jobs.append(self._pool.submit(self._modem.decode, captures))

    def _decode_here(self, captures: list[Capture]) -> None:
        job: Future[list[Any]] = Future()
        job.set_result(self._modem.decode(captures))
        self._jobs.append(job)
