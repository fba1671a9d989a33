"""`nlscma cell --ip` and `--udp` with real programs, each test on a private network with a private /run."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from flowgraphs import isolated
from support import NLSCMA, missing, run, succeed, wait_for

pytestmark = [pytest.mark.radios, pytest.mark.slow]
CELL = [*NLSCMA, "cell", "--snr", "15"]
FIRST, SECOND = "nlscma-10.77.0.10", "nlscma-10.77.0.11"
NO_RIGHTS = ["setpriv", "--bounding-set=-net_admin,-sys_admin", "--inh-caps=-all"]


class Computer:
    def __init__(self, folder, stack):
        self._folder, self._stack, unshare = folder, stack, isolated()
        script = "mount -t tmpfs none /run && ip link set lo up && echo ready && exec cat"
        self._enter = []
        holder = self.start(*unshare, "--mount", "sh", "-c", script, until="ready", stdin=subprocess.PIPE)
        as_user = ["--user", "--preserve-credentials"] if "--map-root-user" in unshare else []
        self._enter = ["nsenter", f"--target={holder.pid}", "--net", "--mount", *as_user]

    def start(self, *line, until, **options):
        """A process, once it has printed that. Its `said()` gives all that it has printed."""
        log = self._folder / f"{len(os.listdir(self._folder))}.log"
        with log.open("w") as output:
            process = subprocess.Popen([*self._enter, *line], stdout=output, stderr=output, **options)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        process.said = log.read_text
        wait_for(lambda: until in process.said() or process.poll() is not None)
        assert until in process.said()
        return process

    def cell(self, *words, terminals=1):
        return self.start(*CELL, "--terminals", str(terminals), *words, until="try")

    def do(self, *line):
        return succeed(*self._enter, *line).stdout

    def refusal(self, *line):
        result = run(*self._enter, *line)
        assert result.returncode == 1
        return result.stderr

    def pings(self, address, *inside):
        """With a deadline, ping sends until it has so many answers, however slow the machine is."""
        assert "icmp_seq=1 " in self.do(*inside, "ping", "-n", "-c2", "-i0.3", "-s1400", "-w200", address)

    def namespaces(self):
        return sorted(line.split()[0] for line in self.do("ip", "netns").splitlines())

    def settings(self):
        shown = "ip address; ip route show table all; ip -6 route show table all; ip rule; ip netns"
        return self.do("sh", "-c", f"{shown}; cat /proc/sys/net/ipv4/ip_forward").splitlines()


@pytest.fixture
def computer(tmp_path):
    for program in ("ip", "nsenter", "setpriv", "ping", "iperf3"):
        shutil.which(program) or missing(program)
    with ExitStack() as stack:
        yield Computer(tmp_path, stack)


@pytest.fixture
def with_tun():
    os.access("/dev/net/tun", os.R_OK | os.W_OK) or missing("/dev/net/tun")


def stop(process, how=signal.SIGTERM):
    process.send_signal(how)
    assert process.wait(200) == 130 and "Traceback" not in process.said()


def test_ping_and_tcp_cross_the_air_and_ctrl_c_removes_all(computer, with_tun):
    before = computer.settings()
    cell = computer.cell("--ip", terminals=2)
    during = computer.settings()
    assert set(before) <= set(during) and during[-1] == before[-1]
    assert all(word in "".join(set(during) - set(before)) for word in ("10.77.0.1/24", FIRST, SECOND))
    assert all(route.startswith("10.77.0.0/24") for route in computer.do("ip", "route").splitlines())

    computer.pings("10.77.0.11")
    computer.pings("10.77.0.10", "ip", "netns", "exec", SECOND)
    computer.start("iperf3", "-s", "-1", "-B", "10.77.0.1", "--forceflush", until="listening")
    result = computer.do("ip", "netns", "exec", FIRST, "iperf3", "-c", "10.77.0.1", "-R", "-n", "256K", "-J")
    assert json.loads(result)["end"]["sum_received"]["bytes"] >= 2**18

    stop(cell, signal.SIGINT)
    assert "2 of 2 joined" in cell.said() and "0 packets given up" in cell.said()
    assert "not IPv4" not in cell.said() and computer.settings() == before


def test_a_start_removes_what_a_killed_cell_left_and_nothing_else(computer, with_tun):
    computer.do("ip", "netns", "add", "nlscma-10.79.0.11")  # somebody's own
    running, killed = computer.cell("--ip", "--subnet", "10.78.0.0/24"), computer.cell("--ip", terminals=2)
    killed.kill()
    killed.wait()
    assert SECOND in computer.namespaces()

    again = computer.cell("--ip")
    assert computer.namespaces() == [FIRST, "nlscma-10.78.0.10", "nlscma-10.79.0.11"]
    computer.pings("10.77.0.10")
    stop(again)
    assert "10.78.0.0/24 is in use" in computer.refusal(*CELL, "--ip", "--subnet", "10.78.0.0")
    assert "nlscma-10.79.0.11 is another" in computer.refusal(*CELL, "--ip", "--subnet", "10.79.0.0")
    computer.pings("10.78.0.10")
    stop(running)
    assert computer.namespaces() == ["nlscma-10.79.0.11"] and "nlscma" not in computer.do("ip", "link")


def test_a_route_into_the_subnet_or_a_lack_of_rights_is_refused(computer, with_tun):
    computer.do("ip", "route", "add", "0.0.0.0/1", "dev", "lo")  # as a VPN's, which is no obstacle
    said = computer.refusal(*NO_RIGHTS, *CELL, "--ip")
    assert "sudo" in said and "CAP_NET_ADMIN" in said and "--udp" in said
    computer.do("ip", "route", "add", "10.64.0.0/10", "dev", "lo", "table", "7")
    before = computer.settings()
    said = computer.refusal(*CELL, "--ip")
    assert "10.64.0.0/10 on lo" in said and "--subnet 172.30.77.0/24" in said and computer.settings() == before


DATAGRAMS = """
import socket
def at(port):
    one = socket.socket(type=socket.SOCK_DGRAM)
    one.bind(("127.0.0.1", port))
    one.settimeout(200)
    return one
base, terminal, stray = at(7801), at(7811), at(0)
packets = [bytes([n]) * (1 + 19 * n) for n in range(100)]
for packet in packets:
    terminal.sendto(packet, ("127.0.0.1", 7711))
for packet in (b"", bytes(2001), b"stray"):
    stray.sendto(packet, ("127.0.0.1", 7701))
assert terminal.recvfrom(9999) == (b"stray", ("127.0.0.1", 7711))
assert [base.recv(9999) for _ in packets] == packets
"""


def test_udp_needs_no_rights_stays_on_loopback_and_is_not_diverted(computer):
    cell = computer.start(*NO_RIGHTS, *CELL, "--terminals", "2", "--udp", until="try")
    listening = sorted(line.split()[3] for line in computer.do("ss", "-Hlnu").splitlines())
    assert listening == [f"127.0.0.1:{port}" for port in (7700, 7701, 7710, 7711)]
    computer.do(sys.executable, "-c", DATAGRAMS)
    assert "UDP port 7700" in computer.refusal(*CELL, "--udp")
    stop(cell)
    assert "dropped: 2 not of 1 to 2000 bytes" in cell.said()


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("--subnet 10.78.0.0/24", "--subnet needs --ip"),
        ("--ip --udp", "not allowed with"),
        ("--udp --down 1M", "--down is for made-up traffic"),
        ("--ip --final-snr 3", "needs --seconds"),
        ("--udp 65500", "--udp must"),
        ("--ip --subnet 10.78.0.0/16", "--subnet is a private /24"),
    ],
)
def test_options_that_cannot_work_are_refused_before_anything_is_made(command, monkeypatch, words, error):
    monkeypatch.setattr("socket.socket", None)
    monkeypatch.setattr("gnuradio.nlscma.cli.network.linux", None)
    command("cell", "--terminals", "1", *words.split(), error=error)


FLOOD = """
import socket
from gnuradio.nlscma.network import UdpPort
with UdpPort.open({0: 7700}) as port, socket.socket(type=socket.SOCK_DGRAM) as program:
    for _ in range(3000):
        program.sendto(bytes(2000), ("127.0.0.1", 7700))
    read = sum(len(list(port.read())) for _ in range(3000))
    print(read, port.dropped["queue full"])
"""


def test_datagrams_that_the_kernel_had_no_room_for_are_counted(computer):
    read, dropped = map(int, computer.do(sys.executable, "-c", FLOOD).split())
    assert dropped and read + dropped == 3000
