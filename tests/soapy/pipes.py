"""Joins the radios of TestRadio.cpp to a bench, through two named pipes. Run it through tests/stand_in.py."""

import os
import select
import threading
import time

import numpy as np

_TRANSFER = 4096  # samples


class Radio:
    def __init__(self, bench):
        self._bench, self._pipes = bench, {}
        for side in ("tx", "rx"):
            os.mkfifo(bench.folder / f"{side}.pipe")
            self._pipes[side] = os.open(bench.folder / f"{side}.pipe", os.O_RDWR)
        os.environ["NLSCMA_TEST_PIPES"] = str(bench.folder)

    def serve(self, until_closed):
        for job in (self._transmit, self._receive):
            threading.Thread(target=job, daemon=True).start()
        select.select([until_closed], [], [])

    def _wait_for_stream(self, side):
        path = self._bench.folder / f"{side}.tuned"
        while not path.exists() or not path.read_text():
            time.sleep(0.01)
        self._bench.note(side, dict(zip(("frequency", "rate"), map(float, path.read_text().split()), strict=True)))

    def _transmit(self):
        self._wait_for_stream("tx")
        while True:
            self._bench.radiate(np.frombuffer(os.read(self._pipes["tx"], 2**20), np.complex64))

    def _receive(self):
        self._wait_for_stream("rx")
        while True:
            while not self._bench.can_hear(_TRANSFER):
                time.sleep(0.002)
            os.write(self._pipes["rx"], self._bench.hear(_TRANSFER, 0).tobytes())
