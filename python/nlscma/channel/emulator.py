"""Fading, radio impairments and noise on a stream of samples."""

import numpy as np

from .fading import Channel, Fading
from .impairments import Impairments, RadioPath
from .multipath import Multipath


class Emulator:
    """The output does not depend on how calls divide the stream, even inside a codeword."""

    def __init__(
        self, fading: Fading, resources: int, impairments: Impairments, signal_power: float, rng: np.random.Generator
    ) -> None:
        self.channel = Channel(fading, resources, rng)
        self.path = RadioPath(impairments, signal_power, self.channel.seed)
        self._resources = resources
        self._gains_ahead = np.empty(0, np.complex64)  # of a codeword that has begun

    def apply(self, x: np.ndarray, n0: float) -> tuple[np.ndarray, np.ndarray]:
        """The received samples, and the fading gain of each sample of complex64 `x`."""
        codewords = -((len(self._gains_ahead) - len(x)) // self._resources)
        fresh = self.channel.gains(codewords)
        h = np.ones(codewords * self._resources, np.complex64) if fresh is None else fresh.ravel()
        is_flat = fresh is None and (self._gains_ahead == 1).all()
        if len(self._gains_ahead):
            h = np.concatenate([self._gains_ahead, h])
        h, self._gains_ahead = h[: len(x)], h[len(x) :]
        arrived = self.path.propagate(x, None if is_flat else h)
        y = self.channel.noise(arrived.shape, n0)
        y += arrived
        return self.path.digitise(y), h


def compile_all() -> None:
    """Compile every kernel that a change of settings could call for, before streaming."""
    everything = Impairments((1, 1), 1, 0.1, multipath=Multipath([0], [0]), phase_noise=1e-6, backoff_db=9)
    emulator = Emulator(Fading("rayleigh", coherence="doppler"), 1, everything, 1, np.random.default_rng(0))
    emulator.apply(np.zeros(1, np.complex64), 1)
