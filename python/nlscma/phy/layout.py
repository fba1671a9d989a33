"""Where everything lies in a frame, in time and frequency. Changing any of it changes the air format."""

from functools import cache

import numpy as np

from ..coding.interleaver import fixed_bytes

SIZE = 128  # of the FFT
PREFIX = 16
SYMBOL = PREFIX + SIZE

CARRIERS = np.array([*range(-53, -1), *range(2, 54)])
PILOTS = np.flatnonzero(np.isin(np.abs(CARRIERS), (8, 21, 34, 47)))  # as places in CARRIERS
DATA = np.setdiff1d(np.arange(len(CARRIERS)), PILOTS)

SYNC_PERIOD = 64
SYNC = 3 * SYNC_PERIOD
TRAINING_SYMBOLS = 2
TRAINING_PREFIX = 32
PREAMBLE = SYNC + TRAINING_PREFIX + TRAINING_SYMBOLS * SIZE
HEADER_SYMBOLS = 4
GUARD = 64  # zeros after a frame
MAX_SYMBOLS = 2048  # of payload

SIGNAL_POWER = 1 / 16
PEAK = 0.8

# No chirp: shifted in frequency, a chirp looks merely delayed, which would hide whole carriers of offset.
TRAINING = (1 - 2.0 * np.unpackbits(fixed_bytes("training", len(CARRIERS) // 8))).astype(np.complex64)
SYNC_POINTS = np.where(CARRIERS % 2 == 0, 2**0.5 * np.exp(-1j * np.pi * CARRIERS**2 / 107), 0)


def window_starts(symbols: int) -> np.ndarray:
    """Where each FFT window starts in a frame: the training symbols, the header, then `symbols` of payload."""
    training = SYNC + TRAINING_PREFIX + SIZE * np.arange(TRAINING_SYMBOLS)
    return np.concatenate([training, PREAMBLE + PREFIX + SYMBOL * np.arange(HEADER_SYMBOLS + symbols)])


def frame_length(symbols: int) -> int:
    """Samples in a frame with that much payload, without its guard."""
    return PREAMBLE + (HEADER_SYMBOLS + symbols) * SYMBOL


@cache
def pilot_values() -> np.ndarray:
    """+-1 [symbol, pilot], from the first header symbol on."""
    bits = np.unpackbits(fixed_bytes("pilots", HEADER_SYMBOLS + MAX_SYMBOLS)).reshape(-1, len(PILOTS))
    return 1 - 2 * bits.astype(np.float32)


def codewords_per_symbol(resources: int) -> int:
    return len(DATA) // resources


@cache
def _cycle(resources: int) -> np.ndarray:
    band = codewords_per_symbol(resources)
    symbol, slot, k = np.ogrid[:resources, :band, :resources]
    return (symbol * len(CARRIERS) + DATA[(k + symbol) % resources * band + slot]).ravel()


def places(codewords: int, resources: int) -> np.ndarray:
    """The place [codewords, K] of each resource in the payload's flattened [symbol, carrier] grid.

    The data carriers form K bands. A codeword has one carrier in each, and the bands rotate every symbol.
    """
    cycle = _cycle(resources)
    offsets = np.arange(-(-codewords * resources // len(cycle))) * resources * len(CARRIERS)
    return np.add.outer(offsets, cycle).reshape(-1, resources)[:codewords]
