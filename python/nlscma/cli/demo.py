"""`nlscma demo`."""

import argparse
from pathlib import Path

from ..channel import Fading
from ..codebook import load_codebook
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="one file per user (default: sample files)")
    parser.add_argument("--codebook", default="nlcb1", metavar="C", help=f"{options.CODEBOOK_HELP}; default nlcb1")
    options.add_channel(parser)
    parser.add_argument("--ebn0", type=options.decibels, default=16.0, metavar="DB", help="Eb/N0 in dB (default 16)")
    parser.add_argument(
        "--out", type=Path, default=Path("received"), metavar="DIR", help="where the files arrive (default ./received)"
    )
    options.add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from ..testbed.loopback import Loopback  # it needs GNU Radio, and --help does not

    codebook, fading = load_codebook(args.codebook), Fading(args.channel, args.k_factor)
    options.check_k_factor(args, args.channel)
    loopback = Loopback(args.files, args.out, codebook, fading, args.ebn0, args.seed)
    senders, name = len(args.files) or codebook.users, options.printable(codebook.name)
    print(f"Sending {senders} of {codebook.users} users' files: {name}, {args.channel}, Eb/N0 {args.ebn0:g} dB")

    rows = [["user", "bytes", "bit errors", "BER", "written to"]]
    for user, (path, size, errors) in enumerate(loopback.run()):
        ber = f"{errors / (8 * size):.2e}" if errors else "0"
        rows.append([str(user), str(size), str(errors), ber, str(path)])
    options.print_table(rows)
    print(
        f"Throughput: {loopback.bits / loopback.seconds / 1e6:.1f} Mbit/s over all users, in {loopback.seconds:.2f} s"
    )
