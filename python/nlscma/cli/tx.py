"""`nlscma tx`."""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import checks
from ..codebook import load_codebook
from ..link import OfdmTransmitter
from ..link.files import MAX_PACKET_BYTES, Batch
from ..recordings.recording import check_new_recording, new_recording
from . import air, options

_MAX_REPEATS = 10**6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one for each user")
    air.add_arguments(parser, "write a SigMF recording", "default: the radio's lowest")
    parser.add_argument("--repeat", type=options.count, default=1, metavar="N", help="send N times over (default 1)")
    options.add_codebook(parser)
    parser.add_argument("--ldpc", type=options.code_size, default=(384, 512), metavar="K,N", help="default 384,512")
    parser.add_argument(
        "--air-version", type=int, choices=(1, 2), default=2, help="default 2; 1 is for receivers from gr-nlscma 0.1"
    )
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    radio, rate = air.radio(args), args.rate or air.DEFAULT_RATE
    repeats = checks.integer("--repeat", args.repeat, 1, _MAX_REPEATS)
    codebook = load_codebook(args.codebook)
    batch = Batch(args.files, codebook.users)
    labels = batch.labels
    if not radio:
        check_new_recording(args.recording, args.force)
    modem = OfdmTransmitter(codebook, args.ldpc[0], args.ldpc[1], args.air_version)
    if modem.max_bytes < MAX_PACKET_BYTES:
        raise ValueError(f"with LDPC {args.ldpc[0]},{args.ldpc[1]} a file's packets do not fit a frame; raise the rate")
    count, samples = repeats * max(label.chunks for label in labels), 0

    def frames() -> Iterator[np.ndarray]:
        nonlocal samples
        for _, pdus in zip(options.progress_bar(range(count), "frames"), batch.rounds(repeats), strict=True):
            frame = modem.frame(pdus)
            samples += len(frame)
            yield frame

    if radio:
        from ..radios.flowgraphs import transmit

        transmit(radio, frames())
    else:
        with new_recording(args.recording, rate, args.freq) as path, path.open("wb") as file:
            free = shutil.disk_usage(path).free
            for frame in frames():
                if samples == len(frame) and count * frame.nbytes > free:
                    raise OSError(
                        f"the recording needs about {count * frame.nbytes >> 20} MiB, and {free >> 20} are free"
                    )
                file.write(frame.astype("<c8", copy=False).tobytes())
    size = sum(label.size for label in labels)
    print(f"Sent {len(labels)} file(s), {size} bytes, {repeats} time(s): {count} frames in {samples / rate:.3f} s")
