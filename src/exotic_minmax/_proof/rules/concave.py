"""Where a local maximum is global: a concave function on a convex set, and any quadratic on an ellipsoid."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import CONCAVE, degree
from exotic_minmax._expression.definite import ROUNDOFF, is_semidefinite
from exotic_minmax._kernels.core import differences, inner_product, weighted_sum
from exotic_minmax._model.program import SOLVED, Program, climber_for, descend
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import ASSUMED, INTERVAL, NO_UPPER, Basis
from exotic_minmax._proof.certificate import convex_bound, tangent_bound
from exotic_minmax._proof.maximum import Deferred, Maximum, Planner, Prover, Rule, moved
from exotic_minmax._proof.mint import at_most
from exotic_minmax._proof.slices import Resumable, StopRule

_MAX_DENSE = 600


class _Attempt:
    """A quick bound that is usually tight. Where it is not, the later rules take over."""

    name: str

    def __init__(self, planner: Planner, node: int, region: Region, rule: Rule) -> None:
        self.planner, self.region, self.fallback = planner, region, Deferred(planner, node, region, rule)
        self.program = Program(planner.graph, region, [planner.graph.negative(node)])

    def attempt(self, v: Floats, stop: StopRule) -> Maximum:
        raise NotImplementedError

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used[self.name] = None
        first = self.attempt(v, stop)
        if (
            stop.accepts_maximum(first.bound.value, first.value)
            or math.isnan(first.value)
            or not self.region.is_bounded
        ):
            return first
        second = yield from self.fallback.maximize(first.point, stop)
        best = first if first.value > second.value else second
        limit = "" if first.bound.value < second.bound.value else second.limit
        return Maximum(first.bound.tighter(second.bound), best.point, best.value, limit)


def concave(planner: Planner, node: int, region: Region) -> Prover | None:
    if (region.size < 3 and region.is_bounded and not planner.assume_concave) or not planner.is_convex(
        region
    ):
        return None
    shown = planner.shows(node, region, CONCAVE)
    if not shown and (not planner.assume_concave or (region.size < 3 and region.is_bounded)):
        return None
    return _Concave(planner, node, region, INTERVAL if shown else ASSUMED)


class _Concave(_Attempt):
    name = "concave"

    def __init__(self, planner: Planner, node: int, region: Region, basis: Basis) -> None:
        super().__init__(planner, node, region, concave)
        self.basis = basis
        self.climber = climber_for(planner.graph, region, self.program.nodes[0], len(planner.lower))

    def attempt(self, v: Floats, stop: StopRule) -> Maximum:
        program, region, found = self.program, self.region, Maximum(NO_UPPER, v, -math.inf)
        if not region.conditions:
            self.climber.deadline = stop.deadline
            points, values = self.climber.climb_from(v, v[None, region.places], 0)
            v = moved(v, region, points[0])
            found = Maximum(tangent_bound(program, v).negated().resting_on(self.basis), v, -values[0])
        if stop.accepts_maximum(found.bound.value, found.value) or region.size > _MAX_DENSE:
            return found
        reach = 1e12 * region.scale
        window = (
            np.maximum(region.lower, region.centre - reach),
            np.minimum(region.upper, region.centre + reach),
        )
        solution = descend(
            program.descent(convex=True), program.all_rows(v), v[region.places], window, stop.deadline, 1e-14
        )
        if solution.outcome != SOLVED:
            return found
        bound = convex_bound(program, solution, -max(stop.target, stop.gap - solution.value))
        upper = found.bound.tighter(bound.negated().resting_on(self.basis))
        return Maximum(upper, moved(v, region, solution.x), -solution.value)


def quadratic_on_ball(planner: Planner, node: int, region: Region) -> Prover | None:
    graph, places = planner.graph, region.places
    conditions = region.all_conditions(graph)
    if len(conditions) != 1 or not 2 <= region.size <= _MAX_DENSE or region.has_discrete or conditions[0][1]:
        return None
    if (
        not region.is_bounded
        or degree(graph, node, places) > 2
        or degree(graph, conditions[0][0], places) != 2
    ):
        return None
    return _TrustRegion(planner, node, region, quadratic_on_ball)


class _TrustRegion(_Attempt):
    """Minimize p = -f subject to q <= 0. For mu >= 0, p + mu q lies below p there; the best such mu makes
    it convex and leaves no gap (the S-lemma), so one tangent of it proves the bound."""

    name = "quadratic on a ball"

    def attempt(self, v: Floats, stop: StopRule) -> Maximum:
        region, (objective, condition) = self.region, self.program.tapes
        hessians = np.stack(
            [tape.hessian_enclosure(v, v, stop.deadline + 0.1) for tape in (objective, condition)]
        )
        if not np.isfinite(hessians).all():
            return Maximum(NO_UPPER, v, -math.inf)
        bend, metric = hessians.mean(axis=3)
        try:  # in u, with y = centre + axes u, the set is the unit ball and the Hessian is diagonal
            centre = v[region.places] - np.linalg.solve(metric, condition.gradient(v)[1])
            at_centre = moved(v, region, centre)
            depth = -condition.value(at_centre)
            axes = np.linalg.inv(np.linalg.cholesky(metric / (2 * depth))).T
            spectrum, turn = np.linalg.eigh(axes.T @ bend @ axes)
        except np.linalg.LinAlgError:
            return Maximum(NO_UPPER, v, -math.inf)
        axes = axes @ turn
        slope = axes.T @ objective.gradient(at_centre)[1]
        noise = 1e3 * region.size * ROUNDOFF * (np.abs(spectrum).max() + np.linalg.norm(slope)) + 1e-300
        shift = _multiplier(spectrum, slope, max(-spectrum[0] + noise + stop.gap / 8, 0))
        u = -slope / (spectrum + shift)
        tangent_point = moved(v, region, centre + axes @ u)
        if spectrum[0] < 0:  # the hard case: slide along the lowest eigenvector to the boundary
            u[0] = math.copysign(math.sqrt(max(1 - u[1:] @ u[1:], 0)), u[0])
        point = moved(
            v, region, np.clip(centre + axes @ u / max(np.linalg.norm(u), 1), region.lower, region.upper)
        )
        value = -objective.value(point) if condition.value(point) <= 1e-9 * depth else -math.inf
        weights = np.array([1.0, shift / (2 * depth)])
        if not (
            weights[1] >= 0
            and is_semidefinite(weighted_sum(weights, hessians.reshape(2, -1, 2)).reshape(*bend.shape, 2))
        ):
            return Maximum(NO_UPPER, point, value)
        plane = weighted_sum(
            weights, np.stack([tape.tangent(tangent_point, tangent_point) for tape in (objective, condition)])
        )
        moves = np.vstack([[1.0, 1.0], differences(region.lower, region.upper, tangent_point[region.places])])
        return Maximum(at_most(-inner_product(plane, moves)[0]), point, value)


def _multiplier(spectrum: Floats, slope: Floats, shift: float) -> float:
    """Raise the shift until u = slope / (spectrum + shift) has |u| <= 1, by Newton's method on 1 / |u|."""
    for _ in range(60):
        u = slope / (spectrum + shift)
        length = math.sqrt(u @ u)
        if not length > 1 + 1e-15:
            break
        shift += (length - 1) * length**2 / float(u @ (u / (spectrum + shift)))
    return shift
