"""What it costs to scale a problem and to vouch for its error, beyond computing the residual."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import test_dense
from oracles import load_model
from peers import timed

import zoloadi as zl
from zoloadi._adi import loop
from zoloadi._adi.goal import first_goal
from zoloadi._core.check import Check
from zoloadi._direct.decomposition import Decomposition

ROUNDS = 7
MOST_COST = 1.3


def goal_without_ratio(*arguments, **keywords):
    return replace(first_goal(*arguments, **keywords), ratio=math.inf)


def time_without_checks(solve):
    """Leave out the balancing, the second stopping test and the estimate of the error."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("zoloadi._solvers.pipeline.with_units", lambda equation, _: equation)
        patch.setattr("zoloadi._solvers.small_entries.natural_units", lambda *_: None)
        patch.setattr(loop, "first_goal", goal_without_ratio)
        patch.setattr(Check, "bound", 0.0)
        patch.setattr(loop.Loop, "_truncation_error", lambda _: 0.0)
        patch.setattr(Decomposition, "inverse_norm", 0.0)
        return timed(solve)[0]


def prepare(name, data_dir):
    if name == "rail":
        model = load_model(data_dir / "rail" / "rail_20209.mat")
        return partial(zl.fadi_lyapunov, model["A"], model["B"], E=model["E"])
    if name == "flow":
        return partial(zl.fadi_lyapunov, zl.gallery.convection_diffusion(200), np.ones(200**2))
    if name == "direct":
        A, B, Y = np.random.default_rng(0).standard_normal((3, 300, 300))
        return lambda: zl.Sylvester(A, B).solve(Y)
    return partial(zl.adi_solve, *test_dense.problem(name, 1000)[:3])


@pytest.mark.parametrize("name", ["diffusion", "convection", "full", "direct", "rail", "flow"])
def test_the_checks_are_cheap(benchmark, data_dir, name):
    solve, times = prepare(name, data_dir), []
    solve()  # loads the kernels
    benchmark.pedantic(solve, setup=lambda: times.append(time_without_checks(solve)), rounds=ROUNDS)
    benchmark.extra_info["cost"] = cost = benchmark.stats["min"] / min(times)
    assert cost <= MOST_COST
