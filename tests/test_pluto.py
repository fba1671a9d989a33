"""gr-iio, libiio's network backend and libad9361, over the stand-in in pluto/."""

import sys

import pytest
from stand_in import StandIn

from flowgraphs import running
from support import HAS_GNU_RADIO, NLSCMA, missing, run, succeed, wait_for

pytestmark = pytest.mark.radios

if not HAS_GNU_RADIO:
    missing("GNU Radio")


@pytest.fixture
def pluto(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return StandIn(tmp_path, "pluto.iiod")


def test_a_file_crosses_and_a_pulled_cable_is_an_error(pluto, tmp_path, rng):
    (tmp_path / "a").write_bytes(rng.bytes(3000))
    common = "--radio", pluto.name, "--freq", "915M", "--rate", "2M", "--gain", 20
    succeed(*pluto.plugged_in(), *NLSCMA, "tx", "a", *common)
    sent = {"out_altvoltage1_TX_LO_frequency": "915000000", "out_voltage_sampling_frequency": "2500000"}
    sent |= {"out_voltage0_hardwaregain": "-69.000000 dB", "in_out_voltage_filter_fir_en": "1"}
    sent |= {"out_voltage_rf_bandwidth": "2500000"}
    assert sent.items() <= pluto.settings["tx"].items()
    assert pluto.settings["attenuator"] == -89  # afterwards

    result = run(*pluto.plugged_in(unplug_at=10**6), *NLSCMA, "rx", *common, "--out", "got", "--keep-listening")
    heard = {"out_altvoltage0_RX_LO_frequency": "915000000", "in_voltage_sampling_frequency": "2500000"}
    heard |= {"in_voltage0_gain_control_mode": "manual", "in_voltage0_hardwaregain": "20.000000 dB"}
    heard |= {"in_voltage_rf_bandwidth": "2500000"}
    assert heard.items() <= pluto.settings["rx"].items()
    assert (tmp_path / "got" / "a").read_bytes() == (tmp_path / "a").read_bytes()
    assert result.returncode == 1 and "error: the Pluto" in result.stderr and "terminate" not in result.stderr


def test_what_a_pluto_refuses_is_an_error_and_not_a_line_in_a_log(pluto):
    code = """
from gnuradio.nlscma.radios import Radio, open_radio
cases = ("uri=ip:127.0.0.1", 100e6, 0), ("hostname=127.0.0.1", 2e9, 73), ("ip:127.0.0.2", 1e9, 0)
for name, frequency, gain in cases:
    try:
        with open_radio(Radio(f"pluto:{name}", frequency, 2e6, gain=gain), sends=False):
            print("opened")
    except (ValueError, OSError) as error:
        print(error)
"""
    frequency, gain, absent = succeed(*pluto.plugged_in(), sys.executable, "-c", code).stdout.splitlines()
    assert "cannot tune to 100 MHz" in frequency and "refused a gain of 73 dB" in gain
    assert "cannot open the radio pluto" in absent


def test_an_overflow_shows_while_the_radio_runs(pluto, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    code = f"""
import contextlib
from gnuradio.nlscma.radios import Radio, open_radio, receiving
with contextlib.suppress(KeyboardInterrupt), open_radio(Radio({pluto.name!r}, 915e6, 2e6), sends=False) as opened:
    with receiving(opened) as parts:
        all(part is not None for part in parts)
"""
    with running([*pluto.plugged_in(lose=[(0, 1)]), sys.executable, "-c", code], tmp_path / "log") as receiver:
        wait_for(lambda: (tmp_path / "log").read_text().startswith("O"), receiver)


def test_a_rate_beyond_its_usb_gets_a_warning(pluto):
    code = (
        "from gnuradio.nlscma.radios import Radio, open_radio\n"
        f"with open_radio(Radio({pluto.name!r}, 915e6), sends=False) as opened: print(opened.radio_rate)"
    )
    result = succeed(*pluto.plugged_in(), sys.executable, "-c", code)
    assert (float(result.stdout), "above 5 MS/s" in result.stderr) == (8e6, True)
