"""What the receiver reports of a frame: its SNR, its level, its offsets and its carriers' gains.

    SNR = (104 / 128) mean |G|² / N0,

since the signal fills 104 of the 128 carriers and the noise all of them. Combining adds the branches' SNRs.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import kernel
from ..carriers import COLUMNS
from ..numerology import CARRIERS, SIZE
from .continuity import WHOLE, Continuity
from .estimation import gain_steps
from .estimation.joint import Channel
from .estimation.pilots import PilotGrid
from .layout import KNOWN

_USED_SHARE = len(CARRIERS) / SIZE


class AntennaQuality(NamedTuple):
    """What one of two antennas hears of a frame. The fields are as in `Quality`."""

    snr_db: float
    level_dbfs: float
    gains: np.ndarray


class Quality(NamedTuple):
    """What a frame's preamble and pilots show of the link.

    With two antennas, the SNR and the gains are those after combining, and the level is the higher of the two.
    """

    snr_db: float  # of a payload at full power, over the whole sample rate, without bursts and tones
    level_dbfs: float  # the signal's power, where a full-scale tone has 0
    frequency_offset: float  # in cycles a sample
    clock_ppm: float
    iq_swapped: bool
    gains: np.ndarray  # [used carriers]: each one's rms gain over the frame, over that of all
    continuity: Continuity  # whether samples seem to have been lost in it
    antennas: tuple[AntennaQuality, ...] = ()  # if there are two
    # Only if the receiver's gain steps: its power in each symbol over its mean, [antennas, symbols].
    gain_steps: np.ndarray | None = None


class Powers(NamedTuple):
    carriers: np.ndarray  # [branches, 104]: the mean |G|² over the payload
    noise: np.ndarray  # [branches]: N0

    @classmethod
    def of(cls, channel: Channel, noise: np.ndarray) -> "Powers":
        gains = channel.gains[:, KNOWN:, COLUMNS] * channel.common[:, KNOWN:, None]
        return cls(np.mean(np.abs(gains) ** 2, axis=1) + 1e-12, noise)


class NoiseFloor(NamedTuple):
    """As `gain_steps.py` finds it."""

    for_snr: np.ndarray  # [branches]: N0, or what stands for it where the receiver's gain steps
    by_symbol: np.ndarray  # [branches, symbols]; 0 where it does not

    @classmethod
    def of(cls, spectra: np.ndarray, raw: np.ndarray, channel: Channel, grid: PilotGrid) -> "NoiseFloor":
        estimates = channel.gains, channel.common, channel.levels, channel.noise
        by_symbol = np.zeros(channel.common.shape, np.float32)
        return cls(gain_steps.noise_for_snr(spectra, raw, *estimates, grid.columns, by_symbol), by_symbol)

    def note_steps(self, frames: list[Quality]) -> list[Quality]:
        """The frames, with their `gain_steps`."""
        antennas = len(self.by_symbol) // len(frames)
        for i in {branch // antennas for branch in self.by_symbol[:, 0].nonzero()[0].tolist()}:
            floor = self.by_symbol[i * antennas : (i + 1) * antennas]
            floor = np.where(floor > 0, floor, 1)
            frames[i] = frames[i]._replace(gain_steps=floor / floor[:, KNOWN:].mean(axis=1, keepdims=True))
        return frames


def qualities(locks: np.ndarray, offsets: np.ndarray, powers: Powers, verdicts: list[Continuity]) -> list[Quality]:
    """Of each branch by itself, from its lock and its offsets[branches, 2]."""
    mean_power, gains = np.empty(len(locks)), np.empty(powers.carriers.shape)
    _normalise(powers.carriers, mean_power, gains)
    columns = locks.tolist(), offsets.tolist(), mean_power.tolist(), powers.noise.tolist(), verdicts
    result = []
    for i, (lock, (residual, clock), power, noise, verdict) in enumerate(zip(*columns, strict=True)):
        _, _, frequency, scale, is_swapped = lock
        snr_db, level_dbfs = _db(_USED_SHARE * power / noise), _db(_USED_SHARE * power / scale**2)
        result.append(Quality(snr_db, level_dbfs, frequency + residual, 1e6 * clock, is_swapped, gains[i], verdict))
    return result


@kernel
def _normalise(powers: np.ndarray, mean_power: np.ndarray, gains: np.ndarray) -> None:
    """Output: mean_power[branches], of powers[branches, carriers]; and `gains`, the roots of their ratios to it."""
    for branch in range(len(powers)):
        mean_power[branch] = 0
        for c in range(len(CARRIERS)):
            mean_power[branch] += powers[branch, c] / len(CARRIERS)
        for c in range(len(CARRIERS)):
            gains[branch, c] = math.sqrt(powers[branch, c] / mean_power[branch])


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def joint_qualities(
    locks: np.ndarray,
    offsets: np.ndarray,
    branches: Powers,
    own_powers: dict[int, Powers],
    verdicts: list[Continuity],
) -> list[Quality]:
    """Of frames with two branches each. Where those are not simply the antennas, `own_powers` has the antennas'."""
    antennas = Powers(branches.carriers.copy(), branches.noise.copy())
    for frame, powers in own_powers.items():
        antennas.carriers[2 * frame : 2 * frame + 2], antennas.noise[2 * frame : 2 * frame + 2] = powers
    alone = qualities(locks, offsets, antennas, [WHOLE] * len(locks))

    by_carrier = (branches.carriers / branches.noise[:, None]).reshape(-1, 2, len(CARRIERS)).sum(axis=1)
    snr = by_carrier.sum(axis=1) / len(CARRIERS)
    gains = np.sqrt(by_carrier / snr[:, None])
    joint = []
    for frame, snr_db in enumerate((10 * np.log10(_USED_SHARE * snr)).tolist()):
        both = slice(2 * frame, 2 * frame + 2)
        joint.append(
            alone[both.start]._replace(
                snr_db=snr_db,
                level_dbfs=max(one.level_dbfs for one in alone[both]),
                gains=gains[frame],
                continuity=verdicts[frame],
                antennas=tuple(AntennaQuality(one.snr_db, one.level_dbfs, one.gains) for one in alone[both]),
            )
        )
    return joint
