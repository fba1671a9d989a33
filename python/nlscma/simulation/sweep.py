"""Running links over a range of Eb/N0.

A point is a fixed series of batches, each with its own seed. Batches are added up in order until the
stopping rule holds, so the numbers do not depend on the workers, their speed or an interruption.
"""

import json
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import astuple, dataclass
from itertools import zip_longest

import numpy as np

from .. import checks
from ..channel import noise_variance
from ..machine import cores
from .checkpoint import Checkpoint, State
from .link import Link
from .results import Point
from .tally import Tally

# Batches double in size from the first to the last of these, in likelihoods computed.
_FIRST_WORK, _LAST_WORK = 2**21, 2**26


@dataclass(frozen=True)
class _Rule:
    min_errors: int
    min_block_errors: int
    max_bits: int

    def progress(self, link: Link, state: State) -> float:
        """1 or more once the point is done."""
        errors = state.bits.errors / self.min_errors
        if link.coding and self.min_block_errors:
            errors = min(errors, state.blocks.errors / self.min_block_errors)
        return max(errors, state.bits.trials / self.max_bits)

    def batches(self, link: Link, state: State) -> Iterator[tuple[int, int]]:
        """The number and the groups of each batch that may still be needed."""
        work = link.group_codewords * max(256, sum(table.size for table in link.codebook.tables))
        number, left = state.batches, -(-self.max_bits // link.group_bits) - state.bits.groups
        while left > 0:
            groups = min(left, max(1, min(_FIRST_WORK << min(number // 2, 32), _LAST_WORK) // work))
            yield number, groups
            number, left = number + 1, left - groups


def _batch(link: Link, ebn0_db: float, seed: int, per_user: bool, number: int, groups: int) -> list[Tally]:
    level = round(ebn0_db * 1000) % 2**32
    return link.tallies(ebn0_db, groups, np.random.Generator(np.random.SFC64([level, number, seed])), per_user)


def sweep(
    links: Sequence[Link],
    ebn0_db: Iterable[float],
    *,
    min_errors: int = 500,
    min_block_errors: int = 50,
    max_bits: int = 10**8,
    stop_below: float = 0.0,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Point, float], object] | None = None,
    per_user: bool = False,
) -> list[Point]:
    """Simulate each link at each Eb/N0, in that order.

    A point ends after `min_errors` bit errors and, if coded, `min_block_errors` block errors; or after
    `max_bits`. A link's curve ends at its first point with a BER under `stop_below`.
    `executor` is by default a pool of `workers` threads, one a core; give `workers` with your own too, as it
    sets how many batches are under way. With a `checkpoint` file, the same call goes on where it stopped.
    `progress` is told each point's state so far and the share done, which is 1 the last time.
    With `per_user`, each point also counts each user's errors.
    """
    rule = _Rule(
        checks.integer("min_errors", min_errors, 1),
        checks.integer("min_block_errors", min_block_errors, 0),
        checks.integer("max_bits", max_bits, 1),
    )
    seed, levels = checks.integer("the seed", seed, 0), list(ebn0_db)
    for level in levels:
        noise_variance(level, 1)
    workers = cores() if workers is None else checks.integer("workers", workers, 1, 4096)
    saved, points = Checkpoint(checkpoint), []

    def run(pool: Executor, link: Link, level: float) -> Point:
        key = json.dumps(
            [link.codebook.fingerprint, link.settings(), level, seed, astuple(rule), *["users"] * per_user]
        )
        state = saved.get(key)
        batches = rule.batches(link, state)
        under_way: deque[Future[list[Tally]]] = deque()
        try:
            while True:
                share, point = (min(rule.progress(link, state), 1), Point(link, level, *state[1:]))
                if progress and state.batches:
                    progress(point, share)
                if share == 1:
                    return point
                while len(under_way) <= workers and (batch := next(batches, None)):
                    under_way.append(pool.submit(_batch, link, level, seed, per_user, *batch))
                bits, blocks, *users = under_way.popleft().result()
                each = tuple(a + b for a, b in zip_longest(state.users, users, fillvalue=Tally()))
                state = State(state.batches + 1, state.bits + bits, state.blocks + blocks, each)
                saved.put(key, state)
        finally:
            for future in under_way:
                future.cancel()

    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        stack.callback(saved.try_to_save)
        for link in links:
            for level in levels:
                points.append(run(pool, link, float(level)))
                if points[-1].ber < stop_below:
                    break
    return points
