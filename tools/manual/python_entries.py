"""The entries of the Python API, from signatures, docstrings and the comments on a class's fields."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

import markup

from gnuradio import nlscma

# What the public functions return, and where each is defined. A program never has to import them.
RETURNED = {
    "Codewords": "link.deframer",
    "Decoded": "coding.turbo",
    "Frame": "link.frame",
    "Kpi": "codebook.metrics",
    "MeasuredPoint": "measurement.point",
    "Measurement": "testbed.measuring",
    "PeerStatus": "station.base",
    "Point": "simulation.point",
    "ReceivedFrame": "phy.downlink.reference",
    "Recording": "recordings.recording",
    "SoftDecoded": "coding.ldpc.code",
    "Tally": "results.tally",
    "TerminalStatus": "station.terminal",
    "Transmission": "testbed.sending",
    "Writer": "recordings.writing",
}
# Members that GNU Radio or our own code calls, and a user's program does not.
_BLOCK_HOOKS = {
    "after_gap",
    "begin",
    "deliver",
    "handle_forecast",
    "report",
    "serve",
    "next_samples",
    "process",
    "start",
    "stop",
}
_INTERNAL = {
    "Fading": {"branches"},
    "Frame": {"continuity", "kind", "label", "period", "unmeasured_gaps"},
    "Impairments": {"check_antennas"},
    "Link": {"count", "identity"},
    "MeasuredPoint": {"add", "own_noise_share", "rate"},
    "OfdmDeframer": {"decode"},
    "OfdmReceiver": {"decode"},
    "PeerStatus": "station.base",
    "Point": {"counts"},
    "Radio": {"check_can_send", "module"},
    "Recording": {"described", "members", "misread", "pieces"},
    "Scheme": {"detector_identity", "encode_with_mapper_bits", "stream_decoder"},
    "Tally": {"squares"},
    "Target": {"for_weakest_user", "least_gain_db", "receivers"},
}
# What a block's users need of the classes under it.
_FROM_BLOCK_BASES = {"dropped", "error", "finish", "max_bytes", "send", "set_codebook", "set_n0"}
_FIELD = re.compile(r"^    ([a-z]\w*): [^#\n]*?(?:  # (?!noqa|type:)(.*))?$", re.M)


def names() -> list[str]:
    public = [name for name in nlscma.__all__ if name != "design" and name not in nlscma._BLOCKS]
    return [*public, *(f"design.{name}" for name in nlscma.design.__all__), *RETURNED]


def label(name: str) -> str:
    return name if name in RETURNED else f"nlscma.{name}"


def value_of(name: str) -> Any:
    if name in RETURNED:
        return getattr(import_module(f"{nlscma.__name__}.{RETURNED[name]}"), name)
    return getattr(nlscma.design if name.startswith("design.") else nlscma, name.removeprefix("design."))


def is_made_by_users(name: str) -> bool:
    """Whether a class's constructor is public."""
    return name not in RETURNED and not issubclass(value_of(name), BaseException) and name != "Detector"


def entry(name: str) -> str:
    value = value_of(name)
    if not _own_docstring(value) and not (name in RETURNED and _fields(value)):
        raise ValueError(f"{name} has no docstring")
    text = markup.docstring(_own_docstring(value))
    if not inspect.isclass(value):
        return _directive("function", label(name) + _signature(value), text, fence=5)
    parts = [text, _field_list(name)]
    parts += [_member(member, found) for member, found in members(value).items()]
    kind = "exception" if issubclass(value, BaseException) else "class"
    head = label(name) + (_signature(value) if is_made_by_users(name) else "")
    return _directive(kind, head, "\n\n".join(parts), fence=5)


def _directive(kind: str, head: str, body: str, fence: int, options: Sequence[str] = ()) -> str:
    """An outer directive needs a longer fence than those within it."""
    return "\n".join([f"{'`' * fence}{{py:{kind}}} {head}", *options, "", body, "`" * fence])


def _own_docstring(value: Any) -> str:
    """Without the one that a dataclass or a named tuple makes up."""
    text = value.__doc__ or ""
    return "" if text.startswith(f"{getattr(value, '__name__', '')}(") else text


class _Shown(str):
    def __repr__(self) -> str:
        return self


def _default(value: Any) -> Any:
    if inspect.isfunction(value):
        return _Shown(value.__name__)
    if dataclasses.is_dataclass(value) or repr(value) == "<factory>":
        return _Shown("...")
    if isinstance(value, int) and type(value) is not bool:
        return int(value)
    return value


def _signature(function: Any) -> str:
    """With the defaults and without the types, of which ArrayLike alone would fill ten lines."""
    parameters = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters))


def _fields(kind: type) -> list[tuple[str, str]]:
    """Each field's name and comment."""
    declared = inspect.get_annotations(kind)
    return [(name, comment) for name, comment in _FIELD.findall(inspect.getsource(kind)) if name in declared]


def shown_fields(name: str) -> dict[str, str]:
    """A class's fields that the manual shows, with their comments."""
    kind = value_of(name)
    described = markup.described_names(_own_docstring(kind))
    return {
        field: comment
        for field, comment in _fields(kind)
        if field not in _INTERNAL.get(kind.__name__, ()) and (comment or field in described or name in RETURNED)
    }


def _field_list(name: str) -> str:
    described = markup.described_names(_own_docstring(value_of(name)))
    fields = {field: comment for field, comment in shown_fields(name).items() if field not in described}
    return "\n".join(f"- `{field}`" + (f": {markup.plain(text)}" if text else "") for field, text in fields.items())


def _function(member: Any) -> Any:
    """The function under a property or a class method."""
    return getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)


def members(kind: type) -> dict[str, Any]:
    """The methods and properties that have a docstring, and a block's setters."""
    is_block, internal = ".blocks." in kind.__module__, _INTERNAL.get(kind.__name__, set())
    found: dict[str, Any] = {}
    for base in kind.__mro__:
        if not base.__module__.startswith(nlscma.__name__):
            continue
        for name, member in vars(base).items():
            if name.startswith("_") or name in internal or not inspect.isfunction(_function(member)):
                continue
            if is_block and (name in _BLOCK_HOOKS or (base is not kind and name not in _FROM_BLOCK_BASES)):
                continue
            if _function(member).__doc__ or (is_block and name.startswith("set_")):
                found.setdefault(name, member)
    return found


def _member(name: str, member: Any) -> str:
    function = _function(member)
    text, options = markup.docstring(function.__doc__ or ""), [":no-contents-entry:"]
    if isinstance(member, property | cached_property):
        return _directive("property", name, text, 4, options)
    if isinstance(member, classmethod):
        options.append(":classmethod:")
    return _directive("method", name + _signature(function), text, 4, options)
