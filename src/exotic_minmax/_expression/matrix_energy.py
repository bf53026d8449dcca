"""Write a strain energy u'K u, where u solves K u = b, as the work b'u, whose curvature can be shown."""

from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_definite import Matrix
from exotic_minmax._expression.matrix_meanings import Solution, dot
from exotic_minmax._expression.matrix_polynomials import expand, polynomial_node
from exotic_minmax._expression.operations import ADD, MUL, NEG, SQR, SUB, arity

_MOST_SYSTEMS = 64  # each takes a pass over the expression
_MOST_PARTS = 8  # each is multiplied out; the last ones built are the longest

_System = tuple[Matrix, tuple[int, ...]]  # and its load


def with_energies_as_work(graph: Graph, root: int) -> int:
    """An expression that equals `root` wherever the matrices are regular."""
    systems: dict[_System, dict[int, int]] = {}
    for node, meaning in graph.meanings.items():
        if isinstance(meaning, Solution):
            systems.setdefault((meaning.matrix, meaning.load), {})[meaning.row] = node
    changes = {}
    for (matrix, load), found in systems.items() if len(systems) <= _MOST_SYSTEMS else ():
        if len(found) == len(load):
            u = [found[row] for row in range(len(load))]
            for node in sorted(_quadratic_parts(graph, root, set(u)))[-_MOST_PARTS:]:
                if (scale := _multiple_of_energy(graph, node, matrix, u)) is not None:
                    changes[node] = graph.binary(MUL, scale, dot(graph, load, u))
    return graph.substitute(root, changes) if changes else root


def _quadratic_parts(graph: Graph, root: int, unknowns: set[int]) -> set[int]:
    """The sums of products of two unknowns that something other than a longer such sum uses."""
    orders, parts = dict.fromkeys(unknowns, 1), set[int]()
    for node in graph.tape(root).nodes()[0]:
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if node in unknowns or not arity(op):
            continue
        first, second = orders.get(a, 0), orders.get(b, 0)
        if op in (ADD, SUB, NEG) and first == second:
            orders[node] = first
            continue
        if op in (MUL, SQR) and first + second <= 2:
            orders[node] = first + second
        parts |= {part for part in (a, b) if orders.get(part) == 2 and graph.op[part] in (ADD, SUB)}
    return parts | ({root} if orders.get(root) == 2 else set())


def _multiple_of_energy(graph: Graph, node: int, matrix: Matrix, u: list[int]) -> int | None:
    """The constant c for which the node is exactly c u'K u, as a polynomial in u."""
    given, energy = expand(graph, [node, dot(graph, u, [dot(graph, row, u) for row in matrix.rows])], set(u))
    ratios = (
        {given[monomial] / energy[monomial] for monomial in given} if given.keys() == energy.keys() else set()
    )
    return polynomial_node(graph, {(): ratios.pop()}) if len(ratios) == 1 else None
