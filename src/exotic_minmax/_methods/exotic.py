"""EXOTIC (Maheshwari, Pimpalkhare and Chatterjee, Algorithm 1), on a traced problem.

If f is convex in x, the min-max value is the largest G(w) over w in Y^(dx+1), where G(w) is the best
that x can do against the scenarios in w (Proposition 2.1). If f is concave in y instead, the same tree
runs over X, with G(x) = the least of -f(x, .) (Remark 3.11).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._expression.curvature import CONVEX, Curvature
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import CompiledNodeSolver, NodeSolver, Tree, clock
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.starts import given_start
from exotic_minmax._model.options import Options
from exotic_minmax._model.program import OBJECTIVE, Program, Rows
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.membership import Domain
from exotic_minmax._search.opt import InnerSolver, ProjectedGradient

_TREE_SHARE = 0.8  # of the time limit; the rest is for recovering x and proving bounds
_LOGGED_NUMBERS = 4000
_MAX_LEVEL_BYTES = 2**30


def choose_hmax(options: Options, dimension: int) -> int:
    """The default is generous, since a small hmax sticks on plateaus of G."""
    if options.budget is not None:
        from exotic_minmax.theory import hmax_from_budget

        return hmax_from_budget(options.budget, options.branching)
    return options.hmax or min(max(4000, 100 * dimension), 20_000)


def lifting_size(domain: Domain) -> int:
    """One more than the dimension of the decisions, by Helly's theorem."""
    region = domain.components[0].region
    return int((region.lower < region.upper).sum()) - len(region.simplices) + 1


class Lifting:
    """The program that OPT solves at a node, and the set that the tree searches."""

    def __init__(self, convexity: Convexity, wording: Wording) -> None:
        instance, graph, assume = convexity.instance, convexity.graph, convexity.assume
        convex = convexity.in_x is not None and instance.X.is_convex
        concave = convexity.concave_in_y is not None and not instance.model.for_all and instance.X.is_bounded
        self.over_x = concave and (not convex or assume == "concave" or not instance.Y.is_bounded)
        if not (convex or concave):
            raise InputError(
                f"method='exotic' needs convexity in x, or concavity in y with a bounded X, "
                f"but {_obstacle(convexity, wording)}. If it is so all the same, pass assume='convex' "
                "(or assume='concave'). Otherwise use method='auto', which needs neither."
            )
        if self.over_x:
            self.searched, self.component, self.copies = instance.X, instance.Y.components[0], 1
            negated = graph.negative(instance.objective)
            split = pieces(graph, negated, instance.lower, instance.upper)
            shown = all(
                Curvature(graph, piece, instance.Y.places, instance.lower, instance.upper).shows(CONVEX)
                for piece in split
            )
            self.program = Program(graph, self.component.region, split if shown else [negated])
        else:
            self.searched, self.component, self.copies = (
                instance.Y,
                instance.X.components[0],
                lifting_size(instance.X),
            )
            objectives, *constraints = convexity.master_forms
            self.program = Program(
                graph, self.component.region, objectives, [node for form in constraints for node in form]
            )
        self.width, self.per_scenario = instance.width, len(self.program.nodes) - len(self.program.own)

    def scenarios(self, centre: Floats) -> Floats:
        atlas = self.searched.atlas
        return atlas.points(centre.reshape(self.copies, atlas.dimension))

    def rows_at(self, w: Floats) -> Rows:
        points = np.zeros((len(w) * self.per_scenario, self.width))
        points[:, self.searched.places] = np.repeat(w, self.per_scenario, axis=0)
        return Rows(list(range(self.per_scenario)) * len(w), points).joined(
            self.program.own_rows(np.zeros(self.width))
        )

    def level_at(self, w: Floats, x: Floats) -> float:
        rows, program = self.rows_at(w), self.program
        rows.points[:, program.region.places] = x
        return max(
            program.tapes[f].value(v) for f, v in zip(*rows, strict=True) if program.kinds[f] == OBJECTIVE
        )


def _obstacle(convexity: Convexity, wording: Wording) -> str:
    """Why convexity in x could not be shown."""
    if (obstacle := convexity.obstacle()) is None:
        return "the decision set is not convex"
    function, node = obstacle
    is_negated = function == 0 and wording.sign < 0
    if is_negated and node == convexity.instance.objective:
        node = convexity.graph.negative(node)
    shape = "concave" if is_negated else "convex"
    return f"{wording.expression(node)} could not be shown to be {shape} in the decision"


class _ThroughPython(NodeSolver):
    """Calls an `InnerSolver` at each node. The state is x."""

    def __init__(self, lifting: Lifting, inner: InnerSolver, deadline: float) -> None:
        self.lifting, self.inner, self.deadline, self.state_size = (
            lifting,
            inner,
            deadline,
            lifting.program.region.size,
        )

    def solve(self, centres: Floats, states: Floats, steps: Any) -> Floats:
        values = np.full(len(centres), -np.inf)
        for k, (centre, x) in enumerate(zip(centres, states, strict=True)):
            if clock() > self.deadline:
                break
            w = self.lifting.scenarios(centre)
            returned = self.inner(w, np.concatenate([[self.lifting.level_at(w, x)], x]), int(steps[k]))
            try:
                z = np.array(returned, dtype=float).reshape(len(x) + 1)
            except (TypeError, ValueError):
                raise InputError(
                    f"The inner solver must return (t, x) as {len(x) + 1} numbers; "
                    f"got {shorten(repr(returned))}."
                ) from None
            values[k] = z[0]
            if np.isfinite(z).all():
                x[:] = z[1:]
        return values


class ExoticTree:
    def __init__(self, run: Run, convexity: Convexity, wording: Wording) -> None:
        self.run, self.lifting, instance = run, Lifting(convexity, wording), convexity.instance
        lifting, options, region = self.lifting, run.options, self.lifting.program.region
        self.deadline = run.started + _TREE_SHARE * (run.deadline - run.started)
        dimension = lifting.copies * lifting.searched.atlas.dimension
        self.hmax, self.is_finished = choose_hmax(options, dimension), False
        start = given_start(run, instance, "y0" if lifting.over_x else "x0")
        start = lifting.component.start if start is None else start
        solver: NodeSolver
        if options.inner in (None, "default"):
            reach = np.where(
                np.isfinite(region.upper - region.lower), np.inf, 1e6 * (region.scale + np.abs(start))
            )
            box = np.maximum(region.lower, start - reach), np.minimum(region.upper, start + reach)
            offset, descent = int(lifting.searched.places[0]), lifting.program.descent(convex=True)
            solver = CompiledNodeSolver(
                descent,
                lifting.searched.atlas,
                lifting.copies,
                lifting.per_scenario,
                offset,
                instance.width,
                *box,
            )
        else:
            inner = (
                ProjectedGradient(lifting.program, lifting.rows_at, instance.width)
                if options.inner == "pgd"
                else options.inner
            )
            solver = _ThroughPython(lifting, inner, self.deadline)
        widest = (
            max(min(options.branching**depth, self.hmax // depth) for depth in range(1, 40))
            * options.branching
        )
        if widest * (dimension + solver.state_size) * 8 > _MAX_LEVEL_BYTES:
            raise InputError(
                f"With hmax = {self.hmax:,} in {dimension:,} dimensions a level of the tree needs "
                "over 1 GB. Lower hmax, or use method='auto'."
            )
        state = np.concatenate([start, np.zeros(solver.state_size - len(start))])
        self.tree = Tree(
            solver, dimension, options.branching, self.hmax, state, _LOGGED_NUMBERS // (dimension + 3)
        )

    def grow(self, on_pause: Callable[[], None]) -> None:
        limit = self.run.options.max_evals or math.inf
        while not self.tree.grow(
            min(clock() + 0.05, self.deadline) if limit == math.inf else 0, self.deadline
        ):
            on_pause()
            if clock() > self.deadline or self.tree.nodes >= limit:
                return
        self.is_finished = clock() < self.deadline
        if self.is_finished:
            self.tree.finish(self.run.deadline)

    def outcome(self) -> tuple[list[Floats], Floats | None]:
        """The scenarios and the decision from which exchange rounds start."""
        value, centre, state = self.tree.leader()
        if math.isnan(value):
            return [], None
        w, inner = self.lifting.scenarios(centre), state[: self.lifting.program.region.size]
        return ([inner], w[0]) if self.lifting.over_x else (list(w), inner)

    def details(self) -> dict[str, Any]:
        return tree_details(
            self.run, self.tree, self.hmax, self.lifting.over_x, self.is_finished, self.lifting.scenarios
        )


def tree_details(
    run: Run,
    tree: Tree,
    hmax: int,
    over_x: bool,
    is_finished: bool,
    scenarios: Callable[[Floats], Floats],
) -> dict[str, Any]:
    """What a result says of a tree, in the user's sign. `scenarios` maps a cell's centre to its w."""
    value, centre, _ = tree.leader()
    sign = -1.0 if over_x != run.problem.maximize else 1.0
    return {
        "g_hat": sign * value + 0.0,
        "w_hat": None if math.isnan(value) else scenarios(centre).tolist(),
        "hmax": hmax,
        "nodes": tree.nodes,
        "solver_iterations": tree.iterations,
        "tree_over": "x" if over_x else "y",
        "tree_finished": is_finished,
        "branching": run.options.branching,
        "opened": [[depth, steps, sign * g, *unit.tolist()] for depth, steps, g, unit in tree.opened],
    }
