"""Hold a result's claims against direct calls of the user's own f, for_all and where.

This proves nothing. It is a net for a trace that is not the function, and for a fault in a proof. Direct
calls round, so a difference counts only beyond what the enclosure of the trace leaves open.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import default_rng

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.reporting import WORST_CASE, signed_bounds
from exotic_minmax._methods.run import Run
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Set
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Domain

_TIME_SHARE, _MOST_SECONDS, _MOST_CALLS = 0.03, 0.1, 1000  # of a solve; one call is made in any case
_SEARCH_SECONDS, _SEARCH_CALLS, _DRAWS_BEFORE_ASCENT = 1.0, 600, 150  # of `verify`
_DECISION_EVERY = 4  # so many calls, one is at another decision
_ROUNDING = 1e-9  # relative: what a library's own algorithm may lose, as in a linear solve
_SHOWN = 20
_WIGGLE = 1e-13  # relative: the box on which the trace is enclosed, to see what rounding can do


class Contradiction(Exception):
    """Says what was found, and where."""


def checked(run: Run, result: Result, instance: Instance | None) -> Result:
    """The result, or what is left of it after a contradiction."""
    calls = min(_MOST_CALLS, (run.options.max_evals or _MOST_CALLS) - run.direct_calls)
    check = DirectCheck(run, result, instance)
    found = check.contradiction(check.probes(), calls, min(_TIME_SHARE * result.seconds, _MOST_SECONDS))
    if not found:
        object.__setattr__(result, "seconds", run.seconds)  # nobody else has it yet
        return result
    claims = ("bound_proof", "infeasibility_proof", "ray")
    return replace(
        result,
        status="stalled",
        message=f"The bounds are withdrawn, since a direct call contradicts them: {found}. If f has state or "
        "tests the type of its arguments, pass black_box=True; otherwise please report this.",
        lower=-math.inf,
        upper=math.inf,
        proof=None,
        violation=None,
        seconds=run.seconds,
        details={key: value for key, value in result.details.items() if key not in claims}
        | {"contradiction": found},
    )


def searched(run: Run, result: Result, instance: Instance | None) -> str:
    """For `verify`: any contradiction after many draws, and an ascent from the worst of them."""
    check = DirectCheck(run, result, instance)
    probes = itertools.chain(itertools.islice(check.probes(), _DRAWS_BEFORE_ASCENT), check.ascent())
    calls = min(_SEARCH_CALLS, (run.options.max_evals or _SEARCH_CALLS) - run.direct_calls)
    return check.contradiction(probes, calls, min(_SEARCH_SECONDS, (run.deadline - run.started) / 10))


class DirectCheck:
    """Each step of `probes` and `ascent` calls f at most once. `instance` is None without a scalar graph."""

    def __init__(self, run: Run, result: Result, instance: Instance | None) -> None:
        self.problem, self.result, self.instance, self.seed = run.problem, result, instance, run.options.seed
        self.sign = -1.0 if run.problem.maximize else 1.0
        self.ceiling = signed_bounds(self.sign, result.lower, result.upper)[1]
        self.limit = math.inf if result.violation is None else result.violation
        self.x = None if result.x is None else run.problem._x.flatten(result.x)
        self._tops: dict[int, tuple[float, Floats]] = {}  # the highest y so far, of f and of the constraints

    def contradiction(self, probes: Iterator[None], calls: int, seconds: float) -> str:
        result, until = self.result, clock() + seconds
        if result.status not in ("infeasible", "unbounded") and (result.lower, result.upper) == (
            -math.inf,
            math.inf,
        ):
            return ""
        try:
            for _ in itertools.islice(probes, max(calls, 0)):
                if clock() > until:
                    break
        except Contradiction as found:
            return str(found)
        return ""

    def probes(self) -> Iterator[None]:
        """The stated worst cases, the worst first, in turns with points of the sets' raw boxes."""
        problem, x, instance = self.problem, self.x, self.instance
        cases = (
            sorted(self.result.worst_cases, key=lambda case: self.sign * case.value) if x is not None else []
        )
        if x is not None and instance is not None and self.result.method != WORST_CASE:
            _require_member("the decision", problem.X, instance.X, x)
        random = None
        for turn in itertools.count(1):
            if cases and x is not None:
                case = cases.pop()
                y = problem._y.flatten(case.y)
                if instance is not None:
                    _require_member("a worst case", problem.Y, instance.Y, y)
                self._check_claims(x, y, self.sign * case.value)
                yield
            random = random or default_rng(self.seed)
            y = problem.Y._draw(random)
            if not problem.Y._holds(y):
                pass
            elif x is not None and (turn % _DECISION_EVERY or instance is None):
                self._check_claims(x, y)
            elif instance is not None:
                self._check_trace(instance, problem.X._draw(random), y)
            yield

    def ascent(self) -> Iterator[None]:
        """A random search from the highest points so far, with steps on every scale."""
        Y, random = self.problem.Y, default_rng(self.seed + 1)
        while self.x is not None and self._tops:
            for _, y in list(self._tops.values()):
                first, second, moves = Y._draw(random), Y._draw(random), random.random(len(y)) < 2 / len(y)
                share = 10 ** random.uniform(-4, 0)
                steps = (
                    share * (first - y),
                    share * (first - second),
                    (first - y) * moves,
                    share * (first - y) * moves,
                )
                if Y._holds(trial := y + steps[random.integers(len(steps))]):
                    self._check_claims(self.x, trial)
                yield

    def _call(self, function: Any, x: Floats, y: Floats) -> list[Any]:
        """The numbers or truth values that it returns; none if it fails, as it may by overflow."""
        try:
            return _entries(function(self.problem._x.arrange(x), self.problem._y.arrange(y)))
        except Exception:
            return []

    def _objective(self, x: Floats, y: Floats) -> float:
        values = self._call(self.problem.f, x, y)
        return self.sign * float(values[0]) if values else math.nan

    def _check_claims(self, x: Floats, y: Floats, stated: float = math.nan) -> None:
        value = self._objective(x, y)
        self._note(0, value, y)
        if value > self.ceiling or abs(value - stated) > _ROUNDING * abs(stated):
            doubt = self._doubt(x, y, value, constraints=False)
            if value > self.ceiling + doubt:
                self._fail(
                    f"f is {self.sign * value:.10g}", x, y, f"past the bound {self.sign * self.ceiling:.10g}"
                )
            if abs(value - stated) > doubt:
                self._fail(
                    f"f is {self.sign * value:.10g}", x, y, f"and not {self.sign * stated:.10g} as stated"
                )
        for k, constraint in enumerate(self.problem.for_all if self.limit < math.inf else ()):
            entries = self._call(constraint, x, y)
            excess = max((entry for entry in entries if not isinstance(entry, bool)), default=-math.inf)
            self._note(1 + k, excess, y)
            if excess > self.limit and excess > self.limit + self._doubt(x, y, excess, constraints=True):
                self._fail(f"for_all[{k}] is {excess:.3g}", x, y, f"past the bound {self.limit:.3g}")
            if any(entry is False for entry in entries) and self.limit <= 0 and self._is_clear_cut(x, y):
                self._fail(f"for_all[{k}] does not hold", x, y, "though it was proved to")

    def _note(self, function: int, value: float, y: Floats) -> None:
        if math.isfinite(value) and value > self._tops.get(function, (-math.inf,))[0]:
            self._tops[function] = value, y

    def _check_trace(self, instance: Instance, x: Floats, y: Floats) -> None:
        """The lower bound is on the trace, so that must be f at other decisions too."""
        if _require_member("a decision", self.problem.X, instance.X, x):
            if not any(component.holds(x) for component in instance.X.components):
                raise Contradiction(
                    f"the decision {x.tolist()[:_SHOWN]} meets its conditions, unlike their trace"
                )
            value, traced = self._objective(x, y), instance.value_at(x, y)
            if abs(value - traced) > _ROUNDING * abs(value) and abs(value - traced) > self._doubt(
                x, y, value, False
            ):
                self._fail(
                    f"f is {self.sign * value:.10g}", x, y, f"but its trace is {self.sign * traced:.10g}"
                )

    def _enclosures(self, x: Floats, y: Floats, constraints: bool) -> list[tuple[float, float]]:
        assert self.instance is not None
        instance, v = self.instance, np.concatenate([x, y])
        objective, *for_all = instance.model.as_written or instance.functions
        nodes = for_all if constraints else [objective]
        box = np.clip(_around(v), np.minimum(instance.lower, v), np.maximum(instance.upper, v))
        return [instance.graph.tape(node).enclosure(*box) for node in nodes]

    def _doubt(self, x: Floats, y: Floats, value: float, constraints: bool) -> float:
        """How far rounding may move a direct call."""
        if self.instance is None or not math.isfinite(value):
            return _ROUNDING * (1 + abs(value))
        return _ROUNDING * abs(value) + max(
            (hi - lo for lo, hi in self._enclosures(x, y, constraints)), default=0
        )

    def _is_clear_cut(self, x: Floats, y: Floats) -> bool:
        """Is no constraint so near 0 that rounding decides it?"""
        if self.instance is None:
            return self.limit < -_ROUNDING
        return not any(2 * lo - hi <= 0 <= 2 * hi - lo for lo, hi in self._enclosures(x, y, constraints=True))

    def _fail(self, found: str, x: Floats, y: Floats, against: str) -> None:
        raise Contradiction(f"{found} at {self.problem._describe(np.concatenate([x, y]))}, {against}")


def _entries(returned: Any) -> list[Any]:
    if isinstance(returned, float):
        return [float(returned)]
    if isinstance(returned, (list, tuple)):
        return [entry for item in returned for entry in _entries(item)]
    return list(np.ravel(returned).tolist())


def _around(v: Floats) -> tuple[Floats, Floats]:
    reach = _WIGGLE * np.abs(v) + 1e-300
    return v - reach, v + reach


def _require_member(what: str, values: Set, domain: Domain, point: Floats) -> bool:
    """Does the point meet the user's conditions? If not, it must be no clear member by their trace."""
    holds = values._holds(point)
    if not holds and _is_well_inside(domain, point):
        raise Contradiction(f"{what}, {point.tolist()[:_SHOWN]}, breaks a where condition, unlike its trace")
    return holds


def _is_well_inside(domain: Domain, point: Floats) -> bool:
    return any(
        component.holds(point)
        and not component.region.simplices
        and all(
            not equal and tape.enclosure(*_around(component.at(point)))[1] < 0
            for tape, equal in component.tapes
        )
        for component in domain.components
    )
