"""The entries of the commands, from the parsers that print their --help."""

import argparse
from collections.abc import Iterator
from importlib.util import find_spec

import markup

from gnuradio.nlscma import cli


def names() -> list[str]:
    return list(cli._COMMANDS)


def label(name: str) -> str:
    return f"command-{name}"


def entry(name: str) -> str:
    heading = f"({label(name)})=\n## nlscma {name}"
    if name == "install-grc" and not find_spec("pmt"):
        return f"{heading}\n\nThis command needs GNU Radio, and so does the list of its options."
    return "\n\n".join([heading, *_described(_subcommands(cli._parser([name]))[name])])


def _subcommands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    return {name: command for group in groups for name, command in group.choices.items()}


def _described(parser: argparse.ArgumentParser) -> Iterator[str]:
    if description := parser.description:
        yield markup.plain(f"{description[0].upper()}{description[1:].removesuffix('.')}.")
    for group in parser._action_groups:
        if rows := [_row(parser, action) for action in group._group_actions if _is_shown(action)]:
            if group.title not in ("positional arguments", "options"):
                yield f"**{markup.plain(str(group.title))}**"
            yield markup.table(["argument" if group.title == "positional arguments" else "option", "meaning"], rows)
    for command in dict.fromkeys(_subcommands(parser).values()):  # an alias leads to the same parser
        yield f"### {command.prog}"
        yield from _described(command)


def _is_shown(action: argparse.Action) -> bool:
    return action.help != argparse.SUPPRESS and not isinstance(
        action, argparse._HelpAction | argparse._SubParsersAction
    )


def _row(parser: argparse.ArgumentParser, action: argparse.Action) -> list[str]:
    formatter = parser._get_formatter()
    values = formatter._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
    forms = [f"{flag} {values}".strip() for flag in action.option_strings] or [values]
    if not action.help:
        raise ValueError(f"{parser.prog} {forms[0]} has no help")
    meaning = markup.plain(formatter._expand_help(action))
    if action.required and action.option_strings:
        meaning = f"**required:** {meaning}"
    return [", ".join(f"`{form}`" for form in forms), meaning]
