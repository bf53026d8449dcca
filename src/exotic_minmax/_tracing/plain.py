"""Evaluate a parsed expression on plain numbers, quickly and with no graph. Results are held against this.

A tree becomes nested closures. They check nothing: shapes and indices do not depend on the variables, so the
interpreter has found every fault in them already.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._tracing import vocabulary
from exotic_minmax._tracing.parser import Syntax
from exotic_minmax._tracing.vocabulary import CONSTANTS, OPERATORS, REDUCTIONS

Scope = dict[str, Any]
Step = Callable[[Scope], Any]

_ACROSS: dict[str, Callable[[list[Any]], Any]] = {
    "sum": lambda items: sum(items, np.float64(0)),
    "prod": lambda items: math.prod(items, start=np.float64(1)),
    "mean": lambda items: sum(items) / len(items),
    "max": functools.partial(functools.reduce, np.maximum),  # Python's own would drop a NaN
    "min": functools.partial(functools.reduce, np.minimum),
}


def evaluator(tree: Syntax) -> Step:
    return _MAKERS[tree.kind](tree.parts)


def residuals(tree: Syntax) -> Step:
    """For a constraint: the list of numbers that are at most 0 where it holds."""
    first, links = _links(tree.parts, lambda sign: sign)

    def step(scope: Scope) -> list[float]:
        found: list[float] = []
        left = first(scope)
        for sign, operand in links:
            right = operand(scope)
            excess = left - right if sign == "<=" else right - left if sign == ">=" else abs(left - right)
            found += [excess] if isinstance(excess, float) else excess.ravel().tolist()
            left = right
        return found

    return step


def _links(parts: Any, meaning: Callable[[str], Any]) -> tuple[Step, list[tuple[Any, Step]]]:
    links = []
    for sign, _, operand in parts[1]:
        links.append((meaning(sign), _MAKERS[operand.kind](operand.parts)))
    return _MAKERS[parts[0].kind](parts[0].parts), links


def _fixed(value: Any) -> Step:
    return lambda scope: value


def _number(number: float) -> Step:
    value = np.float64(number)
    return lambda scope: value


def _name(name: str) -> Step:
    if name in CONSTANTS:
        return lambda scope: scope.get(name, CONSTANTS[name])
    return operator.itemgetter(name)


def _applied(function: Callable[..., Any], *operands: Step) -> Step:
    if len(operands) == 1:
        (only,) = operands
        return lambda scope: function(only(scope))
    return lambda scope: function(*[operand(scope) for operand in operands])


def _chain(parts: Any) -> Step:
    head, rest = parts
    if len(rest) == 1:
        ((sign, _, tail),) = rest
        combine, first, second = (
            OPERATORS[sign],
            _MAKERS[head.kind](head.parts),
            _MAKERS[tail.kind](tail.parts),
        )
        return lambda scope: combine(first(scope), second(scope))
    return _long_chain(*_links(parts, OPERATORS.__getitem__))


def _long_chain(first: Step, links: list[tuple[Any, Step]]) -> Step:
    def step(scope: Scope) -> Any:
        total = first(scope)
        for combine, operand in links:
            total = combine(total, operand(scope))
        return total

    return step


def _comparison(parts: Any) -> Step:
    first, links = _links(parts, OPERATORS.__getitem__)

    def step(scope: Scope) -> Any:
        left, holds = first(scope), np.True_
        for compare, operand in links:
            right = operand(scope)
            left, holds = right, holds & compare(left, right)
        return holds

    return step


def _whole(tree: Syntax | None) -> Step:
    """An index, a slice or a limit of a range."""
    if tree is None or tree.kind == "number":
        return _fixed(tree and int(tree.parts))
    if tree.kind == "slice":
        return _applied(slice, *map(_whole, tree.parts))
    return _applied(lambda v: int(v) if isinstance(v, float) else v.astype(int), evaluator(tree))


def _index(parts: Any) -> Step:
    base, items = parts
    if base.kind == "name" and items[0].kind == "number" and len(items) == 1 and base.parts not in CONSTANTS:
        name, place = base.parts, int(items[0].parts)
        return lambda scope: scope[name][place]
    return _general_index(evaluator(base), [_whole(item) for item in items])


def _general_index(array: Step, keys: list[Step]) -> Step:
    key = keys[0] if len(keys) == 1 else _applied(lambda *entries: entries, *keys)
    return lambda scope: array(scope)[key(scope)]


def _turns(body: Syntax, loops: list[Any]) -> Step:
    """The list of a body's values over nested loops."""
    name, _, limits = loops[0]
    steps, is_innermost = _applied(range, *map(_whole, limits)), len(loops) == 1
    inner = evaluator(body) if is_innermost else _turns(body, loops[1:])

    def step(scope: Scope) -> list[Any]:
        items: list[Any] = []
        own, gather = scope.copy(), items.append if is_innermost else items.extend
        for count in steps(scope):
            own[name] = np.float64(count)
            gather(inner(own))
        return items

    return step


def _items(trees: list[Syntax]) -> Step:
    groups = [
        _turns(*tree.parts) if tree.kind == "loop" else _applied(lambda item: [item], evaluator(tree))
        for tree in trees
    ]
    if len(groups) == 1:
        return groups[0]
    return lambda scope: [item for group in groups for item in group(scope)]


def _reduction(name: str, trees: list[Syntax]) -> Step:
    reduce = np.mean if name == "mean" else REDUCTIONS[name].reduce
    if len(trees) == 2 and trees[1].kind == "axis":
        return _applied(reduce, evaluator(trees[0]), _whole(trees[1].parts))
    if len(trees) == 1 and trees[0].kind != "loop":
        return _applied(lambda values: reduce(values, None), evaluator(trees[0]))
    return _applied(_ACROSS[name], _items(trees))


def _call(parts: Any) -> Step:
    name, trees = vocabulary.function_named(parts[0]), parts[1]
    assert name is not None
    if name in REDUCTIONS:
        return _reduction(name, trees)
    operands = [evaluator(tree) for tree in trees]
    if name == "dot":
        return _applied(np.matmul, *operands)
    if name == "where":
        return _applied(lambda *arguments: np.where(*arguments)[()], *operands)
    if name != "norm":
        return _applied(vocabulary.elementwise(name), *operands)
    if len(operands) == 1:
        return _applied(vocabulary.norm, *operands)
    return lambda scope: vocabulary.norm(operands[0](scope), operands[1]({"inf": np.inf} | scope), True)


_MAKERS: dict[str, Callable[[Any], Step]] = {
    "number": _number,
    "name": _name,
    "negative": lambda operand: _applied(lambda value: -value, evaluator(operand)),
    "transpose": lambda operand: _applied(lambda value: value.T, evaluator(operand)),
    "denial": lambda operand: _applied(np.logical_not, evaluator(operand)),
    "list": lambda trees: _applied(np.array, _items(trees)),
    "chain": _chain,
    "logic": _chain,
    "comparison": _comparison,
    "index": _index,
    "call": _call,
}
