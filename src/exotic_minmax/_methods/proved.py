"""Run the methods that end in a proof: exchange, and EXOTIC followed by exchange."""

from typing import Any

from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import exchange_result
from exotic_minmax._methods.run import MESSAGES, RUNNING, Stop
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.result import Result


def solve_with_proof(setting: Setting, method: str) -> Result:
    run, tree, memory = setting.run, None, None
    details: dict[str, Any] = {}

    def result(status: str, message: str) -> Result:
        return exchange_result(exchange, method, status, message, details | (tree.details() if tree else {}))

    def report() -> None:
        if memory is not None:
            memory.update()
        run.report(lambda: result("interrupted", RUNNING))

    exchange = Exchange(setting, report)
    start, first = setting.start("x0"), setting.start("y0")
    scenarios = [] if first is None else [first]
    if setting.options.checkpoint is not None:
        from exotic_minmax._methods.checkpoints.traced import TracedArchive

        memory = TracedArchive(exchange)
        start = start if memory.x is None else memory.x
        details["resumed_scenarios"] = len(exchange.duel.scenarios)
    try:
        if method == "exotic" and setting.X.anchor is not None:
            from exotic_minmax._methods.exotic import ExoticTree

            tree = ExoticTree(setting)
            if memory is not None and (grown := memory.finished_tree(tree.hmax)):
                tree, details = None, details | grown
            else:
                tree.grow(report)
                scenarios, start = tree.outcome()
                if memory is not None and tree.is_finished:
                    memory.keep_tree(tree.details(), scenarios, start)
        exchange.solve(scenarios, start)
        return result("stalled", MESSAGES["stalled"])
    except Stop as stop:
        status, message = stop.status, stop.message
    except KeyboardInterrupt:
        status, message = "interrupted", MESSAGES["interrupted"]
    finally:
        if memory is not None:
            memory.update(now=True)
    exchange.wind_up(start if tree is None else tree.outcome()[1])
    return result(status, message)
