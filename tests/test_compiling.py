"""`nlscma doctor --compile` must compile every kernel that the labs and the usual commands need."""

import json
import os
import sys

import pytest

from support import succeed

pytestmark = pytest.mark.slow

# Runs commands, and lists the entries that they used, whether those were compiled or found in the cache.
KERNELS_USED = """
import json, sys
from gnuradio.nlscma import cli
from gnuradio.nlscma.compiling import cache
for line in sys.argv[1:]:
    assert cli.main(line.split()) == 0, line
print(json.dumps(sorted(cache._used)))
"""
SHORT = "--ebn0 3 --max-bits 1e4 --workers 1"
COMMANDS = [
    "kpi huawei gam nlcb1",
    f"ber --codebook opt-5x10 --ldpc 256,512 --channel rayleigh --method max-log {SHORT}",
    f"ber --codebook opt-coded --ldpc 384,512 --orthogonal {SHORT}",
    "tx notes.txt --codebook opt-coded --recording file.sigmf-meta",
    "rx --recording file.sigmf-meta --out received",
    "tx --test --codebook nlcb1 huawei --frames 4 --recording test.sigmf-meta",
    "emulate test.sigmf-meta car.sigmf-meta --room car --snr 20 --frequency-offset 50k --clock-ppm 20 --adc-bits 8",
    "measure --recording car.sigmf-meta --bin 2",
]


def kernels_used(folder, *lines, **options):
    output = succeed(sys.executable, "-c", KERNELS_USED, *lines, cwd=folder, timeout=1800, **options).stdout
    return set(json.loads(output.splitlines()[-1]))


def test_after_the_doctor_has_compiled_nothing_else_does(tmp_path):
    """An entry's name holds its key, so this also shows that another process arrives at the same keys."""
    (tmp_path / "notes.txt").write_text("A student's file.")
    compiled = kernels_used(tmp_path, "doctor --compile")
    needed = kernels_used(tmp_path, *COMMANDS, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert any(name.startswith("detection.") for name in needed), "the simulation ran in another process"
    assert needed - compiled == set()
