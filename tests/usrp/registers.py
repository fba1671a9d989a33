"""What the writes to an N210 with an SBX board mean: rate, frequency, gain and port.

The addresses are from UHD 4.3's host/lib/usrp: usrp2/usrp2_regs.hpp, cores/*_core_200.cpp and dboard/db_sbx_common.*.
"""

import math
from collections import defaultdict

CLOCK = 100e6
MIMO_TIME = 15
SPI_CONTROL, SPI_DATA = 21, 22
RX_COMMAND, RX_TIME_HIGH, RX_COMMAND_LATCH, RX_STREAM_ID, RX_PACKET_SAMPLES, RX_RESET = 32, 33, 34, 37, 39, 40
TX_RESET, TX_STREAM_ID = 144, 146
_DSP = {"rx": 48, "tx": 160}  # the mixer's frequency; then the scale, and the filters
_PINS = {"rx": 185, "tx": 186}  # the board's pins while it only receives, and while it only sends
_SYNTHESISER = {"rx": 16, "tx": 128}  # on the SPI bus
_CONVERTER = 256
_CIC_GAIN_POWER = {"rx": 4, "tx": 3}


def bits(word, lowest, count):
    return word >> lowest & (1 << count) - 1


class Registers:
    def __init__(self):
        self.words = defaultdict(int)
        self._chips = defaultdict(int)  # by place on the SPI bus, and the chip's own address

    def write(self, address, word):
        self.words[address] = word
        if address == SPI_DATA:
            chip = bits(self.words[SPI_CONTROL], 0, 24)
            if chip == _CONVERTER:
                self._chips[chip, bits(word, 24, 8)] = bits(word, 16, 8)
            else:
                self._chips[chip, bits(word, 0, 3)] = word

    def _filters(self, side):
        """How many half-band filters run, and the CIC filter's decimation."""
        word = self.words[_DSP[side] + 2]
        return bits(word, 8, 2).bit_count(), bits(word, 0, 8)

    def decimation(self, side):
        half_bands, cic = self._filters(side)
        return cic * 2**half_bands

    def scale(self, side):
        """The FPGA's gain: its multiplier, its mixer's 1.65, and the CIC filter's up to a power of two."""
        cic_gain = self._filters(side)[1] ** _CIC_GAIN_POWER[side]
        return self.words[_DSP[side] + 1] / 2**17 * 1.65 * cic_gain / 2 ** math.ceil(math.log2(cic_gain))

    def _oscillator(self, side):
        """The ADF4351 locks to f_ref (N + FRAC / MOD) / R."""
        first, second, third = (self._chips[_SYNTHESISER[side], address] for address in range(3))
        compared = CLOCK * 2 ** bits(third, 25, 1) / (bits(third, 14, 10) * 2 ** bits(third, 24, 1))
        return compared * (bits(first, 15, 16) + bits(first, 3, 12) / bits(second, 3, 12))

    def _mixer(self, side):
        """How far the FPGA's mixer moves the centre up."""
        signed = (self.words[_DSP[side]] + 2**31) % 2**32 - 2**31
        return CLOCK * signed / 2**32 * (1 if side == "tx" else -1)

    def _pins(self, side):
        return bits(self.words[_PINS[side]], 16 if side == "tx" else 0, 16)

    def gain(self, side):
        board = bits(self._pins(side), 8, 6) / 2
        if side == "tx":
            return board
        return board + bits(self._chips[_CONVERTER, 0x17], 0, 4) / 2 + bits(self._chips[_CONVERTER, 0x1A], 0, 4) / 20

    def settings(self, side):
        switch = bits(self._pins(side), 14, 1)
        return {
            "rate": CLOCK / self.decimation(side),
            "half_bands": self._filters(side)[0],
            "frequency": round(self._oscillator(side) + self._mixer(side)),
            "oscillator": round(self._oscillator(side)),
            "gain": self.gain(side),
            "port": {"rx": ("TX/RX", "RX2"), "tx": ("CAL", "TX/RX")}[side][switch],
        }
