"""The Eb/N0 to design for if none is given: a good 4 x 6 codebook's, moved as far as Shannon's limit moves."""

import math

from ..target import Target, diversity

# Where a good 4 x 6 codebook with M = 4 works, and its message bits a resource.
_UNCODED_DB, _UNCODED_BITS = {"awgn": 10.5, "rayleigh": 20.0, "rician": 13.0}, 3.0
_CODED_DB, _CODED_BITS = {"awgn": 5.0, "rayleigh": 9.0, "rician": 6.0}, 2.25
_CODED_CELL_DB = {"awgn": 4.3, "rayleigh": 6.8, "rician": 5.2}  # for BLER 1e-2, if the users were equal
_UNCODED_CELL_SHARE = 0.65  # of the decibels that near users save in capacity, an uncoded link saves this share


def usual_level_db(target: Target, bits: float, coded: bool) -> float:
    """For `bits` message bits a resource."""
    levels, usual_bits = (_CODED_DB, _CODED_BITS) if coded else (_UNCODED_DB, _UNCODED_BITS)
    if coded and target.path_gains_db:
        levels = _CODED_CELL_DB
    for_fading = (levels[target.fading.kind] - levels["awgn"]) / diversity(target.fading)
    for_rate = _shannon_db(bits) - _shannon_db(usual_bits)
    by_near_users = _shannon_db(bits) - _shannon_db(bits, target.path_gains_db) - target.least_gain_db
    for_cell = -target.least_gain_db - (1 if coded else _UNCODED_CELL_SHARE) * by_near_users
    return round(levels["awgn"] + for_fading + for_rate + for_cell - _array_gain_db(target), 1)


def shannon_limit_db(target: Target, bits: float) -> float:
    return _shannon_db(bits, target.path_gains_db) - _array_gain_db(target)


def _array_gain_db(target: Target) -> float:
    return 10 * math.log10(target.fading.antennas)


def _shannon_db(bits: float, gains_db: tuple[float, ...] | None = None) -> float:
    """The least Eb/N0 for that many bits a resource in AWGN, shared equally by the users of a cell.

    By superposition: each user hears the power of all nearer ones as noise.
    """
    gains_db = gains_db or (0.0,)
    power = 0.0
    for gain_db in sorted(gains_db, reverse=True):
        power += (2 ** (bits / len(gains_db)) - 1) * (power + 10 ** (-gain_db / 10))
    return 10 * math.log10(power / bits)
