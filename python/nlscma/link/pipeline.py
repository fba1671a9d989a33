"""Receiving on several threads: the caller's finds the frames, and others decode them."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..machine import cores
from ..phy.synchroniser import BATCH_SAMPLES, Capture
from .frame_receiver import FrameReceiver

TOO_SLOW = "the computer is too slow for this sample rate, so whole frames are dropped; lower the rate"
MAX_THREADS = 64
_USUAL_THREADS = 4  # more would wait for Python's lock
_JOBS_A_WORKER = 3  # enough to keep it busy while the caller decodes one itself, and then finds the next frames
_LIVE_BACKLOG = 8  # chunks of a live stream that may wait to be decoded: 0.2 s at 20 MS/s, in 32 MiB an antenna


class _Job(NamedTuple):
    captures: list[Capture]
    frames: Future[list[Any]]


class Pipeline:
    """Gives the frames that `modem.feed` would, in the same order. One thread at a time may call it.

    While the decoders are busy, samples gather, so that the next frames are decoded many at a time. When too
    many wait, `put` decodes some itself; or, if the stream is `live`, their frames come out with the problem TOO_SLOW.
    """

    def __init__(self, modem: FrameReceiver, threads: int | None = None, live: bool = False) -> None:
        self._modem, self._live = modem, bool(live)
        given = min(cores(), _USUAL_THREADS) if threads is None else threads
        # Unless it must keep up with a radio, the caller's thread is one of those that decode. With a thread more
        # than there are cores, one is often suspended while it holds Python's lock, and then all stand still.
        self._workers = checks.integer("threads", given, 1, MAX_THREADS) - (0 if self._live else 1)
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: deque[_Job] = deque()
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
        if self._jobs and seconds != 0 and not self._decode_a_waiting_job():
            wait([self._jobs[0].frames], seconds)
        frames = []
        while self._jobs and self._jobs[0].frames.done():
            frames += self._jobs.popleft().frames.result()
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

    def _unfinished(self) -> int:
        return sum(not job.frames.done() for job in self._jobs)

    def _decode_a_waiting_job(self) -> bool:
        """Take back the newest job that no worker has begun, instead of waiting. Returns whether there was one."""
        if self._live or self._jobs[0].frames.done():
            return False
        for place in reversed(range(len(self._jobs))):
            if self._jobs[place].frames.cancel():
                self._jobs[place] = self._decoded_here(self._jobs[place].captures)
                return True
        return False

    def _submit_gathered(self) -> None:
        count, self._count = self._count, 0
        self._submit(self._gathered[..., :count])

    def _submit(self, samples: np.ndarray) -> None:
        for captures in self._modem.synchroniser.batches(samples):
            if self._live and self._unfinished() >= _LIVE_BACKLOG:
                job = self._decoded_here([one._replace(problem=one.problem or TOO_SLOW) for one in captures])
            elif not self._live and self._unfinished() >= _JOBS_A_WORKER * self._workers:
                job = self._decoded_here(captures)
            else:
                self._pool = self._pool or ThreadPoolExecutor(self._workers, "nlscma")
                job = _Job(captures, self._pool.submit(self._modem.decode, captures))
            self._jobs.append(job)

    def _decoded_here(self, captures: list[Capture]) -> _Job:
        job = _Job([], Future())
        job.frames.set_result(self._modem.decode(captures))
        return job
