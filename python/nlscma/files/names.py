"""Giving finished files a name that nothing else has."""

import errno
import itertools
import os
import re
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

# How a disk refuses a name. Windows says of a path that is too long that it does not exist.
_NAME_FAULTS = (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG, errno.ENOENT)
_NOT_ON_WINDOWS = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_PLAIN_STEM, _PLAIN_SUFFIX = 24, 8  # characters of a name of last resort


def move_to_free_names(files: Sequence[Path], wanted: Sequence[Path]) -> list[Path]:
    """Rename the files to those wanted or, if one of these is taken, to all with one number before their suffixes."""
    for number in itertools.count():
        names = [path.with_name(f"{path.stem}-{number}{path.suffix}") if number else path for path in wanted]
        if any(map(os.path.lexists, names)):
            continue
        with suppress(FileExistsError), ExitStack() as undo:  # another process was quicker
            for file, name in zip(files, names, strict=True):
                _move_unless_taken(file, name)
                undo.callback(os.replace, name, file)
            undo.pop_all()
            return names
    raise AssertionError


def _move_unless_taken(file: Path, name: Path) -> None:
    try:
        os.link(file, name)
    except FileExistsError:
        raise
    except OSError:  # a USB stick has no hard links, so there an empty file holds the name for an instant
        name.touch(exist_ok=False)
        os.replace(file, name)
    else:
        file.unlink()


def move_to_nearest_name(file: Path, name: str) -> Path:
    """Rename the file within its folder to a free name: this one, or the nearest that this system and disk can hold."""
    # Windows is not even offered its bad names: it would open a device, or drop a last dot, without an error.
    for choice in [windows_name(name)] if sys.platform == "win32" else [name, windows_name(name)]:
        try:
            return move_to_free_names([file], [file.with_name(choice)])[0]
        except UnicodeEncodeError:  # file names are in a legacy encoding
            break
        except OSError as error:
            if error.errno not in _NAME_FAULTS:
                raise
    return move_to_free_names([file], [file.with_name(_plain_name(name))])[0]


def windows_name(name: str) -> str:
    """The name with `_` for what Windows refuses or drops, and before what it takes for a device, as `con.txt`."""
    name = _NOT_ON_WINDOWS.sub("_", name)
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name


def _plain_name(name: str) -> str:
    """A short name in ASCII, which any disk takes."""
    stem, suffix = os.path.splitext(re.sub(r"[^A-Za-z0-9.-]", "_", name))
    return windows_name(stem[:_PLAIN_STEM] + suffix[:_PLAIN_SUFFIX])
