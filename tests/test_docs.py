"""The examples in the README and the manual run, their links work, and the reference is whole."""

import pkgutil
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import pytest
from redraw import PAGES, ROOT, blocks, pictures

import zoloadi
from zoloadi._cli import main


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each(list(filter(blocks, PAGES)))
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "console":
            for line in re.findall(r"^\$ zoloadi (.*)", code, re.M):
                assert main(shlex.split(line, comments=True)) == 0, line
            continue
        for extra in re.findall(r"^(?:from|import) (pymor|dask|jax|torch|skfem)\b", code, re.M):
            pytest.importorskip(extra)
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")
    for name in pictures(page):
        assert (tmp_path / name).exists(), name


@each(PAGES)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_reference_has_every_public_name_once():
    text = "".join(map(prose, ROOT.glob("docs/reference/*.md")))
    modules = [module.name for module in pkgutil.iter_modules(zoloadi.__path__)]
    public = [*zoloadi.__all__, *(name for name in modules if not name.startswith("_"))]
    assert sorted(re.findall(r"^::: zoloadi\.(\w+)", text, re.M)) == sorted(public)
