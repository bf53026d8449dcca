"""Digests that tell whether a checkpoint belongs to a problem."""

import functools
import hashlib
import itertools
import os
import pickle
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import CONST, UNIT
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Problem

_PLAIN = np.generic | int | float | complex | str | bytes | None
_MAX_DEPTH, _MAX_PARTS, _MAX_ITEMS = 10, 5000, 200
UNKNOWN = ""  # the digest of what cannot be looked into


def _digest(*parts: Any) -> str:
    total = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray) and part.dtype != object
        total.update(f"{part.shape}".encode() + part.tobytes() if is_array else ascii(part).encode())
    return total.hexdigest()[:24]


def _expression(graph: Graph, root: int) -> str:
    numbers = {node: k for k, node in enumerate(sorted(graph.tape(root).nodes()[0]))}
    return _digest(
        [
            (op, numbers[graph.left[node]], numbers[graph.right[node]])
            if (op := graph.op[node]) > UNIT
            else (op, graph.number(node) if op == CONST else graph.left[node])
            for node in numbers
        ]
    )


def problem_digest(problem: Problem, model: Model) -> str:
    """Covers the sets and the sense, and the expressions where there are any."""
    parts: list[Any] = [problem.maximize, problem.X.size, len(problem.for_all)]
    for region in (*model.x_regions, *model.y_regions):
        parts += [region.lower, region.upper, region.integer, region.simplices]
        parts += [entry for block in (*region.balls, *region.tables) for entry in block]
        parts += [(_expression(model.graph, node), equal) for node, equal in region.conditions]
    known = problem._parsed or model
    if known.objective is not None:
        parts += [_expression(known.graph, node) for node in (known.objective, *known.for_all)]
    return _digest(*parts)


def function_digests(functions: list[Any]) -> dict[str, str]:
    """A digest of each piece of code and data that the functions reach, keyed by the way to it."""
    found: dict[str, str] = {}
    seen: dict[int, Any] = {}
    queue: list[tuple[str, Any, int]] = [(str(k), function, 0) for k, function in enumerate(functions)]
    for path, value, depth in queue:
        content = _content(value)
        members = [] if id(value) in seen else list(itertools.islice(_members(value), _MAX_ITEMS + 1))
        seen[id(value)] = value
        is_vast = members and (depth == _MAX_DEPTH or len(queue) > _MAX_PARTS or len(members) > _MAX_ITEMS)
        found[path] = UNKNOWN if is_vast or not content else _digest(*content)
        if not is_vast:
            queue += [(f"{path}/{name}", member, depth + 1) for name, member in members]
    return found


def unchanged(before: dict[str, str], after: dict[str, str]) -> dict[str, str]:
    """Leaves out what has changed, with all that it holds."""
    kept: dict[str, str] = {}
    for path, digest in before.items():
        holder = path.rpartition("/")[0]
        if after.get(path) == digest and (not holder or holder in kept):
            kept[path] = digest
    return kept


def _content(value: Any) -> list[Any]:
    """What a value is, apart from its members; empty if that cannot be told."""
    if isinstance(value, types.FunctionType):
        return _content(value.__code__)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, *(part for c in value.co_consts for part in _content(c))]
    if isinstance(value, _PLAIN) or (isinstance(value, np.ndarray) and value.dtype != object):
        return [hex(value) if isinstance(value, int) else value]
    if isinstance(value, range | slice | bytearray):
        return [value]
    if _is_record(value):
        return ["record", list(value)]
    if isinstance(value, list | tuple | dict | set | frozenset):
        entries = [*value, *value.values()] if isinstance(value, dict) else value
        texts = [_digest(*_content(entry)) for entry in entries if _is_plain(entry)]
        return [len(value), sorted(texts) if isinstance(value, set | frozenset) else texts]
    if isinstance(value, types.ModuleType | type | np.ufunc):
        return [value.__name__]
    if hasattr(value, "__dict__") or type(value).__module__ in ("builtins", "_thread", "_io"):
        return [type(value).__name__, value.__name__ if isinstance(value, types.BuiltinFunctionType) else ""]
    try:
        return [pickle.dumps(value)]  # only hashed, never loaded
    except Exception:
        return []


def _is_record(value: Any) -> bool:
    """A small dictionary with names for keys. Its entries count one by one, as f may change some of them."""
    return isinstance(value, dict) and len(value) <= _MAX_ITEMS and all(type(key) is str for key in value)


def _is_plain(value: Any) -> bool:
    """A number, a text, an array, or a row of them."""
    entries = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(e, _PLAIN) or (isinstance(e, np.ndarray) and e.dtype != object) for e in entries)


def _is_installed(module: Any) -> bool:
    file = getattr(module, "__file__", None) or ""
    return "site-packages" in file or file.startswith(os.path.dirname(os.__file__))


def _names(code: types.CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, types.CodeType) for name in _names(c)]
    return [*code.co_names, *inner]


def _members(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, types.FunctionType):
        names = _names(value.__code__)
        yield from enumerate((value.__defaults__, value.__kwdefaults__))
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            try:
                yield name, cell.cell_contents
            except ValueError:
                continue
        for name in () if _is_installed(sys.modules.get(value.__module__)) else names:
            member = value.__globals__.get(name)
            if isinstance(member, types.ModuleType) and not _is_installed(member):
                yield from ((f"{name}.{key}", vars(member)[key]) for key in names if key in vars(member))
            elif name in value.__globals__:
                yield name, member
    elif isinstance(value, types.MethodType):
        yield from enumerate((value.__func__, value.__self__))
    elif isinstance(value, types.BuiltinMethodType):
        yield "self", value.__self__
    elif _is_record(value):
        yield from enumerate(value.values())
    elif isinstance(value, functools.partial):
        yield from enumerate((value.func, value.args, value.keywords))
    elif isinstance(value, list | tuple | dict):
        entries = enumerate(value.values() if isinstance(value, dict) else value)
        yield from ((k, entry) for k, entry in entries if not _is_plain(entry))
    elif isinstance(value, staticmethod | classmethod | property):
        yield "function", value.fget if isinstance(value, property) else value.__func__
    elif hasattr(value, "__dict__") and not isinstance(value, types.ModuleType):
        if isinstance(value, type):
            if value.__module__ == "builtins" or _is_installed(sys.modules.get(value.__module__)):
                return
            yield "bases", value.__bases__
        yield from (item for item in list(vars(value).items()) if item[0] != "_abc_impl")
        yield "type", type(value)
