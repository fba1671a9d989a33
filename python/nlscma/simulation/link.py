"""A simulated link, and one batch of its Monte Carlo run."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..channel import Channel, Fading, noise_variance
from ..channel.noise import random_bits
from ..codebook import Codebook
from ..codebook.codebook import check_path_gains
from ..coding import Allocation, AnyScheme, Coding, load_scheme
from ..coding.codes import AUTO, Auto, CodingLike
from ..coding.library import SchemeLike, load_codebook_or_rival, require_codebook
from ..coding.scheme import PROBE_CODEWORDS
from ..detection import DetectorChoice, DetectorLike, choose_detector
from ..detection.choice import Tuning, warn_of_ignored
from ..detection.inputs import received_points, require_linear
from ..results.counts import Counts
from ..results.tally import Tally

_SLICE_CODEWORDS = 8192  # small enough to stay in the processor's cache
_SLICE_FRAMES = 128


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
    path_gains_db: how much stronger each user's signal arrives. The link is then a cell's downlink: each user has its
        own receiver, fading and noise, and Eb/N0 is that of a user with a gain of 0 dB. None is for equal users. By
        default it is the cell that the codebook was made for, if any.
    antennas, correlation: each receiver's antennas, as for `Fading`. Eb/N0 is that at each antenna.
    crc, ldpc_iterations, outer_iterations: as for `Coding`, whichever code the link has.

    A setting that cannot act is refused or warned of. Give links to `sweep` to get their error rates.
    """

    given: dict[str, Any] = field(compare=False)
    scheme: AnyScheme = field(init=False)
    _channel: tuple[Fading, bool, tuple[float, ...] | None] = field(init=False)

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
        if uplink:
            if gains:
                raise ValueError("`path_gains_db=` is for the downlink, and not for `uplink=True`")
            require_linear(require_codebook(scheme, "`uplink=True`").codebook)
        vars(self).update(scheme=scheme, _channel=(_fading(fading, antennas, correlation, uplink), uplink, gains))

    def __repr__(self) -> str:
        return f"Link({self.scheme.name!r}, {self.settings()})"

    @property
    def codebook(self) -> Codebook | Allocation:
        """The codebook, or the rival."""
        return cast(Codebook | Allocation, self.given["codebook"])

    @property
    def fading(self) -> Fading:
        """The channel, with its antennas."""
        return self._channel[0]

    @property
    def uplink(self) -> bool:
        """Whether each user has its own gains."""
        return self._channel[1]

    @property
    def path_gains_db(self) -> tuple[float, ...] | None:
        """The cell; None for equal users."""
        return self._channel[2]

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
        return len(self.path_gains_db) if self.path_gains_db else 1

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
        return settings | self.scheme.settings()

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
            h = self._gains(self._new_channel(np.random.default_rng(0)), PROBE_CODEWORDS)
            settings["detector"] = require_codebook(self.scheme, "a detector").detector_identity(h)
        return [self.scheme.fingerprint, settings]

    def count(self, ebn0_db: float, groups: int, rng: np.random.Generator, per_user: bool = False) -> Counts:
        """All that is counted in `groups` groups. A cell's users are always counted one by one."""
        scheme, counts = self.scheme, Counts()
        # A codeword has energy J, so Eb = J / (its message bits).
        n0 = noise_variance(ebn0_db, 1, scheme.user_bits / scheme.group_codewords)
        channels = [self._new_channel(rng) for _ in range(self.receivers)]
        step = _SLICE_FRAMES if self.coding else _SLICE_CODEWORDS
        for start in range(0, groups, step):
            message = random_bits(rng, (min(step, groups - start), scheme.users, scheme.user_bits))
            before = scheme.detector_seconds()
            if self.path_gains_db:
                decided = self._through_cell(message, channels, n0, self.path_gains_db)
            elif self.uplink:
                decided = self._through_uplink(message, channels[0], n0)
            else:
                y, h = channels[0].apply(scheme.encode(message), n0)
                decided = scheme.decode(y, n0, h)
            seconds = scheme.detector_seconds() - before
            counts += Counts.of(decided != message, bool(self.coding), per_user or bool(self.path_gains_db), seconds)
        return counts

    def _through_cell(
        self, message: np.ndarray, channels: list[Channel], n0: float, gains_db: Sequence[float]
    ) -> np.ndarray:
        """Each user's bits as its own receiver decides them. A path gain g is the same as noise of N0 / g."""
        points, decided = self.scheme.encode(message), np.empty_like(message)
        for user, (channel, gain_db) in enumerate(zip(channels, gains_db, strict=True)):
            own_n0 = n0 * 10 ** (-gain_db / 10)
            y, h = channel.apply(points, own_n0)
            decided[:, user] = self.scheme.decode(y, own_n0, h, user)[:, user]
        return decided

    def _through_uplink(self, message: np.ndarray, channel: Channel, n0: float) -> np.ndarray:
        scheme = require_codebook(self.scheme, "an uplink")
        bits = scheme.mapper_bits(message)
        h = self._gains(channel, len(bits))
        points = received_points(scheme.codebook, bits, h)
        return scheme.decode(points + channel.noise(points.shape, n0), n0, h)

    def _new_channel(self, rng: np.random.Generator) -> Channel:
        return Channel(self.fading, self.scheme.resources * (self.scheme.users if self.uplink else 1), rng)

    def _gains(self, channel: Channel, codewords: int) -> np.ndarray | None:
        """The next ones, shaped as a detector takes them."""
        shape = codewords, self.scheme.resources, self.scheme.users
        if self.uplink and self.antennas > 1:  # each user has other gains, so no one combination serves them all
            return channel.antenna_gains(codewords).reshape(*shape, self.antennas).swapaxes(2, 3)
        gains = channel.gains(codewords)
        return gains.reshape(shape) if self.uplink and gains is not None else gains


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == AUTO


def _fading(given: Fading | str, antennas: int | None, correlation: float | None, uplink: bool) -> Fading:
    fading = Fading(given.lower()) if isinstance(given, str) else given
    if not isinstance(fading, Fading):
        raise ValueError(f"the fading is a name, such as 'rayleigh', or a Fading, not {fading!r}")
    if fading.coherence != "independent":
        raise ValueError("a simulated link needs independent fading, as its confidence intervals assume")
    fading = replace(fading, antennas=1 if antennas is None else antennas, correlation=correlation or 0)
    if fading.correlation and (fading.antennas == 1 or fading.kind == "awgn"):
        warn_of_ignored(["correlation"], "it needs fading, and `antennas=2` or more")
    if fading.k_factor != Fading.k_factor and fading.kind != "rician":
        warn_of_ignored(["k_factor"], "it needs Rician fading")
    timing = [name for name in ("block_length", "doppler") if getattr(fading, name) != getattr(Fading, name)]
    warn_of_ignored(timing, "a simulated link fades independently")
    if uplink and fading.kind == "awgn":
        warnings.warn("`uplink=True` changes nothing in AWGN, where every gain is 1; it needs fading", stacklevel=2)
    return fading
