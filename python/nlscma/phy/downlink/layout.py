"""Where everything lies in a frame, in time and frequency. Changing any of it changes the air format.

A codeword's K points lie a K-th of the band apart, so that they fade differently. Version 2 moves its pilots from
symbol to symbol, to follow a moving channel. There any run of codewords covers the whole frame and band evenly, to
survive bursts of interference, and each point has a sign, which keeps repeated codewords from adding up to a peak.

With the default codebook and code, the preamble, header, guard, pilots and prefixes take 21 % of the air time for PDUs
of 1000 bytes, under 35 % from 93 bytes on, and 52 % of the shortest frame.
"""

import itertools
import math
from functools import cache

import numpy as np

from ...coding.interleaver import fixed_bytes
from ..numerology import CARRIERS, PREFIX, SIZE, SYMBOL

VERSIONS = (1, 2)  # they differ in the payload's pilots and places
VERSION = 2  # the one that is sent

PILOTS = np.flatnonzero(np.isin(np.abs(CARRIERS), (8, 21, 34, 47)))  # the places of the header's pilots,
DATA = np.setdiff1d(np.arange(len(CARRIERS)), PILOTS)  # and of its data
COMB = len(CARRIERS) // len(PILOTS)  # places between pilots; also the symbols after which their pattern repeats
# Version 2 scatters its pilots and its codewords by steps near the golden section, 0.382, of their range. Of all
# steps, that leaves the most even gaps after any number of them.
_PILOT_HOP = 5  # places from one symbol's pilots to the next's, modulo COMB
_SYMBOL_HOP = 382  # thousandths of the payload from one codeword's symbol to the next's
_CARRIER_HOP = 41  # data carriers from one codeword to the next; coprime with 96, so it visits all

SYNC_PERIOD = 64
SYNC = 3 * SYNC_PERIOD
TRAINING_SYMBOLS = 2
TRAINING_PREFIX = 32
PREAMBLE = SYNC + TRAINING_PREFIX + TRAINING_SYMBOLS * SIZE
HEADER_SYMBOLS = 4
KNOWN = TRAINING_SYMBOLS + HEADER_SYMBOLS  # symbols that a receiver knows whole, once it has read the header
GUARD = 64  # zeros after a frame
MAX_SYMBOLS = 2048  # of payload

MAX_CLOCK_OFFSET = 200e-6  # the limit that the manual promises
# Samples that the receiver may read before a frame. At MAX_CLOCK_OFFSET, the longest frame ends 59 samples early.
MARGIN = 64
# And after it: half of the guard, so that a lone frame is decoded without waiting for more than its own samples.
_MAX_LATENESS = 32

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


def lateness(symbols: int) -> int:
    """Samples that a frame may overrun its length by, from a slow clock, and that the receiver waits for."""
    return min(int(MAX_CLOCK_OFFSET * frame_length(symbols)), _MAX_LATENESS)


def symbols_within(samples: int) -> int:
    """How many payload symbols a frame's first `samples`, counted from MARGIN before it, hold whole.

    A window ends half a prefix before its symbol does, and may lack a few more samples without much harm.
    """
    return (samples - MARGIN - frame_length(0) + PREFIX + 2) // SYMBOL


def codewords_per_symbol(resources: int) -> int:
    return len(DATA) // resources


def symbols_for(codewords: int, resources: int) -> int:
    """The payload symbols that hold so many codewords of `resources` points."""
    return -(-codewords // codewords_per_symbol(resources))


def _signs(label: str, count: int) -> np.ndarray:
    return 1 - 2 * np.unpackbits(fixed_bytes(label, count // 8)).astype(np.float32)


@cache
def pilot_values() -> np.ndarray:
    """+-1 [symbol, pilot], from the first header symbol on."""
    return _signs("pilots", len(PILOTS) * (HEADER_SYMBOLS + MAX_SYMBOLS)).reshape(-1, len(PILOTS))


def pilot_places(version: int, symbols: int) -> np.ndarray:
    """The places in CARRIERS [symbols, pilots] of the payload's pilots. Version 2's visit every carrier."""
    if version == 1:
        return np.tile(PILOTS, (symbols, 1))
    lowest = _PILOT_HOP * np.arange(symbols) % COMB
    return lowest[:, None] + COMB * np.arange(len(PILOTS))


@cache
def point_signs(version: int) -> np.ndarray:
    """+-1 for each point of a payload. Version 2's keep points that repeat from adding up to a peak."""
    count = MAX_SYMBOLS * len(DATA)
    return np.ones(count, np.float32) if version == 1 else _signs("signs", count)


def places(version: int, symbols: int, resources: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbol, and the place in CARRIERS, of each point of a full payload; both [codewords, K].

    A codeword's points lie in one symbol, a K-th of the band apart. In version 2 any run of codewords, such
    as a code block, is spread over the whole frame and the whole band.
    """
    width = codewords_per_symbol(resources)
    codeword, resource = np.ogrid[: symbols * width, :resources]
    if version == 1:
        symbol = codeword // width
        data_carrier = (resource + symbol) % resources * width + codeword % width
    else:
        stride = next(q for q in itertools.count(_SYMBOL_HOP * symbols // 1000) if math.gcd(q, symbols) == 1)
        lap, step = np.divmod(codeword, symbols)  # each lap puts one codeword into every symbol
        symbol = step * stride % symbols
        data_carrier = (resource * width + lap + _CARRIER_HOP * step) % (resources * width)
    data_places = np.array([np.setdiff1d(np.arange(len(CARRIERS)), pilots) for pilots in pilot_places(version, COMB)])
    return np.broadcast_to(symbol, data_carrier.shape), data_places[symbol % COMB, data_carrier]
