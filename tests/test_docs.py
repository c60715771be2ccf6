"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from zoloadi._cli import main

ROOT = Path(__file__).parents[1]
pages = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


@pages
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    blocks = re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for language, code in blocks:
        if language == "console":
            for line in re.findall(r"^\$ zoloadi (.*)", code, re.M):
                assert main(shlex.split(line, comments=True)) == 0, line
            continue
        for extra in re.findall(r"^from (pymor|dask)\b", code, re.M):
            pytest.importorskip(extra)
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")


@pages
def test_links(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
