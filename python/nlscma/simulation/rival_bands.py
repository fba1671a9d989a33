"""The ways in which a rival can serve one user, or a pair, and the powers that each way needs, with N0 = 1."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..channel import Fading
from ..coding import USUAL_CODE, Allocation, Coding
from ..coding.allocation import MAX_BITS, Band, Layer
from ..coding.ldpc.code import MAX_ITERATIONS
from ..coding.ldpc.construction import check_size
from .link import Link
from .qam_model import bit_error_rate, lost_information, needed_powers

TARGET_BLER = 1e-2
PARTS = 4  # uncoded, each quarter of a user's bits may have another QAM
PART_BITS = 24  # which every QAM here fills exactly
# A rival's receiver gains nothing from more than two turns, but 0.3 dB from running its decoders for longer.
_OUTER_ITERATIONS = 2
_QAM_BITS = (1, 2, 3, 4, 6, 8)
_SQUARE_QAM_BITS = (2, 4, 6, 8)  # with a code, the others gain nothing
_RATES = (0.95, 0.85, 0.75, 0.672, 0.668, 0.55, 0.4, 0.25, 0.1)  # the base graph changes at 0.67
_MODEL_ERROR_DB = 0.5  # a QAM that is further behind the best in the model is behind it in truth
# Blocks of 384 bits in each round of a calibration. These set a power to about 0.06 dB, and to 0.025 dB.
_ROUGH_ROUNDS, _FINE_ROUNDS = (256, 512, 1536), (1024, 2048, 12288)
_MAX_SHARES = 1024  # that are weighed for one QAM

Team = tuple[int, ...]  # the users that share a band, the farthest first
Gains = tuple[float, ...]  # the path gains of a band's users in dB, the farthest first


class Option(NamedTuple):
    resources: int
    bits: tuple[int, ...]  # of each user's QAM
    powers: tuple[float, ...]

    @property
    def energy(self) -> float:
        return self.resources * sum(self.powers)


def _ratios(gains_db: Gains) -> tuple[float, ...]:
    return tuple(10 ** (gain / 10) for gain in gains_db)


class UncodedBands:
    """Ways to carry PART_BITS for each user, at the BER by which the manual compares codebooks."""

    def __init__(self, fading: Fading) -> None:
        self._fading, self._ber = fading, 1e-4 if fading.scattered_power else 1e-5
        self.target = f"BER {self._ber:g}"

    def options(self, gains_db: Gains, _shares: Sequence[int] = ()) -> list[Option]:
        """A pair's users have as many bits, and so the same QAM, which sets the share."""
        options = []
        for width in _QAM_BITS:
            bits, limits = (width,) * len(gains_db), (self._ber,) * len(gains_db)
            if sum(bits) <= MAX_BITS:
                powers = needed_powers(bit_error_rate, bits, limits, _ratios(gains_db), self._fading)
                options.append(Option(PART_BITS // width, bits, powers))
        return options


class CodedBands:
    """Ways to carry a block for each user at TARGET_BLER: first by `qam_model`, and then by the real receiver."""

    target = f"BLER {TARGET_BLER:g}"

    def __init__(self, fading: Fading, coding: Coding) -> None:
        self._fading, self.coding = fading, coding
        # The information a bit that the real decoder can do without, at some lengths of code; with QPSK in AWGN.
        self._lengths, self._tolerated = [], []
        for rate in _RATES:
            with suppress(ValueError):  # a length that the standard does not have for this k
                _, n = check_size(coding.k, 2 * math.ceil(coding.k / rate / 2))
                guess = needed_powers(lost_information, (2,), (0.7 * (1 - rate),), (1.0,), Fading())
                found = self._calibrate((0.0,), Option(n // 2, (2,), guess), Fading(), _ROUGH_ROUNDS)
                # A short code of a high rate may fail even without noise, as too much of it is punctured.
                if tolerated := lost_information((2,), found.powers, Fading()):
                    self._lengths.append(n)
                    self._tolerated.append(tolerated)

    def options(self, gains_db: Gains, shares: Sequence[int]) -> list[Option]:
        """Each QAM at those of these numbers of resources that give a code. Most powers are interpolated."""
        options, lengths = [], np.array(self._lengths)
        for bits in itertools.product(_SQUARE_QAM_BITS, repeat=len(gains_db)):
            fitting = [x for x in shares if lengths[0] <= x * min(bits) and x * max(bits) <= lengths[-1]]
            if sum(bits) > MAX_BITS or not fitting:
                continue
            fitting = fitting[:: 1 + len(fitting) // _MAX_SHARES]
            knots = np.unique(np.clip(np.outer(lengths, 1 / np.array(bits)), fitting[0], fitting[-1]))
            levels = np.log([self._modelled(gains_db, knot, bits) for knot in knots.tolist()])
            powers = np.exp([np.interp(np.log(fitting), np.log(knots), layer) for layer in levels.T])
            options += [Option(share, bits, tuple(own)) for share, own in zip(fitting, powers.T.tolist(), strict=True)]
        return options

    def corrected(self, gains_db: Gains, options: Sequence[Option], chosen: Option) -> list[Option]:
        """The options of each QAM that comes near the `chosen` one, scaled by what the real receiver needs there."""
        most, scales = chosen.energy * 10 ** (_MODEL_ERROR_DB / 10), {}
        for option in options:
            if option.resources == chosen.resources and option.energy < most:
                real = self._calibrate(gains_db, option, self._fading, _ROUGH_ROUNDS)
                scales[option.bits] = np.divide(real.powers, option.powers)
        return [x._replace(powers=tuple((scales[x.bits] * x.powers).tolist())) for x in options if x.bits in scales]

    def calibrated(self, gains_db: Gains, option: Option) -> Option:
        """With the powers that the real receiver needs."""
        return self._calibrate(gains_db, option, self._fading, _FINE_ROUNDS)

    def _modelled(self, gains_db: Gains, resources: float, bits: tuple[int, ...]) -> tuple[float, ...]:
        limits = np.interp(np.log(resources * np.array(bits)), np.log(self._lengths), self._tolerated)
        return needed_powers(lost_information, bits, tuple(limits.tolist()), _ratios(gains_db), self._fading)

    def _calibrate(self, gains_db: Gains, option: Option, fading: Fading, rounds: Sequence[int]) -> Option:
        """Move each user's power until it has the target BLER.

        BLER is close to Q((SNR - SNR at a half) / width), in dB, so one step of Newton's method in those terms
        nearly arrives. The width is that of the usual code, and shrinks with the root of the length.
        """
        coding, rng = self.coding, np.random.Generator(np.random.SFC64(0))
        size = coding.k / USUAL_CODE[0]
        width_db = (0.45 + 0.2 * fading.scattered_power / fading.antennas) / math.sqrt(size)

        def step(option: Option, blocks: int) -> tuple[Option, bool]:
            """The next powers, and whether these were on the slope of every user's curve."""
            band = Band(option.resources, tuple(map(Layer, itertools.count(), option.bits, option.powers)))
            alone = coded_allocation("", (band,), coding)
            link, ebn0_db = (
                Link(alone, fading, path_gains_db=gains_db),
                10 * math.log10(alone.energy / alone.group_bits),
            )
            rates = np.array([tally.rate for tally in link.count(ebn0_db, blocks, rng).user_blocks])
            more_db = width_db * (ndtri(rates.clip(0.2 / blocks, 0.99)) - ndtri(TARGET_BLER))
            powers = option.powers * 10 ** (more_db / 10)
            return option._replace(powers=tuple(powers.tolist())), bool(((rates > 0) & (rates < 0.5)).all())

        for blocks in rounds:
            for _attempt in range(10):
                option, is_on_slope = step(option, round(blocks / min(max(size, 1), 4)))
                if is_on_slope:
                    break
        return option


def resources_for(link: Link) -> int:
    """In which a rival must send as many bits as the link does in its own: a block each, or PARTS x PART_BITS."""
    resources = link.scheme.group_codewords * link.scheme.resources
    return resources if link.coding else resources * PARTS * PART_BITS // link.scheme.user_bits


def rescheduled(coding: Coding, outer: int) -> Coding:
    """With as many LDPC iterations in all, in `outer` turns."""
    ldpc = min(max(coding.ldpc_iterations * coding.outer_iterations // outer, 1), MAX_ITERATIONS)
    return replace(coding, ldpc_iterations=ldpc, outer_iterations=outer)


_kept_bands = lru_cache(maxsize=4)(CodedBands)  # one takes seconds to calibrate


def bands_for(link: Link) -> CodedBands | UncodedBands:
    if not (coding := link.coding):
        return UncodedBands(link.fading)
    # Whatever needs the least SNR in AWGN is also the last to fail as a block's one gain falls.
    fading = Fading() if link.block_fading else link.fading
    return _kept_bands(fading, rescheduled(coding, min(coding.outer_iterations, _OUTER_ITERATIONS)))


def joined_bands(teams: Sequence[Team], options: Sequence[Option]) -> tuple[Band, ...]:
    """Those with the same layers are joined."""
    shares: dict[tuple[Layer, ...], int] = {}
    for team, option in zip(teams, options, strict=True):
        powers = (float(f"{power:.4g}") for power in option.powers)
        layers = tuple(map(Layer, team, option.bits, powers))
        shares[layers] = shares.get(layers, 0) + option.resources
    return tuple(Band(resources, layers) for layers, resources in shares.items())


def coded_allocation(name: str, bands: tuple[Band, ...], coding: Coding, **more: Any) -> Allocation:
    """With that code's k, CRC and schedule. Each user's n follows from the bands."""
    return Allocation(name, bands, coding.k, coding.crc, coding.ldpc_iterations, coding.outer_iterations, **more)
