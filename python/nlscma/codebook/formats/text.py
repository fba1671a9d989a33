"""Text files, however they were saved."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDF readers put in place of a space or a minus sign.
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2013": "-", "\u200b": ""})


def decode(data: bytes) -> str:
    """The text, with plain line ends. A legacy code page is guessed: numbers are the same in all of them."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:256]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"it starts as {encoding} text, but is damaged or cut short") from None
        # Only in a two-byte code page does a backslash follow a high byte, as half of a character.
        text = data.decode("cp932" if re.search(rb"[\x81-\xfc]\\", data) else "cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is neither text nor a MATLAB or NumPy file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """The text with ordinary spaces and minus signs."""
    return text.translate(_LOOKALIKES)
