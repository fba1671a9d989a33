"""`nlscma base`."""

import argparse
from functools import partial

from ..station import BaseStation
from . import options, radio_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    radio_station.add_arguments(parser)
    add = parser.add_argument_group("for an experiment").add_argument
    add("--rung", type=options.count, metavar="R", help="pin the downlink to this rung; 0 is the most robust")
    add("--uplink-rung", type=options.count, metavar="R", help="pin the uplink")


def run(args: argparse.Namespace) -> None:
    radio_station.run(args, partial(BaseStation, **options.given(args, "rung", "uplink_rung")))
