"""The faults of a pair of cheap radios, and the echoes between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..jit import kernel

MAX_TAPS = 256
_HALF_SPAN = 16  # of the resampler's filter, in samples
_PHASES = 1024


@dataclass(frozen=True)
class Impairments:
    """In the order that they act. The defaults change nothing."""

    taps: Sequence[complex] = (1,)  # echoes, one a sample
    clock_ppm: float = 0.0  # how much faster the transmitter's sample clock runs than the receiver's
    frequency_offset: float = 0.0  # in cycles a sample
    iq_gain_db: float = 0.0  # Q's gain over I's, in the receiver
    iq_phase_deg: float = 0.0
    dc_dbc: float | None = None  # the receiver's DC offset, over the signal's power
    adc_bits: int = 0  # for a full scale of 1, which clips; 0 for no quantising

    def __post_init__(self) -> None:
        taps = checks.array("taps", np.atleast_1d(np.asarray(self.taps)), np.complex128, (None,))
        if not 1 <= len(taps) <= MAX_TAPS or not np.isfinite(taps).all():
            raise ValueError(f"taps must be 1 to {MAX_TAPS} finite numbers")
        object.__setattr__(self, "taps", tuple(taps.tolist()))
        checks.number("the clock offset in ppm", self.clock_ppm, -1000, 1000)
        checks.number("the frequency offset, in cycles a sample,", self.frequency_offset, -0.5, 0.5)
        checks.number("the IQ gain imbalance in dB", self.iq_gain_db, -20, 20)
        checks.number("the IQ phase imbalance in degrees", self.iq_phase_deg, -45, 45)
        if self.dc_dbc is not None:
            checks.number("the DC offset in dBc", self.dc_dbc, -200, 60)
        checks.integer("the ADC's bits", self.adc_bits, 0, 24)


class RadioPath:
    """Running impairments, which may be replaced between calls. Chunking does not change the output."""

    def __init__(self, impairments: Impairments, signal_power: float) -> None:
        self.impairments = impairments
        self._amplitude = math.sqrt(signal_power)
        self._echo_memory = np.zeros(MAX_TAPS - 1, np.complex64)
        self._clock_memory = np.zeros(2 * _HALF_SPAN - 1, np.complex64)
        self._position = np.zeros(1, np.int64)  # in 2^-40 samples
        self._phasor = np.ones(1, np.complex128)
        self._resampling = False

    def propagate(self, x: np.ndarray) -> np.ndarray:
        """What happens before the noise. A clock offset delays by 16 samples, and changes their number."""
        faults = self.impairments
        if faults.taps != (1,):
            x = np.concatenate([self._echo_memory, x])
            self._echo_memory = x[1 - MAX_TAPS :]
            x = _filter(x[MAX_TAPS - len(faults.taps) :], np.array(faults.taps[::-1], np.complex64))
        self._resampling |= faults.clock_ppm != 0
        if self._resampling:
            x = np.concatenate([self._clock_memory, x])
            self._clock_memory = x[1 - 2 * _HALF_SPAN :]
            x = _resample(x, _INTERPOLATORS, self._position, round((1 + faults.clock_ppm * 1e-6) * 2**40))
        if faults.frequency_offset:
            x = _turn(x.copy(), self._phasor, np.exp(2j * np.pi * faults.frequency_offset))
        return x

    def digitise(self, y: np.ndarray) -> np.ndarray:
        """What the receiver's mixer and converter do to signal and noise, in place."""
        faults = self.impairments
        if faults.iq_gain_db or faults.iq_phase_deg:
            gain, skew = 10 ** (faults.iq_gain_db / 20), math.radians(faults.iq_phase_deg)
            y.imag = y.imag * np.float32(gain * math.cos(skew)) + y.real * np.float32(gain * math.sin(skew))
        if faults.dc_dbc is not None:
            y += np.complex64((0.6 + 0.8j) * self._amplitude * 10 ** (faults.dc_dbc / 20))
        if faults.adc_bits:
            steps, parts = np.float32(2 ** (faults.adc_bits - 1)), y.view(np.float32)
            parts[:] = np.rint(parts * steps).clip(-steps, steps - 1) / steps
        return y


def _interpolators() -> np.ndarray:
    """Windowed sinc filters [phase, tap] for each fraction of a sample."""
    distance = np.arange(1 - _HALF_SPAN, _HALF_SPAN + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.i0(6 * np.sqrt(1 - (distance / _HALF_SPAN) ** 2)) / np.i0(6)
    return (np.sinc(distance) * window).astype(np.float32)


_INTERPOLATORS = _interpolators()


@kernel
def _filter(x: np.ndarray, reversed_taps: np.ndarray) -> np.ndarray:
    y = np.zeros(len(x) - len(reversed_taps) + 1, np.complex64)
    for t, tap in enumerate(reversed_taps):
        for i in range(len(y) if tap else 0):
            y[i] += tap * x[np.uintp(i + t)]
    return y


@kernel
def _resample(x: np.ndarray, filters: np.ndarray, position: np.ndarray, step: int) -> np.ndarray:
    span = filters.shape[1]
    y = np.empty(int(len(x) * 1.002) + 2, np.complex64)
    whole, fraction, count = position[0] >> 40, position[0] % 2**40, 0
    while whole + span <= len(x):
        taps = filters[fraction * len(filters) >> 40]
        real = imag = np.float32(0)
        for t in range(span):
            sample = x[np.uintp(whole + t)]
            real, imag = real + taps[t] * sample.real, imag + taps[t] * sample.imag
        y[count] = complex(real, imag)
        whole, fraction, count = whole + (fraction + step >> 40), (fraction + step) % 2**40, count + 1
    position[0] = (whole - (len(x) - span + 1)) * 2**40 + fraction
    return y[:count]


@kernel
def _turn(x: np.ndarray, phasor: np.ndarray, step: complex) -> np.ndarray:
    now = phasor[0]
    for i in range(len(x)):
        x[i] *= now
        now *= step
    phasor[0] = now
    return x
