"""Rate control: which rung of a ladder a flow should use. The flow's receiver decides, in both directions.

The inner loop takes the highest rung whose need the measured SNR meets:

    need[rung] <= SNR - offset.

The SNR is smoothed, and so lags by three measurements. A choice takes about as long again to act. So while the
measurements lie under the smoothed SNR, a fade has begun, and is expected to go as far again. And the further
they have strayed lately, the greater is a margin for the fades that are not foreseen.

The needs are those of a cable, and the SNR says nothing of other terminals or of how fast the channel moves. So an
outer loop steers the offset by what happens to the blocks, as in LTE. A failure raises it by one step, and a success
lowers it by a 19th of that. The offset then rests where one block in 20 fails.
"""

from bisect import bisect_right
from collections.abc import Sequence

_STEP_DB = 0.25
_SUCCESSES_PER_FAILURE = 19
_MIN_OFFSET_DB, _MAX_OFFSET_DB = -4.0, 12.0
_SMOOTHING = 0.25  # the weight of a new measurement
_SCATTER_DB = 0.4  # of measurements on a channel that stands still
_MAX_FALL_DB = 3.0  # that is foreseen
_FADING_SMOOTHING = 1 / 32
_NEARBY = 4  # rungs; a block from higher up was lost to a sudden fall, and not to a wrong offset
_MAX_OWED = 2000  # successes: some seconds' worth


class RateControl:
    """`needs_db` is the SNR that each rung needs, rising. A `pinned` rung is used whatever happens."""

    def __init__(self, needs_db: Sequence[float], pinned: int | None = None) -> None:
        self._needs_db, self._pinned = needs_db, pinned
        self.snr_db: float | None = None  # that is expected
        self._smoothed_db = 0.0
        self._fading_db = 0.0  # how far measurements lie from that, on average
        self.offset_db = 0.0
        self._owed = 0  # successes that must come before the offset falls again

    def rung(self, loss_db: float = 0.0) -> int:
        """The rung for a signal that is so much weaker than the one measured."""
        if self._pinned is not None:
            return self._pinned
        if self.snr_db is None:
            return 0
        return max(bisect_right(self._needs_db, self.snr_db - loss_db - self.offset_db) - 1, 0)

    def margin_db(self, rung: int) -> float:
        """How much weaker the signal could be on that rung."""
        return 0.0 if self.snr_db is None else self.snr_db - self.offset_db - self._needs_db[rung]

    def measure(self, snr_db: float) -> None:
        """Take a new measurement. Give it before the outcomes of the blocks that it was made on."""
        before_db = snr_db if self.snr_db is None else min(self._smoothed_db, snr_db + _MAX_FALL_DB)
        self._smoothed_db = before_db + _SMOOTHING * (snr_db - before_db)
        change_db = snr_db - self._smoothed_db
        self._fading_db += _FADING_SMOOTHING * (min(abs(change_db), _MAX_FALL_DB) - self._fading_db)
        fall_db, margin_db = max(-change_db - _SCATTER_DB, 0), max(self._fading_db - _SCATTER_DB / 2, 0)
        self.snr_db = self._smoothed_db - 2 * (fall_db + margin_db)

    def record(self, rung: int, has_arrived: bool, loss_db: float = 0.0) -> None:
        """Take a block's outcome.

        A choice takes a round trip to act, so blocks keep coming on a rung that has been left. If they all moved the
        offset it would swing, the more so the longer the radios' delay.
        """
        chosen = self.rung(loss_db)
        if not has_arrived:
            if 0 < chosen >= rung:
                self.offset_db = min(self.offset_db + _STEP_DB, _MAX_OFFSET_DB)
            elif rung <= chosen + _NEARBY:  # it was a try; the dearer that was, the later comes the next
                self._owed = min(self._owed + _SUCCESSES_PER_FAILURE, _MAX_OWED)
        elif self._owed:
            self._owed -= 1
        elif chosen <= rung < len(self._needs_db) - 1:  # on the top rung, success says nothing of the offset
            self.offset_db = max(self.offset_db - _STEP_DB / _SUCCESSES_PER_FAILURE, _MIN_OFFSET_DB)
