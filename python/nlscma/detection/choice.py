"""From what the user gives as `detector=` to a detector for each codebook."""

from __future__ import annotations

import logging
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..codebook import Codebook
from ..common import checks
from .arguments import without_folders
from .blame import code_of
from .epa import EpaDetector
from .guard import GuardedDetector
from .loading import NamedCode, digest_of, repository_of
from .mpa import EARLY_ITERATIONS, MAX_ITERATIONS, METHODS, MpaDetector
from .protocol import Detector
from .reference import check_map_size, exact_map, plain_mpa

# Our detectors, and the tuning that each takes. A user's takes none.
_TAKES = {
    "mpa": ("iterations", "method", "stop_early"),
    "max-log": ("iterations", "stop_early"),
    "plain-mpa": ("iterations", "method"),
    "map": (),
    "epa": ("iterations",),
}
_log = logging.getLogger(__name__)


class Tuning(NamedTuple):
    """The settings of our own detectors. None is a setting that was not given, or that the detector does not have."""

    iterations: int | None = None
    method: str | None = None
    stop_early: bool = False

    def checked(self) -> Tuning:
        return Tuning(
            None if self.iterations is None else checks.integer("iterations", self.iterations, 1, MAX_ITERATIONS),
            None if self.method is None else checks.choice("method", self.method, METHODS),
            bool(checks.choice("stop_early", self.stop_early, (False, True))),
        )

    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value]


def warn_of_ignored(settings: Iterable[str], reason: str) -> None:
    """For settings that were given, and cannot act."""
    for name in settings:
        warnings.warn(f"`{name}=` is ignored: {reason}", stacklevel=2)


class DetectorChoice:
    """A kind of detector, with the `name` that results give it. `choose_detector` makes one.

    `what` is the name of one of ours, or the user's code. A choice can be pickled if that code can.
    """

    def __init__(self, name: str, what: str | NamedCode | Callable[[Codebook], Any]) -> None:
        self.name, self._what = name, what
        self._clock = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return DetectorChoice, (self.name, self._what)

    def __repr__(self) -> str:
        return f"<DetectorChoice {self.name!r}>"

    @property
    def is_mpa(self) -> bool:
        """Whether it is our own message passing, for which one iteration is exact on a tree."""
        return self._what in ("mpa", "max-log")

    @property
    def is_ours(self) -> bool:
        return isinstance(self._what, str)

    def accepted(self, given: Tuning) -> Tuning:
        """The part of `given` that this detector takes. The rest is warned of."""
        given = given.checked()
        if self._what == "max-log" and given.method == "max-log":
            given = given._replace(method=None)
        warn_of_ignored(
            (name for name in given.given() if name not in self._takes), f"it is not for the detector {self.name}"
        )
        return Tuning(**{name: getattr(given, name) for name in self._takes})

    def settled(self, given: Tuning, usual_iterations: int) -> Tuning:
        """The same, with defaults for what was not given."""
        iterations, method, stop_early = self.accepted(given)
        if "iterations" in self._takes:
            iterations = iterations or usual_iterations
        if "method" in self._takes:
            method = method or "sum-product"
        if stop_early and iterations and iterations <= EARLY_ITERATIONS:
            warn_of_ignored(["stop_early"], f"it needs more than {EARLY_ITERATIONS} iterations")
        return Tuning(iterations, "max-log" if self._what == "max-log" else method, stop_early)

    @property
    def _takes(self) -> tuple[str, ...]:
        return _TAKES[self._what] if isinstance(self._what, str) else ()

    def make(self, codebook: Codebook, tuning: Tuning) -> Detector:
        """A detector that any thread may call, with `settled` tuning."""
        if not isinstance(self._what, str):
            code = self._what
            maker = code.arguments.given_to(code.load()) if isinstance(code, NamedCode) else code
            return GuardedDetector(self.name, maker, codebook, self._spend)
        options = {name: getattr(tuning, name) for name in tuning.given()}
        if self._what == "epa":  # which is written as a user would write it
            epa = EpaDetector(codebook, **options)
            return GuardedDetector(self.name, lambda _: epa, codebook, self._spend)
        return _Timed(_our_detect(self._what, codebook, options), self._spend)

    def settings(self, tuning: Tuning) -> dict[str, Any]:
        """The columns of a result that describe the detector. What it does not use is None."""
        columns = {"detector": self.name, "method": tuning.method, "iterations": tuning.iterations}
        return columns | ({"stop_early": True} if tuning.stop_early else {})

    def seconds(self) -> float:
        """The time that the calling thread has spent in detectors of this choice."""
        return getattr(self._clock, "seconds", 0.0)

    def source_digest(self) -> str:
        """Changes when the file of a user's detector is edited, or a neighbour that it imports, or its arguments."""
        if isinstance(self._what, str):
            return self._what
        if isinstance(self._what, NamedCode):
            return digest_of(self._what) + self._what.arguments.text
        return digest_of(self._what) + (_name_of(self._what) if isinstance(self._what, partial) else "")

    def _spend(self, seconds: float) -> None:
        self._clock.seconds = self.seconds() + seconds


DetectorLike = str | os.PathLike[str] | Callable[..., Any] | DetectorChoice | None
Choice = TypeVar("Choice", DetectorChoice, DetectorChoice | None)


def choose_detector(detector: DetectorLike) -> DetectorChoice:
    """None is our MPA. Otherwise the name of one of ours; FILE.py:NAME or MODULE:NAME, whose code is run now;
    or a class or any callable that makes a `Detector` from a codebook.

    NAME may have arguments, as in FILE.py:NAME(depth=4). They are literals, and are passed after the codebook.
    """
    if isinstance(detector, DetectorChoice):
        return detector
    code, maker = None, "mpa" if detector is None else detector
    if isinstance(maker, str | os.PathLike):
        text = os.fspath(maker).strip()
        if (name := text.lower().replace("_", "-")) in _TAKES:
            return DetectorChoice(name, name)
        if name.endswith(".py"):
            raise ValueError(f"say which class or function of {text} makes the detector, as {text}:NAME")
        if name.partition("(")[0].strip() in _TAKES and name.endswith(")") and ":" not in name:
            raise ValueError(
                f"our detectors' short names take no arguments, as in {text}: give `iterations=` or `method=`, "
                "or name the class, as in gnuradio.nlscma:EpaDetector(step=0.5)"
            )
        if ":" not in text:
            raise ValueError(f"a detector is one of {', '.join(_TAKES)}, FILE.py:NAME or MODULE:NAME, not {text!r}")
        code = NamedCode.parse(text)
        maker = code.load()
        digest_of(code)  # its files are now inputs, which no output may replace
    if (maker is exact_map or maker is plain_mpa) and not (code and code.arguments.text):
        return choose_detector("map" if maker is exact_map else "plain-mpa")
    if hasattr(maker, "detect") and not isinstance(maker, type):
        raise ValueError(
            f"give the class {type(maker).__name__}, or a function of the codebook, and not a finished detector: "
            "each codebook needs its own"
        )
    if not callable(maker):
        raise ValueError(
            f"a detector is given as a name, a class or a function of the codebook, not as a {type(maker).__name__}"
        )
    if not code:
        return DetectorChoice(_name_of(maker), maker)
    code.arguments.check_fit(code.name, maker)
    return DetectorChoice(code.name + code.arguments.shown(), code)


def choose_detectors(detectors: DetectorLike | Iterable[DetectorLike]) -> list[DetectorChoice]:
    """One or several, under names that differ. A dict gives the names itself."""
    if isinstance(detectors, dict):
        return [DetectorChoice(str(name), choose_detector(given)._what) for name, given in detectors.items()]
    if isinstance(detectors, str) or callable(detectors) or not isinstance(detectors, Iterable):
        return [choose_detector(detectors)]
    if not (choices := distinct_detectors([choose_detector(detector) for detector in detectors])):
        raise ValueError("the list of detectors is empty")
    return list({choice.name: choice for choice in choices}.values())


def distinct_detectors(choices: Sequence[Choice]) -> list[Choice]:
    """The same, with other names wherever different ones share a name."""
    namesakes: dict[str, list[Any]] = {}
    for choice in filter(None, choices):
        if choice._what not in namesakes.setdefault(choice.name, []):
            namesakes[choice.name].append(choice._what)
    renamed = {name: _told_apart(name, kinds) for name, kinds in namesakes.items() if len(kinds) > 1}
    return [
        renamed[choice.name][namesakes[choice.name].index(choice._what)]
        if choice is not None and choice.name in renamed
        else choice
        for choice in choices
    ]


def _told_apart(name: str, kinds: list[Any]) -> list[DetectorChoice]:
    """By their files, as `Mine (old.py)`; else by number. Results are shared, so only the log names the folders."""
    paths = [repository and repository.path for repository in map(repository_of, kinds)]
    files = [path.name if path and len(set(paths)) > 1 else "" for path in paths]
    choices = []
    for number, (kind, path, file) in enumerate(zip(kinds, paths, files, strict=True), 1):
        label = file if file and files.count(file) == 1 else f"{file} {number}".strip()
        choices.append(DetectorChoice(name if label == "1" else f"{name} ({label})", kind))
        if file and label != file:
            _log.info("%s is %s", choices[-1].name, path)
    return choices


def _name_of(maker: Any) -> str:
    """Such as `Mine`, or `Mine(damping=0.5)` for a partial. Of a path, it has only the file's name."""
    name = getattr(code_of(maker), "__name__", "detector").strip("<>")
    keywords = maker.keywords if isinstance(maker, partial) else {}
    plain = [
        f"{key}={value if isinstance(value, int | float) else without_folders(value)}"
        for key, value in keywords.items()
        if isinstance(value, int | float | str | os.PathLike)
    ]
    return f"{name}({', '.join(plain)})" if plain else name


def _our_detect(name: str, codebook: Codebook, options: dict[str, Any]) -> Callable[..., np.ndarray]:
    if name == "map":
        check_map_size(codebook)
        return partial(exact_map, codebook)
    if name == "plain-mpa":
        detect: Callable[..., np.ndarray] = partial(plain_mpa, codebook, **options)
        detect(np.zeros((1, codebook.resources)), 1.0)  # compile off the clock
        return detect
    return MpaDetector(codebook, **options).detect


class _Timed:
    """One of our own detectors, which need no guard."""

    def __init__(self, detect: Callable[..., np.ndarray], spend: Callable[[float], None]) -> None:
        self._detect, self._spend = detect, spend

    def detect(self, y: Any, n0: Any, h: Any = None, prior: Any = None) -> np.ndarray:
        begin = time.perf_counter()
        llr = self._detect(y, n0, h, prior).astype(np.float32, copy=False)
        self._spend(time.perf_counter() - begin)
        return llr
