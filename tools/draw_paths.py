"""Follows the manual's paths, and the page on measuring, in an empty folder, and keeps the plots that they show."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image  # matplotlib brings it

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ("two-radios.md", "own-ideas.md", "measuring.md")
MAX_WIDTH = 1500  # pixels: twice that of the site's text


def follow(page: str, folder: Path) -> None:
    """Run the page's `sh` and `python` blocks, with this Python's `nlscma`."""
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page, re.S):
        interpreter = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        subprocess.run([*interpreter, code], cwd=folder, env=environment, check=True)


def for_the_screen(plot: Path) -> Image.Image:
    """The commands draw for print, at 300 dpi."""
    image = Image.open(plot).convert("RGB")
    image.thumbnail((min(image.width // 2, MAX_WIDTH), image.height), Image.LANCZOS)
    return image


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        page = (DOCS / name).read_text("utf-8")
        with tempfile.TemporaryDirectory() as folder:
            follow(page, Path(folder))
            for picture in re.findall(r"\]\(images/(.*?)\)", page):
                for_the_screen(Path(folder, picture)).save(DOCS / "images" / picture, optimize=True)
