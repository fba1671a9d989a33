"""The fast message-passing detector."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..compiling.simd.functions import LOG2_E
from ..compiling.simd.lanes import WIDTH
from ..compiling.simd.rings import LOG, MAX_LOG, PROBABILITY
from .inputs import observe
from .kernel import build, make_room
from .plan import make_plan
from .steps import make_labels

METHODS = {"sum-product": PROBABILITY, "max-log": MAX_LOG}
MAX_ITERATIONS = 1000
# After 2 iterations too few codewords have settled in AWGN; with LLRs under 9, opt-fading makes more errors.
EARLY_ITERATIONS, _SETTLED = 3, 9.5


class _Stage(NamedTuple):
    ring: int
    iterations: int
    settled: float = 0.0  # the least |LLR| of a codeword that is not in doubt


class MpaDetector:
    """Separates the users by the message passing algorithm (MPA), many codewords at once.

    codebook: a Codebook, a name or a path.
    iterations: how many times the messages go round the factor graph.
    method: "sum-product", whose LLRs are limited to +-60, or "max-log".
    stop_early: stop after three iterations on a codeword whose messages agree and whose every |LLR| is at least 9.5.
        The other codewords are detected again in full. That saves time where errors are rare, and costs time elsewhere.

    A table that repeats itself, as in a low-projection codebook, costs only its distinct rows.
    A codeword's result does not depend on the others in the call. One detector may serve several threads.
    """

    def __init__(
        self, codebook: CodebookLike, iterations: int = 7, method: str = "sum-product", stop_early: bool = False
    ) -> None:
        self.codebook = load_codebook(codebook)
        self.iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        self.method = checks.choice("method", method, METHODS)
        self.stop_early = bool(checks.choice("stop_early", stop_early, (False, True)))
        self._plan = make_plan(self.codebook, may_fold=True)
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
            On an uplink with A antennas, y is [n, K, A] and h is [n, K, A, J].
        prior: LLRs shaped as the result, which is then extrinsic: a bit's own prior is left out.
        A NaN or infinite sample or gain erases that resource of that codeword.
        """
        y, n0, h, prior = observe(self.codebook, y, n0, h, prior)
        if h is not None and h.ndim == 4:  # the kernel takes a resource's antennas side by side
            samples = math.prod(y.shape[1:])
            y, h = y.reshape(len(y), samples), h.reshape(len(y), samples, self.codebook.users)
        scale = np.sqrt(LOG2_E / n0).astype(np.float32)
        stages = [_Stage(METHODS[self.method], self.iterations)]
        if self.stop_early and self.iterations > EARLY_ITERATIONS:
            stages.insert(0, _Stage(METHODS[self.method], EARLY_ITERATIONS, _SETTLED))
        if self.method == "sum-product":  # for evidence that conflicts by more than float32 probabilities can hold
            stages.append(_Stage(LOG, self.iterations))
        return self._in_stages(stages, y, scale, h, prior)

    def _in_stages(
        self, stages: list[_Stage], y: np.ndarray, scale: np.ndarray, h: np.ndarray | None, prior: np.ndarray | None
    ) -> np.ndarray:
        """Each stage takes over the codewords that the one before left in doubt. With none at all, all compile."""
        llr, doubtful = self._run(stages[0], y, scale, h, prior)
        if stages[1:] and (len(doubtful) or not len(y)):
            h, prior = (None if part is None else part.take(doubtful, axis=0) for part in (h, prior))
            llr[doubtful] = self._in_stages(stages[1:], y.take(doubtful, axis=0), scale, h, prior)
        return llr

    def _run(
        self, stage: _Stage, y: np.ndarray, scale: np.ndarray, h: np.ndarray | None, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """LLRs, and the indices of the codewords in doubt."""
        codebook, count = self.codebook, len(y)
        is_uplink = h is not None and h.ndim == 3
        plan = make_plan(codebook) if is_uplink else self._plan
        detect = build(stage.ring, codebook.order, self._degree, is_uplink, plan.is_folded)
        if 0 < count < WIDTH:  # the last codeword fills the spare lanes
            filled = np.minimum(np.arange(WIDTH), count - 1)
            y = y.take(filled, axis=0)
            h, prior = (None if part is None else part.take(filled, axis=0) for part in (h, prior))
        llr = np.empty((len(y), codebook.users, codebook.bits_per_symbol), np.float32)
        masks = np.empty(-(-count // WIDTH), "<u2")
        gains = np.empty((0, 0, 0), np.complex64) if h is None else h if is_uplink else h[:, :, None]
        inputs = y, gains, scale, llr[:0] if prior is None else prior
        labels, room = make_labels(stage.ring, codebook.order), make_room(plan, codebook.order, y.shape[1])
        detect(plan[:4], plan[4:8], plan[8:], stage.iterations, stage.settled, *inputs, labels, room, llr, masks)
        if not np.count_nonzero(masks):
            return llr[:count], np.empty(0, int)
        flags = np.unpackbits(masks.view(np.uint8).reshape(-1, 2), axis=1, count=WIDTH, bitorder="little")
        # The last group of lanes ends at the last codeword.
        return llr[:count], np.flatnonzero(np.append(flags[:-1].ravel()[: len(y) - WIDTH], flags[-1])[:count])
