"""What the simulator makes of a measured point's gains, and how far the measurement falls behind that.

That implementation loss is judged by the BER or, with a code, by the BLER. Missed frames are left out. Its 95 % margin
allows for chance in both counts of errors and in the estimate of the SNR. It holds for the channels that the run met,
since the simulation meets the same ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from ..channel.noise import complex_normal, random_bits
from ..common.machine import cores
from ..results.counts import Counts
from ..results.tally import Tally, rate_columns
from .point import MeasuredPoint


class _Rule(NamedTuple):
    """How a loss is found from BER, or from BLER."""

    wanted_errors: int  # that end a simulation,
    max_bits: int  # or else these, of all users
    min_errors: int  # that a measured point needs to tell a loss
    max_rate: float  # above which the curve is too flat for that
    first_step_db: float


class Loss(NamedTuple):
    db: float
    margin_db: float  # to each side, with 95 % confidence

    def __str__(self) -> str:
        return f"{round(self.db, 2) + 0.0:.2f} +/- {self.margin_db:.2f} dB"


_RULES = {"ber": _Rule(4000, 10**7, 30, 0.15, 0.5), "bler": _Rule(500, 5 * 10**6, 20, 0.8, 0.25)}
_BATCH_POINTS = 2**16
_MAX_LOSS_DB = 32
# A flatter curve tells no loss: it has a floor, or a step on which some users always fail. Deep fading gives up to 11.
_FLAT_DB_A_NEPER = 15
_SURE_DB = 0.1  # losses with a smaller margin count alike in the mean
_SNR_MARGIN_DB = 0.2  # of one frame's SNR: its noise is estimated from 2400 pilots, to 2 %
_SLOW_BATCH_POINTS = 2**13
_SLOW_LINE_ERRORS = 0.25  # of those wanted: enough for a line in a plot
_RUNS_FOR_A_LOSS = 2  # that a loss within the first step takes

Item = TypeVar("Item")
Result = TypeVar("Result")


def each(work: Callable[[Item], Result], items: Sequence[Item], is_slow: bool) -> Iterator[Result]:
    """On all cores; but a slow detector takes one call at a time, and on this thread Ctrl-C reaches it."""
    if is_slow:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(cores(), "nlscma") as pool:
        yield from pool.map(work, items)


def simulate(point: MeasuredPoint, lower_db: float = 0.0, seed: int = 0) -> Counts:
    """The errors of random bits through the point's gains, known exactly, and white noise.

    The Eb/N0 of each frame's gains is what was measured for it, less `lower_db`.
    """
    return _simulate(point, point.sample.gains(), point.nominal_db + point.raised_db - lower_db, point.nominal_db, seed)


def simulate_awgn(point: MeasuredPoint, ebn0_db: float, seed: int = 0) -> Counts:
    """The same for the point's scheme, detector and user, with no channel. N antennas combine to a gain of sqrt(N)."""
    antennas = point.antennas if point.antenna is None else 1
    gains = np.full((1, point.scheme.group_codewords, point.scheme.resources), math.sqrt(antennas))
    return _simulate(point, gains, ebn0_db, ebn0_db, seed, _SLOW_LINE_ERRORS if point.scheme.may_be_slow else 1)


def _simulate(
    point: MeasuredPoint, gains: np.ndarray, ebn0_db: float, seed_db: float, seed: int, share: float = 1
) -> Counts:
    """`gains` are [groups, codewords, K]. Runs with the same `seed_db` and `seed` have the same bits and noise.

    It ends at that `share` of the wanted errors.
    """
    scheme, rule = point.scheme, _RULES[point.rate]
    # A resource has the mean energy J / K.
    n0 = scheme.users / scheme.resources / scheme.spectral_efficiency * 10 ** (-ebn0_db / 10)
    rng = np.random.Generator(np.random.SFC64([round(seed_db * 1000) % 2**32, seed]))
    order, groups = rng.permutation(len(gains)), max(_BATCH_POINTS // gains[0].size, 1)
    max_groups = rule.max_bits // scheme.group_bits
    if point.scheme.may_be_slow:
        max_groups = _most_groups(point)
        batches = math.ceil(max_groups * gains[0].size / _SLOW_BATCH_POINTS)
        groups = math.ceil(max_groups / batches)
    counted = slice(None) if point.user is None else [point.user]

    counts = Counts()
    while True:
        chosen = order[(counts.bits.groups + np.arange(groups)) % len(order)]
        h = (gains[chosen].astype(np.float32) / np.float32(n0**0.5)).reshape(-1, scheme.resources).astype(np.complex64)
        message = random_bits(rng, (groups, scheme.users, scheme.user_bits))
        y = h * scheme.encode(message) + complex_normal(rng, h.shape)
        counts += Counts.of((scheme.decode(y, 1.0, h, point.user) != message)[:, counted], bool(scheme.code))
        # Every gain has its turn, since a few of them may make most of the errors.
        done = counts.bits.groups
        if done >= len(gains) and (counts.judged.errors >= share * rule.wanted_errors or done >= max_groups):
            return counts


def _most_groups(point: MeasuredPoint) -> int:
    """In one simulation with a detector that may be slow: no more than the point itself has.

    The clock has no say in this, so that a seed gives the same result on any computer.
    """
    return max(min(_RULES[point.rate].max_bits // point.scheme.group_bits, point.counts.bits.groups), 1)


def _tells_a_loss(point: MeasuredPoint) -> bool:
    rule, measured = _RULES[point.rate], point.counts.judged
    return measured.errors >= rule.min_errors and measured.rate <= rule.max_rate


def _loss(point: MeasuredPoint, simulated: Tally, seed: int) -> Loss | None:
    """How much weaker the simulated signal must be to make as many errors as were measured.

    Both met the same channels, so the margin is not the room's. It is that of both counts, and of the SNR's estimate.
    """
    if not _tells_a_loss(point):
        return None
    rule, measured = _RULES[point.rate], point.counts.judged

    def log_ratio(tally: Tally) -> float:
        return math.log(max(tally.errors, 0.5) / tally.trials / measured.rate)

    # Step away from no loss until the simulated rate has passed the measured one, and interpolate.
    near_db, near_ratio = 0.0, log_ratio(simulated)
    far_db = math.copysign(rule.first_step_db, -near_ratio)
    while abs(far_db) <= _MAX_LOSS_DB:
        at_near, simulated = simulated, simulate(point, far_db, seed).judged
        far_ratio = log_ratio(simulated)
        if near_ratio * far_ratio <= 0:
            if abs(far_db - near_db) > _FLAT_DB_A_NEPER * abs(far_ratio - near_ratio):
                return None
            db_a_neper = (far_db - near_db) / (far_ratio - near_ratio)
            nearer = simulated if abs(far_ratio) < abs(near_ratio) else at_near
            count_margin_db = abs(db_a_neper) * math.hypot(_log_margin(measured), _log_margin(nearer))
            return Loss(near_db - db_a_neper * near_ratio, math.hypot(count_margin_db, _snr_margin_db(point)))
        near_db, near_ratio = far_db, far_ratio
        far_db += math.copysign(max(rule.first_step_db, abs(far_db) / 4), far_db)
    return None


def _log_margin(tally: Tally) -> float:
    return math.log(tally.interval[1] * tally.trials / max(tally.errors, 1))


def _snr_margin_db(point: MeasuredPoint) -> float:
    return _SNR_MARGIN_DB * point.own_noise_share / math.sqrt(point.heard)


def _compare(point: MeasuredPoint, seed: int) -> None:
    simulated = simulate(point, 0, seed)
    columns: dict[str, float] = {}
    for rate, tally in (("ber", simulated.bits), ("bler", simulated.blocks)):
        if tally.trials:
            columns |= rate_columns(f"simulated_{rate}", tally.rate, *tally.interval)
    if loss := _loss(point, simulated.judged, seed):
        columns |= {"loss_db": round(loss.db, 3), "loss_margin_db": round(loss.margin_db, 3)}
    point.comparison = columns


def compare(
    curves: Sequence[Sequence[MeasuredPoint]], seed: int = 0, progress: Callable[[], object] = lambda: None
) -> None:
    """Give the points that are `to_compare` their `comparison`, and call `progress` after each."""
    points = to_compare(curves)
    for is_slow in (False, True):
        some = [point for point in points if point.scheme.may_be_slow == is_slow]
        for _ in each(lambda point: _compare(point, seed), some, is_slow):
            progress()


def to_compare(curves: Sequence[Sequence[MeasuredPoint]]) -> list[MeasuredPoint]:
    """The points of each curve, as far up as its first two without errors."""
    wanted = []
    for curve in curves:
        heard = [point for point in curve if point.heard and not point.is_deaf]
        clean = [point for point in heard if not point.ber]
        wanted += [point for point in heard if point not in clean[2:]]
    return wanted


def slow_seconds(curves: Sequence[Sequence[MeasuredPoint]]) -> float:
    """Roughly how long `compare` will spend in detectors that may be slow, from their time on the frames."""
    seconds = 0.0
    for point in (point for point in to_compare(curves) if point.scheme.may_be_slow):
        runs = _RUNS_FOR_A_LOSS if _tells_a_loss(point) else 1
        seconds += runs * point.detector_seconds * _most_groups(point) / point.counts.bits.groups
    return seconds


def has_too_many_errors(curve: Sequence[MeasuredPoint]) -> bool:
    """Whether all its points lie where the curve is too flat to tell a loss."""
    rule = _RULES[curve[0].rate]
    rates = [point.counts.judged.rate for point in curve if point.heard]
    return bool(rates) and min(rates) > rule.max_rate


def implementation_loss(curve: Sequence[MeasuredPoint]) -> Loss | None:
    """The mean of the points' losses. Those known to within a tenth of a dB count alike, and the rest for less."""
    points = [point for point in curve if "loss_db" in point.comparison]
    if not points:
        return None
    losses, margins = np.transpose([(p.comparison["loss_db"], p.comparison["loss_margin_db"]) for p in points])
    weights = np.maximum(margins, _SURE_DB) ** -2.0
    weights /= weights.sum()
    variance = np.sum((weights * margins) ** 2)
    if points[0].noise_added:  # all have the same frames, and so the same error in their SNR
        shared = weights * [_snr_margin_db(point) for point in points]
        variance += shared.sum() ** 2 - np.sum(shared**2)
    return Loss(float(weights @ losses), math.sqrt(variance))
