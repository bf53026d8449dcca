"""The kernels' own operations on short arrays agree with NumPy's, and refuse what does not fit."""

import numpy as np
import pytest

from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels import core


@pytest.mark.parametrize("seed", range(20))
def test_they_agree_with_numpy_on_any_layout(seed):
    rng = np.random.default_rng(seed)
    entries = rng.choice([-np.inf, -2.0, 0.0, 0.5, 7.0, np.nan], (4, 12), p=[0.05, 0.3, 0.2, 0.2, 0.2, 0.05])
    matrix = [entries[:, :6].copy(), entries[:, ::2], entries[:, :6].astype(">f8")][seed % 3]
    row, places = matrix[0], np.sort(rng.choice(6, 3, replace=False))
    lower, upper = np.sort(rng.normal(size=(2, 6)), axis=0)
    np.testing.assert_array_equal(core.joined(row, lower), np.concatenate([row, lower]))
    np.testing.assert_array_equal(core.repeated(row, seed % 3), np.tile(row, (seed % 3, 1)))
    assert core.count_true((row > 0)[::-1]) == np.count_nonzero(row > 0)
    for points, values in ((row, lower[:3]), (matrix, lower[:3]), (matrix, rng.normal(size=(4, 3)))):
        expected = points.copy()
        expected[..., places] = values
        np.testing.assert_array_equal(core.placed(points, places, values), expected)
        np.testing.assert_array_equal(core.clipped(points, lower, upper), np.clip(points, lower, upper))
        assert core.is_finite(points) == np.isfinite(points).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda tape: tape.value(np.zeros(1)),
        lambda tape: tape.value(np.zeros(4)[::2]),
        lambda tape: tape.value(np.zeros(2, np.float32)),
        lambda tape: tape.value(None),
        lambda tape: tape.values_at(np.zeros(2), np.zeros((3, 1))),
        lambda _: core.placed(np.zeros(2), np.array([2]), np.zeros(1)),
        lambda _: core.placed(np.zeros((2, 2)), np.array([0]), np.zeros((3, 1))),
        lambda _: core.clipped(np.zeros(3), np.zeros(2), np.zeros(3)),
        lambda _: core.least_on_plane(np.zeros((2, 2)), np.zeros((2, 2))),
        lambda _: core.RowTable(1, 3).add(0, np.zeros(3)),
        lambda _: Graph().negative(2),
    ],
)
def test_what_does_not_fit_is_refused(call):
    graph = Graph()
    with pytest.raises((ValueError, IndexError)):
        call(graph.tape(graph.variable(1), np.arange(2)))


def test_a_row_table_keeps_each_row_once_and_in_order():
    table, rng, kept = core.RowTable(1, 3), np.random.default_rng(0), []
    for function, *y in rng.integers(6, size=(400, 3)).tolist():
        assert table.add(function, np.array(y, float)) == ((function, *y) not in kept)
        kept = list(dict.fromkeys([*kept, (function, *y)]))
    assert table.points().tolist() == [[0, *y] for _, *y in kept]
