"""Audit a branch and bound: run it one box at a time, and sample what each step has discarded.

A step may drop a feasible point only if its value is at least the floor that the step reports, or if a box
that stays holds a feasible point that is no worse. That box's bound must hold there too.
"""

import math

import mpmath as mp
import numpy as np
from random_expressions import build, in_mpmath, in_numpy, points_in, random_box, random_expression

from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD
from exotic_minmax._model.program import OBJECTIVE, Program, Rows
from exotic_minmax._model.region import Region
from exotic_minmax._proof.formulation import formulate

FAR = 1e6  # sides without end are sampled up to here
ALWAYS = -1.0


class Function:
    """base + (if_true where condition <= 0, else if_false). The branch that is not taken may be undefined."""

    def __init__(self, base, condition=ALWAYS, if_true=0.0, if_false=0.0):
        self.parts = base, condition, if_true, if_false

    def __repr__(self):
        return f"Function{self.parts}"

    def node(self, graph):
        graph.keeps_domains = True
        base, *choice = (build(graph, part) for part in self.parts)
        return graph.binary(ADD, base, graph.select(*choice))

    def in_numpy(self, points):
        base, condition, if_true, if_false = (in_numpy(part, points) for part in self.parts)
        with np.errstate(all="ignore"):
            return base + np.where(condition <= 0, if_true, if_false)

    def in_mpmath(self, point):
        """None where it is undefined, or too large to tell."""
        base, condition, if_true, if_false = (in_mpmath(part, point) for part in self.parts)
        if condition is None and not self._is_nan(self.parts[1], point):
            return None
        taken = if_true if condition is not None and condition <= 0 else if_false
        return None if base is None or taken is None else base + taken

    @staticmethod
    def _is_nan(expression, point):
        """For the one form of undefined condition that `either` makes on purpose."""
        is_root = (
            expression[0] == "subtract"
            and not isinstance(expression[1], float)
            and expression[1][0] == "sqrt"
        )
        argument = in_mpmath(expression[1][1], point) if is_root else None
        return argument is not None and argument < 0


def either(first, second):
    """(first <= 0) | (second <= 0), where the first may be undefined."""
    return Function(0.0, first, first, second)


def overflowing(expression):
    """A step that is NaN in floating point on one side of it."""
    growth = ("exp", ("multiply", 2000.0, expression))
    return ("negative", ("divide", growth, ("add", 1.0, growth)))


class RandomProgram:
    """An objective and some constraints, each at a few values of one parameter."""

    def __init__(self, rng, names, most_rows=4):
        self.rng, self.names, self.size = rng, names, int(rng.integers(1, 5))
        lower, upper = random_box(rng, self.size)
        integer, spare = rng.random(self.size) < 0.2, rng.choice([0, 2])
        lower = np.where(integer, np.floor(lower) - spare, lower)
        upper = np.where(integer, np.maximum(np.ceil(upper), lower + 1) + spare, upper)
        self.region = Region(np.arange(self.size), lower, upper, integer)
        self.functions = [self.random_function(k > 0) for k in range(rng.integers(1, 4))]
        graph = Graph()
        objective, *constraints = (function.node(graph) for function in self.functions)
        self.program = Program(graph, self.region, [objective], constraints)
        count = rng.integers(most_rows) * (rng.random() < 0.6)
        functions = [
            0,
            *rng.integers(
                rng.random() < 0.5 and len(self.functions) > 1, len(self.functions), count
            ).tolist(),
        ]
        self.rows = Rows(functions, np.pad(rng.normal(size=(len(functions), 1)), ((0, 0), (self.size, 0))))

    def __repr__(self):
        return repr((self.functions, self.region, self.rows))

    def _expression(self, depth):
        return random_expression(self.rng, self.size + 1, depth, self.names)

    def random_function(self, is_constraint):
        base, kind = ("add", self._expression(3), self._expression(3)), self.rng.integers(6)
        if kind == 0:
            return Function(("add", base, overflowing(self._expression(1))))
        if kind == 1:
            return Function(self._expression(2), *(self._expression(2) for _ in range(3)))
        if kind == 2 and is_constraint:
            return either(("subtract", ("sqrt", self._expression(1)), 0.5), self._expression(2))
        if kind == 3:
            nest = str(self.rng.choice(["minimum", "maximum"]))
            return Function(
                (nest, (nest, base, self._expression(1)), (nest, self._expression(2), self._expression(1)))
            )
        return Function(base)

    def _at_rows(self, points):
        for function, v in zip(*self.rows, strict=True):
            yield (
                self.program.kinds[function],
                self.functions[function],
                np.c_[points, np.full(len(points), v[-1])],
            )

    def in_numpy(self, points):
        """The objective; NaN where a point is infeasible, or a row is undefined."""
        worst = np.full(len(points), -math.inf)
        for kind, function, at in self._at_rows(points):
            values = function.in_numpy(at)
            worst = np.maximum(worst, values) if kind == OBJECTIVE else np.where(values <= 0, worst, np.nan)
        return worst

    def in_mpmath(self, point):
        """The objective; infinite if the point is infeasible, and None if that is beyond mpmath."""
        worst = -mp.inf
        with mp.workprec(1200):
            for kind, function, at in self._at_rows(point[None]):
                value = function.in_mpmath(at[0])
                if value is None:
                    return None
                worst = max(worst, value) if kind == OBJECTIVE else worst if value <= 0 else mp.inf
        return worst

    def samples(self, lower, upper, count):
        points = points_in(self.rng, np.maximum(lower, -FAR), np.minimum(upper, FAR), count)
        return np.where(
            self.region.integer, np.clip(np.round(points), np.ceil(lower), np.floor(upper)), points
        )

    def least_sample(self, near=None):
        """The objective, in mpmath, at the best feasible one of many points."""
        lower, upper = self.region.lower, self.region.upper
        points = self.samples(lower, upper, 2000)
        if near is not None:
            moves = self.rng.normal(size=(500, self.size)) * 10 ** self.rng.uniform(-9, -1, (500, 1))
            nearby = np.clip(near + moves * (upper - lower), lower, upper)
            points = np.r_[points, near[None], np.where(self.region.integer, np.round(nearby), nearby)]
        exact = [self.in_mpmath(points[k]) for k in np.argsort(self.in_numpy(points))[:3]]
        return min((value for value in exact if value is not None), default=math.inf)


def audit(case, refuting, target=math.inf, gap=1e-9, steps=12, at_ends=None):
    """Returns how many sampled feasible points were discarded."""
    form, tapes = formulate(case.program, at_ends)
    rest, rows = case.samples(case.region.lower, case.region.upper, 1)[0], case.rows
    rows.points[:, : case.size] = rest
    brancher = form.brancher(tapes, rows, refuting)
    brancher.incumbent.target, brancher.incumbent.gap = target, gap
    queue, discarded = brancher.whole_queue(1 << 20), 0

    def boxes_of(queue):
        for record in queue.records():
            lower, upper = rest.copy(), rest.copy()
            lower[form.moving], upper[form.moving] = record[2 : 2 + 2 * len(form.places)].reshape(2, -1)
            yield record[0], lower, upper

    for _ in range(steps):
        step = queue.split_off(1)
        if not step.size:
            break
        [(inherited, lower, upper)] = boxes_of(step)
        brancher.run(step, 0.0, math.inf)
        kept = list(boxes_of(step))
        points = case.samples(lower, upper, 300)
        for _, low, high in kept:  # slabs may be thin
            edges = np.clip(points[:50], np.nextafter(low, -np.inf), np.nextafter(high, np.inf))
            points = np.r_[points, np.where(case.region.integer, points[:50], edges)]
        discarded += _check_step(case, points, kept, step.floor, inherited)
        queue.add(step)
        if refuting and brancher.incumbent.value < target:
            brancher.incumbent.value = math.inf  # go on, as if a later row had refuted that point
    return discarded


def _check_step(case, points, kept, floor, inherited):
    values = case.in_numpy(points)
    # Below the inherited bound, an earlier step's floor answers for a point.
    is_open = (values < floor) & (values >= inherited)
    is_inside = np.zeros(len(points), dtype=bool)
    for bound, lower, upper in kept:
        moved = np.clip(points, lower, upper)
        there = case.in_numpy(moved)
        is_open &= ~((bound <= there) & (there <= values))
        is_inside |= (moved == points).all(axis=1)
    for k in np.flatnonzero(is_open)[np.argsort(values[is_open])[:3]]:
        assert _is_accounted_for(case, points[k], kept, floor, inherited), (
            case,
            points[k],
            values[k],
            kept,
            floor,
        )
    return int((np.isfinite(values) & ~is_inside).sum())


def _is_accounted_for(case, point, kept, floor, inherited):
    """The same test in mpmath, since floating point may be to blame."""
    value = case.in_mpmath(point)
    if value is None or value >= floor or value < inherited:
        return True
    for bound, lower, upper in kept:
        there = case.in_mpmath(np.clip(point, lower, upper))
        if there is None or there < inherited or bound <= there <= value + abs(value) * mp.mpf(2) ** -1000:
            return True
    return False
