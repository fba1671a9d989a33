"""The paper's table, figures and claims, as things to measure.

Luo, Zhu, Chen, Xiao, Tafazolli and Wang, "Advanced Nonlinear SCMA Codebook Design Based on Lattice Constellation".

With a code, the lattice codebooks lose by their labelling. At 5 dB and rate 3/4 in AWGN, users 2 and 3 of `nlcb4` have
a BER of 2e-2, while the other four make no error. Labelled by `nlscma design anneal --objective gmi`, the four lattice
codes need 4.91, 4.94, 4.89 and 4.95 dB there. A labelling made for rate 1/2 gains nothing more at that rate in AWGN,
and about 0.2 dB in fading.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channel import Fading
from ..codebook import builtin_names, load_codebook
from ..codebook.metrics import kpi
from ..coding import USUAL_CODE, Coding
from ..simulation.baselines import orthogonal_links
from ..simulation.link import Link

# MED, MED of a resource, MPD.
TABLE_I = {
    "nlcb1": (0.94, 0.413, 0.61),
    "nlcb2": (0.92, 0.410, 0.60),
    "nlcb3": (1.02, 0.383, 0.58),
    "nlcb4": (1.07, 0.378, 0.58),
    "huawei": (0.56, 0.146, 0.85),
    "gam": (0.56, 0.000, 0.69),
    "chen-g": (1.07, 0.016, 0.78),
    "chen-r": (0.84, 0.199, 1.00),
}
COMPARED = ("nlcb1", "nlcb4", "huawei", "gam", "chen-g", "chen-r")
# The same lattice codes, labelled for the turbo receiver. The coded claims are judged with these as well.
RELABELLED = {"nlcb1": "nlcb1-coded", "nlcb4": "nlcb4-coded"}
_CODED = (*RELABELLED.values(), "opt-coded")
ITERATIONS = (1, 2, 3, 4, 5, 7, 10)
ITERATIONS_EBN0_DB = 10.0
_TOLERANCE_DB = 0.25  # the paper's gains are read off plots, to about half a decibel


@dataclass(frozen=True)
class Figure:
    """Curves from `first_db` up in steps of `step_db`, until they pass `ber`, where they are compared."""

    channel: str
    code: tuple[int, int] | None
    ours: tuple[str, ...]
    first_db: float
    step_db: float
    ber: float

    def links(self) -> list[Link]:
        fading, coding = Fading(self.channel, 7), Coding(*self.code) if self.code else None
        links = [Link(load_codebook(name), fading, coding=coding) for name in (*COMPARED, *self.ours)]
        return links + (orthogonal_links(links[0]) if coding else [])

    def levels(self) -> list[float]:
        return np.arange(self.first_db, 32, self.step_db).round(2).tolist()


FIGURES = {
    "uncoded-awgn": Figure("awgn", None, ("opt-awgn", "opt-balanced"), 4, 0.5, 1e-5),
    "uncoded-rayleigh": Figure("rayleigh", None, ("opt-fading", "opt-balanced"), 4, 1, 1e-4),
    "uncoded-rician": Figure("rician", None, ("opt-fading", "opt-balanced"), 4, 1, 1e-4),
    "rate-0.75-awgn": Figure("awgn", USUAL_CODE, _CODED, 3, 0.25, 1e-4),
    "rate-0.75-rayleigh": Figure("rayleigh", USUAL_CODE, _CODED, 5.5, 0.2, 1e-4),
    "rate-0.75-rician": Figure("rician", USUAL_CODE, _CODED, 3.5, 0.3, 1e-4),
    "rate-0.5-awgn": Figure("awgn", (256, 512), _CODED, 1.5, 0.25, 1e-4),
    "rate-0.5-rayleigh": Figure("rayleigh", (256, 512), _CODED, 3, 0.2, 1e-4),
}
# The figure, the paper's codebook, its rivals, and its gain in dB on the best of them.
_CLAIMS = (
    ("uncoded-awgn", "nlcb1", ("huawei",), 4.0),
    ("uncoded-awgn", "nlcb1", ("chen-g",), 0.0),
    ("rate-0.75-awgn", "nlcb4", ("chen-g",), 1.0),
    ("rate-0.75-rayleigh", "nlcb1", ("huawei", "gam"), 1.5),
    ("rate-0.5-awgn", "nlcb4", ("chen-g",), 0.5),
    ("rate-0.5-rayleigh", "nlcb1", ("huawei", "gam"), 1.0),
    ("rate-0.75-rician", "nlcb1", COMPARED[1:], 0.0),
)


def table_i() -> list[dict[str, Any]]:
    """The metrics of every built-in codebook of the paper's size, beside the paper's where it has them."""
    rows = []
    for name in builtin_names():
        codebook = load_codebook(name)
        if (codebook.resources, codebook.users, codebook.order) != (4, 6, 4):
            continue
        ours, (med, gap, mpd) = kpi(codebook), TABLE_I.get(name.removesuffix("-mpd"), (None,) * 3)
        row = {"med": ours.med, "med_suep": ours.med_suep, "paper_med": med, "med_resource": min(ours.med_resource)}
        row |= {"paper_med_resource": gap, "mpd": ours.mpd, "paper_mpd": mpd, "shape_gain_db": ours.shape_gain_db[0]}
        rows.append({"codebook": name} | {key: x if x is None else round(x, 3) + 0 for key, x in row.items()})
    return rows


def claims(thresholds: Mapping[tuple[str, str], float | None]) -> Sequence[dict[str, Any]]:
    """Each claim beside the measured gain, from the Eb/N0 that each figure's codebooks need."""
    rows = []
    again = [(figure, RELABELLED[name], rivals, gain) for figure, name, rivals, gain in _CLAIMS if FIGURES[figure].code]
    for figure, name, rivals, claimed in (*_CLAIMS, *again):
        needs = [need for book in (name, *rivals) if (need := thresholds[figure, book]) is not None]
        gain, verdict = None, "too few errors"
        if len(needs) > len(rivals):
            gain = round(min(needs[1:]) - needs[0], 2)
            verdict = "holds" if gain >= max(claimed - _TOLERANCE_DB, 0) else "does not hold"
        row = {"figure": figure, "codebook": name, "against": " ".join(rivals), "paper_gain_db": claimed}
        rows.append(row | {"measured_gain_db": gain, "verdict": verdict})
    return rows
