"""A two-way cell over time: a line for each terminal, in columns for the downlink, the uplink and its corrections."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.curves import Record
from ..results.timeline import TIME
from .canvas import Page, finish, line_style, new_figure

_FLOW = {"snr_db": "SNR (dB)", "rung": "rung", "kbps": "kbit/s", "repeats": "repeats (%)", "delay_ms": "delay (ms)"}
_PANELS = {
    "downlink": {f"down_{name}": label for name, label in _FLOW.items()},
    "uplink": {f"up_{name}": label for name, label in _FLOW.items()},
    "ranging": {
        "state": "joined",
        "advance": "advance less\nmedian (samples)",
        "shift_hz": "shift less\nmedian (Hz)",
        "power_db": "power (dB)",
        "layers": "layers",
    },
}
_FROM_ZERO = ("rung", "kbps", "repeats", "delay_ms", "state", "layers")
_MARKS = 12  # on a line, so that terminals whose lines coincide still show


def timeline_figure(records: Sequence[Record], page: Page, title: str | None = None) -> Any:
    figure, axes = new_figure(len(_FLOW), len(_PANELS), (3.6, 1.35), layout=None, sharex=True)
    numbers = sorted({int(record["terminal"]) for record in records})
    in_order = sorted(records, key=lambda record: record[TIME])
    for (heading, labels), panels in zip(_PANELS.items(), axes.T, strict=True):
        for (column, label), panel in zip(labels.items(), panels, strict=True):
            for number in numbers:
                own = [record for record in in_order if record["terminal"] == number]
                spacing = max(len(own) // _MARKS, 1)
                times, marks = [record[TIME] for record in own], (number % spacing, spacing)
                panel.plot(times, _values(own, column), markevery=marks, **line_style(number))
            panel.set_ylabel(label)
            panel.grid(color="0.9")
            if column != "state" and not any(column in record for record in records):
                panel.text(0.5, 0.5, "not recorded", color="0.5", ha="center", va="center", transform=panel.transAxes)
            if column.endswith(_FROM_ZERO):
                top = max(panel.dataLim.y1, 1) * 1.08
                panel.set_ylim(-0.06 * top, top)
                panel.locator_params("y", integer=True, nbins=4)
        panels[0].set_title(heading)
        panels[-1].set(xlabel="time on the air (s)", xlim=page.xlim)
    figure.align_ylabels()
    return finish(figure, [(f"terminal {number}", line_style(number)) for number in numbers], page, title or "")


def _values(records: Sequence[Record], column: str) -> np.ndarray:
    """One terminal's, as they are drawn. NaN leaves a gap."""
    is_joined = np.array([str(record.get("state")).lower() == "joined" for record in records])
    if column == "state":
        return is_joined.astype(float)
    values = np.array([record.get(column) for record in records], float)
    if column in ("advance", "shift_hz"):  # the terminals' lie far apart, and each moves little
        known = is_joined & np.isfinite(values)
        return np.where(known, values - np.median(values[known]), np.nan) if known.any() else values * np.nan
    return 100 * values if column.endswith("repeats") else values
