"""GNU Radio Companion: what our block definitions ask of Python, and where it looks for them."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from .codebook import builtin_names, load_codebook
from .course.exercises import Exercise
from .course.students import Student

_USUAL_USERS = 6


@lru_cache(maxsize=64)
def _users(source: str, rivals: bool, _modified: float) -> int:
    try:
        if rivals and source not in builtin_names():
            from .coding.library import load_codebook_or_rival  # which is slow to import

            return load_codebook_or_rival(source).users
        return load_codebook(source).users
    except (ValueError, OSError, ImportError):
        return 0


def _look_up(codebook: str, file: str, rivals: bool) -> int:
    source = file if codebook == "file" else codebook
    return _users(source, rivals, os.path.getmtime(source) if os.path.isfile(source) else 0)


def loads(codebook: str, file: str, rivals: bool = False) -> bool:
    """Whether a block's choice of codebook can be read."""
    return _look_up(codebook, file, rivals) > 0


def users(codebook: str, file: str, rivals: bool = False) -> int:
    """How many ports a block shows. A codebook that cannot be read keeps six, so that no wire is lost."""
    return _look_up(codebook, file, rivals) or _USUAL_USERS


def unless(usual: object, value: object) -> object:
    """None for a field that was left as it is, so that a detector with no such setting has nothing to warn of."""
    return None if value == usual else value


def attempt(setter: Callable[..., object], *args: object, **settings: object) -> None:
    """Call a block's setter from a widget. A refused value is reported, where raising would abort the window."""
    try:
        setter(*args, **settings)
    except (ValueError, OSError) as error:
        print(f"nlscma: the setting stays as it was: {error}", file=sys.stderr, flush=True)


def exercise(lab: int, student: object) -> Exercise:
    """For a lab's parameter `student`. A number that is refused gives no exercise, and the window then says why."""
    try:
        return Exercise(lab, Student.parse(str(student)) if str(student).strip() else None)
    except ValueError as error:
        return Exercise(lab, problem=f"There is no exercise, and saved points will have no student's number:\n{error}.")


def add_lab_bar(
    window: Any, monitors: Sequence[Any] = (), conditions: Callable[[], str] = str, text: str | None = None
) -> None:
    """At the top of a lab's window, show its `exercise` or else `text`, and buttons to keep the monitors' points."""
    from .blocks.widgets.lab_bar import LabBar

    own = window.exercise
    window.lab_bar = LabBar(own, own.problem or text or own.text, monitors, conditions)
    window.top_layout.insertWidget(0, window.lab_bar)


def save_measured(own: Exercise, samples: str, rate: float) -> str:
    """Measure a file of floats, save its points beside it under a free name, and return what to tell the student."""
    from .files.output import Output, draft_in, keep
    from .results.saved import write_csv
    from .testbed import measure

    points = measure(samples, rate=rate, datatype="cf32_le", bin_db=2, compare=False)
    if not points:
        return f"Nothing was measured: {points.problem}"
    with draft_in(Path(samples).resolve().parent) as draft:
        write_csv([point.record() | own.columns for point in points], Output(draft, overwrite=True))
        path = keep(draft, Path(samples).with_suffix(".csv").name)
    lines = (f"{one.scheme.name}: BER {one.ber:.2e} at {one.ebn0_db:.1f} dB, in {one.heard} frames" for one in points)
    return "\n".join([*lines, f"Saved {path}"])


def shipped(name: str) -> Path:
    """The folder `grc` or `examples`: inside an installed package, or else in the checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parents[1] / name


def user_block_folder() -> Path:
    """GRC's folder for the user's own blocks, which differs between releases."""
    from gnuradio.grc.core.Config import Config

    if hasattr(Config, "hier_block_lib_dir"):
        return Path(Config.hier_block_lib_dir)
    from gnuradio.grc.paths import get_state_directory

    return Path(get_state_directory())


def block_folders() -> list[Path]:
    """Every folder that GRC searches for blocks."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    prefix = {"install_prefix": gr.prefix()} if "install_prefix" in inspect.signature(Config).parameters else {}
    return [Path(path) for path in Config(version=gr.version(), prefs=gr.prefs(), **prefix).block_paths]
