"""Schemes with different codes on the air, and one user's receiver."""

from dataclasses import replace

import pytest

from gnuradio import nlscma
from gnuradio.nlscma.coding import load_scheme
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Ledger, Meter

from air import air, hear

GAINS_DB = (0, 0, 0, 10, 10, 10)
CODED_DB = -2.62  # Eb/N0 over the SNR at 2.25 bits a resource, from docs/measuring.md


def desk(y, user, **options):
    ledger = Ledger(bin_db=100)
    for reading in hear(y, receiver=Meter, user=user, **options):
        ledger.add(reading)
    ledger.finish(len(y))
    return ledger.records()


def test_missed_frames_of_any_length_count_for_their_own_scheme(rng):
    transmitter = PatternTransmitter(["nlcb1", "ofdma", "pd-noma"], (2000, 6000), backoff_db=[0, 2])
    frames = list(transmitter.frames(12))
    assert len(frames[0]) < 0.6 * len(frames[1])
    for lost in (0, 4, 6, 10, 11):
        frames[lost] *= 0
    records = desk(air(rng, frames, 30), user=4)
    counts = {(r["codebook"], r["backoff_db"]): (r["frames_heard"], r["frames_missed"]) for r in records}
    assert counts == {
        ("nlcb1", 0): (0, 2),
        ("nlcb1", 2): (2, 0),
        ("ofdma", 0): (2, 0),
        ("ofdma", 2): (0, 2),
        ("pd-noma", 0): (2, 0),
        ("pd-noma", 2): (1, 1),
    }
    for record in records:
        sent = 2000 / (3000 * 4) if record["codebook"] == "nlcb1" else 384 / 1024
        assert (record["user"], record["users"]) == (4, 6)
        assert record["goodput"] == pytest.approx(sent * record["frames_heard"] / 2, rel=0.002)


def test_a_codebook_brings_its_own_code_and_a_rival_s_file_is_told_from_the_built_in_one(rng):
    own = replace(nlscma.load_codebook("nlcb4"), code=(300, 600))
    rival = replace(load_scheme("ofdma"), k=300)
    y = air(rng, list(PatternTransmitter([own, rival, "ofdma"]).frames(3)), 30)
    found = [(r["codebook"], r["ldpc_k"], r["bler"]) for r in desk(y, None, codebooks=[rival])]
    assert found == [("nlcb4", 300, 0), (f"ofdma ({rival.fingerprint:08x})", 300, 0), ("ofdma", 384, 0)]
    assert "has no user 6" in hear(y, receiver=Meter, user=6)[0].problem


@pytest.mark.parametrize("user", [0, 4])
@pytest.mark.parametrize(("name", "ebn0_db"), [("pd-noma", -0.3), ("ofdma", 0.8)])
@pytest.mark.slow
def test_a_near_and_a_far_desk_agree_with_the_simulated_cell(rng, name, ebn0_db, user):
    frames = list(PatternTransmitter([name]).frames(16))
    y = air(rng, frames, ebn0_db + GAINS_DB[user] - CODED_DB, frequency_offset=0.0125, clock_ppm=20)
    (record,) = desk(y, user)
    assert record["ebn0_db"] == pytest.approx(ebn0_db + GAINS_DB[user], abs=0.15)
    link = nlscma.Link(name, path_gains_db=GAINS_DB)
    worse, better = (link.count(ebn0_db + shift, 300, rng).user_blocks[user].rate for shift in (-0.3, 0.3))
    assert 0 < better < record["bler"] < worse < 1
    assert record["goodput"] == pytest.approx(384 / 1024 * (1 - record["bler_with_missed"]), rel=0.002)
