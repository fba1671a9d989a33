"""The exercises' answers, from a formula, the simulator or the modem. Students with the same setting share the work."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..channel import Emulator, Fading, Impairments, noise_variance
from ..codebook import load_codebook
from ..link.pattern import PatternTransmitter
from ..mac.ranging import target_snr_db
from ..measurement import Meter
from ..measurement.schemes import ebn0_over_snr_db
from ..phy.numerology import CARRIERS, SIGNAL_POWER, SIZE
from ..results.tally import Tally
from ..simulation import Link, sweep
from .exercises import Exercise

# The sheets ask for 2000 bit errors or 1000 block errors. A reading then scatters by about 4 % or 6 %.
_BIT_ERRORS, _BLOCK_ERRORS = 10_000, 2500
_FRAMES = 40
_BER_TOLERANCE, _BLER_TOLERANCE = 0.15, 0.25
# These are as in the labs' flowgraphs.
_CODE = 384, 512
_ECHO_DELAY = 7  # samples
_CABLE_SNR_DB = 20.0
_CHEAP_RADIOS = Impairments(
    frequency_offset=50e3 / 8e6, clock_ppm=20, dc_dbc=-10, iq_gain_db=0.3, iq_phase_deg=1, adc_bits=8
)
_CARRIER_HZ = 2.45e9
_GOOD_BLER = 0.01


class Answer(NamedTuple):
    """A reading from `low` to `high` is right."""

    quantity: str
    value: float
    tolerance: float

    @property
    def low(self) -> float:
        return self.value - self.tolerance

    @property
    def high(self) -> float:
        return self.value + self.tolerance


def answers(exercise: Exercise) -> list[Answer]:
    """One for each of its tasks."""
    return [_solved(exercise.lab, task, setting) for task, setting in enumerate(exercise.settings.values())]


@cache
def _solved(lab: int, task: int, setting: float) -> Answer:
    return _SOLVERS[lab][task](setting)


def _cloud_radius(ebn0_db: float) -> Answer:
    radius = math.sqrt(noise_variance(ebn0_db, 1, load_codebook("nlcb1").bits_per_symbol))
    return Answer("RMS radius", radius, 0.05 * radius)


def _ebn0_for_radius(ratio: float) -> Answer:
    """The radius falls tenfold for 20 dB."""
    points = load_codebook("nlcb1").tables[0].ravel()
    med = np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min()
    return Answer("Eb/N0, dB", 20 * math.log10(_cloud_radius(0).value * ratio / med), 1.0)


def _ber(codebook: str, ebn0_db: float, fading: str = "awgn", iterations: int = 7, antennas: int = 1) -> Answer:
    (point,) = sweep(Link(codebook, fading, iterations, antennas=antennas), ebn0_db, min_errors=_BIT_ERRORS)
    return Answer("BER", point.ber, _BER_TOLERANCE * point.ber)


def _bler(codebook: str, ebn0_db: float, fading: str, outer: int) -> Answer:
    link = Link(codebook, fading, coding=_CODE, crc=True, outer_iterations=outer)
    # The flowgraph's Eb counts the CRC among the message's bits, and the simulator's does not.
    level = ebn0_db + 10 * math.log10(_CODE[0] / link.scheme.user_bits)
    blocks = sweep(link, level, min_block_errors=_BLOCK_ERRORS)[0].blocks
    return Answer("BLER", blocks.rate, _BLER_TOLERANCE * blocks.rate)


def _carrier_offset(ppm: float) -> Answer:
    khz_per_ppm = 1e-9 * _CARRIER_HZ
    return Answer("offset, kHz", ppm * khz_per_ppm, 3 * khz_per_ppm)


def _span_of_gains(echo: float) -> Answer:
    """H(f) = 1 + echo exp(-2 pi j f delay)."""
    gains = np.abs(1 + echo * np.exp(-2j * np.pi * _ECHO_DELAY * CARRIERS / SIZE))
    return Answer("span, dB", 20 * math.log10(gains.max() / gains.min()), 1.5)


def _ber_on_the_cable(codebook: str, backoff_db: float) -> Answer:
    """Through the whole modem, since it and the radios cost a little."""
    sent = np.concatenate([*PatternTransmitter([codebook], None, [backoff_db]).frames(_FRAMES)])
    air, meter = Emulator(Fading(), 1, _CHEAP_RADIOS, SIGNAL_POWER, np.random.default_rng(0)), Meter()
    heard, _ = air.apply(sent, SIGNAL_POWER * 10 ** (-_CABLE_SNR_DB / 10))
    ber = sum((one.result.counts.bits for one in meter.feed(heard) + meter.flush() if one.cells), Tally()).rate
    return Answer("BER", ber, _BER_TOLERANCE * ber)


def _least_slider(scheme: str, user: int, wall_db: float) -> Answer:
    return Answer("slider, dB", _least_snr_db(scheme, user) + wall_db, 1.0)


@cache
def _least_snr_db(scheme: str, user: int) -> float:
    """At which 1 % of that user's blocks fail, by bisection to 0.1 dB."""
    link, low, high = Link(scheme, path_gains_db=None), 0.0, 25.0
    while high - low > 0.1:
        snr_db = (low + high) / 2
        counts = link.count(snr_db + ebn0_over_snr_db(link.scheme), 500, np.random.default_rng(0), per_user=True)
        low, high = (snr_db, high) if counts.user_blocks[user].rate > _GOOD_BLER else (low, snr_db)
    return high


def _crystal(ppm: float) -> Answer:
    return Answer("crystal, ppm", ppm, 1.0)


def _power(snr_db: float) -> Answer:
    return Answer("power, dB", target_snr_db([snr_db]) - snr_db, 1.5)


_SOLVERS: dict[int, tuple[Callable[[float], Answer], ...]] = {
    1: (_cloud_radius, _ebn0_for_radius),
    2: (partial(_ber, "nlcb1", iterations=1), partial(_ber, "huawei", iterations=10)),
    3: (partial(_ber, "opt-med", fading="rayleigh"), partial(_ber, "chen-r", fading="rayleigh", antennas=2)),
    4: (partial(_bler, "opt-coded", fading="awgn", outer=1), partial(_bler, "nlcb1", fading="rayleigh", outer=4)),
    5: (_carrier_offset, _span_of_gains),
    6: (partial(_ber_on_the_cable, "nlcb1"), partial(_ber_on_the_cable, "huawei")),
    7: (partial(_least_slider, "ofdma", 0), partial(_least_slider, "pd-noma", 3)),
    8: (_crystal, _power),
}
