"""A Pluto as libiio sees it over the network: the text protocol of its daemon, iiod. Run it through tests/stand_in.py.

The protocol is that of libiio 0.24's iiod-client.c. The attributes are those that gr-iio 3.10.5 and libad9361 0.2 use,
and the ranges those of a Pluto as sold. Both streams keep to the sample rate, but wait for a computer that is late.
"""

import errno
import select
import socket
import threading
import time

import numpy as np

_PORT = 30431
_TRANSCEIVER, _TRANSMITTER, _RECEIVER = "iio:device0", "iio:device1", "iio:device2"

# By direction, channel and name: the attribute's file, and its first value.
_ATTRIBUTES = {
    ("OUTPUT", "altvoltage0", "frequency"): ("out_altvoltage0_RX_LO_frequency", "2400000000"),
    ("OUTPUT", "altvoltage1", "frequency"): ("out_altvoltage1_TX_LO_frequency", "2450000000"),
    ("INPUT", "voltage0", "sampling_frequency"): ("in_voltage_sampling_frequency", "30720000"),
    ("OUTPUT", "voltage0", "sampling_frequency"): ("out_voltage_sampling_frequency", "30720000"),
    ("INPUT", "voltage0", "gain_control_mode"): ("in_voltage0_gain_control_mode", "slow_attack"),
    ("INPUT", "voltage0", "hardwaregain"): ("in_voltage0_hardwaregain", "71.000000 dB"),
    ("OUTPUT", "voltage0", "hardwaregain"): ("out_voltage0_hardwaregain", "-10.000000 dB"),
    ("OUTPUT", "voltage0", "rf_bandwidth"): ("out_voltage_rf_bandwidth", "18000000"),
    ("INPUT", "voltage0", "rf_bandwidth"): ("in_voltage_rf_bandwidth", "18000000"),
    ("INPUT", "out", "voltage_filter_fir_en"): ("in_out_voltage_filter_fir_en", "0"),
}
_RANGES = {"frequency": (325e6, 3.8e9), "sampling_frequency": (25e6 / 48, 61.44e6), "hardwaregain": (-89.75, 71)}


def _description():
    channels = {}
    for (direction, channel, name), (file, _) in _ATTRIBUTES.items():
        channels.setdefault((channel, direction.lower()), []).append(f'<attribute name="{name}" filename="{file}"/>')
    transceiver = "".join(
        f'<channel id="{channel}" type="{direction}">{"".join(attributes)}</channel>'
        for (channel, direction), attributes in channels.items()
    )

    def stream(device, name, direction, form):
        elements = (f'<scan-element index="{index}" format="le:{form}/16&gt;&gt;0"/>' for index in range(2))
        parts = (
            f'<channel id="voltage{i}" type="{direction}">{element}</channel>' for i, element in enumerate(elements)
        )
        return (
            f'<device id="{device}" name="{name}">{"".join(parts)}<debug-attribute name="direct_reg_access"/></device>'
        )

    # libiio checks the description against the document type that comes with it.
    elements = {
        "context": "name description",
        "device": "id name",
        "channel": "id type",
        "attribute": "name filename",
        "scan-element": "index format",
        "debug-attribute": "name",
    }
    document_type = "".join(
        f"<!ELEMENT {element} ANY>" + "".join(f"<!ATTLIST {element} {name} CDATA #IMPLIED>" for name in names.split())
        for element, names in elements.items()
    )
    return (
        f'<?xml version="1.0"?><!DOCTYPE context [{document_type}]><context name="xml" description="stand-in">'
        f'<device id="{_TRANSCEIVER}" name="ad9361-phy">{transceiver}<attribute name="filter_fir_config"/></device>'
        + stream(_TRANSMITTER, "cf-ad9361-dds-core-lpc", "output", "S16")
        + stream(_RECEIVER, "cf-ad9361-lpc", "input", "S12")
        + "</context>"
    ).encode()


class Radio:
    def __init__(self, bench):
        self._bench, self._values = bench, dict(_ATTRIBUTES.values())
        self._is_stopping = False
        self._listener = socket.create_server(("127.0.0.1", _PORT))
        self._moved, self._due = {"tx": 0, "rx": 0}, {"tx": 0.0, "rx": 0.0}

    def serve(self, until_closed):
        while until_closed not in select.select([until_closed, self._listener], [], [])[0]:
            threading.Thread(target=self._talk, args=self._listener.accept()[:1], daemon=True).start()

    def _talk(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection, connection.makefile("rb") as pipe:
            try:
                while (line := pipe.readline()) and not self._bench.is_unplugged:
                    if words := line.decode().split():
                        connection.sendall(self._answer(words[0], words[1:], pipe, connection))
            except ConnectionError:
                pass

    def _answer(self, command, words, pipe, connection):
        """A number on a line, negative for an error, and then so many bytes if the command asks for any."""
        if command == "PRINT":
            return b"%d\n%s\n" % (len(_description()), _description())
        if command == "READ" and words == [_RECEIVER, "DEBUG", "direct_reg_access"] and self._bench.lose:
            return b"3\n0x4\n"  # the status register's bit for an overflow
        if command == "READ":
            value = self._values.get(_ATTRIBUTES.get(tuple(words[1:]), [None])[0], "0").encode()
            return b"%d\n%s\n" % (len(value), value)
        if command == "WRITE":
            value = pipe.read(int(words[-1]))
            accepted = self._set(tuple(words[1:-1]), value.decode().rstrip("\0"))
            return b"%d\n" % (len(value) if accepted else -errno.EINVAL)
        if command == "READBUF":
            self._note("rx")
            while not self._is_stopping and not self._bench.can_hear(int(words[1]) // 4):
                time.sleep(0.002)
            samples = self._bench.hear(int(words[1]) // 4, self._number("in_voltage0_hardwaregain"))
            data = np.clip(np.round(samples.view(np.float32) * 2048), -2048, 2047).astype("<i2").tobytes()
            self._pace("rx", len(samples))
            return b"%d\n00000003\n%s" % (len(data), data)  # with the mask of I and Q
        if command == "WRITEBUF":
            connection.sendall(b"0\n")
            data = pipe.read(int(words[1]))
            self._note("tx")
            self._bench.radiate((np.frombuffer(data, "<i2") / np.float32(32768)).view(np.complex64))
            self._pace("tx", len(data) // 4)
            return b"%d\n" % len(data)
        if command == "OPEN":
            self._moved["tx" if words[0] == _TRANSMITTER else "rx"] = 0
            self._bench.rewind()
        return b"0\n" if command in ("OPEN", "CLOSE", "TIMEOUT") else b"%d\n" % -errno.EINVAL

    def _set(self, key, value):
        if key not in _ATTRIBUTES:
            return True  # the FIR filter's taps, or a status register
        file, name = _ATTRIBUTES[key][0], key[2]
        if name in _RANGES and not _RANGES[name][0] <= float(value) <= _RANGES[name][1]:
            return False
        if file == "in_voltage0_hardwaregain" and self._values["in_voltage0_gain_control_mode"] != "manual":
            return False
        self._values[file] = f"{value} dB" if name == "hardwaregain" else value
        if file == "out_voltage0_hardwaregain":
            self._is_stopping = self._moved["tx"] > 0  # so the receiver must not wait for the transmitter
            self._bench.note("attenuator", self._number(file))
        if name == "sampling_frequency":  # one clock serves both ways
            self._values["in_voltage_sampling_frequency"] = self._values["out_voltage_sampling_frequency"] = value
        return True

    def _number(self, file):
        return float(self._values[file].split()[0])

    def _note(self, side):
        if not self._moved[side]:
            oscillator = "out_altvoltage1_TX_LO_frequency" if side == "tx" else "out_altvoltage0_RX_LO_frequency"
            plain = {"frequency": self._number(oscillator), "rate": self._number("in_voltage_sampling_frequency")}
            self._bench.note(side, self._values | plain)

    def _pace(self, side, samples):
        self._moved[side] += samples
        self._bench.count(self._moved[side])
        seconds = samples / self._number("in_voltage_sampling_frequency")
        self._due[side] = max(self._due[side], time.monotonic() - 0.05) + seconds
        time.sleep(max(0, self._due[side] - time.monotonic()))
