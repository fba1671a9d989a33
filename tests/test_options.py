"""Every option of every command acts, or is refused or warned of by name.

Each is added to a few plain lines. What the command then prints or writes must differ, unless it refuses, or warns
of the option by name. Only results are compared, so an option that is merely noted down does not pass.
"""

import json
import re
import shutil
from functools import cache
from itertools import dropwhile

import pytest
from commands import run_here
from parsers import options_of_all_commands

from gnuradio import nlscma
from gnuradio.nlscma.testbed import sink, source

from support import HAS_GNU_RADIO, ROOT, missing

pytestmark = pytest.mark.slow

BER = "ber --max-bits 2e4 --workers 1"
RADIO = "--radio hackrf --freq 915M"
LINES = [
    f"{BER} --codebook huawei --ebn0 8",
    "ber --codebook nlcb1 --ebn0 2 3 --ldpc 256,512 --channel rician --workers 1 --max-bits 1e6",
    f"{BER} --codebook opt-cell-fading --ebn0 -2",
    f"{BER} --codebook ofdma --ebn0 -3 --channel rayleigh --antennas 2",
    f"{BER} --codebook huawei --detector mine.py:Mine --ebn0 3",
    f"{BER} --ebn0 3 --codebook huawei --detector epa --ldpc 256,512 --channel rayleigh --uplink",
    "kpi huawei",
    "answers 12345 --lab 1",
    "kpi huawei --plot out.png",
    "codebook convert huawei out.json",
    "codebook convert book.mat out.json",
    "plot uncoded.csv --out out.png",
    "plot timeline.csv --out out.png --size 8x6",
    "cell --snr 3 --terminals 1 --seconds 0.08 --uplink-rung 9",
    "plot cell.csv --out out.png --per-user",
    "demo note.txt --ebn0 4",
    "tx note.txt --recording out",
    "tx --test --frames 1 --recording out",
    "tx --test --frames 1 --codebook ofdma --recording out",
    f"tx note.txt {RADIO}",
    "emulate test.sigmf-meta out --snr 10",
    "emulate bare.cf32 out --snr 10 --rate 2M --antennas 2 --tone 100k",
    "emulate test.sigmf-meta out --snr 10 --room office --tone 100k",
    "rx --recording files.sigmf-meta --out got",
    f"rx {RADIO} --out got",
    "measure --recording noisy.sigmf-meta",
    "measure --recording noisy.sigmf-meta --detector mine.py:Mine --ebn0 3",
    "measure --recording rival.sigmf-meta",
    f"measure {RADIO}",
]
# A value for each option that takes one. A key may start with the command. Of choices, the last is taken.
VALUES = {
    **dict.fromkeys(["--seed", "--iterations", "--ldpc-iterations", "--outer-iterations", "--user"], "1"),
    **dict.fromkeys(["--antennas", "--repeat", "--frames", "--k-factor", "--backoff", "--smoothness"], "2"),
    **dict.fromkeys(["--gain", "--ppm", "--clock-ppm", "--iq-gain", "--iq-phase", "--direction", "--snr"], "9"),
    **dict.fromkeys(["--interference-direction", "--amplifier-backoff", "--adc-bits", "--ebn0"], "5"),
    **dict.fromkeys(["--dc", "--wideband", "--replay-level"], "-3"),
    **dict.fromkeys(["--csv", "--log", "--checkpoint", "--save-rivals", "--title", "--record"], "other"),
    **dict.fromkeys(["--format", "--out-format", "--replay-format"], "ci16_le"),
    **dict.fromkeys(["--rate", "--replay-rate"], "1M"),
    **dict.fromkeys(["--frequency-offset", "--phase-noise", "--tone"], "1k"),
    **dict.fromkeys(["--antenna-gain", "--antenna-noise"], "0,3"),
    **dict.fromkeys(["--correlation", "--stop-below", "--estimation-error", "--activity"], "0.4"),
    "--bin": "0.01",
    "--lab": "8",
    **dict.fromkeys(["--rung", "--uplink-rung", "--terminals", "--final-snr"], "2"),
    **dict.fromkeys(["--down", "--up"], "100k"),
    "--uplink-codebook": "nlcb4",
    "--uplink-freq": "915M",
    "--packet-bytes": "99",
    "--latency": "5ms",
    "--student": "s07",
    "--codebook": "gam",
    "--detector": "max-log",
    "--ldpc": "128,512",
    "--path-gains": "0 0 0 0 0 9",
    "--min-errors": "3e4",
    "--min-block-errors": "1500",
    "--max-bits": "1e3",
    "rx --detector": "mine.py:Silent",
    "measure --codebook": "missing.json",
    "tx --recording": "other",
    "--plot": "other.png",
    "--ccdf": "ccdf.png",
    "--export": "other.npz",
    "--export-frames": "0",
    "--variable": "nothing",
    "--out": "other.png",
    "--size": "ieee",
    **dict.fromkeys(["--target-ber", "--target-bler"], "0.1"),
    **dict.fromkeys(["--labels", "--xlabel", "--ylabel"], "other"),
    "--table": "other.tex",
    "--curves": "9",
    "--font": "serif",
    "--xlim": "0 30",
    "--ylim": "1e-9 1",
    "--radio": "hackrf",
    "--recording": "test.sigmf-meta",
    "--freq": "433M",
    "--radio-rate": "10M",
    "--antenna": "RX2",
    "--seconds": "0.1",
    "--taps": "1,0.5",
    "--gain-step": "6:1ms",
    "--bursts": "30us:1ms",
    "--replay": "files.sigmf-meta",
    "--replay-period": "1ms",
}
# These change no result, or only that of a run too long for this walk. The test that shows them to act is named.
ELSEWHERE = {
    "--force": "test_outputs",
    **dict.fromkeys(["--ip", "--udp", "--subnet"], "test_ping"),
    "--stop-early": "test_detection",
    "--workers": "test_simulation",
    "--scheduler": "test_simulation",
    "check": "test_check",
    "--instructor": "test_handing_out",
    "doctor": "test_install",
    "install-grc": "test_install",
    "reproduce": "test_reproduce",
    "design": "test_design_settings",
    **dict.fromkeys(["base", "terminal"], "test_two_way_radios"),
}
# On other lines these ask for what is so already, or have too little to work on.
ONLY_ON = {
    **dict.fromkeys(["--min-errors", "--min-block-errors", "--stop-below"], "--ebn0 2 3"),
    **dict.fromkeys(["--uncoded", "--equal-users"], "opt-cell-fading"),
    "--interference-echoes": "office",
    **dict.fromkeys(["--rivals", "--save-rivals"], "huawei --ebn0 8"),  # it takes seconds to tune coded ones
}
OF_A_RADIO = ("--freq", "--rate", "--radio-rate", "--gain", "--antenna", "--antennas", "--ppm", "--format")
OPTIONS = [(name, flag, action) for name, flag, action in options_of_all_commands() if action.option_strings]
WALKED = [found for found in OPTIONS if not {found[0].split()[0], found[1]} & {*ELSEWHERE}]


def value_of(name, flag, action):
    if action.nargs == 0:
        return []
    if given := VALUES.get(f"{name.split()[0]} {flag}", VALUES.get(flag)):
        return given.split()
    return [str([*action.choices][-1])]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """A function of a command's words: its results, and its complaints."""
    inputs = tmp_path_factory.mktemp("inputs")
    (inputs / "note.txt").write_text("some text " * 50)
    (inputs / "mine.py").write_text(
        "from gnuradio import nlscma\n"
        "class Mine:\n"
        "    def __init__(self, codebook):\n"
        "        self.detect = nlscma.MpaDetector(codebook, 2).detect\n"
        "class Silent(Mine):\n"
        "    def __init__(self, codebook):\n"
        "        self.detect = lambda *heard: 0 * Mine(codebook).detect(*heard)\n"
    )
    for name in ("uncoded.csv", "cell.csv"):
        shutil.copy(ROOT / "tests/releases/0.4.0" / name, inputs)
    run_here("cell", "--terminals", "1", "--seconds", "0.2", "--csv", "timeline.csv", cwd=inputs)
    nlscma.save_codebook(nlscma.load_codebook("gam"), inputs / "book.mat")
    nlscma.send_files(inputs / "note.txt", inputs / "files", rate=2e6)
    nlscma.send_test(inputs / "test", frames=4, rate=2e6)
    nlscma.emulate(inputs / "test", inputs / "noisy", snr_db=9)
    nlscma.emulate(nlscma.send_test(codebooks="ofdma", frames=1).samples, inputs / "rival", snr_db=3, rate=2e6)
    shutil.copy(inputs / "test.sigmf-data", inputs / "bare.cf32")

    def no_radio(radio, sends):
        raise OSError(f"opening {radio!r}")

    @cache
    def run(*words):
        folder = tmp_path_factory.mktemp("run")
        for path in inputs.iterdir():
            (folder / path.name).hardlink_to(path)
        with pytest.MonkeyPatch.context() as patch:
            for module in (sink, source):
                patch.setattr(module, "open_radio", no_radio)
            result = run_here(*words, cwd=folder)
        written = {str(path.relative_to(folder)): content(path) for path in folder.rglob("*") if path.is_file()}
        radios = re.findall("opening .*", result.stderr)
        shutil.rmtree(folder)
        return (without_times(result.stdout), written, radios), result

    return run


def content(path):
    """Without the settings that a file notes down."""
    if path.suffix not in (".json", ".sigmf-meta"):
        return hash(path.read_bytes())
    fields = json.loads(path.read_text())
    fields.pop("origin", None)
    fields.get("global", {}).pop("nlscma:settings", None)
    return fields


def without_times(text):
    if "ns/codeword" in text:  # the last column
        text = re.sub(r" +\d+$", "", text, flags=re.M)
    return re.sub(r"Throughput.*| +", " ", text)


@pytest.mark.parametrize("line", LINES)
def test_every_option_acts_or_is_named(line, outcome):
    if line.startswith("demo") and not HAS_GNU_RADIO:
        missing("GNU Radio")
    pytest.importorskip("matplotlib")
    plain, said = outcome(*line.split())
    assert said.returncode == 0 or "opening" in said.stderr, said.stderr
    assert "ignored" not in said.stderr, "an option that was not given is warned of"
    dropped = []
    for name, flag, action in WALKED:
        if not line.startswith(f"{name} ") or ONLY_ON.get(flag, "") not in line:
            continue
        if (RADIO in line and flag not in OF_A_RADIO) or (flag == "--per-user" and re.search("cell|ofdma", line)):
            continue
        words, value = line.split(), value_of(name, flag, action)
        if flag in words:  # in place of the line's own value
            at = words.index(flag)
            if words[at + 1 : at + 1 + len(value)] == value:
                continue
            words[at:] = dropwhile(lambda word: not word.startswith("--"), words[at + 1 :])
        results, said = outcome(*words, flag, *value)
        is_named = re.search(f"(warning|error).*{flag}(?![a-z-])", said.stderr)
        is_refused = said.returncode == 1 and "opening" not in said.stderr
        assert "invalid" not in said.stderr and " is not " not in said.stderr.partition("error: argument")[2]
        if results == plain and not is_named and not is_refused:
            dropped.append(f"{flag} {' '.join(value)}: {said.stderr[-200:]!r}")
    assert not dropped, "\n".join(dropped)


def test_the_walk_has_a_line_for_every_command():
    assert {name for name, _, _ in WALKED if not any(line.startswith(f"{name} ") for line in LINES)} == set()
