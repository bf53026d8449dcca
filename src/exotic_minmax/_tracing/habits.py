"""What a function's bytecode shows that a run on symbols does not."""

import dis
import functools
import inspect
import itertools
from types import CodeType
from typing import NamedTuple


class Habits(NamedTuple):
    catches: bool = False  # exceptions, which a symbol does not raise where a number would
    takes_parts: bool = False  # .real or .imag, which may be those of a plain object array
    asks_identity: bool = False  # `is True` or `is False`, which no symbol is
    in_classes: frozenset[str] = frozenset()  # the names that its class statements read

    def __or__(self, other: "Habits") -> "Habits":
        return Habits(*(mine | theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[operator]


@functools.lru_cache(maxsize=1024)
def habits_of(code: CodeType) -> Habits:
    is_telling = code.co_exceptiontable or any(type(constant) is bool for constant in code.co_consts)
    steps = list(dis.get_instructions(code)) if is_telling else []
    pairs = [(first.opname, second.opname) for first, second in itertools.pairwise(steps)]
    names = {*code.co_names, *(constant for constant in code.co_consts if isinstance(constant, str))}
    own = Habits(
        "suppress" in names
        or any(a == "CHECK_EXC_MATCH" or (a, b) == ("PUSH_EXC_INFO", "POP_TOP") for a, b in pairs),
        bool(names & {"real", "imag"}),
        any(type(a.argval) is bool and b.opname == "IS_OP" for a, b in itertools.pairwise(steps)),
        frozenset(() if code.co_flags & inspect.CO_OPTIMIZED else names),
    )
    inner = (habits_of(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return functools.reduce(Habits.__or__, inner, own)
