"""Running `nlscma ARGS` in this process. A new one spends over a second on importing numba and loading kernels."""

import io
import os
import subprocess
import sys
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from gnuradio.nlscma.cli import main


@contextmanager
def working_in(folder):
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


@contextmanager
def printing_warnings():
    """Warnings go to standard error, as in a new process, where pytest would collect them."""

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))

    with warnings.catch_warnings():
        warnings.simplefilter("default")
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        warnings.showwarning = show
        yield


def run_here(*arguments, cwd):
    """The command's status and output, as `subprocess.run` gives them. What would be a traceback is raised."""
    line, stdout, stderr = [*map(str, arguments)], io.StringIO(), io.StringIO()
    with working_in(cwd), redirect_stdout(stdout), redirect_stderr(stderr), printing_warnings():
        try:
            status = main(line)
        except SystemExit as stop:  # from argparse
            status = stop.code
    if status == 130:  # the command took a Ctrl-C that was meant for the tests
        raise KeyboardInterrupt
    assert "Traceback" not in stderr.getvalue(), stderr.getvalue()
    return subprocess.CompletedProcess(line, status, stdout.getvalue(), stderr.getvalue())
