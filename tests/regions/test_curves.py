"""Curves with features far smaller than themselves."""

import cmath

import numpy as np
import pytest

from zoloadi import Curve, InputError, Interval, zolotarev

T = np.linspace(0, 1, 100_001)
ABOVE = Interval(0.3j, 1 + 0.3j)


def spike(height, place=0.4137):
    return lambda t: t + 1j * height * np.exp(-(((t - place) / 1e-3) ** 2))


@pytest.mark.parametrize("n", [1, 5, 13])
@pytest.mark.parametrize("place", [0.4137, 0.803])
def test_sigma_holds_on_a_narrow_spike(n, place):
    curve = spike(0.28, place)
    r = zolotarev(Curve(curve), ABOVE, n)
    assert abs(r(curve(T))).max() / abs(r(T + 0.3j)).min() == pytest.approx(r.sigma, rel=0.01)


def test_a_spike_belongs_to_its_curve():
    curve = spike(0.28)
    assert Curve(curve).contains(curve(np.array([0.4130, 0.4145]))).all()


def test_a_spike_that_crosses_the_other_set_is_refused():
    with pytest.raises(InputError, match="overlap"):
        zolotarev(Curve(spike(0.5)) | Interval(2, 3), ABOVE, 4)


@pytest.mark.parametrize("start", [0, 1e3, 1e6])
def test_a_crossing_is_found_whatever_the_parameter(start):
    curve = Curve(lambda t: t - start + 1j * (t - start) ** 2, (start, start + 1))
    with pytest.raises(InputError, match="overlap"):
        zolotarev(curve, ABOVE, 4)


def test_a_function_of_one_number_traces_a_curve():
    circle = Curve(lambda t: cmath.exp(2j * cmath.pi * t), filled=True)
    assert circle.contains([0.5j, 1.5]).tolist() == [True, False]
    corner = Curve(lambda t: t if t < 0 else 1j * t, (-1, 0, 1))
    assert corner.conjugate().contains([-0.5, -0.5j, 0.5j]).tolist() == [True, True, False]
