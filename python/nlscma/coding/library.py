"""Finding a scheme by name or path: a codebook with its code, or a rival. Only here are the two told apart."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, cast

from ..codebook import Codebook, CodebookLike, distinct_names, load_codebook
from ..detection import DetectorLike
from ..detection.choice import Tuning, warn_of_ignored
from .allocation import Allocation
from .allocation_file import read_allocation
from .codes import AUTO, Auto, Coding, CodingLike, as_coding, code_for
from .protocol import AnyScheme
from .scheme import Scheme

SchemeLike = CodebookLike | Allocation
CodebookOrRival = Codebook | Allocation
KEPT_SCHEMES = 64  # for a link that changes its code from frame to frame
_BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("allocations").glob("*.json"))}


@cache
def builtin_allocations() -> dict[str, Allocation]:
    """By name. Like a built-in codebook, a released one never changes."""
    return {name: cast(Allocation, read_allocation(path)) for name, path in _BUILT_IN.items()}


def load_codebook_or_rival(name_or_path: SchemeLike) -> CodebookOrRival:
    if isinstance(name_or_path, Allocation):
        return name_or_path
    if isinstance(name_or_path, str) and name_or_path.lower() in _BUILT_IN:
        return builtin_allocations()[name_or_path.lower()]
    rival = read_allocation(Path(name_or_path).expanduser()) if isinstance(name_or_path, str | os.PathLike) else None
    return rival or load_codebook(name_or_path)


def load_scheme(
    name_or_path: SchemeLike,
    coding: CodingLike | Auto = AUTO,
    tuning: Tuning = Tuning(),  # noqa: B008
    detector: DetectorLike = None,
    **schedule: Any,
) -> AnyScheme:
    """A codebook's `Scheme`, or a rival, which has its own codes and demapper and warns of any others.

    `schedule` may have a `Coding`'s crc, ldpc_iterations and outer_iterations, which act on either kind.
    """
    found = load_codebook_or_rival(name_or_path)
    code = as_coding(found.code if coding == AUTO else coding)
    schedule = {name: value for name, value in schedule.items() if value is not None}
    if isinstance(found, Codebook):
        if not code and (needing := [name for name, value in schedule.items() if value is not False]):
            raise ValueError(f"`{needing[0]}=` needs `coding=`, an LDPC code's k and n")
        return Scheme(found, code and replace(code, **schedule), *tuning, detector)
    if found.code and not code:
        raise ValueError(f"{found.name} has its own codes, so it cannot be uncoded; tune the rivals of an uncoded link")
    if coding != AUTO and code != found.coding:
        warn_of_ignored(["coding"], f"{found.name} {'has its own codes' if found.code else 'is uncoded'}")
    ignored = tuning.checked().given() + (["detector"] if detector is not None else [])
    warn_of_ignored(ignored, f"{found.name} has its own exact demapper")
    if not found.code:
        warn_of_ignored(schedule, f"{found.name} is uncoded")
    return replace(found, **schedule) if schedule and found.code else found


_kept_scheme = lru_cache(KEPT_SCHEMES)(Scheme)


def load_coded_scheme(
    found: CodebookOrRival, k: int | None = None, n: int | None = None, detector: DetectorLike = None
) -> AnyScheme:
    """For what always has a code: a codebook with that of `code_for`, or a rival with its own. The last are kept."""
    if isinstance(found, Codebook):
        code = Coding(*code_for(found, k, n))
        return _kept_scheme(found, code) if detector is None else Scheme(found, code, detector=detector)
    if not found.code:
        raise ValueError(f"packets need a code, and {found.name} is uncoded; tune the rivals of a coded link")
    is_its_own = k in (None, found.code[0]) and n in (None, found.code[1])
    warn_of_ignored([] if is_its_own else ["code"], f"{found.name} has its own codes")
    return load_scheme(found, detector=detector)


def load_schemes(names: Sequence[SchemeLike], code: CodingLike = None) -> list[AnyScheme]:
    """Several with that `code`, or else with those that `codes_for_one_job` chooses."""
    found = [load_codebook_or_rival(name) for name in names]
    codes = [code] * len(found) if code else codes_for_one_job(found)
    return [load_scheme(one, own) for one, own in zip(found, codes, strict=True)]


def require_codebook(scheme: AnyScheme, purpose: str) -> Scheme:
    """For what only SCMA can do."""
    if not isinstance(scheme, Scheme):
        raise ValueError(f"{purpose} is for a codebook, and not for the rival {scheme.name}")
    return scheme


def as_codebook(found: CodebookOrRival) -> Codebook | None:
    """None for a rival."""
    return found if isinstance(found, Codebook) else None


def codes_for_one_job(found: Sequence[CodebookOrRival]) -> list[CodingLike | Auto]:
    """AUTO for those that keep their own. A codebook without one is to do the same job as the first that has one.

    The job is to send k bits a user in so many resources, so (384, 682) on 3 resources is (384, 512) on 4.
    """
    leader = next((one for one in found if one.code), None)
    if leader is None or leader.code is None:
        return [AUTO] * len(found)
    k, n = leader.code
    codewords = -(-n // leader.bits_per_symbol) if isinstance(leader, Codebook) else leader.group_codewords
    return [
        Coding(k, round(codewords * leader.resources / one.resources) * one.bits_per_symbol)
        if isinstance(one, Codebook) and not one.code
        else AUTO
        for one in found
    ]


def named_apart(found: Sequence[CodebookOrRival]) -> list[CodebookOrRival]:
    """As `distinct_names` names codebooks. A built-in rival keeps its name too."""
    codebooks = iter(distinct_names([one for one in found if isinstance(one, Codebook)]))
    built_in = {(rival.name, rival.fingerprint) for rival in builtin_allocations().values()}

    def renamed(rival: Allocation) -> Allocation:
        is_shared = any(one.name == rival.name and one.fingerprint != rival.fingerprint for one in found)
        if not is_shared or (rival.name, rival.fingerprint) in built_in:
            return rival
        return replace(rival, name=f"{rival.name} ({rival.fingerprint:08x})")

    return [next(codebooks) if isinstance(one, Codebook) else renamed(one) for one in found]
