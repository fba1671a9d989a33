"""NL-SCMA Resource Viewer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui

from ..codebook import CodebookLike, load_codebook
from ..codebook.display import SYMBOL_COLOURS, reach_of, symbol_name
from ..common import checks
from .support.base import DEFAULT_CODEBOOK, Block, Ports
from .support.sent_symbols import UNKNOWN, SentSymbols
from .support.stream_tag import same_shape
from .widgets.axes import Axes
from .widgets.qt import GREY, LEFT, Canvas, label

_CODEWORDS = 2048  # that are shown: about 32 for each of 64 points
_LEAST_REACH = 2.5  # of the axes; most codebooks fit in it, so that two viewers have one scale
_KEY_WIDTH, _ROW = 120, 20  # in pixels
_TURNS = 8  # the colours are painted in turns, so that the last one does not hide the others


class resource_viewer(Block):
    """Shows one resource's received points, coloured by the symbol that `user` sent.

    Input 0 takes the received samples, and input 1 the mapper's output, which tells what was sent. `user` is by
    default the resource's first. With `overlay`, each colour is moved so that its centre lies at 0: the colours of a
    linear codebook then coincide. `widget` is its Qt widget.
    """

    def __init__(
        self,
        codebook: CodebookLike = DEFAULT_CODEBOOK,
        resource: int = 0,
        user: int | None = None,
        overlay: bool = False,
    ) -> None:
        book = load_codebook(codebook)
        self._sent_symbols = SentSymbols(book, "resource viewer")
        self.set_resource(resource)
        self.set_user(user)
        self.set_overlay(overlay)
        self._received = self._sent = np.zeros((0, book.resources), np.complex64)
        self.widget = Canvas(self._draw, 440, 380)
        super().__init__("nlscma_resource_viewer", Ports(np.complex64, 2, 2))
        self.needed = book.resources

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._sent_symbols = SentSymbols(same_shape(self._sent_symbols.codebook, codebook), "resource viewer")

    def set_resource(self, resource: int) -> None:
        self._resource = checks.integer("the resource", resource, 0, self._sent_symbols.codebook.resources - 1)

    def set_user(self, user: int | None) -> None:
        last = self._sent_symbols.codebook.users - 1
        self._user = None if user is None else checks.integer("the user", user, 0, last)

    def set_overlay(self, overlay: bool) -> None:
        self._overlay = bool(overlay)

    def reading(self) -> list[np.ndarray]:
        """What is shown: the points of each of the user's M symbols."""
        with self.lock:
            book, resource, user = self._sent_symbols.codebook, self._resource, self._shown_user()
            symbols, received, sent = self._sent_symbols.of(self._sent), self._received, self._sent
        is_usable = (symbols[:, user] != UNKNOWN) & np.isfinite(received[:, resource])
        groups = []
        for symbol in range(book.order):
            chosen = is_usable & (symbols[:, user] == symbol)
            points = received[chosen, resource]
            if self._overlay and len(points):
                # Each entry of the table counts once, however often it happened to be sent.
                entries = symbols[chosen][:, list(book.graph.users_on[resource])]
                _, first_of_each = np.unique(entries, axis=0, return_index=True)
                points = points - sent[chosen, resource][first_of_each].mean()
            groups.append(points)
        return groups

    def radius(self) -> float:
        """The clouds' RMS radius: how far a received point lies from the one that was sent. NaN until there is one."""
        with self.lock:
            errors = (self._received - self._sent)[:, self._resource]
        errors = errors[np.isfinite(errors)]
        return float(np.sqrt(np.mean(np.abs(errors) ** 2))) if len(errors) else math.nan

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        resources = self._sent_symbols.codebook.resources
        samples = min(map(len, inputs)) // resources * resources
        received, sent = (stream[:samples].reshape(-1, resources)[-_CODEWORDS:] for stream in inputs)
        self._received = np.concatenate([self._received, received])[-_CODEWORDS:]
        self._sent = np.concatenate([self._sent, sent])[-_CODEWORDS:]
        self.consume_each(samples)
        return 0

    def _shown_user(self) -> int:
        return self._sent_symbols.codebook.graph.users_on[self._resource][0] if self._user is None else self._user

    def _draw(self, painter: Any, width: int, height: int) -> None:
        book, groups = self._sent_symbols.codebook, self.reading()
        kind = "nonlinear" if book.user_codewords is None else "linear"
        users = ", ".join(map(str, book.graph.users_on[self._resource]))
        title = f"{book.name} ({kind}), resource {self._resource}: users {users}"
        label(painter, width / 2, 14, title, bold=True, width=width - 10)

        side = min(width - _KEY_WIDTH - 50, height - 76)
        box = QtCore.QRectF((width - _KEY_WIDTH - side + 20) / 2, 30, side, side)
        reach = max(_LEAST_REACH, *(reach_of(table) / 1.1 for table in book.tables))
        ticks = {-reach: "", reach: ""} | {tick: str(tick) for tick in range(-math.floor(reach), math.ceil(reach))}
        axes = Axes(painter, box, ticks, ticks)
        caption = "each colour is moved so that its centre is at 0" if self._overlay else "in-phase and quadrature"
        label(painter, box.center().x(), box.bottom() + 30, caption, colour=GREY)
        if not any(map(len, groups)):
            label(painter, box.center().x(), box.top() + 20, f"waiting for codewords of {book.name} on 'sent'")

        for turn in range(_TURNS):
            for points, colour in zip(groups, SYMBOL_COLOURS, strict=False):
                axes.cloud(points[turn::_TURNS], colour, 3)
        self._draw_key(painter, box.right() + 12, box.top() + 10)

    def _draw_key(self, painter: Any, left: float, top: float) -> None:
        book = self._sent_symbols.codebook
        label(painter, left, top, f"user {self._shown_user()} sent", LEFT, bold=True)
        label(painter, left, top + _ROW, "symbol (bits)", LEFT, GREY)
        for symbol in range(book.order):
            y = top + (symbol + 2) * _ROW
            painter.fillRect(QtCore.QRectF(left, y - 6, 12, 12), QtGui.QColor(SYMBOL_COLOURS[symbol]))
            label(painter, left + 18, y, symbol_name(symbol, book.bits_per_symbol), LEFT)
        if math.isfinite(radius := self.radius()):
            y = top + (book.order + 3) * _ROW
            label(painter, left, y, "RMS radius", LEFT, bold=True)
            label(painter, left, y + _ROW, f"{radius:#.3g}", LEFT)
