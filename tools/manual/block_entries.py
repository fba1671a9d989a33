"""The entries of the blocks: what GRC shows, from their definitions, and then their Python classes."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import markup
import python_entries
import yaml

from gnuradio import nlscma

_DEFINITIONS = Path(__file__).resolve().parents[2] / "grc"
_HAS_GNU_RADIO = find_spec("pmt") is not None
_MAX_CHOICES = 12  # a longer menu is that of the codebooks, which have a page of their own


def names() -> list[str]:
    return list(nlscma._BLOCKS)


def label(name: str) -> str:
    return f"block-{name.replace('_', '-')}"


def entry(name: str) -> str:
    block = yaml.safe_load((_DEFINITIONS / f"nlscma_{name}.block.yml").read_text("utf-8"))
    if not block.get("documentation"):
        raise ValueError(f"the definition of {name} has no documentation")
    title, folder = block["label"].removeprefix("NL-SCMA "), block["category"].replace("[", "").replace("]", "")
    parts = [
        f"({label(name)})=\n### {title}",
        markup.plain(block["documentation"]),
        f"In GRC it is in the folder *{folder}*.",
        markup.table(["port", "direction", "carries"], _ports(block)),
        markup.table(["parameter", "default", "choices"], map(_parameter, block["parameters"])),
    ]
    if _HAS_GNU_RADIO:  # the class cannot be imported without it
        parts += ["In Python:", python_entries.entry(name)]
    return "\n\n".join(parts)


def _ports(block: dict[str, Any]) -> list[list[str]]:
    rows = []
    for side, direction in (("inputs", "in"), ("outputs", "out")):
        for port in block.get(side, []):
            name = f"`{port.get('label') or port.get('id') or direction}`"
            if "multiplicity" in port:
                name += ", numbered"
            rows.append([name, direction, _carried(port)])
    return rows


def _carried(port: dict[str, Any]) -> str:
    if port["domain"] == "message":
        return "messages"
    dtype = port["dtype"]
    types = re.findall(r"'(byte|float|complex)'", dtype) if dtype.startswith("$") else [dtype]
    return f"a {' or '.join(types)} stream"


def _parameter(parameter: dict[str, Any]) -> list[str]:
    name = markup.plain(parameter["label"])
    if "category" in parameter:
        name += f" (*{parameter['category']}* tab)"
    options = [str(option) for option in parameter.get("options", [])]
    labels = dict(zip(options, map(str, parameter.get("option_labels", options)), strict=True))
    default = str(parameter.get("default", ""))
    if len(options) > _MAX_CHOICES:
        return [name, f"`{default}`", "[a built-in codebook](codebooks.md), or a file"]
    shown = labels.get(default, f"`{default}`" if default else "")
    return [name, shown, markup.plain("; ".join(labels.values()))]
