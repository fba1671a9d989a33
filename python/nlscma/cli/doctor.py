"""`nlscma doctor`."""

import argparse
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata, util
from pathlib import Path

from .. import __version__
from ..common.extras import REQUIRED, install_command, require_dependencies
from ..common.machine import command_line, python_command, unset_command
from . import remedies
from .remedies import Finding

_EXTRAS = {"matplotlib": "plots", "h5py": "MATLAB v7.3 files", "distributed": "Dask clusters"}
_TIMEOUT_SECONDS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--compile", action="store_true", help="compile everything now, for every account, so that no first use waits"
    )
    instead.add_argument(
        "--radios", action="store_true", help="list the radios and their drivers, and search the network"
    )


def run(args: argparse.Namespace) -> int:
    if args.compile or args.radios:
        require_dependencies()
    if args.compile:
        from .warming import compile_everything

        compile_everything()
        return 0
    findings = _findings
    if args.radios:
        from .doctor_radios import findings
    failed = False
    for finding in findings():
        print(f"{finding.level:4}  {finding.text}" + (f"\n      fix: {finding.fix}" if finding.fix else ""), flush=True)
        failed |= finding.level == "FAIL"
    return int(failed)


def _try(code: str, python: Sequence[str] = ()) -> tuple[bool, str]:
    """Whether the code ran, and its last line. It runs apart, since a mismatched NumPy can crash an import."""
    line = python_command(code, python)
    try:
        done = subprocess.run(line, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else ""


def _grc_python() -> list[str] | None:
    """The interpreter on the first line of gnuradio-companion; on Windows, that of the environment that holds it."""
    if script := shutil.which("gnuradio-companion"):
        if sys.platform == "win32":  # it is a launcher in Scripts, or in Library/bin
            beside = (folder / "python.exe" for folder in Path(script).parents[:3])
            return next(([str(python)] for python in beside if python.is_file()), None)
        with open(script, "rb") as file:
            first = file.readline(500).decode(errors="replace")
        if first.startswith("#!") and "python" in first:
            return shlex.split(first[2:])
    return None


def _findings() -> Iterator[Finding]:
    yield Finding("ok", f"gr-nlscma {__version__} on Python {platform.python_version()} ({sys.executable})")
    if missing := [module for module in REQUIRED if not util.find_spec(module)]:
        yield Finding("FAIL", f"this Python lacks {', '.join(missing)}", install_command(*missing))
        return
    for module in REQUIRED:
        works, said = _try(f"import {module}; print({module}.__version__)")
        if works:
            yield Finding("ok", f"{module} {said}")
        else:
            fix = f"install a release that suits this Python and its NumPy, after removing this {module}"
            yield Finding("FAIL", f"{module}: {said}", fix)
    works, said = _try("from gnuradio.nlscma.compiling.simd.lanes import WIDTH; print(WIDTH)")
    if works:
        text = f"vector width: {said} floats ({32 * int(said)} bits)"
        if override := next((name for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES") if name in os.environ), None):
            yield Finding("note", f"{text}, limited by {override}", unset_command(override))
        else:
            yield Finding("ok", text)
        yield from _cache()
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        text = "NUMBA_DISABLE_JIT is set, and the vector code cannot run uncompiled"
        yield Finding("FAIL", text, unset_command("NUMBA_DISABLE_JIT"))
    works, said = _try("from gnuradio import blocks, gr; print(gr.version())")
    if not works:
        yield (finding := _no_gnu_radio(said))
        if finding.level == "FAIL":  # the fixes below would keep the wrong NumPy
            return
    elif said.lstrip("v").startswith("3.10"):
        yield Finding("ok", f"GNU Radio {said}")
        yield from _companion()
    else:
        yield Finding("FAIL", f"GNU Radio {said} is not 3.10", "install GNU Radio 3.10")
    for module, purpose in _EXTRAS.items():
        if util.find_spec(module):
            yield Finding("ok", f"{module}, for {purpose}")
        else:
            yield Finding("note", f"no {module}, needed only for {purpose}", install_command(module))


def _cache() -> Iterator[Finding]:
    from ..compiling import cache

    compile_now, usable = "nlscma doctor --compile", 0
    for folder in cache.folders():
        place, whose = folder.path.parent, "every account" if folder.is_shared else "this account"
        if reason := folder.distrust():
            text = f"compiled kernels in {place} are not used, since {reason}"
            yield Finding("note", text, "let only its owner write there, or set NUMBA_CACHE_DIR to a folder of yours")
            continue
        unusable = len(folder.unusable())
        if count := len(folder.names()) - unusable:
            yield Finding("ok", f"compiled kernels for {whose}: {count}, in {place}")
            usable += count
        if unusable:
            text = f"damaged or unprotected kernels, which are compiled afresh: {unusable}, in {place}"
            yield Finding("note", text, f"{compile_now}, as the owner of that folder")
    if not usable:
        yield Finding("note", "nothing is compiled for this processor yet, so each first use will wait", compile_now)


def _no_gnu_radio(error: str) -> Finding:
    python = _grc_python()
    theirs, numpy = (
        _try("from gnuradio import gr; import numpy; print(numpy.__version__)", python) if python else (False, "")
    )
    if not python or not theirs:
        return Finding(
            "note", "no GNU Radio: everything works but the blocks, demo and radios", remedies.get_gnu_radio()
        )
    if util.find_spec("pmt") and metadata.version("numpy") != numpy:
        text = f"GNU Radio was built for NumPy {numpy}, and fails with {metadata.version('numpy')}: {error}"
        return Finding("FAIL", text, remedies.keep_numpy(numpy))
    how = f"{command_line(*python)} -m venv --system-site-packages VENV, and install gr-nlscma and numpy=={numpy} there"
    return Finding("note", f"GNU Radio belongs to {python[-1]}, so the blocks do not work in this Python", how)


def _companion() -> Iterator[Finding]:
    from .. import companion
    from .install_grc import found_definitions, is_outdated

    if not util.find_spec("gnuradio.grc"):
        yield Finding("note", "this GNU Radio has no Companion, which only .grc files need", remedies.get_part("grc"))
        return
    python = _grc_python()
    if python is None:
        yield Finding("note", "gnuradio-companion is not on the PATH")
        return
    install = "nlscma install-grc"
    if sys.platform != "win32":
        install += " (in a checkout, ./run grc needs no installing)"
    found = found_definitions()
    if not found:
        folders = ", ".join(map(str, companion.block_folders()))
        yield Finding("note", f"GRC does not see the blocks; it searches {folders}", install)
    elif is_outdated(found):
        is_ours = found.is_relative_to(companion.user_block_folder())
        fix = install if is_ours else "uninstall that release, since GRC prefers it; then run nlscma install-grc"
        yield Finding("FAIL", f"GRC's block definitions in {found} are from another release", fix)
    else:
        yield Finding("ok", f"GRC finds the blocks in {found}")
    if _try("from gnuradio import nlscma; nlscma.mapper", python)[0]:
        yield Finding("ok", f"GRC's Python ({python[-1]}) imports the blocks")
    else:
        yield Finding("FAIL" if found else "note", f"GRC's Python ({python[-1]}) cannot import the blocks", install)
    if not _try("import gi; gi.require_version('Gtk', '3.0')", python)[0]:
        yield Finding("FAIL", "GRC cannot load GTK 3", remedies.install_system("gir1.2-gtk-3.0", "python3-gi-cairo"))
