"""`nlscma install-grc`.

GRC looks for blocks in no virtual environment, and runs flowgraphs with its own Python. So the block
definitions go into GRC's folder for the user, and a small module in the user's site-packages leads that
Python here. It changes nothing for a program that does not import gnuradio.nlscma.
"""

import argparse
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from .. import blocks, companion  # noqa: F401 - blocks says so if there is no GNU Radio
from ..files.output import Output
from . import options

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

    definitions = sorted(companion.shipped("grc").glob("*.block.yml"))
    if not definitions:
        print("This copy came from CMake or the Debian package, which has already put the blocks where GRC finds them.")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for path in definitions:
        Output(folder / path.name, overwrite=True).write(path.read_bytes())
    print(f"Copied {len(definitions)} block definitions to {folder}")
    if sys.prefix != sys.base_prefix:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        places = {
            "package": str(Path(companion.__file__).resolve().parent),
            "libraries": sysconfig.get_path("purelib"),
            "base": str(Path(sys.base_prefix).resolve()),
        }
        Output(pointer, overwrite=True).write(_POINTER.format(mark=_MARK, **places))
        print(f"Wrote {pointer}, so that GRC's own Python finds this environment")
        for other in _system_copies():
            options.warn(f"GRC will go on using the copy in {other}; uninstall that one to use this")
    print("Restart gnuradio-companion; the blocks are under [NL-SCMA]. `nlscma examples DIR` copies the examples.")


def _system_copies() -> list[Path]:
    """Other copies, such as CMake's or Debian's, that GRC's Python imports without help."""
    searched = [*site.getsitepackages([sys.base_prefix]), site.getusersitepackages()]
    copies = (Path(folder, "gnuradio", "nlscma") for folder in searched)
    return [copy for copy in copies if (copy / "__init__.py").exists()]
