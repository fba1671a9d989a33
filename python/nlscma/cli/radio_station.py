"""What `nlscma base` and `nlscma terminal` share: their options, and running a station on its radio."""

import argparse
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..common.machine import plain_ctrl_c
from ..radios import Radio
from ..radios.duplex import check_full_duplex
from ..station import BaseStation, Terminal
from ..testbed.stations import OnAir, carriers, on_air
from . import air, network, options
from .cell_table import LiveTable
from .options import count, decibels, duration, hertz
from .status import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the cell; the same at every station").add_argument
    add("--freq", type=hertz, dest="frequency", metavar="HZ", help="the downlink's carrier; there is no default")
    add("--uplink-freq", type=hertz, dest="uplink_frequency", metavar="HZ", help="the uplink's; there is no default")
    add("--rate", type=hertz, metavar="SPS", help="the modem's (default 2M)")
    add("--cell", type=count, metavar="N", help="its number, 0 to 65535, which keeps neighbours apart (default 0)")
    add("--codebook", metavar="C", help=f"the downlink's, in place of the usual ladder: {options.CODEBOOK_HELP}")
    add("--uplink-codebook", metavar="C", help="a linear one for six users (default chen-g)")

    add = parser.add_argument_group("the radio").add_argument
    radio_help = "usrp, pluto, lime, bladerf or soapy:ARGS; each takes :ARGS, such as :serial=1f"
    add("--radio", required=True, action="append", metavar="RADIO", help=radio_help)
    add("--tx-gain", type=decibels, metavar="DB", help="default: the radio's lowest")
    add("--rx-gain", type=air.gains, metavar="DB", help="default: 30 %% of the radio's range")
    add("--tx-antenna", metavar="PORT", help="such as BAND2; a USRP sends on TX/RX")
    add("--rx-antenna", type=air.ports, metavar="PORT", help="such as LNAH; a USRP receives on RX2")
    add("--antennas", type=count, metavar="N", help="that receive, 1 or 2 (default 1)")
    add("--radio-rate", type=hertz, metavar="SPS", help="the radio's (default: one that suits it)")
    add("--latency", type=duration, metavar="S", help="to answer the radio in; underruns lengthen it (default 10ms)")
    network.add_arguments(parser)


def run(args: argparse.Namespace, make: Callable[..., BaseStation | Terminal]) -> None:
    """Until Ctrl-C, or until the radio fails."""
    network.check(args)
    first, *others = args.radio
    check_full_duplex(first, *others, *re.split("[,+]", first.partition(":")[0])[1:])
    if args.frequency is None or args.uplink_frequency is None:
        raise ValueError(
            "a station needs --freq HZ and --uplink-freq HZ: there is no default frequency; choose two that you may use"
        )
    settings = "frequency", "uplink_frequency", "rate", "cell", "antennas", "codebook", "uplink_codebook"
    station = make(**options.given(args, *settings))
    sends, hears = carriers(station)
    both: dict[str, Any] = {"rate": station.rate, "radio_rate": args.radio_rate}
    transmitter = Radio(first, sends, gain=args.tx_gain, antenna=args.tx_antenna, **both)
    receiver = Radio(first, hears, gain=args.rx_gain, antenna=args.rx_antenna, antennas=station.antennas, **both)

    with network.attach(args, station) as bridge:
        table, running = LiveTable([bridge]), None
        radio = on_air(station, transmitter=transmitter, receiver=receiver, **options.given(args, "latency"))
        try:
            with suppress(KeyboardInterrupt), radio as running, Status() as status, plain_ctrl_c():
                while True:
                    running.step()
                    bridge.exchange()
                    if status.is_due:
                        status.show(_lines(table, running, status.is_terminal))
        finally:
            if running:
                print(*_lines(table, running, True, since_start=True), sep="\n")


def _lines(table: LiveTable, running: OnAir, has_room: bool, since_start: bool = False) -> list[str]:
    """A log gets only the last line, so there the radio's figures end the summary."""
    radio = (
        f"radio: {running.level}; {running.underruns} underrun(s), {running.overflows} overflow(s); "
        f"latency {1e3 * running.latency:.0f} ms"
    )
    return [*table.lines(since_start=since_start), radio] if has_room else table.lines(radio)
