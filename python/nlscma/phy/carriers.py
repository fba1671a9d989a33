"""OFDM demodulation: from windows of a frame's samples to the values on its carriers.

With the frequency offset f taken out, the window that starts at sample s of the frame gives

    Y[c] = sum over n of x[s + n] exp(-2πi f (s + n)) exp(-2πi c n / 128) / sqrt(128).

If every echo falls within the cyclic prefix, Y[c] = H[c] X[c] + noise, for the value X[c] that was sent.
One carrier of one symbol is a resource element.

A spectrum is stored by "column": carrier c lies in column CENTRE + c. The used carriers then stand in rising
order in the first SPAN columns, which is a whole number of vectors, and no fftshift is needed.
"""

import numpy as np

from ..compiling.jit import inline, kernel
from ..compiling.simd import fourier
from ..compiling.simd.lanes import WIDTH, conjugate, maximum, minimum, registers, view_at
from ..compiling.simd.pairs import PAIRS, multiply, phasor, scaled, single
from .numerology import CARRIERS, PREFIX, SIZE

CENTRE = 56
SPAN = 2 * CENTRE
COLUMNS = CARRIERS + CENTRE  # of the used carriers
# [column]: takes out the delay of an echo in the middle of the prefix. The gains then vary least across the band.
CENTRED = np.exp(2j * np.pi * (np.arange(SIZE) - CENTRE) * (PREFIX // 2) / SIZE).astype(np.complex64)

# The receiver scales each frame to unit power. In those units:
NOISE_FLOOR = 1e-5  # the least noise variance that is believed, which caps the SNR at about 50 dB
_SAMPLE_LIMIT = 1e3  # samples are clipped here, so that a burst far stronger than the preamble overflows no float32

_TWIDDLES, _REVERSED_BITS = fourier.make_plan(SIZE)
_FFT_VECTORS = 2 * SIZE  # of scratch

# What acquisition learns of a frame from its preamble.
LOCK = np.dtype(
    [
        ("sync", np.int64),  # the sample at which the sync word was found
        ("start", np.int64),  # the frame's first sample, placed so that all its echoes fall within the prefix
        ("frequency", float),  # the carrier offset f, in cycles a sample
        ("scale", float),  # brings the samples to about unit power
        ("swapped", bool),  # whether I and Q are; the frequency is that after they are changed back
    ],
    align=True,
)


def spectra(x: np.ndarray, locks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Y [frames, windows, SIZE], by column.

    x[samples]: the stream, which the `locks` [frames] point into.
    starts[frames or 1, windows]: where each window starts in its frame.
    """
    count = len(locks) * starts.shape[1]
    windows = np.empty((count + -count % WIDTH, SIZE), np.complex64)
    _cut_and_transform(x, locks, starts, windows)
    return windows[:count].reshape(len(locks), starts.shape[1], SIZE)


@inline
def local_mean(values: np.ndarray, first: int, last: int) -> float:
    """The mean of values[SIZE] from one column to another, around the circle."""
    total = single(0)
    for i in range(first, last + 1):
        total += values[i & (SIZE - 1)]
    return total / (last + 1 - first)


@kernel
def _cut_and_transform(x: np.ndarray, locks: np.ndarray, starts: np.ndarray, windows: np.ndarray) -> None:
    """Each window is scaled, freed of the offset, and shifted up by CENTRE carriers. Then WIDTH are transformed.

    Output: windows[frames x windows, rounded up to a multiple of WIDTH, SIZE].
    """
    done, work = 0, registers(1, _FFT_VECTORS)
    mixer = np.empty(SIZE, np.complex64)  # the part of the correction that all windows of a frame share
    for frame, lock in enumerate(locks):
        oscillator = complex(lock.scale / SIZE**0.5)
        rotation = phasor(2 * np.pi * (CENTRE / SIZE - lock.frequency))
        for n in range(SIZE):
            mixer[n] = oscillator
            oscillator *= rotation
        for start in starts[frame % len(starts)]:
            start_phase = phasor(-2 * np.pi * lock.frequency * start)
            source = view_at(x, 2 * (lock.start + start))
            target = view_at(windows, 2 * SIZE * done)
            for i in range(SIZE // PAIRS):
                samples = conjugate(source[i]) if lock.swapped else source[i]
                mixed = scaled(multiply(samples, view_at(mixer, 0)[i]), start_phase)
                target[i] = maximum(minimum(mixed, _SAMPLE_LIMIT), -_SAMPLE_LIMIT)
            done += 1
            if done == len(locks) * starts.shape[1]:  # the spare lanes get zeros
                for i in range(2 * SIZE * done, 2 * SIZE * len(windows), WIDTH):
                    view_at(windows, i)[0] = 0.0
                done = len(windows)
            if done % WIDTH == 0:
                fourier.transform(windows, done - WIDTH, _TWIDDLES, _REVERSED_BITS, work)
