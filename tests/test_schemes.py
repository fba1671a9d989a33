"""Rivals carry PDUs and files as codebooks do, and each frame may have another scheme."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.coding.allocation import Allocation, Band, Layer
from gnuradio.nlscma.coding.allocation_file import save_allocation
from gnuradio.nlscma.coding.interleaver import permutation
from gnuradio.nlscma.coding.library import builtin_allocations
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.link.pattern import PatternTransmitter

from air import air, hear, send

PAIR = Allocation("pair", (Band(200, (Layer(0, 2, 9), Layer(1, 2, 1))),), k=203, crc=True)


@pytest.mark.parametrize("rival", ["ofdma", "pd-noma"])
def test_a_receiver_recognises_a_built_in_rival(rival):
    rng = np.random.default_rng(0)
    pdus, frames = send(rng, 3, 120, rival)
    y = air(rng, frames, 22)
    heard = hear(y)
    assert [frame.packets for frame in heard] == pdus
    assert {frame.codebook for frame in heard} == {rival}
    assert [frame.packets for frame in hear(y, user=4)] == [{4: row[4]} for row in pdus]
    both = np.array([y, 1j * air(rng, frames, 22)])
    assert [frame.packets for frame in nlscma.receive(both)] == pdus


def test_a_far_user_of_noma_gets_its_pdus_where_a_near_one_would_not():
    rng = np.random.default_rng(1)
    pdus, frames = send(rng, 3, 120, "pd-noma")
    heard = hear(air(rng, frames, 7))
    assert [frame.packets for frame in heard] == [{user: row[user] for user in range(3)} for row in pdus]
    assert {frame.lost for frame in heard} == {(3, 4, 5)}


def test_files_travel_with_a_rival_from_a_file(tmp_path):
    save_allocation(PAIR, Output(tmp_path / "pair.json"))
    (tmp_path / "a.bin").write_bytes(data := np.random.default_rng(2).bytes(3000))
    sent = nlscma.send_files(tmp_path / "a.bin", codebook=tmp_path / "pair.json")
    assert sent.codes == {"pair": (203, 400)}
    (saved,) = nlscma.receive_files(sent.samples, tmp_path / "out", codebook=tmp_path / "pair.json")
    assert saved.read_bytes() == data
    assert "give the receiver its file" in hear(sent.samples)[0].problem
    assert "not ofdma" in hear(sent.samples, codebook="ofdma")[0].problem


def test_what_a_rival_cannot_take_is_named():
    with pytest.raises(ValueError, match="pair is uncoded"):
        nlscma.OfdmTransmitter(replace(PAIR, k=None, crc=False))
    with pytest.warns(UserWarning, match="ofdma has its own codes"):
        assert nlscma.OfdmTransmitter("ofdma", 256, 512).code == builtin_allocations()["ofdma"].code
    with pytest.warns(UserWarning, match="ofdma has its own exact demapper"):
        nlscma.OfdmReceiver("ofdma", detector="epa")
    (frame,) = hear(np.pad(PatternTransmitter(["ofdma"]).frame(0), 500), receiver=nlscma.OfdmDeframer)
    assert "the rival ofdma" in frame.problem


def test_each_frame_may_have_another_scheme():
    rng, modem, pdus, frames = np.random.default_rng(3), nlscma.OfdmTransmitter("nlcb4"), [], []
    schemes = [("opt-coded", 96 * size, 200 * size) for size in range(1, 12)] + [("ofdma",), ("nlcb4",)]
    for scheme in 2 * schemes:
        modem.set_scheme(*scheme)
        pdus.append([rng.bytes(40) for _ in range(6)])
        frames.append(modem.frame(pdus[-1]))
    heard = hear(air(rng, frames, 25), chunk=4096)
    assert [list(frame.packets.values()) for frame in heard] == pdus
    assert [(frame.sequence, frame.codebook) for frame in heard] == list(enumerate(one[0] for one in 2 * schemes))


def test_a_scheme_that_is_refused_changes_nothing():
    modem = nlscma.OfdmTransmitter("nlcb4")
    with pytest.raises(ValueError):
        modem.set_scheme("opt-coded", 512, 256)
    assert (modem.scheme.name, modem.code) == ("nlcb4", (384, 512))


@pytest.mark.parametrize("length", [1, 511, 512, 513, 3000])
def test_a_permutation_is_the_order_of_its_keys(length):
    keys = np.frombuffer(hashlib.shake_128(b"nlscma any").digest(4 * length), ">u4")
    assert permutation("any", length).tolist() == sorted(range(length), key=keys.__getitem__)


def test_the_meter_takes_a_given_rival_before_the_built_in_one_with_its_signal():
    patient = replace(builtin_allocations()["ofdma"], name="patient", ldpc_iterations=50)
    (point,) = nlscma.measure(nlscma.send_test(codebooks="ofdma", frames=2).samples, codebooks=patient)
    assert (point.scheme.name, point.scheme.coding.ldpc_iterations) == ("patient", 50)


def test_a_code_is_checked_where_it_is_made():
    assert nlscma.send_test(code=(384.0, 512.0), frames=1).codes == {"nlcb4": (384, 512)}
    with pytest.raises(ValueError, match="crc must be one of"):
        nlscma.Coding(384, 512, crc="no")
