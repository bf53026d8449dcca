"""Name the parts of a model in the user's terms, for messages."""

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.printing import describe
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Problem


class Wording:
    def __init__(self, problem: Problem, model: Model) -> None:
        self.problem, self.model = problem, model
        self.sign = -1.0 if problem.maximize else 1.0  # turns the model's values into the user's

    def point(self, v: Floats) -> str:
        return self.problem._describe(v)

    def expression(self, node: int) -> str:
        return describe(self.model.graph, node, self.problem._entry_name)

    def function(self, number: int) -> str:
        """0 is the objective, and the for_all constraints follow."""
        if number == 0:
            return "The objective f"
        return f"The for_all constraint {self.expression(self.model.for_all[number - 1])} <= 0"
