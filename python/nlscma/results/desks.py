"""Joining what the desks measured, each for its own user, into the records of a cell.

Each desk has its own Eb/N0, so the level that they share is the transmitter's back-off. Only where the receivers
add the noise themselves is it the Eb/N0. Missed frames count as errors: a desk that hears nothing has lost.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .curves import Curve, Record, described, level_name
from .tally import Tally, rate_columns

_RATE_IF_MISSED = {"ber": 0.5, "bler": 1.0}
BACKOFF = "transmitter's back-off (dB)"
_OWN_SETTINGS = ("user", "curve")  # in which desks may differ


@dataclass(frozen=True)
class Cell:
    """A curve for each scheme, with each user's columns, the worst user's and the sum. `ebn0_db` holds the level."""

    curves: Sequence[Curve]
    level_name: str
    user_notes: dict[int, str]  # every user, and what sets it apart
    caveats: Sequence[str] = ()


def simulated_cell(curves: Sequence[Curve]) -> Cell:
    notes = {user: "" for curve in curves for user in curve.users}
    if len(cells := {curve.records[0].get("path_gains_db") for curve in curves}) == 1:
        notes |= {user: f"gain {gain} dB" for user, gain in enumerate(str(*cells).split()) if user in notes}
    return Cell(curves, level_name(curves), dict(sorted(notes.items())))


def join_desks(curves: Sequence[Curve]) -> Cell:
    """The cell of curves that each have a `user`."""
    records = [record for curve in curves for record in curve.records]
    noise_added = {bool(record.get("noise_added")) for record in records}
    if len(noise_added) > 1:
        raise ValueError("some desks added noise with --ebn0 and some did not, so they share no axis")
    level = "ebn0_db" if True in noise_added else "backoff_db"
    desks = sorted({record["user"] for record in records})
    everyone = range(max(max(record.get("users") or 0, record["user"] + 1) for record in records))

    joined = []
    has_holes = False
    for by_level in _sorted_records(curves, level).values():
        joined.append(Curve([_joined(at, by_user, desks) for at, by_user in sorted(by_level.items())]))
        has_holes |= any(len(by_user) < len(desks) for by_user in by_level.values())

    caveats = []
    if absent := [user for user in everyone if user not in desks]:
        caveats.append(f"no desk measured {_users(absent)}, so the worst user and the sum are of {_users(desks)} only")
    if has_holes:
        caveats.append("where a desk has no point, the worst user and the sum are left out")
    if any(record.get("too_few_frames") for record in records):
        caveats.append("some points have too few frames, and their limits are assumed; measure longer")
    notes = {user: _snr_note(records, user, level) if user in desks else "no desk" for user in everyone}
    name = "Eb/N0 at each desk (dB)" if level == "ebn0_db" else BACKOFF
    return Cell(joined, name, notes, caveats)


def _users(users: Sequence[int]) -> str:
    *others, last = map(str, users)
    return f"users {', '.join(others)} and {last}" if others else f"user {last}"


def _sorted_records(curves: Sequence[Curve], level: str) -> dict[Any, dict[float, dict[int, list[Record]]]]:
    """By scheme, level and user."""
    found: dict[Any, dict[float, dict[int, list[Record]]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    files: dict[Any, str] = {}
    for curve in curves:
        settings = (text for key, text in curve.settings.items() if key not in _OWN_SETTINGS)
        scheme = (curve.fingerprint or curve.codebook, *settings)
        for record in curve.records:
            at, user = record.get(level) or 0, record["user"]
            if (other := files.setdefault((scheme, at, user), curve.file)) != curve.file:
                raise ValueError(f"{other} and {curve.file} both measured user {user} of {curve.codebook}; give one")
            found[scheme][at][user].append(record)
    return found


def _snr_note(records: Sequence[Record], user: int, level: str) -> str:
    """The desk's SNR at the transmitter's highest power; with two antennas, after combining."""
    records = [record for record in records if record.get("antenna") is None]
    heard = [record for record in records if record["user"] == user and record.get("snr_db") is not None]
    if not heard or level != "backoff_db":
        return ""
    backoffs = [record.get(level) or 0 for record in heard]
    loudest = [record for record, backoff in zip(heard, backoffs, strict=True) if backoff == min(backoffs)]
    snr_db = np.average([record["snr_db"] for record in loudest], weights=[_frames(record) or 1 for record in loudest])
    return f"SNR {'up to ' if len(set(backoffs)) > 1 else ''}{snr_db:.1f} dB"


def _frames(record: Record) -> int:
    return int(record.get("frames_heard", 1) or 0) + int(record.get("frames_missed") or 0)


def _joined(level: float, by_user: dict[int, list[Record]], desks: Sequence[int]) -> dict[str, Any]:
    """One scheme's record at one level."""
    first = next(iter(by_user.values()))[0]
    joined = described(first) | {"source": first.get("source"), "ebn0_db": level}
    for rate in _RATE_IF_MISSED:
        pooled = {user: found for user, records in by_user.items() if (found := _pooled(records, rate))}
        columns = {f"user{user}_{rate}": values for user, values in pooled.items()}
        if len(pooled) == len(desks):
            columns[f"worst_{rate}"] = np.max(list(pooled.values()), axis=0).tolist()
        for column, values in columns.items():
            joined |= rate_columns(column, *values)
    goodputs = {}
    for user, records in by_user.items():
        if counted := [record for record in records if record.get("goodput") is not None and _frames(record)]:
            weights = list(map(_frames, counted))
            goodputs[f"user{user}_goodput"] = float(np.average([one["goodput"] for one in counted], weights=weights))
    if len(goodputs) == len(desks):
        joined["goodput"] = sum(goodputs.values())
    return joined | goodputs


def _pooled(records: Sequence[Record], rate: str) -> list[float] | None:
    """A desk's rate and its limits, over all frames sent. Limits are averaged, which errs on the wide side."""
    series = [(record.get("frames_heard", 1) or 0, Curve([record]).series(rate)) for record in records]
    heard = [(frames, found[0]) for frames, found in series if frames and found]
    missed = sum(record.get("frames_missed") or 0 for record in records)
    is_counted = heard or any(record.get(f"{rate}_with_missed") is not None for record in records)
    if not is_counted or not (frames := sum(count for count, _ in heard) + missed):
        return None
    of_heard = np.zeros(3)
    if heard:
        of_heard = np.average([point[1:] for _, point in heard], axis=0, weights=[count for count, _ in heard])
    share = np.array([missed / frames, *Tally(frames, frames, missed, missed).interval]) if missed else np.zeros(3)
    values: list[float] = ((1 - share) * of_heard + share * _RATE_IF_MISSED[rate]).tolist()
    return [values[0], min(values), max(values)]
