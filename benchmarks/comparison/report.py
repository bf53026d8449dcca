"""The runs as a CSV file, a Markdown summary and a performance profile."""

import csv
import math
import statistics
from dataclasses import asdict, dataclass, fields

from comparison.solvers import SOLVERS

OURS = "default"
_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#000000")  # Okabe and Ito
_DASHES = ("-", "--", "-", "-.", "-.", ":", ":")


@dataclass
class Run:
    """`solved` is judged from x alone. `proved` also needs the solver's claim, true and in time."""

    problem: str
    solver: str
    status: str
    seconds: float
    solved: bool
    proved: bool
    proof: str
    false_claim: str
    error: float
    violation: float
    lower: float
    upper: float
    worst_case_proved: bool


def write_csv(runs, path):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Run)])
        writer.writeheader()
        writer.writerows(map(asdict, runs))


def _by_solver(runs):
    grouped = {key: {run.problem: run for run in runs if run.solver == key} for key in SOLVERS}
    return {key: group for key, group in grouped.items() if group}


def _ratio(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _timed_out(run, limit):
    return not run.proved and (run.status.startswith(("killed", "time")) or run.seconds >= limit)


def _ratio_cells(ours, theirs, limit):
    ratios = {
        name: run.seconds / ours[name].seconds
        for name, run in theirs.items()
        if run.proved and name in ours and ours[name].proved
    }
    if not ratios or theirs is ours:
        return ["", "", "", ""]
    worst = min(ratios, key=ratios.get)
    late = [
        name for name, run in theirs.items() if _timed_out(run, limit) and name in ours and ours[name].proved
    ]
    means = [
        _ratio(statistics.geometric_mean([*ratios.values(), *more]))
        for more in ([], [limit / ours[name].seconds for name in late])
    ]
    return [len(ratios), means[0], f"{ratios[worst]:.3g} ({worst})", means[1]]


def _loss(ours, theirs):
    """How the other run beats ours, if it does."""
    if theirs.proved and not ours.proved:
        return f"proves it in {theirs.seconds:.3g} s; we end with {ours.status}"
    if theirs.solved and not ours.solved:
        return f"solves it in {theirs.seconds:.3g} s; we end with {ours.status}"
    if theirs.solved and theirs.seconds < ours.seconds and (theirs.proved or not ours.proved):
        verb = "proves" if theirs.proved else "solves"
        return f"{verb} it in {theirs.seconds:.3g} s, against our {ours.seconds:.3g} s"
    if theirs.solved and theirs.seconds < ours.seconds:
        return f"solves it with no proof in {theirs.seconds:.3g} s; our proof takes {ours.seconds:.3g} s"
    return None


def _table(header, rows):
    return ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]


def summary(runs, conditions, limit):
    groups = _by_solver(runs)
    ours, rows, losses = groups.get(OURS, {}), [], []
    for key, group in groups.items():
        label, own = SOLVERS[key].label, group.values()
        times = [run.seconds for run in own if run.proved]
        counts = [
            len(own),
            sum(run.solved for run in own),
            len(times),
            sum(bool(run.false_claim) for run in own),
            sum(run.status.startswith("unsupported") for run in own),
            sum(run.status.startswith(("error", "crashed")) for run in own),
            sum(_timed_out(run, limit) for run in own),
        ]
        typical = f"{statistics.geometric_mean(times):.3g}" if times else ""
        rows.append([label, *counts, typical, *_ratio_cells(ours, group, limit)])
        if SOLVERS[key].module != "ours":
            found = [(name, label, _loss(ours[name], run)) for name, run in group.items() if name in ours]
            losses += [row for row in found if row[2]]
    header = ["solver", "problems", "solved", "proved", "false claims", "cannot state", "failed", "timed out"]
    header += ["seconds to a proof", "both prove", "time ratio", "worst ratio", "ratio with time-outs"]
    lines = [conditions, "", *_table(header, rows), ""]
    lines += [
        "Solved: within the time limit, x is feasible to 1e-7, and its worst case is within twice the",
        "tolerance of the optimum. Proved: solved, and the solver says that it is optimal. Failed: an",
        "exception or a crash. Seconds and time ratios are geometric means. A ratio is the solver's time",
        "over that of exotic-minmax, on the problems that both prove; the worst is the least. The last",
        "column also counts each problem that we prove and the solver times out on, at the time limit.",
    ]
    false = [(run.problem, SOLVERS[run.solver].label, run.false_claim) for run in runs if run.false_claim]
    for title, found in (("Where we lose", losses), ("False claims", false))[0 if ours else 1 :]:
        lines += ["", f"## {title}", ""]
        lines += _table(["problem", "solver", "what happens"], sorted(found)) if found else ["None."]
    return "\n".join(lines) + "\n"


def draw_profile(runs, path):
    """Dolan and Moré's profile, for the solvers that ran on every problem."""
    from matplotlib.figure import Figure

    problems = {run.problem for run in runs}
    groups = {key: group for key, group in _by_solver(runs).items() if len(group) == len(problems)}
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, outcome in zip(panels, ("proved", "solved"), strict=True):
        times = {
            key: {name: run.seconds for name, run in group.items() if getattr(run, outcome)}
            for key, group in groups.items()
        }
        best = {name: min((t.get(name, math.inf) for t in times.values()), default=1) for name in problems}
        ratios = {key: sorted(t[name] / best[name] for name in t) for key, t in times.items()}
        end = 2 * max((found[-1] for found in ratios.values() if found), default=5)
        for key, found in ratios.items():
            shares = [100 * k / len(problems) for k in (*range(len(found) + 1), len(found))]
            k = list(SOLVERS).index(key)
            style = {"color": _COLOURS[k], "linestyle": _DASHES[k], "linewidth": 2}
            axes.step([1, *found, end], shares, where="post", label=SOLVERS[key].label, **style)
        axes.set(
            xscale="log", xlim=(1, end), ylim=(-2, 102), xlabel="Time, as a multiple of the fastest solver's"
        )
        axes.set_title("Proved" if outcome == "proved" else "Solved, with or without a proof")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"Share of {len(problems)} problems (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=130)
