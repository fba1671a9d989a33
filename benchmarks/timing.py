"""What the benchmarks share. Import it first: it keeps NumPy to one thread.

A shared machine's speed varies, so programs that are compared run in turns, with nothing else running. A figure for
AVX2 is from the same processor, with `NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx,+avx2,+fma`.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import platform
import resource
import shlex
import subprocess
import time

import numba
import numpy as np

from gnuradio.nlscma.compiling.simd.lanes import WIDTH


def start(description, peers=False, **options):
    """Parse the arguments, and say what is running. `options` are further ones, with their help."""
    parser = argparse.ArgumentParser(description=description)
    for name, text in options.items():
        parser.add_argument(f"--{name}", help=text)
    if peers:
        parser.add_argument(
            "--peer", action="append", default=[], metavar="NAME=COMMAND", help="a command that prints its Mbit/s"
        )
    args = parser.parse_args()
    print(f"{platform.machine()}, {WIDTH} floats a vector; numba {numba.__version__}, NumPy {np.__version__}")
    return args


def seconds(function, repeats=15):
    """The least time of several calls, after one that warms up."""
    function()
    times = []
    for _ in range(repeats):
        begin = time.perf_counter()
        function()
        times.append(time.perf_counter() - begin)
    return min(times)


def side_by_side(functions, repeats=15):
    """The least time of each named function. They take turns, so that a busy spell slows them alike."""
    times = [[seconds(function, 1) for function in functions.values()] for _ in range(repeats)]
    return dict(zip(functions, np.min(times, axis=0), strict=True))


def peer_rates(peers):
    """Each peer's name, and the last number that it prints."""
    pairs = (peer.split("=", 1) for peer in peers)
    return {name: float(subprocess.check_output(shlex.split(command)).split()[-1]) for name, command in pairs}


def compare(rates, unit="Mbit/s"):
    """Print rates, and how many times the first is of each."""
    ours = next(iter(rates.values()))
    for name, rate in rates.items():
        print(f"  {name:44} {rate:9.3f} {unit}   first / this = {ours / rate:.2f}")


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if platform.system() == "Darwin" else 2**10)
