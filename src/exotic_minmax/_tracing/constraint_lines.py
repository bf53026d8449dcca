"""Split a text into its constraints: one to a line, though a long one may run on."""

from dataclasses import dataclass
from itertools import pairwise

from exotic_minmax._tracing.parser import WEAK_COMPARISONS, Source, Syntax, Token, parse, tokens

_SEPARATORS = (";", "and")
_BRACKETS = {"(": 1, "[": 1, ")": -1, "]": -1}


@dataclass
class _Line:
    """Tokens up to a line break that no bracket or pending operator bridges."""

    first: Token
    after_separator: bool
    stop: int = 0
    compares: bool = False

    @property
    def is_signed(self) -> bool:
        return self.first.text in ("+", "-")

    @property
    def opens(self) -> bool:
        """Can nothing before it take this line as its continuation?"""
        return self.after_separator or self.first.kind != "sign" or self.first.text in ("(", "[", "√")


def parse_constraints(source: Source) -> list[Syntax]:
    text = source.text
    if not any(mark in text for mark in ("\n", "&", *_SEPARATORS)):
        return [parse(source)]
    spans: list[slice] = []
    compares, doubtful = False, None
    for line in _lines(source):
        is_new = not spans or line.after_separator or (compares and line.opens)
        if compares and line.is_signed and not is_new:
            # "-x >= 1" is a constraint and "- x" alone is a term. Anything between could be either.
            is_negation = line.first.text == "-" and not text[line.first.at + 1 : line.first.at + 2].isspace()
            is_new = line.compares and is_negation and doubtful is None
            doubtful = doubtful or line
        if is_new:
            spans.append(slice(line.first.at, line.stop))
            compares, doubtful = line.compares, None
            continue
        if doubtful and line.compares:
            source.fail(
                doubtful.first.at,
                "this line may start a constraint, or go on with the one above. "
                'Give each constraint its own quotes, as in ["x >= 1", "-x >= -3"], on one line.',
            )
        spans[-1] = slice(spans[-1].start, line.stop)
        compares = compares or line.compares
    return [parse(source, span) for span in spans]


def _lines(source: Source) -> list[_Line]:
    lines: list[_Line] = []
    depth, previous, is_separated = 0, Token("sign", "", 0), True
    for token, following in pairwise(tokens(source)):
        if token.kind == "end":
            break
        ends_line = following.kind == "end" or "\n" in source.text[token.at : following.at]
        # A comma within a line is left to fail, since "0 <= x, y <= 1" has two meanings.
        if depth == 0 and (token.text in _SEPARATORS or (token.text == "," and ends_line)):
            is_separated = True
            continue
        is_complete = depth == 0 and (previous.kind != "sign" or previous.text in (")", "]"))
        if is_separated or (is_complete and "\n" in source.text[previous.at : token.at]):
            lines.append(_Line(token, is_separated))
        lines[-1].stop = following.at
        lines[-1].compares |= depth == 0 and token.text in WEAK_COMPARISONS
        depth, previous, is_separated = depth + _BRACKETS.get(token.text, 0), token, False
    return lines
