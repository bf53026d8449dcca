"""A test problem as every solver gets it, and the answer that each gives back."""

import math
import tomllib
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from comparison import collection
from comparison.formula import Formula
from exotic_minmax._expression.operations import ABS

MAX_VIOLATION = 1e-8  # of a for_all constraint, for every solver
_OUTSIDE = 1e-9


class Unsupported(Exception):
    """The solver has no way to state this problem."""


@dataclass
class Answer:
    """Bounds are those of the minimization. `proof` is set only where the solver claims optimality."""

    status: str
    x: np.ndarray | None = None
    proof: str | None = None
    lower: float = -math.inf
    upper: float = math.inf


class Piece:
    """X, or one piece of the union Y."""

    def __init__(self, region, graph, dx, dy):
        self.region, self.lower, self.upper = region, region.lower, region.upper
        self.side = "x" if region.places[0] < dx else "y"
        self._others = np.zeros(dy if self.side == "x" else dx)
        self.conditions = [
            (Formula(graph, node, dx, dy), equal) for node, equal in region.all_conditions(graph)
        ]
        self.bounds = Bounds(self.lower, self.upper)
        self.constraints = [self._for_scipy(*condition) for condition in self.conditions]
        listed = region.listed()
        self.points = None if listed is None else self._members(listed)

    def _pair(self, point):
        return (point, self._others) if self.side == "x" else (self._others, point)

    def _for_scipy(self, formula, equal):
        return {
            "type": "eq" if equal else "ineq",
            "fun": lambda point: -formula.value(*self._pair(point)),
            "jac": lambda point: -formula.with_gradient(*self._pair(point), self.side)[1],
        }

    def _members(self, rows):
        for formula, equal in self.conditions:
            values = formula.values(self._others, rows)
            rows = rows[(np.abs(values) if equal else values) <= _OUTSIDE]
        return rows

    def distance_outside(self, point):
        gaps = [0.0, *(self.lower - point), *(point - self.upper)]
        gaps += list(np.abs(point - point.round())[self.region.integer])
        for formula, equal in self.conditions:
            value = formula.value(*self._pair(point))
            gaps.append(abs(value) if equal else value)
        return float(np.max(gaps))

    def retract(self, point):
        """A nearby point of the box, the simplices and the balls."""
        point = np.clip(point, self.lower, self.upper)
        for start, size in self.region.simplices:
            block = point[self.region.run(start, size)]
            block[:] = block / block.sum() if block.any() else 1 / size
        for start, centre, radius in self.region.balls:
            block = point[self.region.run(start, len(centre))]
            block[:] = centre + (block - centre) * radius / max(radius, np.linalg.norm(block - centre))
        return point

    def sample(self, count, rng):
        """Points of a piece of Y, many of them on its boundary."""
        if self.points is not None:
            return self.points
        shares = np.clip(rng.uniform(-0.05, 1.05, (count, len(self.lower))), 0, 1)
        shares[:3] = [[0.5], [0], [1]]
        rows = self.lower + shares * (self.upper - self.lower)
        for start, size in self.region.simplices:
            rows[:, self.region.run(start, size)] = rng.dirichlet(np.full(size, 0.3), count)
        for start, centre, radius in self.region.balls:
            directions = rng.normal(size=(count, len(centre)))
            lengths = radius * np.minimum(1, 3 * rng.random(count)) / np.linalg.norm(directions, axis=1)
            rows[:, self.region.run(start, len(centre))] = centre + lengths[:, None] * directions
        return self._members(np.unique(np.where(self.region.integer, rows.round(), rows), axis=0))

    def ascend(self, formula, x, start, spread=1.0):
        """(value, y) at a local maximum of the formula over a piece of Y. `spread` is its rough range."""
        here = formula.value(x, start), start
        if self.region.discrete.any() or not formula.is_uncertain:
            return here
        # Short first steps keep L-BFGS-B on the peak where it starts.
        unit = 1.0 if self.constraints else 0.02 * self.region.scale

        def descent(z):
            value, gradient = formula.with_gradient(x, z * unit, "y")
            return (here[0] - value) / spread, gradient * (-unit / spread)

        found = minimize(
            descent,
            start / unit,
            jac=True,
            method="SLSQP" if self.constraints else "L-BFGS-B",
            bounds=Bounds(self.lower / unit, self.upper / unit),
            constraints=self.constraints,
            options={"ftol": 1e-11, "maxiter": 100} | ({} if self.constraints else {"gtol": 1e-8}),
        )
        y = self.retract(found.x * unit)
        value = formula.value(x, y)
        return (value, y) if value > here[0] and self.distance_outside(y) <= _OUTSIDE else here


class Statement:
    """Minimize the largest of `objectives` over Y, with `for_all` <= 0. An outer abs is split in two."""

    def __init__(self, name, rtol, atol):
        self.name, self.problem = name, collection.load(name)
        self.record = tomllib.loads(collection.path(name).read_text(encoding="utf-8"))
        self.rtol = self.problem.options.get("rtol", rtol)
        self.atol = self.problem.options.get("atol", atol)
        self.sign = -1 if self.problem.maximize else 1
        self.reference = collection.reference(name)
        self.optimum = self.sign * self.reference.optimum
        model, self.dx, self.dy = self.problem._model(), self.problem.X.size, self.problem.Y.size
        graph, sizes = model.graph, (self.dx, self.dy)

        def split(node):
            inner = graph.left[node]
            halves = [inner, graph.negative(inner)] if graph.op[node] == ABS else [node]
            return [Formula(graph, half, *sizes) for half in halves]

        self.objectives = split(model.objective)
        self.for_all = [half for node in model.for_all for half in split(node)]
        (self.X,) = [Piece(region, graph, *sizes) for region in model.x_regions]
        self.Y = [Piece(region, graph, *sizes) for region in model.y_regions]

    def tolerance(self, value):
        return self.atol + self.rtol * abs(value) if math.isfinite(value) else self.atol
