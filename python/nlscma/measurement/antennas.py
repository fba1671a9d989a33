"""Two antennas make three curves: each alone, and both together. They have the same frames, and so one axis.

That axis is the Eb/N0 at each antenna, as in the simulator. Where the antennas differ, it is the stronger one's.
The gap between the curves is then what combining gains: against the antennas' mean, one that is unplugged would still
seem to give 3 dB.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..phy.downlink.quality import AntennaQuality

# An SNR under this is no measurement: the estimate scatters by 1 dB here, and noise alone reads as up to -25 dB.
DEAF_SNR_DB = -20.0
# Two estimates of one SNR differ by 0.14 dB rms. Within this they are averaged, since the higher would be too high.
_ALIKE_DB = 0.5
# Above this SNR the noise that is measured is mostly the receiver's own error, which grows with the signal.
_CLEAN_SNR_DB = 40.0


def stronger_db(snrs_db: Sequence[float]) -> float:
    """The SNR of the stronger antenna, or of each if they are alike."""
    if max(snrs_db) - min(snrs_db) < _ALIKE_DB:
        return sum(snrs_db) / len(snrs_db)
    return max(snrs_db)


def summed_db(snrs_db: Sequence[float]) -> float:
    """The SNR after maximum-ratio combining, if the antennas' noise is independent."""
    return float(10 * np.log10(np.sum(10 ** (np.array(snrs_db) / 10))))


class AddedNoise(NamedTuple):
    powers: np.ndarray  # [antennas], where a full-scale tone has 1
    snrs_db: list[float]  # each antenna's, once they are added


def noise_to_add(antennas: Sequence[AntennaQuality], snr_db: float) -> AddedNoise:
    """What brings the stronger antenna to `snr_db`, as turning the transmitter down would.

    Every antenna's noise rises by the same factor, so their SNRs stay as far apart as they were, whatever gain each
    one's samples have. A signal so strong that it hides the noise is taken to have the same noise at both.
    """
    levels_db = np.array([one.level_dbfs for one in antennas])
    own_snrs_db = np.array([one.snr_db for one in antennas])
    floors_db = own_noises_db = levels_db - own_snrs_db
    if own_snrs_db.max() > _CLEAN_SNR_DB:
        floors_db = np.full(len(antennas), own_noises_db[own_snrs_db.argmax()])
    rise_db = stronger_db((levels_db - floors_db).tolist()) - snr_db
    noises_db = np.maximum(floors_db + rise_db, own_noises_db)
    return AddedNoise(10 ** (noises_db / 10) - 10 ** (own_noises_db / 10), (levels_db - noises_db).tolist())
