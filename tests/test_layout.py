"""Imports flow one way: between the folders, and between the modules."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "zoloadi"
LAYERS = [
    "_foundations",
    "_costs",
    "_regions",
    "_zolotarev",
    "_backends",
    "_equation",
    "_spectra",
    "_core",
    "_adi",
    "_descriptor",
    "_direct",
    "_krylov",
    "_bounds",
    "_solvers",
    "_control",
    "_compare",
]
STRANGERS = [
    ("_backends", "_zolotarev"),
    ("_direct", "_adi"),
    ("_direct", "_spectra"),
    ("_bounds", "_adi"),
    ("_spectra", "_zolotarev"),
]


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


@pytest.fixture(scope="module")
def imports():
    """Map each module to those that it imports, also inside functions."""
    paths = {module_name(path): path for path in PACKAGE.rglob("*.py")}
    del paths["zoloadi"]  # it loads everything, but only on first use
    found = {name: set() for name in paths}
    for name, path in paths.items():
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name("." * node.level + (node.module or ""), package)
                members = (f"{source}.{alias.name}" for alias in node.names)
                found[name] |= {m if m in paths else source for m in members} & paths.keys()
    return found


def folder(module):
    return module.split(".")[1]


def test_there_is_no_circle(imports):
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(imports)


def test_folders_import_only_earlier_ones(imports):
    for module, sources in imports.items():
        if folder(module) in LAYERS:
            allowed = LAYERS[: LAYERS.index(folder(module)) + 1]
            for source in sources:
                assert folder(source) in allowed, f"{module} imports {source}"
                assert (folder(module), folder(source)) not in STRANGERS, f"{module}: {source}"
