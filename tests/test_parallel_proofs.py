"""A long proof takes the same course on any number of threads, on an executor, and when workers are lost."""

import math
import os
import pickle
import signal
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import BoxQueue
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof import box_search, lanes, parcels
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.slices import StopRule, finish


@pytest.fixture(autouse=True)
def early_parcels(monkeypatch):
    monkeypatch.setattr(box_search, "_WORK_BEFORE_PARCELS", 0)
    monkeypatch.setattr(box_search, "_SLICE_WORK", 5e6)


def ridges():
    """s^2 - s for s = sin(x y + z), which is least on whole surfaces: -1/4."""
    graph = Graph()
    x, y, z = map(graph.variable, range(3))
    wave = graph.unary(ops.SIN, graph.binary(ops.ADD, graph.binary(ops.MUL, x, y), z))
    objective = graph.binary(ops.SUB, graph.unary(ops.SQR, wave), wave)
    return GlobalSolver(Program(graph, Region.box(0, np.full(3, -3.0), np.full(3, 3.0)), [objective]))


def course(workers, between=lambda: None):
    solver, slices = ridges(), []
    steps = solver.minimize(
        solver.program.all_rows(np.zeros(3)), StopRule(math.inf, 4e-3, workers=workers), np.zeros(3)
    )
    try:
        while True:
            slices.append((next(steps), solver.bound.value))
            between()
    except StopIteration as end:
        found = end.value
    assert len(slices) > 2
    assert -0.255 <= found.bound.value <= -0.25
    return slices, found.bound.value, found.value, found.point.tolist(), solver.boxes


class Unreliable:
    """Of its tasks, some fail, some are never done, and some are not accepted."""

    def __init__(self):
        self.tasks = 0

    def submit(self, function, *arguments):
        self.tasks, future = self.tasks + 1, Future()
        if self.tasks % 5 == 0:
            raise RuntimeError("cannot schedule new futures after shutdown")
        if self.tasks % 5 == 1:
            future.set_exception(MemoryError())
        elif self.tasks % 5 > 2:
            future.set_result(function(*arguments))
        return future


def test_the_course_does_not_depend_on_the_workers(monkeypatch):
    alone, unreliable = course(1), Unreliable()
    assert course(2) == course(5) == alone
    with ThreadPoolExecutor(2) as executor:
        assert course(executor) == alone
    monkeypatch.setattr(lanes, "_PATIENCE", 0.01)
    assert course(unreliable) == alone
    assert unreliable.tasks > 10


def test_no_worker_is_waited_for_past_the_deadline(monkeypatch):
    waits = []

    class Silent(Future):
        def submit(self, function, *arguments):
            return Silent()

        def result(self, timeout):
            waits.append(timeout)
            raise TimeoutError

    monkeypatch.setattr(lanes, "clock", lambda: 1e12 - 0.1)
    solver, stop = ridges(), StopRule(math.inf, 4e-3, deadline=1e12, workers=Silent())
    found = finish(solver.minimize(solver.program.all_rows(np.zeros(3)), stop, np.zeros(3)))
    assert 0 < max(waits) < 0.2 and -0.255 <= found.bound.value <= -0.25


@pytest.mark.parametrize("seed", range(20))
def test_boxes_that_move_between_queues_are_kept_or_leave_their_bound(seed):
    rng = np.random.default_rng(seed)
    records, capacity = rng.normal(size=(rng.integers(0, 200), 5)), rng.integers(0, 300)
    source, target = BoxQueue(5, 200, records, floor=9.0), BoxQueue(5, capacity)
    while source.size:
        buffers = []
        sent = pickle.dumps(source.split_off(rng.integers(0, 70)), 5, buffer_callback=buffers.append)
        target.add(pickle.loads(sent, buffers=buffers))
    target.add(pickle.loads(pickle.dumps(source)))
    ordered = sorted(records.tolist())
    assert target.full == (len(records) > capacity)
    assert target.floor == (ordered[capacity][0] if target.full else 9.0)
    assert [target.split_off(1).records()[0].tolist() for _ in range(target.size)] == ordered[:capacity]


def test_a_cluster_shares_the_boxes_and_may_lose_a_worker(monkeypatch):
    monkeypatch.setattr(lanes, "_WORTH_A_TASK", 0)
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        client.run(lanes.cores_for, 1)  # imports the package
        victims = [next(iter(client.run(os.getpid).values()))]

        def lose_a_worker():
            if victims and any(client.run(lambda dask_worker: dask_worker.state.executed_count).values()):
                os.kill(victims.pop(), signal.SIGTERM)

        assert course(client, lose_a_worker) == course(1)
        assert not victims


def test_a_refutation_that_is_abandoned_loses_no_box():
    solver = ridges()
    rows, stop = solver.program.all_rows(np.zeros(3)), StopRule(-0.254, 0.0, workers=2)
    for _ in range(3):
        steps = solver.refute(rows, stop, np.zeros(3))
        next(steps), next(steps)
        assert solver.bound.value < stop.target
    assert stop.target <= finish(solver.refute(rows, stop, np.zeros(3))).bound.value <= -0.25


def test_past_its_deadline_a_search_takes_in_one_more_parcel_at_most(monkeypatch):
    solver, late = ridges(), []
    deadline = box_search.clock() + 1e6
    steps = solver.minimize(
        solver.program.all_rows(np.zeros(3)),
        StopRule(math.inf, 1e-9, deadline=deadline, workers=1),
        np.zeros(3),
    )
    next(steps), next(steps)
    monkeypatch.setattr(box_search, "_SLICE_WORK", 1e8)
    monkeypatch.setattr(box_search, "clock", lambda: deadline + 1)
    monkeypatch.setattr(box_search, "run", lambda *given: late.append(given) or parcels.run(*given))
    next(steps)
    assert len(late) == 1


def test_a_search_that_has_missed_its_target_gives_up_with_a_true_bound(monkeypatch):
    monkeypatch.setattr(box_search, "_WORK_AFTER_A_MISS", 1e7)
    solver = ridges()
    stop = StopRule(-0.2499999, 0.0, share=0.25, workers=1, is_provisional=True)
    found = finish(solver.minimize(solver.program.all_rows(np.zeros(3)), stop, np.zeros(3)))
    assert found.bound.value < -0.2501 and found.value == pytest.approx(-0.25, abs=1e-6)
