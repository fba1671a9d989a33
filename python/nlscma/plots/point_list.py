"""A list of simulated or measured points that shows itself in a notebook."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from ..results.columns import COLUMNS, cell, filled
from ..results.curves import MAX_CURVES, Curve, Record, group_curves
from .canvas import screen_png
from .error_rates import result_curves
from .legends import make_key

PointType = TypeVar("PointType")
_KEYS = "ebn0_db", "ber", "worst_ber", "bit_errors", "bler", "worst_bler", "goodput", "frames_heard", "frames_missed"
_MAX_ROWS = 500  # a notebook stores what it shows
_MAX_UNFOLDED_ROWS = 8  # under a plot, a longer table is folded away


class PointList(list[PointType]):
    """An ordinary list in all but its looks. Its slices and sums keep those looks."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return PointList(found) if isinstance(index, slice) else found

    def __add__(self, other: Any) -> Any:
        return PointList([*self, *other]) if isinstance(other, list) else NotImplemented

    def _repr_html_(self) -> str | None:
        """A plot and a table. None makes the notebook show the plain list, as when the user has added other things."""
        points: list[Any] = list(self)
        if not points or not all(hasattr(point, "record") for point in points):
            return None
        curves = group_curves(point.record() for point in points)
        if len(curves) > MAX_CURVES:
            return None
        plot = _plot(curves)
        state = " open" if not plot or len(points) <= _MAX_UNFOLDED_ROWS else ""
        return f"<div>{plot}<details{state}>{_table(curves)}</details></div>"


def _plot(curves: Sequence[Curve]) -> str:
    """An image; or nothing, if there is no curve to draw or no matplotlib."""
    if all(len(curve.series("ber")) < 2 for curve in curves):
        return ""
    try:
        picture = screen_png(result_curves(curves))
    except ImportError:
        return ""
    return f'<img alt="error rates against Eb/N0" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'


def _table(curves: Sequence[Curve]) -> str:
    key = make_key(curves)
    rows = [(label, record) for label, curve in zip(key.labels, curves, strict=True) for record in curve.records]
    summary = ", ".join(filter(None, [f"Table of {len(rows)} point(s)", key.title])) + ". In brackets: 95 % limits."
    if len(rows) > _MAX_ROWS:
        summary += f" Only the first {_MAX_ROWS} are listed."
    rows = rows[:_MAX_ROWS]
    keys = filled([record for _, record in rows], _KEYS)
    head = _row("th", ["curve", *("bit errors" if key == "bit_errors" else COLUMNS[key].heading for key in keys)])
    body = "".join(_row("td", [label, *(_cell(record, key) for key in keys)]) for label, record in rows)
    return (
        f'<summary style="display: list-item; cursor: pointer">{html.escape(summary)}</summary>'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    )


def _cell(record: Record, key: str) -> str:
    """A rate comes with its limits."""
    text = f"{record[key]:,}" if COLUMNS[key].kind == "d" and key in record else cell(record, key)
    if key == "frames_heard" and record.get("too_few_frames"):
        return f"{text} (too few frames)"
    if f"{key}_high" not in record:
        return text
    low, high = cell(record, f"{key}_low"), cell(record, f"{key}_high")
    return f"{text} ({low} to {high})" if record[key] else f"0 (under {high})"


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in cells) + "</tr>"
