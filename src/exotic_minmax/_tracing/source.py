"""Compile a function again from its own source, with a change. Nothing else in its file is run."""

import ast
import copy
import dis
import functools
import linecache
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

Definition = ast.Lambda | ast.FunctionDef
_TELLING = (
    "COMPARE",
    "BINARY",
    "UNARY",
    "LOAD_FAST",
    "LOAD_DEREF",
    "LOAD_SMALL",
    "STORE",
    "POP_JUMP",
    "IS_OP",
)


def recompiled(function: FunctionType, change: Callable[[Definition], Any]) -> CodeType | None:
    """None if the source is missing, or is no longer that of the function. `change` edits a tree in place."""
    code = function.__code__
    try:
        source = "".join(linecache.getlines(code.co_filename, function.__globals__))
        for found in _definitions(source).get(code.co_firstlineno, ()):  # a line may hold several
            definition = _bare(found)
            if _outline(_compiled(definition, code)) == _outline(code):
                change(definition)
                changed = _compiled(definition, code)
                return changed if changed.co_freevars == code.co_freevars else None
    except (SyntaxError, ValueError, RecursionError, Warning):
        return None
    return None


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@functools.lru_cache(maxsize=8)
def _definitions(source: str) -> dict[int, list[Definition]]:
    """By first line."""
    found: dict[int, list[Definition]] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, Definition):
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            found.setdefault(first, []).append(node)
    return found


def _bare(found: Definition) -> Definition:
    """A copy without what runs as the function is defined."""
    definition = copy.deepcopy(found)
    definition.args.defaults, definition.args.kw_defaults = [], [None] * len(definition.args.kwonlyargs)
    if isinstance(definition, ast.FunctionDef):
        definition.decorator_list, definition.returns = [], None
    for parameter in ast.walk(definition.args):
        if isinstance(parameter, ast.arg):
            parameter.annotation = None
    return definition


def _compiled(definition: Definition, like: CodeType) -> CodeType:
    """Inside a function whose parameters are the free variables, so that the old closure fits."""
    module = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass")
    body: list[ast.stmt] = [ast.Expr(definition) if isinstance(definition, ast.Lambda) else definition]
    if isinstance(definition, ast.FunctionDef) and definition.name not in like.co_freevars:
        body.insert(0, ast.Global([definition.name]))
    module.body[0].body = body  # type: ignore[attr-defined]
    return list(
        nested(compile(ast.fix_missing_locations(module), like.co_filename, "exec", dont_inherit=True))
    )[2]


def _outline(code: CodeType) -> list[Any]:
    """The names, constants and operations. How a method is called differs with the imports around it."""
    outline: list[Any] = [code.co_name]
    for own in nested(code):
        outline += own.co_varnames, own.co_freevars
        for step in dis.get_instructions(own):
            if step.opcode in dis.hasname or (
                step.opcode in dis.hasconst and type(step.argval) is not CodeType
            ):
                outline.append(repr(step.argval))
            elif step.opname.startswith(_TELLING):
                outline.append(
                    (step.opname, step.positions, None if step.opcode in dis.hasjrel else step.argval)
                )
    return outline
