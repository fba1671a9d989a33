"""The gains of a simulated link: as they are, and as its receiver is told them.

Both are shaped as a detector takes them, for so many groups of a `shape`, which is (codewords, K).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .fading import Channel, Fading

Shape = tuple[int, int]


@dataclass(frozen=True)
class Propagation:
    """From the transmitters to one receiver. The fields are `Link`'s arguments."""

    fading: Fading
    uplink: bool = False
    block_fading: bool = False
    estimation_error: float = 0.0

    def channel(self, resources: int, users: int, rng: np.random.Generator) -> Channel:
        """The source of this receiver's gains and noise."""
        return Channel(self.fading, (1 if self.block_fading else resources) * (users if self.uplink else 1), rng)

    def downlink_gains(
        self, channel: Channel, groups: int, shape: Shape
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The true and the told gains [n, K]; None where all are 1.

        Antennas are combined by their estimates e, as the sum of conj(e) y / |e|. That leaves the noise as it is, and
        has the gain conj(e) . h / |e|, which the receiver takes for |e|.
        """
        draws = groups if self.block_fading else groups * shape[0]
        if not self.estimation_error:
            gains = channel.gains(draws)
            return (None, None) if gains is None else (held := self._held(gains, shape), held)
        h = channel.antenna_gains(draws)
        e = channel.estimate(h, self.estimation_error)
        if self.fading.antennas == 1:
            return self._held(h[..., 0], shape), self._held(e[..., 0], shape)
        told = np.linalg.norm(e, axis=2).astype(np.complex64)
        return self._held((e.conj() * h).sum(axis=2) / told, shape), self._held(told, shape)

    def uplink_gains(
        self, channel: Channel, groups: int, shape: Shape, path_gains_db: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The true and the told gains [n, K, J], or [n, K, A, J]: no one combination of antennas serves all users."""
        h = channel.antenna_gains(groups if self.block_fading else groups * shape[0], own_phases=self.block_fading)
        h = h.reshape(len(h), -1, len(path_gains_db), self.fading.antennas)
        h = h.swapaxes(2, 3) if self.fading.antennas > 1 else h[..., 0]
        amplitudes = (10 ** (np.array(path_gains_db) / 20)).astype(np.float32)

        def finished(gains: np.ndarray) -> np.ndarray:
            return self._held(gains * amplitudes if any(path_gains_db) else gains, shape)

        true = finished(h)
        return true, finished(channel.estimate(h, self.estimation_error)) if self.estimation_error else true

    def _held(self, gains: np.ndarray, shape: Shape) -> np.ndarray:
        """In block fading, each group's gains [groups, 1, ...] on all its resources."""
        if not self.block_fading:
            return np.ascontiguousarray(gains)
        return gains.repeat(shape[0] * shape[1], axis=0).reshape(-1, shape[1], *gains.shape[2:])


def of_senders(h: np.ndarray, sends: np.ndarray) -> np.ndarray:
    """An uplink's gains, with 0 for each user in the groups where it is silent. `sends` is bool [groups, J]."""
    return (h.reshape(len(sends), -1, h.shape[-1]) * sends[:, None]).reshape(h.shape)
