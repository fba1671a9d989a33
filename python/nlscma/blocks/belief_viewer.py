"""NL-SCMA Belief Viewer."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PyQt5 import QtCore, QtGui
from scipy.special import softmax

from ..codebook import Codebook, CodebookLike, load_codebook
from ..coding import Scheme
from ..common import checks
from ..detection.inputs import observe, symbol_bits
from ..detection.reference import exact_map, map_beliefs, mpa_messages
from .mpa_demapper import mpa_demapper
from .support.base import DEFAULT_CODEBOOK, N0_KEY, SYNC_KEY, Ports
from .support.demapping import Demapping
from .support.sent_symbols import UNKNOWN, SentSymbols
from .widgets.qt import GREEN, GREY, RED, Canvas, label

CODEWORDS = 200
MAX_ITERATIONS = 10
_SETTLING_SECONDS = 0.8  # for samples made with the old settings to pass
_RESOURCES_Y = 56  # in pixels
_BLUE, _ORANGE = QtGui.QColor("#1f77b4"), QtGui.QColor("#e66100")


class _Study(NamedTuple):
    """A held batch, the codeword that the first iteration gets most wrong first."""

    messages: np.ndarray  # [n, 1 + iterations, K, J, M]: what each resource tells each user
    beliefs: np.ndarray  # [n, 1 + iterations, J, M]
    exact: np.ndarray  # [n, J, M]
    sent: np.ndarray  # [n, J]: the symbols, or UNKNOWN
    y: np.ndarray  # [n, K]
    h: np.ndarray


class _Other(NamedTuple):
    """What another detector makes of a study. It gives only bits' LLRs, so exact MAP's beliefs are of bits too."""

    study: _Study
    scheme: Scheme
    beliefs: np.ndarray  # [n, J, M]
    exact: np.ndarray


def _study(codebook: Codebook, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None, sent: np.ndarray) -> _Study:
    seen = observe(codebook, y, n0, h, None)
    logs = np.pad(np.log(mpa_messages(codebook, seen, MAX_ITERATIONS)), [(0, 0), (1, 0), (0, 0), (0, 0), (0, 0)])
    messages, beliefs = softmax(logs, axis=-1), softmax(logs.sum(axis=2), axis=-1)
    exact = softmax(map_beliefs(codebook, seen), axis=-1)
    study = _Study(messages, beliefs, exact, sent, y, np.ones_like(y) if h is None else h)
    order = np.argsort(-np.abs(study.beliefs[:, 1] - study.exact).sum(axis=(1, 2)))
    return _Study(*(part[order] for part in study))


def _other(study: _Study, scheme: Scheme, n0: ArrayLike) -> _Other:
    """P(symbol) is taken as the product of its bits' probabilities."""
    llrs = scheme.detect(study.y, n0, study.h), exact_map(scheme.codebook, study.y, n0, study.h)
    return _Other(study, scheme, *(softmax(llr @ symbol_bits(scheme.codebook.order).T, axis=-1) for llr in llrs))


class belief_viewer(Demapping):
    """Draws the factor graph with each user's belief after `iteration` rounds of MPA, beside exact MAP.

    It takes the demapper's inputs and holds 200 codewords until N0 or the codebook changes. `codeword`
    picks one: 0 is the one that the first iteration gets most wrong. If a third input, after the gains,
    has the mapper's output, the symbols that were sent are marked. `widget` is its Qt widget.
    """

    most_inputs = 3

    def __init__(
        self, codebook: CodebookLike = DEFAULT_CODEBOOK, iteration: int = 1, codeword: int = 0, n0: ArrayLike = 0.05
    ) -> None:
        book = load_codebook(codebook)
        self._sent_symbols = SentSymbols(book, "belief viewer")
        self.set_iteration(iteration)
        self.set_codeword(codeword)
        _study(book, np.zeros((1, book.resources)), 1, None, np.zeros((1, book.users)))  # compile before streaming
        self._held: _Study | None = None
        self._demapper: mpa_demapper | None = None
        self._other: _Other | None = None
        self._held_for, self._due = None, 0.0  # type: Any, float
        self.widget = Canvas(self._draw, 640, 340)
        super().__init__("nlscma_belief_viewer", Ports(), book, n0, N0_KEY, SYNC_KEY)

    def follow(self, demapper: mpa_demapper) -> None:
        """If that demapper has another detector than our MPA, show that one's beliefs."""
        self._demapper = demapper

    def reading(self) -> dict[str, Any]:
        """What is shown, if anything: the `detector`, its `iterations`, `beliefs` and `agreement` with `exact` ones."""
        with self.lock:
            study, other, step, demapper = self._held, self._other, self._iteration, self._demapper
        if study is None:
            return {}
        rounds: int | None = step
        name, beliefs, exact = "MPA", study.beliefs[:, step], study.exact
        if demapper and demapper.detector_name:
            if other is None or other.study is not study or other.scheme is not demapper.scheme:
                return {}
            name, exact = demapper.detector_name, other.exact
            if step or demapper.iterations is None:
                rounds, beliefs = demapper.iterations, other.beliefs
        agreement = float(np.mean(beliefs.argmax(axis=-1) == exact.argmax(axis=-1)))
        return {"detector": name, "iterations": rounds, "beliefs": beliefs, "exact": exact, "agreement": agreement}

    def set_iteration(self, iteration: int) -> None:
        self._iteration = checks.integer("the iteration", iteration, 0, MAX_ITERATIONS)

    def set_codeword(self, codeword: int) -> None:
        self._codeword = checks.integer("the codeword", codeword, 0, CODEWORDS - 1)

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        run = self.look_at(inputs, len(inputs[0]))
        if (book := run.codebook) is not self._sent_symbols.codebook:
            self._sent_symbols, self._due = SentSymbols(book, "belief viewer"), time.monotonic() + _SETTLING_SECONDS
        settings = book, self._n0.tolist()
        if settings != self._held_for and len(run.y) >= CODEWORDS and time.monotonic() > self._due:
            h = None if run.h is None else run.h[:CODEWORDS]
            sent = np.full((CODEWORDS, book.users), UNKNOWN)
            if len(inputs) == self.most_inputs:
                sent = self._sent_symbols.of(inputs[-1][: CODEWORDS * book.resources].reshape(CODEWORDS, -1))
            self._held, self._held_for = _study(book, run.y[:CODEWORDS], self._n0, h, sent), settings
        if self._held and self._demapper and self._demapper.detector_name:
            scheme, other = self._demapper.scheme, self._other
            is_stale = other is None or other.study is not self._held or other.scheme is not scheme
            if is_stale and scheme.fingerprint == self._held_for[0].fingerprint:
                self._other = _other(self._held, scheme, self._held_for[1])
        self.consume_each(run.used)
        return 0

    def _draw(self, painter: Any, width: int, height: int) -> None:
        with self.lock:
            reading, study, settings, shown = self.reading(), self._held, self._held_for, self._codeword
        if not reading or study is None:
            label(painter, width / 2, height / 2, "waiting for samples")
            return
        book, sent, name, step = settings[0], study.sent[shown], reading["detector"], reading["iterations"]
        is_marked, is_ours = bool((sent != UNKNOWN).all()), not (self._demapper and self._demapper.detector_name)
        setting = book.name if step is None else f"{book.name}, {step} iteration(s)"
        title = f"{setting}: {name} agrees with exact MAP on {reading['agreement']:.1%} of symbols"
        label(painter, width / 2, 12, title, width=width)
        if step is None:
            label(
                painter, width / 2, 29, f"Iterations do not act: {name} has no open argument 'iterations'", colour=RED
            )
        more = "A thicker edge carries a surer message." if is_ours else "Both are products of the bits' probabilities."
        label(painter, width / 2, height - 30, f"P(symbol): blue is {name}, orange is exact MAP. {more}", width=width)
        if is_marked:
            label(painter, width / 2, height - 12, "The green frame marks the symbol that was sent.", colour=GREEN)

        users_y = 0.42 * height
        _draw_graph(painter, book, study.messages[shown, step if is_ours else 0], width, users_y)
        for user, x in enumerate(_centres(book.users, width)):
            wide = 0.8 * width / book.users
            box = QtCore.QRectF(x - wide / 2, users_y + 44, wide, height - users_y - 110)
            belief = reading["beliefs"][shown, user]
            _draw_beliefs(painter, box, belief, reading["exact"][shown, user], sent[user])
            if is_marked and step != 0:
                verdict, colour = ("right", GREEN) if belief.argmax() == sent[user] else ("wrong", RED)
                label(painter, x, users_y + 27, f"MPA is {verdict}" if is_ours else verdict, colour=colour)


def _centres(count: int, width: int) -> np.ndarray:
    """Of so many columns of equal width."""
    return (np.arange(count) + 0.5) * width / count


def _draw_graph(painter: Any, codebook: Codebook, messages: np.ndarray, width: int, users_y: float) -> None:
    """The resources above the users. `messages` are [K, J, M]."""
    resources_x, users_x = _centres(codebook.resources, width), _centres(codebook.users, width)
    for k, users in enumerate(codebook.graph.users_on):
        for user in users:
            # 0 if all symbols are equally likely, and 1 if one is certain.
            sureness = (messages[k, user].max() * codebook.order - 1) / (codebook.order - 1)
            painter.setPen(QtGui.QPen(QtGui.QColor(GREY), 1 + 6 * sureness))
            painter.drawLine(QtCore.QLineF(resources_x[k], _RESOURCES_Y, users_x[user], users_y))
    for name, places, y in (("resource", resources_x, _RESOURCES_Y), ("user", users_x, users_y)):
        for index, x in enumerate(places):
            painter.fillRect(QtCore.QRectF(x - 44, y - 14, 88, 28), QtGui.QColor("#dddddd"))
            label(painter, x, y, f"{name} {index}")


def _draw_beliefs(painter: Any, box: Any, mpa: np.ndarray, exact: np.ndarray, sent: int) -> None:
    """One user's pair of bars for each symbol, and a frame around the pair of the symbol that was sent."""
    slot = box.width() / len(mpa)
    bar = 0.42 * slot
    for symbol in range(len(mpa)):
        x = box.left() + (symbol + 0.5) * slot
        painter.fillRect(QtCore.QRectF(x - bar, box.top(), 2 * bar, box.height()), QtGui.QColor("#f4f4f4"))
        for left, colour, probability in ((x - bar, _BLUE, mpa[symbol]), (x, _ORANGE, exact[symbol])):
            tall = box.height() * probability
            painter.fillRect(QtCore.QRectF(left, box.bottom() - tall, bar, tall), colour)
        label(painter, x, box.bottom() + 10, str(symbol), bold=bool(symbol == sent))
    if sent != UNKNOWN:
        painter.setPen(QtGui.QPen(QtGui.QColor(GREEN), 2))
        painter.drawRect(QtCore.QRectF(box.left() + sent * slot, box.top() - 3, slot, box.height() + 23))
