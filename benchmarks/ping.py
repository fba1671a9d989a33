"""The real `ping` and `iperf3` across `nlscma cell --terminals 2 --snr 15 --ip`.

It takes half a minute, needs root, and runs on a private network of its own. TCP is set against the goodput of the
same cell and terminal with made-up packets of 1500 bytes, of which TCP's headers leave 96.5 %.
"""

import json
import re
import subprocess
import sys
from contextlib import contextmanager

from gnuradio.nlscma.station import EmulatedCell

SNR_DB, TERMINALS, SECONDS = 15, 2, 3
BASE = "10.77.0.1"
PRIVATE = ["unshare", "--net", "--mount", "sh", "-c", 'mount -t tmpfs none /run && ip link set lo up && exec "$@"', "-"]


@contextmanager
def running(*line, until):
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            said = ""
            while until not in said:
                said += process.stdout.readline() or sys.exit(said)
            yield process
        finally:
            process.terminate()
            print(*re.findall("nlscma: warning.*\n", process.communicate()[0]), end="")


def ping(address):
    line = ["ping", "-n", "-s1400", "-i0.047", f"-c{15 * SECONDS}", "-W2", address]
    said = subprocess.run(line, capture_output=True, text=True, check=False).stdout
    mean, longest = re.search(r"= [\d.]+/([\d.]+)/([\d.]+)", said).groups()
    return f"{re.search(r'[0-9.]+%', said)[0]} lost, mean {float(mean):.0f} ms, longest {float(longest):.0f} ms"


def tcp_with_ping(address, *direction):
    """Bits a second, and how a ping fares meanwhile."""
    client = ["ip", "netns", "exec", f"nlscma-{address}", "iperf3", "-c", BASE, "-J", f"-t{SECONDS}", *direction]
    with (
        running("iperf3", "-s", "-1", "-B", BASE, "--forceflush", until="listening") as server,
        subprocess.Popen(client, stdout=subprocess.PIPE) as transfer,
    ):
        any("connected to" in said for said in server.stdout)
        meanwhile = ping(address)
        return json.load(transfer.stdout)["end"]["sum_received"]["bits_per_second"], meanwhile


def goodput(number):
    """Bits a second down, when only that terminal is busy."""
    cell, received = EmulatedCell([SNR_DB] * TERMINALS), 0
    cell.run(0.5)
    while cell.seconds < 2:
        while cell.base.send(number, bytes(1500)):
            pass
        cell.step()
        received += sum(map(len, cell.terminals[number].receive()))
    return 8 * received / 1.5


def main():
    command = ["cell", "--terminals", str(TERMINALS), "--snr", str(SNR_DB), "--ip", "--seconds", "300"]
    goodputs = [goodput(number) for number in range(TERMINALS)]
    with running(sys.executable, "-m", "gnuradio.nlscma", *command, until="iperf3"):
        for number, most in enumerate(goodputs):
            address = f"10.77.0.{10 + number}"
            subprocess.run(["ping", "-c1", "-w20", address], capture_output=True, check=True)  # it has joined
            print(f"terminal {number}, idle: ping {ping(address)}")
            speed, meanwhile = tcp_with_ping(address, "-R")
            print(f"  TCP down {speed / 1e6:.2f} Mbit/s, {speed / most:.0%} of {most / 1e6:.2f}; ping {meanwhile}")
        speed, meanwhile = tcp_with_ping(address)
        print(f"  TCP up {speed / 1e6:.2f} Mbit/s; ping {meanwhile}")


if __name__ == "__main__":
    if sys.argv[1:] != ["--inside"]:
        sys.exit(subprocess.call([*PRIVATE, sys.executable, __file__, "--inside"]))
    main()
