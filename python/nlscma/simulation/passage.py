"""A batch of messages on its way through a simulated link: mapper, gains, noise and receiver."""

from dataclasses import dataclass

import numpy as np

from ..channel import Channel
from ..channel.propagation import Propagation, of_senders
from ..coding import AnyScheme
from ..coding.activity import detect_senders
from ..coding.scheme import PROBE_CODEWORDS


@dataclass(frozen=True)
class Passage:
    """The fields are `Link`'s. A message is bits [groups, J, user_bits]."""

    scheme: AnyScheme
    propagation: Propagation
    path_gains_db: tuple[float, ...] | None
    activity: float | None

    def through_downlink(self, message: np.ndarray, channels: list[Channel], n0: float) -> np.ndarray:
        """The bits as they are decided. In a cell each user's receiver decides its own."""
        points = self.scheme.encode(message)

        def receive(channel: Channel, n0: float, user: int | None) -> np.ndarray:
            true, told = self.propagation.downlink_gains(channel, len(message), self._group_shape)
            y = channel.noise(points.shape, n0)
            y += points if true is None else true * points
            return self.scheme.decode(y, self._told_n0(n0), told, user)

        if not self.path_gains_db:
            return receive(channels[0], n0, None)
        decided = np.empty_like(message)
        for user, (channel, gain_db) in enumerate(zip(channels, self.path_gains_db, strict=True)):
            # A path gain g is the same as noise of N0 / g.
            decided[:, user] = receive(channel, n0 * 10 ** (-gain_db / 10), user)[:, user]
        return decided

    def through_uplink(
        self, message: np.ndarray, channel: Channel, n0: float, sent: np.ndarray | None, knows_senders: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The bits as they are decided, and who is taken to have sent. The others get the gain 0, and bits of 0."""
        scheme, (true, told) = self.scheme, self._uplink_gains(channel, len(message))
        y = scheme.arriving(message, true if sent is None else of_senders(true, sent))
        y += channel.noise(y.shape, n0)
        told_n0 = self._told_n0(n0)
        if sent is None or self.activity is None:
            return scheme.decode(y, told_n0, told), np.ones(message.shape[:2], bool)
        detected = sent if knows_senders else detect_senders(scheme, y, told_n0, told, self.activity)
        decoded = scheme.decode_blocks(y, told_n0, of_senders(told, detected), silent=~detected)
        return decoded.bits * detected[..., None], detected

    def _told_n0(self, n0: float) -> float | np.ndarray:
        """y = (h + e) x - e x + noise, and the receiver takes e x for more noise. Else it would be far too sure."""
        if not self.propagation.estimation_error:
            return n0
        path_gains = (
            10 ** (np.array(self.path_gains_db) / 10) if self.propagation.uplink and self.path_gains_db else None
        )
        return n0 + self.propagation.estimation_error * self.scheme.powers(path_gains)

    def _uplink_gains(self, channel: Channel, groups: int) -> tuple[np.ndarray, np.ndarray]:
        gains_db = self.path_gains_db or (0.0,) * self.scheme.users
        return self.propagation.uplink_gains(channel, groups, self._group_shape, gains_db)

    @property
    def _group_shape(self) -> tuple[int, int]:
        return self.scheme.group_codewords, self.scheme.resources

    def probe_gains(self) -> np.ndarray | None:
        """Always the same ones, of the kind that this link's detector is told."""
        resources, users = self.scheme.resources, self.scheme.users
        channel = self.propagation.channel(resources, users, np.random.default_rng(0))
        if self.propagation.uplink:
            return self.propagation.uplink_gains(channel, PROBE_CODEWORDS, (1, resources), (0.0,) * users)[1]
        return self.propagation.downlink_gains(channel, PROBE_CODEWORDS, (1, resources))[1]
