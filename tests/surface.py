"""What the manual shows, as plain facts, so that a later release can be held to the last one's.

Each function yields (thing, fact). A release may add facts, except those that start with DEMAND.
To replace releases/surface.json at a release, run `python tests/surface.py`.
"""

import argparse
import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

from gnuradio import nlscma
from gnuradio.nlscma import cli

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tools" / "manual"))

import python_entries as manual  # noqa: E402

sys.path.pop()

SNAPSHOT = ROOT / "tests" / "releases" / "surface.json"
DEMAND = "requires "


def _plain(value):
    """A default, without the fields that a later release may add to a value class."""
    if inspect.isfunction(value):
        return value.__name__
    if isinstance(value, int) and not isinstance(value, bool):
        return str(int(value))
    return f"{type(value).__name__}()" if dataclasses.is_dataclass(value) else repr(value)


def _arguments(function):
    arguments = [pair for pair in inspect.signature(function).parameters.items() if pair[0] != "self"]
    for place, (name, argument) in enumerate(arguments):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield "*" if argument.kind is argument.VAR_POSITIONAL else "**"
            continue
        yield name
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{place}: {name}"
        yield DEMAND + name if argument.default is argument.empty else f"{name}={_plain(argument.default)}"


def _entry(name):
    value = manual.value_of(name)
    yield name, "exists"
    if not inspect.isclass(value) or manual.is_made_by_users(name):
        yield from ((name, fact) for fact in _arguments(value))
    if inspect.isclass(value):
        yield from ((name, f"has {field}") for field in manual.shown_fields(name))
        for member, found in manual.members(value).items():
            yield name, f"has {member}"
            if callable(method := getattr(value, member)) and not hasattr(found, "func"):
                yield from ((f"{name}.{member}", fact) for fact in _arguments(method))


def arrays():
    for name in manual.names():
        yield from _entry(name)


def blocks():
    for name in nlscma._BLOCKS:
        yield from _entry(name)
    yield from (("companion.attempt", fact) for fact in _arguments(nlscma.companion.attempt))  # GRC's scripts call it


def _options(name, parser):
    yield name, "exists"
    places = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, child in action.choices.items():
                yield from _options(f"{name} {word}", child)
            continue
        if isinstance(action, argparse._HelpAction):
            continue
        places += not action.option_strings
        for flag in action.option_strings or [f"argument {places}"]:
            yield name, flag
            yield from ((name, f"{flag} {choice}") for choice in action.choices or ())
            if action.nargs in ("+", "*", 0):
                yield name, f"{flag} takes {'many' if action.nargs else 'nothing'}"
            if action.required and action.nargs != "*":
                yield name, DEMAND + flag


def commands(leaving=()):
    for command in (command for command in cli._COMMANDS if command not in leaving):
        (choices,) = (a.choices for a in cli._parser([command])._actions if isinstance(a, argparse._SubParsersAction))
        yield from _options(f"nlscma {command}", choices[command])


def definitions():
    import yaml

    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for parameter in block["parameters"]:
            yield block["id"], f"{parameter['id']}={parameter.get('default', '')}"
            yield from ((block["id"], f"{parameter['id']} {option}") for option in parameter.get("options", ()))
        for side in ("inputs", "outputs"):
            streams = 0
            for port in block.get(side, ()):
                if port["domain"] == "message":
                    yield block["id"], f"{side} message {port['id']}"
                else:
                    yield block["id"], f"{side} {streams} {re.sub(r'^[$].*', 'chosen', port['dtype'])}"
                    streams += 1


def gathered(facts):
    things = {}
    for thing, fact in facts:
        things.setdefault(thing, []).append(fact)
    return things


if __name__ == "__main__":
    parts = []
    for part in (arrays, blocks, commands, definitions):
        lines = [f"  {json.dumps(thing)}: {json.dumps(known)}" for thing, known in gathered(part()).items()]
        parts.append(f' "{part.__name__}": {{\n' + ",\n".join(lines) + "\n }")
    SNAPSHOT.write_text(f'{{\n "release": "{nlscma.__version__}",\n' + ",\n".join(parts) + "\n}\n")
