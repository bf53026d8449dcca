"""EXOTIC's tree on a black box. All the nodes of a level are solved side by side.

Convexity in x cannot be shown, so the lifted tree takes it for granted, unless assume="concave" puts the
tree over X. Either way exchange rounds follow, and they need neither.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._kernels.core import NodeSolver, Tree
from exotic_minmax._methods.black_box.evaluator import Evaluator
from exotic_minmax._methods.exotic import choose_hmax, lifting_size, tree_details
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak
from exotic_minmax._search.black_box.descent import FAR_OUT, FEASIBLE, polish
from exotic_minmax._search.black_box.landscapes import Scenarios
from exotic_minmax._search.black_box.tasks import Task, pairs, together, values_at

_LOGGED_NUMBERS = 4000
_MAX_LEVEL_NUMBERS = 2**25
_TREE_SHARE = 0.7  # of a limit on calls or time; the rest is for recovering x
_LEAST_STEPS = 4  # of the descent, for each step that the tree grants; fewer overestimate G badly


class _Nodes(NodeSolver):
    """OPT at each node. The state is x, or y where the tree is over X."""

    def __init__(self, arena: Arena, evaluator: Evaluator, over_x: bool) -> None:
        self.arena, self.evaluator, self.over_x, self.adversary = arena, evaluator, over_x, Adversary(arena)
        self.searched = arena.X if over_x else arena.Y
        self.copies = 1 if over_x else lifting_size(arena.instance.X)
        self.state_size = len((arena.Y if over_x else arena.X).scale)

    def scenarios(self, centre: Floats) -> Floats:
        return self.searched.points(centre.reshape(self.copies, self.searched.dimension))

    def solve(self, centres: Floats, states: Floats, steps: Any) -> Floats:
        nodes = zip(centres, states, steps.tolist(), strict=True)
        tasks = (self._opt(self.scenarios(centre), state, count) for centre, state, count in nodes)
        return np.array(self.evaluator.finish(together(tasks)))

    def _opt(self, w: Floats, state: Floats, steps: int) -> Task[float]:
        arena, start = self.arena, state.copy()
        if callable(arena.options.inner):
            return (yield from self._ask_inner(w, state, steps))
        if self.over_x:
            peak = yield from self.adversary.climb(w[0], Peak(0, start), steps=_LEAST_STEPS * steps)
            state[:] = peak.y
            return -peak.value
        patch = arena.X.patch_at(start)
        descent = yield from polish(Scenarios(arena, patch, w), patch, start, 0.2, _LEAST_STEPS * steps)
        if np.abs(patch.offset(descent.centre.point, start)).max(initial=0) < FAR_OUT**0.2:
            state[:] = descent.centre.point  # a minimizer that ran away is a bad start for the children
        return math.inf if descent.centre.violation > FEASIBLE else descent.centre.value

    def _ask_inner(self, w: Floats, state: Floats, steps: int) -> Task[float]:
        values = (yield from values_at(pairs(w, state) if self.over_x else pairs(state, w)))[:, 0]
        start = np.concatenate([[-values[0] if self.over_x else values.max()], state])
        returned = self.arena.options.inner(w, start, steps)
        try:
            z = np.array(returned, dtype=float).reshape(len(start))
        except (TypeError, ValueError):
            wanted = f"(t, x) as {len(start)} numbers"
            raise InputError(
                f"The inner solver must return {wanted}; got {shorten(repr(returned))}."
            ) from None
        admitted = (self.arena.Y if self.over_x else self.arena.X).patch_at(z[1:]).admit(z[1:])
        state[:] = state if admitted is None else admitted
        return float(z[0])


class ExoticTree:
    def __init__(self, arena: Arena, evaluator: Evaluator, x: Floats, y: Floats) -> None:
        instance, options = arena.instance, arena.options
        if options.inner == "pgd":
            raise InputError(
                "inner='pgd' projects on the level sets of f, which a black box does not have. Leave it out."
            )
        self.run, self.evaluator, self.is_finished = evaluator.run, evaluator, False
        self.over_x = options.assume == "concave" and instance.X.is_bounded and not self.run.problem.for_all
        self.nodes = _Nodes(arena, evaluator, self.over_x)
        dimension = self.nodes.copies * self.nodes.searched.dimension
        is_given = options.hmax is not None or options.budget is not None
        self.hmax = choose_hmax(options, dimension) if is_given else min(max(60, 10 * dimension), 300)
        widest = max(min(options.branching**depth, self.hmax // depth) for depth in range(1, 40))
        if widest * options.branching * (dimension + instance.width + 200) > _MAX_LEVEL_NUMBERS:
            raise InputError(
                f"hmax = {self.hmax:,} is too large for a black box. Lower it, or use method='auto'."
            )
        log_size = _LOGGED_NUMBERS // (dimension + 3)
        self.tree = Tree(
            self.nodes, dimension, options.branching, self.hmax, y if self.over_x else x, log_size
        )

    def grow(self, on_level: Callable[[], None]) -> None:
        run, most = self.run, self.run.options.max_evals or math.inf
        while not self.tree.grow(0, math.inf):
            on_level()
            if self.evaluator.calls > _TREE_SHARE * most or run.seconds > _TREE_SHARE * (
                run.deadline - run.started
            ):
                return
        self.tree.finish(math.inf)
        self.is_finished = True

    def outcome(self) -> tuple[Floats, list[Floats]] | None:
        """The decision and the scenarios from which exchange rounds start."""
        value, centre, state = self.tree.leader()
        if math.isnan(value):
            return None
        w = self.nodes.scenarios(centre)
        return (w[0], [state]) if self.over_x else (state, list(w))

    def details(self) -> dict[str, Any]:
        return tree_details(
            self.run, self.tree, self.hmax, self.over_x, self.is_finished, self.nodes.scenarios
        )
