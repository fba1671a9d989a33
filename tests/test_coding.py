import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.coding.crc import attach_crc
from gnuradio.nlscma.coding.pdu import BlockPacker

from support import gaussian, random_codebook


def noisy_llrs(rng, code, frames, ebn0_db):
    bits = rng.integers(0, 2, (frames, code.k), np.uint8)
    mean = 4 * code.k / code.n * 10 ** (ebn0_db / 10)
    return bits, (2.0 * code.encode(bits) - 1) * mean + rng.normal(0, (2 * mean) ** 0.5, (frames, code.n))


def test_the_encoder_matches_sionna_bit_for_bit(shared_data):
    for vector in json.loads((shared_data / "ldpc" / "nr_ldpc_vectors.json").read_text()):
        code = nlscma.NrLdpc(vector["k"], vector["n"])
        assert (code.base_graph, code.lifting) == (vector["bg"], vector["z"])
        assert "".join(map(str, code.encode([[*map(int, vector["message"])]])[0])) == vector["codeword"]


@pytest.mark.parametrize(
    ("k", "n", "graph", "lifting"),
    [(192, 300, 2, 32), (193, 300, 2, 26), (292, 310, 2, 40), (293, 310, 1, 14), (561, 900, 2, 64), (641, 999, 2, 72),
     (3824, 5800, 2, 384), (3825, 5800, 1, 176), (3840, 15360, 2, 384)],
)  # fmt: skip
def test_graph_and_lifting_follow_the_standard_at_its_edges(k, n, graph, lifting):
    code = nlscma.NrLdpc(k, n)
    assert (code.base_graph, code.lifting) == (graph, lifting)


@given(st.integers(12, 1200), st.floats(0.1, 0.9))
def test_any_size_decodes_its_own_codewords(k, rate):
    code = nlscma.NrLdpc(k, int(k / rate) + 1)
    bits, llr = noisy_llrs(np.random.default_rng(k), code, 3, 20)
    assert np.array_equal(code.decode(llr), bits)


@pytest.mark.parametrize(
    ("k", "ebn0_db", "sionna"), [(256, 1.5, 0.145), (256, 2.0, 0.024), (384, 3.25, 0.021), (384, 3.75, 0.0021)]
)
@pytest.mark.slow
def test_the_decoder_is_within_0_15_db_of_sionna_s_sum_product(rng, k, ebn0_db, sionna):
    code = nlscma.NrLdpc(k, 512)
    bits, llr = noisy_llrs(rng, code, 12_000, ebn0_db + 0.15)
    assert sionna / 20 < (code.decode(llr, iterations=20) != bits).any(axis=1).mean() < sionna


def test_soft_output_is_extrinsic_and_independent_of_neighbours(rng):
    code = nlscma.NrLdpc(256, 512)
    bits, llr = noisy_llrs(rng, code, 70, 2)
    llr[5], llr[6, :20] = 0, np.nan
    result = code.decode_soft(llr)
    assert not result.ok[5]
    assert np.array_equal((llr + result.extrinsic > 0)[result.ok][10:], code.encode(bits)[result.ok][10:])
    assert all(map(np.array_equal, code.decode_soft(llr[40:41]), (part[40:41] for part in result)))
    # A bit that was erased is told its value by the code alone.
    clean = 8.0 * code.encode(bits) - 4
    clean[:, 100] = 0
    assert np.array_equal(code.decode_soft(clean).extrinsic[:, 100] > 0, code.encode(bits)[:, 100])


@pytest.mark.parametrize(
    ("k", "n", "cause"), [(5, 100, "12 to 8448"), (512, 384, "539 to 65536"), (8000, 40000, "to 31999")]
)
def test_an_impossible_size_names_the_range(k, n, cause):
    with pytest.raises(ValueError, match=cause):
        nlscma.NrLdpc(k, n)


@given(st.lists(st.integers(0, 1), min_size=1, max_size=70))
def test_the_crc_is_long_division_by_the_standard_s_polynomial(bits):
    remainder = 0
    for bit in attach_crc(np.array([bits], np.uint8))[0]:
        remainder = remainder << 1 | int(bit)
        remainder ^= 0x11021 * (remainder >> 16)
    assert remainder == 0


@given(st.lists(st.none() | st.binary(max_size=9), min_size=2, max_size=2))
def test_pdus_survive_packing(pdus):
    packer = BlockPacker(2, 93)
    assert [packer.unpack(user, bits) for user, bits in enumerate(packer.pack(pdus))] == [(pdu, True) for pdu in pdus]


def test_outer_iterations_help_and_no_wrong_block_checks(rng):
    lost = []
    for outer in (1, 4):
        link = nlscma.TurboMpa("chen-g", nlscma.NrLdpc(384, 512), outer_iterations=outer)
        bits = rng.integers(0, 2, (60, 6, 368), np.uint8)
        result = link.decode(link.encode(bits) + 0.2**0.5 * gaussian(rng, 60, 256, 4), 0.2)
        assert np.array_equal(result.bits[result.ok], bits[result.ok])
        assert result.iterations.max() == outer
        lost.append(np.mean(~result.ok))
    assert lost[0] > 0.5 > 0.05 > lost[1]


def test_a_clean_frame_leaves_at_once_and_an_erased_one_never_checks(rng):
    link = nlscma.TurboMpa(
        random_codebook(rng, ((0, 1, 2), (2, 1, 0)), 8), nlscma.NrLdpc(100, 200)
    )  # 200 bits pad to 67 symbols
    bits = rng.integers(0, 2, (3, 3, 84), np.uint8)
    y = link.encode(bits)
    y[1] = np.nan
    result = link.decode(y, 1e-4)
    assert result.ok.tolist() == [[True] * 3, [False] * 3, [True] * 3]
    assert result.iterations[:, 0].tolist() == [1, 4, 1]
    assert np.array_equal(result.bits[::2], bits[::2])


@pytest.mark.parametrize("frames", [0, 1, 32, 45])
def test_interleaved_blocks_decode_as_they_do_one_by_one(rng, frames):
    code = nlscma.NrLdpc(100, 250)
    places = rng.permutation(760)[:750].reshape(3, 250)
    llr = rng.normal(-2, 2.5, (frames, 760)).astype(np.float32)
    bits, ok = code.decode_interleaved(llr, places)
    for block, place in enumerate(places):
        alone = code.decode_soft(llr[:, place])
        assert np.array_equal(bits[block], alone.bits)
        assert np.array_equal(ok[block], alone.ok)
    assert frames < 32 or 0 < ok.mean() < 1
    with pytest.raises(ValueError, match="too few for these places"):
        code.decode_interleaved(llr[:, :700], places)


def test_deinterleaving_gives_each_user_s_codewords_back(rng):
    link = nlscma.TurboMpa("nlcb1", nlscma.NrLdpc(100, 251), crc=False)
    bits = rng.integers(0, 2, (3, 6, 100))
    assert np.array_equal(link.deinterleave(link.coded_bits(bits)), link.code.encode(np.vstack(bits.swapaxes(0, 1))))


@given(st.integers(30, 3000), st.floats(0.06, 0.94), st.integers(1, 12))
def test_a_block_alone_is_decoded_as_one_among_many_bit_for_bit(k, rate, iterations):
    code, rng = nlscma.NrLdpc(k, int(k / rate) + 1), np.random.default_rng(k)
    llr = np.concatenate([noisy_llrs(rng, code, 1, ebn0_db)[1] for ebn0_db in (-1, 1.5, 3, 30)]).astype(np.float32)
    llr[2, ::17] = np.nan
    tables, in_order = code._tables, np.arange(code.n, dtype=np.uint32)[None]
    abreast = tables.abreast.decode(llr, in_order, iterations, soft=True)
    for alone, (among_many,) in zip(tables.alone.decode(llr, iterations, soft=True), abreast, strict=True):
        np.testing.assert_array_equal(alone, among_many)
