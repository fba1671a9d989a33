"""Whether a frame's samples are those of one unbroken transmission, judged by its pilots.

Samples that a radio loses, or a transmitter that stalls, make errors that are not the link's. Fades and bursts make
errors that are. They differ in what they do to the pilots, and to the power in the whole band:

    a fade           the pilots and the power fall together
    a burst          the pilots stay, and the power rises
    a small slip     the pilots stay, and their phase suddenly slopes across the band (timing_jump.py)
    a large slip     the pilots vanish for the rest of the frame, and the power stays
    a stop or stall  the pilots vanish for the rest of the frame, and the power drops at once to the noise

A quick pass over every frame raises alarms. Only those frames are looked at closely, by one function for each of the
last three hypotheses. Their thresholds were set so that no row of benchmarks/link_quality.py has a frame set aside.
benchmarks/lost_samples.py counts what they miss.

Without a driver's tag, these go unnoticed: some slips in a run's last frame, since no next frame shows the timing; a
slip of under 23 samples in a frame's last symbol; up to 7 zeros in place of samples; in the deframer, which does not
know the data, the loss of exactly one frame's length; and in air format 1, whatever only the pilots would show.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...compiling.jit import inline, kernel
from ...compiling.simd.pairs import squared
from ..carriers import CENTRE, COLUMNS
from ..numerology import PREFIX
from .estimation.pilots import KNOWN_ROWS, ROW
from .layout import COMB, KNOWN
from .timing_jump import timing_jump

TIMING_JUMP = "the timing jumps in mid-frame: samples were lost or put in, or the transmitter stalled"
SILENCE = "the signal stops in mid-frame: the transmitter stalled or stopped"

# A row is 8 pilots of one symbol. Rows that are COMB apart have the same carriers.
_ROWS_A_KNOWN_SYMBOL = 3  # of its 13, which is enough and keeps the close look quick
_LEADING_ROWS = KNOWN * _ROWS_A_KNOWN_SYMBOL
_ALARM_ROWS = 4  # over which errors are averaged: a slip of one sample disturbs about so many
_ALARM_ERROR = 2.6  # times the noise, which noise alone reaches in about one frame of 1000
_BURST_RISE = 1.35  # of the band's power, which scatters by 0.1 from symbol to symbol
_VANISHED = 0.7  # of the pilots' power. A slip of a quarter of a symbol leaves that; a smaller one is a small slip.
_GONE = 0.2  # of the pilots' power. Fitted to other resource elements, the gains seem to find up to a tenth.
_LOUD = 3.0  # times the noise. Under that, the fit may lose pilots that are only faded.


class Continuity(NamedTuple):
    """What the pilots say. Unless they `are_sure`, the next frame's timing has the last word."""

    interruption: str | None = None  # why the frame is not whole
    are_sure: bool = True
    slip: int = 0  # samples, if they show how many


WHOLE = Continuity()
ENDS_BADLY = Continuity(None, are_sure=False)  # by a burst or a fade, or by a slip too late to tell from those


class _Rows(NamedTuple):
    """One frame's statistics, each [rows]. Powers are per pilot."""

    symbol: np.ndarray
    power: np.ndarray  # of the pilots themselves: the part of z that has the fitted gains' shape
    error: np.ndarray  # the rest
    alarm: np.ndarray  # 1 where a small slip may begin, and otherwise 0
    band: np.ndarray  # the power of all carriers in the row's symbol


_FINDINGS = np.dtype(
    [("snr", float), ("noise", float), ("has_alarm", bool), ("vanish_row", np.int64), ("ends_badly", bool)], align=True
)


@lru_cache(maxsize=64)
def _chosen_rows(symbols: int) -> np.ndarray:
    """The payload's rows, led by some of the known symbols' that continue their pattern backwards."""
    steps = np.arange(-_LEADING_ROWS, 0)
    leading = np.repeat(np.arange(KNOWN), _ROWS_A_KNOWN_SYMBOL) * COMB + 5 * steps % COMB
    return np.concatenate([leading, KNOWN_ROWS + np.arange(symbols)])


def examine(
    antennas: int,
    spectra: np.ndarray,
    raw: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
) -> list[Continuity]:
    """Judge frames of air format 2.

    `spectra` and the fitted `gains` are [branches, symbols, SIZE], and `noise` is [branches]. The pilots' raw gains
    `raw` [branches, rows, ROW] lie at `symbols` [rows] and `columns` [rows, ROW].

    Samples that are lost are lost to both of two antennas, so the stronger one speaks for the frame. But if either has
    its pilots at the end, those that vanished were only blocked.
    """
    chosen = _chosen_rows(len(symbols) - KNOWN_ROWS)
    statistics, findings = np.empty((len(raw), 3, len(chosen)), np.float32), np.empty(len(raw), _FINDINGS)
    _scan(raw, gains, noise, symbols, columns, chosen, statistics, findings)

    verdicts, found = [], findings.tolist()
    for first in range(0, len(raw), antennas):
        branch = max(range(first, first + antennas), key=lambda i: found[i][0])
        _, level, has_alarm, vanish_row, ends_badly = found[branch]
        verdict = ENDS_BADLY if ends_badly else WHOLE
        if has_alarm or vanish_row:
            band = np.mean(np.abs(spectra[branch][:, COLUMNS]) ** 2, axis=1)
            power, error, alarm = statistics[branch]
            rows = _Rows(symbols[chosen].astype(int), power, error, alarm, band[symbols[chosen]])
            was_blocked = antennas > 1 and _ends_well(statistics[first : first + antennas])
            if vanish_row and not was_blocked:
                falls = _falls(rows, level, vanish_row)
                if any(map(_is_large_slip, falls)):
                    verdict = Continuity(TIMING_JUMP, are_sure=False)
                elif any(map(_is_stall, falls)) or _is_stop(rows, band, level):
                    verdict = Continuity(SILENCE, are_sure=False)
            if slip := _small_slip(rows, raw[branch, chosen], columns[chosen].astype(int) - CENTRE, level):
                # The next frame's timing can check a slip that is longer than the prefix, and no shorter one.
                verdict = Continuity(TIMING_JUMP, are_sure=abs(slip) <= PREFIX, slip=slip)
        verdicts.append(verdict)
    return verdicts


def _ends_well(statistics: np.ndarray) -> bool:
    """Whether the pilots stand clear of the noise in the last rows of any of statistics[antennas, 3, rows]."""
    last_rows = 2  # without pilots, so many look _LOUD once in 10^8
    power, error, _ = statistics[:, :, -last_rows:].mean(axis=2).T
    return bool((power > _LOUD * error).any())


class _Fall(NamedTuple):
    """The rows to both sides of a place where the pilots fall. Powers are in units of the noise."""

    span: int  # rows after it
    pilots_left: float  # the share of their power
    signal_left: float  # the same of the band's, without the noise
    has_pilots: bool  # after it, however weak
    band_before: np.ndarray  # [up to COMB rows]
    band_after: np.ndarray  # [span]


def _falls(rows: _Rows, noise: float, first: int) -> list[_Fall]:
    """The fall at row `first`, seen over each span in which chance does not explain it."""
    spans = 3 * COMB, COMB, 4  # many rows for a weak signal, and few for a fast channel
    sigmas, falls = 4.5, []
    for span in spans:
        # The break lies within a symbol of `first`, so the symbols on both sides of it are left out.
        before = slice(max(first - 1 - min(span, COMB), 0), max(first - 1, 1))
        after = slice(min(first + 1, len(rows.band) - 1), first + 1 + span)
        pilots_before, pilots_after = rows.power[before].mean(), rows.power[after].mean()
        band_before, band_after = rows.band[before].mean(), rows.band[after].mean()
        if pilots_before <= 0 or band_before <= noise:
            continue
        # Had the pilots stayed, each row's estimate of their power S would have had the variance 2 S N / 8 + N² / 56.
        disturbance = max(noise, rows.error[before].mean()) + max(band_after - band_before, 0)
        variance = 2 * pilots_before * disturbance / ROW + disturbance**2 / (ROW * (ROW - 1))
        sigma = np.sqrt(variance * (1 / len(rows.band[before]) + 1 / len(rows.band[after])))
        if pilots_after <= pilots_before - sigmas * sigma:
            left = pilots_after / pilots_before, (band_after - noise) / (band_before - noise)
            last_rows = rows.band[max(first - 1 - COMB, 0) : before.stop]
            falls.append(_Fall(span, *left, _has_pilots(rows, after), last_rows / noise, rows.band[after] / noise))
    return falls


def _has_pilots(rows: _Rows, some: slice) -> bool:
    """Whether they stand out of those rows' own noise, as they still do after the receiver's gain has stepped down."""
    power, error = rows.power[some], rows.error[some]
    return bool(power.mean() > error.mean() * (0.5 + 1 / np.sqrt(len(power))))


def _is_large_slip(fall: _Fall) -> bool:
    """The pilots vanish, and the power stays."""
    stayed = 0.5  # of the band's power
    pilots_left = fall.pilots_left / min(fall.signal_left, 1) if fall.signal_left > _GONE else 1.0
    if stayed < fall.signal_left < _BURST_RISE and fall.span <= COMB and pilots_left < _VANISHED:
        return True
    # A moving channel is another after the slip, and so is its power. Then hardly anything may be left of the pilots.
    return fall.band_after.mean() > _LOUD and pilots_left < _GONE


def _is_stall(fall: _Fall) -> bool:
    """A steady signal drops at once to the noise. A fade would have shown in the symbols before, and in those after."""
    signal_before, signal_after = fall.band_before - 1, fall.band_after - 1
    was_steady = signal_before[-2:].mean() > _VANISHED * signal_before.mean()
    is_silent = signal_after[:2].mean() < min(1, signal_before.mean()) / 2
    return was_steady and is_silent and fall.pilots_left < _GONE and not fall.has_pilots


def _is_stop(rows: _Rows, band: np.ndarray, noise: float) -> bool:
    """The frame ends in a silence that no fade could make, however fast. `band` [symbols] is the power.

    A fade's amplitude goes through its null along a line. If the null lies in the middle of L quiet symbols, the d
    symbols before those have 3 (1 + d / L)² times their mean power. If it lies elsewhere, they have less.
    """
    quiet = 0.5  # the signal's power, over the noise
    margin = 4.0  # for a fade that curves
    signal = band / noise - 1
    length = int(np.argmax(np.cumsum(quiet - signal[:0:-1]))) + 1  # L, by a cumulative sum from the end
    scatter = np.sqrt(1 / (len(COLUMNS) * length) + 1 / (ROW * len(band)))  # of that mean, and of the noise's estimate
    most_left = max(signal[-length:].mean(), 0) + 2 * scatter
    if most_left > 2 * quiet or _has_pilots(rows, slice(-length, None)):
        return False
    lasts = (signal[:-length][-d:] for d in (1, 2, 4, 16, 64))
    return any(last.mean() > margin * 3 * (1 + len(last) / length) ** 2 * most_left for last in lasts)


def _small_slip(rows: _Rows, z: np.ndarray, carriers: np.ndarray, noise: float) -> int:
    """Look closely at the first few alarms that no burst explains. Returns the samples slipped, or 0."""
    looks_left, next_row = 3, 0
    for row in np.flatnonzero(rows.alarm).tolist():
        if row < next_row or not looks_left:
            continue
        near = slice(max(row - COMB, 0), row + COMB + _ALARM_ROWS)
        places = range(row - near.start - 1, row - near.start + 2 * _ALARM_ROWS)  # an alarm comes a little early
        if rows.band[max(row - 1, 0) : row + _ALARM_ROWS].max() > _BURST_RISE * np.median(rows.band[near]):
            continue
        worst_symbol = int(np.bincount(rows.symbol[near], rows.error[near]).argmax())
        if slip := timing_jump(z[near], rows.symbol[near], carriers[near], noise, places, worst_symbol):
            return slip
        looks_left, next_row = looks_left - 1, row + COMB // 2
    return 0


@kernel
def _scan(
    raw: np.ndarray,
    gains: np.ndarray,
    typical_noise: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    statistics: np.ndarray,
    findings: np.ndarray,
) -> None:
    """The quick pass, over the chosen `rows`.

    Outputs: `statistics` [frames, 3, rows], which are `_Rows`' power, error and alarm; and `findings` [frames].
    """
    noise_margin = 1.25  # for the scatter of the first rows' errors, which is 0.09
    one_row_margin = 1.5  # one row's error scatters more than the mean of four
    bad_shortfall = 0.5  # about one row without pilots
    count = len(rows)
    innovation, lagged = np.empty(count), np.empty(count + 1, np.complex128)
    for frame, found in enumerate(findings):
        power, error, alarm = statistics[frame, 0], statistics[frame, 1], statistics[frame, 2]
        _fit_rows(raw[frame], gains[frame], symbols, columns, rows, power, error, innovation, lagged)
        # If most of the frame is broken, the typical noise is that of the broken part.
        noise = min(typical_noise[frame], noise_margin * _mean(error, 0, _LEADING_ROWS))
        found.noise, found.snr = noise, _mean(power, 0, count) / (noise + 1e-30)
        found.has_alarm = _raise_alarms(power, innovation, lagged, noise, alarm)
        found.vanish_row, shortfall = _find_vanishing(power, error, noise)
        last_error = max(innovation[count - 1] / one_row_margin, _mean(innovation, count - _ALARM_ROWS, count))
        found.ends_badly = shortfall > bad_shortfall or last_error > _ALARM_ERROR * noise


@inline
def _mean(values: np.ndarray, first: int, end: int) -> float:
    total = 0.0
    for i in range(first, end):
        total += values[i]
    return total / (end - first)


@inline
def _fit_rows(
    raw: np.ndarray,
    gains: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    power: np.ndarray,
    error: np.ndarray,
    innovation: np.ndarray,
    lagged: np.ndarray,
) -> None:
    """Fit z = g h + error to each row by least squares, for its raw gains z and the fitted ones h.

    Outputs, each [rows]: `power` and `error`; the `innovation`, which is the error with the last row's g; and, one
    longer, `lagged`: the running sum of z times the conjugate of z COMB rows earlier.
    """
    last_factor = lagged[0] = 0j
    for t, row in enumerate(rows):
        sum_zh, sum_hh, sum_zz, sum_lagged = 0j, 1e-30, 0.0, 0j
        for p in range(ROW):
            z, h = raw[row, p], gains[symbols[row], columns[row, p]]
            sum_zh += z * h.conjugate()
            sum_hh += squared(h)
            sum_zz += squared(z)
            if t >= COMB:
                sum_lagged += z * raw[rows[t - COMB], p].conjugate()
        factor = sum_zh * (1 / sum_hh)
        explained = squared(factor) * sum_hh
        error[t] = (sum_zz - explained) / (ROW - 1)
        power[t] = (explained - error[t]) / ROW
        # A slip of 10 samples turns all 8 pilots alike, and shows only in the change of g.
        change = squared(factor - last_factor) * sum_hh if t else 0.0
        innovation[t] = (sum_zz - explained + change) / ROW
        lagged[t + 1] = lagged[t] + sum_lagged
        last_factor = factor


@inline
def _raise_alarms(
    power: np.ndarray, innovation: np.ndarray, lagged: np.ndarray, noise: float, alarm: np.ndarray
) -> bool:
    """Output: `alarm` [rows], 1 where a small slip may begin. Returns whether there is any."""
    alarm_share = 0.04  # of the pilots' power. A slip of one sample gives 0.2; smaller errors are of other causes.
    hidden_snr = 12.0  # under which noise may hide that
    least_snr = 0.7  # under which even 104 pilots match by chance
    slow_match = 0.8  # of the pilots' power, with those COMB rows earlier. A Doppler shift of 8e-5 gives that.
    broken_match = 0.3  # of the match before. A slip of one sample leaves 0.2.
    count, has_alarm = len(power), False
    for t in range(count):
        signal = _mean(power, max(t - _ALARM_ROWS, 0), t + 1)
        lately = max(noise, _mean(innovation, t - 2 * COMB, t - COMB // 2)) if t >= 2 * COMB else noise
        now = _mean(innovation, t, min(t + _ALARM_ROWS, count))
        is_suspect = now > max(_ALARM_ERROR * lately, alarm_share * signal)
        if 2 * COMB <= t <= count - COMB and signal < hidden_snr * noise:
            # In a slow channel, the next COMB rows match the last ones as well as those matched theirs. This has 104
            # pilots to go by, and so finds a slip that the noise hides from the test above.
            last_match = np.sqrt(squared(lagged[t] - lagged[t - COMB])) / (COMB * ROW)
            next_match = np.sqrt(squared(lagged[t + COMB] - lagged[t])) / (COMB * ROW)
            is_slow = last_match > slow_match * max(_mean(power, t - 2 * COMB, t), least_snr * noise)
            is_suspect |= is_slow and next_match < broken_match * last_match
        alarm[t] = is_suspect
        has_alarm |= is_suspect
    return has_alarm


@inline
def _find_vanishing(power: np.ndarray, error: np.ndarray, noise: float) -> tuple[int, float]:
    """The row from which the pilots seem gone, or 0, by a cumulative sum (CUSUM) from the end; and that sum.

    What is summed is how far the pilots' share of each row falls short of most of their share in the first rows.
    """
    first_power = max(_mean(power, 0, _LEADING_ROWS // 2), 0.0)
    least_share = _VANISHED * first_power / (first_power + noise)
    shortfall, most, vanish_row = 0.0, 0.0, 0
    for t in range(len(power) - 1, _LEADING_ROWS // 2, -1):
        shortfall += least_share - power[t] / (power[t] + error[t] + 1e-30)
        if shortfall > most:
            most, vanish_row = shortfall, t
    return vanish_row, most
