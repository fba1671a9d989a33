"""`nlscma tx`."""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from .. import checks
from ..codebook import load_codebook
from ..link import OfdmTransmitter
from ..link.files import MAX_PACKET_BYTES, Batch
from ..link.transmitter import FRAMES_AT_ONCE
from ..recordings.sigmf_files import sigmf_paths
from . import air, options, sink, tx_pattern

_MAX_REPEATS = 10**6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="one for each user")
    parser.add_argument("--repeat", type=options.count, metavar="N", help="send N times over (default 1)")
    books = f"{options.CODEBOOK_HELP}; default {options.DEFAULT_CODEBOOK}; with --test, several"
    parser.add_argument("--codebook", nargs="+", action="append", metavar="C", help=books)
    parser.add_argument("--ldpc", type=options.code_size, metavar="K,N", help="default 384,512; with --test, uncoded")
    parser.add_argument(
        "--air-version", type=int, choices=(1, 2), default=2, help="default 2; 1 is for receivers from gr-nlscma 0.1"
    )
    tx_pattern.add_arguments(parser)
    sink.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.test:
        tx_pattern.run(args)
        return
    air.refuse(args, tx_pattern.OPTIONS, "--test")
    names = args.codebook or [[options.DEFAULT_CODEBOOK]]
    files = args.files + [Path(name) for given in names for name in given[1:]]  # as in --codebook C FILE
    if not files:
        raise ValueError("give the files to send, or --test")
    out, (k, n) = sink.Sink(args), args.ldpc or (384, 512)
    if args.recording:
        options.check_not_inputs(sigmf_paths(args.recording), files, "a file to send")
    repeats = checks.integer("--repeat", 1 if args.repeat is None else args.repeat, 1, _MAX_REPEATS)
    codebook = load_codebook(names[-1][0])
    batch = Batch(files, codebook.users)
    labels = batch.labels
    modem = OfdmTransmitter(codebook, k, n, args.air_version)
    if modem.max_bytes < MAX_PACKET_BYTES:
        raise ValueError(f"with LDPC {k},{n} a file's packets do not fit a frame; raise the rate")
    count = repeats * max(label.chunks for label in labels)

    def frames() -> Iterator[np.ndarray]:
        rounds = zip(options.progress_bar(range(count), "frames"), batch.rounds(repeats), strict=True)
        while rows := [pdus for _, pdus in islice(rounds, FRAMES_AT_ONCE)]:
            yield from modem.frames(rows)

    out.send(frames(), count)
    size, seconds = sum(label.size for label in labels), out.samples / out.rate
    print(f"Sent {len(labels)} file(s), {size} bytes, {repeats} time(s): {count} frames in {seconds:.3f} s")
