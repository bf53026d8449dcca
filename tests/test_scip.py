"""SCIP takes turns with our own search, in a process of its own, and its scaling is not trusted."""

import gc
import itertools
import math
import subprocess

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof import branching, scip, scip_solver
from exotic_minmax._proof.formulation import formulate
from exotic_minmax._proof.parcels import Steering
from exotic_minmax._proof.scip_model import Unsupported
from exotic_minmax._proof.slices import StopRule, at_once, finish


def neighbours(size):
    """A chain of products with a concave dent, which no rule takes apart. Its largest value is at y = +-1."""
    signs = np.random.default_rng(size).choice([-1.0, 1.0], size - 1)
    return (lambda y: signs @ (y[1:] * y[:-1]) - 0.1 * (y @ y)), np.r_[1, np.cumprod(signs)]


def solve_for(g, size, **options):
    return em.minimax(lambda x, y: x**2 + g(y), (-1, 1), em.Box(-1, 1, size=size), **options)


@pytest.fixture
def early_scip(monkeypatch):
    monkeypatch.setattr(branching, "_WORK_BEFORE_OTHERS", 0)
    monkeypatch.setattr(branching, "_WORK_BEFORE_SCIP", 0)
    monkeypatch.setattr(scip, "_START_WORK", 1e6)


def test_scip_takes_what_remains_and_leaves_nothing_behind(early_scip, capfd, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    g, peak = neighbours(40)
    results = [solve_for(g, 40, workers=workers) for workers in (1, 2)]
    for result in results:
        assert (result.status, result.proof, "SCIP" in result.details["rules"]) == ("optimal", "solver", True)
        assert result.lower - 1e-12 <= g(peak) <= result.upper
    assert results[0].upper == results[1].upper
    assert capfd.readouterr() == ("", "")
    gc.collect()
    assert started
    assert all(process.poll() is not None for process in started)


def test_an_offset_does_not_hide_a_spike(early_scip):
    g, peak = neighbours(40)
    peak[:3] = 0.3, -0.4, 0.55

    def spiked(y):
        return 1e5 + g(y) + 1.6e-5 / (2e-6 + ((y[:3] - peak[:3]) ** 2).sum())

    assert solve_for(spiked, 40, time_limit=2).upper >= spiked(peak)


@pytest.mark.parametrize("fault", ["crashes", "claims too much"])
def test_our_own_search_goes_on_when_scip_fails(fault, early_scip, monkeypatch):
    jobs, begin, report = [], scip.Scip.begin, scip.Scip.report

    def faulty(self):
        if fault == "crashes":
            return (yield from report(self))
        return scip.Report(1e9, None, 1e6, True)

    monkeypatch.setattr(scip, "_START", "raise SystemExit(1)")
    monkeypatch.setattr(scip.Scip, "begin", lambda *arguments: jobs.append(fault) or begin(*arguments))
    monkeypatch.setattr(scip.Scip, "report", faulty)
    g, peak = neighbours(28)
    result = solve_for(g, 28)
    assert jobs
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - 1e-12 <= g(peak) <= result.upper


def test_two_searches_that_take_turns_keep_their_own_bounds(early_scip, monkeypatch):
    """The chain's least value is -35, plus a parameter."""
    graph, zeros = Graph(), np.zeros(40)
    *v, parameter = map(graph.variable, range(41))
    terms = [graph.binary(ops.MUL, a, b) for a, b in itertools.pairwise(v)]
    terms += [graph.binary(ops.MUL, graph.constant(0.1), graph.unary(ops.SQR, a)) for a in v]
    program = Program(graph, Region.box(0, zeros - 1, zeros + 1), [graph.fold(ops.ADD, [*terms, parameter])])
    solver, engines = branching.GlobalSolver(program), []
    monkeypatch.setattr(scip.Scip, "begin", lambda self, job, stop: engines.append(self) or 1e6)
    monkeypatch.setattr(scip.Scip, "report", lambda self: at_once(scip.Report(-math.inf, None, 1e6, False)))
    low, high = (
        solver.minimize(program.all_rows(np.r_[zeros, offset]), StopRule(math.inf, 1e-6), zeros)
        for offset in (0.0, 100.0)
    )
    for count, steps in enumerate((low, high)):
        while len(engines) == count:
            next(steps)
    assert engines[0] is not engines[1]
    next(done for done in low if done.work == 1e6)  # the pause after a report
    next(high)
    monkeypatch.setattr(branching, "_has_ended", lambda search, stop: True)
    assert finish(low).bound.value <= -35


def test_the_deadline_holds_while_scip_is_silent(early_scip, monkeypatch):
    monkeypatch.setattr(scip, "_START", "import sys; sys.stdin.buffer.read()")
    g, peak = neighbours(40)
    result = solve_for(g, 40, time_limit=0.5)
    assert result.status == "time_limit"
    assert result.upper >= g(peak)


def job_for(build, gap=1e-6):
    graph = Graph()
    x, y = graph.variable(0), graph.variable(1)
    program = Program(graph, Region.box(0, np.full(2, -1.0), np.ones(2)), [build(graph, x, y)])
    steering = Steering(math.inf, math.inf, gap, 0.0, math.inf)
    return scip.Job(formulate(program, None)[0], program.all_rows(np.zeros(2)), steering, False)


def spike(graph, x, y):
    return graph.binary(
        ops.DIV, graph.constant(-1e-12), graph.binary(ops.ADD, graph.constant(1e-14), graph.unary(ops.SQR, x))
    )


def tie(graph):
    """0 or 4, by a test that intervals cannot decide."""
    gap = graph.binary(ops.SUB, graph.unary(ops.SIN, graph.constant(0.3)), graph.constant(math.sin(0.3)))
    return graph.select(gap, graph.constant(0.0), graph.constant(4.0))


REFUSED = {
    "a number left open": lambda graph, x, y: graph.binary(ops.ADD, tie(graph), x),
    "a constant left open": lambda graph, x, y: tie(graph),
    "a narrow spike": spike,
    "a huge range": lambda graph, x, y: graph.unary(ops.EXP, graph.binary(ops.MUL, graph.constant(30.0), x)),
    "an unknown function": lambda graph, x, y: graph.unary(ops.ERF, x),
    "a choice": lambda graph, x, y: graph.select(x, x, y),
    "a domain's edge": lambda graph, x, y: graph.unary(ops.SQRT, x),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_scip_would_get_wrong_is_refused(name):
    with pytest.raises(Unsupported):
        scip_solver.solve(job_for(REFUSED[name]), lambda report: True)


@pytest.mark.parametrize("op", [op for op, function in ops.FUNCTIONS.items() if function.written])
def test_functions_that_scip_lacks_are_written_out(op):
    """Each is monotone or even, so its least value is at an end or at 0."""
    job = job_for(lambda graph, x, y: graph.unary(op, graph.binary(ops.MUL, graph.constant(0.5), x)))
    least = min(job.form.tapes()[0].value(np.array([x, 0.0])) for x in (-1.0, 0.0, 1.0))
    assert least - 1e-5 <= scip_solver.solve(job, lambda report: True).bound <= least
