"""The scenarios gathered so far, as rows of the master problem."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.program import Rows
from exotic_minmax._model.result import weaker


class Scenarios:
    """Each row is a function at a point of Y. `proofs` holds the basis of that point's membership."""

    def __init__(self, decisions: int, width: int, weakest: str) -> None:
        self.decisions, self.weakest = decisions, weakest
        self.functions: list[int] = []
        self.proofs: list[str] = []
        self._points = np.zeros((64, width))
        self._seen: set[tuple[int, bytes]] = set()

    def __len__(self) -> int:
        return len(self.functions)

    @property
    def rows(self) -> Rows:
        return Rows(self.functions.copy(), self._points[: len(self.functions)])

    def add(self, function: int, y: Floats, proof: str) -> bool:
        """False if the row is there already, or its basis is weaker than `weakest`."""
        key, count = (function, y.tobytes()), len(self.functions)
        if key in self._seen or weaker(proof, self.weakest) != self.weakest:
            return False
        if count == len(self._points):
            self._points = np.concatenate([self._points, np.zeros_like(self._points)])
        self._points[count, self.decisions :] = y
        self.proofs.append(proof)
        self.functions.append(function)
        self._seen.add(key)
        return True

    def keep(self, indices: list[int]) -> None:
        kept = [(self.functions[k], self._points[k, self.decisions :], self.proofs[k]) for k in indices]
        self.functions, self.proofs, self._points, self._seen = [], [], np.zeros_like(self._points), set()
        for row in kept:
            self.add(*row)
