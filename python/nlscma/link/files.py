"""Files as packets. Every packet says all about its file, so any one may be lost, and repeats fill the gaps."""

import hashlib
import itertools
import os
import re
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

from ..files.job import input_size
from ..files.output import draft_in, keep

VERSION = 1
CHUNK = 960
MAX_FILE_BYTES = 256 * 2**20
MAX_NAME_BYTES = 200
MAX_TRANSFERS = 64  # unfinished at once, since each holds a scratch file open
_GAPS_SHOWN = 20
_MAX_REMEMBERED = 100_000  # files, so that a repeat of one is not saved again
_WARNINGS_IN_FULL = 10
_HEAD = struct.Struct(">BB32sIIB")  # version, files sent together, SHA-256, size, chunk number, name's length
MAX_PACKET_BYTES = _HEAD.size + MAX_NAME_BYTES + CHUNK


class Label(NamedTuple):
    """What every packet of a file says of it."""

    name: str
    size: int
    digest: bytes

    @property
    def chunks(self) -> int:
        return max(1, -(-self.size // CHUNK))


class Packet(NamedTuple):
    label: Label
    files: int  # sent together, by users 0 to files - 1
    chunk: int
    data: bytes

    def pack(self) -> bytes:
        name = self.label.name.encode()
        return (
            _HEAD.pack(VERSION, self.files, self.label.digest, self.label.size, self.chunk, len(name))
            + name
            + self.data
        )


def safe_name(name: str) -> str:
    """A plain file name: no folder, no control character, not hidden, not an option, and not too long."""
    last = re.split(r"[/\\]", name)[-1]
    last = "".join(c if c.isprintable() and c != ":" else "_" for c in last).strip()
    stem, suffix = os.path.splitext(re.sub(r"^[.\-]", "_", last) or "unnamed")
    suffix = suffix[:12]
    return stem.encode()[: MAX_NAME_BYTES - len(suffix.encode())].decode(errors="ignore") + suffix


def parse_packet(data: bytes) -> Packet | None:
    """The packet, with its name made safe; None if it is not a consistent one."""
    if len(data) < _HEAD.size:
        return None
    version, files, digest, size, chunk, length = _HEAD.unpack_from(data)
    name, content = data[_HEAD.size :][:length], data[_HEAD.size + length :]
    label = Label(safe_name(name.decode(errors="replace")), size, digest)
    if version != VERSION or size > MAX_FILE_BYTES or chunk >= label.chunks or len(name) < length:
        return None
    return Packet(label, files, chunk, content) if len(content) == min(CHUNK, size - chunk * CHUNK) else None


class Batch:
    """Files that go together, one for each of the first users."""

    def __init__(self, paths: Sequence[Path], users: int) -> None:
        if not 1 <= len(paths) <= users:
            raise ValueError(f"there are {users} users, so give 1 to {users} files, not {len(paths)}")
        self._paths, self._users = paths, users
        self.labels = [_label(path) for path in paths]

    def rounds(self, repeat: int) -> Iterator[tuple[bytes | None, ...]]:
        """Each user's next packet, or None, until the files have gone `repeat` times; for ever if that is 0."""
        for _ in range(repeat) if repeat else itertools.count():
            idle: list[Iterable[bytes]] = [()] * (self._users - len(self._paths))
            yield from itertools.zip_longest(*map(self._packets, self._paths, self.labels), *idle)

    def _packets(self, path: Path, label: Label) -> Iterator[bytes]:
        with path.open("rb") as file:
            for chunk in range(label.chunks):
                data = file.read(CHUNK)
                if len(data) != min(CHUNK, label.size - chunk * CHUNK):
                    raise OSError(f"{path} changed while it was being sent")
                yield Packet(label, len(self._paths), chunk, data).pack()


def _label(path: Path) -> Label:
    size, digest = input_size(path, MAX_FILE_BYTES), hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return Label(safe_name(path.name), size, digest.digest())


@dataclass
class Transfer:
    """One user's file. Its chunks wait in a hidden file in order of arrival, so a claimed size costs nothing."""

    user: int
    label: Label
    saved_as: Path | None = None
    bad_hash: bool = False
    was_let_go: bool = False
    places: dict[int, int] = field(default_factory=dict)  # by chunk, its place in the hidden file
    draft: Path | None = None
    spool: IO[bytes] | None = None
    _open_files: ExitStack = field(default_factory=ExitStack)

    def gaps(self) -> list[tuple[int, int]]:
        """The first and last byte of each part that is missing."""
        have = [-1, *sorted(self.places), self.label.chunks]
        runs = [(a + 1, b) for a, b in itertools.pairwise(have) if b > a + 1]
        return [(first * CHUNK, min(end * CHUNK, self.label.size) - 1) for first, end in runs]

    def __str__(self) -> str:
        if self.saved_as:
            return f"user {self.user}: {self.saved_as}, {self.label.size} bytes, verified"
        gaps = self.gaps()
        missing = ", ".join(f"{first}-{last}" for first, last in gaps[:_GAPS_SHOWN])
        if len(gaps) > _GAPS_SHOWN:
            missing += f" and {len(gaps) - _GAPS_SHOWN} more gaps"
        cause = f"of {self.label.size} bytes it is missing {missing}"
        if self.bad_hash and not self.places:
            cause = "all its packets arrived, but its hash is wrong"
        elif self.was_let_go and not self.places:
            cause = "it was let go, to make room for newer files"
        return f"user {self.user}: {self.label.name} is incomplete: {cause}"

    def add(self, packet: Packet, folder: Path) -> None:
        if not self.draft:
            self.draft = self._open_files.enter_context(draft_in(folder))
            self.spool = self._open_files.enter_context(self.draft.open("r+b"))
        if packet.chunk not in self.places:
            self._put(packet.chunk, len(self.places), packet.data)

    def complete(self) -> None:
        """Sort the chunks where they lie, so that a file needs its room only once, and name it if its hash is right."""
        assert self.draft and self.spool
        holders, digest = {place: chunk for chunk, place in self.places.items()}, hashlib.sha256()
        for chunk in range(self.label.chunks):
            data, place = self._get(chunk), self.places[chunk]
            digest.update(data)
            if place != chunk:
                holders[place] = other = holders[chunk]
                self._put(other, place, self._get(other))
                self._put(chunk, chunk, data)
        self.spool.truncate(self.label.size)
        self.spool.close()
        self.bad_hash = digest.digest() != self.label.digest
        if not self.bad_hash:
            self.saved_as = keep(self.draft, self.label.name)
        self.release()  # after a wrong hash, a repeat starts afresh

    def release(self) -> None:
        with suppress(OSError):  # of a full disk, which `add` has reported
            self._open_files.close()
        self.draft, self.spool, self.places = None, None, {}

    def _get(self, chunk: int) -> bytes:
        assert self.spool
        self.spool.seek(self.places[chunk] * CHUNK)
        return self.spool.read(min(CHUNK, self.label.size - chunk * CHUNK))

    def _put(self, chunk: int, place: int, data: bytes) -> None:
        assert self.spool
        self.spool.seek(place * CHUNK)
        self.spool.write(data)
        self.places[chunk] = place


class FileCollector:
    """Puts files together in `folder`. A file appears there only once its hash is right, under a free name.

    Beyond `MAX_TRANSFERS` unfinished files it lets go of the one that has been silent longest, with a warning.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.transfers: dict[tuple[int, Label], Transfer] = {}
        self._files_sent = 0
        self.foreign = 0  # packets that were not ours, or beyond the limits
        self.let_go = 0  # unfinished files
        self._open: dict[tuple[int, Label], Transfer] = {}  # the stalest first

    def add(self, user: int, data: bytes) -> Transfer | None:
        """Take a user's packet, and return the transfer that it completes, if any."""
        packet = parse_packet(data)
        if packet is None:
            self.foreign += 1
            return None
        self._files_sent = max(self._files_sent, packet.files)
        key = user, packet.label
        transfer = self.transfers.setdefault(key, Transfer(user, packet.label))
        if transfer.saved_as:
            return None
        transfer.add(packet, self._folder)
        self._open.pop(key, None)
        if len(transfer.places) == packet.label.chunks:
            transfer.complete()
        else:
            self._open[key] = transfer  # now the freshest
        self._make_room()
        return transfer if transfer.saved_as else None

    def _make_room(self) -> None:
        if len(self._open) > MAX_TRANSFERS:
            stalest = self._open.pop(next(iter(self._open)))
            stalest.release()
            stalest.was_let_go = True
            self.let_go += 1
            if self.let_go <= _WARNINGS_IN_FULL or self.let_go.bit_count() == 1:  # and then ever more seldom
                warnings.warn(
                    f"over {MAX_TRANSFERS} files are unfinished, so the stalest was let go:"
                    f" user {stalest.user}'s {stalest.label.name} ({self.let_go} so far)",
                    stacklevel=3,
                )
        if len(self.transfers) > _MAX_REMEMBERED:
            del self.transfers[next(key for key in self.transfers if key not in self._open)]

    def _silent(self, users: range) -> list[int]:
        """Those of `users` who sent a file, by the others' packets, of which nothing was heard."""
        heard = {user for user, _ in self.transfers}
        return [user for user in users if user < self._files_sent and user not in heard]

    def has_all(self, users: range) -> bool:
        """Whether files were sent, and all that `users` sent have been saved."""
        return bool(self.transfers) and all(t.saved_as for t in self.transfers.values()) and not self._silent(users)

    def unfinished(self, users: range) -> list[str]:
        """A line for each file that has not been saved."""
        lines = [str(transfer) for transfer in self.transfers.values() if not transfer.saved_as]
        return lines + [f"user {j}: its file is incomplete: none of its packets arrived" for j in self._silent(users)]

    def close(self) -> None:
        for transfer in self.transfers.values():
            transfer.release()
