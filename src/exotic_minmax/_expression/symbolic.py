"""Functions of one variable on an interval, with exact derivatives and provable signs.

A function is a sum of rational multiples of products of powers of atoms. Terms that cancel do so exactly, so
the sign of a derivative survives where it is far below the rounding error of the terms.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._kernels.core import Expander, Monomials, Tape

Product = tuple[tuple[int, Fraction], ...]  # (atom, power), by rising atom
_MOST_BOXES, _ORDER = 200, 6  # for one sign
_BASE = -1  # as an atom's operation: the argument itself, which has no zero and so may have any power


class Unsuitable(Exception):
    """The function is too long, has an operation without a rule, or is not shown to be smooth."""


class Budget:
    """The work left for one analysis, in products of two terms. Each takes some microseconds."""

    def __init__(self) -> None:
        self.left = 6000  # five times what a cross-entropy with a floor needs

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise Unsuitable


class Atom(NamedTuple):
    op: int
    argument: "Sum"
    node: int  # of an exponential: that of its exponent
    slope: "Sum"  # of an exponential: that of its exponent


class Sum:
    def __init__(self, algebra: "Algebra", terms: dict[Product, Fraction]) -> None:
        self.algebra, self.terms = algebra, {product: c for product, c in terms.items() if c}

    def __add__(self, other: "Sum | float") -> "Sum":
        terms = defaultdict(Fraction, self.terms)
        self.algebra.budget.spend(len(terms) // 8)
        for product, c in self.algebra.lifted(other).terms.items():
            terms[product] += c
        return Sum(self.algebra, terms)

    def __mul__(self, other: "Sum | float | Fraction") -> "Sum":
        others, terms = self.algebra.lifted(other).terms, defaultdict[Product, Fraction](Fraction)
        self.algebra.budget.spend(len(self.terms) * len(others))
        for first, c in self.terms.items():
            for second, d in others.items():
                powers = defaultdict(Fraction, first)
                for atom, power in second:
                    powers[atom] += power
                terms[tuple(sorted(pair for pair in powers.items() if pair[1]))] += c * d
        return Sum(self.algebra, terms)

    def __pow__(self, exponent: Fraction | int) -> "Sum":
        if exponent in range(9):
            return math.prod([self] * int(exponent), start=self.algebra.lifted(1))
        if self.terms.keys() == {()} and exponent == -1:
            return self.algebra.lifted(1 / self.terms[()])
        return self.algebra.atom(_BASE, self, Fraction(exponent))

    def __neg__(self) -> "Sum":
        return self * -1

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + -other

    def __rsub__(self, other: float) -> "Sum":
        return -self + other

    def __truediv__(self, other: "Sum | float") -> "Sum":
        return self * self.algebra.lifted(other) ** -1

    def __rtruediv__(self, other: float) -> "Sum":
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__

    def as_polynomial(self) -> dict[int, Fraction]:
        """The coefficient of each power of the variable."""
        if any(atom for product in self.terms for atom, _ in product):
            raise Unsuitable
        return {int(product[0][1]) if product else 0: c for product, c in self.terms.items()}

    def derivative(self) -> "Sum":
        algebra, total = self.algebra, self.algebra.lifted(0)
        for product, c in self.terms.items():
            for atom, power in product:
                term = Sum(algebra, {product: c * power}) * algebra.atoms[atom].slope
                total += term if algebra.atoms[atom].op == ops.EXP else term * algebra.power_of(atom, -1)
        return total


def _bell(by: "Algebra", u: Sum) -> Sum:
    return by.exp(-u * u) * by.atom(ops.ATAN, by.lifted(1)) ** Fraction(-1, 2)  # 2 / sqrt(pi)


_SLOPES: dict[int, Callable[["Algebra", Sum], Sum]] = {
    _BASE: lambda by, u: by.lifted(1),
    ops.EXP: lambda by, u: by.lifted(1),
    ops.LOG: lambda by, u: 1 / u,
    ops.SIN: lambda by, u: by.cos(u),
    ops.COS: lambda by, u: -by.sin(u),
    ops.ASIN: lambda by, u: (1 - u * u) ** Fraction(-1, 2),
    ops.ACOS: lambda by, u: -((1 - u * u) ** Fraction(-1, 2)),
    ops.ATAN: lambda by, u: 1 / (1 + u * u),
    ops.ERF: _bell,
    ops.ERFC: lambda by, u: -_bell(by, u),
}


class Algebra:
    """The atoms: the variable, functions of earlier sums, and exponentials of products."""

    def __init__(self, lo: float, hi: float, budget: Budget) -> None:
        self.span, self.graph, self.budget = (lo, hi), Graph(), budget
        self.atoms = [Atom(ops.VAR, self.lifted(0), self.graph.variable(0), self.lifted(1))]
        self._known: dict[tuple[int, frozenset[tuple[Product, Fraction]]], int] = {}
        self._signs: dict[int, int] = {}

    def lifted(self, value: Sum | float | Fraction) -> Sum:
        return value if isinstance(value, Sum) else Sum(self, {(): Fraction(value)})

    def power_of(self, atom: int, power: Fraction | int) -> Sum:
        return Sum(self, {((atom, Fraction(power)),): Fraction(1)})

    def atom(self, op: int, argument: Sum, power: Fraction | int = 1) -> Sum:
        number = self._known.setdefault((op, frozenset(argument.terms.items())), len(self.atoms))
        if number == len(self.atoms):
            slope = argument.derivative()
            if op not in (_SLOPES if slope.terms or op == _BASE else ops.FUNCTIONS):
                raise Unsuitable
            node = self._node(argument)
            self.atoms.append(
                Atom(op, argument, node if op in (_BASE, ops.EXP) else self.graph.unary(op, node), slope)
            )
            self._signs[number] = self.sign(argument, strict=True) if op in (_BASE, ops.LOG) else 1
            if not slope.terms and op != _BASE and not _is_defined(self.graph.tape(self.atoms[number].node)):
                raise Unsuitable
            if slope.terms:
                self.atoms[number] = self.atoms[number]._replace(slope=_SLOPES[op](self, argument) * slope)
        if self._signs[number] == 0 or (self._signs[number] < 0 and (op == ops.LOG or power % 1)):
            raise Unsuitable
        return self.power_of(number, power)

    def exp(self, u: Sum) -> Sum:
        factors = (self.atom(ops.EXP, Sum(self, {product: Fraction(1)}), c) for product, c in u.terms.items())
        return math.prod(factors, start=self.lifted(1))

    def log(self, u: Sum) -> Sum:
        return self.atom(ops.LOG, u)

    def sin(self, u: Sum) -> Sum:
        return self.atom(ops.SIN, u)

    def cos(self, u: Sum) -> Sum:
        return self.atom(ops.COS, u)

    def sign(self, function: Sum, strict: bool = False) -> int:
        """1 or -1 if that is its sign on the whole interval, where it may be 0 unless strict; else 0."""
        function = self._cleared(function)
        exponents = list(dict.fromkeys(map(self._exponent, function.terms)))
        sizes = [self.graph.tape(self._node(self._logarithm(exponent))) for exponent in exponents]
        tapes: dict[Product, tuple[Tape, Expander]] = {}
        boxes, signs = [self.span], {1, -1}
        for _ in range(_MOST_BOXES if exponents else 0):
            lo, hi = boxes.pop()
            cut = _cut(lo, hi)
            self.budget.spend(1 + len(function.terms) // 4)
            largest = exponents[int(np.argmax([size.value(np.array([cut])) for size in sizes]))]
            if largest not in tapes:  # dividing by the largest exponential keeps the terms in range
                scale = Sum(self, {tuple((atom, -power) for atom, power in largest): Fraction(1)})
                tape = self.graph.tape(self._node(function * scale), np.arange(1))
                tapes[largest] = tape, Expander(Monomials(1, _ORDER), tape.size)
            least, most = _enclosure(*tapes[largest], cut, cut)
            signs -= {1 if most < 0 else -1 if least > 0 else 0}
            least, most = _enclosure(*tapes[largest], lo, hi)
            if least > 0 or most < 0 or (not strict and (least == 0 or most == 0)):
                signs -= {1 if least < 0 else -1 if most > 0 else 0}
            else:
                boxes += [(lo, cut), (cut, hi)]
            if not (boxes and signs):
                return max(signs, default=0)
        return 0

    def _cleared(self, function: Sum) -> Sum:
        """A positive multiple of the function without denominators, multiplied out."""
        for number, atom in reversed(list(enumerate(self.atoms))):
            powers = [dict(product).get(number, Fraction(0)) for product in function.terms]
            if atom.op == _BASE and any(powers):
                lift, total = -2 * math.floor(min(powers) / 2), self.lifted(0)
                for (product, c), power in zip(function.terms.items(), powers, strict=True):
                    whole, part = divmod(power + lift, 1)
                    rest = tuple(
                        (other, part if other == number else p)
                        for other, p in product
                        if other != number or part
                    )
                    if whole > 8:
                        raise Unsuitable
                    total += Sum(self, {rest: c}) * atom.argument**whole
                function = total
        return function

    def _exponent(self, product: Product) -> Product:
        return tuple(pair for pair in product if self.atoms[pair[0]].op == ops.EXP)

    def _logarithm(self, exponent: Product) -> Sum:
        return sum((self.atoms[atom].argument * power for atom, power in exponent), self.lifted(0))

    def _node(self, function: Sum) -> int:
        graph, terms = self.graph, []
        self.budget.spend(len(function.terms))
        for product, c in function.terms.items():
            exponent = self._exponent(product)
            factors = [
                graph.binary(ops.POW, self.atoms[a].node, self._number(p))
                for a, p in product
                if (a, p) not in exponent
            ]
            growth = graph.unary(ops.EXP, self._node(self._logarithm(exponent))) if exponent else ONE
            terms.append(graph.fold(ops.MUL, [self._number(c), growth, *factors]))
        return graph.fold(ops.ADD, terms)

    def _number(self, value: Fraction) -> int:
        """A node whose enclosure holds the number."""
        if not abs(value) < 1e300:
            raise Unsuitable
        graph, rounded = self.graph, float(value)
        doubt = graph.binary(
            ops.MUL, graph.constant(math.ulp(rounded) * (rounded != value)), graph.unit(len(graph.op))
        )
        return graph.binary(ops.ADD, graph.constant(rounded), doubt)


def _is_defined(constant: Tape) -> bool:
    constant.enclosure(np.zeros(1), np.zeros(1))
    return constant.defined


def _cut(lo: float, hi: float) -> float:
    if math.isfinite(hi - lo) or lo < 0 < hi:
        return 0.0 if lo < 0 < hi else lo / 2 + hi / 2
    return max(8 * hi - 1, -1e300) if lo == -math.inf else min(8 * lo + 1, 1e300)


def _enclosure(tape: Tape, expander: Expander, lo: float, hi: float) -> tuple[float, float]:
    box = np.array([lo]), np.array([hi])
    return expander.model(tape, box[0], *box)[2] if 0 < hi - lo < math.inf else tape.enclosure(*box)
