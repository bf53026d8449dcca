"""Parse the text of an expression into a tree.

Python's own parser is not used: it gives `^` the wrong precedence, and nests a long sum so deeply that
it overflows. Here a run of sums or products is one flat node.
"""

import re
import unicodedata
from typing import Any, NamedTuple, NoReturn

from exotic_minmax._errors import InputError, printable

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 100

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "\ufeff": " ", "\u200b": " "}
)
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">="}
_TOKEN = re.compile(
    r"(?:\s|#[^\n]*)*+(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|<=|>=|==|!=|//|\S)|(?P<end>\Z))"
)
_ADVICE = {
    "=": "write == for an equality",
    "<": "write <=",
    ">": "write >=",
    "if": "write max, min or abs instead of a condition",
}


class Syntax(NamedTuple):
    kind: str
    at: int  # the place in the text
    parts: Any


class Source:
    """The text of one expression, and where it came from."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place

    def fail(self, at: int, cause: str) -> NoReturn:
        start = max(at - 40, 0)
        before, after = (
            printable(" ".join(part.split("\n"))) for part in (self.text[start:at], self.text[at : at + 30])
        )
        lead = "..." if start else ""
        pointer = " " * len(lead + before) + "^"
        raise InputError(
            f"{self.place}, character {at + 1}: {cause}\n    {lead}{before}{after}\n    {pointer}"
        )


def parse(source: Source) -> Syntax:
    if len(source.text) > MAX_CHARACTERS:
        source.fail(0, f"the expression is longer than the limit of {MAX_CHARACTERS:,} characters.")
    parser = _Parser(source)
    tree = parser.comparison()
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


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source, self.depth = source, 0
        self.tokens = _TOKEN.finditer(source.text.translate(_LOOKALIKES))
        self.kind, self.token, self.at = "", "", 0
        self.advance()

    def advance(self) -> str:
        passed = self.token
        match = next(self.tokens, None)
        if match is not None:
            self.kind = kind = match.lastgroup or "end"
            self.token, self.at = _SPELLINGS.get(match[kind], match[kind]), match.start(kind)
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

    def comparison(self) -> Syntax:
        return self.run("comparison", ("<=", ">=", "=="), self.sum)

    def sum(self) -> Syntax:
        return self.run("chain", ("+", "-"), self.product)

    def product(self) -> Syntax:
        return self.run("chain", ("*", "/", "@"), self.signed)

    def signed(self) -> Syntax:
        at = self.at
        self.deepen()
        if self.token in ("+", "-"):
            tree = Syntax("negative", at, self.signed()) if self.advance() == "-" else self.signed()
        else:
            tree = self.postfixed()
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

    def atom(self) -> Syntax:
        at = self.at
        if self.kind == "number":
            return Syntax("number", at, float(self.advance()))
        if self.kind == "name":
            name = normal_name(self.advance())
            return (
                Syntax("call", at, (name, self.listed(self.argument, ")")))
                if self.accept("(")
                else Syntax("name", at, name)
            )
        if self.accept("["):
            return Syntax("list", at, self.listed(self.argument, "]"))
        if not self.accept("("):
            self.unexpected("a number, a name or a bracket")
        tree = self.sum()
        self.expect(")")
        return tree
