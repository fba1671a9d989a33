"""NL-SCMA MPA Demapper."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike
from ..coding import Scheme
from ..common import checks
from ..detection import DetectorLike, choose_detector
from ..detection.mpa import MAX_ITERATIONS
from .support.base import CODEBOOK_KEY, DEFAULT_CODEBOOK, N0_KEY, SYNC_KEY, Ports
from .support.demapping import Demapping
from .support.own_iterations import by_iterations

_RUN_CODEWORDS = 2**13  # few enough to stay in the processor's cache
_FEWEST_GATHERED = 512  # codewords
_CALL_SECONDS, _FEWEST_CODEWORDS = 0.1, 8  # a setter waits for a call to end, and a window for the setter


class mpa_demapper(Demapping):
    """Separates the users: complex samples in, and optionally their gains; a stream of bits out for each user.

    n0: the noise variance, one value or one per resource. A tag `n0_key` or a message on `n0` changes it.
    iterations, method, stop_early: as for `MpaDetector`; by default 7 iterations of sum-product.
    soft: give float LLRs in place of unpacked bits. They are positive for 1, as gr-fec's decoders take them.
    user: give only this user's bits, on a single output.
    sync_key: a tag with this key marks the first sample of a codeword.
    detector: another detector in place of our MPA, by name or as a class. If it has an argument
        `iterations`, it is given ours.

    It stops if the stream's tag names another codebook, or asks for gains that are not connected. Other tags move to
    the first bit of their codeword. A tag `codebook` names a new one.
    """

    def __init__(
        self,
        codebook: CodebookLike = DEFAULT_CODEBOOK,
        n0: ArrayLike = 0.05,
        iterations: int | None = None,
        method: str | None = None,
        soft: bool = False,
        user: int | None = None,
        n0_key: str = N0_KEY,
        sync_key: str = SYNC_KEY,
        stop_early: bool = False,
        detector: DetectorLike = None,
    ) -> None:
        self._choice = choose_detector(detector)
        self._by_iterations = None if self._choice.is_ours else by_iterations(detector)
        self._scheme = Scheme(codebook, None, method=method, stop_early=stop_early, **self._detecting(iterations))
        self._iterations = iterations
        self._codewords_a_call = np.inf if self._choice.is_ours else _FEWEST_CODEWORDS
        book = self._scheme.codebook
        self._users = range(book.users) if user is None else [checks.integer("user", user, 0, book.users - 1)]
        self._soft = checks.choice("soft", soft, (False, True))
        outputs = Ports(np.float32 if soft else np.uint8, len(self._users), len(self._users))
        if not self._choice.is_ours:
            self.most_samples = _FEWEST_GATHERED * book.resources
        super().__init__("nlscma_mpa_demapper", outputs, book, n0, n0_key, sync_key)
        self.set_output_multiple(book.bits_per_symbol)
        self.set_relative_rate(book.bits_per_symbol, book.resources)

    @property
    def scheme(self) -> Scheme:
        """The codebook and the detector that are in use."""
        return self._scheme

    @property
    def iterations(self) -> int | None:
        """Those that the detector is set to do; None if it cannot be told, or was left to itself."""
        return self._iterations if self._by_iterations else self._scheme.iterations

    @property
    def detector_name(self) -> str:
        """Empty for our sum-product MPA."""
        if self._choice.is_mpa:
            return "max-log" if self._scheme.method == "max-log" else ""
        return self._choice.name

    @property
    def description(self) -> str:
        """The detector and its iterations, for a curve's label."""
        iterations = f"{self.iterations} iteration(s)" if self.iterations else ""
        return ", ".join(filter(None, (self.detector_name, iterations)))

    def _detecting(self, iterations: int | None) -> dict[str, Any]:
        """A scheme's settings for so many iterations."""
        if not self._by_iterations or iterations is None:
            return {"iterations": iterations, "detector": self._choice}
        return {"detector": self._by_iterations(checks.integer("iterations", iterations, 1, MAX_ITERATIONS))}

    def set_iterations(self, iterations: int | None) -> None:
        self._change(**self._detecting(iterations))
        self._iterations = iterations

    def set_method(self, method: str | None) -> None:
        self._change(method=method)

    def set_stop_early(self, stop_early: bool) -> None:
        self._change(stop_early=stop_early)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        written, width = 0, self._scheme.codebook.bits_per_symbol
        began = time.monotonic()
        for run in self.runs(inputs, int(min(len(outputs[0]) // width, self._codewords_a_call)), _RUN_CODEWORDS):
            if run.codebook is not self._scheme.codebook:
                self._change(codebook=run.codebook)
                self.tag(written, CODEBOOK_KEY, run.codebook.name, len(self._users))
            llr = self._scheme.detect(run.y, self._n0, run.h)
            values = llr if self._soft else llr > 0
            symbols = values.view(f"V{width * values.itemsize}")[..., 0]  # a symbol's bits move as one item
            for port, user in enumerate(self._users):
                outputs[port][written : written + len(llr) * width].view(symbols.dtype)[:] = symbols[:, user]
            for place, tag in run.tags:
                self.pass_tag(written + place // self._resources * width, tag, len(self._users))
            written += len(llr) * width
        if written and not self._choice.is_ours:
            per_second = written / width / max(time.monotonic() - began, 1e-6)
            self._codewords_a_call = max(_FEWEST_CODEWORDS, _CALL_SECONDS * per_second)
            self.most_samples = max(_FEWEST_GATHERED, int(self._codewords_a_call)) * self._resources
        return written
