"""A simulated link, and the counting of its errors."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..channel import Fading, noise_variance
from ..channel.noise import random_bits
from ..channel.propagation import Propagation
from ..codebook import Codebook
from ..codebook.codebook import check_path_gains
from ..coding import Allocation, AnyScheme, Coding, load_scheme
from ..coding.activity import check_detectable
from ..coding.codes import AUTO, Auto, CodingLike
from ..coding.library import SchemeLike, load_codebook_or_rival, require_codebook
from ..common import checks
from ..detection import DetectorChoice, DetectorLike, choose_detector
from ..detection.choice import Tuning, warn_of_ignored
from ..detection.inputs import require_linear
from ..results.counts import Counts
from ..results.tally import Tally
from .passage import Passage

_SLICE_CODEWORDS = 8192  # small enough to stay in the processor's cache
_SLICE_FRAMES = 128
MIN_ACTIVITY = 0.01
MAX_ESTIMATION_ERROR = 1.0  # as large as the gain itself
_OPTIONAL = "block_fading", "estimation_error", "activity"  # settings that a result names only if they act


Init = TypeVar("Init", bound=Callable[..., None])


def _keeping_arguments(init: Init) -> Init:
    """Make `dataclasses.replace` the same as the first call with some arguments changed.

    It hands over the one field, `given`. Were the settled values the fields, it would take each default for a choice.
    """

    @wraps(init)
    def keeping(link: Link, *arguments: Any, given: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        new = inspect.signature(init).bind_partial(link, *arguments, **keywords).arguments
        del new["self"]
        if isinstance(fading := new.get("fading"), Fading):  # its antennas are the link's
            for name in ("antennas", "correlation"):
                if (own := getattr(fading, name)) != getattr(Fading, name):
                    if new.get(name) not in (None, own):
                        raise ValueError(f"`{name}={new[name]}` contradicts the Fading, which has {own}")
                    new[name] = own
            new["fading"] = replace(fading, antennas=1, correlation=0)
        vars(link)["given"] = {**(given or {}), **new}
        init(link, **link.given)

    return cast(Init, keeping)


@dataclass(frozen=True, init=False, repr=False)
class Link:
    """A link to simulate: random bits go through a codebook and a channel into a receiver that knows the gains and N0.

    codebook: a Codebook, a name or a path. It may also be a rival, "ofdma" or "pd-noma", which brings its own codes and
        demapper.
    fading: "awgn", the default, "rayleigh" or "rician"; or a Fading.
    coding: an LDPC code's (k, n), a Coding, or None for an uncoded link. By default it is the code that the codebook
        was made for, if any.
    iterations, method, stop_early, detector: the detector and its settings, as for `Scheme`.
    uplink: whether each user has its own gain on each resource. That needs a linear codebook.
    path_gains_db: how much stronger each user's signal arrives. The link is then a cell, and Eb/N0 is that of a user
        with a gain of 0 dB. On a downlink each user has its own receiver, fading and noise. None is for equal users. By
        default a downlink has the cell that the codebook was made for, if any.
    antennas, correlation: each receiver's antennas, as for `Fading`. Eb/N0 is that at each antenna.
    crc, ldpc_iterations, outer_iterations: as for `Coding`, whichever code the link has.
    block_fading: one gain holds on all resources of a code block, or of a codeword if there is no code. On an uplink
        each user's gain also has a phase of its own, even in AWGN.
    estimation_error: the receiver is told h + CN(0, this) for each gain h, before any path gain. Its N0
        includes the noise that this makes of the signal.
    activity: the probability that a user of an uplink sends its block. The receiver must find out who did. Error rates
        are then of what was sent, and a block that it missed is lost.

    A setting that cannot act is refused or warned of. Give links to `sweep` to get their error rates.
    """

    given: dict[str, Any] = field(compare=False)
    scheme: AnyScheme = field(init=False)
    _passage: Passage = field(init=False)

    @_keeping_arguments
    def __init__(
        self,
        codebook: SchemeLike,
        fading: Fading | str = "awgn",
        iterations: int | None = None,
        method: str | None = None,
        uplink: bool = False,
        coding: CodingLike | Auto = AUTO,
        stop_early: bool = False,
        detector: DetectorLike = None,
        path_gains_db: Sequence[float] | Auto | None = AUTO,
        antennas: int | None = None,
        correlation: float | None = None,
        *,
        crc: bool | None = None,
        ldpc_iterations: int | None = None,
        outer_iterations: int | None = None,
        block_fading: bool = False,
        estimation_error: float = 0.0,
        activity: float | None = None,
    ) -> None:
        book, choice = load_codebook_or_rival(codebook), None if detector is None else choose_detector(detector)
        self.given.update(codebook=book, detector=choice)
        schedule = {"crc": crc, "ldpc_iterations": ldpc_iterations, "outer_iterations": outer_iterations}
        scheme = load_scheme(book, coding, Tuning(iterations, method, stop_early), choice, **schedule)
        if is_auto(path_gains_db):
            gains = None if uplink else book.path_gains_db
        else:
            gains = None if path_gains_db is None else check_path_gains(path_gains_db, scheme.users)
            self.given["path_gains_db"] = gains
        _check_direction(book, uplink)
        if activity is not None:
            activity = checks.number("`activity=`, a probability,", activity, MIN_ACTIVITY, 1)
            if not uplink:
                raise ValueError(
                    "`activity=` needs `uplink=True`: on a downlink the one transmitter says who is served"
                )
            check_detectable(scheme)
        propagation = _propagation(_fading(fading, antennas, correlation), uplink, block_fading, estimation_error)
        vars(self).update(scheme=scheme, _passage=Passage(scheme, propagation, gains, activity))

    def __repr__(self) -> str:
        return f"Link({self.scheme.name!r}, {self.settings()})"

    @property
    def codebook(self) -> Codebook | Allocation:
        """The codebook, or the rival."""
        return cast(Codebook | Allocation, self.given["codebook"])

    @property
    def fading(self) -> Fading:
        """The channel, with its antennas."""
        return self._passage.propagation.fading

    @property
    def uplink(self) -> bool:
        """Whether each user has its own gains."""
        return self._passage.propagation.uplink

    @property
    def path_gains_db(self) -> tuple[float, ...] | None:
        """The cell; None for equal users."""
        return self._passage.path_gains_db

    @property
    def activity(self) -> float | None:
        """The probability that a user sends; None if all do, and the receiver knows it."""
        return self._passage.activity

    @property
    def block_fading(self) -> bool:
        """Whether a gain holds for a whole group."""
        return self._passage.propagation.block_fading

    @property
    def estimation_error(self) -> float:
        """The variance of the error in the gains that the receiver is told."""
        return self._passage.propagation.estimation_error

    @property
    def antennas(self) -> int:
        """How many each receiver has."""
        return self.fading.antennas

    @property
    def correlation(self) -> float:
        """That of neighbouring antennas' gains."""
        return self.fading.correlation

    @property
    def coding(self) -> Coding | None:
        """The code and its schedule; None for an uncoded link."""
        return self.scheme.coding

    @property
    def detector(self) -> DetectorChoice | None:
        """None if it was left to us, as a rival's always is."""
        return self.scheme.detector

    @property
    def iterations(self) -> int | None:
        """The detector's; None if it has none."""
        return cast(int | None, self.scheme.settings()["iterations"])

    @property
    def method(self) -> str | None:
        """The detector's; None if it has none."""
        return cast(str | None, self.scheme.settings()["method"])

    @property
    def stop_early(self) -> bool:
        """Whether the detector stops on codewords that have settled."""
        return "stop_early" in self.scheme.settings()

    @property
    def group_codewords(self) -> int:
        """Codewords in a group, the smallest part of a run whose errors are independent of the rest."""
        return self.scheme.group_codewords

    @property
    def group_bits(self) -> int:
        """The number of message bits in a group."""
        return self.scheme.group_bits

    @property
    def spectral_efficiency(self) -> float:
        """The number of message bits per resource."""
        return self.scheme.spectral_efficiency

    @property
    def receivers(self) -> int:
        """How many receivers detect each codeword."""
        return len(self.path_gains_db) if self.path_gains_db and not self.uplink else 1

    def settings(self) -> dict[str, Any]:
        """Everything but the codebook that decides the results."""
        settings = {
            "channel": self.fading.kind,
            "k_factor": self.fading.k_factor if self.fading.kind == "rician" else None,
            "uplink": self.uplink,
        }
        if self.antennas > 1:
            settings |= {"antennas": self.antennas, "correlation": self.correlation}
        if self.path_gains_db:
            settings["path_gains_db"] = " ".join(f"{gain + 0.0:.10g}" for gain in self.path_gains_db)
        settings |= {key: value for key in _OPTIONAL if (value := getattr(self, key))}
        return settings | self.scheme.settings()

    def with_scheme(self, codebook: SchemeLike, **arguments: Any) -> Link:
        """A link of another codebook, or of a rival, in the same channel and cell."""
        same = {key: getattr(self, key) for key in ("fading", "uplink", "path_gains_db", *_OPTIONAL)}
        return Link(codebook, **same | arguments)

    def run(self, ebn0_db: float, groups: int, rng: np.random.Generator) -> tuple[Tally, Tally]:
        """Simulate that many groups at `ebn0_db`, and return the tallies of bit errors and of block errors."""
        counts = self.count(ebn0_db, groups, rng)
        return counts.bits, counts.blocks

    def identity(self) -> list[Any]:
        """What decides the results, as a checkpoint knows it. Our MPA goes unnamed, as it did in version 1."""
        settings = self.settings()
        if self.detector is None:
            del settings["detector"]
        else:
            settings["detector"] = require_codebook(self.scheme, "a detector").detector_identity(
                self._passage.probe_gains()
            )
        return [self.scheme.fingerprint, settings]

    def count(
        self, ebn0_db: float, groups: int, rng: np.random.Generator, per_user: bool = False, knows_senders: bool = False
    ) -> Counts:
        """All that is counted in `groups` groups. A cell's users are always counted one by one.

        A receiver that `knows_senders` is spared the search for them, which takes most of the time.
        """
        scheme, counts = self.scheme, Counts()
        # A codeword has energy J, so Eb = J / (its message bits).
        n0 = noise_variance(ebn0_db, 1, scheme.user_bits / scheme.group_codewords)
        channels = [
            self._passage.propagation.channel(scheme.resources, scheme.users, rng) for _ in range(self.receivers)
        ]
        step = _SLICE_FRAMES if self.coding else _SLICE_CODEWORDS
        for start in range(0, groups, step):
            message = random_bits(rng, (min(step, groups - start), scheme.users, scheme.user_bits))
            sent = None if self.activity is None else rng.random(message.shape[:2]) < self.activity
            before = scheme.detector_seconds()
            if self.uplink:
                decided, detected = self._passage.through_uplink(message, channels[0], n0, sent, knows_senders)
            else:
                decided = self._passage.through_downlink(message, channels, n0)
            seconds = scheme.detector_seconds() - before
            new = Counts.of(decided != message, bool(self.coding), per_user or bool(self.path_gains_db), seconds, sent)
            counts += new if sent is None else new.with_detections(sent, detected)
        return counts

    def groups_in(self, counts: Counts) -> int:
        """How many were simulated for these counts, with those in which nobody sent."""
        if self.activity is None:
            return counts.bits.groups
        return (counts.missed.trials + counts.false.trials) // self.scheme.users


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == AUTO


def _fading(given: Fading | str, antennas: int | None, correlation: float | None) -> Fading:
    fading = Fading(given.lower()) if isinstance(given, str) else given
    if not isinstance(fading, Fading):
        raise ValueError(f"the fading is a name, such as 'rayleigh', or a Fading, not {fading!r}")
    if fading.coherence != "independent":
        raise ValueError("a simulated link needs independent fading, as its limits assume, or else `block_fading=True`")
    fading = replace(fading, antennas=1 if antennas is None else antennas, correlation=correlation or 0)
    if fading.correlation and (fading.antennas == 1 or fading.kind == "awgn"):
        warn_of_ignored(["correlation"], "it needs fading, and `antennas=2` or more")
    if fading.k_factor != Fading.k_factor and fading.kind != "rician":
        warn_of_ignored(["k_factor"], "it needs Rician fading")
    timing = [name for name in ("block_length", "doppler") if getattr(fading, name) != getattr(Fading, name)]
    warn_of_ignored(timing, "a simulated link fades independently")
    return fading


def _propagation(fading: Fading, uplink: bool, block_fading: bool, estimation_error: float) -> Propagation:
    block_fading = bool(checks.choice("block_fading", block_fading, (False, True)))
    error = checks.number("`estimation_error=`, a variance,", estimation_error, 0, MAX_ESTIMATION_ERROR)
    if fading.kind == "awgn" and uplink and not block_fading:
        cause = (
            "`uplink=True` in AWGN gives all users one phase, as no air does; `block_fading=True` gives each its own"
        )
        warnings.warn(cause, stacklevel=2)
    if fading.kind == "awgn" and block_fading and not (uplink or error):
        warn_of_ignored(["block_fading"], "it needs fading, or `uplink=True`")
        block_fading = False
    return Propagation(fading, bool(uplink), block_fading, error)


def _check_direction(book: Codebook | Allocation, uplink: bool) -> None:
    if isinstance(book, Codebook):
        if uplink:
            require_linear(book)
    elif book.uplink and not uplink:
        raise ValueError(f"this {book.name} was tuned for an uplink, so it needs `uplink=True`")
    elif uplink and not book.uplink:
        raise ValueError(f"this {book.name} was tuned for a downlink; for `uplink=True`, tune the rivals of a codebook")
