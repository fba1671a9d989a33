"""Two antennas through real drivers, each process without a network.

Two N210s on a MIMO cable are UHD's own driver over the stand-ins in usrp/. A LimeSDR and a bladeRF are gr-soapy over
the test driver in soapy/, and a B210 is gr-uhd and UHD's multi_usrp over that driver.
"""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from stand_in import StandIn

from gnuradio import nlscma

from flowgraphs import EXAMPLES, compile_examples, environment, isolated, running
from support import HAS_GNU_RADIO, NLSCMA, ROOT, gaussian, missing, succeed, wait_for

pytestmark = pytest.mark.radios

if not HAS_GNU_RADIO:
    missing("GNU Radio")

B210 = "usrp:type=soapy,driver=testb210"
PACKET = 363  # samples of an N210
# Prints what became of each radio, as a line of JSON. Arguments: a list of Radios, and how many samples to save.
LISTEN = """
import json, sys
import numpy as np
from gnuradio.nlscma.radios import Overflow, Radio, open_radio, receiving
from gnuradio.nlscma.radios.driver import open_block

def listen(radio, count, path):
    heard, gaps = np.empty((2, 0), np.complex64), []
    with open_radio(radio, sends=False) as opened, receiving(opened) as parts:
        while heard.shape[1] < count:
            if isinstance(part := next(parts), Overflow):
                gaps.append([heard.shape[1], part.samples])
            else:
                heard = np.hstack([heard, part])
    np.save(path, heard[:, :count])
    return gaps

for number, (settings, count) in enumerate(json.loads(sys.argv[1])):
    print("=====", file=sys.stderr, flush=True)
    try:
        radio = Radio(**{"frequency": 2.45e9, "antennas": 2, **settings})
        outcome = listen(radio, count, f"heard{number}") if count else str(open_block(radio, sends=False)[1])
    except (ValueError, OSError) as error:
        outcome = str(error)
    print("=====" + json.dumps(outcome), flush=True)
"""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    if not shutil.which("g++") or not Path("/usr/include/SoapySDR").is_dir():
        missing("g++ or libsoapysdr-dev")
    if not any(Path("/usr/lib").glob("**/uhd/modules/libsoapySupport.so")):
        missing("uhd-soapysdr")
    source = ROOT / "tests" / "soapy" / "TestRadio.cpp"
    succeed("g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libtest.so")
    return folder


@pytest.fixture
def bench(driver, tmp_path):
    """Options for a process with the test driver plugged in, on the file `air`."""
    (tmp_path / "air").touch()
    paths = {"SOAPY_SDR_PLUGIN_PATH": driver, "SOAPY_SDR_ROOT": tmp_path, "NLSCMA_TEST_AIR": tmp_path / "air"}
    return {"cwd": tmp_path, "env": environment(tmp_path) | {name: str(path) for name, path in paths.items()}}


@pytest.fixture
def n210s(tmp_path):
    (tmp_path / "second").mkdir()
    return StandIn(tmp_path, "usrp.two_n210s"), StandIn(tmp_path / "second")


def listen(prefix, cases, **options):
    """For each case: its gaps, its tuning or its error; and the last value of each setting that reached the radio."""
    result = succeed(*prefix, sys.executable, "-c", LISTEN, json.dumps(cases), **options)
    outcomes = [json.loads(line) for line in re.findall("=====(.*)", result.stdout)]
    logs = result.stderr.split("=====")[1:]
    settings = [{name: float(value) for name, value in re.findall(r"radio: (\w+) (\S+)", log)} for log in logs]
    return list(zip(outcomes, settings, strict=True))


def radiate(path, samples):
    """As the test driver reads them: in 8 bits, and the antennas in turn."""
    np.round(127 * np.ascontiguousarray(samples.T, np.complex64).view(np.float32)).astype(np.int8).tofile(path)


def heard_in_turn(tmp_path, rng):
    """Six files, and their four frames as samples [2, n]. One antenna misses the end, and the other the start."""
    files = {f"file{user}": rng.bytes(3000) for user in range(6)}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    nlscma.send_files([tmp_path / name for name in files], tmp_path / "sent", repeat=1)
    x = nlscma.open_recording(tmp_path / "sent").read()
    progress = np.linspace(0, 1, len(x))
    return files, np.pad([x * (progress < 0.7), 1j * x * (progress > 0.2)], [(0, 0), (5000, 50_000)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def both(**settings):
    return settings | {f"{name}1": value for name, value in settings.items()}


def test_each_channel_gets_its_rate_frequency_filter_gain_and_port(bench):
    cases = [
        {"name": "lime", "rate": 2e6, "gain": [20, 26], "antenna": ["lnaw", "LNAH"]},
        {"name": "bladerf", "rate": 4e6},
        {"name": B210, "rate": 2e6, "gain": [30, 36], "antenna": ["RX2", "tx/rx"]},
        {"name": "usrp:type=soapy,driver=lime", "rate": 2e6},
    ]
    lime, bladerf, b210, lime_under_uhd = listen(isolated(), [(case, 0) for case in cases], **bench)
    assert lime[0].startswith("LimeSDR at 5 MS/s, 2 antennas") and "gain 20 and 26 dB, port LNAW and LNAH" in lime[0]
    assert lime[1].items() >= (both(rate=5e6, RF=2448.75e6, filter=5e6, automatic=0) | {"gain1": 26}).items()
    assert bladerf[1].items() >= both(rate=4e6, RF=2450e6, filter=4e6, automatic=0, gain=8).items()
    assert b210[0] == (
        "USRP at 2 MS/s, 2 antennas, tuned 1.25 MHz below the signal, gain 30 and 36 dB, port RX2 and TX/RX"
    )
    assert b210[1].items() >= (both(rate=2e6, RF=2448.75e6, BB=-1.25e6) | {"gain": 30, "gain1": 36}).items()
    assert "2 antennas" in lime_under_uhd[0]


def test_what_cannot_give_two_channels_is_refused_with_its_cause(bench):
    causes = [
        ({"name": "lime:channels=1"}, "this LimeSDR has one receive channel, and `antennas=2` needs two"),
        ({"name": "soapy:driver=testusrp"}, "this Soapy radio has one receive channel"),
        ({"name": "usrp:type=soapy,driver=testusrp"}, "this USRP has one receive channel"),
        ({"name": "soapy:driver=uhd"}, "through SoapySDR a USRP cannot start two channels together"),
        ({"name": B210, "rate": 40e6}, "on two antennas a B210 has 30.72 MS/s at most"),
        ({"name": f"{B210},master_clock_rate=32e6"}, "master_clock_rate is 30.72e6 at most, not 32e6"),
        ({"name": B210, "gain": [30, 80]}, "from 0 to 76, not 80"),
        ({"name": B210, "antenna": "2"}, "the number of antennas is `antennas=`"),
    ]
    outcomes = listen(isolated(), [(settings, 0) for settings, _ in causes], **bench)
    for (_, cause), (said, _) in zip(causes, outcomes, strict=True):
        assert cause in said and "plugged in" not in said


def test_two_channels_stay_aligned_through_an_overflow_and_a_b210_keeps_its_clock(bench, tmp_path, rng):
    sent = 0.2 * gaussian(rng, 2, 40_000)
    radiate(tmp_path / "air", sent)
    bench["env"] |= {"NLSCMA_TEST_OVERFLOW": "10200", "NLSCMA_TEST_LOST": "777"}
    lime, b210 = listen(isolated(), [({"name": "lime"}, 30_000), ({"name": B210}, 30_000)], **bench)
    assert (lime[0], b210[0]) == ([[10200, None]], [[10200, 777]])
    # Until the stream starts UHD's own clock is 32 MHz, which would invite an oscillator 5 MHz from the signal.
    assert b210[1].items() >= (both(RF=2450e6, BB=0) | {"clock": 8e6, "wait": 0.1}).items()

    kept = np.delete(sent, np.s_[10200 : 10200 + 777], axis=1)[:, :30_000]
    expected = 0.5 * kept * np.exp(2j * np.pi * 0.01 * np.arange(30_000)) + (0.04 - 0.03j)
    for name in ("heard0.npy", "heard1.npy"):
        np.testing.assert_allclose(np.load(tmp_path / name), expected, atol=0.04)


def test_uhd_keeps_two_n210s_aligned_when_either_loses_packets(n210s, tmp_path, rng):
    sent = 0.15 * gaussian(rng, 2, 60_000)
    for radio, row in zip(n210s, sent, strict=True):
        row.tofile(radio.air)
    second = {"lose": [(50 * PACKET, 3), (91 * PACKET, 4)], "loss_db": 26}
    plugged_in = n210s[0].plugged_in(lose=[(20 * PACKET, 2), (90 * PACKET, 2)], second=second)
    settings = {"name": n210s[0].name, "rate": 1e6, "gain": [20, 26], "antenna": ["RX2", "TX/RX"]}
    ((gaps, _),) = listen(plugged_in, [(settings, 50_000)], cwd=tmp_path)
    assert gaps == [[20 * PACKET, 2 * PACKET], [48 * PACKET, 3 * PACKET], [85 * PACKET, 5 * PACKET]]

    kept = np.delete(sent, np.flatnonzero(np.isin(np.arange(60_000) // PACKET, np.r_[20:22, 50:53, 90:95])), axis=1)
    np.testing.assert_allclose(np.load(tmp_path / "heard0.npy"), kept[:, :50_000], atol=0.02)
    tuned = {"rate": 1e6, "half_bands": 2, "frequency": 2.45e9, "oscillator": pytest.approx(2449.375e6, abs=5e3)}
    assert n210s[0].settings["rx"] == tuned | {"gain": 20, "port": "RX2"}
    assert n210s[1].settings["rx"] == tuned | {"gain": 26, "port": "TX/RX"}


def test_one_n210_and_two_with_no_mimo_cable_are_refused(n210s, tmp_path):
    cases = [({"name": radio.name}, 0) for radio in n210s]
    (no_cable, _), (alone, _) = listen(n210s[0].plugged_in(mimo_cable=False), cases, cwd=tmp_path)
    assert "join them by a MIMO cable" in no_cable
    assert "this USRP N210r4 has one receive channel" in alone


def test_a_downconverter_for_each_antenna_keeps_them_aligned(rng):
    from gnuradio import blocks, gr

    sent, flowgraph, sinks = gaussian(rng, 20_000), gr.top_block(), [blocks.vector_sink_c() for _ in range(2)]
    for sink, most_items in zip(sinks, (301, 4096), strict=True):
        source = blocks.vector_source_c(sent)
        source.set_max_noutput_items(most_items)
        flowgraph.connect(source, nlscma.downconverter(8e6, 12.5e6), sink)
    flowgraph.run()
    assert len(sinks[0].data()) == 12_800
    np.testing.assert_allclose(sinks[0].data(), sinks[1].data(), atol=2e-3)


def test_rx_combines_two_n210s_and_records_both(n210s, tmp_path, rng):
    files, samples = heard_in_turn(tmp_path, rng)
    for radio, row in zip(n210s, samples, strict=True):
        row.tofile(radio.air)
    line = "rx", "--radio", n210s[0].name, "--freq", "2.45G", "--rate", "1M", "--antennas", 2, "--gain", 20
    plugged_in = n210s[0].plugged_in(second={"lose": [(PACKET, 1)]})
    result = succeed(*plugged_in, *NLSCMA, *line, "--out", "got", "--record", "heard", "--seconds", 60, cwd=tmp_path)
    assert contents(tmp_path / "got") == files
    assert "2 antennas" in result.stderr and re.search(r"levels -\d+ and -\d+ dBFS", result.stdout)

    recording = nlscma.open_recording(tmp_path / "heard")
    assert (recording.channels, recording.gaps) == (2, [(PACKET, PACKET)])
    nlscma.receive_files(recording, tmp_path / "again")
    assert contents(tmp_path / "again") == files
    for antenna in (0, 1):
        assert sum(len(frame.packets) for frame in nlscma.receive(tmp_path / f"heard:{antenna}")) < 4 * 6


def test_the_b210_flowgraph_combines_both_antennas(bench, tmp_path, rng):
    files, samples = heard_in_turn(tmp_path, rng)
    radiate(tmp_path / "air", samples)
    compile_examples(tmp_path, [EXAMPLES["b210_rx"]])
    line = [*isolated(), sys.executable, tmp_path / "b210_rx.py", "--freq", "2.45G", "--out", "got"]
    with running([*line, "--device", B210.partition(":")[2]], tmp_path / "log", **bench) as receiver:
        wait_for(lambda: (tmp_path / "log").read_text().count("verified") == 6, receiver)
    assert contents(tmp_path / "got") == files
    settings = {name: float(value) for name, value in re.findall(r"radio: (\w+) (\S+)", (tmp_path / "log").read_text())}
    assert settings.items() >= (both(rate=2e6, RF=2448.75e6, gain=30) | {"clock": 16e6, "wait": 0.1}).items()


def test_measure_counts_no_packet_that_one_n210_lost_as_errors_of_either_antenna(n210s, tmp_path):
    sent = np.pad(nlscma.send_test(frames=8).samples, 5000)
    for radio, phase in zip(n210s, (1, 1j), strict=True):
        (phase * sent).astype(np.complex64).tofile(radio.air)
    line = "measure", "--radio", n210s[0].name, "--freq", "2.45G", "--rate", "1M", "--antennas", 2, "--gain", 20
    plugged_in = n210s[0].plugged_in(second={"lose": [(len(sent) * 3 // 7, 2)]})
    points = json.loads(succeed(*plugged_in, *NLSCMA, *line, "--ebn0", 20, "--json", cwd=tmp_path).stdout)
    assert [(point["frames_heard"], point["frames_missed"], point["bit_errors"]) for point in points] == [(7, 1, 0)] * 3
