"""Our own JSON format. `docs/formats.md` describes it."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...files.text import one_line
from ..codebook import Codebook
from ..graph import FactorGraph

FORMAT = "nlscma-codebook"
VERSION = 1
_CELL_KEYS = ("code", "path_gains_db")  # optional
_TABLES = Path(__file__).parents[1] / "tables"
DESIGNED = sorted(path.stem for path in _TABLES.glob("*.json"))  # the built-in codebooks that are our own


@cache
def designed(name: str) -> Codebook:
    return parse((_TABLES / f"{name}.json").read_text("utf-8"))


def parse(text: str) -> Codebook:
    try:
        fields = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the JSON is damaged or cut short: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ValueError(f'this JSON is no codebook: it lacks "format": "{FORMAT}"')
    if fields.get("version") != VERSION:
        raise ValueError(f"its format version is {fields.get('version')!r}; this gr-nlscma reads version {VERSION}")
    name, origin = (fields.get(key) or "" for key in ("name", "origin"))
    if not isinstance(name, str) or not isinstance(origin, str):
        raise ValueError('"name" and "origin" must be text')
    name = one_line(name)
    cell = {key: fields.get(key) for key in _CELL_KEYS}
    if "codewords" in fields:
        return Codebook.linear(_complex(fields["codewords"], "codewords"), name, origin, **cell)
    if not isinstance(fields.get("tables"), list) or "users_on" not in fields:
        raise ValueError('it needs "codewords", or "users_on" and a list of "tables"')
    graph = FactorGraph(fields["users_on"])
    return Codebook(graph, [_complex(table, "tables") for table in fields["tables"]], name, origin, **cell)


def plain_arrays(text: str) -> dict[str, np.ndarray]:
    """The numeric arrays in a JSON object that is not of our format, such as tables beside an indicator matrix."""
    arrays = {}
    with suppress(json.JSONDecodeError, RecursionError):
        fields = json.loads(text)
        if not isinstance(fields, dict) or fields.keys() & {"format", "users_on"}:
            return {}
        for name, nested in fields.items():
            with suppress(ValueError, TypeError, OverflowError):
                if isinstance(nested, list) and (values := np.array(nested, float)).ndim > 1:
                    arrays[name] = values
    return arrays


def _complex(nested: Any, key: str) -> np.ndarray:
    try:
        pairs = np.array(nested, float)
    except (ValueError, TypeError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim < 2 or pairs.shape[-1] != 2:
        raise ValueError(f'"{key}" must be evenly nested lists of [real, imaginary] pairs')
    return pairs.view(complex)[..., 0]


def render(codebook: Codebook) -> str:
    fields: dict[str, Any] = {"format": FORMAT, "version": VERSION, "name": codebook.name, "origin": codebook.origin}
    fields |= {key: getattr(codebook, key) for key in _CELL_KEYS if getattr(codebook, key) is not None}
    if codebook.given_codewords is None:
        fields["users_on"] = codebook.graph.users_on
        key, arrays = "tables", codebook.tables
    else:
        key, arrays = "codewords", list(codebook.given_codewords)
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}," for name, value in fields.items()]
    rows = ",\n".join(f"    {json.dumps(np.stack([a.real, a.imag], axis=-1).tolist())}" for a in arrays)
    return "\n".join(["{", *lines, f'  "{key}": [', rows, "  ]", "}", ""])
