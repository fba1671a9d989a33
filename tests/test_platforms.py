"""What differs on Windows and macOS. tools/test_under_wine.sh runs these on Windows' Python too."""

import errno
import hashlib
import io
import os
import re
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.cli import doctor, doctor_radios, remedies
from gnuradio.nlscma.common import extras, machine
from gnuradio.nlscma.files import names as file_names
from gnuradio.nlscma.files import output
from gnuradio.nlscma.link.files import FileCollector, Label, Packet
from gnuradio.nlscma.radios.kinds import KINDS

CHINESE = "实验报告.txt"
ON_WINDOWS = {
    "what?.txt": "what_.txt",
    "what*.txt": "what_-1.txt",
    'a<b>"c|d': "a_b__c_d",
    "con.txt": "_con.txt",
    "NUL": "_NUL",
    "aux .tar.gz": "_aux .tar.gz",
    "Com1": "_Com1",
    "lpt².log": "_lpt².log",
    "CONOUT$": "_CONOUT$",
    "console.txt": "console.txt",
    "notes": "notes",
    "notes.": "notes_",
    CHINESE: CHINESE,
}


def packet(name, files=1):
    """A whole file, which holds its own name."""
    content = name.encode()
    return Packet(Label(name, len(content), hashlib.sha256(content).digest()), files, 0, content).pack()


def collect(folder, names):
    """The name under which each is saved. No file may be lost."""
    collector = FileCollector(folder)
    saved = {name: collector.add(0, packet(name)).saved_as for name in names}
    assert {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()} == {
        path.name: name.encode() for name, path in saved.items()
    }
    assert len(set(saved.values())) == len(names)
    return {name: path.name for name, path in saved.items()}


def test_names_that_windows_cannot_hold(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(file_names, "sys", SimpleNamespace(platform="win32"))
        assert collect(tmp_path, ON_WINDOWS) == ON_WINDOWS


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot hold these")
def test_other_systems_keep_them(tmp_path):
    assert collect(tmp_path, ON_WINDOWS) == {name: name for name in ON_WINDOWS}


def test_names_that_differ_in_case_or_are_a_folder_s_or_are_long(tmp_path):
    folder = tmp_path / ("deep" * 20)
    (folder / "data").mkdir(parents=True)
    assert collect(folder, ["Read.me", "read.ME", "READ.ME", "data", "long" * 49 + ".txt"])["data"] == "data-1"


@given(st.lists(st.text(st.sampled_from('aA. ?*:"\\/实é\0') | st.characters(), max_size=8), max_size=6, unique=True))
def test_no_name_loses_a_file(tmp_path_factory, names):
    collect(
        tmp_path_factory.mktemp("received"), [name for name in names if name == name.encode(errors="ignore").decode()]
    )


@pytest.mark.parametrize(
    ("refusal", "expected"),
    [(OSError(errno.EINVAL, "Invalid argument"), "____.txt"), (UnicodeEncodeError("ascii", "", 0, 1, ""), "____.txt")],
)
def test_a_disk_that_refuses_a_name_gets_a_plainer_one(tmp_path, monkeypatch, refusal, expected):
    def strict_link(file, path):
        if "?" in path.name:
            raise OSError(errno.EINVAL, "Invalid argument")  # as a USB stick's FAT does
        if not path.name.isascii():
            raise refusal
        raise OSError(errno.EPERM, "no hard links")

    def strict_touch(path, exist_ok):
        with suppress(PermissionError):
            strict_link(None, path)
        path.open("x").close()

    monkeypatch.setattr(os, "link", strict_link)
    monkeypatch.setattr(Path, "touch", strict_touch)
    assert collect(tmp_path, ["is it?.txt", CHINESE]) == {"is it?.txt": "is it_.txt", CHINESE: expected}


def test_a_missing_folder_is_still_an_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        FileCollector(tmp_path / "gone").add(0, packet("a.txt"))
    assert (output.can_write(tmp_path), output.can_write(tmp_path / "gone")) == (True, False)
    assert os.listdir(tmp_path) == []


def test_output_in_a_legacy_code_page_escapes_what_it_lacks(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="")
    monkeypatch.setattr(sys, "stdout", stream)
    with machine.tolerant_output():
        print("é实")
    assert (stream.buffer.getvalue(), stream.errors) == (b"\xe9\\u5b9e\n", "strict")


@pytest.mark.slow
def test_rx_saves_every_file_whatever_its_name_and_the_code_page(command, tmp_path):
    names = [CHINESE, "what?.txt", "con.txt", "NUL", "Notes.", "notes"]
    frame = nlscma.OfdmTransmitter("nlcb1").frame([packet(name, len(names)) for name in names])
    np.pad(frame, 2000).astype(np.complex64).tofile(tmp_path / "air.cf32")
    legacy = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    said = command("rx", "--recording", "air.cf32", "--out", "got", **legacy).stdout
    assert said.count("verified") == len(names) and "\\u5b9e" in said
    assert {path.read_bytes().decode() for path in (tmp_path / "got").iterdir()} == set(names)


@pytest.mark.skipif(sys.platform != "linux", reason="each system has its own place")
def test_the_cache_is_where_the_manual_says(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert machine.user_cache() == Path.home() / ".cache/nlscma"


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """Makes the doctor believe in another system, with Python in a folder whose name has a space."""

    def be(system, conda=False, apt=False):
        home = tmp_path / "radio conda"
        (home / ("conda-meta" if conda else "lib")).mkdir(parents=True)
        python = SimpleNamespace(
            platform=system, prefix=str(home), base_prefix=str(home), executable=str(home / "python")
        )
        for module in (doctor, doctor_radios, extras, machine, remedies):
            monkeypatch.setattr(module, "sys", python)
        programs = {"apt-get": "apt-get" if apt else None, "gnuradio-companion": str(home / "Scripts" / "grc.exe")}
        for module in (doctor, extras):
            monkeypatch.setattr(module, "shutil", SimpleNamespace(which=programs.get))
        monkeypatch.setattr(extras, "find_spec", lambda name: name == "pip")
        monkeypatch.setenv("CONDA_PREFIX", str(home))
        return home

    return be


@pytest.mark.parametrize("conda", [False, True])
@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_no_fix_is_linux_s_on_another_system(pretend, system, conda):
    pretend(system, conda, apt=True)
    fixes = [doctor_radios._unfound(name, has_driver, False).fix for name in KINDS for has_driver in (False, True)]
    fixes += [remedies.get_gnu_radio(), extras.install_command("numba")]
    assert all(fixes) and not [fix for fix in fixes if re.search("sudo|apt |udev", fix)]
    assert any("Zadig" in fix for fix in fixes) == (system == "win32")
    assert (
        ("conda install -c conda-forge gnuradio-uhd" in fixes)
        == conda
        == ("conda install -c conda-forge numba" in fixes)
    )


def test_on_windows_the_doctor_finds_grc_s_python_and_quotes_for_the_prompt(pretend):
    home = pretend("win32")
    assert doctor._grc_python() is None
    (home / "python.exe").touch()
    assert doctor._grc_python() == [str(home / "python.exe")]
    assert extras.install_command("numba") == f'"{home / "python"}" -m pip install numba'
    assert machine.unset_command("NUMBA_CPU_NAME") == "set NUMBA_CPU_NAME="


def test_the_installer_is_one_that_this_environment_has(pretend, monkeypatch):
    home = pretend("linux", apt=True)
    python = machine.command_line(str(home / "python"))
    monkeypatch.setattr(extras, "find_spec", lambda name: name in ("pmt", "numpy"))
    pip = f"{python} -m pip install h5py numpy=={metadata.version('numpy')}"
    assert extras.install_command("h5py") == f"{python} -m ensurepip && {pip}"
    (home / "pyvenv.cfg").write_text("home = /usr/bin\nuv = 0.5.0\n")
    assert extras.install_command("h5py").startswith(f"uv pip install --python {python} h5py")
    extras.sys.prefix = "/usr"
    assert extras.install_command("charset_normalizer") == "sudo apt install python3-charset-normalizer"


@pytest.mark.parametrize("apt", [False, True])
def test_apt_is_named_only_where_there_is_one(pretend, apt):
    pretend("linux", apt=apt)
    assert (remedies.install_system("uhd-host") == "sudo apt install uhd-host") == apt


@pytest.mark.slow
def test_the_commands_of_the_last_lab_run(command, tmp_path):
    """They open, replace and remove files, and handle signals, which is where systems differ."""
    command("tx", "--test", "--codebook", "nlcb1", "--frames", "4", "--recording", "sent.sigmf-meta")
    command("emulate", "sent.sigmf-meta", "heard.sigmf-meta", "--snr", "30", new_process=True)
    command(
        "measure", "--recording", "heard.sigmf-meta", "--csv", "points.csv", "--export", "frames.npz", new_process=True
    )
    assert "nlcb1" in (tmp_path / "points.csv").read_text()
    assert len(os.listdir(tmp_path)) == 6, "a scratch file was left"
