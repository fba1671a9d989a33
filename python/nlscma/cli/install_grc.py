"""`nlscma install-grc`.

GRC looks for blocks in no virtual environment, and runs flowgraphs with its own Python. So the block
definitions go into GRC's folder for the user, and a small module in the user's site-packages leads that
Python here. It changes nothing for a program that does not import gnuradio.nlscma.
"""

import argparse
import shutil
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from .. import blocks, companion  # noqa: F401 - blocks says so if there is no GNU Radio
from ..storage import replacing

_MARK = "# Written by `nlscma install-grc`; `nlscma install-grc --undo` removes it."
_POINTER = """{mark}
import importlib.util
import os
import sys

package, libraries = {package!r}, {libraries!r}
if not os.path.isdir(package):
    raise ImportError(f"gr-nlscma is no longer in {{package}}: run `nlscma install-grc` again, or delete {{__file__}}")
if os.path.realpath(sys.base_prefix) == {base!r} and libraries not in sys.path:
    sys.path.insert(1, libraries)
spec = importlib.util.spec_from_file_location(__name__, os.path.join(package, "__init__.py"))
sys.modules[__name__] = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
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
        print("This copy was installed by CMake, which has already put the blocks where GRC finds them.")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for path in definitions:
        shutil.copyfile(path, folder / path.name)
    print(f"Copied {len(definitions)} block definitions to {folder}")
    if sys.prefix != sys.base_prefix:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        places = {
            "package": str(Path(companion.__file__).resolve().parent),
            "libraries": sysconfig.get_path("purelib"),
            "base": str(Path(sys.base_prefix).resolve()),
        }
        with replacing(pointer) as scratch:
            scratch.write_text(_POINTER.format(mark=_MARK, **places), encoding="utf-8")
        print(f"Wrote {pointer}, so that GRC's own Python finds this environment")
    print(f"Restart gnuradio-companion; the blocks are under [NL-SCMA]. Examples: {companion.shipped('examples')}")
