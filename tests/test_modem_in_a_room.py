"""Short runs of the cases in benchmarks/link_quality.py, and what each kind of interference costs."""

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Multipath, Replay, Tone

from air import ECHOES, air, hear, send
from support import HAS_GNU_RADIO, gaussian, missing

FRAME = 33376  # samples, with PDUs of 1000 bytes
HEAD = 1056  # samples of preamble and header


def moving(doppler):
    return Multipath([0, 3, 8, 12], [-3.1, -6, -8, -10.5], doppler)


def lost_frames(pdus, y):
    """The frames of which any PDU is missing. No PDU may be wrong."""
    heard = {frame.sequence: frame.packets for frame in hear(y)}
    assert all(packets.items() <= pdus[i].items() for i, packets in heard.items())
    return {i for i, sent in enumerate(pdus) if heard.get(i) != sent}


CASES = {
    "walking": {"multipath": moving(5e-6)},
    "cycling": {"multipath": moving(2.5e-5)},
    "driving": {"multipath": moving(1e-4), "clock_ppm": 40, "frequency_offset": 0.0125, "phase_noise": 1e-6},
    "TDL-A": {"multipath": Multipath.tdl("A", 1.5, 5e-5)},
    "gain steps": {"gain_step_db": 6, "gain_step_interval": 7777, "taps": ECHOES, "dc_dbc": -5},
    "far up": {"frequency_offset": 0.08, "clock_ppm": 120, "dc_dbc": -5},
    "far down, swapped": {"frequency_offset": -0.08, "clock_ppm": -120, "iq_swap": True},
    "phase noise": {"phase_noise": 2e-5, "taps": ECHOES},
    "amplifier": {"backoff_db": 6},
    "three tones": {"interference": [Tone(0.1, 10), Tone(0.104, 8), Tone(-0.3, -10)]},
}


@pytest.mark.parametrize("case", CASES)
def test_nothing_is_lost(rng, case):
    pdus, frames = send(rng, 12, 1000)
    assert lost_frames(pdus, air(rng, frames, 20, **CASES[case])) == set()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("dbc", [-20, -10, 0, 10, 20])
def test_a_tone_anywhere_costs_not_even_the_first_frame(rng, dbc, version):
    pdus, frames = send(rng, 3, 1000, version=version)
    for frequency in (*rng.uniform(-0.5, 0.5, 6), 39 / 128, 8.5 / 128, 0.5):
        assert lost_frames(pdus, air(rng, frames, 20, interference=Tone(frequency, dbc))) == set(), frequency


def test_a_tone_that_comes_drifts_and_goes_costs_a_frame_or_two(rng):
    pdus, frames = send(rng, 12, 1000)
    y, n = air(rng, frames, 20), np.arange(7 * FRAME)
    y[2 * FRAME + 9000 :][: len(n)] += 0.8 * np.exp(2j * np.pi * (0.2 * n + 1e-10 * n**2))
    assert lost_frames(pdus, y) <= {2, 3}


def heads_hit(frames, starts, length):
    return {i for i in range(frames) for start in starts if -length < start - 777 - i * FRAME < HEAD}


@pytest.mark.parametrize(("length", "dbc", "band"), [(240, 10, 1), (240, 40, 1), (1500, 10, 1), (8000, 0, 0.1)])
def test_bursts_cost_only_frames_whose_head_they_hit(rng, length, dbc, band):
    pdus, frames = send(rng, 16, 1000)
    y = air(rng, frames, 20, interference=Bursts(length, 24000, dbc, (-band / 2, band / 2), 5000))
    assert lost_frames(pdus, y) <= heads_hit(16, range(5000, len(y), 24000), length)


@pytest.mark.parametrize(
    ("name", "dtype", "rate", "part"),
    [("dot11n_65mbps.dat", "<i2", 20e6, slice(3000, 6000)), ("BLE_124B.dat", "<f4", 10e6, slice(None))],
)
def test_real_wi_fi_and_bluetooth(rng, shared_data, name, dtype, rate, part):
    signal = np.fromfile(shared_data / "captures" / name, dtype).astype(np.float32).view(np.complex64)[part]
    replay, (pdus, frames) = Replay.resampled(signal, rate / 8e6, 50_000, 0, 3000), send(rng, 12, 1000)
    y = air(rng, frames, 25, interference=replay)
    assert lost_frames(pdus, y) <= heads_hit(12, range(3000, len(y), 50_000), len(replay.samples))


def test_gnu_radio_s_own_fading_and_offsets(rng):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    from gnuradio import blocks, channels, gr

    (pdus, frames), top, sink = send(rng, 6, 1000), gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_c(np.concatenate([*frames, np.zeros(500)])),
        channels.selective_fading_model(8, 1e-4, False, 0, 7, [2, 5.3, 8, 12], [0.7, 0.5, 0.4, 0.3], 16),
        channels.channel_model(0.025, 0.05, 1 + 50e-6, [1], 1),
        sink,
    )
    top.run()
    assert lost_frames(pdus, np.array(sink.data())) == set()


def points_through(rng, snr_db, **faults):
    """Gaussian points, and the deframer's frames."""
    x = gaussian(rng, 4, 5376, 4) * 1.5**0.5
    y = air(rng, nlscma.OfdmFramer("nlcb4").frames(x.reshape(-1, 4)), snr_db, **faults)
    return x, hear(y, receiver=nlscma.OfdmDeframer)


@pytest.mark.parametrize(
    ("faults", "cost_db"), [({}, 0.1), ({"taps": ECHOES, "clock_ppm": 80}, 0.3), ({"multipath": moving(1e-4)}, 1)]
)
def test_the_gains_cost_little_and_n0_is_the_truth(rng, faults, cost_db):
    x, heard = points_through(rng, 12, **faults)
    error = np.mean([abs(frame.y - frame.h * sent) ** 2 / frame.n0 for frame, sent in zip(heard, x, strict=True)])
    assert error == pytest.approx(1, abs=0.08)
    # The gains have a mean square of 1, less what their own error takes.
    assert -cost_db < 10 * np.log10(np.mean([abs(frame.h) ** 2 for frame in heard]) / error) < 0.1


def test_a_patch_of_interference_turns_down_only_its_cells(rng):
    x, heard = points_through(rng, 20, interference=Bursts(8000, FRAME, -3, (0.1, 0.2), 12000))
    y, h = (np.array([getattr(frame, part) for frame in heard]) for part in "yh")
    patch = 8000 / 144 * 0.1 * 128 / (224 * 104)
    assert patch < np.mean(abs(h) ** 2 < 0.1) < 2.5 * patch
    assert np.mean(abs(h) ** 2 > 0.7) > 0.74  # the rest of its symbols suffer its sidelobes
    assert np.mean(abs(y - h * x) ** 2) / heard[0].n0 < 1.3
