"""Run a user's function on blocks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._expression.blocks.forms import Forms, TooLarge, Unsuited
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._expression.graph import MAX_NODES
from exotic_minmax._tracing.blocks.arithmetic import ARITHMETIC
from exotic_minmax._tracing.blocks.array import Block, Conditions, NeedsFilling, Trace
from exotic_minmax._tracing.blocks.convex import CONVEX
from exotic_minmax._tracing.blocks.twin import BlockTwins
from exotic_minmax._tracing.refusal import refusals

_FUNCTIONS = ARITHMETIC | CONVEX

Argument = tuple[Callable[[Any], Any], int, int]  # what gives it its shape, its first term, and its size


def _leaves(returned: Any) -> Iterator[Any]:
    if type(returned) in (list, tuple):
        for item in returned:
            yield from _leaves(item)
    else:
        yield returned


def _run(
    trace: Trace, function: Callable[..., Any], arguments: Sequence[Argument], compares: bool
) -> tuple[Forms, Forms]:
    values = [
        arrange(Block(trace, [Forms.terms(np.arange(first, first + size))], np.arange(size)))
        for arrange, first, size in arguments
    ]
    twins, inequalities, equalities = BlockTwins(trace), [], []
    try:
        for leaf in _leaves(twins.of(function)(*values)):
            if compares and type(leaf) is Conditions and leaf.trace is trace:
                inequalities += leaf.inequalities
                equalities += leaf.equalities
            elif type(leaf) is not Block and np.asarray(leaf).dtype == bool:
                trace.refuse("it returns a truth value")
            else:
                inequalities.append(trace.lifted(leaf).forms)
    except Exception as error:  # the scalar tracer meets it again, and explains it
        if isinstance(trace.failure, TooLarge) and trace.longest > MAX_NODES:  # so is it for the graph
            raise InputError(str(trace.failure)) from None
        raise trace.failure or Unsuited(f"it raised {type(error).__name__}") from None
    if trace.failure or refusals.get() or twins.habits.catches or twins.habits.asks_identity:
        raise trace.failure or Unsuited("it may take another way on numbers")
    return trace.terms.settled(Forms.stacked(inequalities)), trace.terms.settled(Forms.stacked(equalities))


def rows_of(
    terms: Terms, function: Callable[..., Any], *arguments: Argument, compares: bool
) -> tuple[Forms, Forms]:
    """What the function returns, as rows that must be at most 0 and rows that must be 0."""
    token = refusals.set([])
    try:
        return _run(Trace(terms, _FUNCTIONS, fills=False), function, arguments, compares)
    except NeedsFilling:
        return _run(Trace(terms, _FUNCTIONS, fills=True), function, arguments, compares)
    finally:
        refusals.reset(token)
