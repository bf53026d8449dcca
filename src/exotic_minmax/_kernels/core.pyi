from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from exotic_minmax._arrays import Flags, Floats, Indices

Op = IntEnum(
    "Op",
    "CONST VAR UNIT ADD SUB MUL DIV POW MAX MIN NEG ABS SQR SQRT EXP LOG SIN COS TAN TANH ATAN SINH COSH",
)
Kind = IntEnum("Kind", "OBJECTIVE INEQUALITY EQUALITY")
Outcome = IntEnum("Outcome", "SOLVED UNFINISHED CONFLICTING UNDEFINED")
Variable = IntEnum("Variable", "CONTINUOUS INTEGER AT_AN_END")

LARGEST_EIGENPROBLEM: int
LARGEST_EXPONENTIAL: int
TAIL_DEPTHS: int
TAIL_STRIDE: int

class StandardArithmetic:
    def __enter__(self) -> bool: ...
    def __exit__(self, *error: object) -> None: ...

def product_error(a: float, b: float) -> float: ...
def clock() -> float: ...
def apply_to_range(op: int, lo: float, hi: float) -> tuple[float, float]: ...
def weighted_sum(weights: Floats, terms: Floats) -> Floats: ...
def inner_product(a: Floats, b: Floats) -> tuple[float, float]: ...
def differences(lower: Floats, upper: Floats, origin: Floats) -> Floats: ...
def tangents_at(
    tapes: list[Tape], points: Floats, places: Indices, lower: Floats, upper: Floats, x: Floats
) -> Floats: ...
def node_values_at(tape: Tape, nodes: Sequence[int], v: Floats, rows: Floats) -> Floats: ...
def hessian_factors(
    tape: Tape, lower: Floats, upper: Floats, work: float
) -> tuple[Floats, Floats] | None: ...
def wave_polynomials(waves: Floats, centres: Floats, radii: Floats, order: int) -> Floats: ...
def cell_maxima(
    tape: Tape, expander: Expander, v: Floats, extras: Floats, cells: Floats, enough: float, accuracy: float
) -> Floats: ...
def solve_linear_rows(
    values: Floats, slopes: Floats, hard: Sequence[bool], lower: Floats, upper: Floats, diagonal: Floats
) -> tuple[Floats, Floats] | None: ...

class Tape:
    size: int
    dimension: int
    width: int
    kinked: bool
    continuous: bool
    defined: bool
    has_tests: bool
    def __init__(self, graph: Any, output: int, free_variables: Indices) -> None: ...
    def clone(self) -> Tape: ...
    def inputs(self) -> list[int]: ...
    def nodes(self) -> tuple[list[int], int]: ...
    def degrees(self) -> list[int]: ...
    def value(self, v: Floats) -> float: ...
    def gradient(self, v: Floats) -> tuple[float, Floats]: ...
    def hessian(self, v: Floats) -> Floats: ...
    def values_at(self, v: Floats, rows: Floats) -> Floats: ...
    def enclosure(self, lower: Floats, upper: Floats) -> tuple[float, float]: ...
    def node_ranges(self, lower: Floats, upper: Floats) -> dict[int, tuple[float, float]]: ...
    def enclosures_at(self, v: Floats, rows: Floats) -> Floats: ...
    def tangent(self, lower: Floats, upper: Floats) -> Floats: ...
    def hessian_enclosure(self, lower: Floats, upper: Floats, deadline: float = ...) -> Floats: ...

class Monomials:
    dimension: int
    order: int
    count: int
    factors: list[tuple[int, ...]]
    def __init__(self, dimension: int, order: int) -> None: ...

class Expander:
    def __init__(self, basis: Monomials, size: int) -> None: ...
    def model(
        self, tape: Tape, v: Floats, lower: Floats, upper: Floats
    ) -> tuple[Floats, float, tuple[float, float]]: ...

class Descent:
    work: float
    evaluations: int
    def __init__(
        self,
        tapes: list[Tape],
        kinds: Sequence[int],
        affine: Sequence[bool],
        free_variables: Indices,
        scale: Floats,
        convex: bool,
        climbers: list[Climber | None] | None = None,
    ) -> None: ...
    def solve(
        self,
        functions: Sequence[int],
        points: Floats,
        start: Floats,
        lower: Floats,
        upper: Floats,
        *,
        margin: float = 0,
        tolerance: float = 0,
        iterations: int = 200,
        deadline: float = ...,
        follow: Sequence[bool] | None = None,
    ) -> tuple[int, Floats, float, float, float, list[int], Floats, Floats]: ...

class Shape:
    def __init__(
        self,
        places: Indices,
        lower: Floats,
        upper: Floats,
        scale: Floats,
        fixed: Flags,
        simplices: list[tuple[int, int]],
        balls: list[tuple[int, Floats, float]],
    ) -> None: ...
    def clipped(self, point: Floats) -> Floats | None: ...
    def projection(self, point: Floats) -> Floats: ...

class Climber:
    deadline: float
    evaluations: int
    def __init__(
        self,
        tape: Tape | None,
        shape: Shape,
        width: int,
        constrained: Descent | None = None,
        margin: float = 0,
    ) -> None: ...
    def climb_from(self, v: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Floats]: ...

class PeakFinder:
    evaluations: int
    def __init__(
        self,
        climber: Climber,
        samples: Floats,
        sides: Sequence[int],
        resolution: Floats,
        starts: int,
        most: int,
    ) -> None: ...
    def remember(self, point: Floats) -> None: ...
    def find(
        self, v: Floats, tolerance: float, deadline: float, despite_nan: bool
    ) -> tuple[Floats, list[float]] | None: ...

class BoxQueue:
    length: int
    size: int
    capacity: int
    floor: float
    full: bool
    bound: float
    def __init__(
        self, length: int, capacity: int, records: bytes = b"", floor: float = ..., full: bool = False
    ) -> None: ...
    def settle(self, threshold: float) -> None: ...
    def split_off(self, count: int) -> BoxQueue: ...
    def add(self, other: BoxQueue) -> None: ...
    def records(self) -> Floats: ...

class Incumbent:
    value: float
    threshold: float
    gap: float
    share: float
    target: float
    refuting: bool
    point: Floats
    def offer(self, point: Floats) -> None: ...

class Brancher:
    incumbent: Incumbent
    boxes: int
    def __init__(
        self,
        tapes: list[Tape],
        kinds: Sequence[int],
        functions: Sequence[int],
        points: Floats,
        variables: Indices,
        lower: Floats,
        upper: Floats,
        basis: Monomials,
        expands: bool,
        refuting: bool,
    ) -> None: ...
    def whole_queue(self, memory: int) -> BoxQueue: ...
    def run(self, queue: BoxQueue, work: float, deadline: float) -> float: ...
    def rounding_at_best(self) -> float: ...

class Chart:
    dimension: int
    def __init__(
        self,
        shape: Shape,
        integer: Flags,
        tables: list[tuple[int, Floats]],
        tapes: list[Tape],
        width: int,
        anchor: Floats | None,
        projector: Climber | None,
    ) -> None: ...

class Atlas:
    dimension: int
    size: int
    def __init__(self, charts: list[Chart]) -> None: ...
    def points(self, units: Floats) -> Floats: ...

class NodeSolver:
    state_size: int
    def solve(self, centres: Floats, states: Floats, steps: Indices) -> Floats: ...

class CompiledNodeSolver(NodeSolver):
    def __init__(
        self,
        descent: Descent,
        atlas: Atlas,
        scenarios: int,
        per_scenario: int,
        offset: int,
        width: int,
        lower: Floats,
        upper: Floats,
    ) -> None: ...

class Tree:
    depth: int
    nodes: int
    iterations: int
    opened: list[tuple[int, int, float, Floats]]
    def __init__(
        self, solver: NodeSolver, dimension: int, branching: int, hmax: int, state: Floats, log_size: int = 0
    ) -> None: ...
    def grow(self, pause: float, deadline: float) -> bool: ...
    def leader(self) -> tuple[float, Floats, Floats]: ...
    def finish(self, deadline: float) -> tuple[float, Floats, Floats]: ...
