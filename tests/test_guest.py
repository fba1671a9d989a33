"""We run inside other people's programs: we change nothing of theirs, free what we take, and lose nothing."""

import errno
import gc
import signal
import sys
import warnings
import weakref

import pytest

from gnuradio.nlscma import cli
from gnuradio.nlscma.files.output import Output

from support import HAS_GNU_RADIO, run, succeed, wait_for

needs_gnu_radio = pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
if HAS_GNU_RADIO:
    from gnuradio import blocks, gr, nlscma


def test_their_numba_code_compiles_and_we_leave_no_hooks():
    code = """
import signal, warnings, numba, numpy as np
from numba.core import event
from numba.experimental import jitclass
def hooks():
    return sum(map(len, event._registered.values())), signal.getsignal(signal.SIGTERM), warnings.formatwarning
before = hooks()
from gnuradio import nlscma
nlscma.MpaDetector
assert hooks() == before
@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x
print(numba.njit(lambda: np.array([1.0]))()[0] + Box(2).x)
"""
    result = succeed(sys.executable, "-c", code)
    assert (result.stdout, result.stderr) == ("3.0\n", "")


def test_main_gives_back_the_handlers(capsys):
    def handlers():
        return (
            [signal.getsignal(number) for number in signal.valid_signals()],
            warnings.formatwarning,
            sys.stdout.errors,
        )

    before, frozen = handlers(), gc.get_freeze_count()
    assert cli.main(["codebook", "list"]) == 0
    assert handlers() == before
    assert gc.get_freeze_count() <= frozen, "the caller's objects must stay within the garbage collector's reach"


def test_a_full_disk_names_the_file_and_leaves_none(tmp_path):
    def fail_like_a_pdf_writer():
        try:
            raise OSError(errno.ENOSPC, "No space left on device")
        finally:
            raise AttributeError("while closing")

    with pytest.raises(OSError, match="No space left") as caught, Output(tmp_path / "a.pdf").open():
        fail_like_a_pdf_writer()
    assert caught.value.filename == str(tmp_path / "a.pdf")
    assert list(tmp_path.iterdir()) == []


def loopback(top):
    """The smallest link. Only its meter stays referenced."""
    source, meter = nlscma.bit_source(bits=128), nlscma.ber_meter()
    mapper, demapper = nlscma.mapper("nlcb1"), nlscma.mpa_demapper("nlcb1")
    top.connect(mapper, nlscma.channel_emulator("nlcb1", ebn0_db=30), demapper)
    for user in range(6):
        top.connect((source, user), (mapper, user))
        top.connect((source, user), (meter, user))
        top.connect((demapper, user), (meter, 6 + user))
    return meter


@pytest.fixture
def no_collector():
    gc.collect()
    gc.disable()
    yield
    gc.enable()


@needs_gnu_radio
def test_buffers_and_blocks_go_with_their_flowgraph(no_collector, capfd):
    loopback(gr.top_block())  # compiling leaves frames for the collector
    nlscma.ofdm_receiver("nlcb4")
    gc.collect()
    buffers, made, meters = gr.buffer_ncurrently_allocated(), gr.basic_block_ncurrently_allocated(), []
    for _ in range(3):
        top = gr.top_block()
        meters.append(loopback(top))
        top.connect(transmitter := nlscma.ofdm_transmitter(), nlscma.ofdm_receiver("nlcb4"))
        transmitter.finish()
        top.run()
    del top, transmitter
    wait_for(lambda: gr.buffer_ncurrently_allocated() == buffers, seconds=10)  # `run` has a thread that must end
    assert [meter.bits for meter in meters] == [128] * 3
    meters.clear()
    gc.collect()
    assert gr.basic_block_ncurrently_allocated() == made
    assert "warning" not in "".join(capfd.readouterr())


@needs_gnu_radio
def test_one_top_block_can_be_rewired_without_end(no_collector):
    top, counts = gr.top_block(), []
    for _ in range(4):
        top.disconnect_all()
        meter = loopback(top)
        top.run()
        counts.append((meter.bits, gr.buffer_ncurrently_allocated()))
    assert counts == [(128, counts[0][1])] * 4


@needs_gnu_radio
@pytest.mark.parametrize("wiring", ["nested", "filled later", "by hand"])
@pytest.mark.slow
def test_an_unreferenced_block_lives_as_long_as_it_is_wired(wiring):
    def hier():
        return gr.hier_block2("theirs", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 1))

    gc.collect()
    buffers = gr.buffer_ncurrently_allocated()
    top, sink, outer, inner = gr.top_block(), blocks.vector_sink_b(), hier(), hier()
    source = nlscma.bit_source(1, 640)
    if wiring == "filled later":
        top.connect(outer, sink)
    inner.connect(source.to_basic_block() if wiring == "by hand" else source, inner)
    outer.connect(inner, outer)
    if wiring != "filled later":
        top.connect(outer, sink)
    alive = weakref.ref(source)
    del source, inner, outer
    gc.collect()
    assert alive()
    top.run()
    assert len(sink.data()) == 640
    del top, sink
    wait_for(lambda: gr.buffer_ncurrently_allocated() <= buffers, seconds=10)
    if wiring == "nested":
        wait_for(lambda: gc.collect() >= 0 and not alive(), seconds=10)


@needs_gnu_radio
@pytest.mark.parametrize(("ending", "status"), [("", 1), ("assert 'byte 65' in mapper.error", 0)])
@pytest.mark.slow
def test_an_error_ends_every_branch_and_loses_nothing_of_theirs(tmp_path, ending, status):
    code = f"""
import atexit, ctypes
atexit.register(print, "their handler")
log = open("python.log", "w")
log.write("kept")
libc = ctypes.CDLL(None)
libc.fopen.restype = ctypes.c_void_p
libc.fputs(b"kept", ctypes.c_void_p(libc.fopen(b"c.log", b"w")))
from gnuradio import blocks, gr, nlscma
top, mapper = gr.top_block(), nlscma.mapper("huawei")
for user in range(6):
    top.connect(blocks.vector_source_b([65], True), (mapper, user))
top.connect(mapper, blocks.null_sink(8))
top.connect(blocks.null_source(1), blocks.throttle(1, 1e5), blocks.null_sink(1))
top.run()
{ending}
"""
    result = run(sys.executable, "-c", code, timeout=100, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, "their handler\n")
    assert "nlscma_mapper: input 0 carries the byte 65" in result.stderr
    assert [path.read_text() for path in tmp_path.glob("*.log")] == ["kept"] * 2


@needs_gnu_radio
@pytest.mark.slow
def test_a_receiver_s_modem_goes_with_its_flowgraph(no_collector):
    def modems():
        return sum(type(found) is nlscma.OfdmReceiver for found in gc.get_objects())

    nlscma.ofdm_receiver()  # compiling leaves frames for the collector
    gc.collect()
    before, top = modems(), gr.top_block()
    top.connect(blocks.vector_source_c([0j] * 999), nlscma.ofdm_receiver())
    top.run()
    assert modems() == before + 1
    del top
    wait_for(lambda: modems() == before, seconds=10)
