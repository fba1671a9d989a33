"""What the receiver reports of a frame: its SNR, its level, its offsets and its carriers' gains.

    SNR = (104 / 128) mean |G|² / N0,

since the signal fills 104 of the 128 carriers and the noise all of them. Combining adds the branches' SNRs.
"""

from typing import NamedTuple

import numpy as np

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
        by_symbol = np.empty(channel.common.shape, np.float32)
        return cls(gain_steps.noise_for_snr(spectra, raw, *estimates, grid.columns, by_symbol), by_symbol)

    def note_steps(self, frames: list[Quality]) -> list[Quality]:
        """The frames, with their `gain_steps`."""
        floors = self.by_symbol.reshape(len(frames), -1, self.by_symbol.shape[1])
        for i in np.flatnonzero(floors[:, :, 0].any(axis=1)):
            floor = np.where(floors[i] > 0, floors[i], 1)
            frames[i] = frames[i]._replace(gain_steps=floor / floor[:, KNOWN:].mean(axis=1, keepdims=True))
        return frames


def qualities(locks: np.ndarray, offsets: np.ndarray, powers: Powers, verdicts: list[Continuity]) -> list[Quality]:
    """Of each branch by itself, from its lock and its offsets[branches, 2]."""
    mean_power = powers.carriers.mean(axis=1, dtype=float)
    snr_db = 10 * np.log10(_USED_SHARE * mean_power / powers.noise)
    level_dbfs = 10 * np.log10(_USED_SHARE * mean_power / locks["scale"] ** 2)
    frequency_offset = locks["frequency"] + offsets[:, 0]
    clock_ppm = offsets[:, 1] * 1e6
    gains = np.sqrt(powers.carriers / mean_power[:, None])
    numbers = [column.tolist() for column in (snr_db, level_dbfs, frequency_offset, clock_ppm, locks["swapped"])]
    return [Quality(*fields) for fields in zip(*numbers, gains, verdicts, strict=True)]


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
    snr = by_carrier.mean(axis=1)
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
