"""NL-SCMA Belief Viewer."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PyQt5 import QtCore, QtGui
from scipy.special import softmax

from .. import checks
from ..codebook import Codebook, CodebookLike, load_codebook
from ..detection.inputs import observe
from ..detection.reference import map_beliefs, mpa_messages
from .support.base import N0_KEY, SYNC_KEY, Ports, same_shape
from .support.demapping import Demapping
from .widgets.qt import Canvas, label

CODEWORDS = 200
MAX_ITERATIONS = 10
_SETTLING_SECONDS = 0.8  # for samples made with the old settings to pass
_BLUE, _ORANGE = QtGui.QColor("#1f77b4"), QtGui.QColor("#e66100")


class _Study(NamedTuple):
    """A held batch, the codeword that the first iteration gets most wrong first."""

    messages: np.ndarray  # [n, 1 + iterations, K, J, M]: what each resource tells each user
    beliefs: np.ndarray  # [n, 1 + iterations, J, M]
    exact: np.ndarray  # [n, J, M]


def _study(codebook: Codebook, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None) -> _Study:
    seen = observe(codebook, y, n0, h, None)
    logs = np.pad(np.log(mpa_messages(codebook, seen, MAX_ITERATIONS)), [(0, 0), (1, 0), (0, 0), (0, 0), (0, 0)])
    study = _Study(*(softmax(part, axis=-1) for part in (logs, logs.sum(axis=2), map_beliefs(codebook, seen))))
    order = np.argsort(-np.abs(study.beliefs[:, 1] - study.exact).sum(axis=(1, 2)))
    return _Study(*(part[order] for part in study))


class belief_viewer(Demapping):
    """Draws the factor graph with each user's belief after `iteration` rounds of MPA, beside exact MAP.

    It takes the demapper's inputs and holds 200 codewords until N0 or the codebook changes. `codeword`
    picks one: 0 is the one that the first iteration gets most wrong. `widget` is its Qt widget.
    """

    def __init__(self, codebook: CodebookLike, iteration: int = 1, codeword: int = 0, n0: ArrayLike = 0.05) -> None:
        self._codebook = book = load_codebook(codebook)
        if book.order**book.users > 4**6:
            raise ValueError(f"the belief viewer takes codebooks of at most 4096 codewords, not {book.name}")
        self.set_iteration(iteration)
        self.set_codeword(codeword)
        _study(book, np.zeros((1, book.resources)), 1, None)  # compile before streaming
        self._held: _Study | None = None
        self._held_for, self._due = None, 0.0  # type: Any, float
        self.widget = Canvas(self._draw, 640, 340)
        super().__init__("nlscma_belief_viewer", Ports(), book.resources, n0, N0_KEY, SYNC_KEY)

    def set_iteration(self, iteration: int) -> None:
        self._iteration = checks.integer("the iteration", iteration, 0, MAX_ITERATIONS)

    def set_codeword(self, codeword: int) -> None:
        self._codeword = checks.integer("the codeword", codeword, 0, CODEWORDS - 1)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._codebook, self._due = same_shape(self._codebook, codebook), time.monotonic() + _SETTLING_SECONDS

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        run = self.take(inputs, len(inputs[0]))
        settings = self._codebook, self._n0.tolist()
        if settings != self._held_for and len(run.y) >= CODEWORDS and time.monotonic() > self._due:
            h = None if run.h is None else run.h[:CODEWORDS]
            self._held, self._held_for = _study(settings[0], run.y[:CODEWORDS], self._n0, h), settings
        return 0

    def _draw(self, painter: Any, width: int, height: int) -> None:
        with self.lock:
            study, settings, step, shown = self._held, self._held_for, self._iteration, self._codeword
        if study is None:
            label(painter, width / 2, height / 2, "waiting for samples")
            return
        book = settings[0]
        agreed = np.mean(study.beliefs[:, step].argmax(axis=-1) == study.exact.argmax(axis=-1))
        label(
            painter,
            width / 2,
            14,
            f"{book.name}, {step} iteration(s): MPA agrees with exact MAP on {agreed:.1%} of symbols",
        )
        label(
            painter,
            width / 2,
            height - 12,
            "P(symbol): blue is MPA, orange is exact MAP. A thicker edge carries a surer message.",
        )
        top, middle, bottom = 56, 0.5 * height, height - 46
        across = [(np.arange(count) + 0.5) * width / count for count in (book.resources, book.users)]
        for k, users in enumerate(book.graph.users_on):
            for user in users:
                sureness = (study.messages[shown, step, k, user].max() * book.order - 1) / (book.order - 1)
                painter.setPen(QtGui.QPen(QtGui.QColor("#666666"), 1 + 6 * sureness))
                painter.drawLine(QtCore.QLineF(across[0][k], top, across[1][user], middle))
        for name, places, y in (("resource", across[0], top), ("user", across[1], middle)):
            for index, x in enumerate(places):
                painter.fillRect(QtCore.QRectF(x - 44, y - 14, 88, 28), QtGui.QColor("#dddddd"))
                label(painter, x, y, f"{name} {index}")
        slot, tall = 0.8 * width / book.users / book.order, bottom - middle - 26
        for user, symbol in np.ndindex(book.users, book.order):
            x = across[1][user] + (symbol - (book.order - 1) / 2) * slot
            painter.fillRect(QtCore.QRectF(x - 0.42 * slot, bottom - tall, 0.84 * slot, tall), QtGui.QColor("#f4f4f4"))
            for left, colour, p in ((-0.42, _BLUE, study.beliefs[shown, step]), (0, _ORANGE, study.exact[shown])):
                size = tall * p[user, symbol]
                painter.fillRect(QtCore.QRectF(x + left * slot, bottom - size, 0.42 * slot, size), colour)
            label(painter, x, bottom + 10, str(symbol))
