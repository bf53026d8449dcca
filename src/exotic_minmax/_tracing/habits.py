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
    in_classes: frozenset[str] = frozenset()  # the names that its class statements read

    def __or__(self, other: "Habits") -> "Habits":
        return Habits(*(mine | theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[operator]


@functools.lru_cache(maxsize=1024)
def habits_of(code: CodeType) -> Habits:
    steps = [step.opname for step in dis.get_instructions(code)] if code.co_exceptiontable else []
    catches = "CHECK_EXC_MATCH" in steps or ("PUSH_EXC_INFO", "POP_TOP") in itertools.pairwise(steps)
    names = {*code.co_names, *(constant for constant in code.co_consts if isinstance(constant, str))}
    is_class = not code.co_flags & inspect.CO_OPTIMIZED
    own = Habits(
        catches or "suppress" in names, bool(names & {"real", "imag"}), frozenset(names if is_class else ())
    )
    inner = (habits_of(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return functools.reduce(Habits.__or__, inner, own)
