"""The scenarios gathered so far, as rows of the master problem."""

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import RowTable
from exotic_minmax._model.program import Rows
from exotic_minmax._proof.bound import INTERVAL, Basis, is_at_least
from exotic_minmax._proof.membership import Component, Member


class Scenarios:
    """Each row is a function at a point of Y. `bases` holds the basis of that point's membership."""

    def __init__(self, decisions: int, width: int, required: Basis) -> None:
        self.decisions, self.width, self.required = decisions, width, required
        self.functions: list[int] = []
        self.bases: list[Basis] = []
        self._table = RowTable(decisions, width)

    def __len__(self) -> int:
        return len(self.functions)

    @property
    def rows(self) -> Rows:
        return Rows(self.functions.copy(), self._table.points())

    def __getitem__(self, row: int) -> tuple[int, Member]:
        return self.functions[row], Member(self._table.points()[row, self.decisions :], self.bases[row])

    def add(self, function: int, y: Member) -> bool:
        """False if the row is there already, or its basis is weaker than `required`."""
        if not (is_at_least(y.basis, self.required) and self._table.add(function, y.point)):
            return False
        self.bases.append(y.basis)
        self.functions.append(function)
        return True

    def add_near(self, function: int, component: Component, point: Floats) -> bool:
        """Add the member of a component of Y that is at or very near a computed point, if there is one."""
        region = component.region
        if region.has_integers or not region.is_box:
            return (member := component.admit(point)) is not None and self.add(function, member)
        if (y := region.shape.clipped(point)) is None or not self._table.add(function, y):
            return False
        self.bases.append(INTERVAL)
        self.functions.append(function)
        return True

    def chosen(self, rows: list[int]) -> "Scenarios":
        some = Scenarios(self.decisions, self.width, self.required)
        for row in rows:
            some.add(*self[row])
        return some

    def keep(self, rows: list[int]) -> None:
        vars(self).update(vars(self.chosen(rows)))
