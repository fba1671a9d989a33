"""From frames' samples to their carriers."""

import numpy as np
from scipy import fft

from ..jit import kernel
from ..simd.lanes import conjugate, maximum, minimum, view_at
from ..simd.pairs import PAIRS, multiply, phasor, scaled
from .layout import CARRIERS, PREFIX, SIZE, frame_length

MARGIN = 64  # samples that the receiver may read before a frame,
_LATE = 32  # and after it
MAX_CLOCK_OFFSET = 200e-6
NOISE_FLOOR = 1e-5  # of a frame at unit power
_LIMIT = 1e3  # so that a burst far stronger than the preamble overflows nothing

# A spectrum's columns hold the carriers in rising order, and the first SPAN of them are all that matter.
CENTRE = 56
SPAN = 2 * CENTRE
COLUMNS = CARRIERS + CENTRE
# Takes out the delay of an echo in the middle of the prefix.
CENTRED = np.exp(2j * np.pi * (np.arange(SIZE) - CENTRE) * (PREFIX // 2) / SIZE).astype(np.complex64)

# What the preamble shows.
LOCK = np.dtype(
    [
        ("sync", np.int64),  # where the sync word was found
        ("start", np.int64),  # of the frame, placed so that all its echoes fall within the prefix
        ("frequency", float),  # offset, in cycles a sample
        ("scale", float),  # brings the samples to about unit power
        ("swapped", bool),  # I and Q are; the frequency is that after they are changed back
    ],
    align=True,
)


def lateness(symbols: int) -> int:
    """Samples that a frame may overrun its length by, from a slow clock, and that the receiver waits for."""
    return min(int(MAX_CLOCK_OFFSET * frame_length(symbols)), _LATE)


def spectra(x: np.ndarray, locks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The FFTs [frames, windows, SIZE] of the windows at `starts` [frames or 1, windows] in each frame."""
    windows = np.empty((len(locks), starts.shape[1], SIZE), np.complex64)
    _cut(x, locks, starts, windows)
    return fft.fft(windows, overwrite_x=True)


@kernel
def _cut(x: np.ndarray, locks: np.ndarray, starts: np.ndarray, windows: np.ndarray) -> None:
    turns = np.empty(SIZE, np.complex64)
    for frame, lock in enumerate(locks):
        turn, step = complex(lock.scale / SIZE**0.5), phasor(2 * np.pi * (CENTRE / SIZE - lock.frequency))
        for i in range(SIZE):
            turns[i] = turn
            turn *= step
        for w in range(starts.shape[1]):
            at = starts[frame % len(starts), w]
            source, target = (
                view_at(x, 2 * (lock.start + at)),
                view_at(windows, 2 * SIZE * (frame * starts.shape[1] + w)),
            )
            turn = phasor(-2 * np.pi * lock.frequency * at)
            for i in range(SIZE // PAIRS):
                value = multiply(conjugate(source[i]) if lock.swapped else source[i], view_at(turns, 0)[i])
                target[i] = maximum(minimum(scaled(value, turn), _LIMIT), -_LIMIT)
