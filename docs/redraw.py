"""Redraw the pictures that the pages make themselves: python docs/redraw.py [PAGE...].

A page makes a picture if its code saves NAME.png and its text shows figures/NAME.png. The other
pictures come from ``python -m experiments``.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the code of each example on a page."""
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pictures(page: Path) -> list[str]:
    """Return the files that a page both saves and shows."""
    text = page.read_text("utf-8")
    return [name for name in re.findall(r'savefig\("(.+?)"', text) if f"figures/{name})" in text]


def redraw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        names = {"__name__": "__main__"}
        for language, code in blocks(page):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
        for name in pictures(page):
            with Image.open(name) as image:  # a palette makes the file a third of the size
                small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(ROOT / "docs" / "figures" / name, optimize=True)
            print(f"Drew docs/figures/{name}")
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else filter(pictures, PAGES):
        redraw(page.resolve())
