"""Telling from the frames that were heard which ones were not."""

from collections.abc import Iterator
from typing import NamedTuple

from ..link.labels import MANY, StreamLabel
from ..phy.layout import GUARD
from .meter import Reading


class Absent(NamedTuple):
    turn: int  # of the codebook
    backoff_db: float
    frames: int


def number(reading: Reading) -> int:
    """A test frame's number in its run."""
    assert reading.label
    return reading.label.first // reading.label.codewords


def turn(reading: Reading) -> int:
    assert reading.label
    return number(reading) % reading.label.turns if reading.is_planned else 0


def same_run(before: Reading, after: Reading) -> bool:
    a, b = before.label, after.label
    assert a and b
    if not (before.is_planned and after.is_planned):
        return before.is_planned == after.is_planned and b.first > a.first
    apart = number(after) - number(before)
    is_alike = (a.code, a.turns, a.steps, a.step_db) == (b.code, b.turns, b.steps, b.step_db)
    return is_alike and apart > 0 and min(b.left + apart, MANY) == a.left


def between(before: Reading, after: Reading) -> Iterator[Absent]:
    """The frames missed between two of one run."""
    if after.is_planned:
        yield from _absent(after, number(before) + 1, number(after))
    elif after.missed:
        yield Absent(0, 0.0, after.missed)


def leading(first: Reading, since: int) -> Iterator[Absent]:
    """The frames before the first heard of a run, as far as they would lie whole after sample `since`."""
    if first.is_planned:
        fitting = max(first.start - since + GUARD // 2, 0) // first.period
        yield from _absent(first, max(number(first) - fitting, 0), number(first))


def trailing(last: Reading, until: int) -> Iterator[Absent]:
    """The frames that the last heard said would follow, as far as they would lie whole before sample `until`."""
    if (left := announced(last)) is not None:
        yield from _absent(last, number(last) + 1, number(last) + 1 + min(left, room_after(last, until)))


def announced(reading: Reading) -> int | None:
    """How many frames will follow; None if it does not say."""
    return reading.label.left if reading.is_planned and reading.label and reading.label.left < MANY else None


def room_after(reading: Reading, until: int) -> int:
    """How many more frames would end before sample `until`."""
    return max((until + GUARD - reading.start) // reading.period - 1, 0)


def _absent(witness: Reading, start: int, end: int) -> Iterator[Absent]:
    """The frames numbered from `start` to before `end`, in the run of a frame that was heard."""
    label: StreamLabel | None = witness.label
    assert label
    cycle = label.turns * label.steps
    least_db = label.backoff_db - number(witness) % cycle // label.turns * label.step_db
    for frame in range(start, min(end, start + cycle)):
        step, its_turn = divmod(frame % cycle, label.turns)
        yield Absent(its_turn, least_db + step * label.step_db, len(range(frame, end, cycle)))
