"""What SCMA is measured against: one user a resource, and Shannon's limit."""

import math
from dataclasses import replace

import numpy as np

from ..channel import Fading
from ..codebook import Codebook, FactorGraph
from ..design.starts import gray_qam
from .link import Link

_QAM_BITS = (1, 2, 3, 4, 6, 8)


def _qam(bits: int, name: str) -> Codebook:
    """One resource. Beyond 16 points, its two axes count as two users, which do not interfere."""
    if bits <= 4:
        return Codebook(FactorGraph(((0,),)), [gray_qam(bits)], name)
    return Codebook(FactorGraph(((0, 1),)), [gray_qam(bits).reshape(2 ** (bits // 2), -1)], name)


def orthogonal_links(link: Link) -> list[Link]:
    """Gray QAM at the link's spectral efficiency.

    With the link's own code if a QAM has as many bits as a resource does; and, if that QAM is not square,
    also the next square one with the same message in a longer codeword.
    """
    codebook, coding = link.codebook, link.coding
    bits = codebook.users * codebook.bits_per_symbol / codebook.resources
    plain = replace(link, codebook=_qam(2, ""), uplink=False)
    links = []
    if bits in _QAM_BITS:
        links.append(replace(plain, codebook=_qam(int(bits), f"orthogonal {2 ** int(bits)}-QAM")))
    square = 2 * math.ceil(bits / 2)
    if coding and square != bits and square in _QAM_BITS:
        longer = replace(coding, n=round(coding.n * square / bits))
        name = f"orthogonal {2**square}-QAM, LDPC {longer.k},{longer.n}"
        links.append(replace(plain, codebook=_qam(square, name), coding=longer))
    if not links:
        raise ValueError(f"no QAM here carries {bits:g} bits a resource, as {codebook.name} does")
    return links


def shannon_limit_db(spectral_efficiency: float, fading: Fading) -> float:
    """The least Eb/N0 at which a resource can carry that many bits, if only the receiver knows the gains."""
    from scipy.optimize import brentq
    from scipy.stats import ncx2

    scattered = fading.scattered_power
    gains = np.ones(1)
    if scattered > 1e-4:
        gains = ncx2.ppf((np.arange(4000) + 0.5) / 4000, 2, 2 * (1 - scattered) / scattered + 1e-9) * scattered / 2

    def spare(ebn0_db: float) -> float:
        return np.log2(1 + gains * spectral_efficiency * 10 ** (ebn0_db / 10)).mean() - spectral_efficiency

    return float(brentq(spare, -10, 1000))
