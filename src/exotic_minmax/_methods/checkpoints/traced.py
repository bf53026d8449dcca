"""A traced run's checkpoint: its scenarios, its best decision and a finished tree. Bounds are proved anew."""

import json
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._formats.checkpoint import Checkpoint, Saved
from exotic_minmax._methods.checkpoints.identity import problem_digest
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.run import Run
from exotic_minmax._model.model import Model

_TREE_DETAILS: dict[str, Any] = {
    "g_hat": float,
    "w_hat": list | None,
    "hmax": int,
    "nodes": int,
    "solver_iterations": int,
    "tree_over": str,
    "tree_finished": bool,
    "branching": int,
    "opened": list,
}


class TracedArchive:
    """Making one hands the saved scenarios to the exchange, once each is shown to lie in Y."""

    def __init__(self, run: Run, model: Model, exchange: Exchange) -> None:
        assert run.options.checkpoint is not None
        self.options, self.exchange, self.instance = run.options, exchange, exchange.instance
        self.file = Checkpoint(run.options.checkpoint, "traced", problem_digest(run.problem, model))
        self.x: Floats | None = None
        self._tree: dict[str, Any] = {}
        saved = self.file.load(may_migrate=run.problem._parsed is None)
        if saved is None:
            self.file.save(self._state())
        else:
            self._read(saved)

    def _read(self, saved: Saved) -> None:
        instance, exchange = self.instance, self.exchange
        widths = [
            table.shape[1] for name in ("x", "scenarios") if (table := saved.tables.get(name)) is not None
        ]
        if saved.is_unconfirmed and widths != [instance.nx, 1 + instance.width - instance.nx]:
            self.file.refuse("is from another problem")
        decisions = self.file.table(saved, "x", instance.nx)
        rows = self.file.table(saved, "scenarios", 1 + instance.width - instance.nx)
        self._tree = {} if saved.is_unconfirmed else saved.notes.get("tree", {})  # it cannot be checked
        if not isinstance(self._tree, dict) or (
            self._tree
            and not all(isinstance(self._tree.get(k, ()), kind) for k, kind in _TREE_DETAILS.items())
        ):
            self.file.refuse("is damaged")
        if saved.is_unconfirmed:
            points = [*((instance.Y, y) for y in rows[:, 1:]), *((instance.X, x) for x in decisions)]
            if not all(domain.component_holding(point) for domain, point in points):
                self.file.refuse("is from another problem")
            self.file.keep_original()
        for function, y in zip(rows[:, 0].tolist(), rows[:, 1:].copy(), strict=True):
            if 0 <= function < len(exchange.separation.owners) and (admitted := instance.Y.admit(y)):
                exchange.scenarios.add(int(function), admitted)
        if len(decisions) and (admitted := instance.X.admit(decisions[0])):
            self.x = admitted[0]

    def _tree_options(self, hmax: int) -> str:
        options = self.options
        inner = options.inner or "default"
        name = inner if isinstance(inner, str) else getattr(inner, "__qualname__", type(inner).__qualname__)
        return json.dumps([hmax, options.branching, name, options.assume])

    def finished_tree(self, hmax: int) -> dict[str, Any]:
        """The details of a saved tree that was grown with the same options, or nothing."""
        if self._tree.get("options") != self._tree_options(hmax):
            return {}
        return {key: self._tree[key] for key in _TREE_DETAILS}

    def keep_tree(self, details: dict[str, Any], scenarios: list[Floats], x: Floats | None) -> None:
        self._tree, self.x = details | {"options": self._tree_options(details["hmax"])}, x
        for y in scenarios:
            self.exchange.separation.add_everywhere(self.exchange.scenarios, self.instance.Y.admit(y))
        self.update(now=True)

    def update(self, now: bool = False) -> None:
        self.file.update(self._state, now)

    def _state(self) -> Saved:
        nx, best = self.instance.nx, self.exchange.best
        x = best.x if best is not None and np.isfinite(best.x).all() else self.x
        functions, points = self.exchange.scenarios.rows
        tables = {
            "x": np.empty((0, nx)) if x is None else x[None],
            "scenarios": np.column_stack([functions, points[:, nx:]]),
        }
        return Saved(tables, {"tree": self._tree})
