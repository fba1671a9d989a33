"""Radios that real drivers reach over loopback: the N210 of usrp/, and the Pluto of pluto/.

A test makes a `StandIn`, and puts its `plugged_in()` before a command. That runs this file in a network namespace of
its own, where it starts the radio and then becomes the command. The radio ends when the command does.
"""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

# UHD sends 1 MiB ahead by default, which only root may let a socket hold.
NAMES = {
    "usrp.n210": "usrp:type=usrp2,addr=127.0.0.1,send_buff_size=100000",
    "usrp.two_n210s": "usrp:type=usrp2,addr0=127.0.0.1,addr1=127.0.0.3,send_buff_size=100000",
    "pluto.iiod": "pluto:ip:127.0.0.1",
    "soapy.pipes": "lime",  # or any other model of the test driver
}


class StandIn:
    """`name` is for `--radio`. The file `air` has complex64 samples at the radio's own rate.

    The transmitter appends to it. The receiver plays it from the start each time that it is started.
    Of two N210s, the second has its air and its settings in the folder `second`.
    """

    def __init__(self, folder, model="usrp.n210"):
        self.name, self.air = NAMES[model], folder / "air.cf32"
        self._folder, self._model = folder, model
        self.air.touch()

    def plugged_in(self, **conditions):
        """What to put before a command. The conditions are `Bench`'s, or with a `peer` those of `TwoWayBench`."""
        from flowgraphs import isolated

        return [*isolated(), sys.executable, __file__, self._model, self._folder, json.dumps(conditions)]

    @property
    def settings(self):
        """What the driver had set when it last began to stream, under "tx" and "rx"; a Pluto's "attenuator" now."""
        paths = (self._folder / f"{side}.json" for side in ("tx", "rx", "attenuator"))
        return {path.stem: json.loads(path.read_text()) for path in paths if path.exists()}


class Bench:
    """All that lies around the radio: the air, its cable to the computer, and what goes wrong with them.

    loss_db: the receiver hears the air at its gain less this, over a noise of `noise_dbfs` that no gain changes.
    loop: whether the air repeats; if not, only noise follows it.
    lose: pairs of a sample's number and a number of packets, which the network loses there.
    unplug_at: the cable is pulled after so many samples either way, and is back when a driver next searches.
    silent_at: after so many samples the radio moves no more, but still answers.
    switch_on: the samples of each burst that go by while the transmitter switches on.
    second: the conditions of a second N210, which has a bench of its own.
    mimo_cable: whether one joins the two.
    board: the numbers of an N210's daughterboard, for sending and for receiving.
    """

    has_run_dry = False
    held_samples = 2**18  # a burst up to this long reaches the air whole, so that a receiver never overtakes it

    def __init__(
        self,
        folder,
        loss_db=20,
        noise_dbfs=-55,
        loop=False,
        lose=(),
        unplug_at=None,
        silent_at=None,
        switch_on=0,
        second=None,
        mimo_cable=True,
        board=(0x64, 0x65),
        seed=1,
    ):
        self.folder = folder
        self._loss_db, self._noise, self._loop = loss_db, 10 ** (noise_dbfs / 20), loop
        self.lose, self.switch_on = dict(lose), switch_on
        self._unplug_at, self._silent_at = unplug_at, silent_at
        self.is_unplugged = self.is_silent = False
        self._air, self._rng = (folder / "air.cf32").open("rb"), np.random.default_rng(seed)
        self._second, self.mimo_cable, self.board = second or {}, mimo_cable, board

    def second(self):
        return Bench(self.folder / "second", seed=2, **self._second)

    def note(self, side, settings):
        (self.folder / f"{side}.json").write_text(json.dumps(settings))

    def count(self, samples):
        """So many samples have moved since the stream began. Each fault happens once."""
        if self._unplug_at is not None and samples >= self._unplug_at:
            self.is_unplugged, self._unplug_at = True, None
        if self._silent_at is not None and samples >= self._silent_at:
            self.is_silent, self._silent_at = True, None

    def mend(self):
        self.is_unplugged = self.is_silent = False

    def radiate(self, samples):
        with (self.folder / "air.cf32").open("ab") as file:
            file.write(samples.astype(np.complex64).tobytes())

    def rewind(self):
        self._air.seek(0)

    def can_hear(self, _count):
        return True

    def hear(self, count, gain_db):
        data = self._air.read(8 * count)
        if self._loop and len(data) < 8 * count:
            self.rewind()
            data += self._air.read(8 * count - len(data))
        signal = np.frombuffer(data.ljust(8 * count, b"\0"), np.complex64)
        noise = self._rng.standard_normal(2 * count, np.float32).view(np.complex64) * self._noise / 2**0.5
        return (signal * 10 ** ((gain_db - self._loss_db) / 20) + noise).astype(np.complex64)


def main(model, folder, conditions, *command):
    links = json.loads(subprocess.check_output(["ip", "-json", "link"]))
    if any("UP" in link["flags"] for link in links):
        sys.exit("this needs a network namespace of its own, since drivers broadcast")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # UHD's search says "Host not found" unless there is an address besides 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "broadcast", "+", "dev", "lo"], check=True)
    conditions = json.loads(conditions)
    bench = import_module("two_way_bench").TwoWayBench if "peer" in conditions else Bench
    radio = import_module(model).Radio(bench(Path(folder), **conditions))
    ours, theirs = socket.socketpair()
    if os.fork():
        theirs.set_inheritable(True)
        os.execvp(command[0], command)
    theirs.close()
    os.setsid()
    with suppress(PermissionError):
        os.nice(-10 - os.nice(0))  # UHD waits only 0.1 s for an answer to its search
    radio.serve(until_closed=ours)


if __name__ == "__main__":
    main(*sys.argv[1:])
