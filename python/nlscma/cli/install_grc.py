"""`nlscma install-grc`.

GRC looks for blocks in no virtual environment or private prefix, and runs flowgraphs with its own Python.
So the block definitions go into GRC's folder for the user, and a small module in the user's site-packages leads that
Python here. It changes nothing for a program that does not import gnuradio.nlscma.

Of several copies, GRC uses CMake's if there is one, and otherwise that of the last `install-grc`. CMake's `nlscma` uses
its own. pip's does too, unless CMake or the Debian package put one under /usr; but after `pip install -e`, CMake's wins
under any prefix.
"""

import argparse
import site
import sys
import sysconfig
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from .. import companion
from ..common.extras import require_gnu_radio
from ..files.output import Output
from . import options, remedies

_MARK = "# Written by `nlscma install-grc`; `nlscma install-grc --undo` removes it."
_POINTER = """{mark}
import importlib.machinery
import importlib.util
import os
import sys

package, libraries, name = {package!r}, {libraries!r}, "gnuradio.nlscma"
# A copy that is installed for this Python itself goes first.
others = [path for path in sys.modules["gnuradio"].__path__ if not os.path.isfile(os.path.join(path, "nlscma.py"))]
finders = sorted(sys.meta_path, key=lambda finder: finder is importlib.machinery.PathFinder)
specs = (finder.find_spec(name, others) for finder in finders if hasattr(finder, "find_spec"))
spec = next((spec for spec in specs if spec and spec.origin), None)
if spec is None:
    if not os.path.isdir(package):
        raise ImportError(f"gr-nlscma has left {{package}}: run `nlscma install-grc` again, or delete {{__file__}}")
    if os.path.realpath(sys.base_prefix) == {base!r} and libraries not in sys.path:
        sys.path.insert(1, libraries)
    spec = importlib.util.spec_from_file_location(name, os.path.join(package, "__init__.py"))
sys.modules[name] = sys.modules["gnuradio"].nlscma = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
if __name__ == "__main__":
    sys.exit(importlib.import_module(name + ".cli").main())
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", "--uninstall", action="store_true", help="remove what this command installed")


def run(args: argparse.Namespace) -> None:
    require_gnu_radio()
    if not find_spec("gnuradio.grc"):
        raise ImportError(f"this GNU Radio has no Companion; to get it: {remedies.get_part('grc')}")
    folder = companion.user_block_folder() / "nlscma"
    pointer = Path(site.getusersitepackages(), "gnuradio", "nlscma.py")
    if pointer.exists() and not pointer.read_bytes().startswith(_MARK.encode()):
        raise FileExistsError(f"{pointer} was not written by this command; it was left as it is")
    compiled = pointer.parent.glob("__pycache__/nlscma.*.pyc")
    old = [path for path in (*folder.glob("nlscma_*.block.yml"), *compiled, pointer) if path.exists()]
    for path in old:
        path.unlink()
    if args.undo:
        for emptied in (folder, pointer.with_name("__pycache__"), pointer.parent):
            with suppress(OSError):
                emptied.rmdir()
        print(f"Removed {len(old)} files." if old else "Nothing was installed.")
        return

    package = Path(companion.__file__).resolve().parent
    is_imported = sys.prefix == sys.base_prefix and package in _system_copies()
    found = found_definitions()
    if is_imported and found and not is_outdated(found):
        print("GRC finds this copy and its blocks already.")
        return
    definitions = sorted(companion.shipped("grc").glob("*.block.yml"))
    folder.mkdir(parents=True, exist_ok=True)
    for path in definitions:
        Output(folder / path.name, overwrite=True).write(path.read_bytes())
    print(f"Copied {len(definitions)} block definitions to {folder}")
    if not is_imported:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        places = {
            "package": str(package),
            "libraries": sysconfig.get_path("purelib"),
            "base": str(Path(sys.base_prefix).resolve()),
        }
        Output(pointer, overwrite=True).write(_POINTER.format(mark=_MARK, **places))
        print(f"Wrote {pointer}, so that GRC's own Python finds this copy")
        for other in _system_copies():
            options.warn(f"GRC will go on using the copy in {other}; uninstall that one to use this")
    if (found := found_definitions()) and is_outdated(found):
        options.warn(f"GRC prefers another release's block definitions in {found}; uninstall that release")
    print("Restart gnuradio-companion; the blocks are under [NL-SCMA]. `nlscma examples DIR` copies the examples.")


def found_definitions() -> Path | None:
    """The folder from which GRC takes our blocks. Of two definitions of a block, it takes the last."""
    paths = (path for folder in reversed(companion.block_folders()) for path in folder.rglob("nlscma_mapper.block.yml"))
    return next((path.parent for path in paths), None)


def is_outdated(folder: Path) -> bool:
    pairs = ((folder / path.name, path) for path in companion.shipped("grc").glob("*.block.yml"))
    return any(not copy.exists() or copy.read_bytes() != path.read_bytes() for copy, path in pairs)


def _system_copies() -> list[Path]:
    """The copies, such as CMake's or Debian's, that GRC's Python imports without help."""
    searched = [*site.getsitepackages([sys.base_prefix]), site.getusersitepackages()]
    copies = (Path(folder, "gnuradio", "nlscma").resolve() for folder in searched)
    return [copy for copy in copies if (copy / "__init__.py").exists()]
