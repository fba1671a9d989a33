"""`nlscma tx`."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..testbed import send_files, send_test
from ..testbed.arguments import refuse
from ..testbed.sending import DEFAULT_CODEBOOK, DEFAULT_TEST_FRAMES, Progress
from . import air, options
from .ber import levels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="the files to send, one for each user")
    parser.add_argument("--repeat", type=options.count, metavar="N", help="send N times over (default 1)")
    codebook_help = (
        f"{options.CODEBOOK_HELP}, or a rival such as ofdma; default {DEFAULT_CODEBOOK}; with --test several"
    )
    parser.add_argument("--codebook", nargs="+", action="append", metavar="C", help=codebook_help)
    code_help = (
        "the LDPC code; by default the one that the codebook was made for; or else 384,512, and with --test none"
    )
    parser.add_argument("--ldpc", type=options.code_size, metavar="K,N", help=code_help)

    group = parser.add_argument_group("test frames, for `nlscma measure`")
    group.add_argument("--test", action="store_true", help="send known bits; codebooks take turns frame by frame")
    length = group.add_mutually_exclusive_group()
    frames_help = f"how many to send (default: until Ctrl-C, or about {DEFAULT_TEST_FRAMES} into a recording)"
    length.add_argument("--frames", type=options.count, metavar="N", help=frames_help)
    length.add_argument("--seconds", type=float, metavar="S", help="send for this long")
    backoff_help = "step the payload's power down by START:STEP:STOP, such as 0:1:12; multiples of 0.25, up to 60"
    group.add_argument("--backoff", type=levels, metavar="DB", help=backoff_help)
    air.add_sink(parser)


def run(args: argparse.Namespace) -> None:
    codebook_options = args.codebook or [[DEFAULT_CODEBOOK]]  # the words after each --codebook
    if args.test:
        _send_test(args, [name for words in codebook_options for name in words])
    else:
        if len({words[0] for words in codebook_options}) > 1:
            raise ValueError("--codebook is given twice, and files are sent with one; only --test takes several")
        # The words after the codebook are files, as in --codebook C FILE.
        more_files = [Path(name) for words in codebook_options for name in words[1:]]
        _send_files(args, args.files + more_files, codebook_options[0][0])


def _send_files(args: argparse.Namespace, files: list[Path], codebook: str) -> None:
    refuse("--test", frames=args.frames, seconds=args.seconds, backoff_db=args.backoff)
    if not files:
        raise ValueError("give the files to send, or --test")
    repeat = 1 if args.repeat is None else args.repeat
    with _progress_bar() as progress:
        sent = send_files(
            files,
            air.radio_or_recording(args),
            codebook=codebook,
            code=args.ldpc,
            repeat=repeat,
            progress=progress,
            **air.sink_keywords(args),
        )
    size = sum(path.stat().st_size for path in files)
    print(f"Sent {len(files)} file(s), {size} bytes, {repeat} time(s): {sent.frames} frames in {sent.seconds:.3f} s")


def _send_test(args: argparse.Namespace, codebooks: list[str]) -> None:
    if args.files:
        raise ValueError(f"--test sends known bits, and no files such as {args.files[0]}")
    refuse("files; give --test its length with --frames or --seconds", repeat=args.repeat)
    with _progress_bar() as progress:
        sent = send_test(
            air.radio_or_recording(args),
            codebooks=codebooks,
            code=args.ldpc,
            backoff_db=args.backoff or 0,
            frames=args.frames,
            seconds=args.seconds,
            progress=progress,
            **air.sink_keywords(args),
        )
    print(f"Sent {sent.frames} test frames, {_describe(sent.codes)}, in {sent.seconds:.3f} s")


def _describe(codes: dict[str, tuple[int, int] | None]) -> str:
    """The one code of all codebooks, or each one's own."""
    texts = {name: "LDPC {},{}".format(*code) if code else "uncoded" for name, code in codes.items()}
    if len(set(texts.values())) == 1:
        return next(iter(texts.values()))
    return ", ".join(f"{options.printable(name)} ({text})" for name, text in texts.items())


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """A bar on a terminal. It begins with the first frame, so that it comes below what the radio says as it opens."""
    from tqdm import tqdm

    bar = None

    def update(_made: int, total: int | None) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(total=total, desc="frames", mininterval=0.2, disable=not os.isatty(2), leave=False)
        bar.update()

    try:
        yield update
    finally:
        if bar is not None:
            bar.close()
