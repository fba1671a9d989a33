"""From a frame's label to the scheme that it was sent with, once for each detector.

A detector that cannot take a codebook is left out for it, with a warning. A rival always has its own optimal demapper.
"""

import math
import threading
from collections.abc import Iterable
from typing import NamedTuple

from ..coding import AnyScheme, load_scheme
from ..coding.library import SchemeLike, as_codebook, builtin_allocations, load_codebook_or_rival, named_apart
from ..detection import DetectorLike, choose_detector, choose_detectors
from ..detection.choice import Tuning
from ..link.codebooks import one_of_each_shape, recognise
from ..link.labels import StreamLabel
from ..phy.numerology import CARRIERS, SIZE

_MAX_SCHEMES = 64


def ebn0_over_snr_db(scheme: AnyScheme) -> float:
    """The SNR is over the whole sample rate, of which the signal uses 104 carriers in 128."""
    return 10 * math.log10(SIZE / len(CARRIERS) / scheme.spectral_efficiency)


class Receivers(NamedTuple):
    """One transmitted scheme."""

    schemes: tuple[AnyScheme, ...]  # with each detector that can take it
    refusals: tuple[str, ...] = ()  # why the others cannot


class KnownSchemes:
    """The built-in schemes and the `given` ones. Any thread may use it."""

    def __init__(
        self, given: Iterable[SchemeLike], tuning: Tuning, detector: DetectorLike | Iterable[DetectorLike]
    ) -> None:
        # A given rival comes last, since it may be a built-in one with another name or more iterations.
        loaded = [*builtin_allocations().values(), *map(load_codebook_or_rival, given)]
        self._known, self._tuning = {one.fingerprint: one for one in named_apart(loaded)}, tuning
        choices = [None] if detector is None else choose_detectors(detector)
        self._detectors = [(choice, choose_detector(choice).accepted(self._tuning)) for choice in choices]
        self._found: dict[tuple[int, tuple[int, int] | None], Receivers] = {}
        self._lock = threading.Lock()

    def one_of_each_shape(self) -> list[SchemeLike]:
        """Enough to compile every kernel that any of them needs."""
        codebooks = [book for book in map(as_codebook, self._known.values()) if book]
        return [*one_of_each_shape(codebooks), *(one for one in self._known.values() if not as_codebook(one))]

    def find(self, label: StreamLabel) -> Receivers:
        """ValueError if the label's scheme is unknown, or if no detector can take it."""
        with self._lock:
            if label.scheme_id not in self._found:
                if len(self._found) >= _MAX_SCHEMES:
                    raise ValueError(f"frames have more than {_MAX_SCHEMES} codebooks and codes; the rest are left out")
                self._found[label.scheme_id] = self._build(label)
            receivers = self._found[label.scheme_id]
        if not receivers.schemes:
            raise ValueError("; ".join(receivers.refusals))
        return receivers

    def _build(self, label: StreamLabel) -> Receivers:
        found = self._known.get(label.fingerprint) or recognise(label.fingerprint, None)
        if not as_codebook(found):  # a rival is decoded once, whatever the detectors are
            return Receivers((load_scheme(found, tuning=self._tuning, detector=self._detectors[0][0]),))
        schemes, refusals = [], []
        for detector, tuning in self._detectors:
            try:
                schemes.append(load_scheme(found, label.code, tuning, detector))
            except ValueError as error:  # as EPA takes only linear codebooks
                refusals.append(
                    f"the detector {detector.name} cannot take {found.name}: {error}" if detector else str(error)
                )
        return Receivers(tuple(schemes), tuple(refusals))
