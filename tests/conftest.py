import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def shared_data():
    """Published codebooks and reference curves, which are not ours to ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published reference data (../shared/data) is absent")
    return folder


@pytest.fixture
def command(tmp_path):
    """Runs `nlscma ARGS` in a scratch folder and checks that it printed no traceback."""

    def run(*arguments, timeout=300, **options):
        line = [sys.executable, "-m", "gnuradio.nlscma", *map(str, arguments)]
        result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, **options)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    return run
