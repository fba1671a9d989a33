"""The options that say where samples come from or go to, and the library's arguments for them."""

import argparse
from pathlib import Path
from typing import Any

from ..radios import DEFAULT_RATE, Radio
from ..radios.kinds import KINDS
from ..recordings import FORMAT_HELP, WRITTEN
from ..testbed.arguments import refuse
from .options import add_force, count, decibel_list, decibels, hertz


def add_source(parser: argparse.ArgumentParser) -> None:
    """All but --force, which each command puts with its outputs."""
    group = parser.add_argument_group("where the samples come from")
    _add_radio(
        group,
        [kind for kind in KINDS if kind != "soapy"],
        "FILE",
        "read a recording, or with - a pipe; with --antennas 2, a second is the second antenna",
    )
    _add_settings(
        group,
        default_rate="8M, or a recording's",
    )
    group.add_argument(
        "--antennas",
        type=count,
        metavar="N",
        help="1 or 2, which are combined (default 1, or a recording's channels; FILE:1 is its second alone)",
    )
    gain_help = "default: 30 %% of the radio's range; or one for each antenna, as in 30,36"
    group.add_argument("--gain", type=gains, metavar="DB", help=gain_help)
    port_help = "such as TX/RX or LNAH; or one for each antenna, as in RX2,TX/RX"
    group.add_argument("--antenna", type=ports, metavar="PORT", help=port_help)
    group.add_argument("--format", metavar="F", help=f"{FORMAT_HELP}; for a radio's --record: {', '.join(WRITTEN)}")
    group.add_argument("--record", type=Path, metavar="X.sigmf-meta", help="also record, at the modem's rate")
    group.add_argument("--seconds", type=float, metavar="S", help="stop listening after this long")


def add_sink(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where the samples go")
    kinds = [kind for kind in KINDS if kind not in ("soapy", "rtlsdr")]
    _add_radio(group, kinds, "X.sigmf-meta", "write a SigMF recording")
    _add_settings(group, default_rate="8M")
    group.add_argument("--gain", type=decibels, metavar="DB", help="default: the radio's lowest")
    group.add_argument("--antenna", metavar="PORT", help="such as TX/RX or BAND2")
    group.add_argument("--format", metavar="F", help=f"of the recording: {', '.join(WRITTEN)} (default cf32_le)")
    add_force(parser)


def _add_radio(group: "argparse._ArgumentGroup", kinds: list[str], recording_name: str, recording_help: str) -> None:
    """--radio, or else --recording."""
    either = group.add_mutually_exclusive_group(required=True)
    radio_help = f"{', '.join(kinds)} or soapy:ARGS; each takes :ARGS, such as :serial=1f"
    either.add_argument("--radio", metavar="RADIO", help=radio_help)
    either.add_argument("--recording", type=Path, action="append", metavar=recording_name, help=recording_help)


def _add_settings(group: "argparse._ArgumentGroup", default_rate: str) -> None:
    group.add_argument("--freq", type=hertz, metavar="HZ", help="the signal's centre; a radio has no default")
    group.add_argument("--rate", type=hertz, metavar="SPS", help=f"the modem's, at both ends (default {default_rate})")
    group.add_argument(
        "--radio-rate",
        type=hertz,
        metavar="SPS",
        help="the radio's (default: one that suits it), or the recording's, whatever its header says",
    )
    group.add_argument("--ppm", type=float, metavar="PPM", help="how fast the radio's crystal is; corrects the carrier")


def gains(text: str) -> float | tuple[float, ...]:
    values = decibel_list(text)
    return values[0] if len(values) == 1 else tuple(values)


def ports(text: str) -> str | tuple[str, ...]:
    return tuple(port.strip() for port in text.split(",")) if "," in text else text


def radio_or_recording(args: argparse.Namespace) -> Any:
    """A Radio or a path; for a receiver, perhaps a list of paths."""
    antennas = getattr(args, "antennas", None)  # only a receiver has the option
    if args.radio is None:
        if hasattr(args, "antennas"):
            refuse(
                "a radio's port; of a recording, --antennas 1 is the first channel and FILE:1 the second",
                antenna=args.antenna,
            )
        refuse("a radio, not a recording", gain=args.gain, antenna=args.antenna, ppm=args.ppm)
        if len(args.recording) > 1 and not hasattr(args, "antennas"):
            raise ValueError("--recording is given twice, and only one recording is written")
        return args.recording if len(args.recording) > 1 else args.recording[0]
    if args.freq is None:
        raise ValueError("a radio needs --freq HZ: there is no default frequency; choose one that you may use")
    return Radio(
        args.radio,
        args.freq,
        args.rate or DEFAULT_RATE,
        radio_rate=args.radio_rate,
        gain=args.gain,
        antenna=args.antenna,
        ppm=args.ppm or 0.0,
        antennas=1 if antennas is None else antennas,
    )


def sink_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """What goes with `radio_or_recording`. A Radio holds its own rates and frequency."""
    keywords = {"datatype": args.format, "overwrite": args.force}
    if args.radio is None:
        keywords |= {"rate": args.rate, "radio_rate": args.radio_rate, "frequency": args.freq}
    return keywords


def source_keywords(args: argparse.Namespace) -> dict[str, Any]:
    return sink_keywords(args) | {"record": args.record, "seconds": args.seconds, "antennas": args.antennas}
