"""The uplink's SCMA: a code block on each of a terminal's layers, and the base station's decoding of all at once.

A terminal shares its power equally among its layers. Layers that nobody uses get the gain 0, and have no block.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...codebook import Codebook
from ...coding.interleaver import interleaver
from ...coding.mixed import Blocks
from ...compiling.jit import kernel
from ...detection.inputs import require_linear
from ...phy.numerology import SIZE
from ...phy.uplink import slot
from ...phy.uplink.estimation import Channels
from .rungs import code_of, message_bits, scrambled, turbo_for, uplink_ladder

_MIN_BLOCK = 24  # bytes
_ESTIMATION_LOSS = 1.1  # errors in the gains add about so much to the noise


class UplinkCoding:
    def __init__(self, codebook: Codebook, cell: int) -> None:
        self.codebook, self._cell = codebook, cell
        codewords, width = slot.codewords_in_slot(codebook.resources), codebook.bits_per_symbol
        self._n = codewords * width
        ladder = uplink_ladder(codebook)
        self.sizes = [max(self._n * rung.hundredths // 800, _MIN_BLOCK) for rung in ladder]  # of a block, by rung
        # The SNR that each rung needs of a terminal with one layer, while the other five are as strong.
        to_one_layer_db = 10 * math.log10(len(slot.CARRIERS) / SIZE / slot.TERMINALS)
        self.needs_db = [rung.need_db + to_one_layer_db for rung in ladder]

        own = require_linear(codebook)
        self._amplitudes = np.sqrt(codebook.resources / (np.abs(own) ** 2).sum(axis=1).mean(axis=1))  # to a power of 1
        self._own = (own * self._amplitudes[:, None, None]).swapaxes(1, 2).astype(np.complex64, "C")  # [J, M, K]
        # Which coded bit each layer sends when [J, codewords, log2 M], and where each lies among the mapper's bits.
        interleavers = np.array([interleaver(layer, self._n) for layer in range(codebook.users)])
        self._orders = interleavers.argsort().reshape(codebook.users, codewords, width)
        codeword, bit = np.divmod(interleavers, width)
        self._places = (codeword * codebook.users + np.arange(codebook.users)[:, None]) * width + bit

    def _label(self, number: int, layer: int) -> str:
        return f"uplink {self._cell} {number} {layer}"

    def encode(self, slot_number: int, blocks: Mapping[int, bytes]) -> np.ndarray:
        """A terminal's points [codewords, K], of mean power 1, for blocks of one size by their layers."""
        message = message_bits([scrambled(block, self._label(slot_number, layer)) for layer, block in blocks.items()])
        coded = code_of(message.shape[1], self._n).encode(message)
        return _superimpose(coded, np.array(list(blocks)), self._orders, self._own)

    def decode(
        self, slot_number: int, grid: np.ndarray, channels: Channels, senders: Mapping[int, tuple[int, list[int]]]
    ) -> dict[int, bytes | None]:
        """The blocks in a slot's Y by layer; None for one that fails. `senders` has each one's rung and layers."""
        book = self.codebook
        owners, amplitudes = [0] * book.users, [0.0] * book.users
        by_rung: dict[int, list[int]] = {}
        for number, (rung, layers) in senders.items():
            by_rung.setdefault(rung, []).extend(layers)
            for layer in layers:
                owners[layer], amplitudes[layer] = number, self._amplitudes[layer] / len(layers) ** 0.5
        y = slot.data_points(grid * (channels.noise**-0.5).astype(np.float32)[:, None, None], book.resources)
        h = channels.of_layers(owners, amplitudes, book.resources)
        if len(grid) == 1:
            y, h = y[:, :, 0], h[:, :, 0]
        groups = [Blocks(code_of(8 * self.sizes[rung], self._n), self._places[on]) for rung, on in by_rung.items()]
        decoded = turbo_for(book).decode(y, _ESTIMATION_LOSS, h, groups)
        return {
            layer: block and scrambled(block, self._label(slot_number, layer))
            for layers, blocks in zip(by_rung.values(), decoded, strict=True)
            for layer, block in zip(layers, blocks, strict=True)
        }


class HeardSlot(NamedTuple):
    """What the base station made of a slot, for a display."""

    coding: UplinkCoding
    number: int
    grid: np.ndarray
    channels: Channels
    senders: dict[int, tuple[int, list[int]]]  # each one's rung and layers
    decoded: dict[int, bytes | None]  # by layer


@kernel
def _superimpose(coded: np.ndarray, layers: np.ndarray, orders: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The sum [codewords, K] of the layers' own codewords for their coded bits [layers, n], with a mean power of 1."""
    points = np.zeros((orders.shape[1], own.shape[2]), np.complex64)
    for row, layer in enumerate(layers):
        codewords = own[layer] * np.float32(len(layers) ** -0.5)
        for i in range(len(points)):
            symbol = 0
            for bit in range(orders.shape[2]):
                symbol = 2 * symbol + coded[row, orders[layer, i, bit]]
            for resource in range(points.shape[1]):
                points[i, resource] += codewords[symbol, resource]
    return points
