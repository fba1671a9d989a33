"""A second air for the cell, which shares no code with the product's. It starts from true time and radio frequencies.

A radio whose crystal is off by e takes sample n at the time n / (RATE (1 + e)), and its oscillators run at F (1 + e).
Its antenna sends Re{x(t) exp(2πi F (1 + e) t)}. A receiver multiplies by its own exp(-2πi F (1 + e') t).
"""

import struct
from collections import Counter

import numba
import numpy as np

from gnuradio import nlscma

RATE, DOWN, UP = 2e6, 2.41e9, 2.47e9
SETTINGS = {"rate": RATE, "frequency": DOWN, "uplink_frequency": UP}
NOISE = 1e-4
MILD = {0: 1, 1.3: 0.25, 3.6: 0.12}  # each echo's delay in samples, and its amplitude
TAPS, PHASES = 32, 512
NOISES = np.random.default_rng(1).normal(0, (NOISE / 2) ** 0.5, (2**21, 2)).astype(np.float32).view(np.complex64)[:, 0]


@numba.njit(fastmath=True)
def _sample(real, imag, table, first, step, phase, turn, out):
    oscillator, rotation = np.exp(2j * np.pi * phase), np.exp(2j * np.pi * turn)
    for n in range(len(out)):
        position = first + n * step
        whole = int(position)
        taps, a, b = table[int((position - whole) * PHASES)], real[whole:], imag[whole:]
        x = y = np.float32(0)
        for t in range(TAPS):
            x += taps[0, t] * a[t] - taps[1, t] * b[t]
            y += taps[0, t] * b[t] + taps[1, t] * a[t]
        out[n] += complex(x, y) * oscillator
        oscillator *= rotation


class Radio:
    """A station, with the queue between its `step` and its antenna."""

    def __init__(self, station, ppm, latency, antennas=1):
        self.station, self.error, self.antennas = station, ppm * 1e-6, antennas
        self.rate = RATE * (1 + self.error)
        self.first, self.sent = -2 * TAPS, np.zeros(2 * TAPS + latency, np.complex64)  # at the antenna, from `first`
        self.heard = self.to_drop = 0
        self.energy = self.peak = 0.0

    def underrun(self, samples):
        self.sent = np.concatenate([self.sent, np.zeros(samples, np.complex64)])

    def overflow(self, samples):
        """The station misses samples, and so sends as many fewer: its queue gets shorter."""
        self.to_drop += samples

    def exchange(self, heard, now):
        dropped = min(self.to_drop, heard.shape[1])
        self.heard, self.to_drop, heard = self.heard + heard.shape[1], self.to_drop - dropped, heard[:, dropped:]
        new = self.station.step(heard if self.antennas > 1 else heard[0])
        assert new.dtype == np.complex64 and new.shape == heard.shape[1:]
        self.energy, self.peak = self.energy + np.vdot(new, new).real, max(self.peak, np.abs(new).max(initial=0))
        old = max(int(now * self.rate) - 2 * TAPS - self.first, 0)
        self.first, self.sent = self.first + old, np.concatenate([self.sent[old:], new])


class Path:
    def __init__(self, sender, receiver, carrier, echoes, rng):
        self.sender, self.receiver, self.carrier = sender, receiver, carrier
        self.offset_hz = 0.0  # on top of what the crystals give
        gains = np.array(list(echoes.values())) * np.exp(2j * np.pi * rng.random(len(echoes)))
        # Tap t weighs the sample that lies this long after the instant wanted, for each fraction and echo.
        after = np.arange(TAPS) - 19.0 - rng.random() - np.arange(PHASES)[:, None, None] / PHASES
        after = after + np.array(list(echoes))[:, None]
        pulse = np.sinc(after) * np.where(abs(after) < 11, np.cos(np.pi * after / 22) ** 2, 0)
        table = (pulse * gains[:, None]).sum(axis=1) / np.linalg.norm(gains)
        self.table = np.stack([table.real, table.imag], axis=1).astype(np.float32)

    def add_to(self, out, snr_db):
        sender, receiver = self.sender, self.receiver
        time = receiver.heard / receiver.rate
        beat = self.carrier * (sender.error - receiver.error) + self.offset_hz
        first, step = time * sender.rate - TAPS - sender.first, sender.rate / receiver.rate
        needed = int(first + len(out) * step) + TAPS + 1
        assert first >= 0 and needed <= len(sender.sent), "the latency is shorter than a step"
        if (x := sender.sent[:needed] * np.float32((10 ** (snr_db / 10) * NOISE) ** 0.5 / 0.25)).any():
            _sample(x.real.copy(), x.imag.copy(), self.table, first, step, beat * time % 1, beat / receiver.rate, out)


class Flow:
    """Numbered packets, and a check of each one that arrives."""

    def __init__(self, name):
        self.name, self.sent, self.next, self.missing, self.bytes = name, 0, 0, 0, 0

    def packet(self, number, size):
        return (struct.pack(">IH", number, size) + self.name * size)[:size]

    def offer(self, send, size):
        while send(self.packet(self.sent, size)):
            self.sent += 1

    def check(self, packet):
        number, size = struct.unpack_from(">IH", packet)
        assert packet == self.packet(number, size) and self.next <= number < self.sent
        self.missing, self.next, self.bytes = self.missing + number - self.next, number + 1, self.bytes + size


class Cell:
    """`down` and `up` are each terminal's SNRs in dB, and may be changed. Latencies are in samples, for each radio."""

    def __init__(self, snrs, seed=0, step=2000, latency=2100, antennas=1, echoes=MILD, numbers=None, **options):
        self.rng = rng = np.random.default_rng(seed)
        self.down, self.up, self.step_seconds, self.now = list(snrs), list(snrs), step / RATE, 0.0
        self.numbers = list(range(len(snrs)) if numbers is None else numbers)
        sign = rng.choice([-1, 1])
        base = nlscma.BaseStation(antennas=antennas, **SETTINGS, **options)
        self.hub = Radio(base, 20 * sign, latency + int(rng.integers(500)), antennas)
        ppms = np.linspace(-20 * sign, 20 * sign, len(snrs))  # the first is 40 ppm from the base station
        self.radios = [
            Radio(nlscma.Terminal(number, **SETTINGS), ppm, latency + int(rng.integers(500)))
            for number, ppm in zip(self.numbers, ppms, strict=True)
        ]
        self.downlinks = [Path(self.hub, radio, DOWN, echoes, rng) for radio in self.radios]
        self.uplinks = [[Path(radio, self.hub, UP, echoes, rng) for _ in range(antennas)] for radio in self.radios]
        self.down_flows = {number: Flow(b"d%d" % number) for number in self.numbers}
        self.up_flows = {number: Flow(b"u%d" % number) for number in self.numbers}
        self.busy_down, self.busy_up, self.size = [], [], 1000
        self.unjoined = Counter()  # steps

    @property
    def base(self):
        return self.hub.station

    @property
    def terminals(self):
        return [radio.station for radio in self.radios]

    def _noise(self, radio):
        count = int(self.now * radio.rate) - radio.heard
        return np.array([NOISES[at : at + count] for at in self.rng.integers(len(NOISES) - count, size=radio.antennas)])

    def step(self):
        self.now += self.step_seconds
        heard = [self._noise(radio) for radio in (self.hub, *self.radios)]
        for j, downlink in enumerate(self.downlinks):
            downlink.add_to(heard[j + 1][0], self.down[j])
            for uplink, out in zip(self.uplinks[j], heard[0], strict=True):
                uplink.add_to(out, self.up[j])
        for radio, samples in zip((self.hub, *self.radios), heard, strict=True):
            radio.exchange(samples, self.now)

    def run(self, seconds, until=lambda: False):
        """With the traffic of `busy_down` and `busy_up`. Returns the bits a sample of each flow, down and up."""
        flows, start = [*self.down_flows.values(), *self.up_flows.values()], self.now
        before = np.array([flow.bytes for flow in flows])
        while self.now < start + seconds and not until():
            for j in self.busy_down:
                number = self.numbers[j]
                self.down_flows[number].offer(lambda packet, to=number: self.base.send(to, packet), self.size)
            for j in self.busy_up:
                self.up_flows[self.numbers[j]].offer(self.terminals[j].send, self.size)
            self.step()
            for number, packet in self.base.receive():
                self.up_flows[number].check(packet)
            for j, terminal in enumerate(self.terminals):
                self.unjoined[j] += not terminal.joined
                for packet in terminal.receive():
                    self.down_flows[self.numbers[j]].check(packet)
        bits = 8 * (np.array([flow.bytes for flow in flows]) - before)
        return bits.reshape(2, -1) / max((self.now - start) * RATE, 1)

    def join(self, seconds=1.0):
        """How long it takes until all have joined."""
        start = self.now
        self.run(seconds, until=lambda: all(terminal.joined for terminal in self.terminals))
        assert all(terminal.joined for terminal in self.terminals), [t.status().state for t in self.terminals]
        self.unjoined.clear()
        return self.now - start

    def load(self):
        self.busy_down, self.busy_up = list(range(len(self.radios))), list(range(len(self.radios)))
        return self

    def drain(self, seconds=3.0):
        """Stop the traffic, and return how many packets never arrive."""
        self.busy_down, self.busy_up, flows = [], [], [*self.down_flows.values(), *self.up_flows.values()]
        self.run(seconds, until=lambda: all(flow.next == flow.sent for flow in flows))
        return sum(flow.missing + flow.sent - flow.next for flow in flows)

    def round_trip(self, j, size, from_terminal):
        """In seconds, over the two radios' latencies."""
        start, terminal, number = self.now, self.terminals[j], self.numbers[j]
        legs = [(terminal.send, self.base.receive), (lambda packet: self.base.send(number, packet), terminal.receive)]
        for send, receive in legs[:: 1 if from_terminal else -1]:
            assert send(bytes(size))
            while not receive():
                self.step()
                assert self.now < start + 2
        queued = sum(radio.first + len(radio.sent) - radio.heard for radio in (self.hub, self.radios[j]))
        return self.now - start - queued / RATE
