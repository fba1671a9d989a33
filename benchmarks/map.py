"""Every feature through each interface, on small and large inputs, beside the code beneath it or a peer.

It prints our speed over theirs, with the worst gap first. Each part takes under half a minute.
"""

from timing import side_by_side, start  # isort: skip

import contextlib
import importlib
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from detector import received

from gnuradio import nlscma
from gnuradio.nlscma.channel import complex_normal
from gnuradio.nlscma.phy.rates import Downconverter, Upconverter

BOOK, CODE, EBN0_DB = nlscma.load_codebook("nlcb1"), (600, 1200), 7
SMALL, LARGE = 3, 150  # frames; like all sizes here, nothing was tuned to them
RNG = np.random.default_rng(0)


def row(what, ours, beside, theirs, repeats=3):
    """Of two functions that do the same work."""
    times = side_by_side({"ours": ours, "theirs": theirs}, repeats)
    return f"{what} ({times['ours'] * 1e3:.3g} ms)", beside, times["theirs"] / times["ours"]


def in_pieces(function, items, size):
    def run():
        for first in range(0, len(items), size):
            function(items[first : first + size])

    return run


def pieces_row(name, function, items, unit, small, large):
    return row(
        f"{name}, {small} {unit} a call",
        in_pieces(function, items, small),
        f"{large} a call",
        in_pieces(function, items, large),
    )


def arrays():
    """What a call costs before any work: small pieces beside large ones."""
    bits, (y, n0, _) = received(BOOK, 30_000, 11, "awgn")
    yield pieces_row("Codebook.encode", BOOK.encode, bits, "codewords", 100, 10_000)
    yield pieces_row("MpaDetector", partial(nlscma.MpaDetector(BOOK).detect, n0=n0), y, "codewords", 100, 10_000)
    epa = nlscma.EpaDetector("huawei")
    yield pieces_row("EpaDetector", partial(epa.detect, n0=n0), y[:10_000], "codewords", 100, 5000)

    turbo = nlscma.TurboMpa(BOOK, nlscma.NrLdpc(*CODE), crc=False)
    messages, n0 = RNG.integers(0, 2, (LARGE, BOOK.users, CODE[0]), np.uint8), nlscma.noise_variance(EBN0_DB, 2, 0.5)
    x = turbo.encode(messages)
    yield pieces_row("TurboMpa.encode", turbo.encode, messages, "frame", 1, LARGE)
    decode = partial(turbo.decode, n0=n0)
    yield pieces_row("TurboMpa.decode", decode, x + complex_normal(RNG, x.shape, n0), "frame", 1, LARGE)

    for size in (40, 1400):
        pdus = [[RNG.bytes(size) for _ in range(BOOK.users)]] * 30
        yield pieces_row(
            f"OfdmTransmitter, PDUs of {size} bytes", nlscma.OfdmTransmitter(BOOK).frames, pdus, "frame", 1, 15
        )
    for converter in (Upconverter, Downconverter):
        for size in (500, 4096):
            yield pieces_row(
                converter.__name__, converter(2e6, 8e6, 1.25e6).convert, y.ravel(), "samples", size, 60_000
            )


@contextlib.contextmanager
def recordings(frames):
    """A folder with a file to send, and recordings of so many frames: `files` and `test` as heard, and `clean`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "file").write_bytes(RNG.bytes(990 * frames))
        nlscma.emulate(nlscma.send_files(folder / "file").samples, folder / "files", snr_db=17, rate=8e6)
        nlscma.send_test(folder / "clean", frames=frames)
        nlscma.emulate(folder / "clean", folder / "test", snr_db=17)
        yield folder


def jobs(folder, frames):
    """By command: its arguments, and the function that it calls."""
    out, files, test, clean = (folder / f"{name}.sigmf-meta" for name in ("out", "files", "test", "clean"))
    bits = 100_000 * frames
    sweep = partial(nlscma.sweep, [nlscma.Link(BOOK)], [11], min_errors=10**9, max_bits=bits, workers=1)
    return {
        "tx": (
            f"{folder / 'file'} --recording {out} --force",
            partial(nlscma.send_files, folder / "file", out, overwrite=True),
        ),
        "rx": (f"--recording {files} --out {folder / 'heard'}", partial(nlscma.receive_files, files, folder / "heard")),
        "emulate": (f"{clean} {out} --snr 17 --force", partial(nlscma.emulate, clean, out, snr_db=17, overwrite=True)),
        "measure": (f"--recording {test}", partial(nlscma.measure, test)),
        "ber": (f"--codebook nlcb1 --ebn0 11 --min-errors {10**9} --max-bits {bits} --workers 1", sweep),
    }


def library():
    """The functions that do a whole job, beside the array code that does their main work."""
    for frames in (SMALL, LARGE):
        with recordings(frames) as folder:
            yield from library_rows(folder, frames)


def library_rows(folder, frames):
    def samples(name):
        return np.concatenate(list(nlscma.open_recording(folder / name).chunks()))

    def hear(modem, air):
        return lambda: (modem.restart(), modem.feed(air), modem.flush())

    functions = {name: function for name, (_, function) in jobs(folder, frames).items()}
    pdus, (_, seen) = [[RNG.bytes(1000)] + [None] * 5] * frames, received(BOOK, 100_000 * frames // 12, 11, "awgn")
    air = nlscma.Emulator(nlscma.Fading(), 1, nlscma.Impairments(), 1.0, RNG)
    beneath = {
        "tx": ("OfdmTransmitter", in_pieces(nlscma.OfdmTransmitter("nlcb4").frames, pdus, 15)),
        "rx": ("OfdmReceiver", hear(nlscma.OfdmReceiver(), samples("files"))),
        "emulate": ("Emulator", in_pieces(partial(air.apply, n0=0.01), samples("clean"), 60_000)),
        "measure": ("OfdmDeframer", hear(nlscma.OfdmDeframer(), samples("test"))),
        "ber": ("MpaDetector", in_pieces(partial(nlscma.MpaDetector(BOOK).detect, n0=seen[1]), seen[0], 10_000)),
    }
    for name, function in functions.items():
        yield row(f"{function.func.__name__}, size {frames}", function, *beneath[name], repeats=1)
    read = partial(np.fromfile, folder / "test.sigmf-data", np.complex64)
    chunks = nlscma.open_recording(folder / "test").chunks
    yield row(f"Recording.chunks, size {frames}", lambda: sum(map(len, chunks())), "np.fromfile", read)


def commands(frames):
    """A whole process, beside one that only loads the libraries and then the function that the command calls."""

    def python(*arguments):
        return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)

    libraries = python("-c", "import numba, scipy.fft, scipy.special; numba.njit(lambda: 0)()")
    with recordings(frames) as folder:
        for name, (arguments, function) in jobs(folder, frames).items():
            command = python("-m", "gnuradio.nlscma", name, *arguments.split())
            least = lambda function=function: (libraries(), function())  # noqa: E731
            yield row(f"nlscma {name}, size {frames}", command, "numba's start and the function", least, repeats=1)


def channels():
    """A simulated link with each setting, beside the same with independent fading on a downlink."""
    settings = {
        "block fading": {"block_fading": True},
        "estimation error": {"estimation_error": 0.01},
        "uplink": {"uplink": True},
        "uplink, block fading": {"uplink": True, "block_fading": True},
        "uplink, activity 0.5": {"uplink": True, "activity": 0.5},
    }
    for code, groups, ebn0_db in ((None, 90_000, 17), (CODE, SMALL, 9), (CODE, LARGE, 9)):

        def counting(code=code, groups=groups, ebn0_db=ebn0_db, **more):
            return partial(nlscma.Link("chen-r", "rayleigh", coding=code, **more).run, ebn0_db, groups, RNG)

        for name, more in settings.items():
            yield row(
                f"Link, {name}, {groups} {'frames' if code else 'codewords'}", counting(**more), "none", counting()
            )


def script(name):
    return lambda: importlib.import_module(name).rows()


PARTS = {
    "arrays": arrays,
    "library": library,
    "channels": channels,
    "small-commands": partial(commands, SMALL),
    "large-commands": partial(commands, LARGE),
    "emulator": script("emulator"),
    "blocks": script("flowgraph"),
    "modem": script("modem"),
    "ldpc": script("coded"),
    "m16": script("folding"),
}

if __name__ == "__main__":
    only = start(__doc__, only=f"some of {','.join(PARTS)}").only
    parts = [PARTS[name] for name in (only.split(",") if only else PARTS)]
    for what, beside, ratio in sorted((row for part in parts for row in part()), key=lambda row: row[2]):
        print(f"{ratio:7.3f}  {what:78} beside {beside}")
