"""The figures by which codebooks are compared."""

import math
from dataclasses import dataclass

import numpy as np

from .distances import (
    ZERO,
    layer_gaps,
    lesser,
    multi_user_distance,
    product_distance,
    resource_distances,
    single_user_distance,
)
from .library import CodebookLike, load_codebook

_COINCIDENT = 5e-4  # files with four decimals keep no smaller distance


@dataclass(frozen=True)
class Kpi:
    """A codebook's metrics. Distances are not squared, and are for a codeword energy of J."""

    med: float  # least distance between the codewords of two messages
    med_suep: float  # the same over errors of one user
    med_muep: float  # and of several; infinite if there is only one user
    med_resource: tuple[float, ...]  # least distance within each table
    mpd: float  # least product of the non-zero distances on each resource, over errors of one user
    layer_distances: tuple[tuple[float, ...], ...]  # on each resource, when only its i-th user errs
    full_diversity: bool  # each user is on several resources, and no table has two points in one place
    shape_gain_db: tuple[float | None, ...]  # Forney's, for a table that is a lattice code
    papr_db: float  # the table's strongest point over a resource's mean power; not the OFDM waveform's PAPR
    power_resource: tuple[float, ...]
    lower_bounds: tuple[str, ...]  # the figures above that were out of reach, and are only lower bounds


def kpi(codebook: CodebookLike) -> Kpi:
    """Return a codebook's distances and other key performance indicators, as a `Kpi`.

    It takes a few seconds at most. A distance that would take longer to find is given as a lower bound.
    """
    codebook = load_codebook(codebook)
    single, multi = single_user_distance(codebook), multi_user_distance(codebook)
    figures = {"med": lesser(single, multi), "med_suep": single, "med_muep": multi, "mpd": product_distance(codebook)}
    gaps = resource_distances(codebook)
    powers = [np.abs(table) ** 2 for table in codebook.tables]
    is_spread = all(len(codebook.graph.resources_of(user)) > 1 for user in range(codebook.users))
    return Kpi(
        **{name: figure.value for name, figure in figures.items()},
        med_resource=tuple(gaps),
        layer_distances=tuple(
            tuple(float(layer_gaps(table, axis).min()) for axis in range(table.ndim)) for table in codebook.tables
        ),
        full_diversity=is_spread and min(gaps) > _COINCIDENT,
        shape_gain_db=tuple(
            shape_gain_db(table.ravel(), gap) for table, gap in zip(codebook.tables, gaps, strict=True)
        ),
        papr_db=10 * math.log10(max(power.max() for power in powers) * codebook.resources / codebook.users),
        power_resource=tuple(float(power.mean()) for power in powers),
        lower_bounds=tuple(name for name, figure in figures.items() if not figure.exact),
    )


def shape_gain_db(points: np.ndarray, gap: float) -> float | None:
    """Forney's shape gain, area / (6 * mean energy), of the region that the points' lattice cells fill.

    A square has 0 dB and a disc 0.2 dB. None unless the points lie on a square or hexagonal lattice.
    """
    if not gap:
        return None
    offsets = points[1:] - points[0]
    step = offsets[np.abs(offsets).argmin()]
    if abs(step) > gap * 1.001 + ZERO:
        return None
    # Each lattice: its second generator, and the second moment of its cell.
    for generator, moment in ((1j, 1 / 6), (np.exp(1j * np.pi / 3), 5 / 36)):
        rows = (offsets / step).imag / generator.imag
        coordinates = np.array([rows, (offsets / step).real - rows * generator.real])
        if np.abs(coordinates - coordinates.round()).max() < 1e-3:
            energy = np.mean(np.abs(points / gap) ** 2) + moment
            return 10 * math.log10(len(points) * generator.imag / (6 * energy))
    return None
