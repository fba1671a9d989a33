"""`nlscma terminal`."""

import argparse
from functools import partial

from ..station import Terminal
from . import radio_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("number", type=int, metavar="NUMBER", help="0 to 5; each terminal of a cell has its own")
    radio_station.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    radio_station.run(args, partial(Terminal, args.number))
