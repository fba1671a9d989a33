"""What saved curves tell of the links that made them, and the baselines that follow from that."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..channel import Fading
from ..channel.fading import KINDS
from ..codebook import Codebook, builtin_names, load_codebook
from ..coding import Coding, load_scheme
from ..coding.library import CodebookOrRival, builtin_allocations
from ..design import union_bound
from ..results.curves import Bound, Curve, Limit, snr_over_ebn0_db
from .baselines import broadcast_limit_db, orthogonal_codebooks, outage_probability, shannon_limit

_BOUND_LEVELS = 15


class Conditions(NamedTuple):
    """What the baselines need of a `Link`, under the same names."""

    spectral_efficiency: float
    fading: Fading
    path_gains_db: tuple[float, ...] | None
    uplink: bool
    block_fading: bool

    @property
    def has_outages(self) -> bool:
        """Whether a block may meet a gain that is too low for any code."""
        return self.block_fading and self.fading.scattered_power > 0


def conditions(curve: Curve, codebooks: Sequence[CodebookOrRival]) -> Conditions | None:
    """Those of a simulated link; None if the curve was measured, or names no channel."""
    get = curve.records[0].get
    if (kind := str(get("channel")).lower()) not in KINDS:
        return None
    given: dict[str, Any] = {
        name: get(name) for name in ("k_factor", "antennas", "correlation") if get(name) is not None
    }
    try:
        gains = tuple(map(float, str(get("path_gains_db") or "").split()))
    except ValueError:
        raise ValueError(f"{curve.codebook}: path_gains_db cannot be {get('path_gains_db')!r}") from None
    switches = bool(get("uplink")), bool(get("block_fading"))
    return Conditions(spectral_efficiency(curve, codebooks), Fading(kind, **given), gains or None, *switches)


def codebook_of(curve: Curve, codebooks: Iterable[CodebookOrRival]) -> CodebookOrRival | None:
    """Among these and the built-in ones, by fingerprint. The oldest files have none, so they go by name."""
    built_in: list[CodebookOrRival] = [
        *map(load_codebook, builtin_names()),
        *builtin_allocations().values(),
        *orthogonal_codebooks(),
    ]
    return next((book for book in (*codebooks, *built_in) if is_of(curve, book)), None)


def is_of(curve: Curve, book: CodebookOrRival) -> bool:
    return curve.fingerprint == f"{book.fingerprint:08x}" if curve.fingerprint else curve.codebook == book.name


def spectral_efficiency(curve: Curve, codebooks: Sequence[CodebookOrRival]) -> float:
    """Message bits a resource. Where a file lacks the column, the codebook and the code give it, or the goodput."""
    get = curve.records[0].get
    if get("spectral_efficiency"):
        return float(curve.records[0]["spectral_efficiency"])
    lack = f"the points of {curve.codebook} have no column spectral_efficiency, the message bits a resource"
    # Only `ber` and `measure` say whether there was a code, and they also name a channel.
    if not get("channel") or (curve.series("bler") and not get("ldpc_k")):
        raise ValueError(f"{lack}, nor the settings that give it; add that column")
    if book := codebook_of(curve, codebooks):
        code = Coding(curve.records[0]["ldpc_k"], curve.records[0]["ldpc_n"]) if get("ldpc_n") else book.code
        return load_scheme(book, code if get("ldpc_k") else None, crc=get("crc") or None).spectral_efficiency
    known = [
        (one["bler"], one["goodput"]) for one in curve.records if one.get("goodput") and one.get("bler") is not None
    ]
    if known and not curve.measured and min(known)[0] < 1:
        bler, goodput = min(known)
        return float(goodput / (1 - bler))
    raise ValueError(f"{lack}; give the codebook's file with `codebooks=`")


def over_snr(curve: Curve, codebooks: Sequence[CodebookOrRival]) -> Curve:
    return replace(curve, snr_shift_db=snr_over_ebn0_db(spectral_efficiency(curve, codebooks)))


def limits_of(curves: Sequence[Curve], codebooks: Sequence[CodebookOrRival]) -> list[Limit]:
    """Shannon's limit on the curves' axis, once for each rate, channel and cell."""
    limits = []
    for found, curve, words in _jobs(curves, codebooks):
        if found.has_outages:
            continue
        is_like_a_downlink = found.fading == Fading() and not (found.path_gains_db or curve.settings["activity"])
        if found.uplink and not is_like_a_downlink:
            raise ValueError("`shannon=` is for the downlink, or for an uplink with `block_fading=True` in fading")
        level, name = shannon_limit(found.spectral_efficiency, found.fading, found.path_gains_db)
        limits.append((curve.level(level), ", ".join([name, *words])))
    return sorted(limits)


def outages_of(curves: Sequence[Curve], codebooks: Sequence[CodebookOrRival]) -> list[tuple[Bound, str]]:
    """What takes the place of that limit in block fading: how often a block's gain is too low for it, with its name.

    On an uplink, it is that of the weakest user, alone on all resources. No scheme with equal energies can beat that.
    """
    outages: list[tuple[Bound, str]] = []
    for found, curve, words in _jobs(curves, codebooks):
        if not found.has_outages:
            continue
        if not (users := curve.records[0].get("users")) or not curve.overall("bler"):
            raise ValueError("in block fading `shannon=` is a bound on the BLER, so it needs a coded link")
        bits, gains_db = found.spectral_efficiency, found.path_gains_db or (0.0,)
        if found.uplink:
            bits, gains_db = bits / users, (min(gains_db),)
        ebn0_db = _along([other for other in curves if conditions(other, codebooks) == found])
        rates = outage_probability(broadcast_limit_db(bits, Fading(), gains_db), found.fading, ebn0_db)
        name = f"outage{' of a lone user' * found.uplink}, {round(bits, 2):g} bit"
        outages.append(((list(map(curve.level, ebn0_db)), rates.tolist()), ", ".join([name, *words])))
    return outages


def _jobs(curves: Sequence[Curve], codebooks: Sequence[CodebookOrRival]) -> list[tuple[Conditions, Curve, list[str]]]:
    """Each rate, channel and cell once: with a curve of it, and the words that set it apart."""
    jobs: dict[Conditions, tuple[Conditions, Curve]] = {}
    for curve in curves:
        if found := conditions(curve, codebooks):
            jobs[found._replace(spectral_efficiency=round(found.spectral_efficiency, 2))] = found, curve
    if not jobs:
        raise ValueError("`shannon=` needs a simulated curve, whose channel is known")
    differing = [key for key in ("channel", "cell") if len({curve.settings[key] for _, curve in jobs.values()}) > 1]
    return [(found, curve, list(filter(None, map(curve.settings.get, differing)))) for found, curve in jobs.values()]


def _along(curves: Sequence[Curve]) -> list[float]:
    """Values of Eb/N0 from these curves' lowest to their highest."""
    known = [record["ebn0_db"] for curve in curves for record in curve.records]
    return cast(list[float], np.linspace(min(known), max(known), _BOUND_LEVELS).tolist())


def bounds_of(curves: Sequence[Curve], codebooks: Sequence[CodebookOrRival]) -> list[Bound | None]:
    """The union bound along each curve that has one. It is on the mean over equal users, and a rival is no codebook."""
    bounds: list[Bound | None] = []
    for curve in curves:
        is_coded = curve.settings["code"] != "uncoded"
        found = None if is_coded or curve.is_rival else conditions(curve, codebooks)
        if not found or found.uplink or found.path_gains_db or found.block_fading or curve.settings["estimation"]:
            bounds.append(None)
            continue
        if not isinstance(book := codebook_of(curve, codebooks), Codebook):
            raise ValueError(f"`bound=` needs the codebook {curve.codebook}; give its file with `codebooks=`")
        levels = _along([curve])
        bounds.append((list(map(curve.level, levels)), list(union_bound(book, found.fading, levels))))
    scope = "is for a codebook's simulated, uncoded downlink, with equal users and known, independent gains"
    if not any(bounds):
        raise ValueError(f"`bound=` {scope}")
    lacking = [c.codebook for c, bound in zip(curves, bounds, strict=True) if not (bound or c.measured or c.is_rival)]
    if lacking:
        warnings.warn(f"`bound=` leaves out curves of {', '.join(dict.fromkeys(lacking))}: it {scope}", stacklevel=2)
    return bounds
