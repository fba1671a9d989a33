"""The air of a whole cell, from the emulator's rooms and radio faults.

Each terminal has a crystal that is off by its own e, from the base station's. That one error gives four: it takes its
samples 1 + e times as fast, in both directions, and both its carriers are 1 + e times too high. Each direction also has
a queue, which stands for the two radios' buffers, and echoes of its own, since the two carriers are far apart.
"""

from dataclasses import replace

import numpy as np

from ..channel import Impairments, RadioPath, room
from ..channel.noise import Noise
from ..phy.numerology import SIGNAL_POWER
from .station import Station

# The noise is the same everywhere, and a path's gain sets its SNR. At 40 dB a signal arrives as it was sent.
_NOISE = SIGNAL_POWER * 1e-4


class _Queue:
    """Samples [antennas, n] on their way. When it runs dry it gives zeros, and the delay has then grown."""

    def __init__(self, antennas: int, samples: int) -> None:
        self._samples = np.zeros((antennas, samples), np.complex64)

    def put(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples, samples], axis=1)

    def put_zeros(self, count: int) -> None:
        self.put(np.zeros((len(self._samples), count), np.complex64))

    def take(self, count: int) -> np.ndarray:
        if count > self._samples.shape[1]:
            self.put_zeros(count - self._samples.shape[1])
        taken, self._samples = self._samples[:, :count], self._samples[:, count:]
        return taken


class TerminalAir:
    """Both directions between the base station and one terminal.

    snr_db: that of a signal of RMS 0.25, either way. It may be changed at any time.
    ppm: how much faster the terminal's crystal runs than the base station's.
    delay: of the loop, in samples. It must cover one step.
    faults: the radios' others, such as phase noise.
    """

    def __init__(
        self, base: Station, snr_db: float, ppm: float, delay: int, place: str, faults: Impairments, seed: int
    ) -> None:
        self.snr_db, self.ppm = snr_db, ppm
        error, rate = ppm * 1e-6, base.rate
        down = replace(
            faults,
            multipath=room(place, rate, base.frequency),
            clock_ppm=-ppm / (1 + error),
            frequency_offset=-error * base.frequency / (rate * (1 + error)),
        )
        up = replace(
            faults,
            multipath=room(place, rate, base.uplink_frequency),
            clock_ppm=ppm,
            frequency_offset=error * base.uplink_frequency / rate,
        )
        self._down = RadioPath(down, SIGNAL_POWER, 2 * seed)
        self._up = [RadioPath(up, SIGNAL_POWER, 2 * seed + 1, a, base.antennas) for a in range(base.antennas)]
        self._queue = _Queue(base.antennas, delay)
        self._noise = Noise([seed, 5])

    @property
    def _gain(self) -> np.float32:
        return np.float32((10 ** (self.snr_db / 10) * _NOISE / SIGNAL_POWER) ** 0.5)

    def downlink(self, sent: np.ndarray) -> np.ndarray:
        """What the terminal hears of the base station's next samples. By its clock they are a few more, or fewer."""
        return self._down.digitise(with_noise(self._down.propagate(sent) * self._gain, self._noise))

    def uplink(self, sent: np.ndarray) -> None:
        """Take the terminal's next samples."""
        self._queue.put(np.array([path.propagate(sent) for path in self._up]) * self._gain)

    def arriving(self, count: int) -> np.ndarray:
        """The next samples [antennas, count] at the base station, before its noise."""
        return self._queue.take(count)

    def underrun(self, samples: int) -> None:
        """The terminal's radio sends so many zeros, and all else that much later."""
        self._queue.put_zeros(samples)


def with_noise(samples: np.ndarray, noise: Noise) -> np.ndarray:
    return samples + noise.take(samples.size, _NOISE).reshape(samples.shape)
