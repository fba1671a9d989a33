import compileall
import gc
import itertools
import os
import signal
import sys

import numpy as np
import pytest
from commands import run_here
from hypothesis import HealthCheck, settings

from gnuradio import nlscma

from support import NLSCMA, ROOT, run

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """Spares the many processes that the tests start some work that proves nothing."""
    # Each process would start a thread a core, which spin while the other tests need those cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Containers often set PYTHONDONTWRITEBYTECODE, and each process would then compile the package again.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(nlscma.__path__[0], quiet=2)


def pytest_collection_finish():
    """The modules are here to stay, so no search for garbage need visit them again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def as_in_a_new_program(monkeypatch):
    """Emulator blocks with no seed are numbered, so a test's noise would depend on the tests before it."""
    if module := sys.modules.get("gnuradio.nlscma.blocks.channel_emulator"):
        monkeypatch.setattr(module, "_unseeded", itertools.count())


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def shared_data():
    """Published codebooks and reference curves, which are not ours to ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published reference data (../shared/data) is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One for all tests and fixtures, so that matplotlib lists the fonts once, and GRC its blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache", numbered=False)))
        yield


@pytest.fixture
def command(tmp_path):
    """Runs `nlscma ARGS` in a scratch folder. It must succeed, or else fail with `error` in its message.

    It runs in this process, unless given `new_process` or options for `subprocess.run`. Each command should have one
    test in a new process, since only that shows a fault in the order of imports, or at exit.
    """

    def run_nlscma(*arguments, error=None, new_process=False, **options):
        if new_process or options:
            result = run(*NLSCMA, *arguments, cwd=tmp_path, **options)
        else:
            result = run_here(*arguments, cwd=tmp_path)
        assert (result.returncode == 0) == (error is None), result.stdout + result.stderr
        assert error is None or error in result.stderr, result.stderr
        return result

    return run_nlscma
