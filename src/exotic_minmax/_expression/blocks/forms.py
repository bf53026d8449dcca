"""Sparse rows of coefficients. Each is a sum of coefficient * term * term, where term 0 is 1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.spans import Spans, as_spans

MAX_ENTRIES = 30_000_000  # of one array: about 700 MB
_DENSE = 16  # a matrix product is about so many times faster for each entry
_CHUNK = 1 << 16  # entries at a time, so that scratch arrays stay in the cache


class Unsuited(Exception):
    """The problem is not of a kind that blocks or robust counterparts can express."""


class TooLarge(Unsuited):
    def __init__(self) -> None:
        super().__init__(f"The problem has an array of more than {MAX_ENTRIES:,} coefficients, the limit.")


def starts_of(lengths: Indices | Flags) -> Indices:
    starts = np.zeros(len(lengths) + 1, dtype=np.intp)
    np.cumsum(lengths, out=starts[1:])
    return starts


def owners_of(starts: Indices) -> Indices:
    """The run that each place belongs to."""
    return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])


def runs_of(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The places in some runs, and the starts of those runs when laid end to end."""
    heads = starts[chosen]
    lengths = starts[1:][chosen] - heads
    packed = starts_of(lengths)
    if packed[-1] > MAX_ENTRIES:
        raise TooLarge
    return np.repeat(heads - packed[:-1], lengths) + np.arange(packed[-1]), packed


class Forms:
    """Row r holds the entries from starts[r] to starts[r + 1]. In each, first >= second. Never changed."""

    __slots__ = ("first", "second", "starts", "values")

    def __init__(self, starts: Indices, first: Indices, second: Indices, values: Spans) -> None:
        self.starts, self.values = starts, values
        self.first: Any = first.astype(np.int32, copy=False)
        self.second: Any = second.astype(np.int32, copy=False)

    @staticmethod
    def of(count: int, rows: Indices, first: Indices, values: Any, second: Any = None) -> "Forms":
        """From entries in any order; equal products in a row are added up."""
        values, second = as_spans(values), np.zeros_like(first) if second is None else second
        width, depth = int(first.max(initial=0)) + 1, int(second.max(initial=0)) + 1
        if count * width * depth >= 2**62:
            raise TooLarge
        keys = (rows.astype(np.int64, copy=False) * width + first) * depth + second
        if count * width * depth <= len(keys):
            values, keys = values.totals(keys, count * width * depth), np.arange(count * width * depth)
            rows, first, second = keys // (width * depth), keys // depth % width, keys % depth
        elif not (keys[1:] > keys[:-1]).all():
            order = keys.argsort(kind="stable")
            keys, values = keys[order], values[order]
            is_new = np.concatenate([[True], keys[1:] != keys[:-1]])
            if not is_new.all():
                order = order[is_new]
                values = values.totals(is_new.cumsum() - 1, len(order))
            rows, first, second = rows[order], first[order], second[order]
        forms = Forms(starts_of(np.bincount(rows, minlength=count)), first, second, values)
        return forms if values.mid.all() else forms.where((values.mid != 0) | (values.radius != 0))

    @staticmethod
    def terms(terms: Indices) -> "Forms":
        return Forms(np.arange(len(terms) + 1), terms, np.zeros_like(terms), Spans(np.ones(len(terms))))

    @staticmethod
    def numbers(values: Any) -> "Forms":
        values = as_spans(values)
        kept = (values.mid != 0) | (values.radius != 0)
        starts = starts_of(kept)
        ones = np.zeros(starts[-1], dtype=np.int32)
        return Forms(starts, ones, ones, values[kept])

    @staticmethod
    def stacked(parts: Sequence["Forms"]) -> "Forms":
        if len(parts) < 2:
            return parts[0] if parts else Forms.numbers(np.zeros(0))
        return Forms(
            starts_of(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.second for part in parts]),
            Spans.joined([part.values for part in parts]),
        )

    @staticmethod
    def gathered(parts: Callable[[int], "Forms"], homes: Indices, rows: Indices) -> "Forms":
        """Row rows[k] of parts(homes[k]), for each k."""
        if len(homes) and (homes == homes[0]).all():
            return parts(homes[0]).take(rows)
        order = homes.argsort(kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(homes[order])) + 1)
        pieces = [parts(homes[run[0]]).take(rows[run]) for run in runs if len(run)]
        return Forms.stacked(pieces).take(order.argsort())

    @staticmethod
    def in_chunks(count: int, entries: float, make: Callable[[slice], "Forms"]) -> "Forms":
        """Make `count` rows from about that many entries, a few rows at a time."""
        step, parts, total = max(int(count * _CHUNK / max(entries, 1)), 1), [], 0
        for start in range(0, count, step):
            parts.append(make(slice(start, min(start + step, count))))
            total += len(parts[-1].first)
            if total * count > MAX_ENTRIES * (start + step) and total > MAX_ENTRIES / 20:
                raise TooLarge
        return Forms.stacked(parts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Indices:
        return self.starts[1:] - self.starts[:-1]

    @property
    def rows(self) -> Indices:
        return owners_of(self.starts)

    @property
    def constants(self) -> Spans:
        chosen = self.first == 0
        return self.values[chosen].totals(self.rows[chosen], len(self))

    def count(self, entries: Flags) -> Indices:
        """How many of these entries each row has."""
        before = starts_of(entries)[self.starts]
        return before[1:] - before[:-1]

    def take(self, rows: Indices) -> "Forms":
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        places, starts = runs_of(self.starts, rows)
        return Forms(starts, self.first[places], self.second[places], self.values[places])

    def where(self, entries: Flags) -> "Forms":
        if entries.all():
            return self
        starts = starts_of(entries)[self.starts]
        return Forms(starts, self.first[entries], self.second[entries], self.values[entries])

    def renamed(self, names: np.ndarray) -> "Forms":
        """With other first terms."""
        return Forms(self.starts, names[self.first], self.second, self.values)

    def scaled(self, factors: Any) -> "Forms":
        """By one number for each row."""
        return Forms(self.starts, self.first, self.second, self.values * as_spans(factors)[self.rows])

    def summed(self, targets: Indices, count: int) -> "Forms":
        """Row r is added to row targets[r] of the result."""
        return Forms.of(count, np.repeat(targets, self.lengths), self.first, self.values, self.second)

    def __neg__(self) -> "Forms":
        return Forms(self.starts, self.first, self.second, -self.values)

    def __add__(self, other: "Forms") -> "Forms":
        if not len(other.first) or not len(self.first):
            return self if len(self.first) else other
        each = np.arange(len(self))
        return Forms.stacked([self, other]).summed(np.concatenate([each, each]), len(self))

    def __sub__(self, other: "Forms") -> "Forms":
        return self + -other

    def times(self, other: "Forms", targets: Indices, count: int) -> "Forms":
        """Multiply row by row, and add product r to row targets[r]."""
        rows = self.rows
        theirs, starts = runs_of(other.starts, rows)
        mine: Any = owners_of(starts)
        a, b = self.first[mine], other.first[theirs]
        second = np.minimum(a, b)
        if self.second.any() or other.second.any():
            inner = self.second[mine] | other.second[theirs]
            if ((inner != 0) & (second != 0)).any():
                raise Unsuited("a product of three variables")
            second |= inner
        values = self.values[mine] * other.values[theirs]
        return Forms.of(count, targets[rows[mine]], np.maximum(a, b), values, second)

    def weighted(self, rows: Indices, weights: Spans, targets: Indices, count: int) -> "Forms":
        """Add weights[k] times row rows[k] to row targets[k] of the result."""
        pieces = len(rows) * len(self.first) // (len(self) * _CHUNK + 1) + 1
        if pieces == 1 or count > _CHUNK // 16:
            return self.take(rows).scaled(weights).summed(targets, count)
        runs = np.array_split(np.arange(len(rows)), pieces)
        parts = [self.take(rows[run]).scaled(weights[run]).summed(targets[run], count) for run in runs]
        return Forms.stacked(parts).summed(np.tile(np.arange(count), pieces), count)

    def combined(self, table: "Forms") -> "Forms":
        """Put row t of a table in the place of each term t of linear rows."""
        return table.weighted(self.first, self.values, self.rows, len(self))

    def estimate(self, terms: Floats) -> Floats:
        """The rows in floating point, at one value for each term."""
        products = self.values.mid * terms[self.first]
        return np.bincount(self.rows, products * terms[self.second], len(self)).astype(float)

    def dense(self, columns: Indices) -> Spans:
        """The matrix of linear rows whose terms are all among the sorted `columns`."""
        places, (mid, rad) = (
            (self.rows, columns.searchsorted(self.first)),
            np.zeros((2, len(self), len(columns))),
        )
        mid[places], rad[places] = self.values.mid, self.values.radius
        return Spans(mid, None if self.values.rad is None else rad)

    def enclosure(self, terms: Spans) -> Spans:
        """Of linear rows, at one value for each term."""
        pieces = min(len(self.first) // _CHUNK + 1, len(self))
        parts = [self] if pieces < 2 else map(self.take, np.array_split(np.arange(len(self)), pieces))
        return Spans.joined(
            [(part.values * terms[part.first]).totals(part.rows, len(part)) for part in parts]
        )

    def evaluator(self) -> Callable[[Spans], Spans]:
        """Encloses linear rows at many points, given a row for each term and a column for each point."""
        width = int(self.first.max(initial=0)) + 1
        matrix = self.dense(np.arange(width)) if 0 < len(self) * width <= _DENSE * len(self.first) else None

        def enclose(terms: Spans) -> Spans:
            if matrix is None or terms.mid.shape[1] == 1:  # the sparse sum is exact more often
                return (self.values[:, None] * terms[self.first]).sums(self.starts)
            return matrix @ terms[:width]

        return enclose
