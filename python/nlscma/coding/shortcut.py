"""Decoding strong frames with less work than the turbo loop would give them.

Well above its threshold a frame needs only one or two MPA iterations and no feedback, and a receiver that wants one
user needs only that user's resources and code. The parity checks tell whether that was enough. If not, the frame gets
the whole turbo loop from the start, so a shortcut costs time at worst, and never a frame.
"""

import math

import numpy as np

from ..codebook import Codebook, FactorGraph
from ..compiling.jit import kernel
from ..compiling.simd.pairs import squared
from ..detection import MpaDetector
from .ldpc.min_sum import LANES
from .turbo import TurboMpa

_LEAST_MARGIN_DB = 4  # over Shannon's limit, under which no shortcut is tried
_RISE = 0.25  # of a shortcut's threshold, in bits, above frames that failed
_FASTEST_FALL, _SLOWEST_FALL = 0.02, 0.001  # at each batch. Under a steady signal, 1 try in 250 then fails.
_SAMPLED_GAINS = 32  # of a frame, to judge its strength by
_DECODED = -1.0  # in place of the strength of a frame that needs no more


class _OnePass:
    """So many MPA iterations, and then the decoders of the wanted users."""

    def __init__(self, turbo: TurboMpa, user: int | None, iterations: int) -> None:
        self._turbo, self._user, book = turbo, user, turbo.codebook
        self._resources: list[int] | None = None
        self._place = user or 0  # among the detector's users
        if user is not None and iterations == 1:  # in one iteration a user hears only its own resources
            self._resources = list(book.graph.resources_of(user))
            book, self._place, self._amplitude = _part_of(book, self._resources, user)
        self._detector = MpaDetector(book, iterations)

    def decode(self, y: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of frames [frames, codewords, K]: the bits [frames, wanted users, k], and whether all of them check."""
        turbo, frames = self._turbo, len(y)
        y, h = y.reshape(-1, y.shape[2]), h.reshape(-1, h.shape[2])
        if self._resources:
            y, h = y.take(self._resources, axis=1), h.take(self._resources, axis=1)
            h *= self._amplitude
        llr = self._detector.detect(y, 1.0, h)
        code, iterations = turbo.code, turbo.ldpc_iterations
        if self._user is not None:
            own = llr.take(self._place, axis=1).reshape(frames, -1)
            bits, ok = code.decode_interleaved(own, turbo.interleavers[self._user][None], iterations)
        elif frames >= LANES:
            bits, ok = code.decode_interleaved(llr.reshape(frames, -1), turbo.places, iterations)
        else:  # too few frames to fill the decoder's lanes, so the users share those
            bits, _, ok = code.decode_hard(turbo.deinterleave(llr), iterations)
        return bits.reshape(-1, frames, code.k).swapaxes(0, 1), np.logical_and.reduce(ok.reshape(-1, frames))


def _part_of(book: Codebook, resources: list[int], user: int) -> tuple[Codebook, int, np.float32]:
    """A codebook of these resources alone, the user's number in it, and the gain that undoes its scaling."""
    users = sorted({other for k in resources for other in book.graph.users_on[k]})
    graph = FactorGraph(tuple(tuple(map(users.index, book.graph.users_on[k])) for k in resources))
    tables = [book.tables[k] for k in resources]
    energy = sum(np.mean(np.abs(table) ** 2) for table in tables)
    return Codebook(graph, tables), users.index(user), np.float32(math.sqrt(energy / len(users)))


class Shortcuts:
    """Decodes as `turbo.decode(y, 1.0, h, user)` does, if that has our MPA and no CRC of its own.

    A frame's strength is the capacity of its gains. The strength that a shortcut needs depends on the codebook, the
    code and the channel, so it is learnt: the threshold rises above frames that fail, and sinks back. Each
    failure halves the speed of that, so that a link which stays near its threshold wastes few tries.
    """

    def __init__(self, turbo: TurboMpa, user: int | None = None) -> None:
        self._turbo, self._user = turbo, user
        self._power = turbo.codebook.users / turbo.codebook.resources  # on a resource
        self._wanted = slice(None) if user is None else slice(user, user + 1)
        self._passes = [_OnePass(turbo, user, iterations) for iterations in (1, 2)]
        efficiency = self._power * turbo.payload_bits / turbo.codewords  # in bits a resource
        self._floor = math.log2(1 + (2**efficiency - 1) * 10 ** (_LEAST_MARGIN_DB / 10))
        self._thresholds = [self._floor] * len(self._passes)
        self._falls = [_FASTEST_FALL] * len(self._passes)
        _capacities(np.empty((0, 1), np.complex64), self._power)  # compile now, never in the middle of a stream

    def decode(self, y: np.ndarray, h: np.ndarray) -> np.ndarray:
        """The message bits [frames, J, k] in y = h x + noise of variance 1, [frames * codewords, K]."""
        turbo = self._turbo
        shape = -1, turbo.codewords, y.shape[-1]
        y, h = y.reshape(shape), h.reshape(shape)
        bits = np.zeros((len(y), turbo.codebook.users, turbo.payload_bits), np.uint8)
        capacity = _capacities(h.reshape(len(h), -1), self._power)
        for i, one in enumerate(self._passes):
            self._thresholds[i] = max(self._thresholds[i] - self._falls[i], self._floor)
            if len(chosen := (capacity >= self._thresholds[i]).nonzero()[0]):
                bits[chosen, self._wanted], ok = one.decode(*_some(y, h, chosen))
                passed = np.count_nonzero(ok)
                if passed < len(chosen) / 2:  # it costs more than it saves
                    self._thresholds[i] = float(np.median(capacity[chosen[~ok]])) + _RISE
                    self._falls[i] = max(self._falls[i] / 2, _SLOWEST_FALL)
                elif passed == len(y):
                    self._falls[i] = _FASTEST_FALL
                    return bits
                capacity[chosen[ok]] = _DECODED
        if len(chosen := np.flatnonzero(capacity != _DECODED)):
            y, h = _some(y, h, chosen)
            bits[chosen] = turbo.decode(y, 1.0, h, self._user).bits
        return bits


@kernel
def _capacities(gains: np.ndarray, power: float) -> np.ndarray:
    """The mean of log2(1 + SNR) over some of gains[frames, resources]."""
    capacities = np.empty(len(gains))
    sampled = range(0, gains.shape[1], gains.shape[1] // _SAMPLED_GAINS | 1)  # an odd step meets every carrier
    for frame in range(len(gains)):
        capacities[frame] = 0
        for i in sampled:
            capacities[frame] += math.log(1 + power * squared(gains[frame, i])) / (math.log(2) * len(sampled))
    return capacities


def _some(y: np.ndarray, h: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (y, h) if len(chosen) == len(y) else (y[chosen], h[chosen])
