"""For how long frames meet much the same channel, and so count as one look at it."""

import numpy as np

_SUBBAND_CARRIERS = 8
_MAX_KEPT = 512  # frames; beyond that every second one is dropped, and so on
_UNCORRELATED = 0.2
_STILL = 0.02  # rms change of the gains that is too small to matter
_FADING = 0.1  # rms change that the estimates' own noise does not reach
_MIN_FRAMES = 5  # from which to tell


class Coherence:
    """Follows the gains' shape across the band. Their level is left out, as a point is of one Eb/N0 anyway."""

    def __init__(self) -> None:
        self._times: list[int] = []
        self._shapes: list[np.ndarray] = []
        self._frames, self._stride = 0, 1
        self._known: int | None = 0

    def add(self, time: int, gains: np.ndarray) -> None:
        """A frame's start in samples, and each carrier's rms gain over that of all: [104], or [antennas, 104]."""
        if self._frames % self._stride == 0:
            self._times.append(time)
            self._shapes.append(gains.reshape(-1, _SUBBAND_CARRIERS).mean(axis=1))
            self._known = None
        self._frames += 1
        if len(self._times) > _MAX_KEPT:
            self._times, self._shapes, self._stride = self._times[::2], self._shapes[::2], 2 * self._stride

    @property
    def samples(self) -> int:
        """The coherence time: the lag at which the shapes' autocorrelation has died down.

        It is 0 if the channel is still, since all that changes then is the noise, or if every frame meets another.
        """
        if self._known is None:
            self._known = self._measure() if len(self._times) >= _MIN_FRAMES else 0
        return self._known

    @property
    def is_fading(self) -> bool:
        """Whether the channel changes, slowly or from each frame to the next."""
        return self.samples > 0 or (len(self._shapes) > 1 and np.var(self._shapes, axis=0).mean() > _FADING**2)

    def _measure(self) -> int:
        changes = np.array(self._shapes) - np.mean(self._shapes, axis=0)
        spectrum = np.abs(np.fft.rfft(changes, 2 * len(changes), axis=0)) ** 2
        autocovariance = np.fft.irfft(spectrum.mean(axis=1))[: len(changes)] / len(changes)
        if autocovariance[1] < max(_STILL**2, _UNCORRELATED * autocovariance[0]):
            return 0
        # Lag 0 also holds the estimates' own noise, so lag 1 is the reference.
        lag = int(np.argmax(autocovariance < _UNCORRELATED * autocovariance[1]))
        return lag * (self._times[-1] - self._times[0]) // (len(self._times) - 1)
