"""Each container is written by its own library where there is one: sigmf, SciPy, wave, GNU Radio."""

import gzip
import hashlib
import json
import os
import struct
import tarfile
import threading
import tracemalloc
import wave

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio.nlscma.radios.level import Level
from gnuradio.nlscma.recordings import FORMATS, NewRecording, open_recording, write_recording

from support import HAS_GNU_RADIO, gaussian, missing

SAMPLES = 0.15 * gaussian(np.random.default_rng(5), 6000)


@pytest.fixture
def sigmf():
    return pytest.importorskip("sigmf")


def stored(datatype, samples=SAMPLES):
    """The bytes of a SigMF datatype, from its definition."""
    kind, bits, parts = datatype[1], int(datatype[2:4]), samples.view(np.float32).astype(float)
    if kind != "f":
        parts = np.rint((parts + (kind == "u")) * 2 ** (bits - 1))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def read(path, *arguments, expected=SAMPLES, tolerance=0.006):
    recording = open_recording(path, *arguments)
    np.testing.assert_allclose(np.concatenate(list(recording.chunks())), expected, atol=tolerance)
    return recording


def pair(folder, data, captures=(), **fields):
    (folder / "a.sigmf-data").write_bytes(data)
    fields = {f"core:{key}": value for key, value in ({"version": "1.0.0", "sample_rate": 2e6} | fields).items()}
    captures = [{f"core:{key}": value for key, value in capture.items()} for capture in captures]
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures, "annotations": []}))
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize("datatype", [name for name in FORMATS if "24" not in name])
def test_every_sigmf_datatype_as_one_complex_channel_or_two_real(tmp_path, datatype):
    tolerance = 0.006 if datatype.endswith("8") else 3e-5
    for fields in ({"datatype": datatype}, {"datatype": "r" + datatype[1:], "num_channels": 2}):
        path = pair(tmp_path, stored(datatype), [{"sample_start": 0, "frequency": 915e6}], **fields)
        recording = read(path, tolerance=tolerance)
        assert (recording.rate, recording.frequency, recording.damage, recording.misread()) == (2e6, 915e6, None, None)


def test_headers_between_captures_are_passed_over(tmp_path):
    data = stored("ci8")
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 10}, {"sample_start": 500, "header_bytes": 5}]
    read(
        pair(tmp_path, b"abc" + data[:1000] + b"defgh" + data[1000:] + b"i", captures, datatype="ci8", trailing_bytes=1)
    )


def test_an_archive_is_read_in_place_and_one_of_several_can_be_named(tmp_path, sigmf):
    sigmf.sigmffile.fromfile(str(pair(tmp_path, stored("ci16_le"), datatype="ci16_le"))).archive(str(tmp_path / "b"))
    assert read(tmp_path / "b.sigmf").rate == 2e6
    with tarfile.open(tmp_path / "two.sigmf", "w") as archive:
        for name in ("x/x.sigmf-meta", "x/x.sigmf-data", "y/y.sigmf-meta", "y/y.sigmf-data"):
            archive.add(tmp_path / f"a{name[3:]}", name)
        end = archive.offset - -len(stored("ci16_le")) % 512
    with pytest.raises(ValueError, match="give one of these") as question:
        open_recording(tmp_path / "two.sigmf")
    assert [read(line.strip()).rate for line in str(question.value).split("\n")[1:]] == [2e6, 2e6]
    os.truncate(tmp_path / "two.sigmf", end - 4000)
    assert read(f"{tmp_path}/two.sigmf:x").damage is None
    assert "truncated" in read(f"{tmp_path}/two.sigmf:y", expected=SAMPLES[:-1000]).damage
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("cu8", "u1"), ("ci16_le", "<i2"), ("ci32_le", "<i4"), ("cf32_le", "<f4")]
)
def test_wav_from_scipy(tmp_path, datatype, dtype):
    path = tmp_path / "baseband_915000000Hz_12-00-00_01-02-2025.wav"
    scipy.io.wavfile.write(path, 2_400_000, np.frombuffer(stored(datatype), dtype).reshape(-1, 2))
    recording = read(path)
    assert (recording.datatype, recording.rate, recording.frequency, recording.damage) == (datatype, 2.4e6, 915e6, None)
    with pytest.warns(UserWarning, match="`datatype=` is ignored"):
        read(path, "ci8")


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(np.frombuffer(stored("ci32_le"), "u1").reshape(-1, 4)[:, 1:].tobytes())
    read(tmp_path / "a.wav", tolerance=3e-7)


def wav(size=24000, before=b"", after=b"", magic=b"RIFF", channels=2, codec=1, rate=2_000_000):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, codec, channels, rate, 4 * rate, 4, 16)
    return magic + b"\0\0\0\0WAVE" + form + before + b"data" + struct.pack("<I", size) + stored("ci16_le") + after


@pytest.mark.parametrize(
    "content",
    [
        wav(0),
        wav(0xFFFFFFFF),
        wav(4000),
        wav(after=b"LIST\4\0\0\0INFO", before=b"odd \1\0\0\0x\0"),
        wav(0xFFFFFFFF, b"ds64" + struct.pack("<I3QI", 28, 0, 24000, 6000, 0), b"LIST\4\0\0\0INFO", b"RF64"),
    ],
    ids=["killed", "streamed", "stale length", "other chunks", "RF64"],
)
def test_wav_as_recorders_leave_it(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert read(tmp_path / "a").damage is None


def test_a_wav_s_length_may_have_wrapped_at_4_gib(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        file.write(wav())
        file.seek(2**32, os.SEEK_CUR)
        file.write(b"LIST\4\0\0\0INFO")
    assert open_recording(tmp_path / "a").samples == 2**30 + 6000


def test_wav_gives_its_frequency_and_tells_when_it_is_cut_short(tmp_path):
    (tmp_path / "a").write_bytes(wav(before=b"auxi" + struct.pack("<I32xI32x", 68, 433_920_000))[:-400])
    recording = read(tmp_path / "a", expected=SAMPLES[:-100])
    assert recording.frequency == 433.92e6
    assert "has 5900 samples, and should have 6000" in recording.damage


@pytest.mark.parametrize(
    ("name", "given", "datatype", "facts"),
    [
        ("gqrx_20250102_030405_915000000_2400000_fc.raw", None, "cf32_le", (915e6, 2.4e6)),
        ("g001_433.92M_250k.cu8", None, "cu8", (433.92e6, 250e3)),
        ("lab_2.45GHz_8Msps.CS16", None, "ci16_le", (2.45e9, 8e6)),
        ("RTL-SDR-20260101_120000-433_92MHz-2_4MSps-2MHz.complex16s", None, "ci8", (433.92e6, 2.4e6)),
        ("HackRF-20260101_120000-2_45GHz-8MSps-1_75MHz.complex", None, "cf32_le", (2.45e9, 8e6)),
        ("USRP-868_300MHz-250KSps.complex32s", None, "ci16_le", (868.3e6, 250e3)),
        ("run-3_915MHz_2p4Msps.cu8", None, "cu8", (915e6, 2.4e6)),
        ("a.cfile", None, "cf32_le", (None, None)),
        ("a.cu8", "cs8", "ci8", (None, None)),
        ("a.bin", "SC16", "ci16_le", (None, None)),
        ("a.bin", "fc32", "cf32_le", (None, None)),
    ],
)
def test_bare_samples_by_their_name_or_an_alias(tmp_path, name, given, datatype, facts):
    (tmp_path / name).write_bytes(stored(datatype))
    recording = read(tmp_path / name, given)
    assert (recording.frequency, recording.rate) == facts


def test_a_pipe_gives_samples_as_they_come_in_any_pieces(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    data, first_came = stored("ci16_le"), threading.Event()

    def feed():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            pipe.write(data[:1001])
            pipe.write(data[1001:] if first_came.wait(60) else b"")

    threading.Thread(target=feed, daemon=True).start()
    chunks = open_recording(tmp_path / "pipe", "cs16").chunks()
    first = next(chunks)
    first_came.set()
    np.testing.assert_allclose(np.concatenate([first, *chunks]), SAMPLES, atol=3e-5)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("closed", [True, False])
def test_gnu_radio_s_file_meta_sink(tmp_path, detached, closed):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    import pmt

    from gnuradio import blocks, gr

    facts = [(0, "rx_freq", pmt.from_double(915e6)), (0, "rx_rate", pmt.from_double(2e6)), (2100, "a", pmt.intern("b"))]
    tags = [gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": value}) for at, key, value in facts]
    path, top = tmp_path / "a.dat", gr.top_block()
    sink = blocks.file_meta_sink(8, str(path), 1, 1, blocks.GR_FILE_FLOAT, True, 1400, pmt.make_dict(), detached)
    sink.set_unbuffered(True)
    top.connect(blocks.vector_source_c(SAMPLES, False, 1, tags), sink)
    top.run()
    if closed:
        sink.close()
    recording = read(path, tolerance=0)
    assert (recording.rate, recording.frequency, recording.damage) == (2e6, 915e6, None)
    if closed:
        os.truncate(path, path.stat().st_size - 800)
        assert "truncated" in read(f"{path}.hdr" if detached else path, expected=SAMPLES[:-100]).damage


COMMON = ["cu8", "ci8", "ci16_le", "ci16_be", "cf32_le", "cf64_le"]


@pytest.mark.parametrize("level", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("truth", COMMON)
def test_a_wrong_format_is_named_with_the_one_that_fits(tmp_path, truth, level):
    samples = (SAMPLES.view(np.float32) * np.float32(level / 0.15)).clip(-0.99, 0.99).view(np.complex64)
    (tmp_path / "a").write_bytes(stored(truth, np.pad(samples, (3000, 0))))
    with pytest.raises(ValueError, match=f'try `datatype="{truth}"`'):
        open_recording(tmp_path / "a")
    for assumed in COMMON:
        said = open_recording(tmp_path / "a", assumed).misread()
        assert said is None if assumed == truth else said.endswith(f'not {assumed}; give `datatype="{truth}"`')


def test_silence_looks_like_no_format_and_our_own_rate_is_the_modem_s(tmp_path):
    silence = open_recording(
        pair(tmp_path, stored("cf32_le", 0 * SAMPLES), datatype="cf32_le", recorder="gr-nlscma 0.1.0")
    )
    assert (silence.misread(), silence.modem_rate) == (None, 2e6)


def test_real_captures_look_like_what_they_are(shared_data):
    for name, truth in (("dot11n_65mbps.dat", "ci16_le"), ("BLE_124B.dat", "cf32_le")):
        assert open_recording(shared_data / "captures" / name, truth).misread() is None
        assert truth in open_recording(shared_data / "captures" / name, "ci8").misread()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.wav", wav(channels=1), "baseband, not the audio"),
        ("a.wav", wav(codec=85), "WAV format 85"),
        ("a.wav", wav(rate=0), "sample rate"),
        ("a.wav", wav()[:30], "damaged or truncated"),
        ("a.wav", wav()[:44], "no samples"),
        ("a.wav", wav(before=b"junk\xff\xff\xff\xff"), "damaged or truncated"),
        ("a.wav", b"text" * 1000, "is damaged, or"),
        ("a.sigmf.gz", gzip.compress(b"x"), "compressed files are not read"),
        ("a.sigmf-data", b"abcd", "a.sigmf-meta is missing"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "rf32_le"}}', "two real ones"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cu8", "core:sample_rate": 1e99}}', "core:sample_rate"),
        ("a.cu8", b"", "no samples"),
        ("a.txt", b"text" * 1000, "if it holds bare samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_recording_is_refused_with_its_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        open_recording(tmp_path / name)


@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_header_gives_samples_or_a_clear_error(tmp_path, data):
    meta = pair(tmp_path, stored("ci8"), [{"sample_start": 0, "header_bytes": 2}], datatype="ci8", offset=0)
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, path.name)
    (tmp_path / "c.wav").write_bytes(wav())
    path, reach = data.draw(st.sampled_from([(meta, 200), (tmp_path / "b.sigmf", 3000), (tmp_path / "c.wav", 44)]))
    content, at = path.read_bytes(), data.draw(st.integers(0, reach))
    junk = data.draw(st.binary(max_size=4) | st.text('-9e.[]{}",', max_size=3).map(str.encode))
    path.write_bytes(content[:at] + junk + data.draw(st.sampled_from([b"", content[at + len(junk) :]])))
    try:
        assert sum(map(len, open_recording(path).chunks())) > 0
    except ValueError as error:
        assert path.name[:-4] in str(error)


def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "a.cu8").open("wb") as file:
        file.truncate(2**26)
    tracemalloc.start()
    try:
        assert sum(map(len, open_recording(tmp_path / "a.cu8").chunks())) == 2**25
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "datatype"), [(None, "cf32_le"), ("cs16", "ci16_le"), ("ci8", "ci8")])
def test_what_we_write_is_valid_sigmf_and_saturates(tmp_path, sigmf, name, datatype):
    with write_recording(tmp_path / "a", 8e6, 915e6, name, modem_rate=2e6) as out:
        out.write(SAMPLES)
        out.write(np.array([3 - 3j]))
    assert (tmp_path / "a.sigmf-data").read_bytes().startswith(stored(datatype))
    sigmf.sigmffile.fromfile(str(tmp_path / "a")).validate()
    recording = read(tmp_path / "a", expected=[*SAMPLES, 1 - 1j if name else 3 - 3j], tolerance=0.008)
    assert (recording.rate, recording.modem_rate, recording.frequency, out.clipped) == (8e6, 2e6, 915e6, bool(name))


def test_a_recording_that_cannot_be_described_is_refused_before_any_work(tmp_path):
    for arguments, cause in (((8e6, 5e12), "frequency"), ((5e12, None), "rate"), ((8e6, None, "cu8"), "ci16_le, ci8")):
        with pytest.raises(ValueError, match=cause):
            NewRecording(tmp_path / "a", *arguments)
        with pytest.raises(ValueError, match=cause), write_recording(tmp_path / "a", *arguments):
            pytest.fail("it was opened")
    assert not list(tmp_path.iterdir())


def test_gaps_and_settings_are_valid_sigmf_and_read_back(tmp_path, sigmf):
    with write_recording(tmp_path / "a", 2e6, 915e6, settings={"emulate": {"snr_db": 10}}) as writer:
        writer.mark_gap(5)  # before the first sample, and after the last, nothing is broken
        for part, losses in zip(np.split(SAMPLES, 4), ([30, 4], [None], [7], [9]), strict=True):
            writer.write(part)
            for lost in losses:
                writer.mark_gap(lost)
    assert read(tmp_path / "a").gaps == [(1500, 34), (3000, None), (4500, 7)]
    described = sigmf.sigmffile.fromfile(str(tmp_path / "a"))
    described.validate()
    assert [capture.get("core:global_index") for capture in described.get_captures()] == [None, 1534, 3034, 4541]
    assert described.get_global_field("nlscma:settings") == {"emulate": {"snr_db": 10}}


def test_another_recorder_s_global_index_gives_gaps(tmp_path):
    starts = [(100, 9000), (600, 10000), (700, 10100), (800, None), (900, 0)]
    captures = [{"sample_start": start, "global_index": index} for start, index in starts]
    path = pair(tmp_path, stored("ci8"), captures, datatype="ci8", offset=100)
    assert read(path).gaps == [(500, 500), (800, None)]


def test_a_null_in_sigmf_is_an_absent_field(tmp_path):
    nulls = dict.fromkeys(("trailing_bytes", "num_channels", "offset", "dataset", "sample_rate"))
    captures = [{"sample_start": 0.0, "header_bytes": None, "frequency": None}]
    assert read(pair(tmp_path, stored("ci8"), captures, datatype="ci8", **nulls)).rate is None


def test_samples_that_do_not_match_their_hash_are_refused(tmp_path):
    data = stored("ci8")
    digest = hashlib.sha512(data).hexdigest()
    for stated in (digest, digest.upper(), ""):
        read(pair(tmp_path, data, datatype="ci8", sha512=stated))
    for damaged in (data[:-2], data[:99] + b"??" + data[101:]):
        meta = pair(tmp_path, damaged, datatype="ci8", sha512=digest)
        with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
            for path in (meta, meta.with_suffix(".sigmf-data")):
                archive.add(path, path.name)
        for path in (meta, tmp_path / "b.sigmf"):
            with pytest.raises(ValueError, match="do not match its core:sha512"):
                open_recording(path)


def test_a_rate_that_is_given_beats_the_header_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="overrules the recording's 2 MS/s"):
        assert read(pair(tmp_path, stored("ci8"), datatype="ci8"), None, 8e6).rate == 8e6


def test_a_rate_that_is_given_beats_the_name(tmp_path):
    (path := tmp_path / "a_915MHz_4Msps.ci8").write_bytes(stored("ci8"))
    assert (read(path).rate, read(path).from_name) == (4e6, {"rate", "frequency"})
    assert (read(path, None, 2e6).rate, read(path, None, 2e6).from_name) == (2e6, {"frequency"})


def clipped(samples, drive_db, steps):
    """Whole steps of a converter whose rails lie `drive_db` under the signal's peak."""
    parts = samples.view(np.float32).astype(float)
    return np.rint(parts / np.abs(parts).max() * 10 ** (drive_db / 20) * steps).clip(-steps, steps - 1)


CONVERTERS = {
    "cu8": ("cu8", 128, lambda steps: (steps + 128).astype("u1")),
    "cs8": ("ci8", 128, lambda steps: steps.astype("i1")),
    "cs16": ("ci16_le", 32768, lambda steps: steps.astype("<i2")),
    "12 bits in 16": ("ci16_le", 2048, lambda steps: steps.astype("<i2")),
    "12 bits at the top of 16": ("ci16_le", 2048, lambda steps: (16 * steps).astype("<i2")),
    "12 bits as floats": ("cf32_le", 2048, lambda steps: (steps / 2048).astype("<f4")),
    "12 bits as floats of 16": ("cf32_le", 2048, lambda steps: (steps / 32768).astype("<f4")),
    "12 bits as counts": ("cf32_le", 2048, lambda steps: steps.astype("<f4")),
}


@pytest.mark.parametrize("converter", CONVERTERS)
def test_a_clipped_capture_is_overload_and_no_other_format(tmp_path, converter):
    datatype, steps, convert = CONVERTERS[converter]
    noise = 0.002 * gaussian(np.random.default_rng(6), 6000)
    for samples in (SAMPLES, np.concatenate([noise, SAMPLES])):
        for drive_db in (-20, -1, 10, 15, 20, 30):
            convert(clipped(samples, drive_db, steps)).tofile(tmp_path / "a")
            recording, level = open_recording(tmp_path / "a", datatype), Level()
            level.add(recording.read(), recording.read())
            assert (recording.misread(), "overload" in level.heard()) == (None, drive_db > 0), drive_db


@pytest.mark.parametrize("truth", ["cu8", "cs8", "cs16"])
def test_a_clipped_capture_in_a_wrong_format_is_still_named(tmp_path, truth):
    datatype, steps, convert = CONVERTERS[truth]
    convert(clipped(SAMPLES, 15, steps)).tofile(tmp_path / "a")
    for assumed in set(COMMON) - {datatype}:
        assert f"look like {datatype}" in open_recording(tmp_path / "a", assumed).misread()


def test_a_tone_and_a_weak_converter_s_few_steps_are_no_overload(rng):
    tones = [np.exp(2j * np.pi * cycles * np.arange(2**15)) for cycles in (0.125, 0.01, 0.0123)]
    for samples in (*tones, *(np.rint(100 * tone) for tone in tones), np.rint(0.5 * gaussian(rng, 2**15))):
        level, scaled = Level(), (samples / 128).astype(np.complex64)
        level.add(scaled, scaled)
        assert not level.clipping
