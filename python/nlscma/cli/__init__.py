"""The `nlscma` command. Each command is a module with `add_arguments(parser)` and `run(args)`.

It knows nothing of signals, flowgraphs or drivers: it parses, calls the library, and prints.
"""

import argparse
import gc
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..common.extras import require_dependencies
from ..common.listing import Listing
from ..common.machine import plain_ctrl_c, tolerant_output
from ..files.job import job
from .flags import in_flags
from .options import printable

__all__ = ["main"]

_COMMANDS = {
    "demo": "send files through a simulated link in GNU Radio",
    "ber": "simulate error rates",
    "plot": "draw saved error rates, simulated and measured, or a cell's timeline",
    "kpi": "show a codebook's distances and other metrics",
    "codebook": "list and convert codebooks",
    "design": "design a codebook",
    "tx": "send files or test frames through a radio, or into a recording",
    "rx": "receive files from a radio or a recording",
    "measure": "measure error rates over the air, beside the simulated ones",
    "emulate": "pass a recording through a room, noise, interferers and the faults of radios",
    "cell": "run a two-way cell, with a grant-free uplink, over an emulated air",
    "base": "run the two-way cell's base station on a radio",
    "terminal": "run a terminal of the two-way cell on a radio",
    "reproduce": "make the paper's table and figures",
    "examples": "copy the example flowgraphs and the lab handouts",
    "check": "hold a student's mapper or detector to the plain reference",
    "answers": "print the labs' expected answers for students' numbers",
    "doctor": "check the installation",
    "install-grc": "make GNU Radio Companion find the blocks",
}


class _OneValue(argparse.Action):
    """Refuses a second, different value, with which argparse would replace the first."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        super().__call__(parser, namespace, values, flag)
        value = repr(getattr(namespace, self.dest))
        if parser.given.setdefault(self.dest, value) != value:
            raise argparse.ArgumentError(self, "it is given twice, with different values; give it once")


class _Store(_OneValue, argparse._StoreAction):
    pass


class _Switch(_OneValue, argparse.BooleanOptionalAction):
    pass


class _Parser(argparse.ArgumentParser):
    """It reads one command line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.given: dict[str, str] = {}
        for name, action in ((None, _Store), ("store", _Store), (argparse.BooleanOptionalAction, _Switch)):
            self.register("action", name, action)
        # Lets a value such as -4:2:8 or -1e3 follow its option.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it may quote a file's name


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="nlscma", description="Nonlinear sparse code multiple access for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-nlscma {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in arguments[:1]:  # only the chosen command is imported
            if name != "doctor":
                require_dependencies()
            module = import_module(f".{name.replace('-', '_')}", __name__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _describe(error: Exception) -> str:
    """Without control characters, but for the line breaks of a `Listing` that the error is, or quotes."""
    if isinstance(error, OSError) and error.filename is not None:
        return printable(f"{error.filename}: {error.strerror}")
    cause: BaseException | None = error
    while cause and not isinstance(cause, Listing):
        cause = cause.__context__
    before, listing, after = str(error).partition(str(cause)) if cause else (str(error), "", "")
    lines = listing.split("\n")
    lines[0] = before + lines[0]
    lines[-1] += after
    return "\n".join(printable(in_flags(line)) for line in lines) or type(error).__name__


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Each is shown once, as one line, which names flags where the library named its arguments."""
    show_before, format_before = warnings.showwarning, warnings.formatwarning
    shown: set[str] = set()  # Python's own record is cleared whenever numba compiles

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if (text := printable(in_flags(str(message)))) not in shown:
            shown.add(text)
            show_before(category(text), category, *where)

    def format_line(message: Warning | str, *_where: Any, **_line: Any) -> str:
        return f"nlscma: warning: {message}\n"

    warnings.showwarning, warnings.formatwarning = show, format_line  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning, warnings.formatwarning = show_before, format_before


@contextmanager
def _showing_the_log() -> Iterator[None]:
    """What the library logs, such as the settings that a radio took, goes to standard error."""
    logger, handler = logging.getLogger("gnuradio.nlscma"), logging.StreamHandler(sys.stderr)
    level_before = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level_before)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A kill or a closed terminal stops us as cleanly as Ctrl-C."""
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
                if signal.getsignal(number) is signal.SIG_DFL:  # nohup's stays ignored
                    undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


@contextmanager
def _importing_for_good() -> Iterator[None]:
    """Keeps the garbage collector from what is imported within it, then and at exit.

    Searching numba and SciPy for garbage takes about a fifth of a short command's time. It cannot be undone, so it is
    only for a process that is the command, and not for a program that calls `main` with arguments.
    Full collections then also come less often: a first start spent an eighth of its time in those of numba's objects.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*gc.get_threshold()[:2], 200)
        if was_enabled:
            gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. NLSCMA_DEBUG=1 shows the traceback of an error."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        with tolerant_output(), _plain_warnings(), _showing_the_log(), _stopping_cleanly(), plain_ctrl_c(), job():
            with _importing_for_good() if argv is None else nullcontext():
                parser = _parser(arguments)
            args = parser.parse_args(arguments)
            status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may be gone
            print("\nnlscma: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, RuntimeError, MemoryError) as error:
        if os.environ.get("NLSCMA_DEBUG"):
            raise
        print(f"nlscma: error: {_describe(error)}", file=sys.stderr)
        return 1
