"""What a function's bytecode shows that a run on symbols does not."""

import dis
import functools
import inspect
import itertools
from types import CodeType
from typing import NamedTuple

_STORES = ("STORE_ATTR", "STORE_GLOBAL", "STORE_SLICE", "STORE_SUBSCR", "DELETE")
_CHANGING = frozenset(
    """
    add append appendleft clear copyto discard extend fill insert next pop popleft put remove reverse setattr
    setdefault sort update
    """.split()  # noqa: SIM905
)


class Habits(NamedTuple):
    catches: bool = False  # exceptions, which a symbol does not raise where a number would
    takes_parts: bool = False  # .real or .imag, which may be those of a plain object array
    makes_objects: bool = False  # arrays of them, as with .astype(object)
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
        bool(names & {"object", "object_"} or ("O" in names and names & {"astype", "array", "asarray"})),
        any(type(a.argval) is bool and b.opname == "IS_OP" for a, b in itertools.pairwise(steps)),
        frozenset(() if code.co_flags & inspect.CO_OPTIMIZED else names),
    )
    inner = (habits_of(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return functools.reduce(Habits.__or__, inner, own)


@functools.lru_cache(maxsize=1024)
def may_write(code: CodeType) -> bool:
    """May its own steps change something that outlives the call?"""
    return not _CHANGING.isdisjoint(code.co_names) or any(
        step.opname.startswith(_STORES)
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        or (step.opname == "BINARY_OP" and step.argrepr.endswith("="))
        for step in dis.get_instructions(code)
    )
