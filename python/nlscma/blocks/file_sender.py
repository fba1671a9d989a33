"""NL-SCMA File Sender."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pmt

from ..common import checks
from ..link.files import Batch, parse_packet
from ..link.labels import MAX_FRAME_USERS
from ..link.sample_files import sample_file
from .support.base import Block
from .support.messages import to_pdu, user_ports

_SAMPLE_BYTES = 40_000


def _endless_packets(path: Path, files: int) -> Iterator[bytes]:
    """One file's packets, again and again. Each says that so many `files` are sent together."""
    for (alone,) in Batch([path], 1).rounds(0):
        packet = parse_packet(alone or b"")
        assert packet
        yield packet._replace(files=files).pack()


class file_sender(Block):
    """For each message on `tick`, the next packet of each user's file, on `pdu0`, `pdu1`, ...

    `files` is a list of paths, one for each user, or one file, or a folder of them; if it is empty, sample
    pictures and texts are sent. They go `repeat` times over, or without end if that is 0. A user whose file is
    short is idle until the longest has gone. With `keep_busy`, every user sends at every tick, without end: a file
    starts again as soon as it has gone, and users who have no file send the others' files.
    """

    def __init__(
        self, files: Sequence[str] | str = (), users: int = 6, repeat: int = 0, keep_busy: bool = False
    ) -> None:
        users = checks.integer("users", users, 1, MAX_FRAME_USERS)
        if not files:
            self._samples = tempfile.TemporaryDirectory(prefix="nlscma-")
            paths = [sample_file(Path(self._samples.name), user, _SAMPLE_BYTES) for user in range(users)]
        elif not isinstance(files, str | os.PathLike):
            paths = [Path(file) for file in files]
        elif os.path.isdir(files):
            paths = sorted(path for path in Path(files).iterdir() if path.is_file() and not path.name.startswith("."))
        else:
            paths = [Path(files)]
        self._rounds = Batch(paths, users).rounds(checks.integer("repeat", repeat, 0))
        if keep_busy:
            if repeat:
                raise ValueError("`keep_busy=` sends the files without end, so `repeat=` must be 0")
            own_packets = [_endless_packets(paths[user % len(paths)], users) for user in range(users)]
            self._rounds = zip(*own_packets, strict=True)
        super().__init__("nlscma_file_sender")
        self._ports = user_ports(users)
        self.add_output_ports(*self._ports)
        self.add_input_port("tick", self._send)

    def _send(self, _message: Any) -> None:
        pairs = zip(self._ports, next(self._rounds, ()), strict=False)
        # Made first and published together, so that they are likely to share a frame.
        for port, pdu in [(port, to_pdu(pmt.PMT_NIL, packet)) for port, packet in pairs if packet is not None]:
            self.publish(port, pdu)
