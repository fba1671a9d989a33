"""An `Allocation` as JSON. `docs/cell.md` describes the format."""

import json
from pathlib import Path
from typing import Any

from ..codebook.codebook import check_path_gains
from ..codebook.formats.text import decode
from ..files.output import Output
from .allocation import Allocation, Band, Layer

FORMAT = "nlscma-allocation"
VERSION = 1
MAX_BYTES = 2**18
_OPTIONAL = ("k", "crc", "ldpc_iterations", "outer_iterations", "origin", "path_gains_db")


def read_allocation(path: Path) -> Allocation | None:
    """The allocation in a file; None if the file is something else, such as a codebook."""
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return None
    try:
        text = decode(path.read_bytes())
    except ValueError:
        return None
    if f'"{FORMAT}"' not in text:
        return None
    try:
        return _parse(json.loads(text, parse_float=_number), path.stem)
    except (KeyError, TypeError, AttributeError, RecursionError):
        cause = 'it needs "bands", each with its "resources" and "layers" of a "user", "bits" and a "power"'
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"cannot read the allocation {path}: {cause}")


def _number(text: str) -> int | float:
    """Some programs write a whole number as 4.0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _parse(fields: dict[str, Any], default_name: str) -> Allocation:
    if fields.get("version") != VERSION:
        raise ValueError(f"its format version is {fields.get('version')!r}; this gr-nlscma reads version {VERSION}")
    bands = tuple(
        Band(band["resources"], tuple(Layer(x["user"], x["bits"], x["power"]) for x in band["layers"]))
        for band in fields["bands"]
    )
    optional = {key: fields[key] for key in _OPTIONAL if fields.get(key) is not None}
    if "path_gains_db" in optional:
        optional["path_gains_db"] = check_path_gains(
            optional["path_gains_db"], Allocation("", bands, fields.get("k")).users
        )
    return Allocation(str(fields.get("name") or default_name), bands, **optional)


def save_allocation(allocation: Allocation, output: Output) -> None:
    fields = {"format": FORMAT, "version": VERSION, "name": allocation.name}
    fields |= {key: getattr(allocation, key) for key in _OPTIONAL}
    bands = ({"resources": band.resources, "layers": [x._asdict() for x in band.layers]} for band in allocation.bands)
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in fields.items()]
    rows = ",\n".join(f"    {json.dumps(band)}" for band in bands)
    output.write("\n".join(["{", *lines, '  "bands": [', rows, "  ]", "}", ""]))
