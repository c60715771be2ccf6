"""Neither framework is needed, or loaded, until its module is imported."""

import importlib
import subprocess
import sys

import pytest


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_a_missing_framework_names_its_extra(monkeypatch, name):
    monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"zoloadi.{name}", raising=False)
    with pytest.raises(ImportError, match=rf"zoloadi\[{name}\]"):
        importlib.import_module(f"zoloadi.{name}")


def test_the_package_loads_neither():
    code = "import sys, zoloadi.compat; dir(zoloadi); assert not {'jax', 'torch'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
