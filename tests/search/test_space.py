"""Axes, the unit cube, grids, scores and the paper's referee."""

import numpy as np
import pytest

from lambda_search import Axis, Space, interpolate, score

MIXED = Space([Axis.real(-3, 5), Axis.integer(2, 9), Axis.ordered([1, 2.5, 70]), Axis.category(4)])
SQUARE = Space([Axis.real(0, 10), Axis.real(0, 1)])


def test_the_unit_cube_maps_there_and_back():
    x = MIXED.from_unit(np.random.default_rng(0).random((200, 4)))
    np.testing.assert_allclose(MIXED.from_unit(MIXED.to_unit(x)), x, atol=1e-14)


def test_the_corners_of_the_cube_are_the_bounds():
    assert MIXED.from_unit([[0] * 4, [1] * 4]).tolist() == [[-3, 2, 1, 0], [5, 9, 70, 3]]


def test_uniform_points_fall_on_every_level_equally():
    x = MIXED.from_unit(np.tile((np.arange(240)[:, None] + 0.5) / 240, 4))
    for axis, column in zip(MIXED.axes[1:], x.T[1:], strict=True):
        levels, counts = np.unique(column, return_counts=True)
        np.testing.assert_array_equal(levels, axis.levels)
        assert np.ptp(counts) == 0


@pytest.mark.parametrize(("points", "ticks"), [(3, [3, 3, 3, 4]), (20, [20, 8, 3, 4])])
def test_a_grid_is_the_full_product(points, ticks):
    grid = MIXED.grid(points)
    assert [len(np.unique(column)) for column in grid.T] == ticks
    assert len(np.unique(grid, axis=0)) == len(grid) == np.prod(ticks)


def test_only_a_discrete_space_has_a_size():
    assert MIXED.size is None
    assert Space(MIXED.axes[1:]).size == 96


@pytest.mark.parametrize(
    "make",
    [
        lambda: Axis.real(1, 1),
        lambda: Axis.real(0, np.inf),
        lambda: Axis.integer(0.5, 3),
        lambda: Axis.ordered([2, 1]),
        lambda: Axis.ordered([]),
        lambda: Axis.category(0),
        lambda: MIXED.to_unit([[1, 2, 3]]),
        lambda: SQUARE.to_unit([[1, np.nan]]),
    ],
)
def test_malformed_axes_and_points_are_refused(make):
    with pytest.raises(ValueError, match=r"must|needs"):
        make()


def test_f2_is_five_p_r_over_four_p_plus_r():
    result = score([1] * 6 + [1] * 2 + [0] * 4 + [0] * 9, [1] * 6 + [0] * 2 + [1] * 4 + [0] * 9)
    assert (result.tp, result.fp, result.fn, result.tn) == (6, 2, 4, 9)
    assert (result.precision, result.recall) == (0.75, 0.6)
    assert result.f2 == pytest.approx(5 * 0.75 * 0.6 / (4 * 0.75 + 0.6))


@pytest.mark.parametrize(("said", "real", "f2"), [(0, 0, 1), (0, 1, 0), (1, 0, 0), (1, 1, 1)])
def test_f2_is_defined_when_a_class_is_empty(said, real, f2):
    assert score([said] * 3, [real] * 3).f2 == f2


def test_the_referee_is_exact_on_a_plane_and_skips_failed_samples():
    x = np.vstack([SQUARE.grid(2), [[5, 0.5]]])
    y = np.append(x[:4] @ [1, 7], np.nan)
    points = SQUARE.from_unit(np.random.default_rng(1).random((500, 2)))
    said = interpolate(SQUARE, x, y, points, threshold=6, direction="below")
    np.testing.assert_array_equal(said, points @ [1, 7] < 6)


def test_outside_the_hull_the_nearest_sample_on_the_unit_cube_decides():
    x, y = [[4, 0.1], [6, 0.9], [6, 0.8]], [0, np.inf, np.inf]
    said = interpolate(SQUARE, x, y, [[7, 0], [3, 1]], threshold=0.5, direction="below")
    assert said.tolist() == [True, False]


def test_the_referee_does_not_interpolate_across_categories():
    space = Space([Axis.real(0, 1), Axis.category(3)])
    x = space.grid(2)
    y = np.where(x[:, 1] == 1, x[:, 0], 100.0)
    said = interpolate(
        space, x, y, [[0.4, 1], [0.6, 1], [0.4, 2]], threshold=0.5, direction="below"
    )
    assert said.tolist() == [True, False, False]
