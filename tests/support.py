"""Helpers that several test files share."""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from gnuradio import nlscma

ROOT = Path(__file__).resolve().parents[1]
NLSCMA = [sys.executable, "-m", "gnuradio.nlscma"]
HAS_GNU_RADIO = importlib.util.find_spec("pmt") is not None


def missing(what):
    """Skip for want of a tool; in CI, where all must be there, fail."""
    if os.environ.get("NLSCMA_REQUIRE_RADIO_TESTS"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing", allow_module_level=True)


def run(*line, timeout=300, **options):
    """Run a command, which must print no traceback."""
    result = subprocess.run([*map(str, line)], capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def succeed(*line, **options):
    result = run(*line, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def folder_of_scripts(path):
    """A student's folder, whose scripts have the names of modules. Importing one ends the process."""
    path.mkdir()
    for name in ("json", "numpy", "pip", "random", "signal"):
        (path / f"{name}.py").write_text(f"raise SystemExit('{name}.py was run')")
    return path


def wait_for(condition, process=None, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None or condition(), process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def gaussian(rng, *shape):
    """CN(0, 1) from NumPy's own generator."""
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


def random_codebook(rng, users_on, order):
    return nlscma.Codebook(nlscma.FactorGraph(users_on), [gaussian(rng, *[order] * len(users)) for users in users_on])


def transmit(rng, codebook, count, n0, fading=True):
    """Random bits, the received samples, and the gains."""
    bits = rng.integers(0, 2, (count, codebook.users, codebook.bits_per_symbol), np.uint8)
    h = gaussian(rng, count, codebook.resources) if fading else np.ones((count, codebook.resources), np.complex64)
    return bits, h * codebook.encode(bits) + np.sqrt(n0) * gaussian(rng, count, codebook.resources), h


def all_codewords(codebook):
    """Every message's symbols [M^J, J] and codeword [M^J, K], straight from the tables."""
    symbols = np.indices((codebook.order,) * codebook.users).reshape(codebook.users, -1)
    points = [
        table[tuple(symbols[list(on)])] for table, on in zip(codebook.tables, codebook.graph.users_on, strict=True)
    ]
    return symbols.T, np.transpose(points)
