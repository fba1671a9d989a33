"""The options of all commands, from their parsers, so that a walk over them misses no new one."""

import argparse

from gnuradio.nlscma import cli

from support import HAS_GNU_RADIO


def options_of_all_commands():
    """The command's words, the option's first flag or the argument's name, and argparse's action."""
    for command in cli._COMMANDS:
        if HAS_GNU_RADIO or command != "install-grc":
            yield from (found for found in _options("", cli._parser([command])) if found[0].startswith(command))


def _options(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child, word in {child: word for word, child in reversed(action.choices.items())}.items():
                yield from _options(f"{name} {word}".strip(), child)
        elif not isinstance(action, argparse._HelpAction):
            yield name, [*action.option_strings, action.dest][0], action
