"""The defaults, limits and ignored settings of `nlscma design` and its functions, and what the command writes."""

import errno
import shlex
import warnings
from dataclasses import replace
from functools import wraps

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma import cli, design
from gnuradio.nlscma.cli import design_output
from gnuradio.nlscma.design.graphs import named_graph
from gnuradio.nlscma.design.search import optimiser, turbo_labelling

AWGN, TRIANGLE = nlscma.Fading(), named_graph("3x3")
SMALL_CODE = design.lattice_code("gaussian", "rectangular", 16)
PAPER = ("random_labelling", "error_pattern_labelling", "annealed_labelling", "top_down")


def plain(value):
    """All that tells one argument of a search from another."""
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, optimiser.Brief):
        code, given = value.code and (value.code.k, value.code.n), [start.fingerprint for start in value.given]
        return repr(replace(value, code=code, given=given))
    return None if callable(value) else np.asarray(value, object).tolist()


@pytest.fixture
def calls(monkeypatch):
    """The arguments with which each search of free points, or for the turbo receiver, would have begun."""
    made = []

    def search(*arguments):
        made.append(list(map(plain, arguments[:-1])))  # the last is the report
        return nlscma.load_codebook("nlcb4")

    monkeypatch.setattr(optimiser, "search", search)
    monkeypatch.setattr(turbo_labelling, "label", search)
    return made


# For each option, a value that is not the default.
OTHER = {
    "--seed": "1",
    "--trials": "3",
    "--graph": "3x3",
    "--order": "2",
    "--lattice": "gaussian",
    "--window": "rectangular",
    "--centre": "0.1",
    "--threshold": "1.5",
    "--floors": "1 1 1",
    "--penalty": "0.1",
    "--channel": "rayleigh",
    "--basis": "psk",
    "--k-factor": "3",
    "--antennas": "2",
    "--correlation": "0.5",
    "--ldpc": "128,256",
    "--outer-iterations": "2",
    "--ber": "1e-3",
    "--start": "chen-g",
    "--path-gains": "0 0 0 5 5 5",
    "--starts": "5",
    "--hops": "5",
    "--finalists": "3",
    "--uplink": "",
    "--block-fading": "",
}


@pytest.mark.parametrize(
    "line",
    [
        "random",
        "error-pattern",
        "linear",
        "anneal",
        "anneal --objective gmi",
        "anneal --objective gmi --start nlcb1",
        *(f"optimise --objective {objective}" for objective in ("ber", "med", "gmi")),
        "optimise --objective gmi --start opt-cell-fading",
        "optimise --channel rician --antennas 4",
        "optimise --uplink --channel rician",
    ],
)
@pytest.mark.slow
def test_every_option_reaches_the_search_or_is_named(tmp_path, monkeypatch, capsys, recwarn, calls, line):
    def replace_function(name, by):
        monkeypatch.setattr(design, name, wraps(getattr(design, name))(by))  # the options take its defaults

    for name in PAPER:
        replace_function(name, lambda *arguments: optimiser.search(*arguments, None))
    replace_function("lattice_code", lambda *arguments: arguments)
    monkeypatch.setattr("gnuradio.nlscma.cli.design.print_kpis", lambda _: None)
    warnings.simplefilter("always")
    base = ["design", *line.split(), "--out", str(tmp_path / "a.json"), "--force"]
    assert cli.main(base) == 0
    with pytest.raises(SystemExit):
        cli.main([*base, "--help"])
    flags = {word for word in capsys.readouterr().out.split() if word.startswith("--")}
    for flag in flags - {"--help", "--name", "--objective", *base}:
        del calls[1:]
        recwarn.clear()
        status = cli.main([*base, flag, *OTHER[flag].split()])
        said = capsys.readouterr().err + "".join(str(warning.message) for warning in recwarn)
        assert flag in said or (status == 0 and calls[1] != calls[0]), flag


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("optimise", lambda rng: design.optimise([], rng)),
        ("optimise --objective med", lambda rng: design.optimise([], rng, "med")),
        ("optimise --objective gmi", lambda rng: design.optimise([design.Target(AWGN, 5.0)], rng, "gmi")),
        ("optimise --start opt-cell-fading", lambda rng: design.optimise([], rng, start_from=["opt-cell-fading"])),
        ("anneal --objective gmi", lambda rng: design.turbo_labelling(design.lattice_code(), [], rng)),
    ],
)
def test_a_search_begins_alike_from_the_command_and_the_function(command, calls, line, call):
    command("design", *line.split(), "--out", "a.json")
    call(np.random.default_rng(0))
    assert calls[0] == calls[1]


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("random --trials 5", lambda rng: design.random_labelling(design.lattice_code(), rng, 5)),
        ("error-pattern", lambda rng: design.error_pattern_labelling(design.lattice_code(), rng)),
        ("linear --channel rayleigh", lambda rng: design.top_down(rng, "rayleigh")),
    ],
)
@pytest.mark.slow
def test_the_paper_s_methods_end_alike_from_the_command_and_the_function(command, tmp_path, line, call):
    command("design", *line.split(), "--out", "a.json")
    assert nlscma.load_codebook(tmp_path / "a.json").fingerprint == call(np.random.default_rng(0)).fingerprint


def test_a_start_s_code_is_the_default_outside_a_cell_too(rng, calls):
    design.optimise([], rng, "gmi", start_from=[replace(nlscma.load_codebook("huawei"), code=(128, 256))])
    assert "code=(128, 256)" in calls[0][0]


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("optimise --objective med --ber 1e-3", "--ber is ignored"),
        ("optimise --outer-iterations 8", "--outer-iterations is ignored: it needs --objective gmi"),
        ("optimise --start huawei --order 8", "--order is ignored: the start sets it to 4"),
        ("optimise --start huawei chen-g --starts 1", "--starts is raised to 2"),
        ("optimise --starts 2 --finalists 3", "--finalists is lowered to 2"),
        ("optimise --channel awgn:10:12", "the weight 12 is ignored"),
        ("optimise --channel awgn:3", "under the Shannon limit of 3.7 dB"),
        ("anneal --objective gmi --start opt-cell-fading", "the path gains are ignored"),
        ("anneal --graph 3x3 --trials 1 --penalty 1", "--penalty is ignored: it needs --floors"),
        (
            "anneal --trials 1 --lattice Gaussian --window rectangular --floors 1 1 1 --penalty 1",
            "a square grid",
        ),
        ("anneal --graph 3x3 --trials 1 --floors 99 1", "no trial kept the floor 99 of layer 1"),
        ("linear --channel AWGN --trials 1 --name mine --out a.cb", "a .cb file holds no name"),
        ("optimise --start huawei --graph 4x6 --order 4", None),
        ("optimise --channel awgn rayleigh --antennas 2 --correlation 0.5", None),
    ],
)
@pytest.mark.slow
def test_a_doubtful_option_gets_one_warning(command, calls, line, warning):
    said = command("design", *line.split(), *([] if "--out " in line else ["--out", "a.json"])).stderr
    assert said.count("warning") == bool(warning)
    assert (warning or "") in said


@pytest.mark.parametrize(
    ("targets", "keywords", "warning"),
    [
        ([], {"code": (384, 512)}, "`code=` is ignored"),
        ([], {"outer_iterations": 4}, "`outer_iterations=` is ignored"),
        ([], {"start_from": ["huawei"], "graph": TRIANGLE}, "`graph=` is ignored"),
        ([design.Target(AWGN, 9)], {"objective": "med"}, "`targets=` is ignored"),
        ([design.Target(nlscma.Fading("rayleigh", coherence="block"))], {}, "coherence 'block' is ignored"),
    ],
)
def test_a_keyword_that_cannot_act_is_named(rng, calls, targets, keywords, warning):
    with pytest.warns(UserWarning, match=warning):
        design.optimise(targets, rng, **keywords)


@pytest.mark.parametrize(
    "line",
    [
        *(f"{method} --trials" for method in ("random", "error-pattern", "anneal", "anneal --objective gmi", "linear")),
        *(f"optimise --objective gmi --{name}" for name in ("starts", "hops", "finalists", "outer-iterations")),
    ],
)
def test_the_command_refuses_a_count_beyond_its_limit(command, tmp_path, line):
    command("design", *line.split(), "1e9", "--out", "a.json", error=f"{line.split()[-1]} must be a whole number from")
    assert not list(tmp_path.iterdir())


def test_the_functions_refuse_counts_beyond_their_limits(rng):
    for call in (
        lambda: design.optimise([], rng, starts=1001),
        lambda: design.optimise([], rng, hops=10_001),
        lambda: design.optimise([design.Target(AWGN)] * 17, rng),
        lambda: design.optimise([], rng, start_from=["huawei"] * 1001),
        lambda: design.turbo_labelling(SMALL_CODE, [], rng, 1001, graph=TRIANGLE),
    ):
        with pytest.raises(ValueError, match="must be a whole number from"):
            call()


@pytest.mark.parametrize(
    ("earlier", "recorded"),
    [
        ("Alice's draft in /home/alice", ""),
        ("nlscma design random && cat /home/alice/notes", ""),
        (
            "nlscma design random --out '/home/alice/my work/a.json'"
            r" && nlscma design optimise --start 'C:\Users\alice\a.json' ../alice/b.mat:CB",
            "nlscma design random --out a.json && nlscma design optimise --start a.json b.mat:CB --out start.json && ",
        ),
    ],
)
def test_an_origin_holds_no_folders(command, calls, tmp_path, earlier, recorded):
    start = tmp_path / "alice" / "start.json"
    start.parent.mkdir()
    nlscma.save_codebook(replace(nlscma.load_codebook("huawei"), origin=earlier), start)
    command("design", "optimise", "--objective", "med", "--start", start, "--out", start.with_name("new.json"))
    own = "nlscma design optimise --seed 0 --objective med --start start.json --starts 12 --hops 24"
    assert nlscma.load_codebook(start.with_name("new.json")).origin == recorded + own


def test_a_chained_origin_makes_the_codebook_again(command, tmp_path):
    (tmp_path / "drafts").mkdir()
    command(*shlex.split("design linear --graph 3x3 --trials 2 --out drafts/first.json"))
    command(*shlex.split("design optimise --objective med --start drafts/first.json --starts 1 --hops 1 --out a.json"))
    designed = nlscma.load_codebook(tmp_path / "a.json")
    for line in f"{designed.origin} --out b.json".split(" && "):
        command(*shlex.split(line)[1:])
    assert nlscma.load_codebook(tmp_path / "b.json").fingerprint == designed.fingerprint


def test_a_full_disk_is_refused_before_the_search(command, tmp_path):
    resource = pytest.importorskip("resource")

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    command(
        "design",
        "optimise",
        "--starts",
        1000,
        "--out",
        "a.json",
        error="a.json: File too large",
        preexec_fn=fill_the_disk,
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("all_disks", [False, True])
def test_a_disk_that_fills_meanwhile_does_not_lose_the_codebook(command, calls, tmp_path, monkeypatch, all_disks):
    write = design_output.write_codebook

    def write_unless_full(codebook, output):
        if all_disks or output.path.resolve().parent == tmp_path:
            raise OSError(errno.ENOSPC, "No space left on device", str(output.path))
        write(codebook, output)

    monkeypatch.setattr(design_output, "write_codebook", write_unless_full)
    (tmp_path / "spare").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "spare"))
    said = command("design", "optimise", "--out", "a.json", error="a.json was not saved: No space left").stderr
    if all_disks:
        (kept := tmp_path / "printed.json").write_text(said[: said.index("nlscma: error")])
    else:
        (kept,) = tmp_path.glob("spare/*/a.json")
        assert str(kept) in said
    assert len(list((tmp_path / "spare").iterdir())) == (not all_disks)
    assert nlscma.load_codebook(kept).fingerprint == nlscma.load_codebook("nlcb4").fingerprint
