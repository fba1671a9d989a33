"""What may pass between a station and its computer, and in which order. A named pipe stands for the TUN device."""

import os
import struct
import warnings
from contextlib import suppress
from ipaddress import IPv4Address
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.nlscma.cli.cell_table import LiveTable
from gnuradio.nlscma.common import pacing
from gnuradio.nlscma.network import Bridge, IpPort, Subnet, live
from gnuradio.nlscma.network.bridge import Port
from gnuradio.nlscma.network.queue import FairQueue
from gnuradio.nlscma.station import EmulatedCell, Terminal


def datagram(source, destination, size=28, port=1):
    """UDP in IPv4. A number stands for that host of the cell's subnet."""
    ends = [IPv4Address(f"10.77.0.{end}" if isinstance(end, int) else end).packed for end in (source, destination)]
    return struct.pack(">BBHHHBBH4s4sHH", 0x45, 0, size, 0, 0, 64, 17, 0, *ends, port, 9).ljust(size, b"\0")


@pytest.fixture
def device(tmp_path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("there are no named pipes")
    os.mkfifo(tmp_path / "tun")
    descriptor = os.open(tmp_path / "tun", os.O_RDWR | os.O_NONBLOCK)
    yield descriptor
    os.close(descriptor)


def delivered(device):
    with suppress(BlockingIOError):
        return os.read(device, 4096)


@pytest.mark.parametrize(
    ("terminal", "packet", "reason"),
    [
        (None, datagram(12, 1), None),
        (None, datagram(13, 1), "wrong source"),
        (None, datagram(1, 1), "wrong source"),
        (None, datagram("192.168.1.1", 1), "wrong source"),
        (None, datagram(12, "192.168.1.1"), "for no station"),
        (None, datagram(12, 255), "for no station"),
        (None, datagram(12, 12), "for no station"),
        (None, datagram(12, 1)[:-1], "not IPv4"),
        (None, b"\x45", "not IPv4"),
        (None, b"\x44" + datagram(12, 1)[1:], "not IPv4"),
        (None, b"\x4f" + datagram(12, 1)[1:], "not IPv4"),
        (None, b"\x65" + datagram(12, 1)[1:], "not IPv4"),
        (2, datagram(1, 12), None),
        (2, datagram(15, 12), None),
        (2, datagram(12, 12), "wrong source"),
        (2, datagram("192.168.1.1", 12), "wrong source"),
        (2, datagram(1, 13), "for no station"),
    ],
)
def test_a_packet_from_the_air_reaches_the_computer_only_between_the_right_addresses(device, terminal, packet, reason):
    port = IpPort(device, Subnet(), terminal)
    port.write(2, packet)
    assert delivered(device) == (None if reason else packet)
    assert port.dropped == ({reason: 1} if reason else {}) and not list(port.read())


def test_the_base_station_relays_between_terminals_without_its_computer(device):
    port = IpPort(device, Subnet(), None)
    port.write(2, datagram(12, 10))
    assert delivered(device) is None
    assert [(number, packet) for number, _, packet in port.read()] == [(0, datagram(12, 10))]


@pytest.mark.parametrize(
    ("terminal", "packet", "outcome"),
    [
        (None, datagram(1, 15), 5),
        (None, datagram(1, 16), "for no station"),
        (None, datagram("192.168.1.1", 15), "wrong source"),
        (None, datagram(1, 15, 2001), "over 2000 bytes"),
        (0, datagram(10, 1, 2000), 0),
        (0, datagram(10, 15), 0),
        (0, b"\x60" + bytes(39), "not IPv4"),
    ],
)
def test_a_packet_from_the_computer_goes_to_its_terminal_or_is_counted(device, terminal, packet, outcome):
    port = IpPort(device, Subnet(), terminal)
    os.write(device, packet)
    assert [number for number, _, _ in port.read()] + list(port.dropped.elements()) == [outcome]


@pytest.mark.parametrize("text", ["8.8.8.0/24", "127.0.0.0/24", "10.78.0.0/16", "10.78.0.1/24", "fd00::/64", "", "x"])
def test_a_subnet_is_a_private_one_of_256_addresses(text):
    assert str(Subnet(" 192.168.77.0 ").address(3)) == "192.168.77.13"
    with pytest.raises(ValueError, match="private /24"):
        Subnet(text)


def take(queue, count):
    taken = []
    queue.serve(lambda packet: len(taken) < count and not taken.append(packet))
    return taken


def test_a_ping_passes_a_download_and_the_download_pays_for_a_full_queue():
    queue, download = FairQueue(8), [bytes([n]) * 1500 for n in range(9)]
    assert all(queue.put("download", packet, 0) for packet in download[:8])
    assert take(queue, 1) == download[:1]
    assert queue.put("download", download[8], 0) and not queue.put("ping", b"ping", 0)
    assert take(queue, 99) == [b"ping", *download[1:8]]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 30)), max_size=80))
def test_a_queue_is_bounded_keeps_each_flow_in_order_and_counts_what_it_drops(events):
    queue, left, dropped = FairQueue(5), [], 0
    for now, (flow, count, patience) in enumerate(events):
        dropped += not queue.put(flow, bytes([flow, now]), now)
        dropped += queue.expire(now - patience)
        left += take(queue, count)
    left += (rest := take(queue, 99))
    assert len(rest) <= 5 and len(left) + dropped == len(events)
    for flow in range(4):
        times = [packet[1] for packet in left if packet[0] == flow]
        assert times == sorted(set(times))


class Program(Port):
    queue_packets = 30

    def __init__(self, number=0, packets=()):
        super().__init__()
        self.to_send, self.got = [(number, "flow", packet) for packet in packets], []

    def read(self):
        packets, self.to_send = self.to_send, []
        return iter(packets)

    def write(self, number, packet):
        self.got.append(packet)


@pytest.mark.slow
def test_a_slow_machine_slows_the_air_says_so_and_loses_only_what_is_counted(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic, clock.sleep = lambda: clock.now, lambda seconds: setattr(clock, "now", clock.now + seconds)
    for module in (live, pacing):
        monkeypatch.setattr(module, "time", clock)
    cell, packets = EmulatedCell([20]), [bytes([n]) * 1000 for n in range(40)]
    ports = Program(0, packets), Program(0, packets[:3])
    bridges = [Bridge(station, port) for station, port in zip((cell.base, *cell.terminals), ports, strict=True)]
    running, tables = live.LiveCell(cell, bridges), [LiveTable(some) for some in (bridges, bridges[:1], bridges[1:])]

    def run_until(seconds, cost):
        while cell.seconds < seconds:
            clock.now += cost * cell.step_samples / cell.base.rate
            running.step()

    with pytest.warns(UserWarning, match="too slow"):
        run_until(0.4, cost=10)
    assert running.pacer.is_slow and running.pacer.speed == pytest.approx(0.1)
    assert ports[1].got == packets[:30] and ports[0].got == packets[:3]
    for table in tables:  # of the whole cell, and of each station alone
        heading, *_, summary = table.lines()
        assert heading.split()[-2:] == ["down:", "up:"] and "joined; down 0.60 Mbit/s, up 0.06" in summary
    assert tables[0].lines("note")[-1].endswith("0 packets given up; note; dropped: 10 queue full")
    with monkeypatch.context() as window:
        window.setattr(os, "isatty", lambda _: True)
        window.setenv("COLUMNS", "80")
        narrow = tables[0].lines()
    assert max(map(len, narrow)) < 80 and narrow[1].count("kbit/s") == 2 and narrow[-1].endswith("10 queue full")

    before = clock.now
    with warnings.catch_warnings(record=True):
        run_until(0.7, cost=0)
    assert clock.now - before == pytest.approx(0.2, abs=0.01)  # it makes up a tenth of a second, and no more


def test_packets_for_a_link_that_never_comes_do_not_wait_for_ever():
    terminal = Terminal(0, rate=1e5)
    bridge = Bridge(terminal, Program(0, [bytes(1000)] * 30))
    for _ in range(7):
        bridge.exchange()
        terminal.step([0] * 90_000)
    assert terminal.given_up and bridge.dropped["waited too long"] + bridge.sent[0] // 1000 == 30
