"""The two-way cell's flowgraphs. Those with a socket or a network device run in a network namespace of their own."""

import os
import shutil
import sys
from contextlib import ExitStack

import pytest
from stand_in import StandIn

from flowgraphs import EXAMPLES, compile_examples, environment, isolated, running
from support import HAS_GNU_RADIO, ROOT, missing, run, succeed, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

pytestmark = [pytest.mark.windows, pytest.mark.slow]

LAB = "lab8_speak_without_asking"
DRIVER = ROOT / "tests" / "drive_window.py"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    compile_examples(folder, [EXAMPLES[name] for name in (LAB, "emulated_cell", "usrp_base_station", "usrp_terminal")])
    return {"cwd": folder, "env": environment(folder)}


@pytest.fixture
def tun():
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        missing("/dev/net/tun")


def test_lab_8_follows_its_controls(scripts):
    def shows(condition):
        return f"?(shown := tb.monitor.reading()) and (rows := shown['terminals']) and {condition}"

    steps = [
        shows("{one['state'] for one in rows} == {'off'}"),
        *(f"on{number}=True" for number in range(3)),
        shows(
            "[one['decoded'] for one in shown.get('separated', [])] == [True] * 3 and colours(tb.monitor.widget) >= 3"
        ),
        shows("rows[0].get('down_rung', 0) > 18"),
        "snr0=5",
        shows("rows[0].get('down_rung', 99) < 9 and rows[0]['down_kbps'] > 0 and rows[1].get('power_db', 0) < -5"),
        *(f"snr{number}=45" for number in (1, 2)),
        shows("rows[1].get('power_db', 0) < -25 and rows[0].get('up_snr_db', 0) > 3"),
        shows("not any(one['lost'] or one['given_up'] for one in rows)"),
        "power_control=False",
        shows("rows[1].get('power_db') == 0 and rows[0].get('up_snr_db', -99) < -5"),  # it drowns
    ]
    succeed(sys.executable, DRIVER, LAB, *steps, **scripts)


@pytest.mark.radios
def test_datagrams_cross_the_emulated_cell_both_ways(scripts):
    code = """
import socket, subprocess, sys, time
subprocess.run("ip link set lo up".split(), check=True)
with subprocess.Popen([sys.executable, "emulated_cell.py"]) as cell:
    try:
        while subprocess.check_output("ss -Hanu".split(), text=True).count("127.0.0.1:520") < 4:
            assert cell.poll() is None
            time.sleep(0.1)
        for port in (0, 1, 10, 11):
            with socket.socket(type=socket.SOCK_DGRAM) as one:
                one.bind(("127.0.0.1", 53000 + port))
                one.settimeout(2)
                for _ in range(100):  # the flowgraph may not have started yet
                    one.sendto(b"to %d" % port, ("127.0.0.1", 52000 + port))
                    try:
                        print(one.recv(99).decode())
                        break
                    except TimeoutError:
                        pass
    finally:
        cell.terminate()
"""
    assert succeed(*isolated(), sys.executable, "-c", code, **scripts).stdout == "to 0\nto 1\nto 10\nto 11\n"


@pytest.mark.radios
def test_two_kernels_talk_through_the_stock_tuntap_blocks(tun):
    """The terminal's device goes into a second namespace, so that nothing can take a short cut."""
    code = """
import os, socket, subprocess, sys
from gnuradio import network
from cell_loop import Loop
top = Loop(3)
for station, name in ((top.base, "base"), (top.terminal, "far")):
    device = network.tuntap_pdu(name, 1500, True)
    top.msg_connect(device, "pdus", station, "ip")
    top.msg_connect(station, "ip", device, "pdus")
echo = '''
import socket, subprocess
print(flush=True), input()
subprocess.run("ip address add 10.77.0.13/24 dev far && ip link set far up", shell=True, check=True)
print(flush=True)
with socket.create_server(("10.77.0.13", 7)) as server:
    print(flush=True)
    server.settimeout(200)
    link, _ = server.accept()
    link.sendall(link.recv(30_000, socket.MSG_WAITALL)[::-1])
    input()
'''
line = "unshare", "--net", sys.executable, "-c", echo
with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as far:
    far.stdout.readline()
    setup = f"ip link set far netns {far.pid} && ip address add 10.77.0.1/24 dev base && ip link set base up"
    subprocess.run(setup, shell=True, check=True)
    far.stdin.write(b"\\n"), far.stdout.readline(), far.stdout.readline()
    top.start()
    try:
        with socket.create_connection(("10.77.0.13", 7), 200) as link:
            link.sendall(sent := os.urandom(30_000))
            print(link.makefile("rb").read(30_000) == sent[::-1])
    finally:
        top.stop(), top.wait()
        far.stdin.write(b"\\n")
"""
    assert succeed(*isolated(), sys.executable, "-c", code, cwd=ROOT / "tests").stdout.endswith("True\n")


def on_usrp(n210, name, *arguments, **conditions):
    device = n210.name.partition(":")[2]
    return [*n210.plugged_in(**conditions), sys.executable, f"usrp_{name}.py", "--device", device, *arguments]


@pytest.mark.radios
def test_a_usrp_sends_nothing_without_both_frequencies(scripts, tun, tmp_path):
    n210 = StandIn(tmp_path)
    refused = run(*on_usrp(n210, "base_station", "--freq", "2.41G"), **scripts)
    assert refused.returncode == 1 and "no default frequency" in refused.stderr and not n210.air.stat().st_size


@pytest.mark.radios
def test_ping_crosses_between_two_usrps_and_again_after_an_overflow(scripts, tun, tmp_path):
    if not all(map(shutil.which, ("ping", "nsenter"))):
        missing("ping or nsenter")

    def on(name, command):
        as_user = ("--user", "--preserve-credentials") if os.geteuid() else ()
        return succeed("nsenter", "--target", ends[name].pid, "--net", *as_user, "sh", "-ec", command).stdout

    def has_said(name, text):
        wait_for(lambda: text in (tmp_path / name / "log").read_text(), ends[name])

    ends, carriers = {}, ("--freq", "2.41G", "--uplink-freq", "2.47G")
    with ExitStack() as stack:
        for name, peer, ppm in (("base_station", "terminal", 15), ("terminal", "base_station", -15)):
            (folder := tmp_path / name).mkdir()
            line = on_usrp(StandIn(folder), name, *carriers, peer=str(tmp_path / peer), in_hand=8000, ppm=ppm)
            ends[name] = stack.enter_context(running(line, folder / "log", **scripts))
        for name, host in (("base_station", 1), ("terminal", 10)):
            has_said(name, "nlscma0")
            on(name, f"ip address add 10.77.0.{host}/24 dev nlscma0; ip link set nlscma0 up")
        ping = "ping -n -c 2 -s 1400 -i 0.5 -w 200 10.77.0.10"
        assert "1408 bytes from 10.77.0.10" in on("base_station", ping)
        (tmp_path / "terminal" / "lose").write_text("3")
        has_said("terminal", "the radio lost samples")
        assert "1408 bytes from 10.77.0.10" in on("base_station", ping)
