"""SigMF: NAME.sigmf-meta beside NAME.sigmf-data, or both inside NAME.sigmf, which is read in place."""

import hashlib
import io
import json
import math
import os
import re
import tarfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ..common import checks
from ..files.job import input_size
from ..files.question import question, typed
from ..files.text import decode
from . import datatypes
from .recording import MAX_CHANNELS, Damaged, Gap, Recording, Span, file_size, from_spans, read_spans, stated_rate

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MODEM_RATE = "nlscma:modem_rate"
SETTINGS = "nlscma:settings"
UNCOUNTED_GAP = "nlscma:uncounted_gap"  # in a capture: samples were lost before it, and nobody knows how many
MAX_META_BYTES = 16 * 2**20
_MAX_MEMBERS = 1000
# Given the dataset's name, if the metadata have one: its file, where it starts, and the bytes it should have.
Locate = Callable[[str | None], tuple[Path, int, int]]


def sigmf_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and data files that a path stands for, with either suffix or none."""
    base = str(path).removesuffix(META).removesuffix(DATA)
    return Path(base + META), Path(base + DATA)


def open_pair(path: Path) -> Recording:
    meta, usual = sigmf_paths(path)
    input_size(meta, MAX_META_BYTES)

    def locate(name: str | None) -> tuple[Path, int, int]:
        data = usual.with_name(name) if name else usual
        return data, 0, file_size(data)

    return _open(meta, meta.read_bytes(), locate)


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


class _Bounded(io.FileIO):
    """tarfile reads whatever length a header claims."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= MAX_META_BYTES:
            raise tarfile.ReadError("a header is too long")
        return super().read(size)


def _members(path: Path) -> dict[str, tarfile.TarInfo]:
    """An archive's files, by name. What comes before any damage can still be read."""
    members: dict[str, tarfile.TarInfo] = {}
    with (
        _Bounded(path) as file,
        suppress(tarfile.TarError, ValueError, OverflowError, RecursionError),
        tarfile.TarFile(fileobj=file) as tar,
    ):
        for member in islice(tar, _MAX_MEMBERS):
            if member.isfile() and not member.issparse() and not PurePosixPath(member.name).name.startswith("._"):
                members[str(PurePosixPath(member.name))] = member
    return members


def names_in_archive(path: Path) -> list[str]:
    """Its recordings' names, without their folders."""
    return [PurePosixPath(name).name.removesuffix(META) for name in _members(path) if name.endswith(META)]


def open_archive(path: Path, wanted: str = "") -> Recording:
    """The only recording in an archive, or the one named."""
    members = _members(path)
    with _Bounded(path) as file:
        names = [name.removesuffix(META) for name in members if name.endswith(META)]
        chosen = [wanted] if wanted in names else [name for name in names if wanted in ("", PurePosixPath(name).name)]
        if not names:
            raise ValueError(f"{path} has no {META} file in it: it is truncated, or no SigMF archive")
        if len(chosen) != 1:
            doubt = f"{path} holds {'several recordings' if chosen else f'no recording {wanted}'}"
            raise question(doubt, [typed(path, name) for name in names])
        meta = members[chosen[0] + META]
        if not 0 <= meta.size <= MAX_META_BYTES:
            raise ValueError(f"{path}: its metadata claim {meta.size} bytes; the limit is {MAX_META_BYTES >> 20} MiB")
        file.seek(meta.offset_data)
        text = file.read(meta.size)

    def locate(name: str | None) -> tuple[Path, int, int]:
        inner = str(PurePosixPath(chosen[0]).parent / name) if name else chosen[0] + DATA
        if inner not in members:
            raise ValueError(f"it is truncated, or lacks {inner}")
        return path, members[inner].offset_data, members[inner].size

    return _open(path, text, locate)


def _open(path: Path, text: bytes, locate: Locate) -> Recording:
    try:
        fields = json.loads(decode(text), object_hook=_tidied)
        if not isinstance(fields["global"], dict):
            raise TypeError('"global" is not an object')
        return replace(_described(fields, locate), members=(path,))
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is not SigMF metadata, or is damaged or truncated ({error})") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _tidied(fields: dict[str, Any]) -> dict[str, Any]:
    """Some writers put null for a field that they do not have, and a decimal point in every number."""
    return {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in fields.items()
        if value is not None
    }


def _layout(stated: str, stated_channels: Any) -> tuple[str, int]:
    """The complex format, and the number of complex channels. Two real channels are the I and Q of one."""
    datatype = datatypes.lookup("c" + stated[1:] if stated[:1] == "r" else stated)
    if not datatype:
        raise ValueError(f"core:datatype must be one such as cf32_le, ci16_le or cu8, not {stated!r}")
    channels = checks.integer("core:num_channels", stated_channels, 1, MAX_CHANNELS)
    if stated[0] != "r":
        return datatype, channels
    if channels != 2:
        raise ValueError(
            f"core:num_channels is {channels} and core:datatype is {stated}; "
            "the receiver takes complex channels, or two real ones as I and Q"
        )
    return datatype, 1


def _described(fields: dict[str, Any], locate: Locate) -> Recording:
    get, captures = fields["global"].get, fields.get("captures", [])
    datatype, channels = _layout(str(get("core:datatype")), get("core:num_channels", 1))
    if get("core:metadata_only") is True:
        raise ValueError("it is marked core:metadata_only, so no samples come with it")
    rate, modem_rate = (
        None if get(key) is None else stated_rate(key, get(key)) for key in ("core:sample_rate", MODEM_RATE)
    )
    if modem_rate is None and str(get("core:recorder")).startswith("gr-nlscma 0.1."):  # which had only one rate
        modem_rate = rate
    frequency = captures[0].get("core:frequency") if captures else None
    data, start, size = locate(os.path.basename(get("core:dataset") or "") or None)
    _check_hash(str(get("core:sha512")).strip().lower(), data, (start, size))
    size -= checks.integer("core:trailing_bytes", get("core:trailing_bytes", 0), 0)
    width, offset = channels * datatypes.sample_bytes(datatype), get("core:offset", 0)
    spans = _spans(captures, start, start + size, width)
    ends = [a["core:sample_start"] + a.get("core:sample_count", 0) - offset for a in fields.get("annotations", [])]
    promised = max([*ends, sum(size for _, size in spans) // width])
    end = file_size(data)
    spans = [(at, min(size, end - at)) for at, size in spans if at < end]
    frequency = float(frequency) if isinstance(frequency, int | float) and 0 < frequency < 1e15 else None
    facts = {"rate": rate, "frequency": frequency, "modem_rate": modem_rate, "gaps": _gaps(captures, offset)}
    first_index, start_ns = _start(captures[0] if captures else {}, offset, rate)
    return from_spans(data, datatype, spans, promised, channels, first_index=first_index, start_ns=start_ns, **facts)


def _check_hash(stated: str, data: Path, span: Span) -> None:
    if not re.fullmatch("[0-9a-f]{128}", stated):  # none, or a placeholder
        return
    digest = hashlib.sha512()
    with suppress(Damaged):
        for piece in read_spans(data, [span]):
            digest.update(piece)
    if digest.hexdigest() != stated:
        raise ValueError(
            "its samples do not match its core:sha512, so they are damaged or truncated; copy the recording again, "
            "or delete that field if you changed them yourself"
        )


def _start(capture: dict[str, Any], offset: int, rate: float | None) -> tuple[int, int | None]:
    """The first sample's index in the recorder's stream, and its time in nanoseconds if that is stated."""
    time = None
    before = max(0, capture.get("core:sample_start", offset) - offset)  # samples, before the first capture
    if stated := re.fullmatch(r"(\d{4}-[\d-]+T[\d:.]+)(Z|\+00:00)?", str(capture.get("core:datetime"))):
        with suppress(ValueError):
            time = int(np.datetime64(stated[1], "ns").astype(np.int64)) - round(1e9 * before / (rate or math.inf))
    return capture.get("core:global_index", offset + before) - before, time


def _gaps(captures: list[dict[str, Any]], offset: int) -> list[Gap]:
    """A capture's global index also counts the samples that were lost, so a gap is where it gains on the file's own."""
    gaps: list[Gap] = []
    lead = 0
    for number, capture in enumerate(captures):
        start = checks.integer("core:sample_start", capture.get("core:sample_start", 0), 0)
        index = checks.integer("core:global_index", capture.get("core:global_index", start + lead), 0)
        lost, lead = index - start - lead, index - start
        if number == 0 or start <= offset:
            continue
        if lost < 0 or capture.get(UNCOUNTED_GAP) is True:  # a counter that goes back was restarted
            gaps.append((start - offset, None))
        elif lost:
            gaps.append((start - offset, lost))
    return sorted(gaps, key=lambda gap: gap[0])


def _spans(captures: list[dict[str, Any]], start: int, end: int, width: int) -> list[Span]:
    """The samples between the headers that captures may have."""
    spans, sample = [], None
    for capture in captures:
        header = checks.integer("core:header_bytes", capture.get("core:header_bytes", 0), 0)
        if sample is None:
            sample, start = capture.get("core:sample_start", 0), start + header
        elif header:
            count = checks.integer("core:sample_start", capture["core:sample_start"], sample) - sample
            spans.append((start, count * width))
            sample, start = sample + count, start + count * width + header
    return [*spans, (start, max(0, end - start))]
