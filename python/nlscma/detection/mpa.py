"""The fast message-passing detector."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..codebook import CodebookLike, load_codebook
from ..simd.functions import LOG2_E
from ..simd.lanes import WIDTH
from ..simd.rings import LOG, MAX_LOG, PROBABILITY
from .inputs import observe
from .kernel import build, make_room
from .plan import make_plan
from .steps import make_labels

METHODS = {"sum-product": PROBABILITY, "max-log": MAX_LOG}
MAX_ITERATIONS = 1000


class MpaDetector:
    """Separates the users by message passing, many codewords at once.

    Every codeword gets all `iterations`, and its result does not depend on its neighbours. Sum-product
    LLRs are limited to +-60. One detector may serve several threads.
    """

    def __init__(self, codebook: CodebookLike, iterations: int = 7, method: str = "sum-product") -> None:
        self.codebook = load_codebook(codebook)
        self.iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        self.method = checks.choice("method", method, METHODS)
        self._plan = make_plan(self.codebook)
        degrees = {len(users) for users in self.codebook.graph.users_on}
        self._degree = degrees.pop() if len(degrees) == 1 else 0
        # Compile now, never in the middle of a stream.
        self.detect(np.zeros((0, self.codebook.resources)), 1.0)

    def detect(
        self, y: ArrayLike, n0: ArrayLike, h: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> np.ndarray:
        """LLRs log P(1) / P(0), float32 [n, J, log2 M], of the samples y = h w + noise, [n, K].

        n0: the variance of the complex noise, one value or one a resource.
        h: the gains [n, K], or [n, K, J] for a linear codebook's uplink; by default 1.
        prior: LLRs shaped as the result, which is then extrinsic: a bit's own prior is left out.
        A NaN or infinite sample or gain erases that resource of that codeword.
        """
        y, n0, h, prior = observe(self.codebook, y, n0, h, prior)
        scale = np.sqrt(LOG2_E / n0).astype(np.float32)
        llr, doubtful = self._run(METHODS[self.method], y, scale, h, prior)
        if self.method == "sum-product" and (len(doubtful) or not len(y)):
            # The evidence conflicts by more than float32 probabilities can hold: redo these in logarithms.
            h, prior = (None if part is None else part[doubtful] for part in (h, prior))
            llr[doubtful] = self._run(LOG, y[doubtful], scale, h, prior)[0]
        return llr

    def _run(
        self, ring: int, y: np.ndarray, scale: np.ndarray, h: np.ndarray | None, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """LLRs, and the indices of the codewords whose probabilities came near underflow."""
        codebook, count = self.codebook, len(y)
        detect = build(ring, codebook.order, self._degree, h is not None and h.ndim == 3)
        blocks, whole = -(-count // WIDTH), count // WIDTH * WIDTH
        llr = np.empty((blocks * WIDTH, codebook.users, codebook.bits_per_symbol), np.float32)
        masks = np.empty(blocks, "<u2")
        gains = np.empty((0, 0, 0), np.complex64) if h is None else np.atleast_3d(h)
        inputs = y, gains, llr[:0] if prior is None else prior
        labels, room = make_labels(ring, codebook.order), make_room(self._plan, codebook.order)

        def run(y: np.ndarray, h: np.ndarray, prior: np.ndarray, start: int) -> None:
            outputs = llr[start:], masks[start // WIDTH :]
            detect(tuple(self._plan), self.iterations, y, h, scale, prior, labels, room, *outputs)

        run(inputs[0][:whole], inputs[1], inputs[2], 0)
        if whole < count:  # the last codeword fills the spare lanes
            tail = np.minimum(np.arange(whole, whole + WIDTH), count - 1)
            y, gains, prior = (part[tail] if len(part) else part for part in inputs)
            run(y, gains, prior, whole)
        if not masks.any():
            return llr[:count], np.empty(0, int)
        return llr[:count], np.flatnonzero((masks[:, None] >> np.arange(WIDTH) & 1).ravel()[:count])
