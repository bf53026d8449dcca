"""Turn a constraint that returns `a <= b` into one that returns `a - b`.

On plain numbers a comparison gives a bool, which tells a search nothing of where the boundary lies. So the
function is compiled again from its own source with that one change.
"""

import ast
import dis
import types
from collections.abc import Callable
from typing import Any

from exotic_minmax._tracing.source import recompiled


def with_residuals(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, if it returns no comparison or its source is missing or has changed."""
    if isinstance(function, types.MethodType):
        return types.MethodType(with_residuals(function.__func__), function.__self__)
    if not isinstance(function, types.FunctionType):
        return function
    code = function.__code__
    if not any(step.opname == "COMPARE_OP" for step in dis.get_instructions(code)):
        return function
    changed = recompiled(function, _rewrite_returns)
    if changed is None:
        return function
    twin = types.FunctionType(
        changed, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _rewrite_returns(node: ast.AST) -> None:
    if isinstance(node, ast.Lambda):
        node.body = _residual(node.body)
    elif isinstance(node, ast.Return) and node.value is not None:
        node.value = _residual(node.value)
    else:
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.Lambda | ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                _rewrite_returns(child)


def _residual(node: ast.expr) -> ast.expr:
    """Conditions that must all hold become a list."""
    if isinstance(node, ast.List | ast.Tuple):
        return ast.List([_residual(entry) for entry in node.elts], ast.Load())
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd):
        return ast.List([_residual(node.left), _residual(node.right)], ast.Load())
    if not isinstance(node, ast.Compare):
        return node
    differences: list[ast.expr] = []
    for left, sense, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
        if isinstance(sense, ast.Lt | ast.LtE):
            differences.append(ast.BinOp(left, ast.Sub(), right))
        elif isinstance(sense, ast.Gt | ast.GtE):
            differences.append(ast.BinOp(right, ast.Sub(), left))
        else:
            return node
    return ast.List(differences, ast.Load())
