"""The scenarios gathered so far, as rows of the master problem."""

import numpy as np

from exotic_minmax._model.program import Rows
from exotic_minmax._proof.bound import Basis, is_at_least
from exotic_minmax._proof.membership import Member


class Scenarios:
    """Each row is a function at a point of Y. `bases` holds the basis of that point's membership."""

    def __init__(self, decisions: int, width: int, required: Basis) -> None:
        self.decisions, self.required = decisions, required
        self.functions: list[int] = []
        self.bases: list[Basis] = []
        self._points = np.zeros((64, width))
        self._seen: set[tuple[int, bytes]] = set()

    def __len__(self) -> int:
        return len(self.functions)

    @property
    def rows(self) -> Rows:
        return Rows(self.functions.copy(), self._points[: len(self.functions)])

    def __getitem__(self, row: int) -> tuple[int, Member]:
        return self.functions[row], Member(self._points[row, self.decisions :], self.bases[row])

    def add(self, function: int, y: Member) -> bool:
        """False if the row is there already, or its basis is weaker than `required`."""
        key, count = (function, y.point.tobytes()), len(self.functions)
        if key in self._seen or not is_at_least(y.basis, self.required):
            return False
        if count == len(self._points):
            self._points = np.concatenate([self._points, np.zeros_like(self._points)])
        self._points[count, self.decisions :] = y.point
        self.bases.append(y.basis)
        self.functions.append(function)
        self._seen.add(key)
        return True

    def chosen(self, rows: list[int]) -> "Scenarios":
        some = Scenarios(self.decisions, self._points.shape[1], self.required)
        for row in rows:
            some.add(*self[row])
        return some

    def keep(self, rows: list[int]) -> None:
        vars(self).update(vars(self.chosen(rows)))
