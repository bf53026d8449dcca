"""Which library functions have a traced form. Functions are known by identity, however they were imported.

A form is called in place of its function when an argument holds a symbol. Its signature lists the keywords
that it honours, and any other is refused. The form of a ufunc acts on single numbers.
"""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from exotic_minmax._tracing.refusal import Untraceable

Form = Callable[..., Any]
_Registered = TypeVar("_Registered", bound=Form)


class Registry:
    """Values by the dotted name of a library's object. No library is imported before the user imports it."""

    def __init__(self) -> None:
        self._waiting: dict[str, dict[str, Form]] = {}
        self._found: dict[Any, Form] = {}
        self.deferred: dict[str, str] = {}  # a word in a function's module, and the module with its form
        self._loaded: set[str] = set()

    def __call__(self, *names: str) -> Callable[[_Registered], _Registered]:
        """A decorator: `@traced_form("numpy.linalg.solve", "scipy.linalg.solve")`."""

        def register(form: _Registered) -> _Registered:
            self.update(dict.fromkeys(names, form))
            return form

        return register

    def update(self, forms: Mapping[str, Form]) -> None:
        for name, form in forms.items():
            module = ".".join(name.split(".")[:-1][:2])
            self._waiting.setdefault(module, {})[name[len(module) + 1 :]] = form

    def get(self, key: Any) -> Form | None:
        if key not in self._found:
            for word, forms in self.deferred.items():
                if forms not in self._loaded and word in str(getattr(key, "__module__", "")):
                    self._loaded.add(importlib.import_module(forms).__name__)
            for module in sys.modules.keys() & list(self._waiting):
                self._resolve(module)
        return self._found.get(key)

    def _resolve(self, name: str) -> None:
        module = importlib.import_module(name)  # waits, if another thread is still importing it
        for path, form in self._waiting.get(name, {}).items():
            key: Any = module
            for part in path.split("."):
                key = getattr(key, part, None)
            if key is not None:  # older releases lack some names
                self._found[key] = form
        self._waiting.pop(name, None)


traced_form = Registry()


def call_form(name: str, form: Form, arguments: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    try:
        return form(*arguments, **options)
    except TypeError:
        signature = inspect.signature(form)
        try:
            signature.bind(*arguments, **options)
        except TypeError:
            unknown = sorted(options.keys() - signature.parameters.keys())
            given = f"`{unknown[0]}`" if unknown else f"{len(arguments)} arguments"
            raise Untraceable(f"it calls {name} with {given}, which has no traced form") from None
        raise
