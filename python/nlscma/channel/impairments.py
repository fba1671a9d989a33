"""The faults of a pair of cheap radios, and the echoes and interference between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from . import kernels
from .antennas import checked_gains_db, checked_noises_db, echoes_at, steering
from .filters import DelayLine, Resampler
from .interference import Interference, Interferer
from .multipath import Echoes, Multipath
from .noise import complex_normal
from .waves import Waves

MAX_TAPS = 256
MAX_INTERFERERS = 64


@dataclass(frozen=True)
class Impairments:
    """The defaults change nothing.

    They act in this order: amplifier, taps, multipath, clock, carrier offset, phase noise; then, on signal and
    noise, interference, gain steps, IQ imbalance, DC, the swap of I and Q, and the ADC.

    The amplifier, the taps and the multipath keep the signal's mean power, so that the SNR stays as it was set.
    A clock offset delays by 16 samples, and errs by under -52 dB up to 0.43 cycles a sample. Rapp's amplifier, with
    the saturation power A^2 and a gain G that keeps the power of an OFDM signal's undistorted part, gives

        y = G x / (1 + (|x| / A)^(2 p))^(1 / (2 p))

    Several antennas stand in a row, half a wavelength apart. Antenna a hears a source from the direction d through

        10^(antenna_gain_db[a] / 20) exp(j pi a sin(d)) H(f, t)

    where H is 1, or in `multipath` a draw of its own for each antenna and each source.
    """

    taps: Sequence[complex] = (1,)  # echoes, one a sample, up to 256; only their ratios count
    clock_ppm: float = 0.0  # how much faster the transmitter's sample clock runs than the receiver's
    frequency_offset: float = 0.0  # in cycles a sample
    iq_gain_db: float = 0.0  # Q's gain over I's, in the receiver
    iq_phase_deg: float = 0.0
    dc_dbc: float | None = None  # the receiver's DC offset, over the signal's power
    adc_bits: int = 0  # for a full scale of 1, which clips; 0 for no quantising
    multipath: Multipath | None = None  # echoes that move; if they are replaced while running, the gains jump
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

    def antenna_gain(self, antenna: int) -> float:
        """What it multiplies every wave by. 0 if it is unplugged."""
        gain_db = self.antenna_gain_db[antenna] if self.antenna_gain_db else 0.0
        return 0.0 if gain_db is None else 10 ** (gain_db / 20)

    def noise_factor(self, antenna: int) -> float:
        """Its noise power, over that which the SNR sets."""
        return 10 ** (self.antenna_noise_db[antenna] / 10) if self.antenna_noise_db else 1.0


def named_impairments(keywords: Mapping[str, Any]) -> Impairments:
    """From a caller's keywords. One that is unknown gets an error that lists the known ones."""
    for name in keywords:
        checks.choice("an impairment", name, vars(Impairments()))
    return Impairments(**keywords)


class _Arrival(NamedTuple):
    """How one source reaches an antenna."""

    gain: complex
    echoes: Echoes | None

    def apply(self, x: np.ndarray, time: int) -> np.ndarray:
        if self.echoes:
            x = self.echoes.apply(x, time)
        return x if self.gain == 1 else kernels.product(np.full(len(x), self.gain, np.complex64), x)

    def response(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        if self.echoes:
            return self.gain * self.echoes.response(times, frequencies)
        return np.full((len(times), len(frequencies)), self.gain)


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
        self._power, self._seed, self._carriers = signal_power, seed, carriers
        self._antenna, self._antennas = antenna, antennas
        self._sent = self._received = 0  # samples so far, by each end's clock
        self._line = DelayLine(MAX_TAPS - 1)
        self._resampler: Resampler | None = None  # once there is one it stays, and so does its delay
        self._carrier = Waves(np.ones((1, 1)), np.ones((1, 1), complex))
        self._phase, self._phase_rng = 0.0, np.random.default_rng([seed, 1])
        self._signal = _Arrival(1, None)
        self._interferers: list[tuple[Interference, _Arrival]] = []
        self.impairments = impairments

    @property
    def impairments(self) -> Impairments:
        return self._faults

    @impairments.setter
    def impairments(self, faults: Impairments) -> None:
        """Work out all that does not depend on the samples. Echoes and interferers that have not changed run on."""
        self._faults, antenna = faults, self._antenna
        self.noise_factor = faults.noise_factor(antenna)
        self._amplifier_gain = 1 if faults.backoff_db is None else _bussgang(faults.backoff_db, faults.smoothness)
        self._taps = _of_unit_gain(faults.taps, self._carriers)
        self._lags = np.flatnonzero(self._taps)
        self._knots = np.array([self._taps[self._lags]] * 2, np.complex64)
        if faults.clock_ppm and not self._resampler:
            self._resampler = Resampler()
        self._signal = self._arrival(faults.direction_deg, faults.multipath, [self._seed, 2], self._signal)

        has_echoes = self._antennas > 1 if faults.interference_echoes is None else faults.interference_echoes
        directions = np.broadcast_to(faults.interference_direction_deg, len(faults.interference))
        before, self._interferers = self._interferers, []
        for i, source in enumerate(faults.interference):
            running, arrival = before[i] if i < len(before) else (None, _Arrival(1, None))
            if running is None or running.source != source:
                running = Interference(source, self._power, [self._seed, 3, i])
            arrival = self._arrival(
                directions[i], faults.multipath if has_echoes else None, [self._seed, 4, i], arrival
            )
            self._interferers.append((running, arrival))

        ratio, skew = 10 ** (faults.iq_gain_db / 20), math.radians(faults.iq_phase_deg)
        dc = 0j if faults.dc_dbc is None else (0.6 + 0.8j) * math.sqrt(self._power) * 10 ** (faults.dc_dbc / 20)
        q_axis, steps = ratio * complex(math.sin(skew), math.cos(skew)), float(2**faults.adc_bits // 2)
        self._mixer = np.complex64(q_axis), np.complex64(dc), bool(faults.iq_swap), np.float32(steps)
        self._is_ideal = self._mixer == (1j, 0, False, 0)

    def _arrival(self, direction_deg: float, multipath: Multipath | None, seed: list[int], old: _Arrival) -> _Arrival:
        gain = self._faults.antenna_gain(self._antenna) * steering(self._antenna, direction_deg)
        if old.echoes and old.echoes.multipath == multipath:
            return _Arrival(gain, old.echoes)
        return _Arrival(gain, echoes_at(self._antenna, multipath, seed) if multipath else None)

    @property
    def echoes(self) -> Echoes | None:
        """The running multipath, whose `gains` are the truth about each path at any time."""
        return self._signal.echoes

    def response(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The true gain [time, frequency] of the taps, the multipath and the antenna, without `Multipath.latency`.

        Times are in the transmitter's samples from the start of the stream, and frequencies in cycles a sample.
        """
        return _response(self._taps, frequencies) * self._signal.response(times, frequencies)

    def interference_response(self, times: np.ndarray, frequencies: np.ndarray, interferer: int = 0) -> np.ndarray:
        """The same for the interferer at that place in the list. Times are in the receiver's samples."""
        if not self._interferers:
            raise ValueError("there is no interferer")
        _, arrival = self._interferers[checks.integer("the interferer", interferer, 0, len(self._interferers) - 1)]
        return arrival.response(times, frequencies)

    def propagate(self, x: np.ndarray, gains: np.ndarray | None = None) -> np.ndarray:
        """What happens before the noise, with flat fading `gains` after the amplifier. It may return x itself.

        A clock offset delays by 16 samples, and changes their number.
        """
        faults, x = self._faults, np.ascontiguousarray(x, np.complex64)
        if faults.backoff_db is not None:
            saturation = self._power * 10 ** (faults.backoff_db / 10)
            x = x.copy()
            kernels.rapp(x, saturation, float(faults.smoothness), 1 / self._amplifier_gain)
        if gains is not None:
            x = kernels.product(gains, x)
        if faults.taps != (1,):
            x = self._line.filter(x, self._lags, self._knots)
        x = self._signal.apply(x, self._sent)
        self._sent += len(x)
        if self._resampler:
            x = self._resampler.apply(x, 1 + faults.clock_ppm * 1e-6)
        if faults.frequency_offset:
            x = kernels.product(self._carrier.take(len(x), faults.frequency_offset)[0], x)
        if faults.phase_noise:
            steps = complex_normal(self._phase_rng, x.shape, 4 * np.pi * faults.phase_noise)
            x = x.copy()
            self._phase = kernels.wander(x, self._phase, steps)
        return x

    def digitise(self, y: np.ndarray) -> np.ndarray:
        """Add the interference to signal and noise, and do what the receiver's mixer and converter do, in place."""
        faults = self._faults
        for interference, arrival in self._interferers:
            y += arrival.apply(interference.take(len(y), self._received), self._received)
        if faults.gain_step_db:
            interval, gain = faults.gain_step_interval, np.float32(10 ** (faults.gain_step_db / 20))
            for step in range(interval - self._received % (2 * interval), len(y), 2 * interval):
                y[max(step, 0) : step + interval] *= gain
        self._received += len(y)
        if not self._is_ideal:
            kernels.mix_down(y, *self._mixer)
        return y


def _response(taps: np.ndarray, frequencies: ArrayLike) -> np.ndarray:
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(len(taps)), np.asarray(frequencies)))


def _of_unit_gain(taps: Sequence[complex], carriers: ArrayLike | None) -> np.ndarray:
    """The taps, scaled so that the mean of |H(f)|² is 1 over the carriers; without any, over all frequencies."""
    scaled = np.array(taps) / np.abs(taps).max()
    power = np.sum(np.abs(scaled) ** 2) if carriers is None else np.mean(np.abs(_response(scaled, carriers)) ** 2)
    return scaled / math.sqrt(power)


def _bussgang(backoff_db: float, smoothness: float) -> float:
    """Bussgang's gain E[y conj(x)] / E[|x|²] of Rapp's amplifier, for a Gaussian x such as OFDM.

    The rest of y is distortion. With u = |x|² over its mean, which is exponential, the gain is E[u y / x].
    """
    u, weights = np.polynomial.laguerre.laggauss(64)
    compression = (1 + (u / 10 ** (backoff_db / 10)) ** smoothness) ** (-0.5 / smoothness)
    return float(np.sum(weights * u * compression))
