"""The measured curves, and the simulated ones that are drawn under them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.curves import MAX_CURVES, Curve, described
from .point import MeasuredPoint
from .reference import each, implementation_loss, simulate_awgn

_LOWEST_DB, _HIGHEST_DB = -10, 40  # of the AWGN curves
_LOWEST_BER = 1e-6
_MIN_AWGN_POINTS, _MIN_SLOW_POINTS = 5, 3
_MAX_UPPER_LIMIT = 2.5  # times the rate, for a simulated point to be drawn

Record = dict[str, Any]


def with_references(curves: Sequence[Sequence[MeasuredPoint]], seed: int = 0, simulate: bool = True) -> list[Curve]:
    """With what `compare` has found for them and, if it may `simulate`, with the AWGN curves."""

    def awgn_of(curve: Sequence[MeasuredPoint]) -> list[Record]:
        return _awgn(curve, seed) if simulate and not _is_weaker_antenna(curve, curves) else []

    in_awgn = list(each(awgn_of, curves, any(curve[0].scheme.may_be_slow for curve in curves)))
    by_curve = []
    for curve, awgn in zip(curves, in_awgn, strict=True):
        records, loss = [point.record() for point in curve], implementation_loss(curve)
        label = "" if loss is None else f"loss {round(loss.db, 2) + 0.0:.2f} dB"
        if all(point.is_deaf for point in curve):
            label = "hears nothing"
        parts = (
            [record | {"curve": "", "note": label} for record in records],
            [_with_missed(record) for record in records if record["frames_missed"]],
            list(filter(_is_sure, awgn)),
            list(filter(_is_sure, map(_same_gains, records))),
        )
        # Each name has a colour, so an antenna is named as if it were a scheme.
        name = ", ".join(filter(None, [curve[0].scheme.name, curve[0].antenna_name]))
        renamed = {"codebook": name, "antennas": None, "antenna": None}
        by_curve.append([[record | renamed for record in part] for part in parts])
    # Kind by kind, since lines get their styles in order, and AWGN's must be the solid one.
    drawn: list[Curve] = []
    for kind in zip(*by_curve, strict=True):
        more = [Curve(part) for part in kind if part]
        if not drawn or len(drawn) + len(more) <= MAX_CURVES:  # the measured points matter most
            drawn += more
    return drawn


def _is_weaker_antenna(curve: Sequence[MeasuredPoint], curves: Sequence[Sequence[MeasuredPoint]]) -> bool:
    """Two antennas alone have the same curve in AWGN, which is drawn once: for the one with fewer errors."""
    if curve[0].antenna is None:
        return False
    alone = [other for other in curves if other[0].scheme is curve[0].scheme and other[0].antenna is not None]
    return curve is not min(alone, key=lambda other: sum(point.counts.bits.errors for point in other))


def shared_title(curves: Sequence[Sequence[MeasuredPoint]]) -> str:
    first = curves[0][0]
    parts = [] if first.user is None else [f"user {first.user}"]
    if all(curve[0].scheme.code == first.scheme.code for curve in curves):  # otherwise the legend has them
        parts.insert(0, "LDPC {},{}".format(*first.scheme.code) if first.scheme.code else "uncoded")
    return ", ".join(parts + ["noise added at the receiver"] * first.noise_added)


def _is_sure(record: Record) -> bool:
    """Whether a simulated point has errors enough to draw a line through."""
    return record.get("ber_high", math.inf) < _MAX_UPPER_LIMIT * record.get("ber", 0)


def _described(record: Record) -> Record:
    return described(record) | {"ebn0_db": record["ebn0_db"], "user": record.get("user")}


def _with_missed(record: Record) -> Record:
    rates = {rate: record.get(f"{rate}_with_missed") for rate in ("ber", "bler")}
    return _described(record) | rates | {"source": "measured", "curve": "with missed frames"}


def _same_gains(record: Record) -> Record:
    rates = {key.removeprefix("simulated_"): value for key, value in record.items() if key.startswith("simulated_")}
    return _described(record) | rates | {"channel": "same gains"}


def _awgn(curve: Sequence[MeasuredPoint], seed: int) -> list[Record]:
    """From just below the measured points up, until it has left them or become too slow to simulate."""
    heard = [point for point in curve if point.heard]
    if not heard:
        return []
    busiest, step = max(heard, key=lambda point: point.heard), 0.25 if heard[0].scheme.code else 0.5
    low, high = np.clip([curve[0].ebn0_db, curve[-1].ebn0_db], _LOWEST_DB, _HIGHEST_DB)
    floor = _LOWEST_BER
    if busiest.scheme.code or busiest.scheme.may_be_slow:  # slow, so only to under the least that was measured
        floor = max(min(point.ber or point.bits.interval[1] for point in heard) / 5, floor)
    in_awgn = _described(busiest.record()) | {"channel": "awgn"}

    def from_level(start: float) -> list[Record]:
        records = []
        for level in np.arange(start, high + 1.5 * step, step).tolist():
            counts = simulate_awgn(busiest, level, seed)
            records.append(in_awgn | {"ebn0_db": level} | counts.columns())
            if counts.bits.rate < floor:
                break
        return records

    start = math.floor(min(low / step - 1, high / step - _MIN_AWGN_POINTS - 1)) * step
    records = from_level(start)
    # A strong signal lies beyond the whole curve. A slow detector's curve ends sooner in any case, for want of bits.
    least = _MIN_SLOW_POINTS if busiest.scheme.may_be_slow else _MIN_AWGN_POINTS
    return from_level(0.0) if len(records) < least and start > 0 else records
