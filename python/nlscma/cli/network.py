"""--ip and --udp, for the commands that run a cell or one of its stations."""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..network import Bridge, IpPort, Subnet, UdpPort, linux
from ..network.ip import SUBNET
from ..network.udp import DELIVERY, FIRST_PORT, HOST, listening_ports
from ..station import BaseStation, EmulatedCell, Terminal
from ..testbed.interruption import on_ctrl_c
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other programs' packets")
    add = group.add_mutually_exclusive_group().add_argument
    add("--ip", action="store_true", help="carry IP, through a network device; this needs Linux and root")
    add(
        "--udp",
        type=options.count,
        nargs="?",
        const=FIRST_PORT,
        metavar="PORT",
        help=f"carry datagrams, through ports on loopback from this one on (default {FIRST_PORT})",
    )
    group.add_argument("--subnet", metavar="NET", help=f"of --ip, the same at every station (default {SUBNET})")


def is_wanted(args: argparse.Namespace) -> bool:
    if args.subnet is not None and not args.ip:
        raise ValueError("--subnet needs --ip")
    return args.ip or args.udp is not None


def check(args: argparse.Namespace) -> None:
    """Refuse an --ip that cannot work. Call this before making a station, which may have to compile."""
    if is_wanted(args) and args.ip:
        _subnet(args).check_free()
        with linux.bare_device():
            pass


@contextmanager
def attach(args: argparse.Namespace, station: BaseStation | Terminal) -> Iterator[Bridge]:
    """Join one station to this computer as the options ask, and print what to try."""
    number = station.number if isinstance(station, Terminal) else None
    if not is_wanted(args):
        yield Bridge(station)
    elif args.ip:
        subnet = _subnet(args)
        with IpPort.open(subnet, number) as port:
            others = f"{subnet.address(0)} to {subnet.address(5)}" if number is None else subnet.address(None)
            whose = "terminals 0 to 5 are" if number is None else "base station is"
            _say(f"This computer is {subnet.address(number)}, and the {whose} {others}. In another window, try:")
            _say(f"  ping {subnet.address(0 if number is None else None)}")
            yield Bridge(station, port)
    else:
        with UdpPort.open(ports := listening_ports(args.udp, number)) as udp:
            sent, came = ("down", "up") if number is None else ("up", "down")
            for j, listens in ports.items():
                _say(f"Terminal {j}: {sent}link into {HOST}:{listens}, {came}link out to port {listens + DELIVERY}")
            yield Bridge(station, udp)


@contextmanager
def attach_cell(args: argparse.Namespace, cell: EmulatedCell) -> Iterator[list[Bridge]]:
    """The same for all stations of an emulated cell, the base station first."""
    stations: list[BaseStation | Terminal] = [cell.base, *cell.terminals]
    stack = ExitStack()
    try:
        with _uninterrupted():
            ports = (_ip_ports if args.ip else _udp_ports)(args, len(cell.terminals), stack)
        yield [Bridge(station, port) for station, port in zip(stations, ports, strict=True)]
    finally:
        with _uninterrupted():
            stack.close()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of the block, so that nothing is left half made or half removed."""
    pressed: list[bool] = []
    with on_ctrl_c(lambda: pressed.append(True)):
        yield
    if pressed:
        raise KeyboardInterrupt


def _ip_ports(args: argparse.Namespace, terminals: int, stack: ExitStack) -> list[IpPort]:
    """Two addresses of one namespace would talk through its loopback device, so each terminal has its own."""
    subnet = _subnet(args)
    ports = [stack.enter_context(IpPort.open(subnet, None))]
    linux.remove_leftovers()
    base, addresses = subnet.address(None), [subnet.address(number) for number in range(terminals)]
    names = [linux.namespace_name(address) for address in addresses]
    for number, name in enumerate(names):
        stack.enter_context(linux.namespace(name))
        ports.append(stack.enter_context(IpPort.open(subnet, number, name)))
    sudo = "sudo " if "SUDO_USER" in os.environ else ""
    at_first, at_last = (f"{sudo}ip netns exec {name}" for name in (names[0], names[-1]))
    _say(
        f"The base station is {base}, on this computer's own network.",
        *(f"Terminal {j} is {address}, in the network namespace {names[j]}." for j, address in enumerate(addresses)),
        "In another window, try:",
        f"  ping {addresses[0]}",
        f"  {at_last} ping {addresses[0] if terminals > 1 else base}",
        f"  {at_first} iperf3 -s -1 -D; sleep 1; iperf3 -c {addresses[0]}",
    )
    return ports


def _udp_ports(args: argparse.Namespace, terminals: int, stack: ExitStack) -> list[UdpPort]:
    down = {number: port for number, port in listening_ports(args.udp, None).items() if number < terminals}
    ups = [listening_ports(args.udp, number) for number in down]
    ports = [stack.enter_context(UdpPort.open(one)) for one in (down, *ups)]
    _say(f"A datagram that is sent to the first port of {HOST} crosses the air, and comes to the second:")
    for number in down:
        up = ups[number][number]
        _say(f"  terminal {number}: down {down[number]} -> {up + DELIVERY}, up {up} -> {down[number] + DELIVERY}")
    _say(
        "In two other windows, try these, and type a line into each:",
        f"  nc -u -s {HOST} -p {down[0] + DELIVERY} {HOST} {down[0]}",
        f"  nc -u -s {HOST} -p {ups[0][0] + DELIVERY} {HOST} {ups[0][0]}",
    )
    return ports


def _subnet(args: argparse.Namespace) -> Subnet:
    return Subnet(SUBNET if args.subnet is None else args.subnet)


def _say(*lines: str) -> None:
    print(*lines, sep="\n", flush=True)
