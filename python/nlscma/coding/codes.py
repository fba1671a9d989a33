"""Which LDPC code a scheme has, and the defaults for it."""

from dataclasses import asdict, dataclass
from typing import Any, Final, Literal

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from .ldpc.code import MAX_ITERATIONS, NrLdpc
from .ldpc.construction import check_size

USUAL_CODE = 384, 512  # the paper's (k, n)
AUTO: Final = "auto"  # whatever the codebook was made for
Auto = Literal["auto"]


@dataclass(frozen=True)
class Coding:
    """An LDPC code of 5G for each user, and the turbo receiver's schedule.

    k, n: the code puts k message bits into n coded bits.
    crc: whether 16 of the k bits are a CRC.
    ldpc_iterations: the decoder's iterations in each outer iteration.
    outer_iterations: how many times the detector and the decoders exchange LLRs.
    """

    k: int
    n: int
    crc: bool = False
    ldpc_iterations: int = 10
    outer_iterations: int = 4

    def __post_init__(self) -> None:
        k, n = check_size(self.k, self.n)
        vars(self).update(
            k=k,
            n=n,
            crc=bool(checks.choice("crc", self.crc, (False, True))),
            ldpc_iterations=checks.integer("the LDPC iterations", self.ldpc_iterations, 1, MAX_ITERATIONS),
            outer_iterations=checks.integer("the outer iterations", self.outer_iterations, 1, MAX_ITERATIONS),
        )

    def settings(self) -> dict[str, Any]:
        """As the columns of a result."""
        return {f"ldpc_{key}" if key in ("k", "n") else key: value for key, value in asdict(self).items()}


CodingLike = Coding | NrLdpc | tuple[int, int] | None


def as_coding(coding: CodingLike) -> Coding | None:
    """A code may be given as (k, n) alone."""
    if coding is None or isinstance(coding, Coding):
        return coding
    if isinstance(coding, NrLdpc):
        return Coding(coding.k, coding.n)
    if not isinstance(coding, tuple | list) or len(coding) != 2:
        raise ValueError(f"a code is a Coding or (k, n), such as (384, 512), not {coding!r}")
    return Coding(*coding)


def code_for(codebook: CodebookLike, k: int | None = None, n: int | None = None) -> tuple[int, int]:
    """For what always has a code. What is not given comes from the codebook's own, or else from the usual one."""
    own_k, own_n = load_codebook(codebook).code or USUAL_CODE
    return own_k if k is None else k, own_n if n is None else n
