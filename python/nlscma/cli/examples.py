"""`nlscma examples`."""

import argparse
import os
import posixpath
import re
from collections.abc import Callable
from itertools import filterfalse
from pathlib import Path

from ..companion import shipped
from ..files.output import Output, make_folder
from . import options

# Where each shipped folder goes in the copy.
_PLACES = {"examples": "", "docs": "docs"}
_SUFFIXES = (".grc", ".md", ".png", ".ipynb")
_SKELETON = "my_scma.py"  # any other Python file there was made by GRC
_ANSWERS = "examples/labs/instructor"  # the page, and the folder
_BEFORE_SENTENCE = re.compile(r"(?<=[^\d][.!?])(?=\s+[^a-z\s])")
_LINK = re.compile(r"\[([^]]*)\]\((?!\w+:|#)([^)#]+)(#[^)]*)?\)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where the flowgraphs, labs, notebooks and manual go")
    parser.add_argument("--instructor", action="store_true", help="add the labs' answers, marks and worked solution")
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    sources, places = {}, {}
    for name, place in _PLACES.items():
        for path in sorted(shipped(name).rglob("*")):
            inner = path.relative_to(shipped(name)).as_posix()
            is_ours = (path.suffix in _SUFFIXES or path.name == _SKELETON) and path.parent.name != ".ipynb_checkpoints"
            if is_ours and (args.instructor or not f"{name}/{inner}".startswith(_ANSWERS)):
                sources[f"{name}/{inner}"], places[f"{name}/{inner}"] = path, posixpath.join(place, inner)
    if (changelog := shipped("docs").parent / "CHANGELOG.md").is_file():
        sources[changelog.name], places[changelog.name] = changelog, changelog.name
    if not sources:
        raise FileNotFoundError(f"this copy of gr-nlscma has no examples in {shipped('examples')}; install it again")
    copies = {args.folder / places[name]: _content(path, name, places) for name, path in sources.items()}
    if {path.resolve() for path in copies} & {path.resolve() for path in sources.values()}:
        raise ValueError(f"{args.folder} holds the originals; choose another folder")
    new = {path: data for path, data in copies.items() if not path.is_file() or path.read_bytes() != data}
    if not args.force and (changed := [path for path in new if os.path.lexists(path)]):
        raise FileExistsError(
            f"{changed[0]} already exists, and differs ({len(changed)} in all); nothing was copied. "
            "Choose another folder, or pass --force to replace them"
        )
    make_folder(args.folder)
    for path, data in new.items():
        make_folder(path.parent)
        Output(path, overwrite=args.force).write(data)
    print(f"Copied {len(new)} files to {args.folder}. The labs start at {args.folder / 'labs' / 'README.md'}")
    print(f"The notebooks start at {args.folder / 'notebooks' / 'README.md'}")
    if args.instructor:
        print(f"This copy is not for students: the answers are in {args.folder / 'labs' / 'instructor.md'}")
    elif earlier := sorted((args.folder / "labs").glob("instructor*")):
        options.warn(f"an earlier copy's answers are still there: {', '.join(map(str, earlier))}")
    print("Open a flowgraph with gnuradio-companion; `nlscma doctor` checks that it finds the blocks.")


def _content(path: Path, name: str, places: dict[str, str]) -> bytes:
    """The file, with a page's links and a handout's commands leading to the copies."""
    if path.suffix != ".md":
        return path.read_bytes()

    def target_of(match: re.Match[str]) -> str:
        return posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))

    def leads_to_absent_answers(text: str) -> bool:
        return any(to.startswith(_ANSWERS) and to not in places for to in map(target_of, _LINK.finditer(text)))

    def link(match: re.Match[str]) -> str:
        target = target_of(match)
        if target not in places:
            return match[1]
        return (
            f"[{match[1]}]({posixpath.relpath(places[target], posixpath.dirname(places[name]) or '.')}{match[3] or ''})"
        )

    text = _LINK.sub(link, _without(leads_to_absent_answers, path.read_text("utf-8")))
    if name.startswith("examples/"):
        text = re.sub(r"\./run grc (examples/)?", "gnuradio-companion ", text)
    return text.encode()


def _without(is_unwanted: Callable[[str], bool], page: str) -> str:
    """The page without the unwanted sentences, and without the rows of tables whose first cell is unwanted."""
    paragraphs = []
    for text in page.split("\n\n"):
        if text.startswith("|"):
            text = "\n".join(row for row in text.split("\n") if not is_unwanted(row.partition(" | ")[0]))
        elif is_unwanted(text):
            text = "".join(filterfalse(is_unwanted, _BEFORE_SENTENCE.split(text))).strip()
        paragraphs.append(text)
    return "\n\n".join(filter(None, paragraphs)).rstrip("\n") + "\n"
