"""Derives every list of the built-in codebooks from python/nlscma/codebook/tables/.

Run it after adding a table there. It seals the new file with its fingerprint, and rewrites GRC's menus and the
manual's table. With --check it changes nothing, and fails if anything is out of date.
"""

import argparse
import json
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from gnuradio.nlscma import Codebook, load_codebook
from gnuradio.nlscma.codebook.baselines import BASELINES

_MENU = re.compile(r"(?ms)(^- id: codebook\n(?:  [^\n]*\n)*?)  options: \[((?:auto|none), )?.*?\]")
_CARRY_RIVALS = ("nlscma_ofdm_transmitter.block.yml", "nlscma_ofdm_receiver.block.yml")
_TABLE = re.compile(r"(?m)^\| built in \|.*\n(?:\|.*\n)*")


def sealed(path: Path, codebook: Codebook) -> str:
    """The table's file with its fingerprint, which once written never changes."""
    text, fingerprint = path.read_text("utf-8"), f"{codebook.fingerprint:08x}"
    fields = json.loads(text)
    if fields.get("name") != path.stem or not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", path.stem):
        raise ValueError(f'{path.name}: "name" must be the file\'s, in small letters, digits and hyphens')
    if not fields.get("summary") or not fields.get("origin"):
        raise ValueError(f'{path.name} needs an "origin", and a "summary" of one line for the manual')
    if "fingerprint" not in fields:
        return text.replace('"origin":', f'"fingerprint": "{fingerprint}",\n  "origin":', 1)
    if fields["fingerprint"] != fingerprint:
        raise ValueError(f"{path.name} has changed since it was sealed; give the new table a name of its own")
    return text


def derived(root: Path) -> Iterator[tuple[Path, str]]:
    """Each file that depends on the built-ins, and the text that it should have."""
    rows = []
    for path in sorted(root.glob("python/nlscma/codebook/tables/*.json"), key=lambda path: path.stem):
        codebook = load_codebook(path)
        yield path, sealed(path, codebook)
        rows.append((codebook, json.loads(path.read_text("utf-8"))["summary"]))
    rows += [(book, f"the paper's linear baseline: {book.origin}") for book in (make() for make in BASELINES.values())]

    def menu(found: re.Match[str]) -> str:
        names = [book.name for book, _ in rows] + ["ofdma", "pd-noma"] * (path.name in _CARRY_RIVALS)
        line = f"  options: [{found[2] or ''}{', '.join(names)}, file]"
        return found[1] + textwrap.fill(line, 116, subsequent_indent="    ", break_on_hyphens=False)

    for path in sorted(root.glob("grc/*.block.yml")):
        yield path, _MENU.sub(menu, path.read_text("utf-8"))
    table = "| built in | K x J | M | is |\n|---|---|---|---|\n" + "".join(
        f"| `{book.name}` | {book.resources} x {book.users} | {book.order} | {summary} |\n" for book, summary in rows
    )
    manual = root / "docs" / "codebooks.md"
    yield manual, _TABLE.sub(lambda _: table, manual.read_text("utf-8"), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a file is out of date")
    parser.add_argument("--root", type=Path, default=Path(__file__).resolve().parents[1], help="the checkout")
    args = parser.parse_args()
    try:
        stale = {path: text for path, text in derived(args.root) if text != path.read_text("utf-8")}
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    if args.check and stale:
        sys.exit(f"out of date: {', '.join(path.name for path in stale)}; run tools/{Path(__file__).name}")
    for path, text in stale.items():
        path.write_text(text, "utf-8")
        print(f"Updated {path.relative_to(args.root)}")


if __name__ == "__main__":
    main()
