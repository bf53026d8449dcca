"""Run a user's function on blocks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._expression.blocks.forms import Forms, TooLarge, Unsuited
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._expression.graph import MAX_NODES
from exotic_minmax._tracing.blocks.arithmetic import ARITHMETIC
from exotic_minmax._tracing.blocks.array import Block, Conditions, Trace
from exotic_minmax._tracing.blocks.convex import CONVEX

_FUNCTIONS = ARITHMETIC | CONVEX


def new_trace(terms: Terms) -> Trace:
    return Trace(terms, _FUNCTIONS)


def variables(trace: Trace, first_term: int, size: int) -> Block:
    return Block(trace, [Forms.terms(np.arange(first_term, first_term + size))], np.arange(size))


def _leaves(returned: Any) -> Iterator[Any]:
    if type(returned) in (list, tuple):
        for item in returned:
            yield from _leaves(item)
    else:
        yield returned


def rows_of(
    trace: Trace, function: Callable[..., Any], *arguments: Any, compares: bool
) -> tuple[Forms, Forms]:
    """What the function returns, as rows that must be at most 0 and rows that must be 0."""
    inequalities, equalities = [], []
    try:
        for leaf in _leaves(function(*arguments)):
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
    if trace.failure or trace.conversions:
        raise trace.failure or Unsuited("it turns a variable into a plain array")
    return trace.terms.settled(Forms.stacked(inequalities)), trace.terms.settled(Forms.stacked(equalities))
