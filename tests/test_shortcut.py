import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.coding.shortcut import Shortcuts

from support import gaussian


@pytest.mark.parametrize("user", [None, 3])
@pytest.mark.parametrize("name", ["nlcb4", "opt-coded", "opt-5x10"])
def test_shortcuts_spare_strong_frames_the_turbo_loop_and_lose_none_that_it_decodes(rng, monkeypatch, name, user):
    scheme = nlscma.Scheme(name, (384, 512))
    shortcuts, wanted = Shortcuts(scheme.turbo, user), slice(None) if user is None else [user]
    message = rng.integers(0, 2, (120, scheme.users, 384), np.uint8)
    x = scheme.encode(message).reshape(120, 256, -1)
    h = np.abs(gaussian(rng, *x.shape)) * 10 ** (np.linspace(4, 30, 120)[:, None, None] / 20)
    h[::2] = np.sqrt(np.mean(h[::2] ** 2, axis=(1, 2), keepdims=True))  # half of them do not fade
    y = h * x + gaussian(rng, *x.shape)
    y[-1, :100] *= 0.5  # a strong frame whose gains are wrong
    y, h = (values.astype(np.complex64).reshape(-1, scheme.resources) for values in (y, h))
    plain = (scheme.decode(y, 1.0, h, user) == message)[:, wanted].all(axis=(1, 2))
    assert 0.5 < plain.mean() < 1

    looped, whole_loop = [], scheme.turbo.decode
    monkeypatch.setattr(scheme.turbo, "decode", lambda y, *more: looped.append(len(y)) or whole_loop(y, *more))
    quick = (shortcuts.decode(y, h) == message)[:, wanted].all(axis=(1, 2))
    assert not (plain & ~quick).any()
    assert np.count_nonzero(~quick) <= sum(looped) < 60


@pytest.mark.slow
def test_a_shortcut_that_fails_is_soon_left_alone(rng, monkeypatch):
    scheme = nlscma.Scheme("nlcb4", (384, 512))
    shortcuts, tries = Shortcuts(scheme.turbo), []
    for one in shortcuts._passes:
        monkeypatch.setattr(one, "decode", lambda y, h, decode=one.decode: tries.append(1) or decode(y, h))
    y, h = 30 * gaussian(rng, 256, 4), np.full((256, 4), 30, np.complex64)  # strong, and not ours
    for _ in range(100):
        shortcuts.decode(y, h)
    assert 4 <= len(tries) <= 10
    for _ in range(900):
        shortcuts.decode(y, h)
    assert len(tries) <= 16
