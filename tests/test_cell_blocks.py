"""The two-way cell's blocks."""

from contextlib import contextmanager

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.station.separation import separate

from support import HAS_GNU_RADIO, missing

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from cell_loop import Loop, listen, post, until

from gnuradio import blocks, gr

pytestmark = pytest.mark.slow


@contextmanager
def started(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def ip_packet(source, destination):
    return b"\x45\0\0\x18" + bytes(8) + bytes([10, 77, 0, source, 10, 77, 0, destination]) + b"data"


def fed_for_ever(station):
    top = gr.top_block()
    top.connect(blocks.null_source(8), station, blocks.null_sink(8))
    return top


def test_more_pdus_than_a_station_holds_cross_in_order_though_the_radio_overflows(rng, capfd):
    top = Loop(3)
    down, up = listen(top, top.terminal, "pdu"), listen(top, top.base, "pdu3")
    packets = [rng.bytes(size) for size in (1, 2000, *rng.integers(1, 2000, 60))]
    with started(top):
        for part in (packets[:31], packets[31:]):
            for packet in part:
                post(top.base, "pdu3", packet)
                post(top.terminal, "pdu", packet)
            if not up():
                until(up)
                top.radio.lose = 100
        until(lambda: len(down()) == len(up()) == len(packets) and top.base.overflows)
    assert down() == up() == packets
    assert (top.base.overflows, top.base.dropped, top.base.given_up, top.terminal.given_up) == (1, 0, 0, 0)
    seen, (own,) = top.base.reading()["terminals"][3], top.terminal.reading()["terminals"]
    assert {one[way] for one in (seen, own) for way in ("down_bytes", "up_bytes")} == {sum(map(len, packets))}
    assert "the radio lost samples" in capfd.readouterr().err


def test_the_output_is_the_station_s_own_behind_the_delay(rng):
    heard = rng.normal(0, 0.01, 120_000).astype(np.float32).view(np.complex64)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(heard), nlscma.base_station(latency=0.02), sink)
    top.run()
    expected = np.concatenate([np.zeros(40_000), nlscma.BaseStation().step(heard)])
    assert expected.any() and np.array_equal(sink.data(), expected)


def test_an_overflow_is_told_at_its_sample_and_the_queue_is_filled_again(monkeypatch):
    def tags(offset, seconds):
        values = {"rx_rate": 2e6, "rx_time": (0, seconds)}
        fields = [{"offset": offset, "key": pmt.intern(key), "value": pmt.to_pmt(values[key])} for key in values]
        return [gr.python_to_tag(one | {"srcid": pmt.PMT_F}) for one in fields]

    block, told, sink = nlscma.terminal(latency=0.001), [], blocks.vector_sink_c()
    monkeypatch.setattr(block.station, "slipped", lambda: told.append(block.station.samples))
    losses = [*tags(0, 0.0), *tags(10_000, 10_300 / 2e6), *tags(50_000, 0.9)]  # 300 samples, and more than the queue
    top = gr.top_block()
    top.connect(blocks.vector_source_c(np.zeros(100_000), tags=losses), block, sink)
    top.run()
    assert told == [0, 10_000, 50_000]
    assert len(sink.data()) == 2000 + 100_000 + 300 + 2000


def test_ip_packets_find_their_terminal_and_strays_are_counted(capfd):
    top = Loop(2)
    down, up = listen(top, top.terminal, "ip"), listen(top, top.base, "ip")
    with started(top):
        for packet in (b"\x60" + bytes(39), ip_packet(1, 99), ip_packet(1, 11), ip_packet(1, 12)):
            post(top.base, "ip", packet)
        post(top.terminal, "pdu", ip_packet(13, 1))  # under another's address
        until(lambda: top.base.dropped == 3)
        post(top.terminal, "ip", ip_packet(12, 1))
        until(lambda: down() and up())
    assert (down(), up()) == ([ip_packet(1, 12)], [ip_packet(12, 1)])
    said = capfd.readouterr().err
    assert all(text in said for text in ("set to TUN", "for no station", "wrong source", "dropped in all: 3"))


@pytest.mark.parametrize("size", [0, 2001])
def test_a_pdu_that_cannot_be_sent_is_an_error_unless_drops_were_asked_for(size, capfd):
    strict, lenient = nlscma.terminal(), nlscma.terminal(max_delay=1)
    for block, condition in ((strict, lambda: strict.error), (lenient, lambda: lenient.dropped)):
        with started(fed_for_ever(block)):
            post(block, "pdu", bytes(size))
            until(condition)
    assert "cannot send a PDU" in strict.error and lenient.error is None
    assert "dropped a PDU" in capfd.readouterr().err


def test_packets_with_no_link_are_told_of(capfd):
    block = nlscma.terminal(rate=1e5)
    with started(fed_for_ever(block)):
        for _ in range(300):
            post(block, "pdu", bytes(2000))
        until(lambda: block.given_up)
    said = capfd.readouterr().err
    assert f"({block.given_up} so far)" in said
    assert "still waiting" in said or block.given_up == 300


def test_the_emulated_cell_carries_pdus_among_its_test_packets_and_holds_them_while_a_terminal_is_off(rng):
    cell, top = nlscma.emulated_cell([25, 12], on=[True, False], traffic="both"), gr.top_block()
    heard = {port: listen(top, cell, port) for port in ("down0", "down1", "up0", "up1")}
    sent = {port: [rng.bytes(250) for _ in range(10)] for port in heard}
    with started(top):
        for port, packets in sent.items():
            for packet in packets:
                post(cell, port, packet)
        until(lambda: cell.reading()["terminals"][0]["packets"] > 40)
        assert cell.reading()["terminals"][1]["state"] == "off" and not heard["down1"]()
        cell.set_on(None)
        until(lambda: all(len(arrived()) == 10 for arrived in heard.values()))
    assert {port: arrived() for port, arrived in heard.items()} == sent
    for one in cell.reading()["terminals"]:
        assert (one["state"], one["lost"], one["given_up"]) == ("joined", 0, 0)
        assert one["approach"][1] > 4000 and one["approach"][-1] < 4  # the radios' delay, and what is left of it


def test_a_slot_comes_apart_into_each_terminal_s_own_points():
    cell = nlscma.EmulatedCell([30] * 6, room="cable")
    while not (full := [one for one in cell.base.slots if len(one.senders) == 6 and all(one.decoded.values())]):
        assert cell.seconds < 3
        for terminal in cell.terminals:
            terminal.send(bytes(500))
        cell.step()
    received, layers = separate(full[0], 200)
    assert received.shape == (4, 200)
    for layer, codewords in enumerate(nlscma.load_codebook("chen-g").user_codewords):
        used = codewords[np.abs(codewords).sum(axis=1) > 0]
        own = used[0] / np.sqrt(np.mean(np.abs(used) ** 2))
        assert np.mean(np.abs(layers[layer][:, None] - own).min(axis=1) ** 2) < 0.03


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("terminal", {"number": 6}, "number"),
        ("terminal", {"latency": 1}, "latency"),
        ("base_station", {"subnet": "10.77.0.1"}, "subnet"),
        ("emulated_cell", {"on": [True]}, "on="),
        ("emulated_cell", {"traffic": "all"}, "traffic"),
        ("emulated_cell", {"speed": 0}, "speed"),
    ],
)
def test_a_wrong_setting_is_named(name, settings, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(nlscma, name)(**settings)
