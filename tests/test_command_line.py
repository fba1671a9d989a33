"""What all commands share: options that are given twice, and error lines."""

import ctypes
import pickle
import signal
import sys

import numba
import numpy as np
import pytest

from gnuradio.nlscma import cli
from gnuradio.nlscma.cli import kpi
from gnuradio.nlscma.common.listing import Listing


@pytest.mark.parametrize(
    "line",
    [
        "tx --test --recording a --format ci8 --format ci16_le",
        "tx --test --recording a --rate 8M --rate 2M",
        "ber --seed 0 --seed 1",
        "plot r.csv --show ber --show bler",
    ],
)
def test_a_second_value_does_not_replace_the_first(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(line.split())
    assert f"argument {line.split()[-2]}: it is given twice" in capsys.readouterr().err


def test_a_value_may_be_repeated_in_other_words(command):
    sent = command("tx", "--test", "--frames", "1", "--recording", "a", "--rate", "2M", "--rate", "2e6")
    assert "Sent 1 test" in sent.stdout


def test_only_our_own_line_breaks_reach_the_terminal(monkeypatch, capsys):
    name = "a\n  b\x1b[2J\r"

    def plain(_):
        raise ValueError(f"no {name}")

    def listed(_):
        raise pickle.loads(pickle.dumps(Listing("give one, or `rate=`:", [name, "c"])))

    def quoted(_):
        try:
            listed(_)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    shown = "a?  b?[2J?"
    listing = f"give one, or --rate:\n  {shown}\n  c"
    for run, expected in [(plain, f"no {shown}"), (listed, listing), (quoted, f"{shown}: {listing}")]:
        monkeypatch.setattr(kpi, "run", run)
        assert cli.main(["kpi", "nlcb1"]) == 1
        assert capsys.readouterr().err == f"nlscma: error: {expected}\n"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("f --codebook nlcb1 --codebook nlcb4", "--codebook is given twice"),
        *((f"f {flag} 2", f"{flag} is for") for flag in ("--frames", "--seconds", "--backoff")),
        *((f"--test {flag} 2", f"{flag} is for") for flag in ("--repeat", "--gain", "--antenna", "--ppm")),
        ("f --test", "no files such as f"),
    ],
)
def test_tx_refuses_an_option_that_cannot_act(command, line, named):
    command("tx", *line.split(), "--recording", "x", error=named)


@pytest.mark.skipif(sys.platform == "win32", reason="ctypes finds no C library by this name")
@pytest.mark.slow
def test_ctrl_c_within_a_kernel_is_no_traceback(monkeypatch, capsys):
    interrupt = ctypes.CDLL(None)["raise"]
    interrupt.argtypes, interrupt.restype = [ctypes.c_int], ctypes.c_int

    @numba.njit(nogil=True)
    def interrupted(number):
        if number:
            interrupt(number)
        return np.zeros(1), np.zeros(1)

    interrupted(0)  # as in a stream, it has run before
    monkeypatch.setattr(kpi, "run", lambda _: interrupted(int(signal.SIGINT)))
    assert cli.main(["kpi", "huawei"]) == 130
    assert capsys.readouterr().err == "\nnlscma: interrupted\n"
