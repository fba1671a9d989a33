"""Text files, however they were saved; and their text, made fit for a terminal."""

import re
from pathlib import Path

from .job import input_size

# Unicode, and the code pages in which Windows saves text. All of these pages agree on digits, signs and separators.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_32", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "latin_1"),
]
# What word processors and PDF readers put in place of a space or a minus sign.
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2013": "-", "\u200b": ""})


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    input_size(path, limit)
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    """The text, with plain line ends. UTF-8 is exact. In a legacy code page, only letters outside ASCII are a guess."""
    from charset_normalizer import from_bytes  # slow to import, and the built-in codebooks need none

    # Tables of numbers look like noise to the library, so it may rank the encodings but reject none for its looks.
    ranked = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1e9, preemptive_behaviour=False)
    best = min(ranked, key=lambda match: "utf_8" not in match.could_be_from_charset, default="\0")
    if "\0" in (text := str(best)):
        raise ValueError("it is not text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """The text with ordinary spaces and minus signs."""
    return text.translate(_LOOKALIKES)


def printable(text: str) -> str:
    """Text from a file or the air, without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else "?" for character in text)


def one_line(name: str) -> str:
    """A name from a file, with a space for each line break or other control character."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", name)
