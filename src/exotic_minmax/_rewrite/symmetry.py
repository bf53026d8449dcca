"""Order the interchangeable variables of a program, so that branching meets each solution once.

Let some permutations leave the region and every function unchanged. Each point then has an equal whose
variable i is the least of its orbit; among those, one whose next variable is the least of its orbit under
the permutations that fix i; and so on (the cuts of Schreier and Sims). Colour refinement only guesses the
permutations. Each is confirmed on canonical forms, which are equal only if the expressions are.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.matrix_curvature import with_determinants_named
from exotic_minmax._model.program import Program

_MAX_WORK = 1_000_000  # nodes visited, over all guesses
_ASSOCIATIVE = (ops.ADD, ops.MUL, ops.MAX, ops.MIN)

Colours = dict[int, int]  # by the place of a variable
Operands = list[tuple[int, int]]  # (role, node); operands of equal role may be exchanged


def orderings(program: Program) -> list[tuple[int, int]]:
    """Pairs of places (i, j) such that asking v[i] <= v[j] for all of them loses nothing, over all of Y."""
    region = program.region
    if region.tables or sum(tape.size for tape in program.tapes) * region.size > _MAX_WORK / 10:
        return []
    forms = _Forms(program)
    kinds = zip(region.lower.tolist(), region.upper.tolist(), region.integer.tolist(), strict=True)
    colours = forms.refined(
        {place: forms.name(kind) for place, kind in zip(region.places.tolist(), kinds, strict=True)}
    )
    found, first_colours = [], colours
    for i in region.places.tolist():
        alike = [j for j in colours if j != i and colours[j] == colours[i]]
        for j in alike if forms.work < _MAX_WORK else ():
            mapping = forms.guess(colours, i, j)
            if mapping is not None and all(first_colours[a] == first_colours[b] for a, b in mapping.items()):
                fixes_earlier = all(mapping[k] == k for k in colours if k < i)
                found += [(i, j)] if fixes_earlier and mapping[i] == j and forms.is_symmetry(mapping) else []
        colours = forms.singled_out(colours, i) if alike else colours
    return found


class _Forms:
    """The program's expressions, with nests of one associative operation made flat."""

    def __init__(self, program: Program) -> None:
        graph, self.work = program.graph, 0
        self.graph, self._names = graph, dict[Hashable, int]()
        # Objectives may be exchanged, and so may constraints of one kind.
        roots = [with_determinants_named(graph, node) for node in program.nodes]
        self.roots = list(zip(program.kinds, roots, strict=True))
        nodes = sorted({node for root in roots for node in graph.tape(root).nodes()[0]})
        uses = Counter(roots)
        self.operands: dict[int, tuple[int, Operands]] = {}
        for node in nodes:
            op = graph.op[node]
            uses.update((graph.left[node], graph.right[node])[: ops.arity(op)])
        for node in nodes:
            if ops.arity(graph.op[node]):
                self.operands[node] = self._flattened(node, uses)
        self.leaves = [node for node in nodes if not ops.arity(graph.op[node])]

    def _flattened(self, node: int, uses: Counter[int]) -> tuple[int, Operands]:
        op, a, b = self.graph.op[node], self.graph.left[node], self.graph.right[node]
        if op not in (*_ASSOCIATIVE, ops.SUB, ops.NEG):
            return op, [(0, a), (1, b)][: ops.arity(op)]
        given = [(-1, a)] if op == ops.NEG else [(1, a), (-1 if op == ops.SUB else 1, b)]
        op, flat = ops.ADD if op in (ops.SUB, ops.NEG) else op, list[tuple[int, int]]()
        for sign, operand in given:
            if uses[operand] == 1 and operand in self.operands and self.operands[operand][0] == op:
                flat += [(sign * inner_sign, inner) for inner_sign, inner in self.operands.pop(operand)[1]]
            else:
                flat.append((sign, operand))
        return op, flat

    def name(self, thing: Hashable) -> int:
        """A number that nothing else has."""
        return self._names.setdefault(thing, len(self._names))

    def _upward(self, colours: Colours) -> dict[int, int]:
        """Names for the nodes: equal only for equal expressions of the variables' colours."""
        graph, names = self.graph, dict[int, int]()
        for node in self.leaves:
            is_coloured = graph.op[node] == ops.VAR and graph.left[node] in colours
            names[node] = self.name(("colour", colours[graph.left[node]]) if is_coloured else ("leaf", node))
        for node, (op, operands) in self.operands.items():
            names[node] = self.name((op, *sorted((role, names[operand]) for role, operand in operands)))
        self.work += len(names)
        return names

    def is_symmetry(self, mapping: dict[int, int]) -> bool:
        before, after = self._upward({place: place for place in mapping}), self._upward(mapping)
        are_equal = sorted((k, before[n]) for k, n in self.roots) == sorted(
            (k, after[n]) for k, n in self.roots
        )
        return are_equal and sorted(mapping.values()) == sorted(mapping)

    def refined(self, colours: Colours) -> Colours:
        """Split the colours by where each variable is used, until none splits."""
        while True:
            names, uses = self._upward(colours), defaultdict[int, list[tuple[int, int]]](list)
            for role, root in self.roots:
                uses[root].append((role, -1))
            for node, (_, operands) in reversed(self.operands.items()):
                context = self.name((names[node], *sorted(uses[node])))
                for role, operand in operands:
                    uses[operand].append((role, context))
            finer = {
                j: self.name((colour, *sorted(uses[self.graph.variable(j)]))) for j, colour in colours.items()
            }
            if len(set(finer.values())) == len(set(colours.values())):
                return finer
            colours = finer

    def singled_out(self, colours: Colours, place: int) -> Colours:
        return self.refined(colours | {place: self.name(("alone", colours[place]))})

    def guess(self, colours: Colours, i: int, j: int) -> dict[int, int] | None:
        """A permutation that takes i to j, from singling out variables on both sides in step."""
        source, target = self.singled_out(colours, i), self.singled_out(colours, j)
        while sorted(source.values()) == sorted(target.values()):
            counts = Counter(source.values())
            first = next((k for k in source if counts[source[k]] > 1), None)
            if first is None:
                place_of = {colour: k for k, colour in target.items()}
                return {k: place_of[colour] for k, colour in source.items()}
            second = min((k for k in target if target[k] == source[first]), key=lambda k: k != first)
            source, target = self.singled_out(source, first), self.singled_out(target, second)
        return None
