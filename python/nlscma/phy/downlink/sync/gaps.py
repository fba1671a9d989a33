"""Where a radio has said that it lost samples. Places count the samples of the stream as it was received."""

from typing import NamedTuple


class Gap(NamedTuple):
    """A loss, with the totals of all losses up to there."""

    place: int  # of the first sample after it
    samples_lost: int  # as far as the radio gave their number
    unmeasured_gaps: int  # losses of which it gave no size


class GapLog:
    """The recent gaps, in constant memory."""

    def __init__(self, before_stream: int) -> None:
        """`before_stream` is a place earlier than any frame's."""
        self._gaps = [Gap(before_stream, 0, 0)]  # in order; the first only carries the totals of those forgotten

    def add(self, place: int, samples: int | None) -> None:
        last = self._gaps[-1]
        if last.place == place:
            self._gaps.pop()
        if samples is None:
            self._gaps.append(Gap(place, last.samples_lost, last.unmeasured_gaps + 1))
        else:
            self._gaps.append(Gap(place, last.samples_lost + samples, last.unmeasured_gaps))

    def forget_before(self, place: int) -> None:
        while len(self._gaps) > 1 and self._gaps[1].place < place:
            del self._gaps[0]

    def last_up_to(self, place: int) -> Gap:
        for gap in reversed(self._gaps):
            if gap.place <= place:
                return gap
        return self._gaps[0]

    def has_any_between(self, after: int, before: int) -> bool:
        return after < self.last_up_to(before - 1).place < before
