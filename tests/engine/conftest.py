import csv

import numpy as np
import pytest


@pytest.fixture(scope="session")
def reference(data_dir):
    """The paper's sample points by name, and the rows of ratios measured on them."""
    folder = data_dir.parent / "reference"
    if not folder.is_dir():
        pytest.skip("the reference sets are absent")
    with np.load(folder / "sets.npz") as file:
        sets = {key[2:]: (file[key], file["F" + key[1:]]) for key in file if key[0] == "E"}
    with (folder / "sigma.csv").open() as file:
        return sets, list(csv.DictReader(file))
