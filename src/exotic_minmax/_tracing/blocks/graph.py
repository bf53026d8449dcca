"""Read blocks off a scalar graph, for problem files and for code that loops over single numbers.

A nest of sums, or of maxima, counts as one operation. All of one kind and depth are done at once.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from exotic_minmax._arrays import Indices
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.blocks.forms import Forms, Unsuited, owners_of, starts_of
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._expression.graph import Graph

_NESTS = {ops.ADD: ops.ADD, ops.SUB: ops.ADD, ops.NEG: ops.ADD, ops.MAX: ops.MAX, ops.MIN: ops.MIN}
_UNARY = (ops.NEG, ops.ABS, ops.SQR, ops.SQRT)
_KNOWN = {ops.CONST, ops.VAR, ops.MUL, ops.DIV, ops.ORDER_SUM, *_NESTS, *_UNARY}
_MAX_BATCHES = 10_000  # a few seconds of reading


def _operands(graph: Graph, outputs: Sequence[int]) -> dict[int, list[int]]:
    """The operands of each node that is not inside a nest, last node first. ~n stands for minus node n."""
    op, left, right = graph.op, graph.left, graph.right
    uses = [0] * len(op)
    for node in outputs:
        uses[node] = 2
    reached = []
    for node in range(max(outputs, default=0), -1, -1):
        if uses[node]:
            kind = op[node]
            if kind not in _KNOWN:
                raise Unsuited("an operation that blocks lack")
            reached.append(node)
            if kind == ops.ORDER_SUM:
                for entry in graph.entries(left[node]):
                    uses[entry] += 2
            elif kind > ops.UNIT:
                uses[left[node]] += 1
                uses[right[node]] += kind not in _UNARY
    found: dict[int, list[int]] = {}
    for node in reached:
        kind = op[node]
        if not uses[node]:
            continue
        if kind == ops.ORDER_SUM:
            found[node] = graph.entries(left[node])
            continue
        if kind not in _NESTS:
            found[node] = (
                [] if kind <= ops.UNIT else [left[node]] if kind in _UNARY else [left[node], right[node]]
            )
            continue
        nest, pending, found[node], uses[node] = _NESTS[kind], [node], [], 1
        while pending:
            entry = pending.pop()
            inner, flip = (entry, 0) if entry >= 0 else (~entry, -1)
            kind = op[inner]
            if uses[inner] != 1 or _NESTS.get(kind) != nest:
                found[node].append(entry)
                continue
            uses[inner] = 0
            if kind != ops.NEG:
                pending.append(left[inner] ^ flip)
            pending.append(right[inner] ^ flip ^ -(kind in (ops.SUB, ops.NEG)))
    return found


def _applied(terms: Terms, kind: int, operands: Forms, starts: Indices) -> Forms:
    count = len(starts) - 1
    if kind == ops.ADD:
        return operands.summed(owners_of(starts), count)
    if kind in (ops.MAX, ops.MIN):
        return terms.maximum(operands, starts) if kind == ops.MAX else -terms.maximum(-operands, starts)
    if kind in _UNARY:
        return {ops.ABS: terms.absolute, ops.SQR: terms.square, ops.SQRT: terms.root}[kind](operands)
    a, b = operands.take(starts[:-1]), operands.take(starts[:-1] + 1)
    if kind == ops.MUL:
        return a.times(b, np.arange(count), count)
    if b.first.any():
        raise Unsuited("a division by a variable")
    return a.scaled(b.constants.inverse())


def read_graph(graph: Graph, terms: Terms, outputs: Sequence[int]) -> Forms:
    """The forms of some nodes of a graph whose variables are (x, y)."""
    operands, depths = _operands(graph, outputs), [0] * len(graph.op)
    batches = defaultdict(list)
    for node in reversed(operands):
        if own := operands[node]:
            depths[node] = 1 + max([depths[entry if entry >= 0 else ~entry] for entry in own])
        batches[depths[node], _NESTS.get(graph.op[node], graph.op[node])].append(node)
    if len(batches) > _MAX_BATCHES:
        raise Unsuited("too long a chain of operations")
    done: list[Forms] = []
    homes, rows = np.zeros((2, len(depths)), dtype=np.intp)
    for (_, kind), nodes in sorted(batches.items()):
        terms.check_time()
        if kind == ops.CONST:
            forms = Forms.numbers([graph.number(node) for node in nodes])
        elif kind == ops.VAR:
            places = np.array([graph.left[node] for node in nodes])
            forms = Forms.terms(1 + np.where(places < terms.nx, places + terms.ny, places - terms.nx))
        else:
            entries = np.array([entry for node in nodes for entry in operands[node]])
            plain = np.maximum(entries, ~entries)
            given = Forms.gathered(done.__getitem__, homes[plain], rows[plain])
            starts = starts_of(np.array([len(operands[node]) for node in nodes]))
            if kind == ops.ORDER_SUM:
                lists = (given.take(np.arange(*run)) for run in itertools.pairwise(starts))
                forms = Forms.stacked(
                    [terms.order_sum(own, *graph.run_of(n)) for own, n in zip(lists, nodes, strict=True)]
                )
            else:
                forms = _applied(terms, kind, given.scaled(np.where(entries < 0, -1.0, 1.0)), starts)
        homes[nodes], rows[nodes] = len(done), np.arange(len(nodes))
        done.append(forms)
    wanted = np.array(outputs, dtype=np.intp)
    return terms.settled(Forms.gathered(done.__getitem__, homes[wanted], rows[wanted]))
