"""An N210 with an SBX board, as UHD's own driver sees it: four UDP ports. Run it through tests/stand_in.py.

The protocol is that of UHD 4.3's host/lib/usrp/usrp2. There is one receive chain, whose start is the only timed
command. The filters and mixers are not modelled: the air is at the host's rate, around the frequency that was asked
for.

Both streams keep to the sample rate, but wait for a computer that is late. So a busy one loses no samples, and the
only losses are those that a test asks for.
"""

import select
import socket
import struct
import time
from collections import deque
from pathlib import Path

import numpy as np

from . import registers
from .registers import CLOCK, bits

_CONTROL, _RX, _TX, _SECOND_RX, _REGISTERS = 49152, 49156, 49157, 49158, 49159
_FIRMWARE_VERSION, _FPGA_VERSION = 12, 11
_NO_GPSDO = {3: 0x1234ABCD}  # a register of the firmware
_FULL_SCALE = 32767
_RX_BACKLOG = 100_000  # bytes unread in the driver's socket, which Linux lets hold 200 kB at least
_MOST_LATE_SECONDS = 60  # a real radio never starts once the time has passed; this one forgives a busy computer
_RX_BATCH = 24  # packets
_UNDERFLOW = 2  # an event's code; that of a report of progress is 0

# A VITA 49 header's flags. Its bits 16 to 19 count the packets, and bits 0 to 15 their words.
_DATA_WITH_ID, _CONTEXT = 1 << 28, 5 << 28
_HAS_TRAILER, _END_OF_BURST, _HAS_TICKS = 1 << 26, 1 << 24, 1 << 20


def _board_eeprom(board):
    content = struct.pack("<BH", 0xDB, board).ljust(31, b"\0")
    return content + bytes([-sum(content) % 256])


# By I2C address. The motherboard's begins with its model, an N210 r4, and has its serial number at 24.
def _eeproms(sending, receiving):
    motherboard = b"\x11\x0a".ljust(24, b"\0") + b"STANDIN\0"
    return {0x50: motherboard, 0x54: _board_eeprom(sending), 0x55: _board_eeprom(receiving)}


def _context_packet(stream_id, *words):
    return struct.pack(f">{2 + len(words)}I", _CONTEXT | 2 + len(words), stream_id, *words)


def _bound(address, port):
    own = socket.socket(type=socket.SOCK_DGRAM)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # two radios hear the same broadcasts
    own.bind((address, port))
    return own


def _unread_bytes(port):
    """In the driver's socket; None if it is closed."""
    for row in Path("/proc/net/udp").read_text().splitlines()[1:]:
        _, local, _, _, queues, *_ = row.split()
        if int(local.partition(":")[2], 16) == port:
            return int(queues.partition(":")[2], 16)
    return None


def serve(radios, until_closed):
    while True:
        sockets = [own for radio in radios for own in radio.ports]
        is_streaming = any(radio.is_streaming for radio in radios)
        ready = select.select([until_closed, *sockets], [], [], 0.002 if is_streaming else None)[0]
        if ready == [until_closed]:
            return
        for radio in radios:
            radio.step(ready)


class Radio:
    """`master` is the radio at the other end of its MIMO cable. It has been `switched_on` for so many seconds."""

    def __init__(self, bench, address="127.0.0.1", master=None, switched_on=0):
        self._bench, self._registers = bench, registers.Registers()
        self._address, self._master = address, master
        self._firmware, self._eeprom_place, self._began = dict(_NO_GPSDO), 0, time.monotonic() - switched_on
        self._sockets, self._hosts = {}, {}
        self._broadcasts = _bound("127.255.255.255", _CONTROL)
        self._plug_in()
        self._reset_receiver()
        self._reset_transmitter()

    def serve(self, until_closed):
        serve([self], until_closed)

    @property
    def ports(self):
        """By socket."""
        return {own: port for port, own in self._sockets.items()} | {self._broadcasts: _CONTROL}

    @property
    def is_streaming(self):
        return self._is_receiving or bool(self._unplayed)

    def step(self, ready):
        """Answer those of its sockets that are `ready`, and move the samples that are due."""
        handlers = {_CONTROL: self._control, _TX: self._take_samples, _REGISTERS: self._access_register}
        for own, port in self.ports.items():
            if own in ready:
                packet, self._hosts[port] = own.recvfrom(9000)
                if port == _CONTROL and packet[7:8] == b"a":
                    self._plug_in()
                # A packet of two words only tells the radio where the host is.
                if len(packet) > 8 and port in handlers and not self._bench.is_unplugged:
                    handlers[port](packet)
        if not self._bench.is_unplugged and not self._bench.is_silent:
            self._give_samples()
            self._report_progress()
        if self._bench.is_unplugged:
            self._unplug()

    def _ticks(self):
        """The radio's time: since it was switched on, or else its master's."""
        if self._master and bits(self._registers.words[registers.MIMO_TIME], 8, 1):
            return self._master._ticks()
        return int((time.monotonic() - self._began) * CLOCK)

    def _plug_in(self):
        self._bench.mend()
        for port in {_CONTROL, _RX, _TX, _SECOND_RX, _REGISTERS} - set(self._sockets):
            self._sockets[port] = _bound(self._address, port)

    def _unplug(self):
        """The driver's own sockets then fail, as they do with no link. One stays open, to notice a new search."""
        for port in set(self._sockets) - {_CONTROL}:
            self._sockets.pop(port).close()
        self._reset_receiver()
        self._reset_transmitter()

    def _send(self, port, packet):
        self._sockets[port].sendto(packet, self._hosts[port])

    def _read_back(self, address):
        ticks = self._ticks()
        locked_synthesisers, locked_to_mimo_cable = 0x00010001, 1 << 10
        words = {9: locked_synthesisers, 10: ticks >> 32, 11: ticks % 2**32, 12: _FPGA_VERSION << 16}
        if self._master:
            words[13] = locked_to_mimo_cable
        return words.get(address, 0)

    def _control(self, packet):
        """The firmware answers a small letter with its capital, and what it does not know with a space."""
        _, letter, sequence = struct.unpack_from(">3I", packet)
        if letter > 127:  # the search for another model
            return
        request, body = chr(letter), packet[12:36]
        if request == "h":  # an I2C write, which chooses the place in an EEPROM
            self._eeprom_place = body[2]
        elif request == "i":
            chip, count = body[:2]
            body = (
                body[:2] + _eeproms(*self._bench.board).get(chip, b"").ljust(256, b"\xff")[self._eeprom_place :][:count]
            )
            self._eeprom_place += count
        elif request == "r":
            address, word, action = struct.unpack_from(">IIB", body)
            if action == 1:
                word = self._read_back((address - 0x5C00) // 4)
            elif action == 5:
                word = self._firmware.get(address, 0)
            elif action == 6:
                self._firmware[address] = word
            body = struct.pack(">II", address, word)
        elif request != "a":  # as for the search for the largest packet, whose 20 ms a busy computer would miss
            request = " "
        self._send(_CONTROL, struct.pack(">3I24s", _FIRMWARE_VERSION, ord(request.upper()), sequence, body))

    def _access_register(self, packet):
        command, word = struct.unpack(">II", packet[-8:])
        address, is_write = bits(command, 0, 8), bits(command, 8, 1)
        if is_write:
            self._registers.write(address, word)
            if address == registers.RX_RESET:
                self._reset_receiver()
            elif address == registers.TX_RESET:
                self._reset_transmitter()
            elif address == registers.RX_COMMAND_LATCH:
                self._start_or_stop_receiver()
        self._send(_REGISTERS, _context_packet(0, command, 0 if is_write else self._read_back(address)))

    def _reset_receiver(self):
        self._is_receiving, self._packets = False, 0

    def _start_or_stop_receiver(self):
        words = self._registers.words
        self._is_receiving = bool(bits(words[registers.RX_COMMAND], 29, 1))  # "go on for ever"
        if self._is_receiving:
            self._heard = self._to_lose = 0
            self._first_tick = self._ticks()
            if not bits(words[registers.RX_COMMAND], 31, 1):  # not "now"
                self._first_tick = words[registers.RX_TIME_HIGH] << 32 | words[registers.RX_COMMAND_LATCH]
            wait = (self._first_tick - self._ticks()) / CLOCK
            self._is_receiving = wait > -_MOST_LATE_SECONDS
            self._rx_due = time.monotonic() + wait
            self._bench.rewind()
            self._bench.note("rx", self._registers.settings("rx"))

    def _give_samples(self):
        if not self._is_receiving or time.monotonic() < self._rx_due:
            return
        unread = _unread_bytes(self._hosts[_RX][1])
        if unread is None or unread > _RX_BACKLOG:
            return
        words, decimation = self._registers.words, self._registers.decimation("rx")
        size = words[registers.RX_PACKET_SAMPLES]
        if not self._bench.can_hear(_RX_BATCH * size):
            return
        samples = self._bench.hear(_RX_BATCH * size, self._registers.gain("rx"))
        parts = np.clip(samples.view(np.float32) * self._registers.scale("rx"), -1, 1)
        for payload in np.round(parts * _FULL_SCALE).astype(">i2").reshape(_RX_BATCH, -1):
            self._to_lose += sum(count for at, count in self._bench.lose.items() if 0 <= at - self._heard < size)
            header = _DATA_WITH_ID | _HAS_TRAILER | _HAS_TICKS | self._packets % 16 << 16 | size + 5
            head = struct.pack(
                ">IIQ", header, words[registers.RX_STREAM_ID], self._first_tick + self._heard * decimation
            )
            if self._to_lose:
                self._to_lose -= 1
            else:
                self._send(_RX, head + payload.tobytes() + bytes(4))
            self._packets, self._heard = self._packets + 1, self._heard + size
        self._rx_due += len(samples) * decimation / CLOCK
        self._bench.count(self._heard)

    def _reset_transmitter(self):
        self._unplayed = deque()  # each packet's sequence number, and when its last sample will have gone
        self._held, self._sent, self._in_burst, self._tx_due = [], 0, 0, 0.0

    def _take_samples(self, packet):
        if self._bench.is_silent:
            return
        sequence, header = struct.unpack_from(">II", packet)
        first = 16 if header & _HAS_TICKS else 8
        last = 4 + 4 * bits(header, 0, 16) - (4 if header & _HAS_TRAILER else 0)
        parts = np.frombuffer(packet[first:last], ">i2").astype(np.float32)
        samples = parts.view(np.complex64) * (self._registers.scale("tx") / _FULL_SCALE)
        if not self._sent:
            self._bench.note("tx", self._registers.settings("tx"))
        samples[: max(0, self._bench.switch_on - self._in_burst)] = 0
        self._held.append(samples)
        self._sent += len(samples)
        self._in_burst = 0 if header & _END_OF_BURST else self._in_burst + len(samples)
        self._bench.count(self._sent)
        if header & _END_OF_BURST or len(self._held) * len(samples) > self._bench.held_samples:
            self._bench.radiate(np.concatenate(self._held))
            self._held = []
        seconds = len(samples) * self._registers.decimation("tx") / CLOCK
        self._tx_due = max(self._tx_due, time.monotonic() - 0.05) + seconds
        self._unplayed.append((sequence, self._tx_due))

    def _report_progress(self):
        """Flow control: UHD sends only so many packets beyond the last that the radio reports as played."""
        if self._bench.has_run_dry:
            self._bench.has_run_dry = False
            self._send(_TX, _context_packet(self._registers.words[registers.TX_STREAM_ID], _UNDERFLOW, 0))
        played = None
        while self._unplayed and self._unplayed[0][1] <= time.monotonic():
            played = self._unplayed.popleft()[0]
        if played is not None:
            self._send(_TX, _context_packet(self._registers.words[registers.TX_STREAM_ID], 0, played))
