import json
import re
import shutil
import sys

import numpy as np
import pytest

from gnuradio import nlscma

from flowgraphs import EXAMPLES, compile_examples, environment, running
from support import HAS_GNU_RADIO, ROOT, missing, run, succeed, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import yaml

pytestmark = pytest.mark.windows


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """The examples that need no radio. `grcc -r` hides a crash, so the tests run the scripts themselves."""
    folder = tmp_path_factory.mktemp("scripts")
    compile_examples(
        folder,
        [
            path
            for name, path in EXAMPLES.items()
            if not name.startswith(("hackrf", "usrp", "udp", "video", "sound")) and "rtlsdr" not in name
        ],
    )
    return {"cwd": folder, "env": environment(folder)}


def test_the_headless_loopback_prints_the_simulator_s_ber(scripts):
    printed = succeed(sys.executable, "loopback.py", "--ebn0", 7, "--codebook", "huawei", **scripts).stdout
    rates = [*map(float, re.findall(r"BER (\S+)", printed))]
    expected = nlscma.sweep([nlscma.Link("huawei")], [7], min_errors=20_000)[0].ber
    assert sum(rates) / 6 == pytest.approx(expected, rel=0.05)


def test_the_coded_loopback_prints_every_pdu(scripts):
    assert succeed(sys.executable, "coded_loopback.py", **scripts).stdout.count("(crc_ok . #t)") == 12


def test_the_ofdm_loopback_delivers_its_files(scripts, tmp_path):
    with running(
        [sys.executable, "ofdm_loopback.py", "--out", tmp_path / "got"], tmp_path / "log", **scripts
    ) as process:
        wait_for(lambda: (tmp_path / "log").read_text().count("verified") == 6, process)
    assert (tmp_path / "got" / "user1.txt").read_text().startswith("Line     1 of user 1's text.")


def test_lab_6_carries_test_frames_through_a_room(scripts, command, tmp_path):
    command("tx", "--test", "--codebook", "nlcb1", "--backoff", 6, "--frames", 4, "--recording", "lab6.sigmf-meta")
    points = {}
    for room in ("cable", "car"):
        succeed(
            sys.executable, "lab6_measuring.py", "--recorded", tmp_path / "lab6.sigmf-meta", "--room", room, **scripts
        )
        line = ["measure", "--recording", f"lab6-{room}.cf32", "--format", "cf32", "--rate", "8M", "--json"]
        points[room] = json.loads(command(*line).stdout)
    assert [point["ebn0_db"] for point in points["cable"]] == [pytest.approx(20 - 3.87 - 6, abs=0.3)]
    assert max(point["ber"] for point in points["car"]) > 3 * points["cable"][0]["ber"]


WINDOWS = {
    "loopback_qt": [
        "ebn0=3",
        "?ber() > .05",
        "ebn0=20",
        "codebook='gam'",
        "?ber() == 0",
        "channel='rayleigh'",
        "?ber() > 0",
    ],
    "lab1_overloading": [
        "ebn0=150",
        "?points() == (64, 64) and colours(tb.linear_points.widget) >= 3",
        "overlay=True",
        "?points()[0] == 16 and points()[1] > 48",
        "overlay=False",
        "active=2",
        "?points() == (16, 16)",
        "colour_by=4",
        "linear='gam'",
        "?[len(own) > 0 for own in tb.linear_points.reading()] == [True, False, False, False]",
    ],
    "lab2_message_passing": [
        "?ber() > .08",
        "?colours(tb.beliefs.widget) > 1 and tb.beliefs._held.sent.min() == 0",
        "iterations=7",
        "codeword=9",
        "?ber() < .04",
        "iterations=0",
        "?tb.errors.reading() is None",
    ],
    "lab3_fading": [
        "own='missing.json'",
        "choice='file'",
        "?0 < ber() < .002 and tb.errors.reading()['codebook'] == 'opt-med'",
        "own='huawei'",
        "?.002 < ber() < .005",
        "choice='chen-r'",
        "?.005 < ber() < .01 and tb.errors.reading()['codebook'] == 'chen-r'",
    ],
    "lab4_coding": [
        "ebn0=3",
        "?(tb.errors.reading() or {}).get('bler', 0) > .5",
        "outer=8",
        "codebook='huawei'",
        "?tb.decoder.blocks > 99",
    ],
    "lab5_on_the_air": [
        "codebook='huawei'",
        "echo=0.5",
        "offset=-200",
        "room='desk'",
        "?colours(tb.files_shown.widget) > 2 and tb.monitor.reading().get('codebook') == 'huawei'",
        "offset=1000",
        "?not tb.monitor.reading()['locked']",
    ],
    "lab7_taking_turns": [
        "?[own['bler'] for own in tb.near_desk.reading()['schemes'].values()] == [0, 0, 0]",
        "far_snr=2.5",
        "?[own['bler'] > .5 for own in tb.far_desk.reading()['schemes'].values()] == [True, False, False]",
        "scheme='ofdma'",
        "?list(tb.near_desk.reading()['schemes']) == ['ofdma']",
    ],
}


@pytest.mark.parametrize("name", WINDOWS)
def test_a_window_follows_its_controls(scripts, name):
    errors = succeed(sys.executable, ROOT / "tests" / "drive_window.py", name, *WINDOWS[name], **scripts).stderr
    assert ("stays as it was" in errors) == (name == "lab3_fading")


@pytest.mark.parametrize("has_emulator", [True, False])
def test_lab_5_greys_out_the_controls_that_act_on_nothing(command, tmp_path, has_emulator):
    """Steps 8 and 9. In place of step 9's HackRF, the recording goes straight to the receiver."""
    (tmp_path / "a.txt").write_text("hello")
    command("tx", "a.txt", "--codebook", "opt-coded", "--recording", "lab.sigmf-meta")
    graph = yaml.safe_load(EXAMPLES["lab5_on_the_air"].read_text())
    states = {block["name"]: block["states"] for block in graph["blocks"]}
    for name in ("pace", "sender", "transmitter"):
        states[name]["state"] = "disabled"
    states["recording"]["state"] = states["playback"]["state"] = "enabled"
    steps = [f"?not tb._codebook_tool_bar.isEnabled() and tb._snr_win.isEnabled() == {has_emulator}"]
    if has_emulator:
        steps += ["snr=11", "?10 < tb.monitor.reading().get('snr_db', 0) < 12"]
    else:
        states["air"]["state"] = "disabled"
        graph["connections"] += [["playback", "0", sink, "0"] for sink in ("receiver", "spectrum")]
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph))
    compile_examples(tmp_path, [tmp_path / "own.grc"])
    driver = ROOT / "tests" / "drive_window.py"
    succeed(sys.executable, driver, "lab5_on_the_air", *steps, cwd=tmp_path, env=environment(tmp_path))


def test_ports_follow_a_codebook_file_and_a_missing_one_is_an_error(tmp_path):
    nlscma.save_codebook(nlscma.Codebook.linear([[[1, -1]], [[2j, -2j]]]), tmp_path / "two users.cb")
    graph = yaml.safe_load(EXAMPLES["loopback"].read_text())
    for block in graph["blocks"]:
        if block["name"] in ("mapper", "air", "demapper"):
            block["parameters"] |= {"codebook": "file", "codebook_file": str(tmp_path / "two users.cb")}
        elif block["name"] in ("bits", "meter"):
            block["parameters"]["users"] = "2"
    graph["connections"] = [wire for wire in graph["connections"] if int(wire[1]) < 2]
    for wire in graph["connections"]:
        wire[3] = {"6": "2", "7": "3"}.get(wire[3], wire[3])
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph))
    compile_examples(tmp_path, [tmp_path / "own.grc"])
    assert succeed(sys.executable, "loopback.py", cwd=tmp_path).stdout.count("BER") == 2
    (tmp_path / "two users.cb").unlink()
    assert run(sys.executable, shutil.which("grcc"), "own.grc", cwd=tmp_path, env=environment(tmp_path)).returncode


def test_the_emulator_s_room_and_interference_tabs_reach_the_block(tmp_path):
    np.ones(500, np.complex64).tofile(tmp_path / "other.raw")
    graph = yaml.safe_load(EXAMPLES["loopback"].read_text())
    parameters = {block["name"]: block["parameters"] for block in graph["blocks"]}
    parameters["bits"]["bits"] = "64"
    parameters["air"] |= {"room": "custom", "tone": "ebn0 > 9", "bursts": "True", "burst_dbc": "ebn0"}
    parameters["air"] |= {"recording": "other.raw", "recording_format": "'cf32_le'", "recording_rate": "4e6"}
    parameters["report"]["code"] = (
        "self.set_ebn0(12)\nfaults = self.air._emulator.path.impairments\n"
        "print(faults.multipath, faults.interference, len(faults.interference[2].samples))"
    )
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph))
    compile_examples(tmp_path, [tmp_path / "own.grc"])
    printed = succeed(sys.executable, "loopback.py", cwd=tmp_path).stdout
    assert re.search(r"delays=\(0.0, 3.0, 8.0\).*Tone\(.*Bursts\(length=240, period=24000, dbc=12.*\) 1000", printed)
