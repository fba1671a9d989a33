"""`nlscma tx --test`."""

import argparse
import math

from .. import checks
from ..link.pattern import MAX_FRAMES, PatternTransmitter
from . import air, options
from .ber import levels
from .sink import Sink

OPTIONS = ("frames", "seconds", "backoff")
_RECORDED_FRAMES = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("test frames, for `nlscma measure`")
    group.add_argument("--test", action="store_true", help="send known bits; codebooks take turns frame by frame")
    length = group.add_mutually_exclusive_group()
    default = f"default: until Ctrl-C, or about {_RECORDED_FRAMES} into a recording"
    length.add_argument("--frames", type=options.count, metavar="N", help=f"in all ({default})")
    length.add_argument("--seconds", type=float, metavar="S", help="send for this long")
    group.add_argument(
        "--backoff", type=levels, metavar="DB", help="step the payload's power down by START:STEP:STOP, such as 0:1:12"
    )


def run(args: argparse.Namespace) -> None:
    if args.files:
        raise ValueError(f"--test sends known bits, and no files such as {args.files[0]}")
    if args.air_version != 2:
        raise ValueError("--test needs air format 2")
    air.refuse(args, ("repeat",), "files; give --test its length with --frames or --seconds")
    out, codebooks = Sink(args), [name for given in args.codebook or [[options.DEFAULT_CODEBOOK]] for name in given]
    transmitter = PatternTransmitter(codebooks, args.ldpc, args.backoff or [0])
    count, cycle = args.frames, transmitter.cycle
    if args.seconds is not None:
        most = MAX_FRAMES * transmitter.mean_length / out.rate
        count = math.ceil(checks.number("--seconds", args.seconds, 1e-9, most) * out.rate / transmitter.mean_length)
    elif count is None and not out.is_radio:
        count = math.ceil(_RECORDED_FRAMES / cycle) * cycle
    frames = transmitter.frames(count)
    if count is None:
        out.send(frames)
        return
    if count < cycle:
        options.warn(f"every codebook at every back-off takes {cycle} frames, and only {count} are sent")
    out.send((frame for _, frame in zip(options.progress_bar(range(count), "frames"), frames, strict=True)), count)
    code = "LDPC {},{}".format(*args.ldpc) if args.ldpc else "uncoded"
    print(f"Sent {count} test frames, {code}, in {out.samples / out.rate:.3f} s")
