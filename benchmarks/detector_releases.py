"""The detector's speed beside that of other releases: 4 x 6, M = 4, 7 iterations, in Rayleigh fading, on one core.

Each runs in a process of its own, and they take short turns, so that a busy spell slows them alike.
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np

CODEWORDS, TURNS = 2**15, 200


def serve():
    """Print the seconds of one call for each line of input. It uses only names that gr-nlscma 0.1 had."""
    from gnuradio import nlscma

    rng, book, n0 = np.random.default_rng(0), nlscma.load_codebook("huawei"), nlscma.noise_variance(12, 2)
    h, noise = (rng.normal(size=(2, CODEWORDS, 8)).view(complex) * 0.5**0.5).astype(np.complex64)
    y = (h * book.encode(rng.integers(0, 2, (CODEWORDS, 6, 2))) + noise * n0**0.5).astype(np.complex64)
    detect = nlscma.MpaDetector(book).detect
    for _ in sys.stdin:
        detect(y, n0, h)  # fills the cache again, after the others' turns
        begin = time.perf_counter()
        detect(y, n0, h)
        print(time.perf_counter() - begin, flush=True)


def turn(process):
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(pythons):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with ExitStack() as stack:
        processes = [stack.enter_context(subprocess.Popen([one, __file__, "--serve"], **options)) for one in pythons]
        seconds = np.array([[turn(process) for process in processes] for _ in range(TURNS)])
    for python, own in zip(pythons, seconds.T, strict=True):
        rate, ratio = 12e-6 * CODEWORDS / np.median(own), np.median(own / seconds[:, 0])
        print(f"{rate:6.1f} Mbit/s   first / this = {ratio:.2f}   {python}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif sys.argv[1:] and not sys.argv[1].startswith("-"):
        compare([sys.executable, *sys.argv[1:]])
    else:
        sys.exit(f"usage: {sys.argv[0]} PYTHON_THAT_HAS_A_RELEASE ...\n\n{__doc__}")
