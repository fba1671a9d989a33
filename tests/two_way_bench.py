"""The emulated air between two stand-ins that each send while they receive.

A radio's clock follows its samples: it hears on only while its transmitter has some in hand, and once the peer has sent
what it is to hear. So a busy computer slows the air down, and the only slips are those that a test asks for.
"""

import json
import math
import threading
from pathlib import Path

import numpy as np
from stand_in import Bench

from gnuradio.nlscma.channel import Impairments, RadioPath

_ON_THE_WAY = 80_000  # samples between two radios, which cover the transfers that each is filling
_AT_FIRST = 8192  # samples that it hears before it has sent any
_ECHOES = (1, 0, 0.2j, 0.1)
_GAIN, _NOISE = 0.3, 1e-3


class TwoWayBench(Bench):
    """It hears the `peer`, which is another stand-in's folder, if that sends on the frequency that it is tuned to.

    ppm: how much faster the peer's crystal runs.
    in_hand: the samples that its transmitter must have queued, for the clock to run on.
    is_jammed: the transmitter of a radio with threads takes no samples, and the clock runs on.

    A test gives an order by writing a number to a file of the order's name, which goes when that has been done.
    run_on: the clock runs for so many samples whatever the computer does, and the transmitter may run dry.
    lose: the network loses so many of the receiver's packets.
    stumble: the transmitter sends so many zeros, as when its samples are held up on their way to it.
    """

    held_samples = 0

    def __init__(self, folder, peer, in_hand, ppm=0, is_jammed=False, **conditions):
        super().__init__(folder, **conditions)
        self._peer, self._in_hand, self._ppm = Path(peer), in_hand, ppm
        self._lock, self._tuned = threading.RLock(), {}
        self._sent = self._heard = self._free_until = 0
        if is_jammed:
            self._free_until, self.radiate = math.inf, lambda _: threading.Event().wait()
        self._path, self._arrived = None, np.empty(0, np.complex64)
        RadioPath(Impairments(_ECHOES, clock_ppm=1, frequency_offset=0.01), 1, 0).propagate(np.ones(99, np.complex64))

    def note(self, side, settings):
        super().note(side, settings)
        self._tuned[side] = settings

    def radiate(self, samples):
        with self._lock:
            super().radiate(samples)
            self._sent += len(samples)

    def rewind(self):
        pass

    def can_hear(self, count):
        with self._lock:
            self._obey()
            if self._heard + count + self._in_hand > self._sent and self._heard >= max(_AT_FIRST, self._free_until):
                return False
            if self._sent > _AT_FIRST and not self._path:
                self._find_peer()
            if self._path and len(self._arrived) < count:
                size = min(self._size_of_peer() - self._air.tell() // 8, count + 64)
                sent = np.frombuffer(self._air.read(8 * size), np.complex64).copy()
                self._arrived = np.concatenate([self._arrived, self._gain * self._path.propagate(sent)])
            return not self._path or len(self._arrived) >= count

    def hear(self, count, _gain_db):
        with self._lock:
            signal, self._arrived = self._arrived[:count], self._arrived[count:]
            self._heard += count
            if self._heard > self._sent > _AT_FIRST:
                self._run_dry(self._heard - self._sent)
            if self._heard >= self._free_until > 0:
                self._free_until = 0
                (self.folder / "run_on").unlink()
        noise = self._rng.standard_normal(2 * count, np.float32).view(np.complex64)
        return (np.pad(signal, (0, count - len(signal))) + _NOISE * noise).astype(np.complex64)

    def _run_dry(self, count):
        self.radiate(np.zeros(count, np.complex64))
        self.has_run_dry = True

    def _obey(self):
        for name in ("run_on", "lose", "stumble"):
            if not (order := self.folder / name).exists() or not (text := order.read_text()):
                continue
            if name == "run_on":
                self._free_until = self._free_until or self._heard + int(text)
                continue
            if name == "lose":
                self.lose[self._heard] = int(text)
            else:
                self._run_dry(int(text))
            order.unlink()

    def _size_of_peer(self):
        return (self._peer / "air.cf32").stat().st_size // 8

    def _find_peer(self):
        if not self._peer.exists() or (size := self._size_of_peer()) < _ON_THE_WAY:
            return
        self._air = (self._peer / "air.cf32").open("rb")
        self._air.seek(8 * (size - _ON_THE_WAY))
        theirs, ours = json.loads((self._peer / "tx.json").read_text()), self._tuned["rx"]
        offset = (theirs["frequency"] * (1 + self._ppm * 1e-6) - ours["frequency"]) / ours["rate"]
        is_in_band = abs(offset) < 0.5 and theirs["rate"] == ours["rate"]
        self._gain = np.float32(_GAIN * is_in_band)
        self._path = RadioPath(Impairments(_ECHOES, clock_ppm=self._ppm, frequency_offset=offset * is_in_band), 1, 0)
