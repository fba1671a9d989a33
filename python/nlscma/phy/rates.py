"""Between the modem's sample rate and a radio's, with the signal at or beside the radio's centre.

Both ways are overlap-save filters whose forward and inverse FFTs differ in size, so that filtering, resampling and
shifting cost little more than one FFT at the radio's rate. It is array code because recordings need it without
GNU Radio. Frequencies here are in units of the modem's rate.

Each way delays by 25 of the modem's samples, or by up to 90 if the ratio of the rates is under 1.06, and so lengthens a
burst by as much. From 2 MS/s to 2.4 or 8 MS/s and back, the SNR for 10 % packet loss in AWGN rises by 0.01 dB or less.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft, special

from ..common import checks

BESIDE = 0.625  # how far from the signal to tune: there the receiver's filter removes DC
ROOMY = 2.5  # the least ratio of rates that leaves room for that
LEAST_RATIO, MOST_RATIO = 0.9, 1000
_EDGE = 0.42  # of the outermost carriers
_SENT_STOP = 0.55
_HEARD_STOP = 0.58  # what lies beyond would alias onto the carriers; the wider passband takes a carrier offset
_TRANSITION = 0.11
_TOLERANCE = 2e-6  # of the ratio, which the receiver takes for a clock offset
_BLOCK = 512  # samples at the modem's rate: a short piece costs a whole block, and shorter blocks are mostly overlap
_BATCH = 2**17  # samples transformed together: with fewer, threads spend their time passing Python's lock
_FULL_SCALE = 0.99


def describe(rate: float) -> str:
    return f"{rate / 1e6:.7g} MS/s"


def offset_for(rate: float, radio_rate: float) -> float:
    """How far below the signal to tune, in Hz: beside it if the radio's band has room, and else not at all."""
    return BESIDE * rate if radio_rate >= ROOMY * rate * (1 - 1e-4) else 0.0


def fits(rate: float, radio_rate: float, offset: float) -> bool:
    """Whether a signal, `offset` Hz from the centre, lies in the radio's band."""
    return 2 * abs(offset) <= radio_rate - LEAST_RATIO * rate


def check_fit(rate: float, radio_rate: float, offset: float = 0.0) -> None:
    ratio = checks.number("the radio's rate", radio_rate, 1e-9) / checks.number("the modem's rate", rate, 1e-9)
    if ratio < LEAST_RATIO:
        raise ValueError(f"a signal of {describe(rate)} does not fit in {describe(radio_rate)}")
    if ratio > MOST_RATIO:
        raise ValueError(f"{describe(radio_rate)} is over {MOST_RATIO} times the modem's {describe(rate)}")
    if not fits(rate, radio_rate, checks.number("the offset", offset)):
        most = (radio_rate - LEAST_RATIO * rate) / 2
        raise ValueError(f"at {describe(radio_rate)} the signal can be {most:g} Hz from the centre, not {offset:g}")


def _simplest(ratio: float) -> Fraction:
    fractions = (Fraction(ratio).limit_denominator(2**power) for power in range(20))
    return next(fraction for fraction in fractions if abs(fraction / ratio - 1) <= _TOLERANCE)


class _Converter:
    """A causal filter: after n samples in, ceil(n `ratio`) have come out, `lag` of the modem's samples late."""

    def __init__(
        self, rate: float, radio_rate: float, offset: float, up: bool, always_filter: bool = False, antennas: int = 1
    ) -> None:
        check_fit(rate, radio_rate, offset)
        fraction, self._shift = _simplest(radio_rate / rate), offset / rate
        self._rows = (antennas,) if antennas > 1 else ()
        self.ratio = fraction if up else 1 / fraction
        self.is_idle = fraction == 1 and not offset and not always_filter
        half = float(fraction) / 2
        stop = min(_SENT_STOP, half - abs(self._shift)) if up else min(_HEARD_STOP, half)
        spread = min(_TRANSITION, stop - _EDGE) / 5.4  # of a Gaussian edge: 0.1 dB at one end, 60 dB at the other
        reach = math.ceil(0.5 / spread)  # of the impulse response, to each side
        self.lag, self._tail = reach * (not self.is_idle), math.ceil(2 * reach * (1 if up else fraction))

        # A block, and its overlap with the last, are whole numbers of samples at both rates.
        overlap = math.ceil((2 * reach + 1) / fraction.denominator)
        periods = 2 ** math.ceil(math.log2(max(4 * overlap, _BLOCK / fraction.denominator)))
        self._low, self._high = periods * fraction.denominator, periods * fraction.numerator
        self._size, self._overlap = periods * self.ratio.denominator, overlap * self.ratio.denominator
        self._hop, self._out_hop = self._size - self._overlap, (periods - overlap) * self.ratio.numerator
        self._hop_cycles = self._shift * (periods - overlap) * fraction.denominator

        self._width = math.ceil(stop * self._low) - 1  # bins kept on each side of the signal's centre
        f = np.arange(-self._width, self._width + 1) / self._low
        gain = np.maximum(special.ndtr((stop - np.abs(f)) / spread - 3.1) - 1e-3, 0) / (1 - 1e-3)
        self._gain = (gain * float(self.ratio) * np.exp(-2j * np.pi * f * reach)).astype(np.complex64)
        # Whole bins are shifted in the spectrum, and the rest at the modem's rate.
        self._centre = round(self._shift * self._low)
        self._turn = np.exp(2j * np.pi * (self._shift - self._centre / self._low) * np.arange(self._low)).astype("c8")
        self._runs = self._find_runs()
        self.reset()

    def reset(self) -> None:
        """Begin another stream."""
        self._held = np.zeros((*self._rows, self._overlap), np.complex64)  # from the start of the unfinished block
        self._given = 0  # of that block's output
        self._cycles = 0.0  # of the shift, at its start

    def convert(self, samples: np.ndarray) -> np.ndarray:
        if self.is_idle or not samples.size:
            return samples
        hop, held = self._hop, self._held.shape[-1]
        filled = held + samples.shape[-1]
        whole, rest = divmod(filled - self._overlap, hop)
        count = whole + (rest > 0)  # an unfinished block is padded now, and done again later
        stream = np.empty((*self._rows, self._overlap + count * hop), np.complex64)
        stream[..., :held], stream[..., held:filled], stream[..., filled:] = self._held, samples, 0
        overlapping = *stream.strides[:-1], hop * stream.itemsize, stream.itemsize
        blocks = np.ndarray((*self._rows, count, self._size), np.complex64, stream, strides=overlapping)
        cycles = self._cycles + self._hop_cycles * np.arange(count + 1)
        phases = np.exp(2j * np.pi * cycles[:-1, None]).astype(np.complex64)

        out, step = np.empty((*self._rows, count, self._out_hop), np.complex64), max(1, _BATCH // self._high)
        with np.errstate(all="ignore"):
            for some in (slice(first, first + step) for first in range(0, count, step)):
                self._transform(blocks[..., some, :], phases[some], out[..., some, :])
        first, self._given = self._given, -(-rest * self._out_hop // hop)
        self._held, self._cycles = stream[..., whole * hop : filled].copy(), cycles[whole] % 1
        return out.reshape(*self._rows, -1)[..., first : whole * self._out_hop + self._given]

    def flush(self) -> np.ndarray:
        """At the end of a stream, what is still in the filter."""
        return self.convert(np.zeros((*self._rows, self._tail * (not self.is_idle)), np.complex64))

    def _transform(self, blocks: np.ndarray, phases: np.ndarray, out: np.ndarray) -> None:
        raise NotImplementedError

    def _find_runs(self) -> list[tuple[slice, slice, slice]]:
        """The kept bins, in runs that wrap around neither spectrum: their places in the gains, the low, the high."""
        runs, at = [], 0
        while at < len(self._gain):
            low, high = (at - self._width) % self._low, (at - self._width + self._centre) % self._high
            count = min(len(self._gain) - at, self._low - low, self._high - high)
            runs.append((slice(at, at + count), slice(low, low + count), slice(high, high + count)))
            at += count
        return runs


class Upconverter(_Converter):
    """From the modem's `rate` to `radio_rate`, `offset` Hz above the centre. No part exceeds full scale.

    Between equal rates it changes nothing, unless `always_filter` is set.
    """

    def __init__(self, rate: float, radio_rate: float, offset: float = 0.0, *, always_filter: bool = False) -> None:
        super().__init__(rate, radio_rate, offset, up=True, always_filter=always_filter)

    def _transform(self, blocks: np.ndarray, phases: np.ndarray, out: np.ndarray) -> None:
        narrow = fft.fft(blocks * (phases * self._turn) if self._shift else blocks)
        wide = np.zeros((len(blocks), self._high), np.complex64)
        for kept, low, high in self._runs:
            np.multiply(narrow[:, low], self._gain[kept], out=wide[:, high])
        out[:] = fft.ifft(wide, overwrite_x=True)[:, -self._out_hop :]
        parts = out.view(np.float32)
        if max(parts.max(), -parts.min()) > _FULL_SCALE:  # a HackRF would wrap around
            np.clip(parts, -_FULL_SCALE, _FULL_SCALE, out=parts)


class Downconverter(_Converter):
    """From `radio_rate` to the modem's `rate`, for a signal `offset` Hz above the centre.

    With several `antennas` the samples are [antennas, n].
    """

    def __init__(self, rate: float, radio_rate: float, offset: float = 0.0, antennas: int = 1) -> None:
        super().__init__(rate, radio_rate, offset, up=False, antennas=antennas)

    def _transform(self, blocks: np.ndarray, phases: np.ndarray, out: np.ndarray) -> None:
        wide, narrow = fft.fft(blocks), np.zeros((*blocks.shape[:-1], self._low), np.complex64)
        for kept, low, high in self._runs:
            narrow[..., low] += wide[..., high] * self._gain[kept]
        out[:] = fft.ifft(narrow, overwrite_x=True)[..., -self._out_hop :]
        if self._shift:
            out *= (phases * self._turn[-self._out_hop :]).conj()
