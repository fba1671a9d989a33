"""`nlscma emulate`."""

import argparse
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..channel import Bursts, Impairments, Replay, Tone
from ..channel.interference import Interferer
from ..channel.rooms import DEFAULT_FREQUENCY, ROOMS
from ..common import checks
from ..recordings import FORMAT_HELP, WRITTEN, open_recording
from ..testbed import emulate
from ..testbed.arguments import refuse
from ..testbed.band import Band, band_of
from ..testbed.emulating import known_rate
from ..testbed.source import as_recording
from . import options
from .flags import in_flags
from .options import decibels, duration, hertz

_DISTORTIONS = {"backoff_db", "phase_noise", "iq_gain_db", "iq_phase_deg", "adc_bits"}  # `measure` counts them as noise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a recording in any format, or with - a pipe")
    parser.add_argument("output", type=Path, metavar="OUT", help="a new SigMF recording, at the same rate")
    parser.add_argument("--snr", type=decibels, required=True, metavar="DB", help="before the radios' distortion")
    parser.add_argument("--room", type=options.word, choices=list(ROOMS), help="default cable")
    options.add_seed(parser)
    parser.add_argument("--out-format", metavar="F", help=f"{', '.join(WRITTEN)} (default cf32_le)")
    options.add_force(parser)

    add = parser.add_argument_group("what IN does not state").add_argument
    add("--format", metavar="F", help=FORMAT_HELP)
    add("--rate", type=hertz, metavar="SPS", help="the modem's; a room, and options in hertz or seconds, need it")
    add("--radio-rate", type=hertz, metavar="SPS", help="the recording's, if it is not the modem's")
    add("--freq", type=hertz, metavar="HZ", help="the signal's centre, for the room's Doppler shift (default 2.45G)")

    add = parser.add_argument_group("the radios' faults, in the order that they act").add_argument
    add(
        "--amplifier-backoff",
        dest="backoff_db",
        type=decibels,
        metavar="DB",
        help="how far the signal is under saturation",
    )
    add("--smoothness", type=float, metavar="P", help="of that amplifier's knee, in Rapp's model (default 2)")
    add("--taps", type=_list(_tap), metavar="A,B,...", help="echoes, one a sample, as in 1,0,0.3j; only ratios count")
    add("--clock-ppm", type=float, metavar="PPM", help="how much faster the transmitter's sample clock runs")
    add("--frequency-offset", type=_signed_hertz, metavar="HZ", help="of the carrier")
    add("--phase-noise", type=hertz, metavar="HZ", help="the carrier's 3 dB linewidth")
    add("--gain-step", type=_fields(decibels, duration, least=2), metavar="DB:EVERY", help="as under an AGC: 6:2ms")
    add("--iq-gain", dest="iq_gain_db", type=decibels, metavar="DB", help="Q's gain over I's")
    add("--iq-phase", dest="iq_phase_deg", type=float, metavar="DEGREES", help="the error in the angle between them")
    add("--dc", dest="dc_dbc", type=_dbc, metavar="DBC", help="the receiver's DC offset")
    add("--iq-swap", action="store_true", help="I and Q change places")
    add("--adc-bits", type=options.count, metavar="N", help="round, and clip 12 dB above the signal")

    add = parser.add_argument_group("interference; DBC is over the signal's power, by default 0").add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--tone", type=_fields(_signed_hertz, _dbc), metavar="HZ[:DBC]", help="a carrier, as in -500k:-10", **many)
    add(
        "--bursts",
        type=_fields(duration, duration, _dbc, _signed_hertz, _signed_hertz, least=2),
        metavar="LENGTH:PERIOD[:DBC[:LOW:HIGH]]",
        help="of noise, as in 30us:3ms:10, or 400us:1ms:0:1M:2M within a band",
        **many,
    )
    add(
        "--wideband",
        type=_fields(_dbc, _signed_hertz, _signed_hertz),
        metavar="DBC[:LOW:HIGH]",
        help="noise that never stops, as in 0, or -10:1M:2M within a band",
        **many,
    )
    add("--replay", type=Path, metavar="FILE", help="a recording of another signal, played over and over")
    add("--replay-level", type=_dbc, metavar="DBC", help="its power while it is on the air")
    add("--replay-period", type=duration, metavar="TIME", help="default: end to end")
    add("--replay-format", metavar="F", help="if that file does not state it")
    add("--replay-rate", type=hertz, metavar="SPS", help="the same")
    add(
        "--interference-echoes",
        action=argparse.BooleanOptionalAction,
        help="whether interferers have the room's echoes (default: only with several antennas)",
    )

    add = parser.add_argument_group("several antennas, in a row half a wavelength apart").add_argument
    add(
        "--antennas",
        type=options.count,
        default=1,
        metavar="N",
        help="OUT's channels; each has its own echoes and noise",
    )
    add(
        "--antenna-gain",
        dest="antenna_gain_db",
        type=_list(_gain),
        metavar="DB,DB",
        help="of each, as in 0,-20; off is unplugged",
    )
    add(
        "--antenna-noise",
        dest="antenna_noise_db",
        type=_list(decibels),
        metavar="DB,DB",
        help="each one's noise over that of --snr, as in 0,10",
    )
    add(
        "--direction",
        dest="direction_deg",
        type=float,
        metavar="DEGREES",
        help="of the transmitter, from broadside (default 0)",
    )
    add(
        "--interference-direction",
        dest="interference_direction_deg",
        type=_list(_degrees),
        metavar="DEGREES",
        help="of all interferers (default 30), or with commas of each: tones, bursts, wideband, replay",
    )


def run(args: argparse.Namespace) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `emulate` gives them
        band = band_of(as_recording(args.input, args.format), args.rate, args.radio_rate, args.freq)
    faults = _faults(args, band)
    written = emulate(
        args.input,
        args.output,
        snr_db=args.snr,
        room=args.room,
        seed=args.seed,
        rate=args.rate,
        radio_rate=args.radio_rate,
        frequency=args.freq,
        datatype=args.format,
        out_datatype=args.out_format,
        overwrite=args.force,
        antennas=args.antennas,
        interference=_interferers(args, band),
        **faults,
    )
    length = f"{written.samples} samples of {written.datatype}"
    if rate := band.radio_rate:
        length = f"{written.samples / rate:.3f} s of {written.datatype} at {rate / 1e6:g} MS/s"
    where, snr = "cable", f"SNR {_snr_text(args)}"
    if ROOMS.get(args.room):
        where, snr = f"{args.room} at {(band.frequency or DEFAULT_FREQUENCY) / 1e9:g} GHz", f"mean {snr}"
    if args.antennas > 1:
        where += f", {args.antennas} antennas"
    if faults.keys() & _DISTORTIONS:
        snr += " before distortion"
    print(f"Wrote {options.printable(str(written.path))}: {length}, {where}, {snr}")


def _snr_text(args: argparse.Namespace) -> str:
    """Each antenna's, if they differ."""
    gains, noises = (given or [0.0] * args.antennas for given in (args.antenna_gain_db, args.antenna_noise_db))
    texts = [
        "none (unplugged)" if gain is None else f"{args.snr + gain - noise:g} dB"
        for gain, noise in zip(gains, noises, strict=True)
    ]
    return texts[0] if len(set(texts)) == 1 else " and ".join(texts)


def _faults(args: argparse.Namespace, band: Band) -> dict[str, Any]:
    """The emulator's keywords. It counts time in samples, and frequency in cycles a sample."""
    faults = {name: getattr(args, name, None) for name in vars(Impairments())}
    if args.frequency_offset:
        faults["frequency_offset"] = _cycles("--frequency-offset", args.frequency_offset, band)
    if args.phase_noise:
        rate = known_rate(band, "--phase-noise")
        faults["phase_noise"] = checks.number("--phase-noise in Hz", args.phase_noise, 0, rate / 100) / rate
    if args.gain_step:
        faults["gain_step_db"], seconds = args.gain_step
        faults["gain_step_interval"] = _samples("--gain-step", seconds, band)
    return {name: value for name, value in faults.items() if value is not None}


def _interferers(args: argparse.Namespace, band: Band) -> list[Interferer]:
    interferers: list[Interferer] = []
    for frequency, dbc in args.tone:
        interferers.append(Tone(_cycles("--tone", frequency, band), dbc or 0.0))
    for length, period, dbc, low, high in args.bursts:
        length, period = (_samples("--bursts", seconds, band) for seconds in (length, period))
        interferers.append(Bursts(length, period, dbc or 0.0, _edges("--bursts", low, high, band)))
    for dbc, low, high in args.wideband:
        interferers.append(Bursts.steady(dbc, _edges("--wideband", low, high, band)))
    if args.replay:
        interferers.append(_replay(args, band))
    else:
        refuse("--replay", replay_level=args.replay_level, replay_period=args.replay_period)
        refuse("--replay", replay_format=args.replay_format, replay_rate=args.replay_rate)
    return interferers


def _edges(flag: str, low: float | None, high: float | None, band: Band) -> tuple[float, float]:
    if low is None:
        return -0.5, 0.5
    if high is None:
        raise ValueError(f"{flag} needs both edges of its band, LOW:HIGH")
    return _cycles(f"LOW of {flag}", low, band), _cycles(f"HIGH of {flag}", high, band)


def _replay(args: argparse.Namespace, band: Band) -> Replay:
    try:
        recording = as_recording(open_recording(args.replay, args.replay_format, args.replay_rate), None)
    except ValueError as error:  # its advice is about this file's format, and not IN's
        raise ValueError(in_flags(str(error)).replace("--format", "--replay-format")) from None
    if recording.rate is None:
        raise ValueError(f"{args.replay} states no sample rate: give --replay-rate")
    period = None if args.replay_period is None else _samples("--replay-period", args.replay_period, band)
    rate, level = known_rate(band, "--replay"), args.replay_level or 0.0
    return Replay.from_file(args.replay, rate, period, level, 0, args.replay_format, args.replay_rate)


def _cycles(flag: str, frequency: float, band: Band) -> float:
    rate = known_rate(band, flag)
    return checks.number(f"{flag} in Hz", frequency, -rate / 2, rate / 2) / rate


def _samples(flag: str, seconds: float, band: Band) -> int:
    return round(seconds * known_rate(band, flag))


def _signed_hertz(text: str) -> float:
    """As `hertz`, and it may be negative or 0."""
    size = text.strip().removeprefix("-")
    if re.fullmatch(r"0+(\.0*)?[a-zA-Z]*", size):
        return 0.0
    return -hertz(size) if text.strip().startswith("-") else hertz(size)


def _dbc(text: str) -> float:
    return decibels(text.lower().strip().removesuffix("dbc"))


def _gain(text: str) -> float | None:
    return None if text.strip().lower() in ("off", "none") else decibels(text)


def _degrees(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of degrees") from None


def _list(reader: Callable[[str], object]) -> Callable[[str], list[object]]:
    """A reader of values with commas between."""
    return lambda text: [reader(word) for word in text.split(",")]


def _tap(text: str) -> complex:
    try:
        return complex(text.replace(" ", "").replace("i", "j"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, as in the list 1,0,0.3j") from None


def _fields(*readers: Callable[[str], float], least: int = 1) -> Callable[[str], list[float | None]]:
    """A reader of values with colons between. Those after the first `least` may be left out, and are then None."""

    def read(text: str) -> list[float | None]:
        words = text.split(":")
        if not least <= len(words) <= len(readers):
            raise argparse.ArgumentTypeError(f"{text!r} has {len(words)} value(s) between colons; see --help")
        values: list[float | None] = [reader(word) for reader, word in zip(readers, words, strict=False)]
        return values + [None] * (len(readers) - len(words))

    return read
