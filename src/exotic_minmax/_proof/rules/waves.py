"""Long sums of sines and cosines of one variable, as in the response of a filter.

On a short cell such a sum is a polynomial, up to a remainder. With that in its place the expression is small,
so one Taylor model of high order bounds it on the whole cell. Cells that resist go to the other rules.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.curvature import degrees
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._expression.operations import ADD, COS, DIV, MUL, NEG, SIN, SUB
from exotic_minmax._expression.structure import total
from exotic_minmax._kernels.core import Expander, Monomials, cell_maxima, clock, wave_polynomials
from exotic_minmax._model.region import Region
from exotic_minmax._proof.maximum import Deferred, Maximum, Planner, Prover, moved
from exotic_minmax._proof.mint import at_most
from exotic_minmax._proof.rules.outer import best_of
from exotic_minmax._proof.slices import Resumable, Slice, StopRule

_FEWEST_WAVES = 12  # branch and bound is as quick on fewer
_ORDER = 13
_RADIANS = 1.2  # of the fastest wave, from a cell's centre to its end; the remainder is then 1e-10 of it
_MOST_CELLS, _CELLS_IN_A_SLICE, _HALVINGS = 1 << 17, 512, 8
_ROUNDINGS = 4  # a bound can come no closer to a value than so many remainders of a tiny cell
_WAVE_WORK, _NODE_WORK = 100, 300  # operations on one cell


def wave_sums(planner: Planner, node: int, region: Region) -> Prover | None:
    """On an interval, or on a box with one side that is longer than a point."""
    tape = planner.graph.tape(node)
    if tape.size < 2 * _FEWEST_WAVES or not tape.nodes_over((SIN, COS)):
        return None
    graph, moving = planner.graph, region.moving
    if not (region.is_box and region.is_bounded) or region.has_integers or np.count_nonzero(moving) != 1:
        return None
    sums, waves = _sums_of_waves(graph, node, region.places[moving])
    if not sums:
        return None
    lower, upper = planner.box(region)
    return _Cells(replace(planner, lower=lower, upper=upper), node, region, sums, waves)


def _sums_of_waves(graph: Graph, node: int, axis: Indices) -> tuple[list[int], set[int]]:
    """The whole linear combinations of many waves, operands first; and all sines and cosines of lines."""
    degree = degrees(graph, node, axis)
    waves = {inner for inner in degree if graph.op[inner] in (SIN, COS) and degree[graph.left[inner]] == 1}
    if len(waves) < _FEWEST_WAVES:
        return [], waves
    # A combination's core is the first node that has all of its waves.
    counts, cores, whole = dict.fromkeys(waves, 1), {wave: wave for wave in waves}, {node}
    for inner in [inner for inner, own in degree.items() if own > 1 and inner not in waves]:
        op, a, b = graph.op[inner], graph.left[inner], graph.right[inner]
        if not (
            op in (ADD, SUB, NEG) or (op in (MUL, DIV) and b not in degree) or (op == MUL and a not in degree)
        ):
            whole |= {a, b}
        elif a != b and a in counts and b in counts:
            counts[inner], cores[inner] = min(counts[a] + counts[b], _FEWEST_WAVES), inner
        elif (only := a if a in counts else b) in counts:
            counts[inner], cores[inner] = counts[only], cores[only]
    return sorted({cores[inner] for inner in whole if counts.get(inner) == _FEWEST_WAVES}), waves


class _Sum:
    """The waves of one linear combination, and the `others` of its terms."""

    def __init__(self, graph: Graph, node: int, region: Region, waves: set[int]) -> None:
        weighted, rest = graph.terms(node, region.places)
        self.others = graph.binary(
            ADD, total(graph, [pair for pair in weighted if pair[1] not in waves]), rest
        )
        found: dict[int, list[int]] = {}  # for each argument, the factors of its cosine and of its sine
        for factor, term in weighted:
            if term in waves:
                found.setdefault(graph.left[term], [ZERO, ZERO])[graph.op[term] == SIN] = factor
        self._nodes = [entry for argument, factors in found.items() for entry in (*factors, argument)]
        self._tape, self._region = graph.tape(graph.bundle(self._nodes or [ZERO])), region

    def waves_at(self, v: Floats) -> Floats:
        """For each wave, enclosures of its two factors, its frequency and its phase."""
        far = math.ldexp(0.5, math.frexp(max(-self._region.lower[0], self._region.upper[0]))[1])
        points = [moved(v, self._region, np.array([t])) for t in (0.0, far)]
        ranges = [self._tape.node_ranges(point, point) for point in points]
        at_0, at_far = (np.reshape([own[node] for node in self._nodes], (-1, 3, 2)) for own in ranges)
        outward = np.array([-np.inf, np.inf])
        rise = np.nextafter(at_far[:, 2] - at_0[:, 2, ::-1], outward)
        rise = np.where(at_0[:, 2].any(axis=1, keepdims=True), rise, at_far[:, 2])  # less 0, it is exact
        frequency = rise / far
        frequency = np.where(frequency * far == rise, frequency, np.nextafter(frequency, outward))
        return np.stack([at_0[:, 0], at_0[:, 1], frequency, at_0[:, 2]], axis=1)


class _Cells:
    def __init__(self, planner: Planner, node: int, box: Region, sums: list[int], waves: set[int]) -> None:
        graph, self.width, self.box = planner.graph, len(planner.lower), box
        region = box.part(box.lower < box.upper, ())
        self.planner, self.node, self.region, self.tape = (
            planner,
            node,
            region,
            graph.tape(node, region.places),
        )
        self.sums = [_Sum(graph, inner, region, waves) for inner in sums]
        # New parameters follow v: the cell's centre and radius, then each sum's coefficients and remainder.
        fresh = map(graph.variable, range(self.width, self.width + 2 + len(sums) * (_ORDER + 2)))
        z = graph.binary(DIV, graph.binary(SUB, graph.variable(region.places[0]), next(fresh)), next(fresh))
        changes: dict[int, int] = {}
        for inner, own in zip(sums, self.sums, strict=True):
            coefficients = [next(fresh) for _ in range(_ORDER + 1)]
            polynomial = functools.reduce(
                lambda higher, c: graph.binary(ADD, graph.binary(MUL, higher, z), c), reversed(coefficients)
            )
            # The kernels enclose each use of the unit by itself, so it may stand for a function of z.
            polynomial = graph.binary(
                ADD, polynomial, graph.binary(MUL, next(fresh), graph.unit(len(graph.op)))
            )
            changes[inner] = graph.binary(ADD, polynomial, graph.substitute(own.others, changes))
        self.outer = graph.tape(graph.substitute(node, changes), region.places)
        self.expander = Expander(_monomials(), self.outer.size)

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["sums of waves"] = None
        v = moved(v, self.box, v[self.box.places].clip(self.box.lower, self.box.upper))
        waves, (a,), (b,) = [own.waves_at(v) for own in self.sums], self.region.lower, self.region.upper
        count = max(float(np.abs(own[:, 2]).max(initial=0)) for own in waves) * (b - a) / (2 * _RADIANS) + 1
        if not count < _MOST_CELLS:
            return (yield from self._by_other_rules(a, b, v, stop))
        ends = np.sort(np.append(np.linspace(a, b, int(count) + 1)[1:-1].clip(a, b), [a, b]))
        cells, best = (
            np.column_stack([ends[:-1], ends[1:]]),
            Maximum(at_most(-math.inf), v, self.tape.value(v)),
        )
        cost = _WAVE_WORK * sum(map(len, waves)) + _NODE_WORK * self.outer.size
        for halving in range(_HALVINGS + 1):
            left: list[Floats] = []
            for chunk in np.array_split(cells, len(cells) // _CELLS_IN_A_SLICE + 1):
                if clock() > stop.deadline and (halving or left):
                    return best_of([best, (yield from self._by_other_rules(a, b, v, stop))])
                best, is_open = self._bound(chunk, waves, v, best, stop)
                left.append(chunk[is_open])
                yield Slice(cost * len(chunk))
            cells = np.concatenate(left)
            if not len(cells) or math.isnan(best.value):
                break
            middles = (cells[:, 0] / 2 + cells[:, 1] / 2).clip(*cells.T)
            cells = np.column_stack([cells[:, 0], middles, middles, cells[:, 1]]).reshape(-1, 2)
            if len(cells) > _MOST_CELLS:
                break
        for run in np.split(cells, np.flatnonzero(cells[1:, 0] != cells[:-1, 1]) + 1) if len(cells) else ():
            stop = replace(stop, target=max(stop.target, best.value))
            best = best_of([best, (yield from self._by_other_rules(run[0, 0], run[-1, 1], v, stop))])
        return best

    def _bound(
        self, cells: Floats, waves: list[Floats], v: Floats, best: Maximum, stop: StopRule
    ) -> tuple[Maximum, Flags]:
        """The maximum with the cells that are settled taken in, and which are not."""
        uppers, points, _ = self._models(cells, waves, v, max(stop.target, best.value), stop.gap / 4)
        values = self.tape.values_at(v, points[:, None].copy())
        top = int(values.argmax())
        if not values[top] <= best.value:
            point = moved(v, self.region, points[top : top + 1])
            best = Maximum(best.bound, point, self.tape.value(point))
        is_open = np.array([not stop.accepts_maximum(upper, best.value) for upper in uppers.tolist()])
        if is_open.any():
            tiny = np.column_stack([points[is_open], np.nextafter(points[is_open], np.inf)])
            rounding = np.nan_to_num(self._models(tiny, waves, v, math.inf, 0.0)[2], posinf=0)
            is_open[is_open] = ~(uppers[is_open] <= best.value + _ROUNDINGS * rounding)
        settled = at_most(float(uppers[~is_open].max(initial=-math.inf)))
        return replace(best, bound=best.bound.either(settled)), is_open

    def _models(
        self, cells: Floats, waves: list[Floats], v: Floats, enough: float, accuracy: float
    ) -> Floats:
        centres = cells[:, 0] / 2 + cells[:, 1] / 2
        radii = np.nextafter(np.abs(cells - centres[:, None]).max(axis=1), np.inf).clip(1e-150)
        polynomials = [wave_polynomials(own, centres, radii, _ORDER) for own in waves]
        extras = np.column_stack([centres, radii, *polynomials])
        return cell_maxima(self.outer, self.expander, v[: self.width], extras, cells, enough, accuracy).T

    def _by_other_rules(self, a: float, b: float, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        region = replace(self.region, lower=np.array([a]), upper=np.array([b]))
        start = moved(v, region, v[region.places].clip(a, b))
        return Deferred(self.planner, self.node, region, wave_sums).maximize(start, stop)


@functools.cache
def _monomials() -> Monomials:
    return Monomials(1, _ORDER)
