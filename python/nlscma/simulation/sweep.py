"""Running links over a range of Eb/N0.

A point is a fixed series of batches, each with its own seed. Batches are added up in order until the
stopping rule holds, so the numbers do not depend on the workers, their speed or an interruption.
"""

import json
import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..channel import noise_variance
from ..common import checks
from ..common.machine import cores
from ..detection.choice import warn_of_ignored
from ..files.job import job
from ..plots.point_list import PointList
from ..results.counts import Counts
from ..results.curves import snr_over_ebn0_db
from .checkpoint import Checkpoint, State
from .comparing import compared
from .link import Link
from .point import Point

MIN_ERRORS, MIN_BLOCK_ERRORS, MAX_BITS = 500, 50, 10**8
BLOCK_FADING_ERRORS = 500  # a curve then falls so slowly that 50 would leave its Eb/N0 a decibel in doubt
# Batches double in size from the first to the last of these, in likelihoods computed.
_FIRST_WORK, _LAST_WORK = 2**21, 2**26


@dataclass(frozen=True)
class _Plan:
    """What decides a point's counts, besides its link and its Eb/N0."""

    seed: int
    min_errors: int
    min_block_errors: int | None
    max_bits: int
    per_user: bool

    def block_errors(self, link: Link) -> int:
        if self.min_block_errors is not None:
            return self.min_block_errors
        return BLOCK_FADING_ERRORS if link.block_fading and link.fading.scattered_power else MIN_BLOCK_ERRORS

    def key(self, link: Link, identity: list[Any], ebn0_db: float) -> str:
        """A point's name in a checkpoint."""
        rule = self.min_errors, self.block_errors(link), self.max_bits
        return json.dumps([*identity, ebn0_db, self.seed, rule, *(["users"] if self.per_user else [])])

    def share_done(self, link: Link, counts: Counts) -> float:
        """In a cell, the errors must be one user's: the worst one's."""
        bits, blocks = counts.bits.errors, float(counts.blocks.errors)
        if link.block_fading and blocks:  # blocks that one fade takes together count as one
            blocks *= blocks / counts.blocks.squares
        if link.path_gains_db:
            bits = max((user.errors for user in counts.users), default=0)
            blocks = max((user.errors for user in counts.user_blocks), default=0)
        errors = bits / self.min_errors
        if link.coding and self.block_errors(link):
            errors = min(errors, blocks / self.block_errors(link))
        return min(max(errors, link.groups_in(counts) * link.group_bits / self.max_bits), 1)

    def batches(self, link: Link, ebn0_db: float, state: State) -> Iterator[Callable[[], Counts]]:
        """Each batch that may still be needed, as a call that another process can make."""
        work, level = link.receivers * link.scheme.group_likelihoods, round(ebn0_db * 1000) % 2**32
        number, left = state.batches, -(-self.max_bits // link.group_bits) - link.groups_in(state.counts)
        while left > 0:
            groups = min(left, max(1, min(_FIRST_WORK << min(number // 2, 32), _LAST_WORK) // work))
            yield partial(_batch, link, ebn0_db, groups, [level, number, self.seed], self.per_user)
            number, left = number + 1, left - groups


def _batch(link: Link, ebn0_db: float, groups: int, seed: list[int], per_user: bool) -> Counts:
    return link.count(ebn0_db, groups, np.random.Generator(np.random.SFC64(seed)), per_user)


def _in_order(pool: Executor, batches: Iterator[Callable[[], Counts]], ahead: int) -> Generator[Counts, None, None]:
    """The batches' counts, while so many more are under way. Closing it cancels those."""
    under_way = deque(map(pool.submit, islice(batches, ahead)))
    try:
        while True:
            under_way.extend(map(pool.submit, islice(batches, 1)))
            yield under_way.popleft().result()
    finally:
        for future in under_way:
            future.cancel()


@job()
def sweep(
    links: Sequence[Link | str] | Link | str,
    ebn0_db: Iterable[float] | float | None = None,
    *,
    snr_db: Iterable[float] | float | None = None,
    min_errors: int = MIN_ERRORS,
    min_block_errors: int | None = None,
    max_bits: int = MAX_BITS,
    stop_below: float = 0.0,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Point, float], object] | None = None,
    per_user: bool = False,
) -> list[Point]:
    """Simulate each link at each Eb/N0, and return a list of `Point`, link by link.

    links: a Link, or a list of them. A codebook's name stands for its link in AWGN. Links that were given no code or
        no cell take those of the first codebook that was made for one, so that all do the same job.
    ebn0_db: one value in dB, or several.
    snr_db: in its place, the SNR on a resource, which links of different rates share. It is Eb/N0 plus 10 log10 of
        the link's `spectral_efficiency`.
    min_errors, min_block_errors: a point ends when it has this many bit errors and, if coded, block errors: by
        default 500 and 50. Block fading takes 500 block errors, and those that one fade causes count as one.
    max_bits: a point also ends after this many bits.
    stop_below: a link's curve ends at its first point with a BER under this.
    seed: links of the same shape meet the same bits, fading and noise, whatever their detectors.
    executor: a `concurrent.futures` executor. By default it is a pool of threads, but a detector other than our MPA
        then runs on the calling thread.
    workers: how many batches run at once, by default one per core. Give it with your own executor too.
    checkpoint: a file for the progress. The same call then goes on where it stopped.
    progress: a function that is called with each point so far and the share done, which is 1 the last time.
    per_user: also count each user's errors.

    In a cell, the errors and the BER that end a point or a curve are the worst user's. In a notebook, the list shows
    itself as a plot and a table.
    """
    plan = _Plan(
        checks.integer("the seed", seed, 0),
        checks.integer("min_errors", min_errors, 1),
        None if min_block_errors is None else checks.integer("min_block_errors", min_block_errors, 0),
        checks.integer("max_bits", max_bits, 1),
        per_user,
    )
    given = links if isinstance(links, Iterable) and not isinstance(links, str) else [links]
    chosen = compared([link if isinstance(link, Link) else Link(link) for link in given])
    axis, asked = ("ebn0_db", ebn0_db) if snr_db is None else ("snr_db", snr_db)
    if asked is None or (ebn0_db is not None and snr_db is not None):
        raise ValueError("give the levels either as `ebn0_db=` or as `snr_db=`")
    levels = list(asked) if isinstance(asked, Iterable) else [asked]
    for level in levels:
        noise_variance(level, 1)
    if min_block_errors and not any(link.coding for link in chosen):
        warn_of_ignored(["min_block_errors"], "it needs `coding=`")
    if not 0 <= checks.number("`stop_below=`", stop_below) < 0.5:
        warnings.warn("`stop_below=` is a BER, such as 1e-5", stacklevel=2)
    if stop_below and levels != sorted(levels):
        warnings.warn(f"`stop_below=` ends a curve early, as `{axis}=` does not rise", stacklevel=2)

    def runs_here(link: Link) -> bool:
        """Another detector may be slow, and takes one call at a time. On this thread Ctrl-C and a debugger reach it."""
        return executor is None and link.scheme.may_be_slow

    if workers not in (None, 1) and all(map(runs_here, chosen)):
        warn_of_ignored(["workers"], "a detector other than our MPA runs on one thread, except on a cluster")
    workers = cores() if workers is None else checks.integer("workers", workers, 1, 4096)
    saved, points = Checkpoint(checkpoint), PointList[Point]()

    def run(pool: Executor, link: Link, known_as: list[Any], level: float) -> Point:
        snr = None
        if snr_db is not None:
            snr, level = level, round(level - snr_over_ebn0_db(link.spectral_efficiency), 9)
        key = plan.key(link, known_as, level)
        state = saved.get(key) if checkpoint else State()
        batches = plan.batches(link, level, state)
        with closing((batch() for batch in batches) if runs_here(link) else _in_order(pool, batches, workers)) as more:
            while True:
                share, point = plan.share_done(link, state.counts), Point(link, level, state.counts, snr)
                if progress and state.batches:
                    progress(point, share)
                if share == 1:
                    return point
                state = State(state.batches + 1, state.counts + next(more))
                saved.put(key, state)

    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        stack.callback(saved.try_to_save)
        # This tries out each user's detector here, where its faults and warnings are seen, and before any long wait.
        for link, known_as in [(link, link.identity()) for link in chosen]:
            for level in map(float, levels):
                points.append(point := run(pool, link, known_as, level))
                if (point.worst_ber if link.path_gains_db else point.ber) < stop_below:
                    break
    return points
