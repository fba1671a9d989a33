"""What `measure` returns."""

from collections import Counter
from typing import Literal

from ..measurement import Ledger, reference
from ..measurement.point import MeasuredPoint
from ..plots.point_list import PointList
from .source import Source

Stage = Literal["listening", "simulating", "done"]


class Measurement(PointList[MeasuredPoint]):
    """A list of measured points, curve by curve and by rising Eb/N0, which also tells of the run as a whole.

    curves: the same points, as one list for each codebook and detector. With two antennas, each has three: of
        antenna 0, of antenna 1 and of both, as the points' `antenna` says.
    frames_heard, frames_missed, frames_dropped: in all, before any noise was added.
    set_aside: those of the missed frames that lost samples on the way to us, counted by the reason.
    not_measured: any other frames that were found and not measured, counted by the reason.
    losses: each curve's implementation loss, with its `db` and `margin_db`; None where no point shows it.
    problem: why there are no points, or None.
    interrupted: whether Ctrl-C ended the listening.
    is_live: whether the source was a radio or a pipe.
    stage, signal: for `progress`: "listening", "simulating" or "done", and what the receiver hears now.
    """

    def __init__(self, ledger: Ledger, source: Source, stage: Stage, problem: str | None = None) -> None:
        self.curves = ledger.curves()
        super().__init__(point for curve in self.curves for point in curve)
        self.frames_heard, self.frames_missed, self.frames_dropped = ledger.heard, ledger.missed, ledger.dropped
        self.set_aside = Counter(ledger.set_aside)
        self.not_measured = ledger.problems - ledger.set_aside
        self.losses = [reference.implementation_loss(curve) for curve in self.curves]
        self.problem = problem
        self.is_live, self.interrupted = source.is_live, source.interrupted
        self.stage, self.signal = stage, source.signal.now()
