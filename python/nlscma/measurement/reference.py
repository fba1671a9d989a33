"""What the simulator makes of a measured point's gains, and how far the measurement falls behind that."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ..channel import noise_variance
from ..channel.noise import complex_normal, random_bits
from ..machine import cores
from ..simulation.tally import Tally
from .point import MeasuredPoint
from .scheme import BITS, BLOCKS


class _Rule(NamedTuple):
    row: int
    wanted: int  # errors that end a simulation,
    max_bits: int  # or else these
    least: int  # errors that a measured point needs to tell a loss
    highest: float  # a rate above which the curve is too flat for that
    first_step_db: float


class Loss(NamedTuple):
    db: float
    margin_db: float  # to each side, with 95 % confidence

    def __str__(self) -> str:
        return f"{round(self.db, 2) + 0.0:.2f} +/- {self.margin_db:.2f} dB"


_RULES = {"ber": _Rule(BITS, 4000, 10**7, 30, 0.15, 0.5), "bler": _Rule(BLOCKS, 500, 5 * 10**6, 20, 0.8, 0.25)}
_BATCH_CODEWORDS = 2**14
_MAX_LOSS_DB = 32
_SURE_DB = 0.1


def simulate(point: MeasuredPoint, lower_db: float = 0.0, seed: int = 0) -> list[Tally]:
    """Bit and block errors of random bits through the point's gains, known exactly, and white noise.

    The Eb/N0 of each frame's gains is what was measured for it, less `lower_db`.
    """
    scheme, rule, gains = point.scheme, _RULES[point.rate], point.sample.gains()
    book, link = scheme.codebook, scheme.link
    ebn0_db = point.nominal_db + point.raised_db - lower_db
    n0 = noise_variance(ebn0_db, 1) * book.users / (book.resources * link.spectral_efficiency)
    rng = np.random.Generator(np.random.SFC64([round(point.nominal_db * 1000) % 2**32, seed]))
    order, groups = rng.permutation(len(gains)), max(_BATCH_CODEWORDS // link.group_codewords, 1)
    tallies = [Tally(), Tally()]
    # Every gain has its turn, since a few of them may make most of the errors.
    while tallies[BITS].groups < len(gains) or (
        tallies[rule.row].errors < rule.wanted and tallies[BITS].trials < rule.max_bits
    ):
        chosen = order[(tallies[BITS].groups + np.arange(groups)) % len(order)]
        h = (gains[chosen].astype(np.float32) / np.float32(n0**0.5)).reshape(-1, book.resources).astype(np.complex64)
        message = random_bits(rng, (groups, book.users, link.group_bits // book.users))
        (counts,) = scheme.count(
            h * book.encode(scheme.pattern.mapped(message)) + complex_normal(rng, h.shape), h, message
        )
        for row, size in ((BITS, link.group_bits), (BLOCKS, book.users)):
            tallies[row] += Tally(groups, groups * size, *counts[row].tolist())
    return tallies


def _loss(point: MeasuredPoint, simulated: Tally, seed: int) -> Loss | None:
    """How much weaker the simulated signal must be to make as many errors as were measured."""
    rule = _RULES[point.rate]
    measured = point.tally(rule.row)
    if measured.errors < rule.least or measured.rate > rule.highest:
        return None

    def excess(tally: Tally) -> float:
        return math.log(max(tally.errors, 0.5) / tally.trials / measured.rate)

    near, at_near = 0.0, excess(simulated)
    far = math.copysign(rule.first_step_db, -at_near)
    while abs(far) <= _MAX_LOSS_DB:
        at_far = excess(simulated := simulate(point, far, seed)[rule.row])
        if at_near * at_far <= 0 and at_near != at_far:
            run = (far - near) / (at_far - at_near)  # dB for a factor of e
            doubt = math.hypot(*(math.log(t.interval[1] * t.trials / max(t.errors, 1)) for t in (measured, simulated)))
            return Loss(near - run * at_near, abs(run) * doubt)
        near, at_near, far = far, at_far, far + math.copysign(max(rule.first_step_db, abs(far) / 4), far)
    return None


def compare(curves: Sequence[Sequence[MeasuredPoint]], seed: int = 0) -> None:
    """Give the points their `comparison`, as far up each curve as the measurement or the simulation has errors."""

    def one(point: MeasuredPoint) -> None:
        tallies = simulate(point, 0, seed)
        columns: dict[str, Any] = {}
        for rate, tally in zip(("ber", "bler")[: 1 + (point.rate == "bler")], tallies, strict=False):
            columns[f"simulated_{rate}"] = tally.rate
            columns[f"simulated_{rate}_low"], columns[f"simulated_{rate}_high"] = tally.interval
        if loss := _loss(point, tallies[_RULES[point.rate].row], seed):
            columns |= {"loss_db": round(loss.db, 3), "loss_margin_db": round(loss.margin_db, 3)}
        point.comparison = columns

    wanted = []
    for curve in curves:
        heard = [point for point in curve if point.heard]
        clean = [point for point in heard if not point.tally(BITS).errors]
        wanted += [point for point in heard if point not in clean[2:]]
    pool = ThreadPoolExecutor(cores(), "nlscma")
    try:
        list(pool.map(one, wanted))
    finally:
        pool.shutdown(cancel_futures=True)


def implementation_loss(curve: Sequence[MeasuredPoint]) -> Loss | None:
    """The mean of the points' losses. Those known to within a tenth of a dB count alike, and the rest for less."""
    told = [(p.comparison["loss_db"], p.comparison["loss_margin_db"]) for p in curve if "loss_db" in p.comparison]
    if not told:
        return None
    losses, margins = np.transpose(told)
    weights = np.maximum(margins, _SURE_DB) ** -2.0
    weights /= weights.sum()
    return Loss(float(weights @ losses), float(np.linalg.norm(weights * margins)))
