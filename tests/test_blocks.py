import gc
import signal
import subprocess

import numpy as np
import pytest

from support import HAS_GNU_RADIO, NLSCMA, gaussian, missing, transmit, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt

from gnuradio import blocks, channels, fec, gr, nlscma
from gnuradio.nlscma.blocks.support.sample_source import SampleSource
from gnuradio.pdu import tagged_stream_to_pdu

BOOK = nlscma.load_codebook("nlcb4")


def tag(offset, key, value=True):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def tags_of(sink):
    return sorted((t.offset, str(t.key)) for t in sink.tags() if str(t.key) != "nlscma_stream")


def through(block, inputs, sinks, tags=(), chunk=10**7):
    """Run arrays through a block, with tags on the first; returns a sink for each output."""
    top, sinks = gr.top_block(), [make() for make in sinks]
    for port, values in enumerate(inputs):
        make = blocks.vector_source_c if values.dtype.kind == "c" else blocks.vector_source_b
        top.connect(make(values.ravel().tolist(), False, 1, list(tags) * (port == 0)), (block, port))
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    top.run(chunk)
    return sinks


def pdus_in(debug):
    messages = map(debug.get_message, range(debug.num_messages()))
    return [(pmt.to_python(pmt.car(m)), bytes(pmt.u8vector_elements(pmt.cdr(m)))) for m in messages]


def collect(top, block, ports):
    sinks = [blocks.message_debug() for _ in ports]
    for port, sink in zip(ports, sinks, strict=True):
        top.msg_connect(block, port, sink, "store")
    return sinks


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


@pytest.mark.parametrize("chunk", [5, 10**7])
def test_the_mapper_maps_to_the_last_codeword_and_moves_tags(rng, chunk):
    bits = rng.integers(0, 2, (1001, 6, 2), np.uint8)
    (sink,) = through(
        nlscma.mapper(BOOK), bits.swapaxes(0, 1), [blocks.vector_sink_c], [tag(0, "a"), tag(1999, "b")], chunk
    )
    assert np.array_equal(sink.data(), BOOK.encode(bits).ravel())
    assert tags_of(sink) == [(0, "a"), (999 * 4, "b")]


@pytest.mark.parametrize("chunk", [3, 10**7])
def test_the_demapper_follows_n0_and_sync_tags(rng, chunk):
    _, y, h = transmit(rng, BOOK, 301, 0.1)
    junk = gaussian(rng, 3)
    streams = [np.concatenate([junk[:1], x[:100].ravel(), junk, x[100:].ravel()]) for x in (y, h)]
    tags = [tag(1, "codeword_start"), tag(402, "lost"), tag(404, "codeword_start"), tag(806, "n0", 0.5)]
    sinks = through(nlscma.mpa_demapper(BOOK, n0=0.1, soft=True), streams, [blocks.vector_sink_f] * 6, tags, chunk)
    detect = nlscma.MpaDetector(BOOK).detect
    expected = np.concatenate([detect(y[:200], 0.1, h[:200]), detect(y[200:], 0.5, h[200:])])
    assert np.array_equal([sink.data() for sink in sinks], expected.swapaxes(0, 1).reshape(6, -1))
    assert tags_of(sinks[5]) == [(0, "codeword_start"), (200, "codeword_start"), (200, "lost"), (400, "n0")]


def test_one_user_and_n0_by_message_with_a_bad_one_ignored(rng):
    _, y, _ = transmit(rng, BOOK, 50, 0.1, fading=False)
    block = nlscma.mpa_demapper(BOOK, n0=9, soft=True, user=4)
    for message in (pmt.cons(pmt.intern("n0"), pmt.from_double(0.1)), pmt.from_double(-1), pmt.intern("x")):
        post(block, "n0", message)
    (sink,) = through(block, [y], [blocks.vector_sink_f])
    assert np.array_equal(sink.data(), nlscma.MpaDetector(BOOK).detect(y, 0.1)[:, 4].ravel())


def test_the_emulator_is_seeded_tags_n0_and_errs_as_asked(rng):
    x = gaussian(rng, 20_001)

    def emulate(chunk, **options):
        block = nlscma.channel_emulator(BOOK, "rayleigh", 7, fading="block", block_length=3, seed=4, **options)
        return through(block, [x], [blocks.vector_sink_c] * 2, [tag(77, "a")], chunk)

    (y, h), (again, estimate) = emulate(10**7), emulate(333, estimation_error=0.01)
    assert y.data() == again.data()
    assert np.var(y.data() - h.data() * x) == pytest.approx(10**-0.7 / 2, rel=0.03)
    assert np.var(np.subtract(estimate.data(), h.data())) == pytest.approx(0.01, rel=0.03)
    assert tags_of(again) == [(0, "n0"), (77, "a")]


def test_unreferenced_blocks_run_quietly_and_the_meter_counts(capfd):
    top, meter, debug = gr.top_block(), nlscma.ber_meter(6, 50_000), blocks.message_debug()
    sent, got, rates = ([make() for _ in range(6)] for make in (blocks.vector_sink_b,) * 2 + (blocks.vector_sink_f,))

    def wire():
        source, mapper, demapper = nlscma.bit_source(6, 100_002), nlscma.mapper("gam"), nlscma.mpa_demapper("gam")
        top.connect(mapper, nlscma.channel_emulator("gam", ebn0_db=6), demapper)
        for user in range(6):
            for start, end in ((source, (mapper, user)), (source, sent[user]), (demapper, got[user])):
                top.connect((start, user), end)
            top.connect((source, user), (meter, user), rates[user])
            top.connect((demapper, user), (meter, 6 + user))

    wire()
    top.msg_connect(meter, "ber", debug, "store")
    capfd.readouterr()
    gc.collect()
    top.run()
    wrong = np.not_equal([sink.data() for sink in sent], [sink.data() for sink in got])
    assert meter.ber() == pytest.approx(wrong.mean(axis=1))
    assert meter.bits == 100_002 and 0.01 < wrong.mean() < 0.05
    assert rates[2].data() == pytest.approx([wrong[2, :50_000].mean(), wrong[2, :100_000].mean()])
    assert pmt.to_python(debug.get_message(0))["errors"].tolist() == wrong[:, :50_000].sum(axis=1).tolist()
    assert capfd.readouterr() == ("", "")


def test_setters_act_while_running():
    top, meter = gr.top_block(), nlscma.ber_meter(1, 20_000)
    source, mapper, air = nlscma.bit_source(), nlscma.mapper(BOOK), nlscma.channel_emulator(BOOK, ebn0_db=0)
    demapper = nlscma.mpa_demapper(BOOK, user=0)
    for user in range(6):
        top.connect((source, user), (mapper, user))
    top.connect(source, meter)
    top.connect(mapper, air, demapper, (meter, 1))

    def ber():
        meter.reset()
        wait_for(lambda: meter.bits > 20_000)
        return meter.ber()[0]

    top.start()
    try:
        assert ber() > 0.05
        air.set_ebn0_db(30)
        wait_for(lambda: ber() == 0)
        mapper.set_codebook("chen-r")
        demapper.set_codebook("chen-r")
        air.set_ebn0_db(0)
        wait_for(lambda: ber() > 0.05)
        with pytest.raises(ValueError, match="must stay the same"):
            mapper.set_codebook("opt-5x10")
    finally:
        top.stop()
        top.wait()


def test_soft_bits_feed_a_stock_convolutional_decoder(rng):
    code = 200, 7, 2, [79, 109]
    bits = rng.integers(0, 2, 200 * 30, np.uint8)
    top, mapper, source, sink = gr.top_block(), nlscma.mapper(BOOK), nlscma.bit_source(), blocks.vector_sink_b()
    encoder = fec.extended_encoder(fec.cc_encoder_make(*code, mode=fec.CC_TERMINATED), None, "11")
    decoder = fec.extended_decoder(fec.cc_decoder.make(*code, mode=fec.CC_TERMINATED), None, puncpat="11")
    top.connect(blocks.vector_source_b(bits.tolist()), encoder, mapper)
    top.connect(source, blocks.null_sink(1))
    for user in range(1, 6):
        top.connect((source, user), (mapper, user))
    top.connect(
        mapper, nlscma.channel_emulator(BOOK, ebn0_db=6), nlscma.mpa_demapper(BOOK, soft=True, user=0), decoder, sink
    )
    top.run()
    assert len(sink.data()) >= 200 * 29
    assert sink.data() == bits[: len(sink.data())].tolist()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nlscma.mapper("none"), "neither a file nor"),
        (lambda: nlscma.mpa_demapper(BOOK, n0=0), "n0"),
        (lambda: nlscma.mpa_demapper(BOOK, user=6), "user must be .* 0 to 5"),
        (lambda: nlscma.mpa_demapper(BOOK, method="fast"), "sum-product, max-log"),
        (lambda: nlscma.channel_emulator(channel="foggy"), "awgn, rayleigh, rician"),
        (lambda: nlscma.channel_emulator(ppm=3), "clock_ppm"),
        (lambda: nlscma.turbo_encoder(BOOK, 24, 100), "at least 40"),
        (lambda: nlscma.ofdm_receiver(BOOK, user=7), "user"),
    ],
)
def test_a_wrong_parameter_fails_in_the_constructor(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_every_port_has_its_own_dtype_as_gnu_radio_3_10_1_needs():
    meter = nlscma.ber_meter(3)
    assert [len(sig._py_io_signature__types) for sig in (meter.in_sig(), meter.out_sig())] == [6, 3]


def test_the_coded_link_delivers_pdus(rng):
    # One frame is 16384 samples, more than a default buffer holds.
    top, encoder, decoder = (
        gr.top_block(),
        nlscma.turbo_encoder(BOOK, 4096, 8192),
        nlscma.turbo_decoder(BOOK, 4096, 8192),
    )
    air = nlscma.channel_emulator(BOOK, "rayleigh", 12, code_rate=0.5)
    top.connect(encoder, air, decoder)
    top.connect((air, 1), (decoder, 1))
    sinks = collect(top, decoder, [f"pdu{user}" for user in range(6)] + ["failed"])
    sent = [[rng.bytes(size) for size in (508, 0, 17)[: user % 4]] for user in range(6)]
    for user, pdus in enumerate(sent):
        for pdu in pdus:
            encoder.send(user, pdu)
    encoder.finish()
    top.run()
    assert [[data for _, data in pdus_in(sink)] for sink in sinks] == [*sent, []]
    assert pdus_in(sinks[5])[0][0] == {"user": 5, "crc_ok": True, "iterations": 1}


def test_the_turbo_decoder_realigns_and_reports_failures(rng):
    top, encoder, sink = gr.top_block(), nlscma.turbo_encoder(BOOK), blocks.vector_sink_c()
    top.connect(encoder, sink)
    for text in (b"one", b"two", b"three"):
        encoder.send(0, text)
    encoder.finish()
    top.run()
    frames = np.array(sink.data()).reshape(3, -1)
    y = np.concatenate([frames[0, :701], frames[1], gaussian(rng, 1024), frames[2]])
    top, decoder = gr.top_block(), nlscma.turbo_decoder(BOOK)
    top.connect(blocks.vector_source_c(y.tolist(), False, 1, [tag(701, "codeword_start")]), decoder)
    good, failed = collect(top, decoder, ["pdu0", "failed"])
    top.run()
    assert [data for _, data in pdus_in(good)] == [b"two", b"three"]
    assert [meta for meta, _ in pdus_in(failed)] == [{"user": j, "crc_ok": False, "iterations": 4} for j in range(6)]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ofdm_blocks_through_gnu_radio_s_own_impairments(rng, sign):
    top, transmitter, receiver = gr.top_block(), nlscma.ofdm_transmitter("nlcb1"), nlscma.ofdm_receiver(sample_rate=8e6)
    chain = [
        channels.channel_model(0.25 * 10**-1.1, sign * 0.0125, 1 + sign * 40e-6, [0.8, 0, 0.4j, 0, 0, 0, 0, -0.45], 1),
        channels.iqbal_gen(0.5, 2),
        blocks.add_const_cc(0.25 * 10**-0.25),
        blocks.complex_to_interleaved_char(False, 127),
        blocks.interleaved_char_to_complex(False, 127),
    ]
    top.connect(transmitter, *chain, receiver)
    *users, stats, loss, points = collect(top, receiver, [f"pdu{j}" for j in range(6)] + ["stats", "loss", "points"])
    sent = [[rng.bytes(300 * user) for _ in range(2 * user)] for user in range(6)]
    for user, pdus in enumerate(sent):
        for pdu in pdus:
            transmitter.send(user, pdu)
    transmitter.finish()
    top.run()
    assert [[data for _, data in pdus_in(sink)] for sink in users] == sent
    last = pmt.to_python(stats.get_message(9))
    assert last["frequency_offset"] == pytest.approx(sign * 1e5, abs=100)
    assert 17 < last["snr_db"] < 23
    assert (last["codebook"], last["delivered"].tolist(), last["lost"].sum()) == ("nlcb1", [0, 2, 4, 6, 8, 10], 0)
    assert (loss.num_messages(), transmitter.dropped) == (10, 0) and points.num_messages()


@pytest.mark.parametrize("continuous", [False, True])
def test_a_lone_short_pdu_goes_at_once(continuous):
    top, transmitter = gr.top_block(), nlscma.ofdm_transmitter(continuous=continuous)
    receiver, tags = nlscma.ofdm_receiver("nlcb4", user=2), blocks.tag_debug(8, "", "packet_len")
    tags.set_display(False)
    tags.set_save_all(True)
    top.connect(transmitter, receiver)
    top.connect(transmitter, tags)
    (sink,) = collect(top, receiver, ["pdu"])
    top.start()
    transmitter.send(2, b"hi")
    wait_for(sink.num_messages, seconds=60)
    transmitter.finish()
    top.wait()
    assert [data for _, data in pdus_in(sink)] == [b"hi"]
    assert [pmt.to_long(t.value) for t in tags.current_tags()] == [480 + 15 * 144 + 64] * (not continuous)


def paced(top, count, block, port):
    """A source of `count` one-byte PDUs, 200 a second, that then ends."""
    chain = blocks.vector_source_b(range(count)), blocks.throttle(1, 200), blocks.stream_to_tagged_stream(1, 1, 1, "n")
    chain[1].set_max_noutput_items(1)
    top.connect(*chain, source := tagged_stream_to_pdu(gr.types.byte_t, "n"))
    top.msg_connect(source, "pdus", block, port)


LINKS = {
    "ofdm": lambda: (nlscma.ofdm_transmitter(), nlscma.ofdm_receiver()),
    "turbo": lambda: (nlscma.turbo_encoder(BOOK), nlscma.turbo_decoder(BOOK)),
}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.slow
def test_a_source_that_ends_first_cuts_no_other_short(link, live):
    top, (sender, receiver) = gr.top_block(), LINKS[link]()
    top.connect(sender, receiver)
    for port, count in (("pdu0", 5), ("pdu1", 50), ("pdu1", 1)):
        paced(top, count, sender, port)
    sinks = collect(top, receiver, ["pdu0", "pdu1", "pdu2"])
    if live:
        top.msg_connect(
            blocks.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(1, 7)), 20), "strobe", sender, "pdu2"
        )
    top.start()
    if live:
        wait_for(lambda: sinks[1].num_messages() == 51, seconds=60)
        heard = sinks[2].num_messages()
        wait_for(lambda: sinks[2].num_messages() > heard + 3, seconds=60)
        top.stop()
    top.wait()
    assert [sink.num_messages() for sink in sinks[:2]] == [5, 51]


@pytest.fixture
def start_idle(monkeypatch):
    """Starts a flowgraph whose source has nothing to send, and waits until that has been asked and has not ended."""
    answers, process = [], SampleSource.process

    def recorded(source, inputs, outputs):
        answers.append(process(source, inputs, outputs))
        return answers[-1]

    def start(top):
        answers.clear()
        top.start()
        wait_for(lambda: answers)
        assert answers[0] == 0, "the last run's finish() ended this one"

    monkeypatch.setattr(SampleSource, "process", recorded)
    return start


def test_a_transmitter_starts_again_after_finish_with_its_large_buffer(start_idle):
    top, transmitter, debug = gr.top_block(), nlscma.ofdm_transmitter(), blocks.message_debug()
    top.connect(transmitter, bursts := tagged_stream_to_pdu(gr.types.complex_t, "packet_len"))
    top.msg_connect(bursts, "pdus", debug, "store")
    for turn in range(3):
        start_idle(top)
        transmitter.send(0, bytes(1000))
        transmitter.finish()
        top.wait()
        assert debug.num_messages() == turn + 1
    assert pmt.length(pmt.cdr(debug.get_message(2))) > 8192


class ZeroCounter(gr.sync_block):
    """Counts the zeros since the last other sample."""

    def __init__(self):
        super().__init__("zero_counter", [np.complex64], [])
        self.zeros, self.has_heard = 0, False

    def work(self, inputs, _outputs):
        (samples,) = inputs
        self.zeros += len(samples)
        if samples.any():
            self.zeros, self.has_heard = len(samples) - 1 - np.flatnonzero(samples)[-1], True
        return len(samples)


def test_a_continuous_framer_goes_on_while_idle_and_ends_after_emptying_the_radio():
    top, source, sink = gr.top_block(), nlscma.turbo_encoder(BOOK), ZeroCounter()
    top.connect(source, nlscma.ofdm_framer(BOOK, continuous=True), sink)
    top.start()
    try:
        wait_for(lambda: sink.zeros > 2**20)  # many pieces of silence, with no input at all
    finally:
        source.send(0, b"last")
        source.finish()
        top.wait()
    assert sink.has_heard
    assert sink.zeros >= 5 * 2**20  # more than any radio's queue holds


@pytest.mark.slow
def test_the_demo_delivers_files_of_any_length_and_overwrites_nothing(command, tmp_path, rng):
    files = {"a": rng.bytes(100_001), "b": b"", "c": b"x"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert "Mbit/s" in command("demo", *files, "--out", "got", new_process=True).stdout
    assert {path.name: path.read_bytes() for path in (tmp_path / "got").iterdir()} == files
    row = command("demo", "a", "--out", ".", "--channel", "rayleigh", "--ebn0", 12).stdout.splitlines()[2].split()
    wrong = np.frombuffer((tmp_path / "a-1").read_bytes(), np.uint8) ^ np.frombuffer(files["a"], np.uint8)
    assert int(row[2]) == np.unpackbits(wrong).sum() > 0
    assert (tmp_path / "a").read_bytes() == files["a"]
    command("demo", "missing", error="missing: No such file")


@pytest.mark.slow
def test_ctrl_c_stops_the_demo_cleanly(tmp_path, monkeypatch):
    (tmp_path / "big").write_bytes(bytes(30_000_000))
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    with subprocess.Popen([*NLSCMA, "demo", "big"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: any(path.stat().st_size for path in tmp_path.glob("tmp/*/received0")), process)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30)[1].strip().endswith("interrupted")
    assert process.returncode == 130
    assert not [*tmp_path.glob("tmp/*"), *tmp_path.glob("received/*")]
