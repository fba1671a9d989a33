"""Fading, radio impairments and noise on a stream of samples."""

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from .fading import MAX_ANTENNAS, Channel, Fading
from .impairments import Impairments, RadioPath


class Emulator:
    """The channel emulator on arrays, for a stream that comes in pieces.

    fading, resources: flat fading for codewords of that many samples. For OFDM frames, give `Fading()` and 1.
    impairments: the room, the interference and the radios' faults.
    signal_power: the input's mean power, to which levels in dBc refer.
    rng: a `numpy.random.Generator`.
    antennas: each has its own fading, echoes and noise, and all share one oscillator and one clock.
    carriers: the frequencies at which the input has its power, in cycles a sample, if it does not fill the band.
        The taps are scaled to keep that power.

    The output does not depend on how the calls divide the stream, even inside a codeword. `paths[a]` tells the true
    channel to antenna a, by `response(times, frequencies)` and `interference_response(times, frequencies, interferer)`.
    `path` and `channel` are those of antenna 0, which hears what a single antenna would with that seed, unless an
    interferer passes through the room.
    """

    def __init__(
        self,
        fading: Fading,
        resources: int,
        impairments: Impairments,
        signal_power: float,
        rng: np.random.Generator,
        antennas: int = 1,
        carriers: ArrayLike | None = None,
    ) -> None:
        self.antennas = checks.integer("the number of antennas", antennas, 1, MAX_ANTENNAS)
        if self.antennas > 1 and fading.antennas > 1:
            raise ValueError("a Fading of several antennas gives their combination, so the emulator's must be 1")
        impairments.check_antennas(self.antennas)
        self.channels = [Channel(fading, resources, rng) for _ in range(self.antennas)]
        self.channel = self.channels[0]
        self.paths = [
            RadioPath(impairments, signal_power, self.channel.seed, antenna, self.antennas, carriers)
            for antenna in range(self.antennas)
        ]
        self.path = self.paths[0]
        self._resources, self._ones = resources, np.ones(resources, np.complex64)
        self._gains_ahead = [np.empty(0, np.complex64)] * self.antennas  # of a codeword that has begun

    def set_impairments(self, impairments: Impairments) -> None:
        """Replace them for every antenna, between calls."""
        impairments.check_antennas(self.antennas)
        for path in self.paths:
            path.impairments = impairments

    def apply(self, x: np.ndarray, n0: float) -> tuple[np.ndarray, np.ndarray]:
        """The received samples, and the fading gain of each sample of complex64 `x`.

        With several antennas both are [antennas, samples].
        """
        heard = [self.receive(antenna, x, n0) for antenna in range(self.antennas)]
        pairs = [(y, np.ones(len(x), np.complex64) if h is None else h) for y, h in heard]
        if self.antennas == 1:
            return pairs[0]
        samples, gains = zip(*pairs, strict=True)
        return np.stack(samples), np.stack(gains)

    def receive(self, antenna: int, x: np.ndarray, n0: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The same for one antenna, with None for gains that are all 1. Give every antenna the same samples."""
        path, h = self.paths[antenna], self._gains(antenna, len(x))
        arrived = path.propagate(x, h)
        y = self.channels[antenna].noise(arrived.shape, n0 * path.noise_factor)
        y += arrived
        return path.digitise(y), h

    def _gains(self, antenna: int, count: int) -> np.ndarray | None:
        ahead = self._gains_ahead[antenna]
        codewords = -((len(ahead) - count) // self._resources)
        fresh = self.channels[antenna].gains(codewords)
        if fresh is None and all(gain == 1 for gain in ahead.tolist()):
            self._gains_ahead[antenna] = self._ones[: (len(ahead) - count) % self._resources]
            return None
        h = np.ones(codewords * self._resources, np.complex64) if fresh is None else fresh.ravel()
        if len(ahead):
            h = np.concatenate([ahead, h])
        self._gains_ahead[antenna] = h[count:]
        return h[:count]


def compile_all() -> None:
    """Compile every kernel that a change of settings could call for, before streaming."""
    everything = Impairments((1, 1), 1, 0.1, adc_bits=8, phase_noise=1e-6, backoff_db=9)
    emulator = Emulator(Fading("rayleigh", coherence="doppler"), 1, everything, 1, np.random.default_rng(0))
    emulator.apply(np.zeros(1, np.complex64), 1)
