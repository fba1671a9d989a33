"""`nlscma demo`."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..channel import Fading, noise_variance
from ..codebook import load_codebook
from ..coding.interleaver import fixed_bytes
from ..samples import sample_file
from ..storage import input_size, make_folder, new_file, writing
from . import options

MAX_FILE_BYTES = 256 * 2**20
_SAMPLE_BYTES = 300_000
_BLOCK = 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="one for each user (default: samples)")
    parser.add_argument("--codebook", default="nlcb1", metavar="C", help=f"{options.CODEBOOK_HELP}; default nlcb1")
    options.add_channel(parser)
    parser.add_argument("--ebn0", type=options.decibels, default=16.0, metavar="DB", help="default 16")
    parser.add_argument("--out", type=Path, default=Path("received"), metavar="DIR", help="default ./received")
    options.add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from ..radios.flowgraphs import loopback

    codebook, fading = load_codebook(args.codebook), Fading(args.channel, args.k_factor)
    options.check_k_factor(args, args.channel)
    noise_variance(args.ebn0, codebook.bits_per_symbol)
    if len(args.files) > codebook.users:
        raise ValueError(f"there are {codebook.users} users, so give at most as many files, not {len(args.files)}")
    sizes = [input_size(path, MAX_FILE_BYTES) for path in args.files]
    make_folder(args.out)
    with tempfile.TemporaryDirectory(prefix="nlscma-") as folder:
        scratch, users = Path(folder), range(codebook.users)
        with writing(scratch):
            files = args.files or [sample_file(scratch, user, _SAMPLE_BYTES) for user in users]
        longest = max(sizes or [path.stat().st_size for path in files]) or 1
        length = longest + -longest % codebook.bits_per_symbol  # whole symbols
        sent, got = ([scratch / f"{end}{user}" for user in users] for end in ("sent", "got"))
        for user, path in enumerate(sent):
            with writing(path), path.open("wb") as file:
                file.writelines(map(bytes, _scrambled(files[user] if user < len(files) else None, user, length)))
        name = options.printable(codebook.name)
        print(f"Sending {len(files)} of {codebook.users} users' files: {name}, {args.channel}, Eb/N0 {args.ebn0:g} dB")
        seconds = loopback(codebook, fading, args.ebn0, args.seed, sent, got)
        if any(path.stat().st_size != length for path in got):
            raise OSError(f"the flowgraph's output is incomplete; is {tempfile.gettempdir()} full?")
        rows = [_deliver(user, path, got[user], args.out) for user, path in enumerate(files)]
    options.print_table([["user", "bytes", "bit errors", "BER", "written to"], *rows])
    print(f"Throughput: {8e-6 * length * codebook.users / seconds:.1f} Mbit/s over all users, in {seconds:.2f} s")


def _scrambled(path: Path | None, user: int, length: int) -> Iterator[np.ndarray]:
    """`length` bytes of a file, then zeros, under the user's scrambler, so that all symbols are as likely."""
    key = fixed_bytes(f"demo {user}", min(length, _BLOCK))
    for start in range(0, length, _BLOCK):
        block = key[: length - start].copy()
        if path and start < path.stat().st_size:
            data = np.fromfile(path, np.uint8, len(block), offset=start)
            block[: len(data)] ^= data
        yield block


def _deliver(user: int, original: Path, received: Path, folder: Path) -> list[str]:
    """Write what arrived under a free name, and count its errors."""
    size, errors = original.stat().st_size, 0
    with new_file(folder, original.name) as file, original.open("rb") as sent:
        for block in _scrambled(received, user, size):
            errors += int(np.count_nonzero(np.unpackbits(block ^ np.frombuffer(sent.read(len(block)), np.uint8))))
            file.write(block.tobytes())
    return [str(user), str(size), str(errors), f"{errors / (8 * size):.2e}" if errors else "0", str(file.name)]
