"""The measured curves over the simulated ones."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..simulation import figures, sweep
from ..simulation.records import Curve
from .point import MeasuredPoint
from .reference import implementation_loss

_LOWEST_DB, _HIGHEST_DB = -10, 40  # of the AWGN curves
_AWGN_BITS = 2 * 10**7


def measured_over_simulated(curves: Sequence[Sequence[MeasuredPoint]], seed: int = 0) -> Any:
    """A figure of points that `compare` has seen. It simulates the AWGN curves."""
    drawn = []
    for curve in curves:
        records, loss = [point.record() for point in curve], implementation_loss(curve)
        parts = (
            [
                record | {"curve": "" if loss is None else f"loss {round(loss.db, 2) + 0.0:.2f} dB"}
                for record in records
            ],
            [_with_missed(record) for record in records if record["frames_missed"]],
            list(filter(_is_sure, _awgn(curve, seed))),
            list(filter(_is_sure, map(_simulated, records))),
        )
        drawn += [Curve(part) for part in parts if part]
    codes = {point.scheme.pattern.code for curve in curves for point in curve}
    title = ", ".join(sorted("LDPC {},{}".format(*code) if code else "uncoded" for code in codes))
    return figures.result_curves(drawn, title=title + ", noise added at the receiver" * curves[0][0].noise_added)


def _is_sure(record: dict[str, Any]) -> bool:
    """Whether a simulated point has errors enough to draw a line through."""
    return record.get("ber_high", math.inf) < 2.5 * record.get("ber", 0)


def _described(record: dict[str, Any]) -> dict[str, Any]:
    keys = ("codebook", "ebn0_db", "method", "iterations", "ldpc_k", "ldpc_n", "ldpc_iterations", "outer_iterations")
    return {key: record[key] for key in keys if key in record}


def _with_missed(record: dict[str, Any]) -> dict[str, Any]:
    rates = {rate: record.get(f"{rate}_with_missed") for rate in ("ber", "bler")}
    return _described(record) | rates | {"source": "measured", "curve": "with missed frames"}


def _simulated(record: dict[str, Any]) -> dict[str, Any]:
    rates = {key.removeprefix("simulated_"): value for key, value in record.items() if key.startswith("simulated_")}
    return _described(record) | rates | {"channel": "same gains"}


def _awgn(curve: Sequence[MeasuredPoint], seed: int) -> list[dict[str, Any]]:
    """From just below the measured points up, until it has left them or fallen under the least that they show."""
    link, step = curve[0].scheme.link, 0.25 if curve[0].rate == "bler" else 0.5
    low, high = np.clip([curve[0].ebn0_db, curve[-1].ebn0_db], _LOWEST_DB, _HIGHEST_DB)
    shown = [record["ber"] or record["ber_high"] for point in curve if (record := point.record())["ber"] is not None]
    floor = max(min(shown, default=1e-3) / 5, 20 / _AWGN_BITS)
    for start in (
        math.floor(min(low / step - 1, high / step - 6)) * step,
        0.0,
    ):  # a strong signal lies beyond the whole curve
        levels = np.arange(start, high + 1.5 * step, step).tolist()
        points = sweep(
            [link], levels, min_errors=4000, min_block_errors=400, max_bits=_AWGN_BITS, stop_below=floor, seed=seed
        )
        if len(points) > 4 or start <= 0:
            break
    return [point.record() for point in points]
