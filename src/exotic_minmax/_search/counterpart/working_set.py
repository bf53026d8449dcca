"""The part of a program that a solver is shown. It grows until the solution holds for the whole.

Of many constraints, and of a long maximum, only the rows that have been high are shown, which relaxes the
program. Bundles are no relaxation, and so are not used where a solver's own bound counts.
"""

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._proof.counterpart.upper import Evaluation
from exotic_minmax._rewrite.counterpart.program import Program
from exotic_minmax._search.counterpart.bundles import Bundles

_FEW_ROWS = 20  # with one and a half for each decision, the rows that are added at a time


def ranks(values: Floats, owners: Indices, starts: Indices) -> Indices:
    """The place of each row in its run, from the largest down."""
    found = np.empty(len(values), dtype=np.intp)
    order = np.argsort(-values) if len(starts) == 2 else np.lexsort((-values, owners))
    found[order] = np.arange(len(values)) - starts[owners]
    return found


def _promising(values: Floats, owners: Indices, starts: Indices, count: np.ndarray | int) -> Flags:
    """The highest rows of each run, and the highest peaks: on a grid, the highest rows are all neighbours."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    is_peak = (values >= padded[:-2]) & (values >= padded[2:])
    peaks = ranks(np.where(is_peak, values, -np.inf), owners, starts)
    return (ranks(values, owners, starts) < count) | (is_peak & (peaks < count // 2))


class WorkingSet:
    """`shown` flags the rows of each group. Some groups have `bundles` instead."""

    def __init__(self, program: Program, first: Evaluation, shows_all: bool) -> None:
        self.program, self.batch = program, _FEW_ROWS + 3 * program.terms.nx // 2
        groups = program.terms.groups
        self.shown = [np.ones(len(group.arguments), dtype=bool) for group in groups]
        self.constraints = np.ones(len(program.inequalities), dtype=bool)
        self.bundles: dict[int, Bundles] = {}
        if not shows_all:
            self.constraints[: program.for_all] = program.for_all <= 2 * self.batch
            self.constraints[np.argsort(-first.outputs[1:])[: self.batch]] = True
        has_ends = any(group.kind is Kind.END for group in groups)
        for index, group in enumerate(groups):
            if group.kind in (Kind.MAX, Kind.LARGEST) and not shows_all:
                is_long = np.diff(group.starts) > 2 * (self.batch + group.k)
                # Often only one end of a shared term matters, and the objective is the larger of the two.
                is_choice = has_ends & (group.ids == program.objective.first.max(initial=0)) & (group.k == 1)
                count = np.where(is_long, self.batch + 2 * group.k, np.where(is_choice, 1, np.inf))
                if np.isfinite(count).any():
                    self.shown[index] = (
                        ranks(first.arguments[index], group.owners, group.starts) < count[group.owners]
                    )
                    if (
                        is_long.any() and group.k == 1
                    ):  # and some from all over, to keep the first solution near
                        self.shown[index][:: max(len(group.arguments) // self.batch, 1)] = True
            if self.shown[index].all() and not program.X.region.has_integers and Bundles.suit(program, index):
                self.bundles[index] = Bundles(program, index, first.arguments[index])

    def grow(self, evaluation: Evaluation, is_reached: Flags) -> bool:
        """Add what a solution overlooked. `is_reached` flags the terms that the solver was shown."""
        excess = np.where(self.constraints, -np.inf, evaluation.outputs[1:])
        has_grown = bool((excess > 0).any())
        if has_grown:
            self.constraints[np.argsort(-excess)[: min(self.batch, 2 * int((excess > 0).sum()))]] = True
        for index, group in enumerate(self.program.terms.groups):
            values, shown = evaluation.arguments[index], self.shown[index]
            if index in self.bundles:
                has_grown |= self.bundles[index].are_outdated(values, is_reached[group.ids])
            elif not shown.all():
                owners = group.owners
                places = ranks(values, owners, group.starts)
                is_missed = np.bincount(owners, (places < group.k) & ~shown) > 0
                shown |= is_missed[owners] & _promising(
                    values, owners, group.starts, self.batch + 2 * group.k
                )
                has_grown |= bool((is_missed & is_reached[group.ids]).any())
        for index, bundles in self.bundles.items() if has_grown else ():
            bundles.centre_on(evaluation.arguments[index])
        return has_grown

    def widen(self, evaluation: Evaluation) -> bool:
        """Show more, when what is shown has no minimum. False if everything is shown already."""
        has_grown = False
        for flags in (self.constraints, *self.shown):
            hidden = np.flatnonzero(~flags)
            flags[hidden[:: max(len(hidden) // (3 * int(flags.sum()) + 1), 1)]] = True
            has_grown |= bool(len(hidden))
        for index, bundles in self.bundles.items():
            has_grown |= bundles.widen(evaluation.arguments[index])
        return has_grown
