"""NL-SCMA Cell Monitor."""

from collections import deque
from typing import Any

from ..results.timeline import TIME, VERSION
from .support.base import Block
from .support.cell_block import STATUS_SECONDS
from .support.messages import fields_of
from .support.window import Window
from .widgets.cell_view import HEIGHT, HISTORY_SECONDS, WIDTH, draw_cell
from .widgets.qt import Canvas

_GOODPUT_SECONDS = 0.5  # on the air


class cell_monitor(Block):
    """Shows the `status` of an Emulated Cell, a Base Station or a Terminal. `widget` is its Qt widget."""

    def __init__(self) -> None:
        self._status: dict[str, Any] = {}
        self._totals: Window[Any] | None = None
        self._history: deque[list[dict[str, Any]]] = deque(maxlen=round(HISTORY_SECONDS / STATUS_SECONDS))
        self.widget = Canvas(self._draw, WIDTH, HEIGHT)
        self.widget.timer.setInterval(round(1e3 * STATUS_SECONDS))
        super().__init__("nlscma_cell_monitor")
        self.add_input_port("status", self._take_status)

    def reading(self) -> dict[str, Any]:
        """The last `status`, with each terminal's `down_kbps` and `up_kbps`; empty until the first."""
        return self._status

    def records(self) -> list[dict[str, Any]]:
        """The table's rows, as a moment of a timeline that `nlscma plot` draws."""
        status, records = self._status, []
        for one in status.get("terminals", ()):
            if one["state"] != "off":
                moment = {TIME: status["seconds"], "terminal": one["terminal"], "state": one["state"]}
                figures = {key: one[key] for key in sorted(one) if key != "approach"}
                records.append(moment | figures | {"format_version": VERSION})
        return records

    def _take_status(self, message: Any) -> None:
        status = fields_of(message)
        if not {"seconds", "terminals"} <= status.keys():
            raise ValueError("a message is not the `status` of an Emulated Cell, a Base Station or a Terminal")
        now, terminals = status["seconds"], status["terminals"]
        if self._status and [one["terminal"] for one in terminals] != [one["terminal"] for one in self._history[-1]]:
            raise ValueError("the `status` of two blocks is coming in; give each a Cell Monitor of its own")
        self._totals = self._totals or Window(_GOODPUT_SECONDS, (now, terminals))
        self._totals.add(now, (now, terminals))
        then, earlier = self._totals.before
        for one, before in zip(terminals, earlier, strict=True):
            for way in ("down", "up"):
                one[f"{way}_kbps"] = 8e-3 * (one[f"{way}_bytes"] - before[f"{way}_bytes"]) / max(now - then, 1e-9)
        self._history.append(terminals)
        self._status = status

    def _draw(self, painter: Any, width: int, height: int) -> None:
        draw_cell(painter, width, height, self._status, list(self._history.copy()))
