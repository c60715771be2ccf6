import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from zoloadi import (
    InputError,
    Interval,
    Points,
    balanced_truncation,
    fadi_lyapunov,
    gallery,
    plot,
    zolotarev,
    zolotarev_sign,
)
from zoloadi.gallery import paper_sets


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata() @ [1, 1j]


@pytest.mark.parametrize(
    "sets", [paper_sets("1f"), paper_sets("3b"), (Points([-1, -2]), [1, 2, 3])]
)
def test_the_roots_are_drawn_where_they_are(sets):
    ax, s = Figure().subplots(), zolotarev_sign(*sets, 3)
    assert plot.zolotarev_function(s.ratio, *sets, ax=ax) is ax
    assert np.array_equal(drawn(ax, "zeros"), s.ratio.zeros)
    assert np.array_equal(drawn(ax, "poles"), s.ratio.poles)
    assert np.array_equal(drawn(ax, "poles of the sign function"), s.poles)
    assert np.abs(ax.get_xlim()).max() < 5


def test_contours_follow_their_level():
    r = zolotarev(*paper_sets("1a"), 4)
    ax = plot.zolotarev_function(r, ax=Figure().subplots(), levels=[-1], window=(-3, 3, -2, 2))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(abs(r(x + 1j * y)), 0.1, rtol=0.01)


def legend(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("far", "scale"), [(10, "linear"), (1e6, "symlog")])
def test_a_picture_of_the_plane_explains_itself(far, scale):
    E, F = Interval(-far, -1), Interval(1, far)
    r = zolotarev(E, F, 8)
    ax = plot.zolotarev_function(r, E, F, ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("Re z", "Im z", scale)
    assert legend(ax)[:4] == ["E", "F", "zeros", "poles"]
    assert [scale.get_ylabel() for scale in ax.child_axes] == ["log₁₀|r|"]
    assert ax.get_xlim()[0] < -far < far < ax.get_xlim()[1]
    x, y = ax.collections[0].get_paths()[-1].vertices.T
    np.testing.assert_allclose(np.log10(abs(r(x + 1j * y))), ax.collections[0].levels[-1], atol=0.1)
    bare = plot.sign_function(zolotarev_sign(E, F, 4), ax=Figure().subplots(), legend=False)
    assert bare.get_legend() is None
    assert not bare.child_axes


def test_eps_is_marked_with_the_rank():
    ax = plot.singular_values(np.diag([2, 1e-3, 1e-7]), eps=1e-5, ax=Figure().subplots())
    assert legend(ax) == ["singular values", "eps = 1e-05: rank 2"]
    assert (drawn(ax, "eps = 1e-05: rank 2").imag == 1e-5).all()


def test_a_report_without_steps():
    report = fadi_lyapunov(gallery.diffusion(10), np.ones(10), full_output=True)[1]
    nothing = dict.fromkeys(["residuals", "predicted", "alpha", "beta"], np.empty(0))
    direct = replace(report, steps=0, spectra=(Points([-1, -1e5]), Points([0, 1j])), **nothing)
    ax = plot.spectra(direct, ax=Figure().subplots())
    assert legend(ax) == ["eigenvalues", "mirror image"]
    assert ax.get_xscale() == "symlog"
    for draw in plot.convergence, plot.spectra:
        ax = draw(replace(direct, spectra=None), ax=Figure().subplots())
        assert "solved with no" in ax.texts[0].get_text()


@pytest.mark.parametrize("dt", [None, 0.1])
def test_the_frequency_response_is_that_of_a_sum_of_fractions(dt):
    poles, masses = -np.geomspace(0.01, 0.9, 6), np.linspace(1, 2, 6)
    system = np.diag(poles * masses), np.ones((6, 1)), np.ones((1, 6))
    keywords = {"E": np.diag(masses), "D": [[2.0]]}
    model = balanced_truncation(*system, order=2, dt=dt, **keywords)
    ax = plot.frequency_response(model, *system, ax=Figure().subplots(), **keywords)
    assert legend(ax) == ["full, order 6", "reduced, order 2", "error", "error bound"]
    full = drawn(ax, "full, order 6")
    s = np.exp(1j * full.real * dt) if dt else 1j * full.real
    np.testing.assert_allclose(full.imag, abs(2 + (1 / masses / (s[:, None] - poles)).sum(axis=1)))
    assert model.hsv[2] / 2 < drawn(ax, "error").imag.max() <= model.error_bound
    with pytest.raises(InputError, match="positive"):
        plot.frequency_response(model, *system, omega=[0, 1])


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="zolotarev_sign"):
        plot.sign_function(zolotarev(*paper_sets("1a"), 1))
    with pytest.raises(InputError, match="window"):
        plot.regions([1], window=(1, 0, 0, 1))


def test_the_figures_of_the_paper_are_redrawn(tmp_path):
    command = [sys.executable, "-m", "experiments", "paper_figures", "--quick", "--out", tmp_path]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    assert len(list(tmp_path.glob("*.png"))) == 7
