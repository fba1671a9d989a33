"""The process in which a student's code runs. It finds the parts of a file, calls each, and notes what they return.

It judges nothing, so a file that exits or prints "pass" has only failed to return its values. Each note is a line of
JSON, written at once, so that what came before an endless loop is kept.
"""

import copy
import inspect
import json
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...codebook import Codebook
from ...detection.arguments import Arguments
from ...detection.blame import cause_of, place_of
from ...detection.loading import NamedCode
from ...detection.protocol import DetectorError
from ...detection.repository import Repository
from .trials import STEPS, Fault, Result, Trial

MAX_FILE_BYTES = 32 * 2**20  # of what it prints, and of any file that it writes
_METHODS = {"mapper": "encode", "detector": "detect"}
_SKELETON = "my_scma"
_MAX_CHARACTERS = 300  # of an exception's message


class Limits(NamedTuple):
    """For one file."""

    seconds: float = 60
    megabytes: int = 2048


class _Part(NamedTuple):
    name: str
    kind: str
    code: Any  # a function, or what makes a mapper or a detector; None if the file lacks it
    arguments: Arguments = Arguments()

    @property
    def takes_iterations(self) -> bool:
        return self.arguments.leave_open(self.code, "iterations")

    def make(self, codebook: Codebook, iterations: int | None) -> Any:
        maker = self.code if iterations is None else partial(self.code, iterations=iterations)
        return self.arguments.given_to(maker)(codebook)


def main() -> None:
    """Its orders come from `process.py` on standard input, which is then at its end for code that asks for input."""
    target, trials, limits, scratch, path = pickle.load(sys.stdin.buffer)
    with open(path, "w", encoding="utf-8") as notes:
        _restrict(limits)
        for note in _notes(target, trials, scratch):
            print(json.dumps(note), file=notes, flush=True)
    os._exit(0)  # and wait for no thread that it has left


def _restrict(limits: Limits) -> None:
    if sys.platform != "win32":
        import resource

        wanted = {
            resource.RLIMIT_DATA: limits.megabytes << 20,
            resource.RLIMIT_FSIZE: MAX_FILE_BYTES,
            resource.RLIMIT_CORE: 0,
            resource.RLIMIT_CPU: int(limits.seconds + 1) * (os.cpu_count() or 1),  # in case the checker is killed
        }
        for what, limit in wanted.items():
            with suppress(ValueError):  # the user's own limit is lower
                resource.setrlimit(what, (limit, limit))


def _notes(target: str, trials: dict[str, list[Trial]], scratch: Path) -> Iterator[dict[str, Any]]:
    try:
        parts = [part for part in _parts(target, scratch, trials["detector"][0]) if part.kind in trials]
    except (Exception, SystemExit) as error:
        yield {"unloadable": _fault(error).text}
        return
    yield {"parts": [(part.name, part.kind, part.takes_iterations) for part in parts]}
    for number, part in enumerate(parts):
        make = cache(part.make)  # so that a detector meets several trials, as it meets several calls in a link
        for index, trial in enumerate(trials[part.kind]):
            if trial.iterations is None or part.takes_iterations:
                result = _result(part, make, trial)
                note: dict[str, Any] = {"part": number, "trial": index}
                if isinstance(result, Fault):
                    yield note | {"fault": result}
                else:
                    yield note | {"real": result.real.tolist(), "imag": result.imag.tolist()}


def _parts(target: str, scratch: Path, sample: Trial) -> list[_Part]:
    """Those of FILE.py, or the named one. It runs in a scratch folder, where what it saves is no harm."""
    path = Path(os.path.abspath(os.path.expanduser(target)))
    if path.is_dir():
        raise ValueError(f"it is a folder; name its files, as in {os.path.join(target, '*.py')}")
    if path.suffix.lower() != ".py" and (path.exists() or ":" not in target):
        raise ValueError("it is not Python source that ends in .py")
    code = Repository.open(path) if path.suffix.lower() == ".py" else NamedCode.parse(target)
    os.chdir(scratch)
    return _parts_of_file(code) if isinstance(code, Repository) else _named_parts(code, sample)


def _parts_of_file(repository: Repository) -> list[_Part]:
    """Every step, if it is lab 9's, so that none can be left out. Otherwise the classes that it defines."""
    module = repository.run()
    if _SKELETON in repository.path.stem.lower() or any(
        hasattr(module, name) for name, kind in STEPS.items() if kind in _METHODS
    ):
        return [_Part(name, kind, getattr(module, name, None)) for name, kind in STEPS.items()]
    classes = {name: thing for name, thing in vars(module).items() if inspect.isclass(thing) and name[0] != "_"}
    own = {name: thing for name, thing in classes.items() if thing.__module__ == module.__name__}
    if parts := [_Part(name, kind, thing) for name, thing in own.items() for kind in _kinds_of(thing)]:
        return parts
    raise ValueError("it defines no class with a method encode or detect; name what makes one, as FILE.py:NAME")


def _named_parts(code: NamedCode, sample: Trial) -> list[_Part]:
    thing = code.load()
    if code.name in STEPS:
        return [_Part(code.name, STEPS[code.name], thing, code.arguments)]
    made = thing if inspect.isclass(thing) else code.arguments.given_to(thing)(sample.codebook)
    if parts := [_Part(code.name, kind, thing, code.arguments) for kind in _kinds_of(made)]:
        return parts
    raise ValueError(f"what {code.name} makes has no method encode or detect")


def _kinds_of(thing: Any) -> list[str]:
    return [kind for kind, method in _METHODS.items() if hasattr(thing, method)]


def _result(part: _Part, make: Callable[..., Any], trial: Trial) -> Result:
    if part.code is None:
        return Fault(f"the file has no {part.name}", is_unwritten=True)
    try:
        call = getattr(make(trial.codebook, trial.iterations), _METHODS[part.kind]) if trial.codebook else part.code
    except (Exception, SystemExit) as error:
        return _fault(error)._replace(is_refusal=isinstance(error, ValueError))
    arguments = copy.deepcopy(trial.arguments)
    try:
        returned = call(*arguments)
        values = np.asarray(returned)
    except (Exception, SystemExit) as error:
        return _fault(error)
    if returned is None:
        return Fault("it returns nothing")
    if values.dtype.kind not in "biufc":
        return Fault(f"it returns a {type(returned).__name__}, where an array of numbers is wanted")
    if values.shape != trial.shape:
        return Fault(f"it returns the shape {list(values.shape)}, where {list(trial.shape)} is wanted")
    if not trial.codebook and not all(map(np.array_equal, arguments, trial.arguments)):
        return Fault("it changes an array that it was given, as *= does, and the caller needs that again")
    if values.dtype.kind == "c" and part.kind != "mapper":
        return Fault("it returns complex numbers: is a magnitude not taken, or an array made with the samples' dtype?")
    return values.astype(complex)


def _fault(error: BaseException) -> Fault:
    if isinstance(error, DetectorError) and error.__cause__:
        error = error.__cause__
    if not (place := place_of(error)):  # none of the student's lines ran
        return Fault(getattr(error, "strerror", None) or str(error) or cause_of(error))
    file, line = place.split(", line ", 1)
    hint = {EOFError: "; it waits for input", MemoryError: "; it needs more memory than the limit"}
    cause = cause_of(error)[:_MAX_CHARACTERS] + "".join(text for kind, text in hint.items() if isinstance(error, kind))
    where = f"{os.path.basename(file)}, line {line[:_MAX_CHARACTERS]}"
    if isinstance(error, NotImplementedError):
        return Fault(f"{str(error)[:_MAX_CHARACTERS] or 'not written yet'}, at {where.partition(' (')[0]}", True)
    return Fault(f"{cause}, at {where}")
