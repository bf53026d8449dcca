"""Expressions as exact polynomials in their other subexpressions, so that equal ones can be told to be so."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._expression.operations import ADD, COS, DIV, MUL, NEG, SIN, SQR, SUB

Monomial = tuple[int, ...]  # sorted atoms, with repeats; the atom ~n is the reciprocal of node n
Polynomial = dict[Monomial, Fraction]

_ARITHMETIC = (ADD, SUB, NEG, MUL, SQR, DIV)
_MOST_PRODUCTS = 100_000  # of two terms: about half a second. After that, products stay atoms.
_LARGEST_PRODUCT = 400  # terms, where two sums are multiplied out
_LONGEST_CHAIN = 32  # nodes of one product that are searched for a repeated factor
_SAFE_RANGE = 1e250  # numbers within it, and its reciprocal, neither overflow nor underflow


def combine(a: Polynomial, b: Polynomial, sign: int = 1) -> Polynomial:
    """a + sign * b."""
    out = dict(a)
    for monomial, coefficient in b.items():
        add_term(out, monomial, coefficient if sign > 0 else -coefficient)
    return out


def add_term(polynomial: Polynomial, monomial: Monomial, coefficient: Fraction) -> None:
    total = polynomial[monomial] + coefficient if monomial in polynomial else coefficient
    if total:
        polynomial[monomial] = total
    else:
        polynomial.pop(monomial, None)


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    out: Polynomial = {}
    for first, p in a.items():
        for second, q in b.items():
            add_term(out, tuple(sorted(first + second)), p * q)
    return out


def expand(graph: Graph, roots: Iterable[int], kept: Collection[int] = ()) -> list[Polynomial]:
    """Each root as a polynomial that equals it wherever it is defined.

    The `kept` nodes stay atoms. So does a sum that is squared somewhere, which keeps its square recognizable.
    """
    roots = list(roots)
    nodes = _arithmetic_below(graph, roots, kept)
    squared, known, products = _squared_sums(graph, nodes), dict[int, Polynomial](), 0
    for node in nodes:
        op, a, b, number = graph.op[node], graph.left[node], graph.right[node], graph.number(node)
        found: Polynomial = {(node,): Fraction(1)}
        if number is not None:
            found = {(): Fraction(number)} if number else {}
        elif node in kept or node in squared:
            pass
        elif op in (ADD, SUB):
            found = combine(known[a], known[b], 1 if op == ADD else -1)
        elif op == NEG:
            found = combine({}, known[a], -1)
        elif op in (MUL, SQR, DIV):
            first, second = known[a], known[b]
            if op == DIV:
                second = {(): 1 / second[()]} if second.keys() == {()} else {(~b,): Fraction(1)}
            count = len(first) * len(second)
            if products < _MOST_PRODUCTS and count <= max(_LARGEST_PRODUCT, len(first), len(second)):
                found, products = _product(first, second), products + count
        known[node] = found
    return [known[root] for root in roots]


def _arithmetic_below(graph: Graph, roots: list[int], ends: Collection[int] = ()) -> list[int]:
    """The nodes that + - * / lead down to, operands first."""
    seen, pending = set(roots), list(roots)
    for node in pending:
        if graph.op[node] in _ARITHMETIC and node not in ends:
            new = {graph.left[node], graph.right[node]} - seen
            seen |= new
            pending += new
    return sorted(seen)


def _squared_sums(graph: Graph, nodes: list[int]) -> set[int]:
    """The sums that are a factor twice in one product."""
    sums: dict[int, tuple[int, ...]] = {}
    found: set[int] = set()
    for node in nodes:
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if op in (ADD, SUB):
            sums[node] = (node,)
        elif op in (NEG, DIV):
            sums[node] = sums.get(a, ())
        elif op in (MUL, SQR):
            first, second = sums.get(a, ()), sums.get(b, ())
            found.update(set(first).intersection(second))
            sums[node] = (first + second)[:_LONGEST_CHAIN]
    return found


def shared_factors(graph: Graph, groups: Sequence[Sequence[int]]) -> set[int]:
    """The sums that look like weights: factors of some product that several groups of roots lead down to.

    So do the other factors that have none of these within them: weights of terms that only one group has.
    """
    owners: dict[int, int | None] = {}

    def claim(node: int, owner: int | None) -> None:
        owners[node] = owner if owners.get(node, owner) == owner else None

    for owner, roots in enumerate(groups):
        for root in roots:
            claim(root, owner)
    factors, nodes = set[int](), _arithmetic_below(graph, list(owners))
    for node in reversed(nodes):
        if graph.op[node] in _ARITHMETIC:
            for operand in (graph.left[node], graph.right[node]):
                claim(operand, owners[node])
                if graph.op[node] in (MUL, DIV) or (graph.op[node] == NEG and node in factors):
                    factors.add(operand)
    sums = {node for node in factors if graph.op[node] in (ADD, SUB)}
    shared = {node for node in sums if owners[node] is None}
    above = set(shared)
    for node in nodes:
        if graph.op[node] in _ARITHMETIC and (graph.left[node] in above or graph.right[node] in above):
            above.add(node)
    return shared | (sums - above) if shared else shared


def by_pythagoras(graph: Graph, polynomial: Polynomial) -> Polynomial:
    """With each c m sin(u)^2 + c m cos(u)^2 written as c m."""
    out = dict(polynomial)
    for monomial, coefficient in polynomial.items():
        for atom, power in Counter(monomial).items():
            if power >= 2 and atom >= 0 and graph.op[atom] == SIN and out.get(monomial) == coefficient:
                rest = tuple((Counter(monomial) - Counter({atom: 2})).elements())
                partner = tuple(sorted(rest + (graph.unary(COS, graph.left[atom]),) * 2))
                if out.get(partner) == coefficient:
                    del out[monomial], out[partner]
                    add_term(out, rest, coefficient)
    return out


def monomial_node(graph: Graph, monomial: Monomial) -> int:
    """Pairs of equal atoms become squares, whose enclosures are not negative."""
    factors = []
    for atom, power in Counter(monomial).items():
        node = atom if atom >= 0 else graph.binary(DIV, ONE, ~atom)
        factors += [graph.unary(SQR, node)] * (power // 2) + [node] * (power % 2)
    return graph.fold(MUL, factors)


def polynomial_node(graph: Graph, polynomial: Polynomial) -> int | None:
    """The polynomial as an expression; None if a coefficient is of an extreme size."""
    terms = []
    for monomial, coefficient in polynomial.items():
        odd = coefficient.denominator // (coefficient.denominator & -coefficient.denominator)
        above, below = _dyadic_node(graph, coefficient * odd), _dyadic_node(graph, Fraction(odd))
        if above is None or below is None:
            return None
        terms.append(graph.binary(MUL, graph.binary(DIV, above, below), monomial_node(graph, monomial)))
    return graph.fold(ADD, terms)


def _dyadic_node(graph: Graph, number: Fraction) -> int | None:
    """A sum of doubles that equals it."""
    parts = []
    while number:
        if not 1 / _SAFE_RANGE < abs(number) < _SAFE_RANGE:
            return None
        parts.append(graph.constant(float(number)))
        number -= Fraction(float(number))
    return graph.fold(ADD, parts)
