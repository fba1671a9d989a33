"""`nlscma base` and `nlscma terminal` through the real drivers, over stand-ins with the emulated air between them.

Each station has a network namespace of its own, as if it had a computer, and the real `ping` crosses from one to the
other. The stand-ins' clocks follow the samples (two_way_bench.py), so nothing here has to keep real time.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from stand_in import StandIn

from gnuradio import nlscma

from support import HAS_GNU_RADIO, NLSCMA, ROOT, missing, run, succeed, wait_for

pytestmark = pytest.mark.radios

DOWN, UP = 915e6, 2.45e9
CELL = "--freq", DOWN, "--uplink-freq", UP
# By model: the options, and the samples that its transmitter keeps in hand. The latency covers a few transfers.
MODELS = {
    "usrp.n210": (("--rate", "1M", "--latency", "50ms"), 24_000),
    "pluto.iiod": (("--rate", "2M", "--latency", "40ms"), 56_000),
    "soapy.pipes": (("--rate", "2M", "--latency", "20ms"), 24_000),
}


class Computer:
    """One command, with its stand-in."""

    def __init__(self, folder, peer, model):
        if not HAS_GNU_RADIO:
            missing("GNU Radio")
        folder.mkdir(exist_ok=True)
        self.folder, self.radio, self._peer = folder, StandIn(folder, model), peer
        self._options, self._in_hand = MODELS[model]

    def plugged_in(self, **conditions):
        return self.radio.plugged_in(peer=str(self._peer), in_hand=self._in_hand, **conditions)

    def start(self, stack, *words, name=None, env=None, **conditions):
        line = *self.plugged_in(**conditions), *NLSCMA, *words, "--radio", name or self.radio.name, *CELL
        log = stack.enter_context((self.folder / "log").open("w"))
        self.process = subprocess.Popen([*map(str, (*line, *self._options))], stdout=log, stderr=log, env=env)
        stack.enter_context(self.process)
        stack.callback(self.process.kill)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def wait_for(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.log

    def order(self, name, number):
        (self.folder / name).write_text(str(number))
        self.wait_for(lambda: not (self.folder / name).exists())

    def hold_up(self, samples):
        """The station stands still, and its radio does not."""
        self.process.send_signal(signal.SIGSTOP)
        self.order("run_on", samples)
        self.process.send_signal(signal.SIGCONT)

    def ping(self, address):
        """Until two large packets have gone there and back, however long that takes."""
        as_user = ("--user", "--preserve-credentials") if os.geteuid() else ()
        line = "ping", "-n", "-c", 2, "-s", 1400, "-i", 0.5, "-w", 150, address
        with subprocess.Popen(
            [*map(str, ("nsenter", "--target", self.process.pid, "--net", *as_user, *line))],
            stdout=subprocess.PIPE,
            text=True,
        ) as ping:
            try:
                self.wait_for(lambda: ping.poll() is not None)
            finally:
                ping.kill()
            printed = ping.stdout.read()
        assert ping.returncode == 0 and not re.search("DUP|wrong data", printed), printed + self.log


class Cell:
    """A base station and terminal 3, whose crystal is 15 ppm faster."""

    def __init__(self, stack, folder, model, names=(None, None), base_options=(), env=None):
        if not all(map(shutil.which, ("ping", "nsenter"))) or not os.access("/dev/net/tun", os.W_OK):
            missing("ping, nsenter or /dev/net/tun")
        self.base = Computer(folder / "base", folder / "terminal", model)
        self.terminal = Computer(folder / "terminal", folder / "base", model)
        self.base.start(stack, "base", "--ip", *base_options, name=names[0], env=env, ppm=15)
        self.terminal.start(stack, "terminal", 3, "--ip", name=names[1], env=env, ppm=-15)
        for one in (self.base, self.terminal):
            one.wait_for(lambda one=one: "Listening" in one.log)

    def ping(self):
        self.base.ping("10.77.0.13")

    def stop(self):
        """Each station's last underruns and overflows, and the terminal's last row."""
        self.base.process.send_signal(signal.SIGTERM)
        self.terminal.process.send_signal(signal.SIGINT)
        slips = []
        for one in (self.base, self.terminal):
            assert one.process.wait(60) == 0 and "Traceback" not in one.log and "nlscma: warning" not in one.log, (
                one.log
            )
            assert re.findall(r"(\d+) packets given up", one.log)[-1] == "0"
            slips.append(tuple(map(int, re.findall(r"(\d+) underrun\(s\), (\d+) overflow", one.log)[-1])))
        return *slips, re.findall(r"^ *3 +joined +(\S+) +(\S+)", self.terminal.log, re.M)[-1]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def soapy(tmp_path_factory):
    """An environment whose only SoapySDR driver is ours."""
    folder = tmp_path_factory.mktemp("soapy")
    source, module = ROOT / "tests" / "soapy" / "TestRadio.cpp", folder / "libtest.so"
    if (
        not shutil.which("g++")
        or run("g++", "-E", "-x", "c++", "-include", "SoapySDR/Version.h", os.devnull).returncode
    ):
        missing("g++ or libsoapysdr-dev")
    succeed("g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module)
    paths = {"SOAPY_SDR_PLUGIN_PATH": folder, "SOAPY_SDR_ROOT": folder, "NLSCMA_TEST_AIR": os.devnull}
    return os.environ | {name: str(path) for name, path in paths.items()}


def test_two_usrps_carry_ping_through_every_kind_of_slip(stack, tmp_path):
    cell = Cell(stack, tmp_path, "usrp.n210")
    cell.ping()
    for one, sends, hears in ((cell.base, DOWN, UP), (cell.terminal, UP, DOWN)):
        tx, rx = one.radio.settings["tx"], one.radio.settings["rx"]
        assert (tx["frequency"], tx["port"], tx["gain"], tx["rate"]) == (sends, "TX/RX", 0, 1.25e6)
        assert (rx["frequency"], rx["port"], rx["rate"]) == (hears, "RX2", 1.25e6)
    cell.terminal.order("stumble", 1000)  # which only UHD's message tells of
    cell.ping()
    cell.terminal.order("lose", 3)
    cell.base.order("lose", 2)
    cell.ping()
    cell.base.hold_up(200_000)
    cell.terminal.ping("10.77.0.1")
    base, terminal, (_, shift) = cell.stop()
    assert terminal == (1, 1) and base in ((1, 1), (2, 1))  # UHD may tell of the hold-up so late that it counts again
    assert float(shift) == pytest.approx(-15e-6 * UP, rel=0.01)

    sent = np.fromfile(cell.base.radio.air, np.complex64, 2**19)
    spectrum = np.mean(np.abs(np.fft.fft(sent.reshape(-1, 512) * np.blackman(512))) ** 2, axis=0)
    assert spectrum[np.abs(np.fft.fftfreq(512, 1 / 1.25)) > 0.56].max() < 1e-5 * np.median(spectrum)


def test_two_plutos_carry_ping_and_a_long_hold_up_leaves_a_short_delay(stack, tmp_path):
    cell = Cell(stack, tmp_path, "pluto.iiod", base_options=("--tx-gain", 30))
    cell.ping()
    assert [one.radio.settings["attenuator"] for one in (cell.base, cell.terminal)] == [-59, -89]
    for _ in range(2):  # only the second lengthens the latency
        cell.terminal.hold_up(1_250_000)  # half a second
        cell.ping()
    base, terminal, (advance, _) = cell.stop()
    assert (base, terminal) == ((0, 0), (2, 0)) and cell.terminal.log.endswith("latency 60 ms\n")
    assert float(advance) / 2e6 < 0.04 + 0.06 + 0.1  # the two latencies, and the transfers and the air
    assert cell.base.radio.settings["attenuator"] == -89


def test_a_lime_with_two_antennas_and_a_bladerf_carry_ping(stack, tmp_path, soapy):
    cell = Cell(stack, tmp_path, "soapy.pipes", ("lime", "bladerf"), ("--antennas", 2), soapy)
    cell.ping()
    assert cell.stop()[:2] == ((0, 0), (0, 0))
    assert re.search(r"Sending on 915 MHz.*gain -12 dB, port BAND1\n(.|\n)*on 2450 MHz.*port LNAH", cell.base.log)
    assert re.search(r"Sending on 2450 MHz.*gain -24 dB", cell.terminal.log)


def test_a_pulled_cable_ends_the_command_with_its_table(stack, tmp_path):
    one = Computer(tmp_path, tmp_path / "nobody", "usrp.n210")
    one.start(stack, "base", unplug_at=200_000)
    assert one.process.wait(200) == 1 and "error: the USRP" in one.log.splitlines()[-1], one.log
    assert "0 of 6 joined" in one.log and "terminate" not in one.log


def test_a_transmitter_that_takes_nothing_ends_the_command(stack, tmp_path):
    one = Computer(tmp_path, tmp_path / "nobody", "pluto.iiod")
    one.start(stack, "terminal", 0, is_jammed=True)
    assert one.process.wait(200) == 1 and "error: the Pluto has" in one.log.splitlines()[-1], one.log


def test_a_slip_reaches_the_station_and_an_error_stops_the_transmitter(tmp_path):
    code = """
import pathlib, sys, time
from gnuradio import nlscma
class Slow(nlscma.Terminal):
    def step(self, heard):
        if self.samples > 50_000:
            (order := pathlib.Path(sys.argv[2], "run_on")).write_text("300000")
            while order.exists():
                time.sleep(0.01)
        return super().step(heard)
    def slipped(self):
        sys.exit("slipped")
sides = {"transmitter": nlscma.Radio(sys.argv[1], 2e9, 2e6, gain=9), "receiver": nlscma.Radio(sys.argv[1], 1e9, 2e6)}
with nlscma.on_air(Slow(0, 2e6, 1e9, 2e9), **sides, latency=0.04) as radio:
    while True:
        radio.step()
"""
    one = Computer(tmp_path, tmp_path / "nobody", "pluto.iiod")
    result = run(*one.plugged_in(), sys.executable, "-c", code, one.radio.name, tmp_path)
    assert result.stderr.endswith("slipped\n"), result.stderr
    settings = one.radio.settings
    assert (settings["tx"]["out_voltage0_hardwaregain"], settings["attenuator"]) == ("-80.000000 dB", -89)


@pytest.mark.parametrize(
    ("model", "name", "settings", "conditions", "reason"),
    [
        ("usrp.n210", None, "", {"board": (0x60, 0x61)}, "XCVR2450 board is half duplex"),
        ("usrp.n210", None, "antenna='tx/rx'", {}, "must receive on RX2"),
        ("soapy.pipes", "usrp:type=soapy,driver=testb210", "antennas=2", {}, "B210 cannot receive on two"),
    ],
)
def test_what_a_usrp_cannot_do_is_refused_before_it_sends(tmp_path, soapy, model, name, settings, conditions, reason):
    one = Computer(tmp_path, tmp_path / "nobody", model)
    code = f"""
from gnuradio.nlscma.radios import Radio, duplex, streaming
name = {name or one.radio.name!r}
try:
    streaming.open_duplex(duplex.Duplex(Radio(name, 2.41e9, 1e6, {settings}), Radio(name, 2.47e9, 1e6))).__enter__()
except ValueError as error:
    print(error)
"""
    result = run(*one.radio.plugged_in(**conditions), sys.executable, "-c", code, env=soapy)
    assert reason in result.stdout and not one.radio.air.stat().st_size, result.stderr


@pytest.fixture
def no_driver(monkeypatch):
    monkeypatch.setattr("gnuradio.nlscma.radios.streaming.DriverProcess", lambda _: pytest.fail("a radio was opened"))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("base --radio usrp", "no default frequency"),
        ("terminal 3 --radio usrp --freq 915M", "--uplink-freq HZ"),
        ("terminal 6 --radio usrp --freq 1G --uplink-freq 2G", "a terminal's number"),
        ("terminal 3 --radio hackrf --freq 1G --uplink-freq 2G", "a HackRF is half duplex"),
        ("terminal 3 --radio soapy:driver=hackrf --freq 1G --uplink-freq 2G", "a HackRF is half duplex"),
        ("terminal 3 --radio rtlsdr --freq 1G --uplink-freq 1.1G", "can only receive"),
        ("terminal 3 --radio hackrf --radio rtlsdr --freq 1G --uplink-freq 2G", "two crystals"),
        ("base --radio hackrf,rtlsdr --freq 1G --uplink-freq 2G", "two crystals"),
        ("base --radio usrp --freq 915M --uplink-freq 919M", "at least 5 MHz apart"),
        ("base --radio usrp --freq 1G --uplink-freq 2G --latency 1s", "--latency"),
        ("base --radio pluto --freq 1G --uplink-freq 2G --antennas 2", "one receive channel"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(command, no_driver, words, reason):
    command(*words.split(), error=reason)


def test_every_option_reaches_the_station_or_its_radio(command, monkeypatch):
    given = {}

    def on_air(station, **keywords):
        given.update(keywords, station=station)
        raise OSError("opened")

    monkeypatch.setattr("gnuradio.nlscma.cli.radio_station.on_air", on_air)
    line = "base --radio lime --freq 1G --uplink-freq 2G"
    options = "--rate 1M --radio-rate 4M --cell 7 --antennas 2 --latency 30ms --rung 1 --uplink-rung 2"
    sides = "--tx-gain 5 --rx-gain 6,7 --tx-antenna BAND2 --rx-antenna LNAW"
    command(*f"{line} {options} {sides}".split(), error="opened")
    base = given.pop("station")
    assert given == {
        "transmitter": nlscma.Radio("lime", 1e9, 1e6, radio_rate=4e6, gain=5, antenna="BAND2"),
        "receiver": nlscma.Radio("lime", 2e9, 1e6, radio_rate=4e6, gain=(6, 7), antenna="LNAW", antennas=2),
        "latency": 0.03,
    }
    assert (base.cell, base.antennas, base.status(0).downlink_rung) == (7, 2, 1)
    for option, value in (("--codebook", "absent"), ("--uplink-codebook", "absent"), ("--uplink-rung", "99")):
        assert "opened" not in command(*line.split(), option, value, error=value).stderr


def test_a_radio_that_does_not_match_its_station_is_refused(no_driver):
    down, up = (nlscma.Radio("usrp", frequency, 2e6) for frequency in (DOWN, UP))
    with pytest.raises(ValueError, match="sends on 2450 MHz and receives on 915 MHz"):
        nlscma.on_air(nlscma.Terminal(0, 2e6, DOWN, UP), transmitter=down, receiver=up).__enter__()
