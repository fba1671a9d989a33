"""What a receiver's `stats` say of the link now."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .window import Window

LOSS_SECONDS = 5.0
_MEAN_SECONDS = 1.0
_MEANS = ("snr_db", "level_dbfs", "frequency_offset", "clock_ppm")
_ANTENNA_MEANS = ("antenna_snr_db", "antenna_level_dbfs")  # with a value for each antenna


class LinkWatch:
    """Takes some of the dictionaries, with their times. Their counts are totals, so skipping others loses none."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._heard: Window[dict[str, Any]] = Window(LOSS_SECONDS, {})

    def add(self, time: float, stats: Mapping[str, Any]) -> None:
        fields = _usable(stats)
        if fields.get("frames", 0) < self._heard.latest.get("frames", 0):  # another receiver
            self._heard = Window(LOSS_SECONDS, {})
        self._heard.add(time, fields)

    def reading(self, now: float) -> dict[str, Any]:
        """`locked`; then the figures that are known if so, and if not `silent_for`, once anything was heard."""
        last, latest = self._heard.time, self._heard.latest
        if last == -np.inf:
            return {"locked": False}
        if now - last > self._timeout:
            return {"locked": False, "silent_for": now - last}
        reading = latest | {"locked": True}
        recent = self._heard.since(last - _MEAN_SECONDS)
        for key in set(_MEANS) & set(latest):
            reading[key] = float(np.mean([fields[key] for fields in recent if key in fields]))
        for key in set(_ANTENNA_MEANS) & set(latest):
            alike = [fields[key] for fields in recent if key in fields and len(fields[key]) == len(latest[key])]
            reading[key] = np.mean(alike, axis=0)
        if "antenna_snr_db" in latest and "snr_db" in latest:  # of the same frame as the gains
            reading["antenna_share_db"] = latest["antenna_snr_db"] - latest["snr_db"]
        for fields in recent:
            if "problem" in fields:
                reading["problem"] = fields["problem"]
        for key, bad, good in (("loss", "lost", "delivered"), ("missed", "frames_missed", "frames")):
            if bad in latest and np.shape(latest[bad]) == np.shape(latest.get(good, [])):
                failed, passed = self._recently(bad), self._recently(good)
                with np.errstate(invalid="ignore"):
                    reading[key] = np.divide(failed, failed + passed)  # NaN for a user who sent nothing
        return reading

    def packets(self) -> tuple[np.ndarray, np.ndarray]:
        """Each user's lost and delivered ones, of which `loss` is made."""
        return self._recently("lost"), self._recently("delivered")

    def _recently(self, key: str) -> Any:
        now, before = self._heard.latest[key], self._heard.before.get(key, 0)
        return now - before if np.shape(before) == np.shape(now) else now


def _usable(stats: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that can be shown."""
    fields: dict[str, Any] = {}
    for key, value in stats.items():
        if key in ("codebook", "problem"):
            fields[key] = str(value)
        elif key in ("gains", "delivered", "lost", "antenna_gains", *_ANTENNA_MEANS):
            if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and len(value):
                fields[key] = np.nan_to_num(value.astype(float)).clip(-1e18, 1e18)
        elif key in (*_MEANS, "frames", "frames_missed", "air_version", "iq_swapped") and (
            isinstance(value, Real) and abs(float(value)) < 1e18
        ):
            fields[key] = value
    return fields
