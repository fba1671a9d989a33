import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from support import NLSCMA, ROOT, run

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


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


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def command(tmp_path):
    """Runs `nlscma ARGS` in a scratch folder. It must succeed, or else fail with `error` in its message."""

    def nlscma(*arguments, error=None, **options):
        result = run(*NLSCMA, *arguments, cwd=tmp_path, **options)
        assert (result.returncode == 0) == (error is None), result.stdout + result.stderr
        assert error is None or error in result.stderr, result.stderr
        return result

    return nlscma
