"""A list of simulated or measured points that shows itself in a notebook."""

from __future__ import annotations

import base64
import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from ..results.curves import MAX_CURVES, Curve, Record, group_curves
from .legends import make_key

PointType = TypeVar("PointType")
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
    from .canvas import screen_png
    from .error_rates import result_curves

    if all(len(curve.series("ber")) < 2 for curve in curves):
        return ""
    try:
        picture = screen_png(result_curves(curves))
    except ImportError:
        return ""
    return f'<img alt="error rates against Eb/N0" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'


def _number(column: str, form: str) -> Callable[[Record], str]:
    return lambda record: "" if record.get(column) is None else format(record[column], form)


def _rate(column: str) -> Callable[[Record], str]:
    """A rate with its 95 % limits."""

    def cell(record: Record) -> str:
        rate, low, high = (record.get(column + end) for end in ("", "_low", "_high"))
        if rate is None:
            return ""
        return f"{rate:.2e} ({low:.1e} to {high:.1e})" if rate else f"0 (under {high:.1e})"

    return cell


# A column is left out if it is empty throughout.
_COLUMNS = {
    "Eb/N0 (dB)": _number("ebn0_db", ".2f"),
    "BER": _rate("ber"),
    "worst user's BER": _rate("worst_ber"),
    "bit errors": _number("bit_errors", ","),
    "BLER": _rate("bler"),
    "worst user's BLER": _rate("worst_bler"),
    "goodput": _number("goodput", ".3f"),
    "frames heard": _number("frames_heard", ","),
    "frames missed": _number("frames_missed", ","),
    "note": lambda record: "too few frames" if record.get("too_few_frames") else "",
}


def _table(curves: Sequence[Curve]) -> str:
    key = make_key(curves)
    rows = [(label, record) for label, curve in zip(key.labels, curves, strict=True) for record in curve.records]
    summary = ", ".join(filter(None, [f"Table of {len(rows)} point(s)", key.title])) + ". In brackets: 95 % limits."
    if len(rows) > _MAX_ROWS:
        summary += f" Only the first {_MAX_ROWS} are listed."
    rows = rows[:_MAX_ROWS]
    columns = {name: cell for name, cell in _COLUMNS.items() if any(cell(record) for _, record in rows)}
    head = _row("th", ["curve", *columns])
    body = "".join(_row("td", [label, *(cell(record) for cell in columns.values())]) for label, record in rows)
    return (
        f'<summary style="display: list-item; cursor: pointer">{html.escape(summary)}</summary>'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    )


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
