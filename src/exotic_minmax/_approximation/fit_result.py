"""A fit: a result that can be called."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from exotic_minmax._api import Posed
from exotic_minmax._approximation.approximants import Approximant, Ratio
from exotic_minmax._approximation.bases import Basis, Polynomials
from exotic_minmax._approximation.targets import Target
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, Posed):
    """`value` is the largest error found and `upper` bounds it. No fit in this basis beats `lower`."""

    _fitted: Approximant = field(kw_only=True)
    _target: Target = field(kw_only=True)
    _aim: float = field(default=0.0, kw_only=True)  # the absolute accuracy of its proof
    _judge: Any = field(default=None, kw_only=True)  # a `Judge`, once the search has ended

    @property
    def coefficients(self) -> Floats:
        """By rising power, or in the basis that `details["basis"]` names. Of a ratio, the numerator's."""
        return self._found().coefficients

    @property
    def denominator(self) -> Floats:
        """The denominator's coefficients, in the same basis; [1] unless the fit is rational."""
        fitted = self._found()
        return fitted.denominator.coefficients if isinstance(fitted, Ratio) else np.ones(1)

    def _found(self) -> Approximant:
        if self.x is None:
            raise InputError(f"The fit has no coefficients. {self.message}")
        return self._fitted

    def _worst_case(self, x: Any, options: dict[str, Any]) -> Result:
        return cast(Result, self._ended().worst_case(self, x, options))

    def _verify(self, result: Result, options: dict[str, Any]) -> Verdict:
        return cast(Verdict, self._ended().verify(self, result, options))

    def _ended(self) -> Any:
        if self._judge is None:
            raise InputError("A fit that is still running cannot serve as a problem.")
        return self._judge

    def _with(self, fitted: Approximant) -> "Fit":
        details = {
            key: value for key, value in self.details.items() if key not in self._fitted.basis.details()
        }
        return replace(self, x=fitted.coefficients, _fitted=fitted, details=details | fitted.basis.details())

    def __call__(self, *t: Any) -> Any:
        """The fit at a number or an array. Several variables come one by one, or along the last axis."""
        size = len(self._target.variables)
        try:
            points = np.stack(np.broadcast_arrays(*t), axis=-1) if len(t) == size else np.asarray(*t)
            rows = points.astype(float, casting="same_kind").reshape(-1, size)
            if points.shape[-1] != size:
                raise ValueError
        except (TypeError, ValueError, IndexError):
            raise InputError(f"The fit takes real numbers for {', '.join(self._target.variables)}.") from None
        return self._found().values_at(rows).reshape(points.shape[:-1])[()]

    def error_samples(self) -> tuple[Floats, Floats]:
        """Rows of points and the weighted errors there, to draw. A row of NaN parts the pieces of a union."""
        return self._target.errors(self._found())

    def _keyed(self) -> "Fit":
        names = self._target.variables
        cases = [replace(c, y=dict(zip(names, np.ravel(c.y), strict=True))) for c in self.worst_cases]
        x = None if self.x is None else {"coefficients": self.x}
        if x and isinstance(self._fitted, Ratio):
            x["denominator"] = self.denominator
        return replace(self, x=x, worst_cases=tuple(cases))

    def to_json(self) -> str:
        return Result.to_json(self._keyed())

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for label, text in Result._rows(self._keyed()):
            if label == "value":
                rows.append(("error", f"{text} ({self.details['error']})"))
            elif label == "decision":
                rows += self._coefficient_rows()
            elif label != "problem":
                rows.append((label, text))
        return rows

    def _coefficient_rows(self) -> list[tuple[str, str]]:
        """Every digit is printed, since the bound is for these very numbers."""
        fitted, names = self._fitted, self._target.variables
        heading = "powers" if isinstance(fitted.basis, Polynomials) else "the given functions"
        if "domain" in self.details:
            ranges = zip(names, np.reshape(self.details["domain"], (-1, 2)).tolist(), strict=True)
            heading = "Chebyshev polynomials, with " + " and ".join(f"{n} in {r}" for n, r in ranges)
            heading += " mapped onto [-1, 1]"
        elif origin := self.details.get("origin"):
            names = [f"({names[0]} {'-' if origin > 0 else '+'} {abs(origin)!r})"]
        parts = {"coefficients": fitted}
        if isinstance(fitted, Ratio):
            parts = {"numerator": fitted.numerator, "denominator": fitted.denominator}
        rows = [("basis", heading)]
        for label, series in parts.items():
            pairs = zip(series.coefficients.tolist(), _term_names(series.basis, names), strict=True)
            rows += [("" if k else label, f"{c!r:>24}  {term}".rstrip()) for k, (c, term) in enumerate(pairs)]
        return rows


def _term_names(basis: Basis, names: list[str]) -> list[str]:
    if not isinstance(basis, Polynomials):
        return [f"function {k + 1}" for k in range(basis.size)]
    spelling = "T{1}({0})" if basis.name == "chebyshev" else "{0}^{1}"
    return [
        " ".join(spelling.format(n, k).removesuffix("^1") for n, k in zip(names, row, strict=True) if k)
        for row in basis.exponents
    ]
