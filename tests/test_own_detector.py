"""A user's own detector, in every place that takes one."""

import json
import multiprocessing
import shutil
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.detection import DetectorError, EpaDetector, choose_detectors, epa
from gnuradio.nlscma.detection.guard import MAX_CODEWORDS

from flowgraphs import EXAMPLES, compile_examples
from support import HAS_GNU_RADIO, gaussian, missing, run, transmit

SOURCE = """\
from dataclasses import dataclass
import numpy as np
from gnuradio import nlscma

@dataclass
class Mine:
    codebook: "nlscma.Codebook"
    def detect(self, y, n0, h=None, prior=None):
        return nlscma.MpaDetector(self.codebook, 2).detect(y, n0, h, prior)

class Raises(Mine):
    def detect(self, y, n0, h=None, prior=None):
        return np.concatenate([y, y[0]])

class Flat(Mine):
    def detect(self, y, n0, h=None, prior=None):
        return y.real

class NotANumber(Mine):
    def detect(self, *seen):
        return super().detect(*seen) * np.nan

class Hard(Mine):
    def detect(self, *seen):
        return super().detect(*seen) > 0

class Exits(Mine):
    def detect(self, *seen):
        raise SystemExit(0)

class Inverted(Mine):
    def detect(self, *seen):
        return -super().detect(*seen)

class Bits(Mine):
    def detect(self, *seen):
        return 1.0 * (super().detect(*seen) > 0)

class Probabilities(Mine):
    def detect(self, *seen):
        return 1 / (1 + np.exp(-super().detect(*seen)))

class Zeros(Mine):
    def detect(self, *seen):
        return 0 * super().detect(*seen)

class Stops(Mine):
    def detect(self, *seen):
        next(iter([]))

class Underflows(Mine):
    def detect(self, y, n0, h=None, prior=None):
        return super().detect(y, n0, h, prior) * (n0 > 1e-3)

class AwgnOnly(Mine):
    def detect(self, y, n0, h=None, prior=None):
        assert h is None
        return super().detect(y, n0, h, prior)

def raising(codebook, notes):
    return Raises(codebook)

class Deep(Mine):
    def __init__(self, codebook, depth, notes=None):
        self.inner = nlscma.MpaDetector(codebook, depth)
    def detect(self, *seen):
        return self.inner.detect(*seen)

if __name__ == "__main__":
    raise SystemExit("run as a script")
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "my detectors.py").write_text(SOURCE)
    return tmp_path / "my detectors.py"


class Blind:
    """Says that every bit is 0, so any bit that is decoded rightly went round it."""

    def __init__(self, codebook):
        self.shape = codebook.users, codebook.bits_per_symbol

    def detect(self, y, n0, h=None, prior=None):
        return np.full((len(y), *self.shape), -np.inf)


def spy(calls, iterations=3):
    """Our MPA, which notes its arguments and then spoils them, and fails if two threads are in it at once."""

    class Spy:
        busy = threading.Lock()

        def __init__(self, codebook):
            self.inner = nlscma.MpaDetector(codebook, iterations)

        def detect(self, y, n0, h=None, prior=None):
            assert self.busy.acquire(blocking=False)
            calls.append((y.copy(), h is not None, prior is not None))
            llr = self.inner.detect(y, n0, h, prior)
            for array in (y, h, prior):
                if array is not None:
                    array[...] = 0
            self.busy.release()
            return llr

    return Spy


def counted(point):
    return {key: value for key, value in point.record().items() if "error" in key or key == "bits"}


@pytest.mark.parametrize("uplink", [False, True])
def test_our_detector_in_a_user_s_class_counts_the_same_errors_on_any_threads(uplink):
    calls, swept = [], partial(nlscma.sweep, ebn0_db=10, min_errors=3000)
    (ours,) = swept(nlscma.Link("huawei", "rayleigh", uplink=uplink))
    link = nlscma.Link("huawei", "rayleigh", uplink=uplink, detector=spy(calls, 7))
    with ThreadPoolExecutor(4) as pool:
        (threaded,) = swept(link, executor=pool, workers=4)
    (point,) = swept(link)
    assert counted(point) == counted(threaded) == counted(ours)
    assert all(0 < len(y) <= MAX_CODEWORDS for y, *_ in calls)
    assert (point.record()["detector"], point.record()["iterations"]) == ("Spy", None)
    assert point.record()["detector_ns"] > 0
    assert (ours.record()["detector"], "detector_ns" in ours.record()) == ("mpa", False)


def test_the_turbo_loop_gives_it_every_codeword_of_every_turn(rng):
    calls, code = [], nlscma.NrLdpc(384, 512)
    ours, theirs = nlscma.TurboMpa("nlcb4", code), nlscma.TurboMpa("nlcb4", code, detector=spy(calls))
    bits = rng.integers(0, 2, (60, 6, ours.payload_bits), np.uint8)
    y = ours.encode(bits) + 0.42 * gaussian(rng, 60, 256, 4)
    theirs.decode(y, 0.42**2)  # after which there are no more rehearsals
    calls.clear()
    decoded = theirs.decode(y, 0.42**2)
    assert decoded.iterations.max() > 2
    assert sum(len(y) for y, *_ in calls) == 256 * decoded.iterations.max(axis=1).sum()
    assert np.mean(decoded.ok == ours.decode(y, 0.42**2).ok) > 0.98


def test_the_receiver_uses_it_and_nothing_else():
    samples = nlscma.OfdmTransmitter("nlcb1").frame([b"one", None, None, b"four", None, None])
    for user, detector, packets in ((None, "map", 2), (3, spy([]), 1), (None, Blind, 0), (3, Blind, 0)):
        modem = nlscma.OfdmReceiver(user=user, detector=detector)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            (frame,) = modem.feed(samples) + modem.flush()
        assert ["than guesses" in str(one.message) for one in caught] == [True] * (detector is Blind)
        assert len(frame.packets) == packets


def test_an_erasure_reaches_it_as_a_gain_of_zero(rng):
    calls, book = [], nlscma.load_codebook("nlcb1")
    _, y, _ = transmit(rng, book, 50, 0.1, fading=False)
    y[3, 1] = np.nan
    llr = nlscma.Scheme(book, detector=spy(calls, 7)).detect(y, 0.1)
    np.testing.assert_allclose(llr, nlscma.MpaDetector(book).detect(y, 0.1), atol=1e-3)
    assert all(np.isfinite(y).all() and has_gains for y, has_gains, _ in calls)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Raises", r"line 13 \(return np.concatenate.*ValueError"),
        ("Flat", r"line 16: .*shape \[\d+, 4\].*\[\d+, 6, 2\]"),
        ("NotANumber", "line 20: .*NaN"),
        ("Hard", "line 24: .*bool"),
        ("Exits", "line 29 .*SystemExit"),
        ("Bits", "line 36: .*bits or probabilities"),
        ("Probabilities", "line 40: .*bits or probabilities"),
        ("Zeros", "line 44: .*only zeros"),
        ("Stops", "line 49 .*StopIteration"),
    ],
)
def test_a_fault_points_to_the_user_s_line(mine, name, cause):
    with pytest.raises(DetectorError, match=f"{name} failed at .*my detectors.py, {cause}"):
        nlscma.sweep(nlscma.Link("nlcb1", detector=f"{mine}:{name}"), 5)


@pytest.mark.parametrize(
    ("detector", "cause"),
    [
        ("magic", "one of mpa, max-log"),
        ("{file}", r"as .*\.py:NAME"),
        ("{file}:Other", "no Other; it has Mine"),
        ("{file}:np", "not as a module"),
        ("no_such_module:Mine", "not installed"),
        ("absent.py:Mine", "absent.py"),
        ("weights.pkl.gz/x:Mine", "ends in .py"),
        ("epa", "nlcb1 is nonlinear"),
        (lambda codebook: 3, "has no method detect"),
        (lambda: None, "takes 0 positional"),
        (Blind(nlscma.load_codebook("nlcb1")), "not a finished detector"),
    ],
)
def test_what_is_no_detector_is_refused(mine, detector, cause):
    with pytest.raises((ValueError, OSError, DetectorError), match=cause):
        nlscma.Link("nlcb1", detector=detector.format(file=mine) if isinstance(detector, str) else detector)


def test_loading_a_file_leaves_the_import_path_alone_and_names_a_syntax_error(tmp_path):
    (tmp_path / "neighbour_of_mine.py").write_text(SOURCE)
    (tmp_path / "json.py").write_bytes(
        b"\xef\xbb\xbfimport json\r\nfrom neighbour_of_mine import Mine\r\njson.dumps(1)\r\n"
    )
    before = list(sys.path)
    assert nlscma.Link("nlcb1", detector=f"{tmp_path / 'json.py'}:Mine").settings()["detector"] == "Mine"
    assert sys.path == before
    (tmp_path / "bad.py").write_text("\n\nclass Mine(:\n")
    with pytest.raises(DetectorError, match=r"bad.py, line 3: SyntaxError"):
        nlscma.Link("nlcb1", detector=f"{tmp_path / 'bad.py'}:Mine")


@pytest.mark.parametrize("ebn0_db", [-5, 10])
def test_only_inverted_llrs_get_a_warning(mine, ebn0_db):
    swept = partial(nlscma.sweep, ebn0_db=ebn0_db, max_bits=20_000)
    with pytest.warns(UserWarning, match="Inverted look inverted.*line 32") as caught:
        swept(nlscma.Link("nlcb1", "rayleigh", detector=f"{mine}:Inverted"))
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        swept(nlscma.Link("nlcb1", "rayleigh", detector=f"{mine}:Mine"))


def test_llrs_that_vanish_only_for_a_strong_signal_get_a_warning(mine):
    with pytest.warns(UserWarning, match="Underflows are all zero for a strong signal"):
        nlscma.sweep(nlscma.Link("nlcb1", detector=f"{mine}:Underflows"), 50)


@pytest.mark.parametrize("coding", [None, (384, 512)])
def test_in_awgn_it_never_gets_gains(mine, tmp_path, coding):
    links = [
        nlscma.Link("nlcb1", coding=coding, detector=f"{mine}:AwgnOnly"),
        nlscma.Link("nlcb1", coding=coding, detector=f"{mine}:Mine"),
    ]
    strict, plain = nlscma.sweep(links, 3, max_bits=1e4, checkpoint=tmp_path / "state")
    assert strict.bits == plain.bits


def test_every_command_names_a_detector_that_returns_zeros(command, mine, tmp_path):
    (tmp_path / "a.txt").write_text("hello")
    command("tx", "a.txt", "--recording", "files.sigmf-meta")
    command("tx", "--test", "--frames", 2, "--recording", "test.sigmf-meta")
    for line in ("ber --ebn0 50", "measure --recording test.sigmf-meta", "rx --recording files.sigmf-meta --out got"):
        result = command(*line.split(), "--detector", f"{mine}:Zeros", error="returned only zeros")
        assert "weak" not in result.stdout + result.stderr


def test_a_checkpoint_resumes_only_with_the_very_same_detector(mine, tmp_path):
    state = tmp_path / "state"

    def resumes(detector):
        known = len(json.loads(state.read_text())["points"]) if state.exists() else 0
        nlscma.sweep(nlscma.Link("nlcb1", detector=detector), 3, checkpoint=state)
        return len(json.loads(state.read_text())["points"]) == known

    def closure(iterations):
        return lambda codebook: nlscma.MpaDetector(codebook, iterations)

    detectors = [None, "max-log", f"{mine}:Mine", closure(4), closure(5)]
    detectors += [f"{mine}:Deep(depth=2, notes={notes})" for notes in (1, 1.0)]  # whose LLRs are the same
    detectors += [partial(lambda codebook, notes: nlscma.MpaDetector(codebook), notes=notes) for notes in (1, 2)]
    assert [resumes(detector) for detector in detectors * 2] == [False] * 9 + [True] * 9
    assert resumes(f"{mine}:Deep( notes = 1, depth=2 )")
    mine.write_text(SOURCE + "# edited\n")
    assert not resumes(f"{mine}:Mine")


@pytest.mark.slow
def test_other_processes_need_no_copy_of_the_file(mine):
    link = nlscma.Link("nlcb1", coding=(384, 512), detector=f"{mine}:Mine")
    (here,) = nlscma.sweep(link, 4)
    mine.unlink()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        (there,) = nlscma.sweep(link, 4, executor=pool, workers=1)
    assert counted(here) == counted(there)
    assert there.detector_ns > 0


@pytest.mark.slow
def test_on_a_dask_cluster_it_runs_and_its_fault_is_told(mine, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, local_directory=str(tmp_path), **options) as cluster:
        line = ["ber", "--codebook", "nlcb1", "--ebn0", "9", "--scheduler", cluster.scheduler_address, "--json"]
        assert main([*line, "--detector", f"{mine}:Deep(depth=2)"]) == 0
        (there,) = json.loads(capsys.readouterr().out)
        assert main([*line, "--detector", f"{mine}:Raises"]) == 1
        assert "line 13" in capsys.readouterr().err
        links = [nlscma.Link("nlcb1", detector=lambda codebook: nlscma.MpaDetector(codebook, 2))]
        with distributed.Client(cluster) as client:
            (of_lambda,) = nlscma.sweep(links, 9, executor=client.get_executor(pure=False), workers=2)
    assert (
        there["bit_errors"]
        == of_lambda.bits.errors
        == nlscma.sweep(nlscma.Link("nlcb1", iterations=2), 9)[0].bits.errors
    )


def test_ber_compares_several_on_the_same_noise(command, mine):
    line = "ber", "--codebook", "huawei", "--ebn0", 4, "--iterations", 2, "--detector"
    points = json.loads(command(*line, "MPA", f"{mine}:Mine", "map", "--json", "--csv", "a.csv").stdout)
    assert [point["detector"] for point in points] == ["mpa", "Mine", "map"]
    assert points[0]["bit_errors"] == points[1]["bit_errors"] > points[2]["bit_errors"]
    assert all(point["detector_ns"] > 0 for point in points)
    warning, _error = command(*line, "mpa", f"{mine}:Raises", error="line 13").stderr.splitlines()
    assert warning.endswith("--iterations is ignored: it is not for the detector Raises")


@pytest.mark.slow
def test_detectors_of_one_name_are_told_apart():
    makers = [
        partial(nlscma.MpaDetector, iterations=2),
        lambda book: Blind(book),
        lambda book: Blind(book),
        "map",
        "map",
    ]
    names = ["MpaDetector(iterations=2)", "lambda", "lambda (2)", "map"]
    assert [choice.name for choice in choose_detectors(makers)] == names
    points = nlscma.sweep([nlscma.Link("nlcb1", detector=maker) for maker in makers[:3]], 0, max_bits=100)
    assert [point.record()["detector"] for point in points] == names[:3]


@given(st.integers(0, 2**32), st.sampled_from(["huawei", "gam", "chen-r"]), st.integers(0, 5), st.booleans())
def test_epa_is_the_exact_map_once_the_other_users_are_known(seed, name, user, uplink):
    rng, book = np.random.default_rng(seed), nlscma.load_codebook(name)
    bits, y, h = transmit(rng, book, 4, 0.5)
    h = h[..., None] * np.exp(0.3j * rng.normal(size=(4, 4, 6))) if uplink else h
    prior = 500 * (2.0 * bits - 1)
    prior[:, user] = rng.normal(size=(4, 2))
    n0 = rng.uniform(0.3, 1, 4)
    llr, exact = EpaDetector(book).detect(y, n0, h, prior), nlscma.exact_map(book, y, n0, h, prior)
    np.testing.assert_allclose(llr[:, user], exact[:, user], atol=0.01, rtol=1e-3)


def test_epa_comes_near_the_exact_map_where_the_interference_is_nearly_gaussian(rng):
    book = nlscma.load_codebook("huawei")
    bits, y, h = transmit(rng, book, 2000, 1.0)
    llr, exact = EpaDetector(book).detect(y, 1.0, h), nlscma.exact_map(book, y, 1.0, h)
    assert np.corrcoef(llr.ravel(), exact.ravel())[0, 1] > 0.97
    assert np.mean((llr > 0) != bits) == pytest.approx(np.mean((exact > 0) != bits), rel=0.04)
    single = EpaDetector(book, iterations=1).detect(y, 1.0, h)
    assert np.std(llr - exact) < 0.6 * np.std(single - exact)


def test_a_copy_of_the_worked_example_is_a_detector_in_the_turbo_loop(tmp_path):
    shutil.copy(epa.__file__, tmp_path / "my_epa.py")
    link = nlscma.Link("huawei", coding=(256, 768), detector=f"{tmp_path / 'my_epa.py'}:EpaDetector")
    assert nlscma.sweep(link, 7, max_bits=10_000)[0].bler == 0


def test_the_blocks_take_it_and_its_fault_ends_the_flowgraph(mine, rng):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    import pmt

    from gnuradio import blocks, gr

    def through(samples, block, port=None):
        top, sink = gr.top_block(), blocks.message_debug() if port else blocks.vector_sink_b()
        top.connect(blocks.vector_source_c(samples.ravel()), block)
        top.msg_connect((block, port), (sink, "store")) if port else top.connect(block, sink)
        top.run()
        return (
            [bytes(pmt.u8vector_elements(pmt.cdr(sink.get_message(i)))) for i in range(sink.num_messages())]
            if port
            else sink.data()
        )

    bits, y, _ = transmit(rng, nlscma.load_codebook("nlcb1"), 100, 1e-3, fading=False)
    assert through(y, nlscma.mpa_demapper("nlcb1", user=2, detector="map")) == bits[:, 2].ravel().tolist()
    blind = nlscma.mpa_demapper("nlcb4", user=2, detector=Blind)
    blind.set_codebook("nlcb1")
    assert through(y, blind) == [0] * 200
    failing = nlscma.mpa_demapper("nlcb1", user=2, detector=f"{mine}:Raises")
    assert through(y, failing) == []
    assert "line 13" in failing.error

    from gnuradio.nlscma.coding.pdu import BlockPacker

    pdus, turbo = [b"hello"] * 6, nlscma.TurboMpa("nlcb1", nlscma.NrLdpc(384, 512))
    coded = turbo.encode(BlockPacker(6, turbo.payload_bits).pack(pdus)[None])
    frame = np.pad(nlscma.OfdmTransmitter("nlcb1").frame(pdus), 4000)
    for make, samples in ((nlscma.turbo_decoder, coded), (nlscma.ofdm_receiver, frame)):
        assert through(samples, make("nlcb1", detector=f"{mine}:Mine"), "pdu1") == [b"hello"]
        assert through(samples, make("nlcb1", detector=Blind), "pdu1") == []


@pytest.mark.slow
def test_in_grc_the_file_runs_with_the_flowgraph_and_not_when_it_is_opened(mine, tmp_path):
    yaml = pytest.importorskip("yaml")
    mine.write_text(f"{SOURCE}\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n")
    graph = yaml.safe_load(EXAMPLES["loopback"].read_text())
    parameters = {block["name"]: block["parameters"] for block in graph["blocks"]}
    name = """raising(notes=["a", 'b'])"""
    parameters["demapper"] |= {"detector": "own", "detector_file": str(mine), "detector_name": name}
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph))
    compile_examples(tmp_path, [tmp_path / "own.grc"])
    assert not (tmp_path / "ran").exists()
    result = run(sys.executable, "loopback.py", cwd=tmp_path)
    assert (result.returncode, "line 13" in result.stderr) == (1, True)
    assert "raising(notes=['a', 'b']) failed" in result.stderr


def test_a_detector_for_fading_alone_serves_a_coded_link():
    class FadingOnly:
        def __init__(self, codebook):
            self.inner = nlscma.MpaDetector(codebook, 3)

        def detect(self, y, n0, h, prior):
            return self.inner.detect(y, n0, h.copy(), prior)

    (point,) = nlscma.sweep(nlscma.Link("nlcb1", "rayleigh", coding=(384, 512), detector=FadingOnly), 12, max_bits=1e4)
    assert point.bler == 0
    samples = np.pad(nlscma.OfdmTransmitter("nlcb1").frame([b"one"] * 6), 500)
    assert nlscma.OfdmReceiver("nlcb1", detector=FadingOnly).feed(samples)[0].packets[5] == b"one"
