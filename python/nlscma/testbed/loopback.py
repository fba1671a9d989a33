"""Files through a GNU Radio flowgraph of mapper, channel and demapper, with no code and no modem."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..blocks.channel_emulator import channel_emulator  # first, since it says what to do if there is no GNU Radio
from ..blocks.mapper import mapper
from ..blocks.mpa_demapper import mpa_demapper
from ..channel import Fading, noise_variance
from ..codebook import Codebook
from ..coding.interleaver import fixed_bytes
from ..files.job import input_size
from ..files.output import draft_in, keep, make_folder, naming_faults
from ..link.sample_files import sample_file

# isort: split
from gnuradio import blocks, gr

MAX_FILE_BYTES = 256 * 2**20
_SAMPLE_FILE_BYTES = 300_000
_BLOCK_BYTES = 2**20
_POLL_SECONDS = 0.1


class Delivery(NamedTuple):
    """One user's file, as it arrived."""

    path: Path
    size: int  # in bytes
    bit_errors: int


class Loopback:
    """One file for each of the first users; with none, a sample file for every user. What arrives goes in `folder`."""

    def __init__(
        self, files: Sequence[Path], folder: Path, codebook: Codebook, fading: Fading, ebn0_db: float, seed: int
    ) -> None:
        noise_variance(ebn0_db, codebook.bits_per_symbol)  # checks its range
        if len(files) > codebook.users:
            raise ValueError(f"there are {codebook.users} users, so give at most as many files, not {len(files)}")
        for path in files:
            input_size(path, MAX_FILE_BYTES)
        self._files, self._folder = files, make_folder(folder)
        self._codebook, self._fading, self._ebn0_db, self._seed = codebook, fading, ebn0_db, seed
        self.bits = 0  # that the flowgraph carried, over all users
        self.seconds = 0.0  # that it took

    def run(self) -> list[Delivery]:
        users = range(self._codebook.users)
        with tempfile.TemporaryDirectory(prefix="nlscma-") as name:
            scratch = Path(name)
            with naming_faults(scratch):
                files = self._files or [sample_file(scratch, user, _SAMPLE_FILE_BYTES) for user in users]

            # Every user sends as many bytes as the longest file has, in whole symbols.
            longest = max(path.stat().st_size for path in files) or 1
            length = longest + -longest % self._codebook.bits_per_symbol
            sent = [scratch / f"sent{user}" for user in users]
            received = [scratch / f"received{user}" for user in users]
            for user in users:
                with naming_faults(sent[user]), sent[user].open("wb") as file:
                    file.writelines(map(bytes, _scrambled(files[user] if user < len(files) else None, user, length)))

            self._run_flowgraph(sent, received)
            if any(path.stat().st_size != length for path in received):
                raise OSError(f"the flowgraph's output is incomplete; is {tempfile.gettempdir()} full?")
            self.bits = 8 * length * len(users)
            return [self._deliver(user, path, received[user]) for user, path in enumerate(files)]

    def _run_flowgraph(self, sent: Sequence[Path], received: Sequence[Path]) -> None:
        book, fading = self._codebook, self._fading
        transmitter, receiver = mapper(book), mpa_demapper(book)
        channel = channel_emulator(book, fading.kind, self._ebn0_db, fading.k_factor, seed=self._seed)
        sinks = [blocks.file_sink(1, str(path)) for path in received]
        flowgraph = gr.top_block("loopback")
        flowgraph.connect(transmitter, channel, receiver)
        if fading.kind != "awgn":
            flowgraph.connect((channel, 1), (receiver, 1))  # the gains
        for user, path in enumerate(sent):
            flowgraph.connect(blocks.file_source(1, str(path)), blocks.unpack_k_bits_bb(8), (transmitter, user))
            flowgraph.connect((receiver, user), blocks.pack_k_bits_bb(8), sinks[user])

        start = time.perf_counter()
        with ThreadPoolExecutor(1) as waiter:  # on the main thread, `top_block.wait` would swallow Ctrl-C
            try:
                flowgraph.start()
                ended = waiter.submit(flowgraph.wait)
                while not ended.done():
                    wait([ended], _POLL_SECONDS)
            finally:
                flowgraph.stop()
        for sink in sinks:
            sink.close()
        self.seconds = time.perf_counter() - start
        for block in (transmitter, channel, receiver):
            if block.error:
                raise RuntimeError(f"the flowgraph stopped early: {block.error}")

    def _deliver(self, user: int, original: Path, received: Path) -> Delivery:
        """Write what arrived under a free name, and count its errors."""
        size, errors = original.stat().st_size, 0
        with naming_faults(self._folder / original.name), draft_in(self._folder) as draft:
            with draft.open("wb") as file, original.open("rb") as sent:
                for block in _scrambled(received, user, size):  # scrambling twice undoes it
                    differences = block ^ np.frombuffer(sent.read(len(block)), np.uint8)
                    errors += int(np.count_nonzero(np.unpackbits(differences)))
                    file.write(block.tobytes())
            return Delivery(keep(draft, original.name), size, errors)


def _scrambled(path: Path | None, user: int, length: int) -> Iterator[np.ndarray]:
    """`length` bytes of a file, then zeros, under the user's scrambler, so that all symbols are as likely."""
    key = fixed_bytes(f"demo {user}", min(length, _BLOCK_BYTES))
    for start in range(0, length, _BLOCK_BYTES):
        block = key[: length - start].copy()
        if path and start < path.stat().st_size:
            data = np.fromfile(path, np.uint8, len(block), offset=start)
            block[: len(data)] ^= data
        yield block
