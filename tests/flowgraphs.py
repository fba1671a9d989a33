"""Compiling and running the shipped flowgraphs, as GRC's users do."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from support import HAS_GNU_RADIO, ROOT, missing, succeed

EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").rglob("*.grc"))}


def environment(home):
    """GRC and Qt keep their state in a scratch home, and draw off screen.

    All these homes share the tests' cache. GRC looks for its own in the home, and spends seconds on filling a new one.
    """
    own, shared = Path(home, ".cache"), os.environ.get("XDG_CACHE_HOME")
    if shared and not own.exists():
        own.symlink_to(shared)
    settings = {"HOME": home, "XDG_RUNTIME_DIR": home, "GRC_BLOCKS_PATH": ROOT / "grc", "QT_QPA_PLATFORM": "offscreen"}
    return os.environ | {name: str(value) for name, value in settings.items()}


def isolated():
    """A prefix that runs a command in a network namespace of its own: drivers search the network."""
    for prefix in (["unshare", "--net"], ["unshare", "--net", "--map-root-user"]):
        if shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    return missing("a network namespace (unshare)")


def compile_examples(folder, paths):
    if not HAS_GNU_RADIO or not shutil.which("grcc"):
        missing("grcc")
    result = succeed(sys.executable, shutil.which("grcc"), "-o", folder, *paths, env=environment(folder))
    assert "Warning: This flow graph" not in result.stdout + result.stderr


@contextmanager
def running(line, log, **options):
    """A process that must still be running at the end of the block, and must then stop cleanly on Ctrl-C."""
    with log.open("w") as file, subprocess.Popen([*map(str, line)], stdout=file, stderr=file, **options) as process:
        try:
            yield process
            assert process.poll() is None, log.read_text()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0, log.read_text()
            assert "Traceback" not in log.read_text()
        finally:
            process.kill()
