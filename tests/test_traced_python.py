"""Ordinary Python is traced as it is written, and what the user holds is left alone."""

import abc
import collections
import dataclasses
import enum
import functools
import math
import random
import sys
import threading
import types
import typing
from math import exp as imported_exp

import numpy as np
import pandas as pd
import pytest
from tracing_checks import assert_same, has_choices, traced

import exotic_minmax as em
from exotic_minmax._expression.graph import OutOfTime

RNG = np.random.default_rng(0)
A = RNG.normal(size=(12, 3))
WORK = np.zeros(4)
HEAD = WORK[:2]
TABLE = pd.Series([0.0, 0.0, 0.0])
LOG, COUNT = [], 0


class Shape(abc.ABC):
    factor = 2.0

    @abc.abstractmethod
    def area(self, size): ...

    def cost(self, size):
        return max(self.area(size), 0.3) * self.factor


@dataclasses.dataclass(frozen=True)
class Disc(Shape):
    scale: float = 1.0

    def area(self, size):
        return math.pi * math.pow(size, 2) * self.scale

    def cost(self, size):
        return super().cost(size) + self.wave(size) + self.offset

    @staticmethod
    def wave(size):
        return math.sin(size)

    @property
    def offset(self):
        return math.sqrt(self.scale)


class Filter:
    __slots__ = ("history", "state")

    def __init__(self):
        self.state, self.history = np.zeros(2), collections.deque(maxlen=2)

    def __call__(self, x, y):
        self.state[:] = 0
        for value in x:
            self.state[0] += value
            self.state[1] = min(self.state[0], y[0])
            self.history.append(value)
        return self.state.sum() + self.history[0]


class Point(typing.NamedTuple):
    a: float
    b: float

    def length(self):
        return math.hypot(self.a, self.b)


class Mode(enum.Enum):
    SOFT, HARD = 1, 2


DISC, ORIGIN, MODE = Disc(2.0), Point(1.0, 2.0), Mode.HARD
RULES = {"grow": math.exp, "cap": functools.partial(min, 0.5)}
SETTINGS = types.SimpleNamespace(rule=lambda t: math.cos(t))
OTHER = types.ModuleType("plant")
exec("import math\nGAIN = 3\ndef response(t):\n    return GAIN * math.tanh(t) if t > 0.4 else 0", vars(OTHER))


@functools.cache
def cached(t):
    return math.log(t)


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        global COUNT
        COUNT += 1
        LOG.append(arguments)
        print(f"{arguments[0]:.3f}")
        return function(*arguments)

    return wrapper


@logged
@np.errstate(all="ignore")
def decorated(t):
    return math.atan(t)


def imports_inside(x, y):
    import math as m
    from math import cos

    class Local:
        size = len(A)

    return m.sin(x[0]) + cos(y[0]) * Local.size


def fills_arrays(x, y):
    K, e, unset = np.eye(3), np.zeros(3, dtype=complex), np.empty((2, 2))
    K[0, 1] = x[0]
    K[np.ix_([0, 2], [0, 2])] += y[0] * np.ones((2, 2))
    row = K[1]
    row *= x[1]
    np.fill_diagonal(K, y)
    np.add.at(K, ([0, 0], [1, 1]), x[2])
    e[0], e[1:] = x[0] - 2, 1j * y[1:]
    unset.fill(x[1])
    copied, grid = A[0].copy(), np.linspace(0, 1, 3)
    copied[1] = y[2]
    grid += x
    grid[grid > 1] = 1
    constants = np.zeros((2, 2))
    constants[0, 0], constants[1, 1] = 1, 4
    return K.sum() + np.sqrt(e).imag.sum() + unset.sum() + copied @ grid + np.linalg.eigvalsh(constants)[1]


def fills_by_masks(x, y):
    r, times = np.tile(A, (2, 1)) @ x - y[0], np.arange(24) * 0.5
    out, big = 0 * r, abs(r) > 0.5
    out[big] = abs(r[big]) - 0.25
    out[~big] = r[~big] ** 2
    times[big] += 1
    out[0], times[1] = y[1], y[2]
    return out @ times


def updates_a_table(x, y):
    table = alias = TABLE
    table += x
    table *= y[0]
    return alias.sum()


def queues(x, y):
    waiting, busy = np.zeros(3), np.where(x > y, 1.0, 0.0)
    for _ in range(3):
        for k in range(3):
            waiting[k] = max(0, waiting[k] + x[k] - y[k])
    busy[0] = y[0]
    return waiting @ busy + np.zeros_like(waiting).sum()


def fills_what_it_holds(x, y):
    WORK[:3] = x
    HEAD[0] = y[0]
    return WORK @ WORK


def writes_to_its_argument(x, y):
    x[0] = x[0] + 1
    return x[0] if y[0] > 0.5 else -x[0]


def checks_types(x, y):
    if (
        not isinstance(x, np.ndarray)
        or not isinstance(x[0], int | float)
        or type(A.tolist()[0][0]) is not float
    ):
        raise TypeError
    return float(x[0]) + np.isscalar(y[0]) + A.astype(float)[0, 0] + np.zeros(1, float)[0]


def bands(x, y):
    if y[0] < 0.3:
        return x[0]
    elif 0.3 <= y[0] < 0.5 or (x[1] > 0.7 and not y[1] > x[1]):
        return x[1] ** 2
    elif y[0] >= 0.5:
        return -x[2]


def asserts(x, y):
    assert x[0] > 0 and y.max() < 1
    if x[0] > 2:
        raise ValueError
    return x[0]


def settles(x, y):
    t, steps = x[0], 0
    while t < 2:
        t, steps = 2 * t, steps + 1
    return t + steps


def holding_costs(x, y):
    stock = cost = 0
    for row in np.tile(A, (3, 1)):
        stock += row @ x - y[0]
        if stock > 0:
            cost += 0.4 * stock
        else:
            cost -= 1.5 * stock
    return cost


def tariff(load):
    if load <= 0:
        return 0
    if load <= 1:
        return 2 * load
    return 2 + 5 * (load - 1)


def running_best(x, y):
    best = -math.inf
    for value in A @ (x - y):
        if value > best:
            best = value
    return best


def many_effects(x, y):
    out, kept, totals, count, state = np.zeros(12), [], {"up": 0.0, "down": 0.0}, 0, Filter().state
    box = types.SimpleNamespace(level=0.0)
    for k, value in enumerate(A @ (x - y)):
        if value < -0.6:
            continue
        if value > 0 and k % 3:
            out[k] = value**2
            totals["up"] += value
            count += 1
            state += value
        elif not value > -0.2:
            half = value / 2
            totals["down"], out[k - 1] = half, 1
        box.level += 1 if 0.1 < value < 0.3 else value
    for value in A @ y:
        if value > 0.1:
            kept.append(value)
        else:
            kept.append(np.sin(value))
    return out @ np.arange(12) + totals["up"] * totals["down"] + count + sum(kept) + state[0] + box.level


def effects_that_cannot_merge(x, y):
    kept, source, seen = [], iter(range(9)), set()
    for value in (x[0], x[1], y[0]):
        if value > 0.5:
            kept.append(value * next(source))
            seen.add(len(kept))
    return sum(kept) + len(seen)


def aliases_after_a_branch(x, y):
    first, second = np.zeros(2), np.ones(2)
    for k in range(3):
        chosen = first if x[k] > y[k] else second
        chosen[0] += 1
        other = first if y[k] > 0.5 else second
        first[1] += x[k]
        second[1] -= other[1]
    return first @ [1, 2] + second @ [3, 4]


def counts_to_an_index(x, y):
    k = 0
    for value in x:
        if value > 0.5:
            k += 1
    return A[k, 0] + k // 2


def probes(test):
    def f(x, y):
        try:
            test(x[0] + y[0])
        except (ValueError, np.linalg.LinAlgError):
            return 1e10
        return x[0]

    return f


def negates_a_fixed_test(x, y):
    out = np.zeros(3)
    out[0] = y[0]
    for k in range(3):
        if ~(A[k, 1] > 0):
            out[k] += x[k]
    return out.sum()


def writes_under_a_handler(x, y):
    try:
        WORK[3] = 1
        scale = {}["scale"]
    except ValueError:
        return 9.0
    except KeyError:
        scale = 2
    WORK[3] = 0
    return scale * x[0]


def caches_by_text(x, y):
    cache = {}
    return sum(cache.setdefault(f"{x[0] + k}", k) for k in range(9)) + y[0]


def stops_early(x, y):
    tank = types.SimpleNamespace(level=0.0)

    def fill(amount):
        tank.level += amount
        return tank.level < 1

    return all(fill(amount) for amount in x) + tank.level * y[0]


def changes_an_array_between_views(x, y):
    z, total = x + 1j * y, 0
    for _ in range(2):
        total += z.real.sum()
        z *= 1j
    return total


SINGLES, BYTES = np.float32([0.1, 0.7, 0.3]), np.uint8([1, 2, 200])
FUNCTIONS = {
    "narrow data beside doubles": lambda x, y: float(
        SINGLES @ x + SINGLES[0] * y[0] + np.where(x > y, SINGLES, x).sum() + (BYTES * float(y[1])).sum()
    ),
    "remainders": lambda x, y: (7 * x[0] - 3) % 0.8 + (8 * y[0]) // 2 + np.mod(6 * x, -1.5).sum(),
    "correlation": lambda x, y: np.corrcoef(x + A[0], y + 3 * A[1])[0, 1],
    "builtins": lambda x, y: (
        max(x) + min(x[0], y[0], 0.4) + abs(x[1] - y[1]) + sum(sorted(y)[1:]) + pow(x[0], 2)
    ),
    "generators": lambda x, y: (
        max(a - b for a, b in zip(x, y, strict=True)) + all(a > 0.3 for a in x) + any(y > x)
    ),
    "keys": lambda x, y: min(zip(x, y, strict=True), key=lambda pair: pair[0])[1] + max([], default=y[0]),
    "places": lambda x, y: y[list(x).index(max(x))],
    "exceptions that cannot occur": probes(math.log),
    "math": lambda x, y: imported_exp(x[0]) + sum(map(math.sin, y)) + functools.reduce(max, x),
    "classes": lambda x, y: DISC.cost(x[0]) + Disc().cost(y[0]) + isinstance(DISC, Shape),
    "records": lambda x, y: (
        Point(x[0], y[0]).length() + ORIGIN._replace(a=x[1]).length() + (MODE is Mode.HARD)
    ),
    "holders": lambda x, y: RULES["grow"](x[0]) + RULES["cap"](y[0]) + SETTINGS.rule(x[1]) + cached(y[1]),
    "modules": lambda x, y: OTHER.response(x[0]) + OTHER.GAIN,
    "decorators": lambda x, y: decorated(x[0]),
    "object": Filter(),
    "method": Filter().__call__,
    "partial": functools.partial(lambda rule, x, y, cap=max: cap(rule(x[0]), y[0]), math.sqrt),
    "seeded": lambda x, y: np.random.default_rng(3).normal(size=3) @ x + random.Random(1).random(),
    "membership": lambda x, y: (
        (x[0] in [0.25, 0.5]) + bool(y[0] - 0.5) + int(x[1] > y[1]) + float(x[2] < y[2])
    ),
    "helpers with branches": lambda x, y: sum(tariff(load) ** 2 for load in A @ x),
    "expressions in a loop": lambda x, y: sum(r * r if abs(r) < 0.5 else 1 for r in A @ (x - y)),
    **{
        f.__name__: f
        for f in (
            *(
                imports_inside,
                fills_arrays,
                fills_what_it_holds,
                writes_to_its_argument,
                checks_types,
                bands,
                asserts,
            ),
            stops_early,
            changes_an_array_between_views,
            *(fills_by_masks, queues, negates_a_fixed_test, writes_under_a_handler, caches_by_text),
            *(settles, many_effects, effects_that_cannot_merge, aliases_after_a_branch, counts_to_an_index),
        )
    },
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_python_is_traced_as_it_runs(name):
    assert_same(FUNCTIONS[name], count=30)


@pytest.mark.parametrize(
    "f",
    [
        holding_costs,
        running_best,
        lambda x, y: sum(map(tariff, A @ x)),
        lambda x, y: x[0] - y[0] if x[0] >= y[0] else y[0] - x[0],
        lambda x, y: 0.3 if x[0] < 0.3 else 0.6 if x[0] > 0.6 else x[0],
        lambda x, y: x[0] if y[0] > 0 else 1 / 0,
    ],
)
def test_branches_that_are_kinks_or_are_decided_leave_no_choice(f):
    assert not has_choices(assert_same(f))


def test_the_gaps_of_a_union_are_no_branch():
    def f(x, t):
        if t <= 0.2:
            return abs(x - 1)
        elif t >= 0.3:
            return 3 * abs(x)

    result = em.minimax(f, (-1, 1), em.Union(em.Box(0, 0.2), em.Box(0.3, 1)))
    assert result.status == "optimal" and result.lower <= 0.75 <= result.upper


def test_an_integer_variable_indexes_a_table():
    result = em.minimax(lambda x, k: abs(x - [3, -1, 4, 1][int(k)]), (-9, 9), em.Box(0, 3, integer=True))
    assert result.status == "optimal" and result.lower <= 2.5 <= result.upper


def test_a_decision_outside_its_set_takes_its_own_branch():
    problem = em.Problem(lambda x, y: y if x <= 1 else 10 + y, (0, 1), (0, 1))
    result = em.worst_case(problem, 2.0)
    assert result.status == "optimal" and result.lower <= 11 <= result.upper


def test_a_trace_leaves_no_mark(capsys):
    state, names = Filter(), dict(globals())
    before = WORK.copy(), len(LOG), COUNT, cached.cache_info(), Shape.__subclasses__()
    for f in (state, fills_what_it_holds, *map(FUNCTIONS.get, ("decorators", "holders", "classes"))):
        assert traced(f).objective is not None
    assert (before[0] == WORK).all() and before[1:] == (
        len(LOG),
        COUNT,
        cached.cache_info(),
        Shape.__subclasses__(),
    )
    assert not state.history and state.state.dtype == float and not state.state.any() and WORK.flags.writeable
    assert all(globals()[name] is value for name, value in names.items()) and sys.modules["math"] is math
    assert capsys.readouterr().out == ""


def test_a_long_trace_ends_at_the_deadline_even_if_that_is_caught():
    def f(x, y):
        try:
            return sum(k * x[0] for k in range(10_000))
        except Exception:
            return y[0]

    with pytest.raises(OutOfTime):
        em.Problem(f, [(0, 1)], [(0, 1)])._model(deadline=-math.inf)


def test_a_table_is_updated_in_a_copy():
    model = traced(updates_a_table)
    assert not TABLE.any() and model.graph.tape(model.objective).value(np.arange(6.0)) == 9


def test_draws_in_another_thread_are_not_the_functions():
    drawn, inside = threading.Event(), threading.Event()

    def draw():
        inside.wait(10)
        np.random.rand()
        random.random()
        drawn.set()

    def f(x, y):
        inside.set()
        drawn.wait(10)
        return x @ y

    threading.Thread(target=draw).start()
    assert traced(f).untraced_because == "" and drawn.is_set()
