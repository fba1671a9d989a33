"""The libraries that we need, and how the user gets a missing one into this Python."""

import os
import shutil
import sys
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .machine import command_line

REQUIRED = ("numpy", "scipy", "numba", "tqdm", "charset_normalizer", "platformdirs")


def in_conda() -> bool:
    """Whether this Python is conda's, as radioconda's is, or an environment made from it."""
    return Path(sys.base_prefix, "conda-meta").is_dir()


def has_apt() -> bool:
    return sys.platform == "linux" and shutil.which("apt-get") is not None


def conda_command(*packages: str) -> str:
    """It names the environment, unless that is the active one."""
    program = next((name for name in ("conda", "mamba", "micromamba") if shutil.which(name)), "conda")
    place = () if os.environ.get("CONDA_PREFIX") == sys.base_prefix else ("-p", str(sys.base_prefix))
    return command_line(program, "install", *place, "-c", "conda-forge", *packages)


def install_command(*requirements: str) -> str:
    """What the user should run to get these top-level modules, each perhaps with a version."""
    names = [name.replace("_", "-") for name in requirements]
    if in_conda() and sys.prefix == sys.base_prefix:
        return conda_command(*("matplotlib-base" if name == "matplotlib" else name for name in names))
    if sys.prefix == "/usr":  # a distribution's own Python refuses pip
        if has_apt():
            return "sudo apt install " + " ".join(f"python3-{name}" for name in names)
        return f"install your distribution's {', '.join(names)} for Python 3"
    if find_spec("pmt") and find_spec("numpy") and not any(name.startswith("numpy") for name in names):
        names.append(f"numpy=={metadata.version('numpy')}")  # GNU Radio was built for it
    return _pip_command(*names)


def _pip_command(*requirements: str) -> str:
    settings = Path(sys.prefix, "pyvenv.cfg")
    if settings.is_file() and b"\nuv = " in settings.read_bytes():
        return command_line("uv", "pip", "install", "--python", sys.executable, *requirements)
    pip = command_line(sys.executable, "-m", "pip", "install", *requirements)
    return pip if find_spec("pip") else f"{command_line(sys.executable, '-m', 'ensurepip')} && {pip}"


def require_dependencies() -> None:
    """An install by CMake, or with pip's --no-deps, brings none."""
    if missing := [module for module in REQUIRED if not find_spec(module)]:
        raise ImportError(f"this Python lacks {', '.join(missing)}; run: {install_command(*missing)}")


def require_gnu_radio() -> None:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"this needs GNU Radio 3.10, which this Python cannot import ({error}); `nlscma doctor` says how to get it"
        ) from None


def require(module: str, purpose: str) -> Any:
    """Import `module`, or say what to install for `purpose`."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {top} ({error}); install it: {install_command(top)}") from None
