"""The figure of a grant-free uplink: the load that each scheme carries, over the level that it needs for that."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.curves import Curve, level_name
from ..results.load import carried_loads
from .canvas import Page, finish, new_figure
from .legends import make_key
from .rate_panel import set_scale

_PANEL_INCHES = 5.6, 4.4


def load_figure(curves: Sequence[Curve], loss: float, page: Page) -> Any:
    """A point for each activity, with the level's 95 % limits as a bar."""
    schemes = carried_loads(curves, loss)
    key, share = make_key([scheme.curve for scheme in schemes]), f"{100 * loss:g} %"
    figure, axes = new_figure(1, 1, _PANEL_INCHES, None)
    panel = axes[0, 0]
    for (_, loads, levels), label, style in zip(schemes, key.labels, key.styles, strict=True):
        known = [(load, *found[:3]) for load, found in zip(loads, levels, strict=True) if found.level is not None]
        carried, level, low, high = np.array(known, float).reshape(-1, 4).T
        panel.plot(level, carried, **style)
        panel.hlines(carried, *(np.where(np.isnan(x), level, x) for x in (low, high)), style["color"], linewidth=0.7)
        for load, found in zip(loads, levels, strict=True):
            if found.level is None:
                warnings.warn(
                    f"{label} has no point at a load of {load:.3g}, for {share} loss: {found.remark}", stacklevel=2
                )
    if all(found.level is None for scheme in schemes for found in scheme.levels):
        raise ValueError(f"no curve crosses a BLER of {share}, so there is no load to draw; add levels on both sides")
    set_scale(panel, "goodput", page)
    panel.set(xlabel=level_name(curves), ylabel=f"load carried at {share} loss (bits a resource)", xlim=page.xlim)
    panel.set_title(key.title if page.title is None else page.title)
    return finish(figure, key.entries, page)
