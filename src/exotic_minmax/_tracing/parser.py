"""Parse the text of an expression into a tree.

Python's own parser is not used: it gives `^` the wrong precedence, and nests a long sum so deeply that
it overflows. Here a run of sums or products is one flat node.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from exotic_minmax._errors import InputError, printable, warn

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 100
WEAK_COMPARISONS = ("<=", ">=", "==")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")
_SPELLINGS = {
    "^": "**",
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×⋅∙", "·"),  # a product, but of which kind only numbers make clear
    "∗": "*",
    "÷": "/",
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    "≠": "!=",
    "&": "and",
    "|": "or",
}
_TOKEN = re.compile(
    r"(?:[\s\ufeff\u200b]|#[^\n]*)*+"
    r"(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<power>[⁻⁺]?[{_RAISED}]+)|(?P<name>[^\W\d][^\W{_RAISED}]*)"
    r"|(?P<sign>\*\*|<=|>=|==|!=|//|\S)|(?P<end>\Z))"
)
_ADVICE = {
    "=": "write == for an equality",
    "<": "write <=",
    ">": "write >=",
    "if": "write where(condition, a, b)",
    **dict.fromkeys(WEAK_COMPARISONS, "a comparison belongs in constraints, or in where(condition, a, b)"),
}
# Spreadsheets, where functions are written in capitals, give these two another meaning.
_FALSE_FRIENDS = {
    "LOG": "the natural logarithm; write ln or log10 to say which you mean",
    "ATAN2": "atan2(y, x); a spreadsheet has the arguments the other way round",
}


class Token(NamedTuple):
    kind: str
    text: str
    at: int


class Syntax(NamedTuple):
    kind: str
    at: int  # the place in the text
    parts: Any


class Source:
    """The text of one expression, and where it came from."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place

    def fail(self, at: int, cause: str, kind: type[InputError] = InputError) -> NoReturn:
        raise kind(f"{self.place}, character {at + 1}: {cause}\n{excerpt(self.text, at)}")


def excerpt(text: str, at: int) -> str:
    """Two lines for a message: the text around a place, and a pointer to it."""
    start = max(at - 40, 0)
    before, after = (printable(re.sub(r"[\n\t]", " ", part)) for part in (text[start:at], text[at : at + 30]))
    lead = "..." if start else ""
    return f"    {lead}{before}{after}\n    {' ' * len(lead + before)}^"


def tokens(source: Source, span: slice = slice(None)) -> Iterator[Token]:
    """The words and signs of a text, each in its one plain spelling. The last is of the kind "end"."""
    if len(source.text) > MAX_CHARACTERS:
        source.fail(0, f"the expression is longer than the limit of {MAX_CHARACTERS:,} characters.")
    for match in _TOKEN.finditer(source.text, *span.indices(len(source.text))[:2]):
        kind = match.lastgroup or "end"
        yield Token(kind, _SPELLINGS.get(match[kind], match[kind]), match.start(kind))


def parse(source: Source, span: slice = slice(None)) -> Syntax:
    """The tree of an expression or a constraint, which fills the text or a span of it."""
    parser = _Parser(source, span)
    try:
        tree = parser.run("comparison", WEAK_COMPARISONS, parser.sum)
    except RecursionError:
        source.fail(parser.at, "the expression is nested too deeply; use [let].")
    if parser.kind != "end":
        parser.unexpected("an operator such as * or +")
    return tree


def free_names(tree: Any) -> set[str]:
    """The names that a tree reads and no loop of its own binds."""
    if not isinstance(tree, Syntax):
        return set().union(*map(free_names, tree)) if isinstance(tree, list | tuple) else set()
    if tree.kind != "loop":
        return {tree.parts} if tree.kind == "name" else free_names(tree.parts)
    names = free_names(tree.parts[0])
    for name, _, limits in reversed(tree.parts[1]):
        names = names - {name} | free_names(limits)
    return names


def normal_name(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _by_entries(tree: Syntax) -> Syntax:
    """In a term of a sum, c·x is the product of entries if both have one shape. That is the sign ∘."""
    if tree.kind != "chain":
        return tree
    first, links = tree.parts
    if links[0][0] in ("+", "-"):
        first, links = _by_entries(first), [(sign, at, _by_entries(term)) for sign, at, term in links]
    return tree._replace(parts=(first, [("∘" if sign == "·" else sign, *rest) for sign, *rest in links]))


class _Parser:
    def __init__(self, source: Source, span: slice) -> None:
        self.source, self.depth = source, 0
        self.tokens = tokens(source, span)
        self.in_condition = False
        self.kind, self.token, self.at = "", "", 0
        self.advance()

    def advance(self) -> str:
        passed = self.token
        self.kind, self.token, self.at = next(self.tokens, ("end", "", self.at))
        return passed

    def accept(self, token: str) -> bool:
        if self.token != token:
            return False
        self.advance()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.unexpected(repr(token))

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.kind == "end" else repr(self.token[:40])
        advice = f"; {_ADVICE[self.token]}" if self.token in _ADVICE else ""
        self.source.fail(self.at, f"expected {wanted}, but found {found}{advice}.")

    def run(self, kind: str, signs: tuple[str, ...], operand: Any) -> Syntax:
        first: Syntax = operand()
        rest = []
        while self.token in signs:
            at = self.at
            rest.append((self.advance(), at, operand()))
        return Syntax(kind, first.at, (first, rest)) if rest else first

    def condition(self) -> Syntax:
        return self.run("logic", ("or",), lambda: self.run("logic", ("and",), self.comparison))

    def comparison(self) -> Syntax:
        at = self.at
        if self.accept("not"):
            return Syntax("denial", at, self.comparison())
        return self.run("comparison", (*WEAK_COMPARISONS, "<", ">", "!="), self.sum)

    def sum(self) -> Syntax:
        return self.run("chain", ("+", "-"), self.product)

    def product(self) -> Syntax:
        return self.run("chain", ("*", "·", "/", "@"), self.signed)

    def signed(self) -> Syntax:
        at = self.at
        self.deepen()
        if self.token in ("+", "-"):
            tree = Syntax("negative", at, self.signed()) if self.advance() == "-" else self.signed()
        else:
            tree = self.postfixed()
            if self.kind == "power":
                at = self.at
                exponent = Syntax("number", at, float(self.advance().translate(_LOWERED)))
                tree = Syntax("chain", tree.at, (tree, [("**", at, exponent)]))
            if self.token == "**":
                at = self.at
                tree = Syntax("chain", tree.at, (tree, [(self.advance(), at, self.signed())]))
        self.depth -= 1
        return tree

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.source.fail(
                self.at, f"the expression is nested deeper than the limit of {MAX_DEPTH}; use [let]."
            )

    def postfixed(self) -> Syntax:
        tree, depth = self.atom(), self.depth
        while self.token in ("[", "."):
            at = self.at
            self.deepen()
            if self.advance() == "[":
                tree = Syntax("index", at, (tree, self.listed(self.subscript, "]")))
            elif self.accept("T"):
                tree = Syntax("transpose", at, tree)
            else:
                self.source.fail(at, "only .T may follow a dot; write sin(x) or sum(x), with no prefix.")
        self.depth = depth
        return tree

    def subscript(self) -> Syntax:
        at, limits = self.at, []
        while True:
            limits.append(None if self.token in (":", ",", "]") else self.sum())
            if len(limits) == 3 or not self.accept(":"):
                break
        if len(limits) > 1:
            return Syntax("slice", at, limits)
        return limits[0] or self.unexpected("an index")

    def listed(self, item: Any, closing: str) -> list[Syntax]:
        items = []
        while not self.accept(closing):
            items.append(item())
            if self.token != closing and not self.accept(","):
                self.unexpected(f"{closing!r} or an operator")
        return items

    def argument(self) -> Syntax:
        body, loops, depth = self.sum(), [], self.depth
        while self.accept("for"):
            self.deepen()
            if self.kind != "name":
                self.unexpected("a name")
            name = normal_name(self.advance())
            self.expect("in")
            at = self.at
            self.expect("range")
            self.expect("(")
            loops.append((name, at, self.listed(self.sum, ")")))
        self.depth = depth
        return Syntax("loop", body.at, (body, loops)) if loops else body

    def call_argument(self) -> Syntax:
        tree = self.argument()
        if tree.kind == "name" and tree.parts == "axis" and self.accept("="):
            return Syntax("axis", tree.at, self.sum())
        return tree

    def call(self, at: int, name: str) -> Syntax:
        if name in _FALSE_FRIENDS:
            warn(f"{self.source.place}: read {name} as {_FALSE_FRIENDS[name]}.", UserWarning)
        outside, arguments = self.in_condition, []
        if name.lower() == "where":
            self.in_condition = True
            arguments.append(self.condition())
            self.expect(",")
        self.in_condition = False
        arguments += self.listed(self.call_argument, ")")
        self.in_condition = outside
        if name.lower() == "sum" and len(arguments) == 1:
            arguments = [_by_entries(arguments[0])]
        return Syntax("call", at, (name, arguments))

    def atom(self) -> Syntax:
        at = self.at
        if self.kind == "number":
            return Syntax("number", at, float(self.advance().replace("−", "-").replace("–", "-")))
        if self.kind == "name":
            name = normal_name(self.advance())
            return self.call(at, name) if self.accept("(") else Syntax("name", at, name)
        if self.accept("√"):
            self.expect("(")
            return self.call(at, "sqrt")
        if self.accept("["):
            return Syntax("list", at, self.listed(self.argument, "]"))
        if not self.accept("("):
            self.unexpected("a number, a name or a bracket")
        tree = self.condition() if self.in_condition else self.sum()
        self.expect(")")
        return tree
