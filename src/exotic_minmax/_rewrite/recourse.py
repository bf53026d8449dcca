"""Recourse as an ordinary problem.

With z = C @ monomials(y), the coefficients C join the decision, and "z lies in Z" joins for_all. That is
exact for the best rule of the degree, provided that the monomials span all polynomials of it on Y.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._errors import InputError
from exotic_minmax._model.given import MAX_SIZE
from exotic_minmax._model.problem import Function, Problem
from exotic_minmax._model.rule import Monomials, Term
from exotic_minmax._model.sets import Box, Product, Set
from exotic_minmax._rewrite.objectives import worst_of

_ROUNDING = 1 + 1e-12  # covers the few operations in a bound on a coefficient


class _WithRule(Product):
    """The decision, then the rule or each scenario's z. Messages keep the decision's own names."""

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        yield from self.sets[0]._leaves(name)
        for k, member in enumerate(self.sets[1:], 1):
            for own, leaf in member._leaves("z"):
                yield f"{own} in scenario {k}" if self.sets[2:] else f"the rule for {own}", leaf


def terms_of(degree: int, is_free: Flags, outputs: int) -> tuple[Term, ...]:
    """All monomials up to a degree, in the entries of y that the others do not fix."""
    free = np.flatnonzero(is_free).tolist()
    every = (t for d in range(degree + 1) for t in itertools.combinations_with_replacement(free, d))
    terms = tuple(itertools.islice(every, MAX_SIZE // outputs + 1))
    if len(terms) * outputs > MAX_SIZE:
        raise InputError(
            f"A rule of degree {degree} has more than {MAX_SIZE:,} coefficients here. Lower rule."
        )
    return terms


def coefficient_box(monomials: Monomials, lower: Floats, upper: Floats, radii: Floats | None) -> Box:
    """Bounds that hold for every rule with lower <= z <= upper on the box of these radii around the centre.

    On that box, scaled to [-1, 1], differences of z give each coefficient: the constant is z(0); that of
    u[j] is (z(e) - z(-e)) / 2; that of u[j]^2 is (z(e) + z(-e)) / 2 - z(0); and that of u[j] u[k] is a
    quarter of the alternating sum over four corners. So a square's is at most upper - lower, the others half.
    """
    if radii is None:
        return Box(-np.inf, np.inf, len(lower) * len(monomials.terms))
    stretch = np.where(radii > 0, monomials.scale / radii, np.inf)
    factors = [stretch[list(term)].prod() / (1 if term[1:] == term[:1] else 2) for term in monomials.terms]
    reach = np.outer(upper - lower, factors) * _ROUNDING + np.finfo(float).tiny
    most = np.where(np.isnan(reach) | (np.array(factors) < 1e-100), np.inf, reach)
    least = -most
    least[:, 0], most[:, 0] = lower, upper
    return Box(least.ravel(), most.ravel())


def under_rule(
    problem: Problem, monomials: Monomials, coefficients: Set, clip: tuple[Floats, Floats] | None
) -> Problem:
    """The problem in (x, C). For a constant rule, `coefficients` may be Z itself.

    `clip` is a box around Z, to which the z that reach f are held. That changes no rule that stays in Z.
    """
    Z = problem.recourse
    assert Z is not None
    rule = functools.partial(_flat_recourse, monomials, coefficients, problem.Y)
    held = rule if clip is None else functools.partial(_clipped, rule, *(side.tolist() for side in clip))
    f, *for_all = (functools.partial(_with_recourse, g, Z, held) for g in (problem.f, *problem.for_all))
    if coefficients is not Z:
        conditions = Z._conditions()
        if conditions is None:
            raise InputError(
                "A polynomial cannot move between the integers, points or pieces of the recourse set. "
                "Use rule=0, or move those variables to the decision."
            )
        for_all += [functools.partial(_within, *condition, rule) for condition in conditions]
    where = [functools.partial(_without_rule, h) for h in problem.where]
    X = _WithRule(problem.X, coefficients)
    return Problem(f, X, problem.Y, for_all=for_all, where=where, maximize=problem.maximize)


def _flat_recourse(monomials: Monomials, coefficients: Set, Y: Set, values: Any, y: Any) -> Any:
    table = np.stack(coefficients._entries(values)).reshape(-1, len(monomials.terms))
    return monomials.combined(table, Y._entries(y))


def _clipped(rule: Function, lower: list[float], upper: list[float], values: Any, y: Any) -> Any:
    entries = []
    for z, least, most in zip(rule(values, y), lower, upper, strict=True):
        above = z if least == -np.inf else np.maximum(z, least)
        entries.append(above if most == np.inf else np.minimum(above, most))
    return np.stack(entries)


def _with_recourse(function: Function, Z: Set, rule: Function, both: Any, y: Any) -> Any:
    return function(both[0], y, Z._arrange(rule(both[1], y)))


def _within(condition: Function, part: Set, start: int, rule: Function, both: Any, y: Any) -> Any:
    return condition(part._arrange(rule(both[1], y)[start : start + part.size]))


def _without_rule(function: Function, both: Any, y: Any) -> Any:
    return function(both[0], y)


def with_foresight(problem: Problem, scenarios: Floats) -> Problem:
    """A separate z for each of these points of Y. No recourse at all does better than its optimum.

    The points form an uncertain value that cannot vary, so that what f computes from them is not rounded.
    """
    assert problem.recourse is not None
    count, in_each = len(scenarios), functools.partial(_in_each_scenario, problem.Y)
    return Problem(
        functools.partial(_worst, problem.maximize, functools.partial(in_each, problem.f)),
        _WithRule(problem.X, *[problem.recourse] * count),
        Box(scenarios, scenarios),
        for_all=[functools.partial(in_each, g) for g in problem.for_all],
        maximize=problem.maximize,
    )


def _in_each_scenario(Y: Set, function: Function, decisions: Any, scenarios: Any) -> list[Any]:
    x, *responses = decisions
    return [function(x, Y._arrange(scenarios[k]), z) for k, z in enumerate(responses)]


def _worst(maximize: bool, values: Function, x: Any, y: Any) -> Any:
    return worst_of(values(x, y), maximize)
