"""One region of X in an exchange: its master problem, and the lower bound proved on it."""

import math

from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.program import UNDEFINED, Solution
from exotic_minmax._model.result import weaker
from exotic_minmax._proof.membership import Part
from exotic_minmax._search.master import Master


class Front:
    """A bound on a basis weaker than `weakest` does not count."""

    def __init__(self, setting: Setting, part: Part, weakest: str) -> None:
        objectives, *constraints = setting.master_forms
        convexity = setting.convexity if part.is_convex else None
        self.master = Master(part, objectives, [node for form in constraints for node in form], convexity)
        self.lower, self.proof = -math.inf, "interval"
        self.weakest, self.run = weakest, setting.run
        self.solution: Solution | None = None
        self.scenario_proofs: list[str] = []

    def raise_to(self, bound: float, proof: str) -> None:
        if bound > self.lower and weaker(proof, self.weakest) == self.weakest:
            self.lower, self.proof = bound, proof

    def certify(self, enough: float) -> None:
        """Prove a bound from the latest solution, if the master problem is convex."""
        master, solution = self.master, self.solution
        if master.convexity is not None and solution is not None and solution.outcome != UNDEFINED:
            bound, proof = master.certify(solution, enough, self.run.deadline)
            memberships = [self.scenario_proofs[k] for k in solution.held if k < len(self.scenario_proofs)]
            self.raise_to(bound, weaker(proof, master.convexity, *memberships))
