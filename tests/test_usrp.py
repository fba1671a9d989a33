"""UHD's own N210 driver and gr-uhd, over the stand-in in usrp/."""

import csv
import json
import re
import sys

import numpy as np
import pytest
from stand_in import StandIn

from flowgraphs import EXAMPLES, compile_examples, environment, running
from support import HAS_GNU_RADIO, NLSCMA, ROOT, missing, run, succeed, wait_for

pytestmark = pytest.mark.radios

if not HAS_GNU_RADIO:
    missing("GNU Radio")

PACKET = 363  # samples, in UHD's usual 1472 bytes
RATE = 1e6  # which an N210 makes as it is


@pytest.fixture
def n210(tmp_path, monkeypatch, rng):
    """The working folder has six files in `send`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "send").mkdir()
    for user in range(6):
        (tmp_path / "send" / f"file{user}").write_bytes(rng.bytes(1 + 1500 * user))
    return StandIn(tmp_path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def options(n210, rate=RATE):
    return "--radio", n210.name, "--freq", "2.45G", "--rate", rate


def failed(result, cause):
    """Whether a command ended with our own error, and not by an abort."""
    assert "terminate" not in result.stderr and "0x7f" not in result.stderr, result.stderr
    return result.returncode == 1 and cause in result.stderr.splitlines()[-1]


def test_files_cross_and_the_registers_hold_what_was_asked_for(n210, tmp_path):
    files, common = sorted((tmp_path / "send").iterdir()), options(n210, "2M")
    sent = succeed(*n210.plugged_in(switch_on=500), *NLSCMA, "tx", *files, *common, "--gain", 12.5)
    both = {"rate": 2.5e6, "half_bands": 2, "frequency": 2.45e9, "oscillator": pytest.approx(2448.75e6, abs=5e3)}
    assert n210.settings["tx"] == {**both, "gain": 12.5, "port": "TX/RX"}
    assert "USRP at 2.5 MS/s, modem at 2 MS/s, tuned 1.25" in sent.stderr
    assert 0.7 < np.abs(np.fromfile(n210.air, np.complex64)).max() < 1

    succeed(*n210.plugged_in(), *NLSCMA, "rx", *common, "--gain", 20, "--antenna", "tx/rx", "--out", "got")
    assert n210.settings["rx"] == {**both, "gain": 20, "port": "TX/RX"}
    assert contents(tmp_path / "got") == contents(tmp_path / "send")


def test_no_rate_that_we_choose_makes_uhd_clip(n210):
    code = """
import os, sys
import numpy as np
from gnuradio.nlscma.radios import Radio, open_radio, transmit
for radio_rate in (100e6 / 52, None):  # the first is the nearest that leaves headroom
    with open_radio(Radio(sys.argv[1], 1e9, 1.5e6, radio_rate=radio_rate), sends=True) as opened:
        transmit(opened, [0.8 * np.hanning(10_000).astype(np.complex64)])
    print(np.abs(np.fromfile("air.cf32", np.complex64)).max())
    os.truncate("air.cf32", 0)
"""
    peaks = succeed(*n210.plugged_in(), sys.executable, "-c", code, n210.name).stdout.split()
    assert [*map(float, peaks)] == pytest.approx([0.5, 0.8], abs=0.01)


def test_lost_packets_cost_frames_and_leave_the_ber_alone(n210):
    line = "tx", "--test", "--codebook", "nlcb1", "--frames", 30, "--radio-rate", RATE  # the air has one rate
    succeed(*n210.plugged_in(), *NLSCMA, *line, *options(n210))
    first, last = np.flatnonzero(np.fromfile(n210.air, np.complex64))[[0, -1]]
    frame = (last - first) / 30
    lose = [(int(first + (2.5 + 4 * i) * frame), packets) for i, packets in enumerate([1, 1, 2, 3, 5, 8, 20])]
    result = succeed(*n210.plugged_in(lose=lose), *NLSCMA, "measure", *options(n210), "--json", "--ebn0", 12)
    (point,) = json.loads(result.stdout)
    assert (point["frames_heard"], point["frames_missed"]) == (23, 7)
    assert point["ber"] < 3e-5  # with no loss it is about 5e-6
    assert "D" in result.stderr and re.search(r"7 frame.* overflow", result.stderr)


def test_measure_saves_everything_when_the_cable_is_pulled(n210, command, tmp_path):
    command("tx", "--test", "--frames", 20, "--recording", "sent", "--rate", RATE)
    n210.air.write_bytes((tmp_path / "sent.sigmf-data").read_bytes())
    outputs = "--record", "heard", "--csv", "points.csv", "--log", "frames.csv"
    line = *NLSCMA, "measure", *options(n210), "--json", *outputs
    result = run(*n210.plugged_in(unplug_at=400_000, lose=[(150_000, 2)]), *line)
    assert failed(result, "the USRP has sent no samples")
    (point,) = json.loads(result.stdout)
    assert (point["frames_heard"], point["bit_errors"]) == (11, 0)
    with open("points.csv") as file:
        assert [row["frames_heard"] for row in csv.DictReader(file)] == ["11"]
    assert (tmp_path / "frames.csv").stat().st_size and not list(tmp_path.glob(".*"))

    gap = json.loads((tmp_path / "heard.sigmf-meta").read_text())["captures"][1]
    assert (gap["core:sample_start"], gap["core:global_index"]) == (413 * PACKET, 415 * PACKET)
    (again,) = json.loads(command("measure", "--recording", "heard", "--json").stdout)
    assert (again["frames_heard"], again["bit_errors"]) == (11, 0)


def test_rx_saves_everything_when_the_radio_falls_silent(n210, command, tmp_path):
    command("tx", "send/file0", "send/file5", "--recording", "sent", "--rate", RATE)
    n210.air.write_bytes((tmp_path / "sent.sigmf-data").read_bytes())
    result = run(
        *n210.plugged_in(silent_at=100_000), *NLSCMA, "rx", *options(n210), "--out", "got", "--record", "heard"
    )
    assert failed(result, "the USRP has sent no samples") and "file5 is incomplete" in result.stderr
    assert contents(tmp_path / "got") == {"file0": (tmp_path / "send" / "file0").read_bytes()}
    assert (tmp_path / "heard.sigmf-data").stat().st_size >= 8 * 100_000 and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("work", "fault", "cause"),
    [
        ("listen", "unplug_at", "the USRP has sent no samples"),
        ("stop_at_once", "unplug_at", None),
        ("send", "unplug_at", "check its cable"),  # the driver aborts or stalls, as its packets happen to fall
        ("send", "silent_at", "the USRP has taken no samples"),
    ],
)
def test_a_program_outlives_its_radio_and_opens_it_again(n210, work, fault, cause):
    code = """
import os, sys, threading
import numpy as np
from gnuradio.nlscma.radios import Radio, open_radio, receiving, transmit
radio = Radio(sys.argv[1], 2.45e9, 1e6)

def listen(samples=10**9):
    with open_radio(radio, sends=False) as opened, receiving(opened) as parts:
        while samples > 0:
            samples -= len(next(parts))

def send():
    with open_radio(radio, sends=True) as opened:
        transmit(opened, [np.ones(50_000, np.complex64) / 2])

def stop_at_once():
    listen(50_000)  # the driver is stopped before anything has noticed, and aborts

files = os.listdir("/proc/self/fd")
try:
    globals()[sys.argv[2]]()
except OSError as error:
    print(error)
listen(100_000)
print(threading.active_count(), os.listdir("/proc/self/fd") == files)
"""
    result = succeed(*n210.plugged_in(**{fault: 50_000}), sys.executable, "-c", code, n210.name, work)
    *errors, left = result.stdout.splitlines()
    assert [cause in error for error in errors] == ([True] if cause else [])
    assert left == "1 True" and "terminate" not in result.stderr


def test_each_setting_is_made_or_refused_and_the_oscillator_is_the_one_obtained(n210):
    code = """
import sys
from gnuradio.nlscma.radios import Radio
from gnuradio.nlscma.radios.driver import open_block
for settings in eval(sys.argv[2]):
    try:
        print(open_block(Radio(sys.argv[1], **{"frequency": 1e9, **settings}), sends=False)[1])
    except ValueError as error:
        print(error)
"""
    cases = [
        ({}, "USRP at 12.5 MS/s, modem at 8 MS/s, tuned 5 MHz below the signal, gain 11 dB, port RX2"),
        ({"frequency": 402e6}, "tuned 2 MHz below"),  # an SBX's oscillator stops at 400 MHz
        ({"frequency": 100e6}, "cannot tune to 1e+08 Hz"),
        ({"radio_rate": 8e6}, "the nearest on this USRP is 7.69231e+06"),
        ({"gain": 40}, "from 0 to 38"),
        ({"antenna": "RX1"}, "one of TX/RX, RX2, CAL"),
    ]
    result = succeed(*n210.plugged_in(), sys.executable, "-c", code, n210.name, [case for case, _ in cases])
    lines = [line for line in result.stdout.splitlines() if not line.startswith("usrp_source")]  # GNU Radio's log
    for (_, expected), said in zip(cases, lines, strict=True):
        assert expected in said


def test_the_doctor_finds_it_and_tells_of_lost_packets(n210, tmp_path):
    (tmp_path / "limit").write_text("212992\n")
    code = """
from pathlib import Path
from gnuradio.nlscma import cli
from gnuradio.nlscma.radios import discovery
discovery.SOCKET_LIMIT, discovery.ask_soapy = Path("limit"), lambda: ([], [])
cli.main(["doctor", "--radios"])
"""
    said = succeed(*n210.plugged_in(), sys.executable, "-c", code).stdout
    assert "USRP: --radio usrp:serial=STANDIN" in said
    assert "prints D\n      fix: sudo sysctl -w net.core.rmem_max=50000000" in said


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    compile_examples(folder, [path for name, path in EXAMPLES.items() if name.startswith("usrp")])
    return folder


def flowgraph(n210, scripts, name, *arguments, **conditions):
    """Runs an example, whose log is NAME.log. Each burst loses its start, and so its frame unless it has a lead-in."""
    line = [*n210.plugged_in(switch_on=300, **conditions), sys.executable, scripts / f"{name}.py", "--freq", "2.45G"]
    line += ["--device", n210.name.partition(":")[2], *arguments]
    return running(line, n210.air.with_name(f"{name}.log"), env=environment(scripts))


def test_the_flowgraphs_carry_files_in_bursts(n210, scripts, tmp_path):
    with flowgraph(n210, scripts, "usrp_tx", "--files", "send") as transmitter:
        wait_for(lambda: n210.air.stat().st_size > 8 * 10**6, transmitter)
    with flowgraph(n210, scripts, "usrp_rx", "--out", "got", lose=[(60_000, 1)]) as receiver:
        wait_for(lambda: (tmp_path / "usrp_rx.log").read_text().count("verified") == 6, receiver)
    assert contents(tmp_path / "got") == contents(tmp_path / "send")
    assert [(side["rate"], side["half_bands"]) for side in (n210.settings["tx"], n210.settings["rx"])] == [
        (2.5e6, 2)
    ] * 2


def test_the_loopback_flowgraph_sends_and_receives_on_one_radio(n210, scripts, tmp_path):
    with flowgraph(n210, scripts, "usrp_loopback") as process:
        wait_for(lambda: (tmp_path / "usrp_loopback.log").read_text().count("verified") == 6, process)
    assert len(contents(tmp_path / "received")) == 6


def test_the_ber_flowgraphs_count_no_lost_packet_as_errors(n210, scripts, tmp_path):
    with flowgraph(n210, scripts, "usrp_ber_tx") as transmitter:
        wait_for(lambda: n210.air.stat().st_size > 8 * 10**6, transmitter)
    device = n210.name.partition(":")[2]
    (tmp_path / "tuned.py").write_text(
        f"from usrp_ber_rx import *\ntuned = lambda: usrp_ber_rx({device=}, freq=2.45e9)"
    )
    plugged_in = n210.plugged_in(lose=[(100_000, 1), (200_000, 5)])
    heard = "?tb.meter.bits > 80_000 and tb.meter.ber().max() == 0 and tb.monitor.reading()"  # 15 frames
    env = environment(scripts) | {"PYTHONPATH": str(scripts)}
    assert (
        "D" in succeed(*plugged_in, sys.executable, ROOT / "tests" / "drive_window.py", "tuned", heard, env=env).stderr
    )
