"""Writes the folder that test_release.py holds later releases to. Run it once, with a release installed.

Usage: python tests/releases/record.py
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from gnuradio import nlscma

folder = Path(__file__).parent / nlscma.__version__
folder.mkdir()
os.chdir(folder)


def command(line):
    nlscma_command = [sys.executable, "-m", "gnuradio.nlscma", *line.split()]
    return subprocess.run(nlscma_command, check=True, stdout=subprocess.PIPE, text=True).stdout


fingerprints = {name: nlscma.load_codebook(name).fingerprint for name in nlscma.builtin_names()}
Path("fingerprints.json").write_text(json.dumps(fingerprints, indent=1) + "\n")

modem = nlscma.OfdmTransmitter("nlcb4", air_version=2)
frames = [modem.frame([b"zero", None, b"", None, None, bytes([turn])]) for turn in (0, 1)]
np.save("frames2.npy", np.concatenate(frames))
codewords = nlscma.load_codebook("nlcb1").encode(np.unpackbits(np.arange(90, dtype=np.uint8)).reshape(-1, 6, 2))
np.save("codewords2.npy", nlscma.OfdmFramer("nlcb1").frame(codewords))

Path("hello.txt").write_text("Hello, user 0\n")
command("tx hello.txt --recording hello.sigmf-meta --codebook opt-coded --ldpc 256,512 --freq 915M --rate 2M")

tests = {
    "test": "--codebook nlcb1 huawei --frames 2 --rate 2M --format ci8",
    "coded_test": "--codebook opt-coded --ldpc 384,512 --backoff 0:3:3 --frames 2 --rate 2M --format ci8",
    "rival_test": "--codebook ofdma pd-noma --frames 2 --rate 2M --format ci8",
}
for name, options in tests.items():
    command(f"tx --test {options} --recording {name}.sigmf-meta")
Path("tests.json").write_text(json.dumps(tests, indent=1) + "\n")
command("measure --recording test.sigmf-meta --log log.jsonl --export export.npz --export-frames 1")
Path("measured.json").write_text(command("measure --recording test.sigmf-meta --ebn0 4,6 --csv measured.csv --json"))

command("emulate test.sigmf-meta antennas.sigmf-meta --snr 25 --antennas 2 --out-format ci8")
logs = "--log antennas_log.jsonl --export antennas_export.mat --export-frames 0"
measured = command(f"measure --recording antennas.sigmf-meta --ebn0 4 {logs} --csv antennas.csv --json")
Path("antennas.json").write_text(measured)
with nlscma.write_recording("gaps.sigmf-meta", 2e6, 915e6, "ci16_le", settings={"note": "two gaps"}) as writer:
    for lost in (100, None, 0):
        writer.write(np.exp(0.1j * np.arange(50)) / 2)
        writer.mark_gap(lost)

books = ["nlcb1.json", "nlcb1.mat", "huawei.json", "huawei.mat", "huawei.cb"]
for name in [*books, "opt-cell-fading.json", "opt-cell-fading.mat"]:
    command(f"codebook convert {name.partition('.')[0]} {name}")
command("ber --codebook nlcb4 --ldpc 256,512 --path-gains 0 0 0 10 10 10 --ebn0 0 --rivals --save-rivals rivals")

sweeps = {
    "uncoded": "--codebook huawei --channel rician --k-factor 3 --ebn0 4,6 --per-user",
    "coded": "--codebook nlcb4 --ldpc 384,512 --ebn0 3",
    "cell": "--codebook opt-cell-fading --channel rayleigh --ebn0 1 --per-user",
    "detector": "--codebook huawei --channel rayleigh --antennas 2 --correlation 0.5 --detector max-log --ebn0 4",
    "uplink": "--codebook opt-uplink --uplink --channel rayleigh --block-fading --activity 0.5 --ebn0 2 --max-bits 1e6",
}
for name, options in sweeps.items():
    Path(f"{name}.json").write_text(command(f"ber {options} --checkpoint sweep.checkpoint --csv {name}.csv --json"))
Path("sweeps.json").write_text(json.dumps(sweeps, indent=1) + "\n")
