"""An `Allocation` as JSON. `docs/formats.md` describes the format."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..codebook.codebook import check_path_gains
from ..files.job import claim
from ..files.output import Output
from ..files.text import decode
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
    claim(path, "input")
    try:
        return _parse(json.loads(text, parse_float=_number, object_pairs_hook=_object), path.stem)
    except (KeyError, TypeError, AttributeError, RecursionError):
        cause = 'it needs "bands", each with its "resources" and "layers" of a "user", "bits" and a "power"'
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"cannot read the allocation {path}: {cause}")


def _number(text: str) -> int | float:
    """Some programs write a whole number as 4.0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Its keys in any case. JSON itself would keep the last of two."""
    keys = [key.strip().lower() for key, _ in pairs]
    if twice := [key for key, count in Counter(keys).items() if count > 1]:
        raise ValueError(f"it has the key {twice[0]!r} twice")
    return dict(zip(keys, (value for _, value in pairs), strict=True))


def _known(fields: dict[str, Any], keys: Sequence[str], place: str) -> dict[str, Any]:
    """A misspelt key would otherwise leave its setting at the default."""
    if unknown := [key for key in fields.keys() if key not in keys]:  # noqa: SIM118 - a list has no keys
        raise ValueError(f"{place} has the unknown key {unknown[0]!r}; the keys are {', '.join(keys)}")
    return fields


def _band(fields: dict[str, Any]) -> Band:
    layers = (Layer(**_known(layer, Layer._fields, "a layer")) for layer in fields["layers"])
    return Band(_known(fields, Band._fields, "a band")["resources"], tuple(layers))


def _parse(fields: dict[str, Any], default_name: str) -> Allocation:
    if fields.get("version") != VERSION:
        raise ValueError(f"its format version is {fields.get('version')!r}; this gr-nlscma reads version {VERSION}")
    _known(fields, ("format", "version", "name", "bands", *_OPTIONAL), "it")
    bands = tuple(map(_band, fields["bands"]))
    optional = {key: fields[key] for key in _OPTIONAL if fields.get(key) is not None}
    if "k" not in optional and optional.get("crc"):
        raise ValueError('its "crc" needs a code, "k"')
    allocation = Allocation(str(fields.get("name") or default_name), bands, **optional)
    gains_db = optional.get("path_gains_db")
    return (
        allocation
        if gains_db is None
        else replace(allocation, path_gains_db=check_path_gains(gains_db, allocation.users))
    )


def save_allocation(allocation: Allocation, output: Output) -> None:
    fields = {"format": FORMAT, "version": VERSION, "name": allocation.name}
    fields |= {key: getattr(allocation, key) for key in _OPTIONAL}
    bands = ({"resources": band.resources, "layers": [x._asdict() for x in band.layers]} for band in allocation.bands)
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in fields.items()]
    rows = ",\n".join(f"    {json.dumps(band)}" for band in bands)
    output.write("\n".join(["{", *lines, '  "bands": [', rows, "  ]", "}", ""]))
