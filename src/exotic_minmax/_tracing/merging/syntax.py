"""Rewrite a function so that a `Merger` sees its branches, and everything that they may change.

`if c: A else: B` becomes `merger.branch(c, first, second)`, where the two functions share the variables of
the original. With a merger that only ever takes one branch, the function does what it did.
"""

import ast
import copy
import itertools
from collections.abc import Iterator
from typing import Any

from exotic_minmax._tracing.source import Definition

MERGER = "__merger__"  # its name among the builtins
_ARMS = ("__if_true__", "__if_false__")
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
# These mean something else, or bind a name unseen, inside a nested function.
_FIXED = (ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Import, ast.ImportFrom, ast.AnnAssign)
_FIXED_STATEMENTS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Try, ast.Match, ast.With)
_READ_THE_FRAME = {"super", "locals", "vars", "eval", "exec"}


def expose_branches(definition: Definition) -> None:
    _Rewriter().visit(definition)


def _own_nodes(nodes: list[Any], skip: tuple[type, ...] = ()) -> Iterator[ast.AST]:
    """Without the insides of nested functions, or of the kinds to skip."""
    for node in nodes:
        yield node
        if not isinstance(node, (*_SCOPES, *skip)):
            yield from _own_nodes(list(ast.iter_child_nodes(node)), skip)


def _can_move(nodes: list[Any]) -> bool:
    return not any(
        isinstance(node, (*_FIXED, *_FIXED_STATEMENTS))
        or (isinstance(node, ast.Name) and node.id in _READ_THE_FRAME)
        for node in _own_nodes(nodes)
    )


def _leaves_loop(node: ast.AST) -> bool:
    """Has it a break or a continue of a loop around it?"""
    inner = node.orelse if isinstance(node, ast.For | ast.While) else ast.iter_child_nodes(node)
    return isinstance(node, ast.Break | ast.Continue) or any(map(_leaves_loop, inner))


def _always_ends(block: list[ast.stmt], end: type) -> bool:
    last = block[-1] if block else None
    if isinstance(last, ast.If):
        return _always_ends(last.body, end) and _always_ends(last.orelse, end)
    return isinstance(last, (end, ast.Raise))


def _nest(block: list[ast.stmt], end: type, tails: set[ast.stmt]) -> None:
    """Move what follows an early `return` or `continue` into the other branch. Note each last `if`."""
    for k, statement in enumerate(block):
        if isinstance(statement, ast.If):
            for done, other in itertools.permutations([statement.body, statement.orelse]):
                if _always_ends(done, end) and block[k + 1 :]:
                    other += block[k + 1 :]
                    del block[k + 1 :]
    if block and isinstance(block[-1], ast.If):
        tails.add(block[-1])
        _nest(block[-1].body, end, tails)
        _nest(block[-1].orelse, end, tails)
    elif block and isinstance(block[-1], ast.Continue):
        block[-1] = ast.copy_location(ast.Pass(), block[-1])


def _hook(name: str, place: ast.AST, *arguments: ast.expr) -> ast.Call:
    call = ast.Call(ast.Attribute(ast.Name(MERGER, ast.Load()), name, ast.Load()), list(arguments), [])
    return ast.copy_location(call, place)


def _later(value: ast.expr) -> ast.Lambda:
    return ast.copy_location(ast.Lambda(ast.arguments([], [], None, [], [], None, []), value), value)


def _as_test(node: ast.expr) -> ast.expr:
    """Where only its truth counts, `a and b` need not give one of its operands."""
    if isinstance(node, ast.BoolOp):
        node.values = [
            ast.copy_location(ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), v)), v) for v in node.values
        ]
    return node


def _has_calls(node: ast.AST) -> bool:
    return any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node))


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._tails: set[ast.stmt] = set()
        self._lifts = True  # whether statements of the function being visited may move

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer = self._lifts
        self._lifts = not any(isinstance(part, ast.Global | ast.Nonlocal) for part in _own_nodes(node.body))
        _nest(node.body, ast.Return, self._tails)
        self.generic_visit(node)
        if not self._lifts:
            node.body.insert(0, ast.Expr(_hook("require_no_trial", node)))
        self._lifts = outer
        return node

    def visit_For(self, node: ast.For | ast.While) -> ast.AST:
        _nest(node.body, ast.Continue, set())
        return self.generic_visit(node)

    visit_While = visit_For

    def visit_If(self, node: ast.If) -> Any:
        inside = [*node.body, *node.orelse]
        returns = any(isinstance(part, ast.Return) for part in _own_nodes(inside))
        is_stuck = (returns and node not in self._tails) or _leaves_loop(node) or not _can_move(inside)
        comprehensions = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
        names = _own_nodes(inside, comprehensions)
        bound = sorted({n.id for n in names if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)})
        node.test = _as_test(node.test)
        self.generic_visit(node)
        if is_stuck or not self._lifts:
            return node
        # The assignment never runs. It keeps the names local to the original function.
        text = f"if False: {' = '.join(bound)} = None\n" if bound else ""
        text += "".join(
            f"def {name}():\n {'nonlocal ' + ', '.join(bound) if bound else 'pass'}\n" for name in _ARMS
        )
        made: list[Any] = ast.parse(text).body
        for part in itertools.chain.from_iterable(map(ast.walk, made)):
            ast.copy_location(part, node.test)
        made[-2].body += node.body
        made[-1].body += node.orelse
        call = _hook("branch", node.test, node.test, *(ast.Name(name, ast.Load()) for name in _ARMS))
        return [*made, ast.copy_location(ast.Return(call) if returns else ast.Expr(call), node.test)]

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        can_move, node.test = _can_move([node.body, node.orelse]), _as_test(node.test)
        self.generic_visit(node)
        return _hook("branch", node, node.test, _later(node.body), _later(node.orelse)) if can_move else node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        can_move = _can_move(node.values[1:])
        self.generic_visit(node)
        if not can_move:
            return node
        result, *others = node.values
        for value in others:
            result = _hook("both" if isinstance(node.op, ast.And) else "either", node, result, _later(value))
        return result

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) == 1 or any(map(_has_calls, node.comparators[:-1])):
            return self.generic_visit(node)
        lefts = [node.left, *copy.deepcopy(node.comparators[:-1])]
        links = zip(lefts, node.ops, node.comparators, strict=True)
        tests: list[ast.expr] = [ast.copy_location(ast.Compare(a, [op], [b]), node) for a, op, b in links]
        return self.visit(ast.copy_location(ast.BoolOp(ast.And(), tests), node))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            node.operand = _as_test(node.operand)
        self.generic_visit(node)
        return _hook("negation", node, node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        node.func = _hook("callee", node, node.func)
        return node

    def visit_Subscript(self, node: ast.Subscript | ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            node.value = _hook(
                "entries" if isinstance(node, ast.Subscript) else "attributes", node, node.value
            )
        return node

    visit_Attribute = visit_Subscript

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """`a += b` may change the object a."""
        has_calls = _has_calls(node.target)
        self.generic_visit(node)
        old = copy.deepcopy(node.target)
        old.ctx = ast.Load()
        notice = _hook("require_no_trial", node) if has_calls else _hook("entries", node, old)
        return [ast.copy_location(ast.Expr(notice), node), node]
