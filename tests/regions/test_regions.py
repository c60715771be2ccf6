import pickle

import numpy as np
import pytest
from engine_oracles import circle

from zoloadi import (
    Arc,
    Curve,
    Disk,
    Ellipse,
    Exterior,
    InputError,
    Interval,
    Points,
    Polygon,
    Rectangle,
    zolotarev,
)
from zoloadi._regions import Union, is_symmetric
from zoloadi.gallery import PAPER_EXAMPLES, paper_sets


def cardioid(t):
    return np.exp(1j * t) * (1 + 0.5 * np.exp(1j * t))


# Each region, with points that it holds and points that it does not.
REGIONS = [
    (Interval(1, 2), [1, 1.5, 2], [0.999, 1.5 + 1e-9j]),
    (Interval(-1j, 1 + 1j), [0.5, 1 + 1j], [0, 2 + 3j]),
    (Interval(-np.inf, 0), [-1e9, 0, np.inf], [1e-9, -1 + 1j]),
    (Interval(1, complex(1, np.inf)), [1 + 5j], [1 - 1j, 2]),
    (Interval(2, 2), [2], [2.001]),
    (Disk(1j, 2), [0, 3j, 1j + 2 * np.exp(1j)], [2, np.inf]),
    (Ellipse(1, 2, 0.5, np.pi / 2), [1 + 2j, 1.5, 1], [1.6, 1 + 2.1j]),
    (Rectangle(0, 2 + 1j), [1 + 0.5j, 2, 1j], [2.001, -1j]),
    (Polygon([0, 2, 2 + 2j, 1 + 0.5j, 2j]), [1 + 0.5j, 0.1 + 1j], [1 + 1j, 3]),
    (Arc(0, 2, 1, 4), [2j, -2], [2, 0]),
    (Curve(cardioid, (0, 2 * np.pi), filled=True), [0, cardioid(0.77), 1.499999], [1.500001, -0.6]),
    (Curve(cardioid, (0, 1)), [cardioid(0.3)], [0, cardioid(1.1)]),
    (Points([1, 2j]), [1, 2j], [1.5]),
    (Exterior(Disk(0, 1)), [1, 5j, np.inf], [0, 0.999]),
    (Disk(0, 1) | Interval(2, 3) | [5j], [0, 2.5, 5j], [1.5]),
]
IDS = [type(case[0]).__name__ for case in REGIONS]


@pytest.mark.parametrize(("region", "inside", "outside"), REGIONS, ids=IDS)
def test_membership_survives_reflection_and_pickling(region, inside, outside):
    copy = pickle.loads(pickle.dumps(region))
    assert copy == region
    assert hash(copy) == hash(region)
    assert copy.contains(inside).all()
    assert not copy.contains(outside).any()
    assert region.conjugate().contains(np.conj(inside)).all()
    assert not region.conjugate().contains(np.conj(outside)).any()
    with pytest.raises(AttributeError):
        setattr(region, next(iter(vars(region))), 0)


@pytest.mark.parametrize(
    "coefficients", [(-2, 1, 0, 1), (2j, 1, 0, 1), (1, 1, -1, 1.25), (1j, 0, 1, 0.3 - 0.4j)]
)
@pytest.mark.parametrize(("region", "inside", "outside"), REGIONS, ids=IDS)
def test_an_image_holds_the_images_of_the_points(region, inside, outside, coefficients):
    a, b, c, d = coefficients
    image = region.mobius(a, b, c, d)
    for points, expected in (inside, True), (outside, False):
        z = np.array([w for w in points if abs(w) < 1e6], complex)
        assert (image.contains((a * z + b) / (c * z + d)) == expected).all()


def test_maps_keep_the_types_that_have_closed_forms():
    assert Interval(-3, -1).mobius(1, 1, -1, 1) == Interval(-0.5, 0)
    assert Interval(-1, 0).mobius(0, 1, 1, 0) == Interval(-np.inf, -1)
    assert Interval(-1, 2).mobius(0, 1, 1, 0) == Interval(-np.inf, -1) | Interval(0.5, np.inf)
    assert Disk(3, 1).mobius(0, 1, 1, 0) == Disk(0.375, 0.125)
    assert Exterior(Disk(0, 2)).mobius(0, 1, 1, 0) == Disk(0, 0.5)
    assert Rectangle(1, 2 + 1j).conjugate().mobius(-1, 0, 0, 1) == Rectangle(-2, -1 + 1j)


def test_a_polygon_of_many_decades_is_sharp_at_its_small_end():
    hull = Polygon([-1e-6, -1e6 + 1e4j, -1e6 - 1e4j])
    assert hull.contains([-1e-6, -2e-6 + 0.9e-8j]).all()
    assert not hull.contains([-0.999999e-6, -2e-6 + 1.1e-8j]).any()


def test_points_copy_their_input():
    z = np.array([1.0, 2.0])
    points = Points(z)
    z[0] = 5
    assert points == Points([1, 2])
    assert z | Disk(0, 1) == Union((Points([5, 2]), Disk(0, 1)))


def test_symmetry_about_the_real_axis():
    assert is_symmetric(Points(circle(1, 2)))
    assert is_symmetric(Disk(2j, 1) | Disk(-2j, 1))
    assert not is_symmetric(Disk(2j, 1) | Disk(-2j, 1.001))
    assert not is_symmetric(Ellipse(0, 1, 2, 0.1))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Interval(np.nan, 1), "a"),
        (lambda: Interval(np.inf, np.inf), "finite"),
        (lambda: Disk(np.inf, 1), "center"),
        (lambda: Disk(0, -1), "radius"),
        (lambda: Ellipse(0, 1, 0), "b"),
        (lambda: Rectangle(0, 1), "opposite"),
        (lambda: Polygon([0, 1, 1]), "vertices"),
        (lambda: Polygon([[0, 0], [1, 0], [2, 3]]), "vertices"),
        (lambda: Arc(0, 1, 0, 90), "radians"),
        (lambda: Curve([0, 1]), "function"),
        (lambda: Curve(cardioid, (0, 1), filled=True), "knots"),
        (lambda: Points([]), "z"),
        (lambda: Exterior(Interval(0, 1)), "region"),
        (lambda: Exterior(Disk(0, 1) | Disk(1, 1)), "overlap"),
        (lambda: Disk(0, 1).mobius(1, 2, 2, 4), "ad − bc"),
        (lambda: paper_sets("9z"), "name"),
    ],
)
def test_bad_regions_are_refused(make, name):
    with pytest.raises(InputError, match=name):
        make()


@pytest.mark.parametrize("method", ["auto", "aaa"])
@pytest.mark.parametrize(
    ("E", "F"),
    [
        ([1, 2], [2, 3]),
        (Interval(0, 2), Interval(2, 3)),
        (Interval(-np.inf, 0), Interval(1, np.inf)),
        (Disk(0, 1), Disk(2, 1)),
        (Disk(0, 3), Disk(1, 1)),
        (Disk(0, 1), Exterior(Disk(0.5, 1))),
        (Disk(0, 1), [0.5]),
        (Disk(0, 1), Rectangle(0, 0.1 + 0.1j)),
        (Interval(-1, 1), Interval(0.31 - 1j, 0.2 + 1.7j)),
        (Arc(0, 1, 0, 3), Interval(-1 + 1j, 2 + 1j)),
        (Rectangle(0, 1 + 1j), Rectangle(1 + 0.3j, 2 + 2j)),
    ],
)
def test_sets_that_meet_are_refused(E, F, method):
    for pair in (E, F), (F, E):
        with pytest.raises(InputError, match="overlap or touch"):
            zolotarev(*pair, 3, method=method)


@pytest.mark.parametrize("name", PAPER_EXAMPLES)
def test_the_gallery_passes_through_the_reference_points(reference, name):
    for region, z in zip(paper_sets(name), reference[0][name], strict=True):
        assert region.contains(z).all()


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ([[1, 2], [3, 4], [5, 6]], r"x \+ 1j\*y"),
        (np.eye(3) + 1, "eigenvalues"),
        (1j + np.eye(3), "eigenvalues"),
    ],
)
def test_a_table_is_read_as_points_with_a_warning(table, advice):
    with pytest.warns(UserWarning, match=advice):
        r = zolotarev(table, Interval(-2, -1), 1)
    assert r.sigma == zolotarev(np.ravel(table), Interval(-2, -1), 1).sigma
