"""The convergence rates that theory predicts, the plots, and the command that runs experiments."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from matplotlib.figure import Figure
from scipy.special import ellipk, ellipkm1

from zoloadi import Disk, InputError, Interval, Rectangle, adi_solve, fadi_lyapunov, gallery, plot

T = np.linspace(0, 1, 40)
SQUARE = np.concatenate([T, 1 + 1j * T, T + 1j, 1j * T])


@pytest.mark.parametrize(
    ("E", "z", "rate"),
    [
        (Interval(1, 100), np.geomspace(1, 100, 150), 2 * np.pi * ellipk(1e-4) / ellipkm1(1e-4)),
        (Disk(5, 4), 5 + 4 * np.exp(2j * np.pi * T), np.log(4)),
        # The rate for these rectangles is that of Trefethen and Wilber's Figure 7.
        (
            Rectangle(0.25 - 1j, 1 + 1j),
            0.25 - 1j + 0.75 * SQUARE.real + 2j * SQUARE.imag,
            np.log(2.78805),
        ),
    ],
)
def test_adi_converges_at_the_predicted_rate(E, z, rate, rng):
    A, Y = sp.diags_array(z), rng.standard_normal((len(z), len(z)))
    steps, spectra = [6, 10, 14, 18], (E, E.mobius(-1, 0, 0, 1))
    errors = [
        la.norm(adi_solve(A, -A, Y, steps=k, spectra=spectra) - Y / (z[:, None] + z)) for k in steps
    ]
    assert -np.polyfit(steps, np.log(errors), 1)[0] == pytest.approx(rate, rel=0.05)


def drawn(draw, *arguments):
    figure = Figure()
    ax = figure.subplots()
    assert draw(*arguments, ax=ax) is ax
    figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata() @ [1, 1j] for line in ax.lines}


@pytest.mark.parametrize("A", [gallery.diffusion(100), gallery.convection_diffusion(5)])
def test_the_plots_show_the_report(A):
    X, report = fadi_lyapunov(A, np.ones(A.shape[0]), full_output=True)
    assert np.array_equal(drawn(plot.convergence, report)["observed"].imag, report.residuals)
    assert np.array_equal(drawn(plot.spectra, report)["poles β"], report.beta)
    lines, s = drawn(plot.singular_values, X, [1, 0.5, 0]), la.svdvals(X.toarray())
    np.testing.assert_allclose(lines["singular values"][:4].imag, s[:4] / s[0])
    assert lines["bound"][1] == 2 + 0.5j


def test_plots_of_a_solve_with_no_steps():
    X, report = fadi_lyapunov(-np.eye(2), np.zeros(2), full_output=True)
    for draw, argument in (plot.convergence, report), (plot.singular_values, X):
        assert not drawn(draw, argument)
    drawn(plot.spectra, report)
    with pytest.raises(InputError, match="full_output"):
        plot.convergence(X)


def test_the_command_writes_a_table_and_a_figure(tmp_path):
    command = [sys.executable, "-m", "experiments", "--quick", "--out", tmp_path, "nonnormal"]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["nonnormal.csv", "nonnormal.png"]
    *_, row = csv.DictReader((tmp_path / "nonnormal.csv").read_text().splitlines())
    assert float(row["error_over_range_bound"]) < 1 < float(row["error_over_eigenvalue_prediction"])
