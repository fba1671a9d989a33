"""NL-SCMA File Viewer."""

import re
import time
from dataclasses import dataclass, field
from typing import Any

from PyQt5 import QtCore, QtGui

from ..common import checks
from ..link.files import CHUNK, Label, parse_packet
from ..link.labels import MAX_FRAME_USERS
from .support.base import Block
from .support.messages import pdu_bytes
from .widgets.qt import Canvas, label

MAX_BYTES = 4 * 2**20
_MAX_PIXELS = 2**24
_PICTURES = (".ppm", ".pgm", ".bmp", ".png", ".jpg", ".jpeg", ".gif")
_COLUMNS = 3
_LINES_SHOWN = 60
_STALE_SECONDS = 2


@dataclass
class _Pass:
    """One user's file, as far as it has arrived this time round."""

    label: Label
    data: bytearray
    chunks: set[int] = field(default_factory=set)
    last: int = -1
    heard: float = 0.0


class file_viewer(Block):
    """Shows each user's picture or text as the file sender's packets arrive on `pdu0`, `pdu1`, ...

    It starts afresh each time a file comes round again, so that lost packets show as gaps, and fades a
    file that stops half way. It shows the first 4 MiB. `widget` is its Qt widget.
    """

    def __init__(self, users: int = 6) -> None:
        self._passes: list[_Pass | None] = [None] * checks.integer("users", users, 1, MAX_FRAME_USERS)
        self.widget = Canvas(self._draw, 600, 110 * -(-users // _COLUMNS))
        super().__init__("nlscma_file_viewer")
        self.add_user_inputs(users, self._take)

    def _take(self, user: int, message: Any) -> None:
        packet, current = parse_packet(pdu_bytes(message) or b""), self._passes[user]
        if packet is None:
            return
        if current is None or current.label != packet.label or packet.chunk <= current.last:
            current = self._passes[user] = _Pass(packet.label, bytearray(min(packet.label.size, MAX_BYTES)))
        current.last, start = packet.chunk, packet.chunk * CHUNK
        current.chunks.add(packet.chunk)
        current.heard = time.monotonic()
        if start + len(packet.data) <= len(current.data):
            current.data[start : start + len(packet.data)] = packet.data

    def _draw(self, painter: Any, width: int, height: int) -> None:
        columns = min(_COLUMNS, len(self._passes))
        wide, high = width / columns, height / -(-len(self._passes) // columns)
        for user, current in enumerate(self._passes):
            panel = QtCore.QRectF(user % columns * wide + 6, user // columns * high + 24, wide - 12, high - 30)
            painter.fillRect(panel, QtGui.QColor("#eeeeee"))
            title = "nothing yet"
            if current:
                with self.lock:
                    data, last, lost = (bytes(current.data), current.last, current.last + 1 - len(current.chunks))
                title = f"{current.label.name[:20]}, {lost} of {last + 1} lost"
                if 0 not in current.chunks and current.label.name.lower().endswith(_PICTURES):
                    label(painter, panel.center().x(), panel.center().y(), "its first packet was lost", width=wide)
                elif not _draw_picture(painter, panel, data):
                    _draw_text(painter, panel, data[: (last + 1) * CHUNK])
                is_whole = len(current.chunks) * CHUNK >= current.label.size
                silence = time.monotonic() - current.heard
                if silence > _STALE_SECONDS and is_whole:
                    title = f"{current.label.name[:20]}, arrived {silence:.0f} s ago"
                elif silence > _STALE_SECONDS:
                    title = f"nothing for {silence:.0f} s"
                    painter.fillRect(panel, QtGui.QColor(238, 238, 238, 200))
            label(painter, panel.center().x(), panel.top() - 11, f"user {user}: {title}", width=wide)


def _draw_picture(painter: Any, panel: Any, data: bytes) -> bool:
    buffer = QtCore.QBuffer()
    buffer.setData(data)
    reader = QtGui.QImageReader(buffer)
    size = reader.size()
    if (
        reader.format() not in (b"ppm", b"pgm", b"bmp", b"png", b"jpeg", b"gif")
        or size.width() * size.height() > _MAX_PIXELS
    ):
        return False
    image = reader.read()
    if not image.isNull():
        target = QtCore.QRectF(panel.topLeft(), QtCore.QSizeF(size).scaled(panel.size(), QtCore.Qt.KeepAspectRatio))
        target.moveCenter(panel.center())
        painter.drawImage(target, image)
    return True


def _draw_text(painter: Any, panel: Any, data: bytes) -> None:
    """The end of the text so far, with a line for each gap."""
    text = re.sub("\0+", "\n[ lost ]\n", data[-8 * CHUNK :].decode(errors="replace"))
    lines = ["".join(c if c.isprintable() else " " for c in line[:200]) for line in text.splitlines()[-_LINES_SHOWN:]]
    painter.setPen(QtGui.QColor("black"))
    painter.drawText(panel.adjusted(4, 0, 0, 0), QtCore.Qt.AlignLeft | QtCore.Qt.AlignBottom, "\n".join(lines))
