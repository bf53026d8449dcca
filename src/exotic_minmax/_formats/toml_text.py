"""Parse TOML, and say how to mend the slips that people make in it."""

import re
import tomllib
from typing import Any

from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._tracing.parser import excerpt

MAX_FILE_CHARACTERS = 20_000_000
_PASTED = str.maketrans({"−": "-", "\u00a0": " "})
_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_STRING = re.compile(r"\"[^\"\n]*\"|'[^'\n]*'")
_NEAR = 200  # characters on each side of a fault that are searched for its cause
_EXPRESSION_KEY = r"^\s*(m(ini|axi)mi[sz]e|title|constraints|for_all|where|set|method)\s*=\s*\[?\s*"

# By words of the parser's message.
_CURES_BY_MESSAGE = {
    "Unescaped|hex value|Unicode scalar": "A backslash escapes in double quotes: write / in a path.",
    "twice|overwrite|Duplicate": "A key or a [table] may stand once. Put all constraints in one list.",
    r"character '\\n'|Unterminated|Expected \"'": 'Close the quote on its line, or use """ for several.',
}
# By the faulty line, without the contents of its strings. The first that fits is given.
_CURES_BY_LINE = {
    "[“”‘’„«»]": "Use straight quotes, not curly ones.",
    r"^\s*(%|//|;|!|--)": "A comment starts with #.",
    r"^\s*\[?\w*[^\W\x00-\x7f]\w*\s*=": 'Put a name with letters beyond ASCII in quotes, as in "θ" = 1.',
    _EXPRESSION_KEY + r"[^\s\"'\[]": 'Text and expressions need quotes, as in minimize = "x**2".',
    r"(?<![\w.])\.\d": "A number needs a digit before its point: .5 is written 0.5.",
    r"(?<![\w.])\d+\.(?!\d)": "A number needs a digit after its point: 5. is written 5.0.",
    r"=\s*[-+]?\d+,\d": "Write a decimal point, and no thousands separator: 1,5 is written 1.5.",
    r"(?<![\w.])(?<![eE][-+])0\d": "A number has no leading zeros.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"\b(Inf|INF|[Ii]nfinity|np\.inf|None)\b|∞": "Write inf, or leave the bound out.",
    r"^[^=]*\w\s*:|[{,]\s*[\w\"']+\s*:": "Write = between a key and its value, not a colon.",
    r"=\s*\(": "A list has square brackets.",
    r"\{[^}]*$": "A table in braces must stand on one line, and end in }.",
    r",\s*\}": "Leave out the comma before }.",
    r"\bpi\b|π|[\d)]\s*[*/^]": "Write a plain number, such as 3.14159, or an expression in quotes.",
    r"[\d\"\]]\s+[-+\d\"\[A-Za-z]|;": "Put a comma between the entries of a list or a table.",
    r"=\s*(#|$)": "The value must start on the line of its key.",
    r"=\s*\[?\s*[^\W\d]": "Text and expressions need quotes.",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_FILE_CHARACTERS:
        raise InputError(
            f"{name}: longer than the limit of {MAX_FILE_CHARACTERS:,} characters; put data in a CSV file."
        )
    try:
        return tomllib.loads(text.translate(_PASTED))
    except RecursionError:
        raise InputError(f"{name}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        raise InputError(_explained(str(error), text, name)) from None


def _explained(message: str, text: str, name: str) -> str:
    cause, place = printable(shorten(_PLACE.sub("", message), 200)), _PLACE.search(message)
    if place is None:
        return f"{name} is not valid TOML: {cause}."
    lines = text.split("\n") if place[1] else text.rstrip().split("\n")
    number = int(place[1] or len(lines))
    line = lines[number - 1]
    at = int(place[2]) - 1 if place[2] else len(line)
    near = _STRING.sub('""', line[max(at - _NEAR, 0) : at + _NEAR]).split("#")[0]
    cures = [cure for words, cure in _CURES_BY_MESSAGE.items() if re.search(words, message)]
    cures += [cure for pattern, cure in _CURES_BY_LINE.items() if re.search(pattern, near)]
    if "Unclosed array" in message:
        cures.append("Is a comma or a ] missing, here or on the line above?")
    return f"{name}, line {number}: not valid TOML ({cause}). {''.join(cures[:1])}\n{excerpt(line, at)}"
