"""The peaks of the OFDM waveform that carries a codebook, and what an amplifier makes leak out of its channel.

Random bits fill the payloads of the modem's own frames, with their pilots, signs, prefixes and clipping. The
transmitter's filter raises the rate four times, since an amplifier also meets the peaks between the samples. Then

    CCDF(g) = P(|x|² > g E|x|²),  which is exp(-g) for complex Gaussian samples,

and the PAPR is the g at which that is 1e-4: 9.64 dB if they are Gaussian. Papers often draw the CCDF of each OFDM
symbol's highest peak instead, which is given too.

The adjacent channel leakage ratio (ACLR) is the power in the band that the carriers occupy, over that in the same band
one channel away, on the worse side. Channels are the modem's sample rate apart.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ..channel.impairments import Impairments, RadioPath
from ..channel.noise import random_bits
from ..codebook import Codebook, CodebookLike, load_codebook
from ..common import checks
from ..link.codebooks import amplitude
from ..phy.downlink.header import Header
from ..phy.downlink.layout import MAX_SYMBOLS, VERSION, codewords_per_symbol, frame_length
from ..phy.downlink.modulator import modulate
from ..phy.numerology import CARRIERS, PEAK, SIGNAL_POWER, SIZE, SYMBOL
from ..phy.rates import Upconverter

OVERSAMPLING = 4
PROBABILITY = 1e-4  # of a sample above the PAPR
LEVELS_DB = np.arange(1401) / 100  # over the mean power, at which the CCDFs are given
CLIPPING_DB = 10 * np.log10(PEAK**2 / SIGNAL_POWER)  # the modulator's; peaks grow again between its samples
DEFAULT_BACKOFF_DB = 6.0
MAX_BACKOFFS = 32
_FRAMES = 32  # of the longest kind, 65536 symbols in all
_HALF_BAND = (CARRIERS.max() + 0.5) / SIZE  # in units of the modem's rate
_SPECTRUM_SIZE = 2048


@dataclass(frozen=True, eq=False)
class PeakPower:
    """What `peak_power` finds."""

    papr_db: float  # the power, over the mean, that one sample in 10 000 exceeds
    aclr_db: dict[float, float]  # for each back-off
    smoothness: float  # of the amplifier
    sample_ccdf: np.ndarray  # the share of samples above each of LEVELS_DB
    symbol_ccdf: np.ndarray  # the share of OFDM symbols that have such a sample


def peak_power(
    codebook: CodebookLike,
    backoffs_db: Iterable[float] = (DEFAULT_BACKOFF_DB,),
    smoothness: float = Impairments.smoothness,
) -> PeakPower:
    """The PAPR of the codebook's waveform, and its ACLR behind the emulator's amplifier at each back-off.

    A back-off is the saturation power of Rapp's amplifier over the mean power at its input.
    """
    book, rng = load_codebook(codebook), np.random.default_rng(0)
    amplifiers = {backoff: Impairments(backoff_db=backoff, smoothness=smoothness) for backoff in backoffs_db}
    checks.integer("the number of back-offs", len(amplifiers), 0, MAX_BACKOFFS)
    of_samples, of_symbols = [], []
    for _ in range(_FRAMES):
        x = waveform(book, rng)
        power = np.abs(x) ** 2
        of_samples.append(ccdf(power))
        of_symbols.append(ccdf(power.reshape(MAX_SYMBOLS, -1).max(axis=1)))
    sample_ccdf = np.mean(of_samples, axis=0)
    return PeakPower(
        papr_db=float(LEVELS_DB[np.count_nonzero(sample_ccdf > PROBABILITY)]),
        # One frame is enough for a mean power.
        aclr_db={backoff: aclr_db(RadioPath(one, 1.0).propagate(x)) for backoff, one in amplifiers.items()},
        smoothness=smoothness,
        sample_ccdf=sample_ccdf,
        symbol_ccdf=np.mean(of_symbols, axis=0),
    )


def waveform(codebook: Codebook, rng: np.random.Generator) -> np.ndarray:
    """The payload of one of the longest frames, oversampled, with a mean power of 1."""
    codewords = MAX_SYMBOLS * codewords_per_symbol(codebook.resources)
    points = codebook.encode(random_bits(rng, (codewords, codebook.users, codebook.bits_per_symbol)))
    (frame,) = modulate([Header(VERSION, 0, MAX_SYMBOLS, 0, b"")], points[None], amplitude(codebook))
    converter = Upconverter(1, OVERSAMPLING)
    start = OVERSAMPLING * (frame_length(0) + converter.lag)
    x = converter.convert(frame)[start : start + OVERSAMPLING * MAX_SYMBOLS * SYMBOL]
    return x / np.sqrt(np.mean(np.abs(x) ** 2))


def ccdf(power: np.ndarray) -> np.ndarray:
    """The share of these powers that lie above each of LEVELS_DB."""
    counts, _ = np.histogram(power, np.append(10 ** (LEVELS_DB / 10), np.inf))
    return counts[::-1].cumsum()[::-1] / len(power)


def gaussian_ccdfs() -> tuple[np.ndarray, np.ndarray]:
    """Both CCDFs in closed form, for Gaussian samples.

    By Rice's formula, the envelope of a flat band of width B rises through g at the rate B sqrt(pi g / 3) exp(-g).
    High peaks come independently, so a symbol of length T has none with the probability exp(-T times that rate).
    """
    g = 10 ** (LEVELS_DB / 10)
    band_times_length = 2 * _HALF_BAND * SIZE  # the prefix only repeats peaks
    return np.exp(-g), 1 - np.exp(-band_times_length * np.sqrt(np.pi * g / 3) * np.exp(-g))


def aclr_db(x: np.ndarray) -> float:
    """Of oversampled samples, by Welch's estimate of their spectrum."""
    f, density = signal.welch(x, OVERSAMPLING, nperseg=_SPECTRUM_SIZE, detrend=False, return_onesided=False)
    below, own, above = (density[np.abs(f - centre) <= _HALF_BAND].sum() for centre in (-1, 0, 1))
    return float(10 * np.log10(own / max(below, above)))
