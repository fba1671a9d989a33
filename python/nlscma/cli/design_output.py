"""What `nlscma design` writes: a codebook that may have taken hours, and the command that makes it again."""

import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..codebook import Codebook
from ..codebook.formats import native, write_codebook
from ..files.output import Output, naming_faults

_COMMAND = ["nlscma", "design"]
_BYTES_A_POINT, _OTHER_BYTES = 64, 2**16  # more than any format takes


@contextmanager
def holding_room(output: Output, points: int) -> Iterator[None]:
    """Take the disk space for a codebook until the block ends. The file has no name, so a kill leaves nothing."""
    with naming_faults(output.path), tempfile.TemporaryFile(dir=output.path.resolve().parent, prefix=".") as room:
        room.write(os.urandom(_BYTES_A_POINT * points + _OTHER_BYTES))  # zeros take no room on a disk that compresses
        room.flush()
        yield


def save(codebook: Codebook, output: Output) -> None:
    """If the output fails, keep the codebook in the temporary folder, or else print it; then raise."""
    try:
        write_codebook(codebook, output)
    except OSError as error:
        try:
            kept = f"The codebook is kept as {_save_elsewhere(codebook, output.path.name)}; copy it from there."
        except OSError:
            print(native.render(codebook), file=sys.stderr)  # standard output may be a file on the same disk
            kept = "The codebook is printed above; save that text as a .json file."
        raise OSError(f"{output.path} was not saved: {error.strerror}. {kept}") from None


def _save_elsewhere(codebook: Codebook, name: str) -> Path:
    path = Path(tempfile.mkdtemp(prefix="nlscma-"), name)
    try:
        write_codebook(codebook, Output(path))
    except OSError:
        path.parent.rmdir()
        raise
    return path


def origin(method: str, used: Mapping[str, object], starts: Sequence[tuple[str, Codebook]]) -> str:
    """The command with these options, after those that made its `starts`. Files appear without their folders."""
    commands = []
    for name, start in starts:
        if earlier := _commands_in(start.origin):
            file = _file_name(name).partition(":")[0]  # a variable or a layout may follow it
            commands += [*earlier[:-1], [*earlier[-1], "--out", file]]
    words = [*_COMMAND, method]
    for key, value in used.items():
        values = value if isinstance(value, list) else [] if value is None else [value]
        if values:
            words += [f"--{key.replace('_', '-')}", *([] if value is True else map(as_word, values))]
    lines = (shlex.join(map(_file_name, command)) for command in [*commands, words])
    return " && ".join(dict.fromkeys(lines))


def as_word(value: object) -> str:
    """As it is typed: 4 for 4.0, 384,512 for a pair, and 1+2j for a complex number."""
    return value if isinstance(value, str) else str(value).strip("()").replace(" ", "").removesuffix(".0")


def _commands_in(text: str) -> list[list[str]]:
    """The commands of an origin; none if it holds anything but designs, as a citation does."""
    try:
        commands = [shlex.split(line) for line in text.split(" && ")]
    except ValueError:
        return []
    return commands if all(command[:2] == _COMMAND for command in commands) else []


def _file_name(word: str) -> str:
    """Without the folders of any system, since a start may have been designed on another."""
    return re.split(r"[/\\]", word)[-1]
