"""TUN devices and network namespaces, which are made with iproute2's `ip`.

A TUN device lasts as long as its descriptor, so it goes with its address and route however the process ends. A named
namespace outlives `kill -9`. So each of ours bears a mark, and its cell holds a lock on it: one that is marked and not
locked is a leftover, and no other is ever removed.
"""

import json
import os
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

if sys.platform == "linux":
    import fcntl

DEVICE_QUEUE = 500  # packets that the kernel keeps between two steps; it drops more, which `ip -s link` counts
_TUN = "/dev/net/tun"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000  # linux/if_tun.h
_REQUEST = struct.Struct("16sH22x")  # struct ifreq: a name and flags
_NAMESPACES = Path("/run/netns")
_PREFIX, _MARK = "nlscma-", "made by nlscma cell"  # of a namespace's name; the alias of its loopback device
_WIDEST = 8  # bits of prefix. A wider route is a way to everywhere, as a VPN's 0.0.0.0/1 is, and no network in use.
_INSTEAD = "or else use `udp=`, which needs nothing"


def _ip(*words: str, namespace: str | None = None) -> Any:
    """Run `ip`, and return what it lists. It has a session of its own, so that Ctrl-C does not stop it half way."""
    if sys.platform != "linux":
        raise OSError(f"`ip=` needs Linux's TUN devices; {_INSTEAD}")
    if not (program := shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin")):
        raise OSError(f"`ip=` needs the program ip, of the package iproute2; {_INSTEAD}")
    command = [program, "-json", *(["-netns", namespace] if namespace else []), *words]
    done = subprocess.run(
        command, capture_output=True, text=True, errors="replace", start_new_session=True, check=False
    )
    if done.returncode:
        raise OSError(f"ip {' '.join(words)}: {' '.join(done.stderr.split())}")
    return json.loads(done.stdout.strip() or "[]")


def networks_in_use() -> list[tuple[IPv4Network, str]]:
    """Those of this computer's addresses and routes, each with its device."""
    found = [
        (f"{address['local']}/{address['prefixlen']}", device["ifname"])
        for device in _ip("-4", "address", "show")
        for address in device.get("addr_info", [])
    ]
    routes = _ip("-4", "route", "show", "table", "all")
    found += [(route["dst"], route.get("dev", "a route")) for route in routes if route["dst"] != "default"]
    networks = [(IPv4Network(text, strict=False), device) for text, device in found]
    return [(network, device) for network, device in networks if network.prefixlen >= _WIDEST]


@contextmanager
def bare_device() -> Iterator[tuple[int, str]]:
    """A new TUN device's descriptor, and the free name that the kernel picked."""
    with ExitStack() as stack:
        try:
            descriptor = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK)
            stack.callback(os.close, descriptor)
            answer = fcntl.ioctl(descriptor, _TUNSETIFF, _REQUEST.pack(b"nlscma%d", _IFF_TUN | _IFF_NO_PI))
        except PermissionError:
            raise OSError(
                f"`ip=` needs the right to make a network device: be root, as with sudo, or give a container "
                f"CAP_NET_ADMIN and {_TUN}; {_INSTEAD}"
            ) from None
        except OSError as error:
            raise OSError(
                f"`ip=` needs {_TUN} ({error.strerror}): run sudo modprobe tun, or give a container that device and "
                f"CAP_NET_ADMIN; {_INSTEAD}"
            ) from None
        yield descriptor, _REQUEST.unpack(answer)[0].rstrip(b"\0").decode()


@contextmanager
def tun_device(address: str, namespace: str | None) -> Iterator[int]:
    """The descriptor of a new device that is up, with an address such as 10.77.0.1/24."""
    with bare_device() as (descriptor, name):
        if namespace:
            _ip("link", "set", name, "netns", namespace)
        with suppress(OSError):  # a kernel may have no IPv6, whose greetings this stops
            _ip("link", "set", name, "addrgenmode", "none", namespace=namespace)
        _ip("address", "add", address, "dev", name, namespace=namespace)
        _ip("link", "set", name, "txqueuelen", str(DEVICE_QUEUE), "multicast", "off", "up", namespace=namespace)
        yield descriptor


def namespace_name(address: object) -> str:
    return f"{_PREFIX}{address}"


@contextmanager
def namespace(name: str) -> Iterator[None]:
    """A new network namespace, with its loopback device up."""
    if (_NAMESPACES / name).exists():
        raise OSError(
            f"the network namespace {name} is another cell's or program's; choose other addresses with `subnet=`, or "
            f"if nothing needs it, run sudo ip netns delete {name}"
        )
    try:
        _ip("netns", "add", name)
    except OSError as error:
        raise OSError(
            f"`ip=` needs the right to make a network namespace ({error}): use sudo, or give a container "
            f"CAP_SYS_ADMIN; {_INSTEAD}"
        ) from None
    with open(_NAMESPACES / name, "rb") as handle:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
            _ip("link", "set", "lo", "alias", _MARK, "up", namespace=name)
            yield
        finally:
            _remove(name, handle.fileno())


def remove_leftovers() -> None:
    """Remove the namespaces of cells that were killed."""
    for path in _NAMESPACES.glob(f"{_PREFIX}*"):
        with suppress(OSError), open(path, "rb") as handle:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _ip("link", "show", "lo", namespace=path.name)[0].get("ifalias") == _MARK:
                _remove(path.name, handle.fileno())


def _remove(name: str, descriptor: int) -> None:
    """Unless the name is gone, or has since been given to another namespace."""
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), os.stat(_NAMESPACES / name)):
            _ip("netns", "delete", name)
