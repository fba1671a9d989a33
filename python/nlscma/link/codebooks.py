"""The schemes that a receiver knows, codebooks and rivals alike, by the fingerprint in a frame's header."""

from collections.abc import Iterable
from functools import cache

from ..codebook import Codebook, builtin_names, load_codebook
from ..coding import AnyScheme
from ..coding.library import CodebookOrRival, builtin_allocations
from ..detection.plan import make_plan
from .labels import MAX_FRAME_USERS


class UnknownCodebook(ValueError):
    """A frame's codebook is not built in, and none was given."""


@cache
def builtins() -> dict[int, Codebook]:
    return {codebook.fingerprint: codebook for codebook in map(load_codebook, builtin_names())}


@cache
def builtins_and_rivals() -> dict[int, CodebookOrRival]:
    return builtins() | {rival.fingerprint: rival for rival in builtin_allocations().values()}


def one_of_each_shape(given: Iterable[Codebook] = ()) -> list[Codebook]:
    """Enough of the built-in codebooks and the `given` ones to compile every kernel that any of them needs."""
    books = *builtins().values(), *given
    return list({(x.resources, x.users, x.order, make_plan(x, may_fold=True).is_folded): x for x in books}.values())


def recognise(fingerprint: int, given: CodebookOrRival | None) -> CodebookOrRival:
    """The given one or, if none is, a built-in one. ValueError if the fingerprint is another's."""
    if given and given.fingerprint == fingerprint:
        return given
    other = builtins_and_rivals().get(fingerprint)
    if other and not given:
        return other
    theirs = other.name if other else f"one with fingerprint {fingerprint:08x}"
    ours = f"not {given.name}" if given else "which is not built in; give the receiver its file"
    raise (ValueError if given else UnknownCodebook)(f"codebook mismatch: the transmitter uses {theirs}, {ours}")


def check_users(scheme: Codebook | AnyScheme) -> None:
    if scheme.users > MAX_FRAME_USERS:
        raise ValueError(f"a frame carries at most {MAX_FRAME_USERS} users; {scheme.name} has {scheme.users}")


def amplitude(scheme: Codebook | AnyScheme, backoff_db: float = 0.0) -> float:
    """What gives its codewords' points the mean power of the pilots, less the back-off."""
    return (scheme.resources / scheme.users) ** 0.5 * 10 ** (-backoff_db / 20)
