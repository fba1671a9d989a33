"""The options that `tx` and `rx` share."""

import argparse
from pathlib import Path
from typing import Any

DEFAULT_RATE = 8e6
_PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}


def hertz(text: str) -> float:
    """A positive number, such as 2.45e9 or 2.45G."""
    try:
        value = float(text[:-1]) * _PREFIXES[text[-1]] if text[-1:] in _PREFIXES else float(text)
        if 0 < value < 1e13:
            return round(value, 3)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number such as 8e6, 8M or 2.45G")


def add_arguments(parser: argparse.ArgumentParser, recording_help: str, gain_help: str) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--radio", metavar="RADIO", help="hackrf, usrp or soapy:ARGS; the first two take :ARGS too")
    where.add_argument("--recording", type=Path, metavar="X.sigmf-meta", help=recording_help)
    parser.add_argument("--freq", type=hertz, metavar="HZ", help="centre frequency; a radio has no default")
    parser.add_argument(
        "--rate", type=hertz, metavar="SPS", help="samples a second, the same at both ends (default 8e6)"
    )
    parser.add_argument("--gain", type=float, metavar="DB", help=gain_help)


def radio(args: argparse.Namespace) -> Any:
    """The chosen Radio; None for a recording."""
    if args.radio is None:
        if args.gain is not None:
            raise ValueError("--gain is for a radio, not a recording")
        return None
    if args.freq is None:
        raise ValueError("a radio needs --freq HZ: there is no default frequency; choose one that you may use")
    from ..radios.radio import Radio

    return Radio(args.radio, args.freq, args.rate or DEFAULT_RATE, args.gain)
