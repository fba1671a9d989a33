"""`nlscma tx`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import checks
from ..codebook import load_codebook
from ..link import OfdmTransmitter
from ..link.files import MAX_PACKET_BYTES, Batch
from . import options, sink

_MAX_REPEATS = 10**6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one for each user")
    parser.add_argument("--repeat", type=options.count, default=1, metavar="N", help="send N times over (default 1)")
    options.add_codebook(parser)
    parser.add_argument("--ldpc", type=options.code_size, default=(384, 512), metavar="K,N", help="default 384,512")
    parser.add_argument(
        "--air-version", type=int, choices=(1, 2), default=2, help="default 2; 1 is for receivers from gr-nlscma 0.1"
    )
    sink.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    out = sink.Sink(args)
    repeats = checks.integer("--repeat", args.repeat, 1, _MAX_REPEATS)
    codebook = load_codebook(args.codebook)
    batch = Batch(args.files, codebook.users)
    labels = batch.labels
    modem = OfdmTransmitter(codebook, args.ldpc[0], args.ldpc[1], args.air_version)
    if modem.max_bytes < MAX_PACKET_BYTES:
        raise ValueError(f"with LDPC {args.ldpc[0]},{args.ldpc[1]} a file's packets do not fit a frame; raise the rate")
    count = repeats * max(label.chunks for label in labels)

    def frames() -> Iterator[np.ndarray]:
        for _, pdus in zip(options.progress_bar(range(count), "frames"), batch.rounds(repeats), strict=True):
            yield modem.frame(pdus)

    out.send(frames(), count)
    size, seconds = sum(label.size for label in labels), out.samples / out.rate
    print(f"Sent {len(labels)} file(s), {size} bytes, {repeats} time(s): {count} frames in {seconds:.3f} s")
