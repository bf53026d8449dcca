"""Robust counterparts: their brackets against an independent solver, and the calls that users make."""

import itertools

import numpy as np
import pytest
from random_robust import DECISIONS, SETS, boundary, constraints, least_over, objectives

import exotic_minmax as em
from exotic_minmax._methods.counterpart import entry
from exotic_minmax._methods.entry import new_run, solving

KINDS = list(objectives(np.random.default_rng(0)))
HAVE_VERTICES = ("box", "budget", "mixed budget", "signed budget", "1-norm", "max-norm", "simplex")


@solving()
def by_counterpart(problem, from_graph=False, **options):
    """At any size, and with no second method."""
    run = new_run(problem, options)
    counterpart = entry.from_graph(run, problem._model()) if from_graph else entry.from_arrays(run)
    return run.drive(entry.Solve(run, counterpart))


def check_random_program(seed, name, kind, decisions):
    rng, (Y, _, excess) = np.random.default_rng(seed), SETS[name]
    f, g = objectives(rng)[kind], constraints(rng) if seed % 3 == 0 else None

    def flat(function):
        return lambda x, y: function(x, np.hstack(y) if isinstance(y, tuple) else y)

    problem = em.Problem(flat(f), DECISIONS[decisions], Y, for_all=flat(g) if g else ())
    result = by_counterpart(problem, from_graph=seed % 2)
    assert (result.status, result.proof) == ("optimal", "interval")
    cases = np.array([problem._y.flatten(case.y) for case in result.worst_cases])
    assert excess(cases).max() <= 1e-12
    assert max(f(result.x, y) for y in [*cases, *boundary(name)]) <= result.upper
    assert g is None or max(g(result.x, y).max() for y in [*cases, *boundary(name)]) <= result.violation <= 0
    # The stated worst cases alone hold the optimum in place.
    assert least_over(f, g, cases, decisions, result.x) == pytest.approx(result.lower, rel=1e-4, abs=1e-4)
    weighted = [case for case in result.worst_cases if case.weight is not None]
    assert sum(case.weight * case.value for case in weighted) == pytest.approx(
        result.value, rel=1e-5, abs=1e-6
    )
    return problem, result


def random_programs():
    pairs = [(name, kind) for name in SETS for kind in KINDS if kind != "gains" or name in HAVE_VERTICES]
    pairs.remove(("polytope", "weighted losses"))  # its weights can be negative
    return [
        (seed, *pair, decisions)
        for seed, (pair, decisions) in enumerate(zip(pairs, itertools.cycle(DECISIONS)))
    ]


@pytest.mark.parametrize(
    ("seed", "name", "kind", "decisions"), random_programs()[::7] + random_programs()[3::11]
)
def test_random_programs(seed, name, kind, decisions):
    check_random_program(seed, name, kind, decisions)
