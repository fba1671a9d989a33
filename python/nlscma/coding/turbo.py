"""The coded link: for each user a CRC, an LDPC code and an interleaver, and the Turbo-MPA receiver."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..compiling.jit import kernel
from ..detection import DetectorLike, choose_detector
from ..detection.choice import Tuning
from .codes import code_for
from .crc import CRC_BITS, attach_crc, remainders
from .interleaver import interleaver
from .ldpc.code import MAX_ITERATIONS, NrLdpc

CODED_ITERATIONS = 3  # of the detector in each outer iteration, as in the paper
CERTAIN = 25.0  # the prior LLR of a bit whose block checks
# A decoder that fails is a little too sure of its LLRs.
TRUST = 0.85
_SLICE_CODEWORDS = 2**15  # small enough to stay in the processor's cache

_compiled: set[tuple] = set()  # the shapes that this process is ready for, whatever the code


class Decoded(NamedTuple):
    """What the turbo receiver made of some frames."""

    bits: np.ndarray  # uint8 [frames, J, payload_bits]
    ok: np.ndarray  # bool [frames, J]: the parity checks hold, and the CRC if there is one
    iterations: np.ndarray  # [frames, J]: the outer iterations that the block took part in


class TurboMpa:
    """The coded link on arrays: a CRC, an LDPC code and an interleaver for each user, and the turbo receiver.

    A frame is one code block from each user. It carries `payload_bits` bits per user in `codewords` SCMA codewords. At
    the receiver, the detector and the decoders exchange extrinsic LLRs. The default schedule is the paper's.

    code: an NrLdpc. By default it is the one that the codebook was made for, or else (384, 512).
    crc: whether 16 of the code's message bits are a CRC.
    mpa_iterations, ldpc_iterations: the detector's, by default 3, and the decoders', in each outer iteration.
    outer_iterations: how many times they exchange LLRs.
    method: as for `MpaDetector`.
    detector: another detector in place of our MPA, as for `Scheme`. It then gets every codeword.
    """

    def __init__(
        self,
        codebook: CodebookLike,
        code: NrLdpc | None = None,
        crc: bool = True,
        mpa_iterations: int | None = None,
        ldpc_iterations: int = 10,
        outer_iterations: int = 4,
        method: str | None = None,
        detector: DetectorLike = None,
    ) -> None:
        self.codebook, choice = load_codebook(codebook), choose_detector(detector)
        code = NrLdpc(*code_for(self.codebook)) if code is None else code
        if not isinstance(code, NrLdpc):
            raise ValueError(f"code must be an NrLdpc, such as NrLdpc(384, 512), not {code!r}")
        self.code, self.crc = code, bool(crc)
        self.payload_bits = code.k - CRC_BITS * self.crc
        if self.payload_bits < 1:
            raise ValueError(f"k must be over {CRC_BITS} to hold the CRC, not {code.k}")
        self.ldpc_iterations = checks.integer("the LDPC iterations", ldpc_iterations, 1, MAX_ITERATIONS)
        self.outer_iterations = checks.integer("the outer iterations", outer_iterations, 1, MAX_ITERATIONS)
        tuning = choice.settled(Tuning(mpa_iterations, method), CODED_ITERATIONS)
        self.detector = choice.make(self.codebook, tuning)
        # Our own MPA needs only one iteration once the users that are left share no resource.
        self._single_pass = choice.make(self.codebook, Tuning(1, tuning.method)) if choice.is_mpa else self.detector
        users, width = self.codebook.users, self.codebook.bits_per_symbol
        self._on_resource = self.codebook.graph.indicator.astype(np.uint8).T
        self.codewords = -(-code.n // width)
        self._frame_bits = self.codewords * users * width
        # Where each user's coded bits lie in a frame's bits [codewords, J, log2 M]. Spare places hold 0.
        self.interleavers = np.array([interleaver(user, code.n) for user in range(users)])
        codeword, bit = np.divmod(self.interleavers, width)
        self.places = ((codeword * users + np.arange(users)[:, None]) * width + bit).astype(np.uint32)
        # Compile now, never in the middle of a stream. A frame sent backwards fails, and so takes every step.
        if not choice.is_mpa:  # it may be for fading alone, or for AWGN alone, so our MPA stands in for it
            TurboMpa(self.codebook, code, crc)
        elif (shape := (self.codebook.graph, width, tuning.method, self.crc)) not in _compiled:
            self.decode(self.encode(np.eye(users, self.payload_bits, dtype=np.uint8)[None])[:, ::-1], 1.0)
            _compiled.add(shape)

    def coded_bits(self, bits: ArrayLike) -> np.ndarray:
        """The mapper's input [frames * codewords, J, log2 M] for payload bits [frames, J, payload_bits]."""
        users, width = self.codebook.users, self.codebook.bits_per_symbol
        blocks = checks.bits("bits", bits, (None, users, self.payload_bits)).reshape(-1, self.payload_bits)
        coded = self.code.encode(attach_crc(blocks) if self.crc else blocks)
        frames = np.zeros((len(blocks) // users, self._frame_bits), np.uint8)
        interleave(coded, self.places, frames)
        return frames.reshape(-1, users, width)

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Samples, complex64 [frames, codewords, K], for payload bits [frames, J, payload_bits]."""
        return self.codebook.encode(self.coded_bits(bits)).reshape(-1, self.codewords, self.codebook.resources)

    def deinterleave(self, llr: np.ndarray) -> np.ndarray:
        """The detector's LLRs [frames * codewords, J, log2 M] as code blocks [J * frames, n], user by user."""
        frames = llr.reshape(len(llr) // self.codewords, -1)
        frames = checks.array("llr", frames, np.float32, (None, self._frame_bits))
        order = np.arange(len(self.places) * len(frames))
        blocks = np.empty((len(order), self.code.n), np.float32)
        _deinterleave(frames, self.places, order, order % len(frames), order // len(frames), blocks)
        return blocks

    def decode(
        self,
        y: ArrayLike,
        n0: ArrayLike,
        h: ArrayLike | None = None,
        user: int | None = None,
        silent: ArrayLike | None = None,
    ) -> Decoded:
        """Decode samples [frames, codewords, K]; n0 and h are as for `MpaDetector`, h shaped like y.

        A block that checks is not decoded again. A frame leaves the loop once all its blocks check, or,
        if `user` is given, once that user's does. `silent`, bool [frames, J], marks the blocks of an uplink that were
        not sent, and whose gains are 0. They count as checked.
        """
        users = self.codebook.users
        # An uplink's gains have an axis for the users and, with several antennas, both have one for those.
        axes = 0 if h is None else np.ndim(h)
        frame = self.codewords, self.codebook.resources
        samples = checks.array("y", y, np.complex64, (None, *frame, None) if axes == 5 else (None, *frame))
        gains = (
            None
            if h is None
            else checks.array("h", h, np.complex64, (*samples.shape, users) if axes > 3 else samples.shape)
        )
        wanted = slice(None) if user is None else [checks.integer("user", user, 0, users - 1)]
        shape = len(samples), users
        result = Decoded(np.zeros((*shape, self.code.k), np.uint8), np.zeros(shape, bool), np.zeros(shape, int))
        if silent is not None:
            result.ok[:] = checks.bits("silent", silent, shape)
        slices = max(1, -(-len(samples) * self.codewords // _SLICE_CODEWORDS))
        step = max(1, -(-len(samples) // slices))
        for part in (slice(start, start + step) for start in range(0, len(samples), step)):
            into = Decoded(*(array[part] for array in result))
            self._iterate(samples[part], n0, None if gains is None else gains[part], wanted, into)
        return result._replace(bits=result.bits[..., : self.payload_bits])

    def _iterate(
        self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None, wanted: slice | list[int], result: Decoded
    ) -> None:
        frames, prior, apart = np.arange(len(y)), None, 0
        for outer in range(1, self.outer_iterations + 1):
            # User by user, so that blocks which take as many iterations share the decoder's lanes.
            users, rows = np.divmod(np.flatnonzero(~result.ok[frames].T), len(frames))
            if not len(rows):
                return
            order = np.argsort(rows, kind="stable")  # frame by frame suits the cache
            given = np.empty((len(rows), self.code.n), np.float32)
            for detector, start, end in ((self._single_pass, 0, apart), (self.detector, apart, len(y))):
                if start < end:
                    llr = detector.detect(
                        _codewords(y, start, end), n0, *(_codewords(x, start, end) for x in (h, prior))
                    )
                    _deinterleave(llr.reshape(end - start, -1), self.places, order, rows - start, users, given)
            bits, extrinsic, ok = self.code.decode_soft(given, self.ldpc_iterations)
            if self.crc:
                ok[ok] = remainders(bits[ok]) == 0
            blocks = frames[rows], users
            result.bits[blocks], result.ok[blocks], result.iterations[blocks] = bits, ok, outer

            undecoded = ~result.ok[frames]
            going = np.flatnonzero(undecoded[:, wanted].any(axis=1))
            if outer == self.outer_iterations or not len(going):
                return
            # Where no two undecoded users share a resource, one MPA iteration is exact. Those frames go first.
            shared = (undecoded[going] @ self._on_resource).max(axis=1) > 1
            going, apart = going[np.argsort(shared, kind="stable")], int(np.count_nonzero(~shared))
            targets = np.full(len(frames), -1)
            targets[going] = range(len(going))
            shape = len(going), self.codewords, self.codebook.users, self.codebook.bits_per_symbol
            prior = np.zeros(shape, np.float32) if prior is None else prior[going]
            _feed_back(given, extrinsic, ok, self.places, order, targets[rows], users, prior.reshape(len(going), -1))
            frames, y, h = frames[going], y[going], None if h is None else h[going]


def _codewords(frames: np.ndarray | None, start: int, end: int) -> Any:
    """Some frames as one run of codewords."""
    return None if frames is None else frames[start:end].reshape(-1, *frames.shape[2:])


@kernel
def interleave(blocks: np.ndarray, places: np.ndarray, frames: np.ndarray) -> None:
    """Output: frames[frames, bits], with the bits of each of blocks[frames x J, n] at its places[J, n]."""
    for block in range(len(blocks)):
        frame, where = frames[block // len(places)], places[block % len(places)]
        for i in range(len(where)):
            frame[where[i]] = blocks[block, i]


@kernel
def _deinterleave(
    frames: np.ndarray, places: np.ndarray, order: np.ndarray, rows: np.ndarray, users: np.ndarray, blocks: np.ndarray
) -> None:
    """Fill those blocks whose row is among the frames."""
    for block in order:
        if 0 <= rows[block] < len(frames):
            frame, where, values = frames[rows[block]], places[users[block]], blocks[block]
            whole = len(where) - len(where) % 4
            for i in range(0, whole, 4):  # a quarter faster than one at a time
                a, b, c, d = frame[where[i]], frame[where[i + 1]], frame[where[i + 2]], frame[where[i + 3]]
                values[i], values[i + 1], values[i + 2], values[i + 3] = a, b, c, d
            for i in range(whole, len(where)):
                values[i] = frame[where[i]]


@kernel
def _feed_back(
    given: np.ndarray,
    extrinsic: np.ndarray,
    ok: np.ndarray,
    places: np.ndarray,
    order: np.ndarray,
    rows: np.ndarray,
    users: np.ndarray,
    prior: np.ndarray,
) -> None:
    """Interleave each block's extrinsic LLRs, or its decisions if it checks, into row `rows[block]` of prior."""
    for block in order:
        if rows[block] >= 0:
            frame, where, values = prior[rows[block]], places[users[block]], extrinsic[block]
            if ok[block]:
                for i in range(len(where)):
                    frame[where[i]] = math.copysign(np.float32(CERTAIN), given[block, i] + values[i])
            else:
                for i in range(len(where)):
                    frame[where[i]] = np.float32(TRUST) * values[i]
