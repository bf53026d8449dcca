"""The quick-start model of PyROS, with a constant and with an affine rule, beside PyROS with SCIP.

    python benchmarks/recourse.py [--limit SECONDS] [--repeats N]

PyROS is run on two forms, and the faster counts: with the two states as variables, as its manual has them,
and with the states solved for, as we need them. Times cover the solve, and are the least of the repeats.
"""

import argparse
import logging
from time import perf_counter, process_time

import pyomo.environ as pyo
from comparison.pyros import _TimedScip
from pyomo.contrib import pyros

import exotic_minmax as em

OPTIMA = {0: 9661.62, 1: 6540.31}


def states(x, y, z):
    first = (x * z - 2) / y[1]
    return first, (first**2 - 15) / 2


def cost(x, z, first, second):
    return x**2 - first * z + second


def limits(x, y, first, second):
    bounds = [first <= 100, first >= -100, second <= 100, second >= -100]
    return [x * first >= 150 * (y[0] + 1) ** 2, x + second**2 <= 600, *bounds]


def ours(rule, limit):
    result = em.minimax(
        lambda x, y, z: cost(x, z, *states(x, y, z)),
        em.Box(-100, 100),
        em.Box(0.9, 1.1, size=2),
        for_all=lambda x, y, z: limits(x, y, *states(x, y, z)),
        recourse=em.Box(-100, 100),
        rule=rule,
        time_limit=limit,
        workers=1,
    )
    return result.value, f"{result.status} ({result.proof})"


def theirs(rule, limit, keeps_states):
    model = pyo.ConcreteModel()
    model.x, model.z = (pyo.Var(bounds=(-100, 100), initialize=0) for _ in range(2))
    model.y = pyo.Param(range(2), initialize=1.0, mutable=True)
    x, y, z, model.rows = model.x, list(model.y.values()), model.z, pyo.ConstraintList()
    first, second = states(x, y, z)
    if keeps_states:
        model.states = pyo.Var(range(2), bounds=(-100, 100), initialize=0)
        first, second = model.states.values()
        model.rows.add(x * z - y[1] * first == 2)
        model.rows.add(first**2 - 2 * second == 15)
    for row in limits(x, y, first, second)[: 2 if keeps_states else None]:
        model.rows.add(row)
    model.objective = pyo.Objective(expr=cost(x, z, first, second))
    scip = _TimedScip()
    scip.deadline, scip.options["display/verblevel"] = perf_counter() + limit, 0
    scip.options["limits/gap"] = 1e-6
    result = pyo.SolverFactory("pyros").solve(
        model,
        first_stage_variables=[x],
        second_stage_variables=[z],
        uncertain_params=y,
        uncertainty_set=pyros.BoxSet([(0.9, 1.1)] * 2),
        local_solver=scip,
        global_solver=scip,
        objective_focus="worst_case",
        solve_master_globally=True,
        bypass_local_separation=True,  # the local solver is SCIP too
        decision_rule_order=rule,
        time_limit=limit,
        progress_logger=logging.getLogger("pyomo"),
    )
    return result.final_objective_value or float("nan"), result.pyros_termination_condition.name


def timed(solve, repeats, *arguments):
    runs = []
    for _ in range(repeats):
        wall, cpu = perf_counter(), process_time()
        value, outcome = solve(*arguments)
        runs.append((perf_counter() - wall, process_time() - cpu, value, outcome))
    return min(runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--limit", type=float, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| rule | published | solver | value | outcome | seconds | CPU seconds |\n" + "| --- " * 7 + "|")
    for rule, optimum in OPTIMA.items():
        for name, solve, *form in (
            ("exotic-minmax", ours),
            ("PyROS, with states", theirs, True),
            ("PyROS, states solved for", theirs, False),
        ):
            wall, cpu, value, outcome = timed(solve, options.repeats, rule, options.limit, *form)
            print(
                f"| {rule} | {optimum} | {name} | {value:.3f} | {outcome} | {wall:.2f} | {cpu:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
