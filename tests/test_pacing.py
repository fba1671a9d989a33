"""The pacer, on a clock of the test's own."""

from types import SimpleNamespace

import pytest

from gnuradio.nlscma.common import pacing


@pytest.mark.parametrize(("cost", "wanted", "speed"), [(0.5, 1, 1), (4, 1, 0.25), (4, 0.1, 0.1)])
def test_the_air_runs_as_fast_as_is_wanted_or_as_the_computer_can(monkeypatch, cost, wanted, speed):
    now = 100.0
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: now))
    pacer = pacing.Pacer()
    for _ in range(5000):
        now += 0.002 * cost
        now += pacer.wait_after(0.002, wanted)
    assert (10 / (now - 100), pacer.speed) == pytest.approx((speed, speed), rel=0.01)
    assert pacer.is_slow == (speed < wanted)
