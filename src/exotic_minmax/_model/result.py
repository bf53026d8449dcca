"""The result of a solve, and its JSON record."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.options import Options
from exotic_minmax._model.rule import Monomials

FORMAT = 1
STATUSES = (
    "optimal",
    "converged",
    "time_limit",
    "budget",
    "interrupted",
    "stalled",
    "infeasible",
    "unbounded",
)
PROOFS = ("interval", "solver", "assumed")  # strongest first


def weaker(*proofs: str) -> str:
    return "assumed" if "assumed" in proofs else "solver" if "solver" in proofs else "interval"


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A scenario that holds the optimum in place, with f there and its share of the adversary's strategy."""

    y: Any
    weight: float | None
    value: float

    def __getitem__(self, key: str) -> Any:
        """The same keys as in the JSON record."""
        return vars(self)[key]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a solve found. The optimum lies between `lower` and `upper`, whatever the status."""

    status: str
    message: str
    method: str
    value: float  # the worst objective found at x; NaN where there is no x
    lower: float
    upper: float
    proof: str | None
    x: Any
    worst_cases: tuple[WorstCase, ...] = ()
    violation: float | None = None
    nit: int = 0
    nfev: int = 0
    seconds: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def success(self) -> bool:
        return self.status in ("optimal", "converged")

    def _stated_tolerances(self, default: Options) -> dict[str, float]:
        """The rtol and atol that its claims refer to."""
        stated, names = self.details.get("tolerance"), ("rtol", "atol")
        if isinstance(stated, dict) and all(isinstance(stated.get(name), float | int) for name in names):
            return {name: float(stated[name]) for name in names}
        return {name: getattr(default, name) for name in names}

    def _stated_tolerance(self, default: Options) -> float:
        stated = self._stated_tolerances(default)
        return stated["atol"] + (stated["rtol"] * abs(self.value) if math.isfinite(self.value) else 0)

    def recourse(self, y: Any) -> Any:
        """The z that the rule gives at y, in the shape that f gets."""
        if "rule" not in self.details:
            raise InputError(
                "This result has no rule: its problem has no recourse, or no decision was found."
            )
        try:
            return _recourse(self.details["rule"], y)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
            raise InputError("The record of this result's rule is damaged.") from None

    def to_json(self) -> str:
        """Strict JSON, in which a number that is not finite is null."""
        import json

        cases = [
            {"y": _keyed(case.y, "y"), "weight": case.weight, "value": case.value}
            for case in self.worst_cases
        ]
        record = {"format": FORMAT, "status": self.status, "success": self.success}
        record |= {
            name: getattr(self, name) for name in ("message", "method", "value", "lower", "upper", "proof")
        }
        record |= {"x": None if self.x is None else _keyed(self.x, "x"), "worst_cases": cases}
        record |= {name: getattr(self, name) for name in ("violation", "nit", "nfev", "seconds", "details")}
        if self.x is not None and not isinstance(self.x, dict):
            record["details"] = self.details | {"unnamed": True}
        return json.dumps(_plain(record), allow_nan=False)

    @staticmethod
    def from_json(text: str | bytes) -> "Result":
        import json

        try:
            record = json.loads(text)
            version = record["format"]
            if version != FORMAT:
                raise InputError(
                    f"The result has format {shorten(repr(version))}; this version reads format {FORMAT}."
                )
            return _from_record(record)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"This is not a result: the key {error} is missing.") from None
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"This is not a result: {printable(shorten(str(error), 200))}.") from None

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("status", f"{self.status}: {self.message}")]
        if self.x is not None:
            rows.append(("value", f"{self.value:.10g}"))
        basis = f"proof: {self.proof}" if self.proof else "no proof of both bounds"
        rows.append(("bracket", f"[{_outward(self.lower, -1)}, {_outward(self.upper, 1)}]  ({basis})"))
        if self.x is not None:
            rows.append(("decision", _point(self.x, "x")))
        if self.violation is not None:
            rows.append(("for_all", f"at most {_outward(self.violation, 1, 3)} at this decision"))
        for k, case in enumerate(self.worst_cases[:_SHOWN]):
            weight = "" if case.weight is None else f"  (weight {case.weight:.4g})"
            rows.append(("" if k else "worst cases", _point(case.y, "y") + weight))
        if len(self.worst_cases) > _SHOWN:
            rows.append(("", f"and {len(self.worst_cases) - _SHOWN} more"))
        if isinstance(rule := self.details.get("rule"), dict):
            rows.append(("recourse", f"a rule of degree {rule.get('degree')}{self._any_rule()}"))
        if "problem_class" in self.details:
            rows.append(("problem", str(self.details["problem_class"])))
        if "g_hat" in self.details:
            rows.append(
                ("tree", ", ".join(f"{key} = {self.details.get(key)}" for key in ("g_hat", "hmax", "nodes")))
            )
        rules = f" ({', '.join(map(str, self.details['rules']))})" if self.details.get("rules") else ""
        rows.append(("method", f"{self.method}{rules}"))
        rows.append(("effort", f"{self.nit:,} rounds, {self.nfev:,} evaluations, {self.seconds:.3g} s"))
        return rows

    def _any_rule(self) -> str:
        bound = self.details.get("any_rule")
        if not isinstance(bound, float) or not math.isfinite(bound):
            return ""
        is_maximum = self.details["rule"].get("maximize")
        return f"; no recourse at all does better than {_outward(bound, 1 if is_maximum else -1)}"

    def __repr__(self) -> str:
        return printable("\n".join(f"{label:<12} {text}" for label, text in self._rows()))

    def _repr_html_(self) -> str:
        """A table for notebooks. Its classes keep MathJax from reading dollar signs."""
        import html

        rows = "".join(
            f'<tr><th style="text-align:left">{label}</th>'
            f'<td style="text-align:left">{html.escape(printable(text))}</td></tr>'
            for label, text in self._rows()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


_SHOWN = 12


def _recourse(record: dict[str, Any], y: Any) -> Any:
    monomials, names = Monomials.from_record(record), record["y"]
    if isinstance(y, Mapping):
        if set(y) != set(names):
            raise InputError(f"Expected one value for each of {printable(', '.join(names))}.")
        y = [y[name] for name in names]
    elif len(names) == 1 or not isinstance(y, list | tuple):
        y = [y]
    elif len(y) != len(names):  # a product of products
        y = list(_keyed(tuple(y), "y").values())
    flat = np.concatenate([as_numbers(part, "y").ravel() for part in y])
    if len(flat) != len(monomials.center):
        raise InputError(f"y must be {len(monomials.center)} number(s); got {len(flat)}.")
    z = {}
    for name, rows in record["coefficients"].items():
        table = np.array(rows, dtype=float)
        z[name] = monomials.combined(table.reshape(-1, table.shape[-1]), flat.tolist()).reshape(
            table.shape[:-1]
        )[()]
    return z if record["named"] else _unkeyed(z, "z")


def _outward(bound: float, direction: int, digits: int = 10) -> str:
    """Round away from the optimum, so that what is printed is a bound too."""
    import decimal

    if not math.isfinite(bound):
        return str(bound)
    context = decimal.Context(
        prec=digits, rounding=decimal.ROUND_CEILING if direction > 0 else decimal.ROUND_FLOOR
    )
    return f"{float(context.create_decimal_from_float(float(bound))) + 0.0:.{digits}g}"


def _point(value: Any, name: str) -> str:
    return ", ".join(f"{key} = {_in_brief(entries)}" for key, entries in _keyed(value, name).items())


def _in_brief(entries: Any) -> str:
    """Nested as it is, if it is short; else its first entries."""
    if np.ndim(entries) == 0:
        entry = np.ravel(entries).tolist()[0]
        return f"{entry + 0:.7g}" if isinstance(entry, float | int) else str(entry)
    if np.size(entries) <= _SHOWN:
        return f"[{', '.join(map(_in_brief, entries))}]"
    shape = " by ".join(f"{length:,}" for length in np.shape(entries))
    return f"[{', '.join(map(_in_brief, np.ravel(entries)[:_SHOWN]))}, ... ({shape} in all)]"


def _keyed(value: Any, name: str) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    if isinstance(value, tuple):
        return {
            key: leaf for k, part in enumerate(value) for key, leaf in _keyed(part, f"{name}[{k}]").items()
        }
    return {name: value}


def _unkeyed(keyed: dict[str, Any], name: str) -> Any:
    if name in keyed:
        return keyed[name]
    places = {int(match[1]) for key in keyed if (match := re.match(re.escape(name) + r"\[(\d+)\]", key))}
    return tuple(_unkeyed(keyed, f"{name}[{k}]") for k in sorted(places))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _from_record(record: dict[str, Any]) -> Result:
    details = dict(record["details"])
    unnamed = details.pop("unnamed", False)

    def point(keyed: dict[str, Any], name: str) -> Any:
        arrays = {
            key: value if isinstance(value, str) else np.array(value)[()] for key, value in keyed.items()
        }
        return _unkeyed(arrays, name) if unnamed else arrays

    def number(value: Any, missing: Any) -> Any:
        if isinstance(value, bool | str) or value != value:
            raise ValueError(f"{value!r} is not a number")
        return missing if value is None else float(value)

    if record["status"] not in STATUSES or record["proof"] not in (*PROOFS, None):
        raise ValueError(f"the status {record['status']!r} or the proof {record['proof']!r} is unknown")
    cases = [
        WorstCase(point(case["y"], "y"), number(case["weight"], None), number(case["value"], math.nan))
        for case in record["worst_cases"]
    ]
    return Result(
        status=record["status"],
        message=str(record["message"]),
        method=str(record["method"]),
        value=number(record["value"], math.nan),
        lower=number(record["lower"], -math.inf),
        upper=number(record["upper"], math.inf),
        proof=record["proof"],
        x=None if record["x"] is None else point(record["x"], "x"),
        worst_cases=tuple(cases),
        violation=number(record["violation"], None),
        nit=int(record["nit"]),
        nfev=int(record["nfev"]),
        seconds=float(record["seconds"]),
        details=details,
    )
