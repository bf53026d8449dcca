"""Turn a constraint that returns `a <= b` into one that returns `a - b`.

On plain numbers a comparison gives a bool, which tells a search nothing of where the boundary lies. So the
function is compiled again from its own source with that one change. Nothing else in the file is run.
"""

import ast
import dis
import linecache
import types
from collections.abc import Callable, Iterator
from typing import Any


def with_residuals(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, if it returns no comparison or its source is missing or has changed."""
    if isinstance(function, types.MethodType):
        return types.MethodType(with_residuals(function.__func__), function.__self__)
    if not isinstance(function, types.FunctionType):
        return function
    code = function.__code__
    if not any(step.opname == "COMPARE_OP" for step in dis.get_instructions(code)):
        return function
    try:
        changed = _recompiled(code, "".join(linecache.getlines(code.co_filename, function.__globals__)))
    except (SyntaxError, ValueError, RecursionError, Warning):
        return function
    if changed is None:
        return function
    twin = types.FunctionType(
        changed, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _recompiled(code: types.CodeType, source: str) -> types.CodeType | None:
    def compiled(tree: ast.Module) -> list[types.CodeType]:
        return list(
            _nested(compile(ast.fix_missing_locations(tree), code.co_filename, "exec", dont_inherit=True))
        )

    def definitions(tree: ast.Module) -> list[ast.Lambda | ast.FunctionDef]:
        found = (node for node in ast.walk(tree) if isinstance(node, ast.Lambda | ast.FunctionDef))
        return [
            n
            for n in found
            if min(d.lineno for d in (n, *getattr(n, "decorator_list", ()))) == code.co_firstlineno
        ]

    plain = compiled(ast.parse(source))
    wanted = _outline(code)
    same_line = (k for k, other in enumerate(plain) if other.co_firstlineno == code.co_firstlineno)
    place = next((k for k in same_line if _outline(plain[k]) == wanted), None)
    for k in range(0 if place is None else len(definitions(ast.parse(source)))):  # a line may hold several
        tree = ast.parse(source)
        _rewrite_returns(definitions(tree)[k])
        changed = compiled(tree)
        if (
            place is not None
            and len(changed) == len(plain)
            and changed[place].co_code != plain[place].co_code
        ):
            return changed[place]
    return None


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _outline(code: types.CodeType) -> list[Any]:
    """The names, constants and operations. Bytecode differs with how a notebook splits up its cells."""
    steps = [
        (step.opname, step.positions, repr(step.argval))
        for own in _nested(code)
        for step in dis.get_instructions(own)
        if step.opname.startswith(("COMPARE", "BINARY", "UNARY", "LOAD_FAST", "LOAD_CONST", "LOAD_SMALL"))
        and not isinstance(step.argval, types.CodeType)
    ]
    return [code.co_name, code.co_names, code.co_varnames, code.co_freevars, steps]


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
