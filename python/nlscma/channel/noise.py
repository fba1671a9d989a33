"""Random bits and complex Gaussian noise, several times faster than a Generator's own methods."""

import math

import numpy as np

from ..common import checks
from ..compiling.jit import kernel
from ..compiling.simd.functions import LN_2, SIGN, log2, quarter_turn
from ..compiling.simd.lanes import WIDTH, bit_and, bit_xor, fma, int_to_float, maximum, registers, shift_left, sqrt
from ..compiling.simd.transpose import from_lanes, to_lanes

EBN0_LIMIT_DB = 200.0


def noise_variance(ebn0_db: float, bits_per_symbol: int, rate: float = 1.0) -> float:
    """Return the noise variance N0 of a resource for an Eb/N0 in dB, if codewords have the usual energy J.

        Eb/N0 = 1 / (rate * bits_per_symbol * N0)

    bits_per_symbol: log2 M.
    rate: the code rate, k / n.
    """
    level = checks.number("Eb/N0 in dB", ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    return 10 ** (-level / 10) / (rate * bits_per_symbol)


def random_bits(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Uniform uint8 bits."""
    count = math.prod(shape)
    words = rng.integers(0, 2**64, -(-count // 64), np.uint64).astype("<u8")
    return np.unpackbits(words.view(np.uint8), count=count).reshape(shape)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0) -> np.ndarray:
    """CN(0, variance) samples, complex64. Each takes one 64-bit draw, so chunking changes nothing."""
    count = math.prod(shape)
    samples = _whole_vectors(count)
    samples[:count] = rng.integers(0, 2**64, count, np.uint64).view(np.complex64)
    _box_muller(samples, float(variance))
    return samples[:count].reshape(shape)


class Noise:
    """What `complex_normal` draws from NumPy's generator SFC64(seed), at a third of the cost."""

    def __init__(self, seed: int | list[int]) -> None:
        self._state = np.random.SFC64(seed).state["state"]["state"]

    def take(self, count: int, variance: float) -> np.ndarray:
        samples = _whole_vectors(count)
        _sfc64(self._state, samples.view(np.uint64), count)
        _box_muller(samples, float(variance))
        return samples[:count]


def _whole_vectors(count: int) -> np.ndarray:
    return np.empty(count + -count % (2 * WIDTH), np.complex64)


@kernel
def _sfc64(state: np.ndarray, draws: np.ndarray, count: int) -> None:
    """Chris Doty-Humphrey's Small Fast Chaotic generator."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(count):
        draws[i] = draw = a + b + counter
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + draw
        counter += np.uint64(1)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@kernel
def _box_muller(samples: np.ndarray, variance: float) -> None:
    """Turn random bits into noise in place: 31 bits give the radius, up to 4.7 sigma, and 32 the angle."""
    words = registers(1, 4)
    for first in range(0, len(samples) // 2, WIDTH):
        to_lanes(words, samples, first, 4)
        for i in range(0, 4, 2):
            uniform = fma(int_to_float(bit_and(words[i], 0x7FFFFFFF)), 2.0**-31, 2.0**-32)
            radius = sqrt(maximum(log2(uniform) * (-LN_2 * np.float32(variance)), 0.0))
            cosine, sine = quarter_turn(int_to_float(shift_left(words[i + 1], 1)) * 2.0**-31)
            radius = bit_xor(radius, bit_and(words[i + 1], SIGN))
            words[i], words[i + 1] = radius * cosine, radius * sine
        from_lanes(samples, first, 4, words)
