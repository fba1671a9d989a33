"""The real gr-soapy blocks, each process without a network. test_usrp.py and test_pluto.py have the other drivers.

A HackRF and an RTL-SDR are their real SoapySDR drivers, over the stand-ins in soapy/ for their USB libraries. The other
radios are the test driver there.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample, resample_poly, welch

from gnuradio import nlscma
from gnuradio.nlscma.cli import doctor_radios
from gnuradio.nlscma.common.machine import python_command
from gnuradio.nlscma.radios import discovery
from gnuradio.nlscma.results.saved import read_records

from flowgraphs import EXAMPLES, compile_examples, environment, isolated, running
from support import NLSCMA, ROOT, folder_of_scripts, gaussian, missing, run, succeed, wait_for

pytestmark = pytest.mark.radios

USRP = "type=soapy,driver=testusrp"
DRIVE = ROOT / "tests" / "drive_window.py"
AIRS = ("NLSCMA_TEST_AIR", "NLSCMA_TEST_HACKRF", "NLSCMA_TEST_RTLSDR")


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radios")
    probe = ["g++", "-E", "-x", "c++", "-include", "SoapySDR/Version.h", "/dev/null"]
    if not shutil.which("g++") or run(*probe).returncode:
        missing("g++ or libsoapysdr-dev")
    for name in ("modules", "empty", "usb"):
        (folder / name).mkdir()
    builds = [["TestRadio.cpp", "-lSoapySDR", "-o", folder / "modules" / "libtest.so"]]
    for driver, library in (("HackRF", "libhackrf"), ("rtlsdr", "librtlsdr")):
        module = next(Path("/usr").glob(f"lib/**/SoapySDR/modules*/lib{driver}Support.so"), None)
        module = module or missing(f"soapysdr-module-{driver.lower()}")
        (folder / "modules" / module.name).symlink_to(module)
        name = re.search(rf"{library}\.so\.\d+".encode(), module.read_bytes())[0].decode()
        builds.append([f"{library}.cpp", "-pthread", "-o", folder / "usb" / name])
    compiler = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC"]
    jobs = [subprocess.Popen([*compiler, *build], cwd=ROOT / "tests" / "soapy") for build in builds]
    compile_examples(folder, [path for name, path in EXAMPLES.items() if "hackrf" in name or "rtlsdr" in name])
    assert [job.wait() for job in jobs] == [0] * 3
    return folder


@pytest.fixture
def bench(tools, tmp_path, rng):
    """Options for a process with every radio plugged in, all on the file `air`; `send` holds six files."""
    (tmp_path / "air").touch()
    (tmp_path / "send").mkdir()
    for user in range(6):
        (tmp_path / "send" / f"file{user}").write_bytes(rng.bytes(1 + 1500 * user))
    paths = {
        "SOAPY_SDR_PLUGIN_PATH": tools / "modules",
        "SOAPY_SDR_ROOT": tools / "empty",
        "LD_LIBRARY_PATH": tools / "usb",
    }
    paths |= dict.fromkeys(AIRS, tmp_path / "air")
    return {"cwd": tmp_path, "env": environment(tools) | {name: str(path) for name, path in paths.items()}}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def needs_uhd_soapy():
    """Through it the test driver imitates a B2xx, whose clock follows the rate."""
    if not any(Path("/usr").glob("lib/**/uhd/modules/libsoapySupport.so")):
        missing("uhd-soapysdr")


def settings(log):
    """The last value of each setting that reached the hardware."""
    return {name: float(value) for name, value in re.findall(r"radio: (\w+) (\S+)", log)}


def radiated(path):
    return np.fromfile(path, np.int8).astype(np.float32).view(np.complex64) / 127


def files(folder):
    return sorted((folder / "send").iterdir())


def through_a_dongle(air, rng):
    """What a HackRF has sent for 915 MHz at 2 MS/s becomes what an RTL-SDR hears.

    The HackRF leaks its carrier. The RTL-SDR's crystal, for its carrier and its samples, is 90 ppm fast.
    """
    x, crystal = radiated(air), 1 + 90e-6
    busy = np.flatnonzero(x)
    x = np.resize(np.concatenate([x[busy[0] - 10_000 : busy[-1]], np.zeros(2**22, x.dtype)]), 2**22) + 0.05
    x = x * np.exp(2j * np.pi * (913.75e6 - 915e6 * crystal) / 8e6 * np.arange(len(x)))
    y = resample(x, round(len(x) * 2.4 / 8 * crystal))
    y = 0.5 * y + 0.02 + 0.01 * gaussian(rng, len(y))
    np.round(127.4 + 128 * y.view(y.real.dtype)).astype(np.uint8).tofile(air)


def test_a_class_of_rtl_sdrs_hears_one_hackrf(tools, bench, tmp_path, rng):
    common = "--freq", "915MHz", "--rate", "2M"
    sent = succeed(*isolated(), *NLSCMA, "tx", *files(tmp_path), "--radio", "hackrf", *common, "--repeat", 2, **bench)
    hackrf = settings(sent.stderr)
    assert hackrf == {"rate": 8e6, "frequency": 913.75e6, "filter": 6e6, "txvga": 0, "stopped": 1}
    assert "HackRF at 8 MS/s, modem at 2 MS/s, tuned 1.25 MHz below" in sent.stderr

    through_a_dongle(tmp_path / "air", rng)
    line = "rx", "--radio", "rtlsdr", *common, "--user", 3, "--out", "got", "--seconds", 100
    heard = succeed(*isolated(), *NLSCMA, *line, **bench)
    assert settings(heard.stderr) == {"rate": 2.4e6, "frequency": 915e6, "manual": 1, "gain": 15}
    assert float(re.search(r"offset (\S+) kHz", heard.stdout)[1]) == pytest.approx(-82.35, abs=0.2)
    assert contents(tmp_path / "got") == {"file3": (tmp_path / "send" / "file3").read_bytes()}

    line = [*isolated(), sys.executable, tools / "rtlsdr_rx.py", "--freq", "915M", "--user", "5", "--out", "shown"]
    with running(line, tmp_path / "log", **bench) as receiver:
        wait_for(lambda: "verified" in (tmp_path / "log").read_text(), receiver)
    assert contents(tmp_path / "shown") == {"file5": (tmp_path / "send" / "file5").read_bytes()}


def lecture(lab, ending, bench, rng):
    """Fills the air by that lab's command on the instructor's page, which `ending` keeps short."""
    section = (ROOT / "examples" / "labs" / "instructor.md").read_text().partition("## A class with RTL-SDRs")[2]
    line = re.search(rf"# lab {lab}\n *nlscma (tx .*)", section)[1].replace("--repeat 100000", "")
    names = [f"send/{path.name}" for path in files(bench["cwd"])]
    succeed(*isolated(), *NLSCMA, *line.replace("pictures/*", " ".join(names)).split(), *ending.split(), **bench)
    through_a_dongle(bench["cwd"] / "air", rng)


def at_a_desk(name, steps, tools, bench):
    """The twin flowgraph hears the air for half a minute, keeps what it shows at the end, and saves that."""
    air = bench["cwd"] / "air"
    air.write_bytes(air.read_bytes() * 60)
    bench["env"]["PYTHONPATH"] = str(tools)
    saving = "!tb.lab_bar.keep()", "!tb.lab_bar.keeper.save('desk.csv')"
    heard = succeed(
        *isolated(), sys.executable, DRIVE, name, "--freq=915e6", "--student='s07'", *steps, *saving, **bench
    )
    air.unlink()
    assert {key: settings(heard.stderr)[key] for key in ("rate", "frequency")} == {"rate": 2.4e6, "frequency": 915e6}
    records = read_records(bench["cwd"] / "desk.csv")
    assert {record["student"] for record in records} == {"s07"}
    return records


def test_lab_5_hears_the_lecturer_through_an_rtl_sdr(tools, bench, rng):
    lecture(5, "--repeat 8", bench, rng)
    shown = "(shown := tb.monitor.reading())['locked']"
    steps = [
        f"?{shown} and shown['delivered'].min() > 0 and shown['snr_db'] > 19",
        "?-84e3 < tb.monitor.reading().get('frequency_offset', 0) < -81e3",
        "noise=tb.monitor.reading()['level_dbfs'] - 4",
        f"?{shown} and 3 < shown['snr_db'] < 5 and shown['loss'][5] > 0.2",
    ]
    (point,) = at_a_desk("lab5_rtlsdr", steps, tools, bench)
    assert point["codebook"] == "opt-coded" and point["bler"] > 0


def test_lab_6_measures_the_lecturer_s_frames_through_an_rtl_sdr(bench, rng):
    lecture(6, "--frames 32", bench, rng)
    sheet = (ROOT / "examples" / "labs" / "6-measuring.md").read_text()
    line = re.search(r"nlscma (measure --radio rtlsdr .*) --plot", sheet.replace("\\\n", ""))[1]
    succeed(*isolated(), *NLSCMA, *line.split(), **bench)
    points = read_records(bench["cwd"] / "seat.csv")
    assert {point["codebook"] for point in points} == {"nlcb1", "huawei"}
    assert {point["student"] for point in points} == {"s0012345"}
    weakest = min((point for point in points if point["codebook"] == "nlcb1"), key=lambda point: point["ebn0_db"])
    assert weakest["ber"] == pytest.approx(nlscma.sweep("nlcb1", weakest["ebn0_db"])[0].ber, rel=0.4)


def test_lab_7_s_desks_hear_the_lecturer_through_an_rtl_sdr(tools, bench, rng):
    lecture(7, "--seconds 0.5", bench, rng)
    blers = "[own['bler'] for own in tb.{}_desk.reading()['schemes'].values()]"
    steps = [
        f"?{blers.format('near')} == {blers.format('far')} == [0, 0, 0]",
        "far_noise=-20.5",
        f"?(far := {blers.format('far')}) and far[0] > 0.5 > max(far[1:])",  # OFDMA fails first
    ]
    points = at_a_desk("lab7_rtlsdr", steps, tools, bench)
    assert [point["bler"] for point in points if point["curve"].startswith("Near")] == [0, 0, 0]


@pytest.mark.parametrize(("radio", "rate"), [("soapy:driver=hackrf", "8M"), ("hackrf", "2M")], ids=["8M", "2M"])
def test_the_commands_carry_files_to_their_last_frame(bench, command, tmp_path, radio, rate):
    common = "--radio", radio, "--freq", "2.45G", "--rate", rate, "--gain", 30
    sent = succeed(*isolated(), *NLSCMA, "tx", *files(tmp_path), *common, **bench)
    if rate == "8M":  # it is sent at 10 MS/s, and heard at 8
        heard = resample_poly(radiated(tmp_path / "air"), 4, 5).astype(np.complex64)
        np.round(127 * heard.view(np.float32)).astype(np.int8).tofile(tmp_path / "air")
    line = "rx", *common, "--out", "got", "--record", "heard.sigmf-meta", "--format", "ci16_le", "--seconds", 100
    heard = succeed(*isolated(), *NLSCMA, *line, **bench)
    assert (settings(sent.stderr)["txvga"], "amplifier 1" in sent.stderr + heard.stderr) == (30, False)
    command("rx", "--recording", "heard.sigmf-meta", "--out", "again")
    assert contents(tmp_path / "got") == contents(tmp_path / "again") == contents(tmp_path / "send")


def level_beyond(samples, rate, hertz):
    """The highest power density further than that from the centre, in dB over the density in the signal's band."""
    busy = np.flatnonzero(samples)
    f, density = welch(samples[busy[0] : busy[-1]], rate, "blackmanharris", 512, detrend=False, return_onesided=False)
    return 10 * np.log10(density[abs(f) >= hertz].max() / np.median(density[abs(f) < hertz / 2]))


@pytest.mark.parametrize(
    ("how", "radio_rate", "edge"), [("command", 10e6, 4.4e6), ("flowgraph", 10e6, 4.4e6), ("fastest", 20e6, 9.9e6)]
)
def test_a_hackrf_sends_a_filtered_signal(tools, bench, tmp_path, how, radio_rate, edge):
    air, log = tmp_path / "air", tmp_path / "log"
    if how == "flowgraph":
        with running([*isolated(), sys.executable, tools / "hackrf_ber_tx.py", "--freq", "1G"], log, **bench) as sender:
            wait_for(lambda: np.count_nonzero(np.fromfile(air, np.int8)) > 1_000_000, sender)
        said = log.read_text()
    else:
        line = "tx", "--test", "--frames", 10, "--radio", "hackrf", "--freq", "1G"
        said = succeed(*isolated(), *NLSCMA, *line, *["--rate", "20M"] * (how == "fastest"), **bench).stderr
    assert settings(said)["rate"] == radio_rate
    assert level_beyond(radiated(air), radio_rate, edge) < -32  # the driver's 8 bits leave -36 dB; no filter, -21


def test_a_second_of_samples_waits_for_a_caller_that_holds_the_interpreter_s_lock(bench, tmp_path):
    """The air is a pipe, so writing to it ends only when the driver has taken all. Here no clock can lose a sample."""
    (tmp_path / "air").unlink()
    os.mkfifo(tmp_path / "air")
    code = """
import ctypes, os
from gnuradio.nlscma.radios import Radio, open_radio, receiving
air, samples = os.open("air", os.O_RDWR), 0
with open_radio(Radio("lime", 1e9, 20e6), sends=False) as opened, receiving(opened) as parts:
    print(ctypes.PyDLL(None).system(b"timeout 60 head -c 41943040 /dev/zero >air"))  # PyDLL keeps the lock
    os.close(air)
    while samples < 20 * 2**20:
        samples += len(next(parts))
    print(samples)
"""
    assert succeed(*isolated(), sys.executable, "-c", code, **bench).stdout.split() == ["0", str(20 * 2**20)]


def test_what_the_block_finishes_has_left_a_hackrf_and_a_late_frame_is_noticed(bench, tmp_path):
    code = """
import time
from gnuradio import gr, nlscma
from gnuradio.nlscma.radios import Radio, open_radio, transmit
from gnuradio.nlscma.radios.driver import open_block
sink, _ = open_block(Radio("hackrf", 1e9, radio_rate=8e6), sends=True)
top, transmitter = gr.top_block(), nlscma.ofdm_transmitter(continuous=True)
top.connect(transmitter, sink)
transmitter.send(4, b"the last words")
transmitter.finish()
top.run()

def slow():
    for _ in range(3):
        yield nlscma.OfdmTransmitter("nlcb4").frame([b"late"] + [None] * 5)
        time.sleep(0.4)
with open_radio(Radio("hackrf", 1e9), sends=True) as opened:
    print(transmit(opened, slow()))
"""
    result = succeed(*isolated(), sys.executable, "-c", code, **bench)
    assert int(result.stdout) > 0 and "falling behind" in result.stderr
    assert nlscma.OfdmReceiver().feed(radiated(tmp_path / "air"))[0].packets == {4: b"the last words"}


@pytest.mark.parametrize("line", ["tx send/file5 --repeat 100000", "rx --out got --record heard"])
def test_a_closed_terminal_stops_the_radio_as_ctrl_c_does(bench, tmp_path, line):
    log = tmp_path / "log"
    line = [*isolated(), *NLSCMA, *line.split(), "--radio", "hackrf", "--freq", "1G", "--rate", "1M"]
    line = ["env", "--default-signal=HUP", *line]  # the tests themselves may run under nohup
    with log.open("w") as file, subprocess.Popen(line, stdout=file, stderr=file, **bench) as process:
        try:
            wait_for(lambda: any(path.stat().st_size for path in [tmp_path / "air", *tmp_path.glob("*-data")]), process)
            process.send_signal(signal.SIGHUP)
            status = process.wait(60)
        finally:
            process.kill()
    if "tx" in line:
        assert (status, "stopped 1" in log.read_text(), "Sent" in log.read_text()) == (130, True, False)
    else:
        assert (status, "nothing but noise" in log.read_text()) == (1, True)
        assert (tmp_path / "heard.sigmf-meta").exists() and (tmp_path / "heard.sigmf-data").stat().st_size


def test_ctrl_c_in_the_middle_of_handing_over_a_frame_stops_the_radio(bench):
    code = """
import pickle
import numpy as np
from gnuradio.nlscma.radios import Radio, messages, open_radio, transmit

def write_half_of_an_array(pipe, message, write=messages.write):
    if isinstance(message, np.ndarray):
        pipe.write(pickle.dumps(message, protocol=5)[: message.nbytes // 2])
        raise KeyboardInterrupt
    write(pipe, message)

messages.write = write_half_of_an_array
try:
    with open_radio(Radio("hackrf", 1e9), sends=True) as opened:
        transmit(opened, [np.zeros(100_000, np.complex64)])
except KeyboardInterrupt:
    pass
"""
    assert "stopped 1" in succeed(*isolated(), sys.executable, "-c", code, **bench).stderr


def test_the_flowgraphs_carry_files(tools, bench, tmp_path):
    def start(end, *arguments):
        line = [*isolated(), sys.executable, tools / f"hackrf_{end}.py", "--freq", "2.45G"]
        return running([*line, "--samp-rate", "2M", *arguments], tmp_path / f"{end}.log", **bench)

    with start("tx", "--files", "send") as transmitter:
        wait_for(lambda: np.count_nonzero(np.fromfile(tmp_path / "air", np.int8)) > 6_000_000, transmitter)
    with start("rx", "--out", "got") as receiver:
        wait_for(lambda: (tmp_path / "rx.log").read_text().count("verified") == 6, receiver)
    assert contents(tmp_path / "got") == contents(tmp_path / "send")


def test_gr_soapy_s_overflow_is_passed_on_and_a_radio_that_falls_silent_is_an_error(bench, tmp_path):
    (tmp_path / "air").write_bytes(bytes(2 * 50_000))
    bench["env"]["NLSCMA_TEST_OVERFLOW"] = "10200"
    code = """
from gnuradio.nlscma.radios import Overflow, Radio, open_radio, receiving
samples = 0
try:
    with open_radio(Radio("lime", 1e9), sends=False) as opened, receiving(opened) as parts:
        for part in parts:
            if isinstance(part, Overflow):
                print(samples, part)
            else:
                samples += len(part)
except OSError as error:
    print(samples, error)
"""
    overflow, error = succeed(*isolated(), sys.executable, "-c", code, **bench).stdout.splitlines()
    assert overflow == "10200 Overflow(samples=None)"
    assert error.startswith("50000 the LimeSDR has sent no samples for 3 s")


def test_a_transmit_flowgraph_has_no_default_frequency(tools, bench, tmp_path):
    result = run(*isolated(), sys.executable, tools / "hackrf_tx.py", **bench)
    assert (result.returncode, (tmp_path / "air").stat().st_size) == (1, 0)
    assert "no default frequency" in result.stderr
    # GRC before 3.10.5 drops such a snippet without a word.
    assert [name for name, path in EXAMPLES.items() if "init_before_blocks" in path.read_text()] == []


def test_an_early_error_closes_a_script_s_window_with_status_1(tools, bench):
    code = """
import runpy, sys
from gnuradio import nlscma
nlscma.downconverter.begin = lambda self: 1 / 0
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""
    result = run(*isolated(), sys.executable, "-c", code, tools / "rtlsdr_rx.py", "--freq", "1G", timeout=100, **bench)
    assert (result.returncode, "nlscma_downconverter: ZeroDivisionError" in result.stderr) == (1, True)


def test_a_pair_of_flowgraphs_shows_each_user_s_ber_with_no_wire(tools, bench, tmp_path):
    refused = run(*isolated(), sys.executable, tools / "hackrf_ber_tx.py", **bench)
    assert refused.returncode == 1 and "no default frequency" in refused.stderr
    line = [*isolated(), sys.executable, tools / "hackrf_ber_tx.py", "--freq", "2.45G"]
    with running([*line, "--samp-rate", "2M"], tmp_path / "log", **bench) as transmitter:
        wait_for(lambda: np.count_nonzero(np.fromfile(tmp_path / "air", np.int8)) > 7_000_000, transmitter)
    tuned = "tuned = lambda: hackrf_ber_rx(freq=2.45e9, samp_rate=2e6)"
    (tmp_path / "tuned.py").write_text(f"from hackrf_ber_rx import *\n{tuned}")
    # Ctrl-C cut the last frame short, and the signal ends there.
    heard = "?tb.meter.bits > 200_000 and tb.meter.ber().max() < .03 and len(tb.monitor.reading()) > 1"
    bench["env"]["PYTHONPATH"] = str(tools)
    succeed(*isolated(), sys.executable, DRIVE, "tuned", heard, **bench)


def test_the_commands_measure_through_two_hackrfs_and_stop_with_the_run(bench):
    common = "--radio", "hackrf", "--freq", "915M", "--rate", "2M"
    succeed(*isolated(), *NLSCMA, "tx", "--test", "--codebook", "nlcb1", "gam", "--seconds", 0.2, *common, **bench)
    points = json.loads(succeed(*isolated(), *NLSCMA, "measure", *common, "--json", "--ebn0", 7, **bench).stdout)
    assert [(point["codebook"], point["frames_heard"], point["frames_missed"]) for point in points] == [
        ("nlcb1", 6, 0),
        ("gam", 6, 0),
    ]
    assert points[0]["ber"] == pytest.approx(0.0105, rel=0.25)


def in_one_process(code, cases, bench):
    """Runs `code` for each case, and gives what it printed for each, the drivers included."""
    loop = f"import os, sys\nfor case in {[*cases]!r}:\n    print('=====', file=sys.stderr, flush=True)\n"
    body = "".join(f"    {line}\n" for line in code.strip().splitlines())
    return succeed(*isolated(), sys.executable, "-c", loop + body, **bench).stderr.split("=====")[1:]


SETTINGS = {
    f"'usrp:{USRP}', 2.45e9, 8e6, True": ("8 MS/s, tuned 5 MHz below", {"rate": 9.6e6, "RF": 2445e6, "BB": 5e6}),
    "'soapy:driver=plutosdr', 915e6, 4e6, True": ("Pluto at 4.8 MS/s", {"RF": 915e6, "filter": 4.8e6}),
    "'lime', 2.45e9, 8e6, False": ("port LNAH", {"rate": 8e6, "filter": 8e6, "automatic": 0, "gain": 10}),
    "'lime', 2.45e9, 8e6, True": ("port BAND2", {"rate": 9.6e6}),
    "'bladerf', 915e6, 8e6, True": ("modem at 8", {"rate": 9.6e6}),
    "'soapy:driver=testusrp', 1e9, 8e6, True": ("modem at 8", {"rate": 9.6e6}),
    "'lime', 915e6, 1e6, True": ("port BAND1", {"rate": 2.5e6, "filter": 5e6, "gain": -12}),
    "'soapy:driver=lime', 2.45e9, 8e6, False, antenna='lnaw'": ("LimeSDR at 8 MS/s, gain 10 dB, port LNAW", {}),
    "'bladerf', 915e6, 8e6, False, radio_rate=20e6": ("5 MHz below", {"RF": 910e6, "filter": 20e6, "automatic": 0}),
    "'rtlsdr', 1e9, 0.5e6, False, ppm=50": ("RTL-SDR at 2.4", {"frequency": round((1e9 - 312_500) / (1 + 50e-6))}),
    "'soapy:driver=testusrp', 1e9, 0.1e6, False": ("Soapy radio at 0.2 MS/s", {"automatic": 0}),
    "'hackrf', 1e9, 8.5e6, False, gain=50": ("at 11 MS/s", {"filter": 12e6, "lna": 24, "vga": 26}),
}


def test_each_radio_gets_its_rate_filter_gain_mode_and_port(bench):
    needs_uhd_soapy()
    code = """
from gnuradio.nlscma.radios import Radio
from gnuradio.nlscma.radios.driver import open_block
describe = lambda name, frequency, rate, sends, **more: (Radio(name, frequency, rate, **more), sends)
radio, sends = eval(f"describe({case})")
print(open_block(radio, sends)[1], file=sys.stderr)
"""
    for (said, expected), log in zip(SETTINGS.values(), in_one_process(code, SETTINGS, bench), strict=True):
        assert said in log
        assert {name: settings(log)[name] for name in expected} == expected, log


REFUSALS = {
    "tx --radio hackrf --rate 2M --radio-rate 2.5e6": "whole MHz",
    "tx --radio hackrf --rate 30M": "keeps up with 20 MS/s",
    "tx --radio hackrf --radio-rate 4M": "does not fit",
    "tx --radio hackrf --gain 60": "from 0 to 47",
    "tx --radio hackrf --antenna RX2": "one of TX/RX",
    "tx --radio hackrf --format ci8": "--format is for a recording",
    "tx --radio rtlsdr --rate 2M": "only receive",
    "tx --radio soapy:driver=none": "cannot open the radio",
    "tx --recording x --ppm 3": "--ppm is for a radio",
    "tx --recording x --freq 5e12": "frequency",
    "rx --radio rtlsdr": "lower --rate at both ends",
    "rx --radio rtlsdr --rate 2M --freq 2G": "to 1764",
    "rx --radio rtlsdr --rate 2M --freq 2.45G": "frequency in Hz",
    "tx --radio hackrf unplugged": "is soapysdr-module-hackrf installed",
    "tx --radio usrp:type=b200 unplugged": "uhd_find_devices",
}


def test_a_refusal_names_the_cause(bench):
    code = f"""
from gnuradio.nlscma.cli import main
command, *options = case.removesuffix(" unplugged").split()
for name in {AIRS} if case.endswith("unplugged") else ():
    os.environ.pop(name, None)
options += [] if "--freq" in options else ["--freq", "1e9"]
assert main([command, *(["send/file0"] if command == "tx" else ["--out", "got"]), *options]) == 1
"""
    for (case, cause), log in zip(REFUSALS.items(), in_one_process(code, REFUSALS, bench), strict=True):
        assert cause in log.partition("nlscma: error:")[2], (case, log)


def test_the_doctor_lists_radios(tools, bench, tmp_path):
    del bench["env"]["NLSCMA_TEST_AIR"], bench["env"]["NLSCMA_TEST_RTLSDR"]
    nlscma_command = python_command("from gnuradio.nlscma.cli import main; sys.exit(main())")
    bench["cwd"] = folder_of_scripts(tmp_path / "lab")
    said = succeed(*isolated(), *nlscma_command, "doctor", "--radios", **bench).stdout
    assert re.search(r"ok +HackRF One #0 1f: --radio hackrf:serial=0+1f\n", said)
    assert "RTL-SDR: the driver is there, and finds none" in said and "Pluto: the driver is there" in said


@pytest.fixture
def doctor_sees(tmp_path, monkeypatch):
    """The findings for a device on USB, with these answers from the drivers."""
    monkeypatch.setattr(doctor_radios, "require_gnu_radio", lambda: None)
    monkeypatch.setattr(doctor_radios, "find_spec", lambda _: True)

    def findings(ids, product="", soapy=(), uhd="", plutos=(), knows_v4=False):
        (tmp_path / "1-1").mkdir(exist_ok=True)
        for name, value in zip(("idVendor", "idProduct", "product"), (*ids.split(":"), product), strict=True):
            (tmp_path / "1-1" / name).write_text(f"{value}\n")
        answers = {"_soapy": [soapy, []], "_iio": plutos, "_knows_blog_v4": knows_v4}
        monkeypatch.setattr(discovery, "_ask", lambda function, _: answers[function.__name__])
        monkeypatch.setattr(discovery, "_output", lambda _: uhd)
        return list(doctor_radios.findings())

    monkeypatch.setattr(discovery, "USB_DEVICES", tmp_path)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    return findings


def fixes(findings):
    return [finding.fix for finding in findings if finding.level == "FAIL"]


def test_the_doctor_names_the_package_for_a_radio_without_a_driver(doctor_sees):
    uhd = "--\n-- UHD Device 0\n--\nDevice Address:\n    serial: 31A\n    name: \n    product: B210\n    type: b200\n"
    findings = doctor_sees("0bda:2838", uhd=uhd, plutos=[{"uri": "usb:1.4.5"}])
    assert [finding.text for finding in findings[:2]] == [
        "Pluto: --radio pluto:uri=usb:1.4.5",
        "B210: --radio usrp:serial=31A",
    ]
    assert "tx and rx cannot share" in findings[2].text and "socket" not in findings[3].text
    assert fixes(findings) == ["sudo apt install soapysdr-module-rtlsdr"]
    assert "sudo uhd_images_downloader" in fixes(doctor_sees("2500:0023"))[0]  # a B206mini


@pytest.mark.parametrize(("product", "knows", "warns"), [("Blog V4", 0, 1), ("Blog V4", 1, 0), ("RTL2838UHIDIR", 0, 0)])
def test_the_doctor_tells_of_a_blog_v4_with_an_old_library(doctor_sees, product, knows, warns):
    findings = doctor_sees("0bda:2838", product, soapy=["rtlsdr"], knows_v4=knows)
    assert sum("librtlsdr 2.0" in fix for fix in fixes(findings)) == warns


def test_the_doctor_looks_into_the_librtlsdr_that_is_loaded(tools, bench, tmp_path):
    library = next((tools / "usb").glob("librtlsdr*"))
    (tmp_path / library.name).write_bytes(library.read_bytes() + b"Blog V4")
    code = f"""
import os
from gnuradio.nlscma.radios.discovery import ask_rtlsdr_for_blog_v4
print(ask_rtlsdr_for_blog_v4())
os.environ["LD_LIBRARY_PATH"] = {str(tmp_path)!r}
print(ask_rtlsdr_for_blog_v4())
"""
    assert succeed(*isolated(), sys.executable, "-c", code, **bench).stdout.split() == ["False", "True"]
