"""The turbo loop for one frame whose blocks have different codes, and lie on any of a codebook's users.

`TurboMpa` is made for many frames of one code. In a cell the codes change from one frame to the next, a block may span
all users of the codebook, and a user that is silent has no block and must not keep the loop going.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..codebook import Codebook
from ..detection import MpaDetector
from .ldpc.code import NrLdpc
from .turbo import CERTAIN, TRUST, interleave

_LDPC_ITERATIONS = 12
# The loop ends once the decoders' mean |LLR| grows by less than this factor, and no block has checked. It would seldom
# have converged, and a hopeless frame must not cost more than a good one.
_MIN_PROGRESS = 1.03


class Blocks(NamedTuple):
    """Some blocks of one code."""

    code: NrLdpc
    places: np.ndarray  # [blocks, n]: where each coded bit lies among the mapper's bits [codewords, J, log2 M]


class MixedTurbo:
    """Maps and decodes with one codebook."""

    def __init__(self, codebook: Codebook, outer_iterations: int = 8) -> None:
        self.codebook, self._outer_iterations = codebook, outer_iterations
        shares_users = sum(map(len, codebook.graph.users_on)) > codebook.users
        self._detector = MpaDetector(codebook, 2 if shares_users else 1)

    def prepare_uplink(self) -> None:
        """Compile now all that gains for each user may call for, so that a live stream does not wait for it."""
        h = np.ones((0, self.codebook.resources, self.codebook.users))
        self._detector.detect(h[..., 0], 1, h)

    def mapper_bits(self, codewords: int, groups: Sequence[Blocks], messages: Sequence[np.ndarray]) -> np.ndarray:
        """[codewords, J, log2 M], for each group's message bits [blocks, k]. Spare places hold 0."""
        bits = np.zeros((codewords, self.codebook.users, self.codebook.bits_per_symbol), np.uint8)
        for (code, places), message in zip(groups, messages, strict=True):
            interleave(code.encode(message), places, bits.reshape(1, -1))
        return bits

    def decode(self, y: np.ndarray, n0: float, h: np.ndarray, groups: Sequence[Blocks]) -> list[list[bytes | None]]:
        """Each group's messages; None for a block that fails. y, n0 and h are as for `MpaDetector`."""
        messages: list[list[bytes | None]] = [[None] * len(group.places) for group in groups]
        undecoded = [np.arange(len(group.places)) for group in groups]
        prior, last_belief = None, 0.0
        for _ in range(self._outer_iterations):
            llr = self._detector.detect(y, n0, h, prior)
            feedback, belief, any_checked = [], 0.0, False
            for i, (code, all_places) in enumerate(groups):
                if not len(blocks := undecoded[i]):
                    continue
                places = all_places if len(blocks) == len(all_places) else all_places[blocks]
                given = llr.reshape(-1).take(places)
                bits, extrinsic, ok = code.decode_soft(given, _LDPC_ITERATIONS)
                for block, message in zip(blocks[ok].tolist(), np.packbits(bits[ok], axis=1), strict=True):
                    messages[i][block] = message.tobytes()
                undecoded[i], any_checked = blocks[~ok], any_checked or bool(ok.any())
                feedback.append((places, given, extrinsic, ok))
            if not any(map(len, undecoded)):
                break
            prior = np.zeros_like(llr) if prior is None else prior
            for places, given, extrinsic, ok in feedback:
                decided = np.copysign(np.float32(CERTAIN), given + extrinsic)
                prior.reshape(-1)[places] = np.where(ok[:, None], decided, TRUST * extrinsic)
                belief += float(np.abs(given[~ok] + extrinsic[~ok]).sum())
            if not any_checked and belief < _MIN_PROGRESS * last_belief:
                break
            last_belief = belief
        return messages
