"""A recording or an array, through the channel emulator."""

import math
import tempfile
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, overload

import numpy as np

from ..channel import Emulator, Fading, Impairments, Multipath, Replay, rooms
from ..channel.fading import MAX_ANTENNAS
from ..channel.impairments import named_impairments
from ..channel.noise import Noise
from ..common import checks
from ..files.job import job
from ..files.output import PathLike, naming_faults
from ..phy import rates
from ..phy.numerology import CARRIERS, SIGNAL_POWER, SIZE
from ..radios import Overflow, Radio
from ..recordings import NewRecording, Recording, datatypes, open_recording
from .arguments import refuse, warn
from .band import Band, band_of
from .signal_power import Powers, power_of_frames, power_on_air
from .source import Part, as_recording, parts_of

Samples = Recording | np.ndarray | PathLike

_INTEGER_PEAK = 0.95  # of full scale: the peak is found with a little more noise than is then added
_FINGERPRINT_SAMPLES = 1024
_SNR_TOLERANCE_DB = 0.1  # a shortfall beyond this gets a warning


class Emulated(NamedTuple):
    """A recording that `emulate` wrote."""

    path: Path  # `out`, or a free name if another file took that meanwhile
    samples: int
    datatype: str


@dataclass(frozen=True)
class _Air:
    """What lies between the two radios."""

    snr_db: float
    faults: Impairments
    seed: int
    antennas: int


@overload
def emulate(source: Samples, out: None = None, *, snr_db: float, **more: Any) -> np.ndarray: ...
@overload
def emulate(source: Samples, out: PathLike, *, snr_db: float, **more: Any) -> Emulated: ...
@job()
def emulate(
    source: Samples,
    out: PathLike | None = None,
    *,
    snr_db: float,
    room: str | Multipath | None = None,
    seed: int = 0,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    out_datatype: str | None = None,
    overwrite: bool = False,
    antennas: int = 1,
    **impairments: Any,
) -> np.ndarray | Emulated:
    """Pass samples through a room, noise, interferers and the faults of two radios, at their own rate.

    source: an array of complex samples, a Recording, or the path of a recording or a pipe.
    out: a new SigMF recording, which is written in constant memory and notes the settings. Its `path` and its number
        of `samples` are returned. Without it, the samples are returned as complex64.
    snr_db: the power of the frames' pilots over the noise in the modem's rate. In a room it is the mean over the
        fades. `measure` will find it, less what the radios' distortion costs.
    room: "cable", "desk", "office" or "car", or a Multipath. A name needs a rate, if the source states none.
    rate, radio_rate, datatype: as for `receive`.
    frequency: the carrier in Hz, for a room's Doppler shift. By default the recording's, or else 2.45e9.
    out_datatype: "cf32_le", the default, keeps the level. "ci16_le" and "ci8" are scaled to fit.
    antennas: with more than one, the samples are [antennas, samples], and a recording has a channel for each.
        Each has its own echoes and noise, at `snr_db` unless `antenna_gain_db` or `antenna_noise_db` moves it.
    impairments: the keywords of `channel_emulator`, such as `frequency_offset`, `clock_ppm` or `interference`.
        Their times and frequencies count in the source's samples.

    A pipe's samples first wait in a file beside `out`. Gaps that the source marks are marked in `out` too.
    """
    if isinstance(source, Radio):
        raise ValueError("the emulator takes a recording or an array, not a Radio")
    recording = as_recording(source, datatype)
    if recording.channels > 1:
        raise ValueError(
            f"the emulator takes one transmitter's samples, and these have {recording.channels} channels; "
            "`antennas=` is the number of channels that it makes"
        )
    band = band_of(recording, rate, radio_rate, frequency)
    air = _Air(
        snr_db=checks.number("`snr_db=`", snr_db, -100, 200),
        faults=_in_room(named_impairments(impairments), room, band),
        seed=checks.integer("the seed", seed, 0),
        antennas=checks.integer("`antennas=`", antennas, 1, MAX_ANTENNAS),
    )
    air.faults.check_antennas(air.antennas)
    _warn_of_idle_keywords(impairments, air)
    new = None
    if out is not None:
        centre = band.frequency and band.frequency - band.offset
        new = NewRecording(out, band.radio_rate, centre, out_datatype, band.stated_rate, air.antennas, overwrite)
    else:
        refuse("a recording: give `out=`", out_datatype=out_datatype)
        if frequency and not band.offset and not (isinstance(room, str) and air.faults.multipath):
            warn("`frequency=` is ignored: it is for a named room, or for `out=`")

    with _readable_again(recording, new.output.path.parent if new else None) as original:
        emulation = _Emulation(original, band, air)
        result = emulation.write(new, room if isinstance(room, str) else None) if new else emulation.array()
    if recording.damage:
        raise ValueError(recording.damage)
    return result


def known_rate(band: Band, setting: str) -> float:
    """The samples' rate, for a setting that is in hertz or seconds."""
    if band.radio_rate is None:
        raise ValueError(f"{setting} depends on the sample rate, and the samples state none: give `rate=`")
    return band.radio_rate


def _in_room(faults: Impairments, room: str | Multipath | None, band: Band) -> Impairments:
    if room is None:
        return faults
    if faults.multipath is not None:
        raise ValueError("give `room=` or `multipath=`, not both")
    if isinstance(room, Multipath):
        return replace(faults, multipath=room)
    if rooms.room(room) is None:  # a cable
        return faults
    rate = known_rate(band, f"`room={room!r}`")
    return replace(faults, multipath=rooms.room(room, rate, band.frequency or rooms.DEFAULT_FREQUENCY))


def _warn_of_idle_keywords(given: Container[str], air: _Air) -> None:
    faults = air.faults
    needs = [
        ("smoothness", "the amplifier's back-off", faults.backoff_db is not None),
        ("gain_step_interval", "`gain_step_db=`", faults.gain_step_db),
        ("direction_deg", "`antennas=2` or more", air.antennas > 1),
        ("interference_direction_deg", "`antennas=2` or more", air.antennas > 1),
        ("interference_direction_deg", "an interferer", faults.interference),
        ("interference_echoes", "an interferer", faults.interference),
        ("interference_echoes", "a `room=` with echoes", faults.multipath),
    ]
    for name, need, is_there in needs:
        if name in given and not is_there:
            warn(f"`{name}=` is ignored: it needs {need}")


@contextmanager
def _readable_again(recording: Recording, scratch_folder: Path | None) -> Iterator[Recording]:
    """The signal's power must be known before the first sample is made, so a pipe's samples wait in a file."""
    if recording.samples is not None:
        yield recording
        return
    with tempfile.TemporaryDirectory(prefix=".nlscma-", dir=scratch_folder) as folder:
        copy = Path(folder, "pipe")
        with naming_faults(copy), copy.open("wb") as file:
            for chunk in recording.chunks():
                file.write(chunk.astype("<c8").tobytes())
        if not copy.stat().st_size:
            raise ValueError(recording.damage)
        if misread := recording.misread():
            warn(misread)
        yield open_recording(copy, "cf32_le")


class _Emulation:
    """The emulator works at the transmitter's level, 12 dB under its ADC's full scale, whatever the recording's.

    There the signal's power is P, and the noise that gives the SNR, in each of the recording's samples, is

        N0 = P / SNR * (the recording's rate / the modem's rate)

    of which the recording's own noise, and the rounding of an integer output, already make a part. An antenna's
    `antenna_noise_db` multiplies its N0, and its gain acts on the recording's own noise as on the signal.
    """

    def __init__(self, recording: Recording, band: Band, air: _Air) -> None:
        self._recording, self._band, self._air = recording, band, air
        oversampling = band.radio_rate / band.rate if band.rate and band.radio_rate else 1.0
        self._carriers = None
        if powers := self._powers_of_frames():
            self._carriers = CARRIERS / SIZE / oversampling + band.offset / (band.radio_rate or 1)
        else:
            powers = self._powers_of_another_signal()
        self._input_gain = math.sqrt(SIGNAL_POWER / powers.signal)

        wanted_n0 = SIGNAL_POWER / 10 ** (air.snr_db / 10) * oversampling
        own_n0 = SIGNAL_POWER * powers.noise / powers.signal * oversampling
        self._noise_factors = np.array([air.faults.noise_factor(antenna) for antenna in range(air.antennas)])
        self._power_gains = np.array([air.faults.antenna_gain(antenna) ** 2 for antenna in range(air.antennas)])
        self._wanted_n0, self._own_n0 = wanted_n0 * self._noise_factors, own_n0 * self._power_gains  # [antenna]
        self._warn_of_shared_noise()

    def array(self) -> np.ndarray:
        most = math.ceil((self._recording.samples or 0) / (1 + self._air.faults.clock_ppm * 1e-6)) + 1
        heard, filled = np.empty((self._air.antennas, most), np.complex64), 0
        for part in self._parts(self._n0_to_add(), 1 / self._input_gain):
            if not isinstance(part, Overflow):
                heard[:, filled : filled + part.shape[-1]] = part
                filled += part.shape[-1]
        return heard[0, :filled] if self._air.antennas == 1 else heard[:, :filled]

    def write(self, new: NewRecording, room: str | None) -> Emulated:
        sample_bytes = datatypes.sample_bytes(new.datatype)
        new.check_room(self._recording.samples or 0)
        output_gain, rounding_n0 = 1 / self._input_gain, 0.0
        if new.datatype != "cf32_le":
            output_gain, rounding_n0 = self._fit_to_integers(bits=4 * sample_bytes)
        n0 = self._n0_to_add(rounding_n0)

        gain_db = round(20 * math.log10(self._input_gain * output_gain), 3) + 0.0
        settings = {"snr_db": self._air.snr_db, "seed": self._air.seed, "room": room}
        if self._air.antennas > 1:
            settings["antennas"] = self._air.antennas
        notes = {"emulate": settings | {"gain_db": gain_db} | _changed_settings(self._air.faults)}
        with new.whole(notes) as writer:
            for part in self._parts(n0, output_gain):
                if isinstance(part, Overflow):
                    writer.mark_gap(part.samples)
                else:
                    writer.write(part)
        if writer.clipped:
            warn(f"{writer.clipped} samples of {new.output.path} were clipped")
        return Emulated(new.output.path, writer.samples, new.datatype)

    def _n0_to_add(self, rounding_n0: float = 0.0) -> np.ndarray:
        """For each antenna."""
        least_n0 = self._own_n0 + rounding_n0
        shortfalls_db = 10 * np.log10(np.maximum(least_n0 / self._wanted_n0, 1))
        for antenna in np.flatnonzero((shortfalls_db > _SNR_TOLERANCE_DB) & (self._power_gains > 0)):
            cause = "noise can only be added, and the samples have their own"
            if rounding_n0 > self._own_n0[antenna]:
                cause = "the output's integers are too coarse"
            whose = "the" if self._air.antennas == 1 else f"antenna {antenna}'s"
            wanted_db = self._air.snr_db + 10 * math.log10(self._power_gains[antenna] / self._noise_factors[antenna])
            warn(f"{whose} SNR will be {wanted_db - shortfalls_db[antenna]:.1f} dB, not {wanted_db:g}: {cause}")
        return np.maximum(self._wanted_n0 - least_n0, 0.0)

    def _warn_of_shared_noise(self) -> None:
        """The recording's own noise travels with the signal, so combining the antennas does not lessen it."""
        shares = np.minimum(self._own_n0 / self._wanted_n0, 1)
        if 10 * math.log10(1 + shares.sum() - shares.max()) > _SNR_TOLERANCE_DB:
            warn(
                f"{shares.max():.0%} of the noise is the samples' own, and the same at every antenna, "
                "so combining them will gain less than it should: start from clean samples"
            )

    def _fit_to_integers(self, bits: int) -> tuple[float, float]:
        """The gain that puts the peak just under full scale, and the noise that rounding then adds, before it."""
        if 0 < self._air.faults.adc_bits <= bits:  # the emulated ADC's steps are stored exactly
            return 1.0, 0.0
        peak = 0.0
        for part in self._parts(np.maximum(self._wanted_n0 - self._own_n0, 0.0), 1.0):
            if not isinstance(part, Overflow):
                peak = max(peak, float(np.abs(part.view(np.float32)).max(initial=0)))
        gain = _INTEGER_PEAK / (peak or 1)
        step = 2.0 ** (1 - bits) / gain
        return gain, 2 * step**2 / 12  # a uniform error in I, and another in Q

    def _parts(self, n0: np.ndarray, output_gain: float) -> Iterator[Part]:
        """One pass over the recording. Every pass draws the same room, noise and interference."""
        rng = np.random.default_rng(self._air.seed)
        paths = Emulator(Fading(), 1, self._air.faults, SIGNAL_POWER, rng, self._air.antennas, self._carriers).paths
        # With the seed alone, a second trip through the emulator would add the same noise again, in phase.
        first_samples = next(self._recording.chunks())[:_FINGERPRINT_SAMPLES]
        first_seed = [self._air.seed, zlib.crc32(first_samples.tobytes())]
        noises = [Noise([*first_seed, antenna] if antenna else first_seed) for antenna in range(self._air.antennas)]
        for part in self._finite_parts():
            if isinstance(part, Overflow):
                yield part
            elif len(part):
                sent, received = part * np.float32(self._input_gain), []
                for path, noise, variance in zip(paths, noises, n0, strict=True):
                    arrived = path.propagate(sent)
                    received.append(path.digitise(arrived + noise.take(len(arrived), variance)))
                yield (received[0] if self._air.antennas == 1 else np.stack(received)) * np.float32(output_gain)

    def _powers_of_frames(self) -> Powers | None:
        powers, misread = power_of_frames(self._at_modem_rate()), self._recording.misread()
        if misread and not powers:
            raise ValueError(f"no frame was found: {misread}")
        if misread:
            warn(misread)
        return powers

    def _powers_of_another_signal(self) -> Powers:
        signal = power_on_air(self._at_modem_rate())
        if not signal:
            raise ValueError("the samples are only silence, so there is no signal to set the SNR against")
        at_rate = f" at a `rate=` of {rates.describe(self._band.rate)}" if self._band.rate else ""
        warn(f"no frame was found{at_rate}, so the SNR is set against the strongest stretches of the samples")
        return Powers(signal, 0.0)

    def _at_modem_rate(self) -> Iterator[Part]:
        converter = self._band.downconverter()
        for part in self._finite_parts():
            yield part if isinstance(part, Overflow) else converter.convert(part)
        yield converter.flush()

    def _finite_parts(self) -> Iterator[Part]:
        """A sample that is no number becomes 0, or the echoes' filters would spread it."""
        for part in parts_of(self._recording):
            if isinstance(part, Overflow) or np.isfinite(part).all():
                yield part
            else:
                warn("some samples are NaN or infinite, and are taken for 0")
                yield np.where(np.isfinite(part), part, np.complex64(0))


def _changed_settings(faults: Impairments) -> dict[str, Any]:
    """Those that differ from the defaults, as JSON holds them."""
    defaults = vars(Impairments())
    return {name: _plain(value) for name, value in vars(faults).items() if value != defaults[name]}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        described = {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, Replay):
            described["samples"] = len(value.samples)
        return {"kind": type(value).__name__} | described
    return value
