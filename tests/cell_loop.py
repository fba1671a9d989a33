"""A Base Station block and a Terminal block in one flowgraph. A queue closes the loop, which streams cannot."""

import queue
import time

import numpy as np
import pmt

from gnuradio import blocks, gr, nlscma


class _Antenna(gr.sync_block):
    def __init__(self, air):
        super().__init__("antenna", [np.complex64], None)
        self._air = air

    def work(self, inputs, _outputs):
        self._air.put(inputs[0].copy())
        return len(inputs[0])


class _Radio(gr.sync_block):
    """Tags its samples as gr-soapy does. Set `lose` for an overflow of so many."""

    def __init__(self, air):
        super().__init__("radio", None, [np.complex64])
        self._air, self._held, self.lose = air, np.zeros(4096, np.complex64), 0

    def work(self, _inputs, outputs):
        if not len(self._held):
            try:
                self._held = self._air.get(timeout=0.05)
            except queue.Empty:
                return 0
        if not self.nitems_written(0) or 0 < self.lose < len(self._held):
            self._held, self.lose = self._held[self.lose :], 0
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_rate"), pmt.from_double(2e6))
        count = min(len(self._held), len(outputs[0]))
        outputs[0][:count], self._held = self._held[:count], self._held[count:]
        return count


class Loop(gr.top_block):
    def __init__(self, number):
        super().__init__()
        self.base, self.terminal = nlscma.base_station(latency=0.002), nlscma.terminal(number, latency=0.002)
        air = queue.SimpleQueue()
        self.radio, self._antenna = _Radio(air), _Antenna(air)
        ways = blocks.add_cc(), blocks.add_cc()
        self.connect(self.radio, ways[0], self.base, ways[1], self.terminal, self._antenna)
        for seed, way in enumerate(ways):
            noise = np.random.default_rng(seed).normal(0, 0.005, 2 * 100_003).view(complex)
            self.connect(blocks.vector_source_c(noise, True), (way, 1))


def post(block, port, data):
    block.to_basic_block()._post(pmt.intern(port), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data))))


def listen(top, block, port):
    """A function that gives the PDUs from that port so far."""
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return lambda: [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(store.num_messages())]


def until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
