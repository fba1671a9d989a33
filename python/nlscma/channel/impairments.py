"""The faults of a pair of cheap radios, and the echoes and interference between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from . import kernels
from .antennas import checked_gains_db, checked_noises_db, echoes_at, steering
from .interference import Interference, Interferer
from .kernels import HALF_SPAN
from .multipath import Echoes, Multipath
from .noise import complex_normal

MAX_TAPS = 256
MAX_INTERFERERS = 64


@dataclass(frozen=True)
class Impairments:
    """The defaults change nothing.

    They act in this order: amplifier, taps, multipath, clock, carrier offset, phase noise; then, on signal and
    noise, interference, gain steps, IQ imbalance, DC, the swap of I and Q, and the ADC.

    The amplifier, the taps and the multipath keep the signal's mean power, so that the SNR stays as it was set.

    Several antennas stand in a row, half a wavelength apart. Antenna a hears a source from the direction d through

        10^(antenna_gain_db[a] / 20) exp(j pi a sin(d)) H(f, t)

    where H is 1, or in `multipath` a draw of its own for each antenna and each source.
    """

    taps: Sequence[complex] = (1,)  # echoes, one a sample; only their ratios count
    clock_ppm: float = 0.0  # how much faster the transmitter's sample clock runs than the receiver's
    frequency_offset: float = 0.0  # in cycles a sample
    iq_gain_db: float = 0.0  # Q's gain over I's, in the receiver
    iq_phase_deg: float = 0.0
    dc_dbc: float | None = None  # the receiver's DC offset, over the signal's power
    adc_bits: int = 0  # for a full scale of 1, which clips; 0 for no quantising
    multipath: Multipath | None = None  # echoes that move
    phase_noise: float = 0.0  # the 3 dB linewidth of a carrier whose phase is a random walk, in cycles a sample
    backoff_db: float | None = None  # the saturation power of Rapp's amplifier, over the signal's power
    smoothness: float = 2.0  # Rapp's p: the larger, the sharper the knee
    interference: Sequence[Interferer] = ()
    gain_step_db: float = 0.0  # the receiver's gain alternates between 0 dB and this
    gain_step_interval: int = 10_000  # samples from one step to the next
    iq_swap: bool = False
    antenna_gain_db: Sequence[float | None] = ()  # each antenna's, for signal and interference; None if unplugged
    antenna_noise_db: Sequence[float] = ()  # each antenna's noise, over that which the SNR sets
    direction_deg: float = 0.0  # the transmitter's, from broadside
    interference_direction_deg: float | Sequence[float] = 30.0  # one for all interferers, or one for each
    interference_echoes: bool | None = None  # whether `multipath` acts on interferers; by default, at several antennas

    def __post_init__(self) -> None:
        taps = checks.array("taps", np.atleast_1d(np.asarray(self.taps)), np.complex128, (None,))
        if not 1 <= len(taps) <= MAX_TAPS or not np.isfinite(taps).all() or not taps.any():
            raise ValueError(f"taps must be 1 to {MAX_TAPS} finite numbers, and not all 0")
        object.__setattr__(self, "taps", tuple(taps.tolist()))
        checks.number("the clock offset in ppm", self.clock_ppm, -1000, 1000)
        checks.number("the frequency offset, in cycles a sample,", self.frequency_offset, -0.5, 0.5)
        checks.number("the IQ gain imbalance in dB", self.iq_gain_db, -20, 20)
        checks.number("the IQ phase imbalance in degrees", self.iq_phase_deg, -45, 45)
        if self.dc_dbc is not None:
            checks.number("the DC offset in dBc", self.dc_dbc, -200, 60)
        checks.integer("the ADC's bits", self.adc_bits, 0, 24)
        if not isinstance(self.multipath, Multipath | None):
            raise ValueError(f"multipath must be a Multipath or None, not {self.multipath!r}")
        checks.number("the phase noise's linewidth, in cycles a sample,", self.phase_noise, 0, 0.01)
        if self.backoff_db is not None:
            checks.number("the amplifier's back-off in dB", self.backoff_db, -20, 100)
        checks.number("the amplifier's smoothness", self.smoothness, 0.5, 20)
        sources = tuple(self.interference) if isinstance(self.interference, list | tuple) else (self.interference,)
        if len(sources) > MAX_INTERFERERS or not all(isinstance(source, Interferer) for source in sources):
            raise ValueError(f"interference must be a list of up to {MAX_INTERFERERS} of Tone, Bursts and Replay")
        object.__setattr__(self, "interference", sources)
        checks.number("the gain step in dB", self.gain_step_db, -60, 60)
        checks.integer("the interval between gain steps", self.gain_step_interval, 1, 2**48)
        checks.choice("iq_swap", self.iq_swap, (False, True))
        object.__setattr__(self, "antenna_gain_db", checked_gains_db(self.antenna_gain_db))
        object.__setattr__(self, "antenna_noise_db", checked_noises_db(self.antenna_noise_db))
        checks.number("the transmitter's direction in degrees", self.direction_deg, -90, 90)
        self._check_interference_directions()
        checks.choice("interference_echoes", self.interference_echoes, (None, False, True))

    def _check_interference_directions(self) -> None:
        name, given = "an interferer's direction in degrees", self.interference_direction_deg
        if not isinstance(given, list | tuple | np.ndarray):
            checks.number(name, given, -90, 90)
            return
        directions = tuple(checks.number(name, direction, -90, 90) for direction in np.ravel(given).tolist())
        if len(directions) not in (1, len(self.interference)):
            raise ValueError(
                f"{len(directions)} directions are given for {len(self.interference)} interferer(s): "
                "give one for all, or one for each"
            )
        object.__setattr__(self, "interference_direction_deg", directions)

    def check_antennas(self, antennas: int) -> None:
        """Raise unless each setting that is for each antenna has that many values."""
        for name in ("antenna_gain_db", "antenna_noise_db"):
            values = len(getattr(self, name))
            if values not in (0, antennas):
                raise ValueError(f"`{name}=` has {values} value(s), and `antennas=` is {antennas}: give one for each")


def named_impairments(keywords: Mapping[str, Any]) -> Impairments:
    """From a caller's keywords. One that is unknown gets an error that lists the known ones."""
    for name in keywords:
        checks.choice("an impairment", name, vars(Impairments()))
    return Impairments(**keywords)


class RadioPath:
    """Running impairments, which may be replaced between calls. Chunking does not change the output.

    It is the path to `antenna`, which is one of `antennas`. Paths of one seed share the oscillator's phase, the clock
    and the interferers' signals. `carriers` are as for `Emulator`.
    """

    def __init__(
        self,
        impairments: Impairments,
        signal_power: float,
        seed: int = 0,
        antenna: int = 0,
        antennas: int = 1,
        carriers: ArrayLike | None = None,
    ) -> None:
        self.impairments = impairments
        self._carriers = None if carriers is None else tuple(np.ravel(carriers).tolist())
        self._antenna, self._antennas = antenna, antennas
        self._power, self._seed = signal_power, seed
        self._sent = self._received = 0  # samples so far, by each end's clock
        self._echo_memory = np.zeros(MAX_TAPS - 1, np.complex64)
        self._clock_memory = np.zeros(2 * HALF_SPAN - 1, np.complex64)
        self._position = np.zeros(1, np.int64)  # in 2^-40 samples
        self._phasor = np.ones(1, np.complex128)
        self._phase, self._phase_rng = np.zeros(1), np.random.default_rng([seed, 1])
        self._resampling = False
        self._echoes: Echoes | None = None
        self._interference: dict[tuple[int, Interferer], Interference] = {}
        self._interference_echoes: dict[int, Echoes] = {}  # by the interferer's place in the list

    @property
    def antenna_gain(self) -> float:
        """What the antenna multiplies every wave by. 0 if it is unplugged."""
        gains_db = self.impairments.antenna_gain_db
        gain_db = gains_db[self._antenna] if gains_db else 0.0
        return 0.0 if gain_db is None else 10 ** (gain_db / 20)

    @property
    def noise_factor(self) -> float:
        """This antenna's noise power, over that which the SNR sets."""
        noises_db = self.impairments.antenna_noise_db
        return 10 ** (noises_db[self._antenna] / 10) if noises_db else 1.0

    @property
    def echoes(self) -> Echoes | None:
        """The running multipath, whose `gains` are the truth about each path at any time."""
        multipath = self.impairments.multipath
        if multipath is None:
            return None
        if self._echoes is None or self._echoes.multipath != multipath:
            self._echoes = echoes_at(self._antenna, multipath, [self._seed, 2])
        return self._echoes

    def response(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The true gain [time, frequency] of the taps, the multipath and the antenna, without `Multipath.latency`.

        Times are in the transmitter's samples from the start of the stream, and frequencies in cycles a sample.
        """
        taps, echoes = _of_unit_gain(self.impairments.taps, self._carriers), self.echoes
        fixed = _response(taps, frequencies) * self._signal_gain()
        if echoes is None:
            return np.tile(fixed, (len(times), 1))
        return echoes.response(times, frequencies) * fixed

    def interference_response(self, times: np.ndarray, frequencies: np.ndarray, interferer: int = 0) -> np.ndarray:
        """The same for the interferer at that place in the list. Times are in the receiver's samples."""
        if not self.impairments.interference:
            raise ValueError("there is no interferer")
        checks.integer("the interferer", interferer, 0, len(self.impairments.interference) - 1)
        gain, echoes = self._interferer_gain(interferer), self._interferer_echoes(interferer)
        if echoes is None:
            return np.full((len(times), len(frequencies)), gain)
        return echoes.response(times, frequencies) * gain

    def propagate(self, x: np.ndarray, gains: np.ndarray | None = None) -> np.ndarray:
        """What happens before the noise, with flat fading `gains` after the amplifier.

        A clock offset delays by 16 samples, and changes their number.
        """
        faults, echoes = self.impairments, self.echoes
        if faults.backoff_db is not None:
            x = kernels.rapp(x, self._power * 10 ** (faults.backoff_db / 10), float(faults.smoothness))
            x = _scaled(x, 1 / _amplifier_gain(faults.backoff_db, faults.smoothness))
        if gains is not None:
            x = kernels.multiply(gains, x)
        if faults.taps != (1,):
            x = np.concatenate([self._echo_memory, x])
            self._echo_memory = x[1 - MAX_TAPS :]
            taps = _of_unit_gain(faults.taps, self._carriers)
            x = kernels.convolve(x[MAX_TAPS - len(taps) :], taps[::-1].astype(np.complex64))
        if echoes is not None:
            x = echoes.apply(x.astype(np.complex64, copy=False), self._sent)
        x = _scaled(x, self._signal_gain())
        self._sent += len(x)
        self._resampling |= faults.clock_ppm != 0
        if self._resampling:
            x = np.concatenate([self._clock_memory, x])
            self._clock_memory = x[1 - 2 * HALF_SPAN :]
            x = kernels.resample(x, kernels.INTERPOLATORS, self._position, round((1 + faults.clock_ppm * 1e-6) * 2**40))
        if faults.frequency_offset:
            x = kernels.turn(x.copy(), self._phasor, np.exp(2j * np.pi * faults.frequency_offset))
        if faults.phase_noise:
            x = kernels.wander(x, self._phase, complex_normal(self._phase_rng, x.shape, 4 * np.pi * faults.phase_noise))
        return x

    def digitise(self, y: np.ndarray) -> np.ndarray:
        """Add the interference to signal and noise, and do what the receiver's mixer and converter do, in place."""
        faults = self.impairments
        self._interfere(y, faults.interference)
        if faults.gain_step_db:
            interval, gain = faults.gain_step_interval, np.float32(10 ** (faults.gain_step_db / 20))
            for step in range(interval - self._received % (2 * interval), len(y), 2 * interval):
                y[max(step, 0) : step + interval] *= gain
        self._received += len(y)
        if faults.iq_gain_db or faults.iq_phase_deg:
            ratio, skew = 10 ** (faults.iq_gain_db / 20), math.radians(faults.iq_phase_deg)
            y.imag = y.imag * np.float32(ratio * math.cos(skew)) + y.real * np.float32(ratio * math.sin(skew))
        if faults.dc_dbc is not None:
            y += np.complex64((0.6 + 0.8j) * math.sqrt(self._power) * 10 ** (faults.dc_dbc / 20))
        if faults.iq_swap:
            y.real, y.imag = y.imag.copy(), y.real.copy()
        if faults.adc_bits:
            steps, parts = np.float32(2 ** (faults.adc_bits - 1)), y.view(np.float32)
            parts[:] = np.rint(parts * steps).clip(-steps, steps - 1) / steps
        return y

    def _interfere(self, y: np.ndarray, sources: Sequence[Interferer]) -> None:
        self._interference = {
            (i, source): self._interference.get((i, source)) or Interference(source, self._power, [self._seed, 3, i])
            for i, source in enumerate(sources)
        }
        for (i, _), interference in self._interference.items():
            gain, echoes = self._interferer_gain(i), self._interferer_echoes(i)
            if gain == 1 and echoes is None:
                interference.add(y, self._received)
                continue
            wave = np.zeros(len(y), np.complex64)
            interference.add(wave, self._received)
            if echoes is not None:
                wave = echoes.apply(wave, self._received)
            y += _scaled(wave, gain)

    def _signal_gain(self) -> complex:
        return self.antenna_gain * steering(self._antenna, self.impairments.direction_deg)

    def _interferer_gain(self, i: int) -> complex:
        faults = self.impairments
        directions = np.broadcast_to(faults.interference_direction_deg, len(faults.interference))
        return self.antenna_gain * steering(self._antenna, directions[i])

    def _interferer_echoes(self, i: int) -> Echoes | None:
        multipath, has_echoes = self.impairments.multipath, self.impairments.interference_echoes
        if has_echoes is None:
            has_echoes = self._antennas > 1
        if multipath is None or not has_echoes:
            return None
        if i not in self._interference_echoes or self._interference_echoes[i].multipath != multipath:
            self._interference_echoes[i] = echoes_at(self._antenna, multipath, [self._seed, 4, i])
        return self._interference_echoes[i]


def _response(taps: np.ndarray, frequencies: ArrayLike) -> np.ndarray:
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(len(taps)), np.asarray(frequencies)))


@lru_cache(maxsize=16)
def _of_unit_gain(taps: tuple[complex, ...], carriers: tuple[float, ...] | None) -> np.ndarray:
    """The taps, scaled so that the mean of |H(f)|² is 1 over the carriers; without any, over all frequencies."""
    scaled = np.array(taps) / np.abs(taps).max()
    power = np.sum(np.abs(scaled) ** 2) if carriers is None else np.mean(np.abs(_response(scaled, carriers)) ** 2)
    return scaled / math.sqrt(power)


@lru_cache(maxsize=16)
def _amplifier_gain(backoff_db: float, smoothness: float) -> float:
    """Bussgang's gain E[y conj(x)] / E[|x|²] of Rapp's amplifier, for a Gaussian x such as OFDM.

    The rest of y is distortion. With u = |x|² over its mean, which is exponential, the gain is E[u y / x].
    """
    u, weights = np.polynomial.laguerre.laggauss(64)
    compression = (1 + (u / 10 ** (backoff_db / 10)) ** smoothness) ** (-0.5 / smoothness)
    return float(np.sum(weights * u * compression))


def _scaled(x: np.ndarray, gain: complex) -> np.ndarray:
    return x if gain == 1 else kernels.multiply(np.full(len(x), gain, np.complex64), x)
