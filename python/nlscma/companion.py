"""GNU Radio Companion: what our block definitions ask of Python, and where it looks for them."""

import inspect
import os
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from .codebook import builtin_names, load_codebook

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
