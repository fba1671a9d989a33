"""The two stations, over an air that shares no code with ours. Rates are in bits a sample."""

import warnings

import numpy as np
import pytest
from second_air import RATE, SETTINGS, Cell

from gnuradio import nlscma
from gnuradio.nlscma.link.cell.downlink import build_frame
from gnuradio.nlscma.link.cell.rungs import downlink_ladder
from gnuradio.nlscma.mac import blocks, session
from gnuradio.nlscma.mac.control import Beacon, Plan

from support import gaussian

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def busy(snrs, seconds=0.15, **options):
    cell = Cell(snrs, **options)
    cell.join(2)
    cell.load().run(seconds)
    return cell


def repeats(cell):
    return np.array([terminal.status().repeats for terminal in cell.terminals])


@pytest.mark.parametrize(("antennas", "seed"), [(1, 0), (2, 1)])
@pytest.mark.slow
def test_six_terminals_join_together_and_fill_both_directions(antennas, seed):
    cell = Cell([25] * 6, seed, antennas=antennas)
    assert cell.join() < 0.3
    cell.load().run(0.1)
    down, up = cell.run(0.4)
    assert down.sum() > 3.0 and up.sum() > 1.5
    assert down.min() > 0.8 * down.max() and up.min() > 0.9 * up.max()
    assert cell.drain() == 0 and not sum(cell.unjoined.values())
    for radio in (cell.hub, *cell.radios):
        assert radio.peak <= 1 and radio.energy / radio.heard <= 0.25**2


@pytest.mark.slow
def test_one_terminal_gets_the_whole_cell_and_follows_a_fall_and_a_rise():
    cell = busy([25])
    assert (cell.run(0.2).ravel() > [3.0, 1.0]).all()
    cell.down[0] = cell.up[0] = 5
    cell.run(0.5)
    assert (cell.run(0.5).ravel() > [0.8, 0.4]).all()
    cell.down[0] = cell.up[0] = 25
    cell.run(0.4)
    assert (cell.run(0.2).ravel() > [3.0, 1.0]).all()
    assert cell.drain() == 0 and not cell.unjoined[0]


@pytest.mark.slow
def test_near_and_far_terminals_share_time_and_the_near_one_turns_down():
    cell = busy([5, 15, 30], 0.25)
    rates = cell.run(0.5)
    assert rates.min() > 0.25 and rates[0, 2] > 1.1
    assert [terminal.status().power_db for terminal in cell.terminals] == pytest.approx([0, 0, -12.5], abs=2.5)
    assert cell.drain() == 0


@pytest.mark.slow
def test_idle_terminals_lend_their_layers_keep_quiet_and_need_no_grant():
    cell = Cell([25] * 4)
    cell.join()
    cell.busy_up = [0]
    cell.run(0.15)
    before = cell.radios[3].energy
    assert cell.run(0.3)[1, 0] > 1.0
    full_time = 0.3 * RATE * 0.25**2 * 10 ** (cell.terminals[3].status().power_db / 10)
    assert 0 < cell.radios[3].energy - before < 0.08 * full_time
    cell.down[3] = -99  # whatever the base station says from now on, this one does not hear it
    cell.terminals[3].send(cell.up_flows[3].packet(0, 60))
    cell.up_flows[3].sent = 1
    cell.run(0.02)
    assert cell.up_flows[3].next == 1


@pytest.mark.slow
def test_a_round_trip_on_an_idle_cell():
    cell = Cell([25] * 6, step=1000, latency=1100)
    cell.join()
    cell.run(0.1)
    for size, most in ((64, 0.008), (1000, 0.02)):
        for turn in range(8):
            cell.run(0.0137)
            assert cell.round_trip(turn % 6, size, from_terminal=turn % 2) < most


def test_a_ping_passes_another_terminal_s_download():
    cell = Cell([15, 15])
    cell.join()
    for _ in range(5):
        for _ in range(30):
            while cell.base.send(0, bytes(1000)):
                pass
            cell.step()
        assert cell.round_trip(1, 64, from_terminal=True) < 0.035


@pytest.mark.slow
def test_radios_with_a_latency_of_130_ms_each():
    cell = Cell([25, 28], step=8000, latency=260_000)
    assert cell.join() < 0.8
    cell.load().run(0.8)
    down, up = cell.run(0.3)
    assert down.sum() > 3.0 and up.sum() > 1.1
    cell.radios[0].underrun(777)
    cell.run(1.3)
    assert cell.unjoined[0] and not cell.unjoined[1] and cell.drain() == 0


@pytest.mark.slow
def test_ranging_spoils_no_slot_of_a_busy_cell():
    cell = Cell([25] * 5 + [8])
    cell.down[5] = -99
    cell.run(0.15)
    cell.load().run(0.1)
    cell.down[5], cell.up[5] = 8, 33  # so its bursts arrive far too strong
    before = repeats(cell)
    assert cell.join() < 0.2
    cell.run(0.1)
    assert (repeats(cell) - before)[:5].max() <= 1


def test_an_uplink_that_is_25_db_worse_than_the_downlink():
    cell = Cell([30])
    cell.up[0] = 5
    assert cell.join() < 0.6
    cell.load().run(0.1)
    assert cell.run(0.2)[1, 0] > 0.4


def test_the_base_station_trims_a_carrier_that_the_downlink_does_not_explain():
    cell = Cell([25])
    cell.uplinks[0][0].offset_hz = 150
    cell.join()
    shift = cell.terminals[0].status().shift_hz
    for _ in range(10):
        cell.uplinks[0][0].offset_hz += 60
        cell.load().run(0.04)
    assert cell.terminals[0].status().shift_hz - shift == pytest.approx(-600, abs=70)
    assert not cell.unjoined[0]


def outage(cell, down, up):
    cell.down[0], cell.up[0] = down, up
    cell.run(0.15)
    cell.down[0] = cell.up[0] = 25


# What happens, and how many of the others' slots it may spoil; None if it hits them too.
MISHAPS = {
    "an underrun within the prefix": (lambda cell: cell.radios[0].underrun(6), 2),
    "an underrun": (lambda cell: cell.radios[0].underrun(1000), 10),
    "an underrun of a whole slot": (lambda cell: cell.radios[0].underrun(5184), 10),
    "an underrun of the pilots' period": (lambda cell: cell.radios[0].underrun(43), 45),
    "an underrun that is known": (lambda cell: (cell.radios[0].underrun(1000), cell.terminals[0].slipped()), 1),
    "an overflow": (lambda cell: (cell.radios[0].underrun(900), cell.radios[0].overflow(777)), 10),
    "an outage": (lambda cell: outage(cell, -99, -99), 1),
    "an outage of the downlink": (lambda cell: outage(cell, -99, 25), 1),
    "an outage of the uplink": (lambda cell: outage(cell, 25, -99), 1),
    "the base station's underrun": (lambda cell: cell.hub.underrun(1000), None),
    "the base station's overflow": (lambda cell: cell.hub.overflow(777), None),
}


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.slow
def test_a_mishap_loses_nothing(mishap):
    cell, (happen, most) = busy([25, 25], 0.08, step=3000, latency=4000), MISHAPS[mishap]
    before = repeats(cell)
    happen(cell)
    cell.run(0.27)
    if most is not None:
        assert not cell.unjoined[1] and (repeats(cell) - before)[1] <= 3 * most  # it has three layers
    assert bool(cell.unjoined[0]) != ("prefix" in mishap)
    assert (cell.run(0.1).sum(axis=1) > [3.0, 1.1]).all()
    assert cell.drain() == 0 and cell.base.given_up + sum(terminal.given_up for terminal in cell.terminals) == 0


@pytest.mark.parametrize("side", ["base", "terminal"])
@pytest.mark.slow
def test_after_a_restart_the_other_side_counts_all_that_it_may_have_lost(side):
    cell = busy([25])
    if side == "base":
        cell.hub.station, survivor, flow = nlscma.BaseStation(**SETTINGS), cell.terminals[0], cell.up_flows[0]
    else:
        cell.radios[0].station, survivor, flow = nlscma.Terminal(0, **SETTINGS), cell.base, cell.down_flows[0]
    cell.run(0.25)
    assert (cell.run(0.1).ravel() > [3.0, 1.0]).all()
    cell.drain()
    assert flow.next == flow.sent and 0 < flow.missing <= survivor.given_up < 60


@pytest.mark.slow
def test_packets_are_given_up_after_seconds_with_no_link_and_the_link_then_starts_afresh(monkeypatch):
    monkeypatch.setattr(session, "GIVE_UP_SECONDS", 0.3)
    for ways in (["down"], ["up"], ["down", "up"]):
        cell = busy([25], 0.05)
        cell.drain()
        cell.down[0] = cell.up[0] = -99
        cell.busy_down, cell.busy_up = [0] * ("down" in ways), [0] * ("up" in ways)
        cell.run(0.1)
        assert cell.base.given_up + cell.terminals[0].given_up == 0
        lost = cell.drain(0.4)
        assert 0 < lost <= cell.base.given_up + cell.terminals[0].given_up < lost + 20  # a few arrived unacknowledged
        cell.down[0] = cell.up[0] = 25
        cell.load().run(0.2)
        assert cell.drain() == lost


def test_a_link_that_is_joined_and_carries_nothing_gives_up_too(monkeypatch):
    monkeypatch.setattr(session, "GIVE_UP_SECONDS", 0.2)
    cell = Cell([10], rung=24)
    cell.join()
    assert cell.base.send(0, bytes(1000))
    cell.run(0.25)
    assert cell.base.given_up == 1


def test_the_base_station_s_own_slip_silences_every_terminal_at_once():
    cell = busy([25, 25], 0.05)
    cell.base.slipped()
    cell.run(0.02)
    assert not any(terminal.joined for terminal in cell.terminals)
    cell.join()
    assert cell.drain() == 0


@pytest.mark.slow
def test_a_terminal_can_be_switched_off_and_its_power_control_too():
    cell = nlscma.EmulatedCell([35, 35], room="cable")
    cell.terminals[1].power_control = False
    cell.run(0.25)
    assert [cell.base.status(j).snr_db for j in (0, 1)] == pytest.approx([22, 35], abs=2.5)
    for is_on in (False, True):
        cell.is_on[0] = is_on
        cell.run(0.2)
        assert cell.base.status(0).joined == cell.terminals[0].joined == is_on


def test_a_queue_with_no_link_is_short_and_empties_after_five_seconds():
    base = nlscma.BaseStation(rate=1e5)
    assert sum(base.send(2, bytes(1000)) for _ in range(99)) == 8
    base.step(np.zeros(490_000))
    assert base.given_up == 0
    base.step(np.zeros(20_000))
    assert base.given_up == 8 and base.send(2, b"x")


@pytest.mark.parametrize(("seed", "together"), [(0, False), (1, True), (2, True)])
@pytest.mark.slow
def test_the_second_terminal_of_one_number_is_refused_by_name_until_the_first_leaves(seed, together):
    cell = Cell([25, 25], seed, numbers=[3, 3])
    if not together:
        cell.down[1] = -99
        cell.run(0.1)
        cell.down[1] = 25
    with pytest.warns(UserWarning, match="the number 3") as said:
        cell.run(2, until=lambda: "refused" in [terminal.status().state for terminal in cell.terminals])
        first = [terminal.joined for terminal in cell.terminals].index(True)
        cell.busy_up = cell.busy_down = [first]
        assert (cell.run(0.3).ravel() > [3.0, 0.9]).all() and cell.drain() == 0
    assert len(said) == 2 and (together or first == 0)
    assert cell.base.problems and cell.terminals[1 - first].problems and not cell.terminals[first].problems
    cell.down[first] = -99
    cell.run(1.3, until=lambda: cell.terminals[1 - first].joined)
    assert cell.terminals[1 - first].joined


def test_another_cell_s_base_station_is_named_and_not_answered():
    cell = Cell([25], cell=9)
    with pytest.warns(UserWarning, match="another cell"):
        cell.run(0.1)
    assert not cell.radios[0].energy and cell.terminals[0].status().state == "searching"
    cell.radios[0].station = nlscma.Terminal(0, cell=9, **SETTINGS)
    cell.join()


def test_pinned_rungs_hold():
    cell = busy([25], rung=5, uplink_rung=6)
    assert cell.run(0.3).ravel() == pytest.approx([1.56 * 2 / 3 * 0.88, 84 * 8 * 4.75 / 5184], rel=0.06)


def test_codebooks_are_announced_and_one_that_is_not_built_in_is_named():
    turned = nlscma.Codebook.linear(nlscma.load_codebook("huawei").user_codewords * 1j, "mine")
    cell = Cell([20], codebook="nlcb1", uplink_codebook=turned)
    with pytest.warns(UserWarning, match="give the terminal the same `uplink_codebook=`"):
        cell.run(0.1)
    cell.radios[0].station = nlscma.Terminal(0, uplink_codebook=turned, **SETTINGS)
    cell.join()
    cell.load().run(0.1)
    down, up = cell.run(0.2).ravel()
    assert 1.5 < down < 2 * 0.93 and up > 1.0


@pytest.mark.slow
def test_steps_of_any_size():
    """One sample, none, or a million; and a station gives the same for the same."""
    rng, cell = np.random.default_rng(0), Cell([25])

    def in_pieces(step):
        def stepped(heard):
            cuts = np.sort([0, 1, 1, *rng.integers(len(heard), size=5)])
            return np.concatenate([step(piece) for piece in np.split(heard, cuts)])

        return stepped

    for station in (cell.base, *cell.terminals):
        station.step = in_pieces(station.step)
    cell.join()
    cell.load().run(0.1)
    assert (cell.run(0.1).ravel() > [3.0, 1.0]).all()
    noise = gaussian(rng, 10**6) / 100
    first, again = (nlscma.BaseStation().step(noise) for _ in range(2))
    assert len(first) == 10**6 and (first == again).all()
    first, again = (nlscma.Terminal(0).step(first + noise) for _ in range(2))
    assert first.any() and (first == again).all()


@pytest.mark.parametrize("scale", [1e-6, 1, 3e4])
def test_a_wire_with_no_noise_at_any_level(scale):
    base, terminal, down = nlscma.BaseStation(), nlscma.Terminal(5), np.zeros(3000, np.complex64)
    assert base.send(5, b"d") and terminal.send(b"u" * 2000)
    for _ in range(150):
        down = base.step(terminal.step(down * scale) * scale)
    assert terminal.joined and terminal.receive() == [b"d"] and base.receive() == [(5, b"u" * 2000)]


def test_samples_that_are_not_finite_are_named_and_survived():
    cell = busy([25])
    for station in (cell.base, cell.terminals[0]):
        with pytest.warns(UserWarning, match="not finite"):
            assert np.isfinite(station.step([np.nan, 1j * np.inf, 1e30, 0] * 500)).all()
    cell.run(0.2)
    assert cell.terminals[0].joined and cell.drain() == 0


def test_malformed_frames_are_counted_and_never_raise(rng):
    terminal, lowest, now = nlscma.Terminal(0), downlink_ladder()[0], 0
    for sequence in range(150):
        plan = Plan(*map(tuple, rng.integers(0, 16, (2, 6))))
        label = Beacon(0, now, 3, 63, plan, 3 if sequence % 5 else int(rng.integers(256))).pack()
        messages = bytes([16 * rng.integers(7)]) + rng.bytes(43)
        frame = build_frame(
            0, sequence, label if sequence % 9 else rng.bytes(23), [(lowest, [blocks.seal(messages, 48, 0)])]
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            now += len(terminal.step(frame))
    assert terminal.status().damaged > 50 and not terminal.joined
    assert any("cell format" in problem for problem in terminal.problems)


def test_a_one_way_modem_and_a_cell_name_each_other_s_frames():
    with pytest.warns(UserWarning, match="not a base station's"):
        nlscma.Terminal(0).step(np.tile(nlscma.OfdmTransmitter("nlcb4").frame([b"x"] * 6), 2))
    frames = nlscma.OfdmReceiver().feed(nlscma.BaseStation().step(np.zeros(9000)))
    assert "two-way cell" in frames[0].problem


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: nlscma.Terminal(6), "number must be a whole number from 0 to 5"),
        (lambda: nlscma.BaseStation().send(-1, b"x"), "number must be a whole number from 0 to 5"),
        (lambda: nlscma.Terminal(0).send(b""), "1 to 2000 bytes"),
        (lambda: nlscma.BaseStation().send(0, bytes(2001)), "1 to 2000 bytes"),
        (lambda: nlscma.Terminal(0).send("text"), "is bytes"),
        (lambda: nlscma.BaseStation(antennas=2).step(np.zeros(9)), r"shape \[2, n\]"),
        (lambda: nlscma.BaseStation().step(np.zeros((2, 9))), r"shape \[1, n\]"),
        (lambda: nlscma.BaseStation(antennas=3), "antennas"),
        (lambda: nlscma.BaseStation(frequency=1e9, uplink_frequency=1e9), "apart"),
        (lambda: nlscma.BaseStation(uplink_codebook="nlcb1"), "must be linear"),
        (lambda: nlscma.BaseStation(rung=25), "from 0 to 24"),
        (lambda: nlscma.EmulatedCell([20] * 7), "from 1 to 6"),
        (lambda: nlscma.EmulatedCell([20], rate=5e5), "more than a terminal can find"),
    ],
)
def test_what_cannot_work_is_refused_by_name(wrong, message):
    with pytest.raises(ValueError, match=message):
        wrong()


def test_the_emulated_air_gives_the_snr_the_delay_and_the_shift_that_were_set():
    cell = nlscma.EmulatedCell([18, 12], room="cable", ppm=10, latency=0.01)
    cell.run(0.5)
    for j, (snr_db, ppm) in enumerate([(18, 10), (12, -10)]):
        own = cell.terminals[j].status()
        assert own.state == "joined" and 20_000 < own.advance < 25_200
        assert [own.snr_db, cell.base.status(j).snr_db] == pytest.approx([snr_db, snr_db], abs=1)
        assert own.shift_hz == pytest.approx(-ppm * 2470, abs=30)


@pytest.mark.slow
def test_cheap_radios_and_a_tone():
    faults = nlscma.Impairments(
        phase_noise=1e-6, backoff_db=9, iq_gain_db=0.3, dc_dbc=-25, adc_bits=12, interference=[nlscma.Tone(0.21, -15)]
    )
    cell, count = nlscma.EmulatedCell([22], faults=faults, antennas=2), np.zeros(2)
    while cell.seconds < 0.5:
        cell.base.send(0, bytes(2000))
        cell.terminals[0].send(bytes(2000))
        cell.step()
        count += len(cell.terminals[0].receive()), len(cell.base.receive())
    assert (count * 16000 / 1e6 > [1.8, 0.9]).all()
