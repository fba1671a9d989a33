"""The inputs of the OFDM Transmitter and the Turbo Encoder: no PDU is dropped unasked."""

import re
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma

from support import HAS_GNU_RADIO, ROOT, missing, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
import yaml
from test_blocks import pdus_in

from gnuradio import blocks, gr, pdu
from gnuradio.nlscma.blocks.support import pdu_queues

LINKS = {"ofdm": ("ofdm_transmitter", "ofdm_receiver"), "turbo": ("turbo_encoder", "turbo_decoder")}
both = pytest.mark.parametrize("kind", LINKS)


class Link:
    """A sender wired to its receiver, through `between`."""

    def __init__(self, kind, *between, codebook="nlcb4", **settings):
        self.top, self.stores = gr.top_block(), [blocks.message_debug() for _ in range(6)]
        self.sender = getattr(nlscma, LINKS[kind][0])(codebook, **settings)
        receiver = getattr(nlscma, LINKS[kind][1])(codebook)
        self.top.connect(self.sender, *between, receiver)
        for user, store in enumerate(self.stores):
            self.top.msg_connect(receiver, f"pdu{user}", store, "store")

    def got(self, user):
        store = self.stores[user]
        return [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(store.num_messages())]

    def stream(self, user, data, length):
        self.top.connect(*tagged(data, length), (self.sender, user))

    def messages(self, user, data, length):
        self.top.connect(*tagged(data, length), source := pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"))
        self.top.msg_connect(source, "pdus", self.sender, f"pdu{user}")

    def run(self):
        watchdog = threading.Timer(100, self.top.stop)
        watchdog.start()
        self.top.run()
        assert not watchdog.finished.is_set(), "the flowgraph did not end by itself"
        watchdog.cancel()


def tagged(data, length):
    return blocks.vector_source_b(list(data)), blocks.stream_to_tagged_stream(1, 1, length, "packet_len")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(pdu_queues, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@both
@pytest.mark.slow
def test_thousands_of_waiting_pdus_all_arrive(kind, rng):
    link, data = Link(kind), rng.bytes(4 * 5000)
    link.messages(1, data, 4)
    for start in range(0, len(data), 4):
        link.sender.send(0, data[start : start + 4])
    link.run()
    assert (b"".join(link.got(0)), b"".join(link.got(1)), link.sender.dropped) == (data, data, 0)


def test_beyond_its_memory_a_sender_stops_with_an_error(monkeypatch):
    monkeypatch.setattr(pdu_queues, "MAX_HELD_BYTES", 2**20)
    link = Link("ofdm", blocks.throttle(8, 1e6))
    link.messages(0, bytes(2**22), 2048)
    link.run()
    assert "1 MiB of PDUs are waiting" in link.sender.error
    sender = nlscma.ofdm_transmitter()
    with pytest.raises(ValueError, match="max_delay"):
        list(map(sender.send, [0] * 512, [bytes(2048)] * 512))


@both
@pytest.mark.slow
def test_files_cross_whole_in_little_memory_beside_users_that_end_first(kind, rng, monkeypatch):
    monkeypatch.setattr(pdu_queues, "MAX_HELD_BYTES", 2**17)
    link, files = Link(kind, streams=4), [rng.bytes(size) for size in (44 * 1500 + 7, 0, 1, 44 * 20)]
    for user, data in enumerate(files):
        link.stream(user, data, 44)
    link.messages(5, b"messages", 4)
    link.run()
    assert link.sender.error is None
    for user, data in enumerate(files):
        assert link.got(user) == [data[start : start + 44] for start in range(0, len(data), 44)]
    assert link.got(5) == [b"mess", b"ages"]


@both
def test_an_idle_stream_stalls_no_other(kind):
    link, idle = Link(kind, streams=2), pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    link.top.connect(idle, (link.sender, 0))
    link.stream(1, bytes(3000), 10)
    link.top.start()
    try:
        wait_for(lambda: link.stores[1].num_messages() == 300, seconds=60)
        for length in (3, 40):
            idle.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(length, 65)))
        wait_for(lambda: link.got(0) == [b"A" * 3, b"A" * 40], seconds=60)
    finally:
        link.top.stop()
        link.top.wait()


def test_an_endless_stream_ends_with_what_it_feeds():
    link = Link("turbo", blocks.head(8, 3 * 1024), streams=1)
    link.top.connect(blocks.null_source(1), blocks.stream_to_tagged_stream(1, 1, 2, "packet_len"), link.sender)
    link.run()
    assert link.got(0) == [bytes(2)] * 3


def test_pdus_that_a_stop_leaves_behind_are_told_of(capfd):
    link = Link("turbo", blocks.head(8, 3 * 1024))
    for _ in range(3000):  # more than the output's buffer holds
        link.sender.send(0, b"waiting")
    link.run()
    assert "PDUs still waiting as the flowgraph stops" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("long message", "it has 45 bytes, and the limit is 44"),
        ("no PDU", "not a pair of metadata and a u8 vector"),
        ("long in a stream", "from 1 to 44"),
        ("no tag", "has no length tag 'packet_len'"),
    ],
)
def test_a_pdu_that_cannot_be_sent_is_an_error(fault, cause):
    link = Link("turbo", streams=int(fault in ("long in a stream", "no tag")))
    if fault == "long message":
        link.messages(0, bytes(45), 45)
    elif fault == "no PDU":
        link.top.msg_connect(blocks.message_strobe(pmt.intern("text"), 1), "strobe", link.sender, "pdu0")
    elif fault == "no tag":
        link.top.connect(blocks.vector_source_b([1]), link.sender)
    else:
        link.stream(0, bytes(45), 45)
    link.run()
    assert cause in link.sender.error


@both
def test_with_a_longest_delay_late_and_long_pdus_are_dropped_and_counted(kind, clock, capfd):
    link = Link(kind, max_delay=0.5)
    for clock.now, data in ((0, b"late"), (0.1, bytes(2049)), (0.2, b"in time"), (0.6, b"fresh")):
        link.sender.send(2, data)
    link.sender.finish()
    link.run()
    assert (link.got(2), link.sender.dropped) == ([b"in time", b"fresh"], 2)
    assert "PDUs dropped in all: 2" in capfd.readouterr().err


def test_live_pdus_do_not_wait_unseen_as_samples(clock):
    """The link carries nothing for a while. Only the few frames that its buffer holds can then be late."""
    gate = threading.Event()

    class Gate(gr.sync_block):
        def work(self, inputs, outputs):
            gate.wait()
            outputs[0][:] = inputs[0]
            return len(outputs[0])

    held = Gate("gate", [np.complex64], [np.complex64])
    link = Link("ofdm", held, max_delay=0.1)
    for _ in range(50):
        link.sender.send(0, bytes(2048))
    link.sender.finish()
    link.top.start()
    try:
        wait_for(lambda: link.sender._source.nitems_written(0) >= 2**17 - 1)
    finally:
        clock.now = 1
        gate.set()
        link.top.wait()
    assert len(link.got(0)) == 50 - link.sender.dropped <= 3


@given(st.lists(st.tuples(st.integers(0, 2), st.binary(max_size=9), st.integers(0, 2))))
def test_each_user_s_pdus_keep_their_order(steps):
    queues, rows = pdu_queues.PduQueues(3, 9, None, print), []
    for user, data, frames in steps:
        queues.put(user, data)
        rows += queues.take(frames)
    rows += queues.take(len(steps))
    for user in range(3):
        assert [row[user] for row in rows if row[user] is not None] == [data for own, data, _ in steps if own == user]


@both
def test_a_finish_ends_one_run(kind):
    link = Link(kind)
    link.sender.finish()
    link.run()
    link.top.start()
    for count in (1, 2):
        link.sender.send(0, b"later")
        wait_for(lambda count=count: len(link.got(0)) == count, seconds=60)
    link.sender.finish()
    link.top.wait()


@pytest.mark.parametrize(("codebook", "code"), [("opt-cell-fading", (384, 1024)), ("nlcb4", (384, 512))])
def test_the_code_is_the_one_that_the_codebook_was_made_for(codebook, code):
    frame = nlscma.OfdmTransmitter(codebook, *code).frame([b"x"] + [None] * 5)
    np.testing.assert_array_equal(nlscma.OfdmTransmitter(codebook).frame([b"x"] + [None] * 5), frame)
    for make in (nlscma.ofdm_transmitter, nlscma.turbo_encoder):
        samples = []
        for sender in (make(codebook), make(codebook, *code)):
            top, sink = gr.top_block(), blocks.vector_sink_c()
            top.connect(sender, sink)
            sender.send(0, b"x")
            sender.finish()
            top.run()
            samples.append(sink.data())
        assert samples[0] == samples[1] != []


def test_the_receiver_says_what_was_lost(capfd):
    link = Link("ofdm", nlscma.channel_emulator(snr_db=2))
    link.messages(4, bytes(300), 100)
    link.run()
    assert "PDUs lost: 3 of user 4's 3" in capfd.readouterr().err


def test_a_setting_that_cannot_act_is_named():
    with pytest.warns(UserWarning, match="lead_in"):
        nlscma.ofdm_transmitter(continuous=True, lead_in=100)
    with pytest.warns(UserWarning, match="users is ignored"):
        nlscma.ofdm_receiver("nlcb4", users=3)


def test_a_receiver_of_frames_refuses_bare_codewords():
    top, encoder, receiver = gr.top_block(), nlscma.turbo_encoder(), nlscma.ofdm_receiver()
    top.connect(encoder, receiver)
    encoder.send(0, b"x")
    encoder.finish()
    top.run()
    assert "not OFDM frames" in receiver.error


def kbits(codebook, size, rate):
    """Each user's kbit/s at so many MS/s, when frames follow each other at once."""
    modem = nlscma.OfdmTransmitter(codebook)
    return round(8 * size * rate * 1000 / len(modem.frame([bytes(size)] * modem.codebook.users)))


def test_the_bit_rates_in_the_manual_and_in_grc_are_the_modem_s():
    manual = (ROOT / "docs" / "packets.md").read_text()
    rates = [int(rate) for rate in re.findall(r"(\d+) MS/s \|", manual)]
    rows = re.findall(r"(?m)^\| `([\w-]+)`[^|]*\| (\d+) \|(.*)\|$", manual)
    assert len(rates) == 3 < len(rows)
    for codebook, size, figures in rows:
        assert [*map(int, figures.split("|"))] == [kbits(codebook, int(size), rate) for rate in rates]
    tab = yaml.safe_load((ROOT / "grc" / "nlscma_ofdm_transmitter.block.yml").read_text())["documentation"]
    figures = {int(size): int(figure) for figure, size in re.findall(r"(\d+) kbit/s with \D*(\d+) bytes", tab)}
    assert figures == {size: kbits("nlcb4", size, 1) for size in (2048, 1316, 100)}


def test_a_rival_carries_pdus_and_may_take_a_codebook_s_place():
    top, transmitter, receiver = gr.top_block(), nlscma.ofdm_transmitter("ofdma"), nlscma.ofdm_receiver()
    top.connect(transmitter, nlscma.channel_emulator(snr_db=30), receiver)
    top.msg_connect(receiver, "pdu2", debug := blocks.message_debug(), "store")
    top.start()
    for count, name in enumerate(("ofdma", "nlcb1", "pd-noma"), 1):
        transmitter.set_codebook(name)
        for _ in range(2):  # the second frame pushes the first one's end through
            transmitter.send(2, name.encode())
        wait_for(lambda count=count: debug.num_messages() >= 2 * count - 1)
    transmitter.finish()
    top.wait()
    assert [data for _, data in pdus_in(debug)][::2] == [b"ofdma", b"nlcb1", b"pd-noma"]
    with pytest.raises(ValueError, match="ports for 6"):
        nlscma.ofdm_transmitter("ofdma").set_codebook("opt-5x10")
