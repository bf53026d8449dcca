"""A decision rule: the recourse z as a polynomial in the uncertain value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats

Term = tuple[int, ...]  # the entries of y that a monomial multiplies


@dataclass(frozen=True, eq=False)
class Monomials:
    """Products of entries of (y - center) / scale. The first is the empty product."""

    center: Floats
    scale: Floats
    terms: tuple[Term, ...]

    def combined(self, coefficients: Any, y: list[Any]) -> Any:
        """A value for each row of coefficients. They and the entries of y may be numbers or symbols."""
        if len(self.terms) == 1:
            return coefficients[:, 0]
        center, scale = self.center.tolist(), self.scale.tolist()
        u = [(entry - center[j]) / scale[j] for j, entry in enumerate(y)]
        products = [u[term[0]] * u[term[1]] if term[1:] else u[term[0]] for term in self.terms[1:]]
        return coefficients[:, 0] + coefficients[:, 1:] @ np.stack(products)

    def record(self) -> dict[str, Any]:
        terms = [list(term) for term in self.terms]
        return {"center": self.center.tolist(), "scale": self.scale.tolist(), "terms": terms}

    @staticmethod
    def from_record(record: dict[str, Any]) -> "Monomials":
        """Raises ValueError, TypeError or KeyError if the record is damaged."""
        center, scale = np.array(record["center"], dtype=float), np.array(record["scale"], dtype=float)
        terms = tuple(map(tuple, record["terms"]))
        if not (
            center.ndim == 1
            and center.shape == scale.shape
            and np.isfinite([center, scale]).all()
            and (scale > 0).all()
            and terms[:1] == ((),)
            and all(1 <= len(term) <= 2 for term in terms[1:])
            and all(type(j) is int and 0 <= j < len(center) for term in terms for j in term)
        ):
            raise ValueError("the monomials are damaged")
        return Monomials(center, scale, terms)
