"""Recordings: SigMF, and the raw files of hackrf_transfer or a file sink."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, checks
from ..codebook.formats.text import decode
from ..extras import require
from ..storage import check_output, input_size, replacing

# A sample's real or imaginary part, and its full scale.
FORMATS = {"cf32_le": ("<f4", 1), "ci16_le": ("<i2", 2**15), "ci8": ("i1", 2**7)}
FORMAT_ALIASES = {"cf32": "cf32_le", "fc32": "cf32_le", "ci16": "ci16_le", "sc16": "ci16_le", "sc8": "ci8"}
META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_META_BYTES = 16 * 2**20
_CHUNK = 2**17


@dataclass(frozen=True)
class Recording:
    data: Path
    datatype: str
    rate: float | None
    skip: int = 0  # bytes before the samples
    samples: int = 0
    damage: str | None = None  # what is wrong with it; the samples that are there can still be read

    def chunks(self) -> Iterator[np.ndarray]:
        """The samples as complex64, a part at a time."""
        dtype, full_scale = FORMATS[self.datatype]
        with self.data.open("rb") as file:
            file.seek(self.skip)
            for start in range(0, self.samples, _CHUNK):
                parts = np.fromfile(file, dtype, 2 * min(_CHUNK, self.samples - start)).astype(np.float32, copy=False)
                yield (parts if full_scale == 1 else parts / np.float32(full_scale)).view(np.complex64)


def sigmf_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and data files that a path stands for, with either suffix or none."""
    base = str(path).removesuffix(META).removesuffix(DATA)
    return Path(base + META), Path(base + DATA)


def _measured(
    data: Path, datatype: str, rate: float | None, skip: int = 0, trailing: int = 0, promised: int = 0
) -> Recording:
    size = 2 * np.dtype(FORMATS[datatype][0]).itemsize
    samples, rest = divmod(max(0, input_size(data, 2**62) - skip - trailing), size)
    if not samples:
        raise ValueError(f"the recording {data} is empty or truncated: it holds no samples")
    damage = None
    if samples < promised:
        damage = f"the recording {data} is truncated: it has {samples} samples, and its metadata tell of {promised}"
    elif rest:
        damage = f"the recording {data} is truncated: it ends in the middle of a {datatype} sample"
    return Recording(data, datatype, rate, skip, samples, damage)


def open_recording(path: Path, datatype: str | None = None, rate: float | None = None) -> Recording:
    """A SigMF recording or, given its `datatype`, a raw one."""
    if datatype is not None and path.suffix != META:
        return _measured(path, checks.choice("the format", FORMAT_ALIASES.get(datatype, datatype), FORMATS), rate)
    meta, data = sigmf_paths(path)
    if path.suffix == ".sigmf":
        raise ValueError(f"{path} is a SigMF archive; unpack it with tar, and give the {META} file")
    if path.suffix != META and not meta.exists() and path.exists():
        raise ValueError(
            f"{path} has no SigMF metadata; for a raw file give --format ({', '.join(FORMATS)}) and --rate"
        )
    input_size(meta if path.suffix == DATA or meta.exists() else path, MAX_META_BYTES)
    sigmf = require("sigmf", "reading SigMF")
    try:
        fields = json.loads(decode(meta.read_bytes()))
        if not isinstance(fields["global"], dict):
            raise TypeError('"global" is not an object')
        described = sigmf.SigMFFile(metadata={"captures": [], "annotations": []} | fields)
        return _described(described, data, rate)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError, sigmf.error.SigMFError) as error:
        raise ValueError(f"{meta} is not SigMF metadata, or is damaged or truncated ({error})") from None
    except ValueError as error:
        raise ValueError(f"{meta}: {error}") from None


def _described(described: Any, data: Path, rate: float | None) -> Recording:
    get = described.get_global_field
    datatype = checks.choice("core:datatype", str(get("core:datatype")).replace("ci8_le", "ci8"), FORMATS)
    if get("core:num_channels", 1) != 1:
        raise ValueError(f"core:num_channels is {get('core:num_channels')!r}; the receiver takes the number 1")
    if get("core:sample_rate") is not None:
        rate = checks.number("core:sample_rate", get("core:sample_rate"), 1e-9)
    if get("core:dataset"):
        data = data.with_name(os.path.basename(get("core:dataset")))
    headers = [checks.integer("core:header_bytes", c.get("core:header_bytes", 0), 0) for c in described.get_captures()]
    if any(headers[1:]):
        raise ValueError("it has headers between its captures, which are not read")
    ends = (a["core:sample_start"] + a.get("core:sample_count", 0) for a in described.get_annotations())
    promised = max(ends, default=0) - get("core:offset", 0)
    trailing = checks.integer("core:trailing_bytes", get("core:trailing_bytes", 0), 0)
    return _measured(data, datatype, rate, sum(headers[:1]), trailing, promised)


def check_new_recording(path: Path, overwrite: bool) -> None:
    """Refuse, before any work, a recording that could not be written."""
    if path.suffix not in (META, DATA, ""):
        raise ValueError(f"{path}: a recording is written as NAME{META}, beside NAME{DATA}")
    for part in sigmf_paths(path):
        check_output(part, overwrite)
    require("sigmf", "writing SigMF")


@contextmanager
def new_recording(path: Path, rate: float, frequency: float | None) -> Iterator[Path]:
    """Yield a path for cf32_le samples, which become a SigMF recording once the block succeeds."""
    meta, data = sigmf_paths(path)
    with replacing(data) as scratch:
        scratch.touch()
        yield scratch
    fields = {"core:datatype": "cf32_le", "core:sample_rate": rate, "core:recorder": f"gr-nlscma {__version__}"}
    described = require("sigmf", "writing SigMF").SigMFFile(global_info=fields)
    described.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The annotation gives the length, by which a reader can tell that a copy was cut short.
        described.add_annotation(0, max(1, data.stat().st_size // 8), {"core:label": "whole recording"})
        described.validate()
    with replacing(meta) as scratch:
        scratch.write_text(described.dumps() + "\n", encoding="utf-8")
