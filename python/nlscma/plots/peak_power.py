"""The figure of peak power: how often a waveform exceeds each level."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .canvas import Entry, Page, finish, line_style, new_figure

MAX_WAVEFORMS = 10  # as many as there are colours
_DASHES = ("-", "--", "-.", (0, (6, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
_GAUSSIAN = {"color": "black", "linestyle": ":", "linewidth": 1.2}
_CLIP = {"color": "0.6", "linewidth": 0.8}
# Each panel's title and axes, and the least probability of which enough cases were seen.
_PANELS = (
    ("each sample", "Power over the mean (dB)", (0, 12), 1e-5),
    ("each OFDM symbol's peak", "PAPR (dB)", (6, 12), 1e-3),
)
_MARKERS = 6  # of a curve, along the whole axis


def ccdf_figure(
    levels_db: np.ndarray, waveforms: Mapping[str, Sequence[np.ndarray]], gaussian: Sequence[np.ndarray], clip_db: float
) -> Any:
    """Each waveform, and `gaussian`, has two CCDFs at `levels_db`: that of its samples, and of its symbols' peaks.

    Above `clip_db` the curves leave the Gaussian ones.
    """
    figure, axes = new_figure(1, len(_PANELS), (3.8, 3.4), layout=None)
    entries: list[Entry] = [
        (name, line_style(i) | {"linestyle": _DASHES[i % len(_DASHES)], "fillstyle": "none", "markersize": 6})
        for i, name in enumerate(waveforms)
    ]
    for which, (panel, (title, label, (low, high), floor)) in enumerate(zip(axes.flat, _PANELS, strict=True)):
        step = np.count_nonzero((low <= levels_db) & (levels_db <= high)) // _MARKERS
        for i, (name, style) in enumerate(entries):
            # The curves nearly coincide, so their markers take turns.
            panel.semilogy(levels_db, waveforms[name][which], markevery=(i * step // len(entries), step), **style)
        panel.semilogy(levels_db, gaussian[which], **_GAUSSIAN)
        panel.axvline(clip_db, zorder=1.8, **_CLIP)
        panel.set(title=title, xlabel=label, ylabel="Probability of more (CCDF)", xlim=(low, high), ylim=(floor, 1.2))
        panel.grid(color="0.88")
    entries += [("Gaussian, closed form", _GAUSSIAN), ("the modulator clips", _CLIP)]
    return finish(figure, entries, Page(legend="below"))
