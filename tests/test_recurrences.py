"""Taylor models of long recurrences hold, and their remainders do not grow with the number of steps."""

import numpy as np
import pytest
from formulas import formula
from random_expressions import BINARY, UNARY, random_expression

from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import Expander, Monomials

OPERATIONS = UNARY | BINARY
PARTS = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "sin",
    "tanh",
    "sqrt",
    "absolute",
    "maximum",
    "square",
    "arctan2",
)


def simulated(force, steps):
    """The position of a damped spring under a force. A force reads position, speed and the two variables."""
    graph = Graph()
    state = [graph.variable(0), graph.variable(1)] * 2

    def build(part):
        if isinstance(part, float):
            return graph.constant(part)
        if part[0] == "var":
            return state[part[1]]
        operands = [build(operand) for operand in part[1:]]
        return graph.apply(OPERATIONS[part[0]], operands[0], operands[-1])

    moves = formula("x + 0.3*v", "xv"), ("add", formula("0.85*v - 0.3*x", "xv"), ("multiply", 0.05, force))
    for _ in range(steps):
        state[:2] = map(build, moves)
    return graph.tape(state[0], np.arange(2))


def test_the_model_of_a_random_simulation_holds():
    rng, tight = np.random.default_rng(0), 0
    for trial in range(120):
        tape, basis = simulated(random_expression(rng, 4, 3, PARTS), 80), Monomials(2, 1 + trial % 4)
        centre, reach = rng.integers(-128, 128, 2) / 64, 2.0 ** -rng.choice([2, 5, 9])
        c, remainder, span = Expander(basis, tape.size).model(tape, centre, centre - reach, centre + reach)
        z = np.clip(rng.integers(-10, 11, (30, 2)) / 8, -1, 1)
        values = tape.values_at(centre, centre + reach * z)
        polynomial = sum(k * z[:, f].prod(axis=1) for k, f in zip(c, basis.factors, strict=False))
        rounding = 1e-11 * (1 + np.abs(values))
        assert tape.is_recurrence
        assert not (np.abs(values - polynomial) > remainder + rounding).any(), trial
        assert not ((values < span[0] - rounding) | (values > span[1] + rounding)).any(), trial
        tight += np.abs(values - polynomial).max() > max(remainder / 100, 1e-9)
    assert tight > 20


@pytest.mark.parametrize("steps", [100, 400])
def test_the_errors_of_a_stable_simulation_stay_small(steps):
    tape, lower = simulated(formula("p*sin(x) - q*v**3 + 1", "xvpq"), steps), np.array([0.5, 1.0])
    assert Expander(Monomials(2, 3), tape.size).model(tape, lower, lower, lower + 0.01)[1] < 1e-6


def test_rounding_alone_stays_small_at_a_point():
    tape, point = simulated(formula("p*sin(x) - q*v**3 + 1", "xvpq"), 400), np.array([0.5, 1.0])
    (value,), remainder, _ = Expander(Monomials(2, 3), tape.size).model(tape, point, point, point)
    assert abs(value - tape.value(point)) < 1e-14
    assert remainder < 1e-11
