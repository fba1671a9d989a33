"""The `stats` and `points` messages, and the warnings, that the OFDM receiver and the deframer share."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ...common import checks
from ...link.frame import Frame
from ...link.statistics import LinkCounts
from .base import Block
from .messages import to_dict

PORTS = "stats", "points"
_SECONDS_BETWEEN_POINTS = 0.1


class LinkReport:
    def __init__(self, sample_rate: float) -> None:
        self.set_sample_rate(sample_rate)
        self.counts = LinkCounts()
        self._points_due = -math.inf

    def set_sample_rate(self, sample_rate: float) -> None:
        self._sample_rate = checks.number("the sample rate", sample_rate, 1e-9)

    def publish(self, block: Block, frame: Frame, problem: str | None, more: Callable[[], dict[str, Any]]) -> None:
        """Tell of a frame that `counts` has counted. `more` gives the block's own fields for `stats`."""
        set_aside = frame.why_set_aside and f"a frame is set aside, and counts as missed: {frame.why_set_aside}"
        for warning in (set_aside or problem, frame.iq_swapped and "I and Q arrive swapped, and are changed back"):
            if warning:
                block.warn_once(warning)
        if block.is_heard("stats"):
            statistics = self._statistics(frame) | more()
            if problem := frame.why_set_aside or problem:
                statistics["problem"] = problem
            block.publish("stats", to_dict(statistics))
        if len(frame.points) and time.monotonic() > self._points_due and block.is_heard("points"):
            self._points_due = time.monotonic() + _SECONDS_BETWEEN_POINTS
            block.publish("points", pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(frame.points), frame.points.tolist())))

    def _statistics(self, frame: Frame) -> dict[str, Any]:
        statistics = {
            "snr_db": frame.snr_db,
            "level_dbfs": frame.level_dbfs,
            "frequency_offset": frame.frequency_offset * self._sample_rate,
            "clock_ppm": frame.clock_ppm,
            "iq_swapped": frame.iq_swapped,
            "gains": 20 * np.log10(frame.gains),
            "codebook": frame.codebook,
            "air_version": frame.air_version or 0,
            "frames": self.counts.frames,
            "frames_missed": self.counts.missed,
            "frames_set_aside": sum(self.counts.set_aside.values()),
            "frames_dropped": self.counts.dropped,
        }
        if frame.antennas:
            snr_db, level_dbfs, gains = map(np.array, zip(*frame.antennas, strict=True))
            statistics["antenna_snr_db"], statistics["antenna_level_dbfs"] = snr_db, level_dbfs
            statistics["antenna_gains"] = 20 * np.log10(gains.ravel())
        return statistics
