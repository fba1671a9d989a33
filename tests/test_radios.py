"""The real gr-soapy and gr-uhd blocks, on the test driver in soapy/, each process without a network."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flowgraphs import EXAMPLES, compile_examples, environment, isolated, running
from support import NLSCMA, ROOT, missing, run, succeed, wait_for

USRP = "type=soapy,driver=testusrp"


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radios")
    compile_examples(folder, [path for name, path in EXAMPLES.items() if name.startswith(("hackrf", "usrp"))])
    probe = ["g++", "-E", "-x", "c++", "-include", "SoapySDR/Version.h", "/dev/null"]
    if not shutil.which("g++") or run(*probe).returncode:
        missing("g++ or libsoapysdr-dev")
    (folder / "modules").mkdir()
    (folder / "empty").mkdir()
    source = ROOT / "tests" / "soapy" / "TestRadio.cpp"
    succeed(
        "g++", "-std=c++17", "-O2", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "modules" / "libtest.so"
    )
    return folder


@pytest.fixture
def bench(tools, tmp_path, rng):
    """Options for a process with the test radio plugged in; `send` holds six files."""
    (tmp_path / "air").touch()
    (tmp_path / "send").mkdir()
    for user in range(6):
        (tmp_path / "send" / f"file{user}").write_bytes(rng.bytes(1 + 4000 * user))
    paths = {
        "SOAPY_SDR_PLUGIN_PATH": tools / "modules",
        "SOAPY_SDR_ROOT": tools / "empty",
        "NLSCMA_TEST_AIR": tmp_path / "air",
    }
    return {"cwd": tmp_path, "env": environment(tools) | {name: str(path) for name, path in paths.items()}}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def needs(radio):
    if "usrp" in radio and not any(Path("/usr").glob("lib/**/uhd/modules/libsoapySupport.so")):
        missing("uhd-soapysdr")


@pytest.mark.parametrize("radio", ["hackrf", f"usrp:{USRP}", "soapy:driver=hackrf"])
def test_the_commands_carry_files(bench, tmp_path, radio):
    needs(radio)
    common = "--radio", radio, "--freq", "2.45G"
    line = [*isolated(), *NLSCMA, "rx", *common, "--out", "got", "--record", "heard.sigmf-meta", "--seconds", "200"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **bench) as receiver:
        try:
            sent = succeed(*isolated(), *NLSCMA, "tx", *sorted((tmp_path / "send").iterdir()), *common, **bench)
            said = receiver.communicate(timeout=200)[0]
        finally:
            receiver.kill()
    assert receiver.returncode == 0, said
    assert "offset +80.0 kHz" in said
    assert set(re.findall(r"transmit gain \w+ (\S+)", sent.stderr)) == {"0"}
    succeed(*NLSCMA, "rx", "--recording", "heard.sigmf-meta", "--out", "again", **bench)
    assert contents(tmp_path / "got") == contents(tmp_path / "again") == contents(tmp_path / "send")


@pytest.mark.parametrize(("radio", "device"), [("hackrf", ""), ("usrp", USRP)])
def test_the_flowgraphs_carry_files(tools, bench, tmp_path, radio, device):
    needs(radio)

    def start(end, *arguments):
        line = [*isolated(), sys.executable, tools / f"{radio}_{end}.py", "--freq", "2.45G", "--device", device]
        return running([*line, *arguments], tmp_path / f"{end}.log", **bench)

    with start("tx", "--files", "send") as transmitter:
        wait_for(lambda: (tmp_path / "air").stat().st_size > 6_000_000, transmitter)
    with start("rx", "--out", "got") as receiver:
        wait_for(lambda: (tmp_path / "rx.log").read_text().count("verified") == 6, receiver)
    assert contents(tmp_path / "got") == contents(tmp_path / "send")


def test_the_one_usrp_loopback(tools, bench, tmp_path):
    needs("usrp")
    line = [*isolated(), sys.executable, tools / "usrp_loopback.py", "--freq", "2.45G", "--device", USRP]
    with running(line, tmp_path / "log", **bench) as process:
        wait_for(lambda: (tmp_path / "log").read_text().count("verified") == 6, process)
    assert len(contents(tmp_path / "received")) == 6


def test_a_transmit_flowgraph_has_no_default_frequency(tools, bench, tmp_path):
    result = run(*isolated(), sys.executable, tools / "hackrf_tx.py", **bench)
    assert (result.returncode, (tmp_path / "air").stat().st_size) == (1, 0)
    assert "no default frequency" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("hackrf --rate 2.5e6", "whole MHz"),
        ("soapy:driver=hackrf --rate 2.5e6", "Unsupported sample rate"),
        (f"usrp:{USRP} --rate 30e6", "unsupported sample rate"),
        ("hackrf --gain 60", "from 0 to 47"),
        ("soapy:driver=none", "cannot open the radio"),
        ("hackrf unplugged", "is it plugged in"),
        ("usrp unplugged", "uhd_find_devices"),
    ],
)
def test_a_radio_s_refusal_names_the_cause(bench, arguments, cause):
    needs(arguments)
    if arguments.endswith("unplugged"):
        del bench["env"]["NLSCMA_TEST_AIR"]
    radio = arguments.removesuffix("unplugged").split()
    result = run(*isolated(), *NLSCMA, "tx", "send/file0", "--freq", "1e9", "--radio", *radio, **bench)
    assert result.returncode == 1
    assert cause in result.stderr
