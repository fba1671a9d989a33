"""`nlscma doctor --compile`: the kernels that the labs and the usual commands call for, compiled into the cache."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..channel import Fading
from ..channel.emulator import compile_all as compile_emulator
from ..codebook import Codebook, load_codebook
from ..coding import USUAL_CODE, Allocation, Coding, NrLdpc
from ..coding.allocation import Band, Layer
from ..compiling import cache
from ..design.bounds.annealing import Annealer
from ..design.bounds.mean import MeanBound
from ..design.bounds.union import PairSum
from ..design.sampling import draw
from ..design.training.backpropagation import point_gradient
from ..detection import MpaDetector, plain_mpa
from ..detection.mpa import METHODS
from ..link import OfdmDeframer, OfdmReceiver
from ..link.codebooks import one_of_each_shape
from ..measurement.meter import Meter
from ..simulation import Link
from ..simulation.baselines import orthogonal_links
from ..station import EmulatedCell
from .options import progress_bar


def _uplink(codebook: Codebook, method: str) -> None:
    h = np.ones((0, codebook.resources, codebook.users))
    MpaDetector(codebook, method=method).detect(h[..., 0], 1, h)


def _baselines() -> None:
    orthogonal_links(Link(load_codebook("huawei"), coding=Coding(*USUAL_CODE)))


def _rival(bits: int) -> None:
    """The mapper and demapper of a band with so many bits on a resource."""
    Link(Allocation("", (Band(1, (Layer(0, bits, 1.0),)),))).run(0, 1, np.random.default_rng(0))


def _design() -> None:
    """Annealing, the bound of large tables, and training for M = 4."""
    codebook, awgn, rng = load_codebook("huawei"), Fading("awgn"), np.random.default_rng(0)
    tables = [table.astype(complex) for table in codebook.tables]
    Annealer(PairSum(codebook.graph, codebook.order), lambda squared: np.exp(-squared)).run(tables, [1.0], rng)
    bound = MeanBound(codebook.graph, codebook.order)
    bound.chernoff(bound.anneal(tables, 1.0, awgn, [1.0], rng), 1.0, awgn)
    seen = draw(codebook, awgn, 1.0, 1, rng)
    zeros = np.zeros(seen.bits.shape, np.float32)
    point_gradient(codebook, 1, seen, 1.0, zeros, zeros)


def _steps() -> Iterator[Callable[[], object]]:
    yield lambda: NrLdpc(*USUAL_CODE).decode(np.zeros((1, 512)))
    yield compile_emulator
    yield OfdmDeframer().prepare
    for book in one_of_each_shape():
        yield from (partial(MpaDetector, book, method=method) for method in METHODS)
        yield OfdmReceiver(book).prepare
    yield from (partial(_uplink, load_codebook("huawei"), method) for method in METHODS)
    yield _baselines
    yield from (partial(_rival, bits) for bits in (1, 2, 3, 4, 6, 8))
    yield partial(plain_mpa, "huawei", np.zeros((1, 4)), 1)
    yield lambda: Meter(ebn0_db=[5], live=True).prepare()
    yield _design
    yield from (partial(EmulatedCell, [20], antennas=antennas) for antennas in (1, 2))


def compile_everything() -> None:
    steps, begin = list(_steps()), time.monotonic()
    for step in progress_bar(range(len(steps)), "compiling"):
        steps[step]()
    holders = cache.settle()
    print(f"The links, the simulator and every built-in codebook are compiled ({time.monotonic() - begin:.0f} s).")
    for folder in holders:
        print(f"For {'every account' if folder.is_shared else 'this account alone'}: {folder.path.parent}")
    if not all(folder.is_shared for folder in holders):
        print("To serve every account, run this again as the one that installed gr-nlscma.")
