"""Batches of simulated trials through the real receiver, for the judge and for balancing a cell's users."""

from collections.abc import Callable

import numpy as np

from ...channel import Fading, complex_normal, noise_variance
from ...channel.noise import random_bits
from ...channel.propagation import Propagation
from ...codebook import Codebook
from ...coding import Scheme
from ..sampling import draw_hard, gains
from ..target import Target

BATCH = 2**14  # codewords

# Gives, for an Eb/N0, a batch of independent trials [n, columns], whose means down the columns are error rates.
Trials = Callable[[float, np.random.Generator], np.ndarray]


def trials_of(scheme: Scheme, target: Target, blocks: bool = False) -> Trials:
    """Trials of the BER or, with `blocks`, of the BLER. A cell has a column for each user; else there is one."""

    def trials(ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
        n0 = noise_variance(ebn0_db, 1, scheme.user_bits / scheme.group_codewords)
        if target.uplink:
            errors = _uplink_errors(scheme, target, n0, blocks, rng)
            return errors if target.path_gains_db else errors.mean(axis=1, keepdims=True)
        if not target.path_gains_db:
            return _errors(scheme, target.fading, n0, 0.0, None, blocks, rng).mean(axis=1, keepdims=True)
        columns: dict[int, np.ndarray] = {}
        for gain_db, users in target.receivers().items():
            errors = _errors(scheme, target.fading, n0, gain_db, users[0] if len(users) == 1 else None, blocks, rng)
            columns |= {user: errors[:, user] for user in users}
        return np.column_stack([columns[user] for user in range(scheme.users)])

    return trials


def measure_ber(codebook: Codebook, target: Target, codewords: int, rng: np.random.Generator) -> float:
    """The uncoded BER of all users together."""
    trials = trials_of(Scheme(codebook, None), target)
    return float(np.mean([trials(target.level_db, rng).mean() for _ in range(0, codewords, BATCH)]))


def batch_groups(scheme: Scheme) -> int:
    """The trials in a batch: codewords or, if coded, frames."""
    return max(1, BATCH // scheme.group_codewords)


def _errors(
    scheme: Scheme, fading: Fading, n0: float, gain_db: float, user: int | None, blocks: bool, rng: np.random.Generator
) -> np.ndarray:
    """[n, J]: each user's share of wrong bits, or its wrong blocks, at one receiver. It may stop once it has `user`."""
    if not scheme.coding:
        bits, y, h, weights = draw_hard(scheme.codebook, fading, n0, BATCH, rng, gain_db)
        wrong = np.flatnonzero(scheme.decode(y, n0, h) != bits) // scheme.user_bits
        counts = np.bincount(wrong, minlength=BATCH * scheme.users).reshape(BATCH, -1)
        return counts * (weights[:, None] / scheme.user_bits)
    message = random_bits(rng, (batch_groups(scheme), scheme.users, scheme.user_bits))
    sent = scheme.encode(message)
    h = gains(fading, sent.shape, rng) * np.float32(10 ** (gain_db / 20))
    wrong = scheme.decode(h * sent + complex_normal(rng, sent.shape, n0), n0, h, user) != message
    return _shares(wrong, blocks)


def _uplink_errors(scheme: Scheme, target: Target, n0: float, blocks: bool, rng: np.random.Generator) -> np.ndarray:
    """The same at a base station."""
    air, groups = Propagation(target.fading, True, target.block_fading), batch_groups(scheme)
    channel, shape = air.channel(scheme.resources, scheme.users, rng), (scheme.group_codewords, scheme.resources)
    h, _ = air.uplink_gains(channel, groups, shape, target.path_gains_db or (0.0,) * scheme.users)
    message = random_bits(rng, (groups, scheme.users, scheme.user_bits))
    y = scheme.arriving(message, h)
    return _shares(scheme.decode(y + channel.noise(y.shape, n0), n0, h) != message, blocks)


def _shares(wrong: np.ndarray, blocks: bool) -> np.ndarray:
    return wrong.any(axis=2).astype(float) if blocks else wrong.mean(axis=2)
