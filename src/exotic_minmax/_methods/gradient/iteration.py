"""Projected gradient descent-ascent (GDA), and alternating gradient projection (AGP).

With P the projection, GDA moves both players from the same point:

    x' = P(x - s grad_x f(x, y)),    y' = P(y + t grad_y f(x, y)).

AGP (Xu, Zhang, Xu and Lan, Mathematical Programming 201, 2023) moves them in turn, on a regularized f:

    x' = P(x - s_k (grad_x f(x, y) + b_k (x - x_c))),    y' = P(y + t_k (grad_y f(x', y) - c_k (y - y_c))).

If f is convex in x, b_k falls as k^(-1/4), t_k as k^(-1/2), and c_k = 0. If it is concave in y, the players
swap roles. Where either curvature is strong, b_k = c_k = 0 and the steps stay as they are. The centres x_c
and y_c are the sets' own, not the origin, so that moving a set does not change the method.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.black_box.evaluator import evaluator_for
from exotic_minmax._methods.black_box.gradients import BlackBoxOracle
from exotic_minmax._methods.gradient.oracle import TracedOracle
from exotic_minmax._methods.gradient.projection import projection_on
from exotic_minmax._methods.gradient.trajectory import Trajectory
from exotic_minmax._methods.gradient.tuning import survey
from exotic_minmax._methods.reporting import Case, Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._methods.starts import given_start
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.instance import Instance

DEFAULT_STEPS = 10_000  # without max_evals
_REGULARIZATION = 0.05  # b_1 s or c_1 t. Empirical: more pulls the answer towards the centre
_PATIENCE = 100  # steps before the slow player slows down much. Empirical: sooner, and it stops short
_ITERATING_SHARE = 0.8  # of a black box's calls and time; the rest is for the worst case of the last x
_DIVERGED = 1e50
_ADVICE = "It may be far from the optimum; method='auto' searches globally."


def solve_by_gradients(name: str, run: Run, convexity: Convexity, wording: Wording) -> Result:
    instance = convexity.instance
    if run.problem.for_all:
        raise InputError(f"method={name!r} cannot keep for_all constraints. Use method='auto'.")
    if instance.X.anchor is None:
        raise InputError(f"method={name!r} needs a point of the decision set, but none was found.")
    if not instance.is_traced:
        with evaluator_for(run, instance) as evaluator:
            return run.drive(_Play(name, run, instance, BlackBoxOracle(evaluator, instance)))
    if run.options.checkpoint is not None:
        raise InputError(f"method={name!r} keeps a checkpoint only for a black box. Leave it out.")
    return run.drive(_Play(name, run, instance, TracedOracle(run, convexity, wording)))


class _Play(Method):
    def __init__(
        self, name: str, run: Run, instance: Instance, oracle: TracedOracle | BlackBoxOracle
    ) -> None:
        self.name, self.run, self.instance, self.oracle = name, run, instance, oracle
        self.is_traced = instance.is_traced
        self.project_x, self.project_y = projection_on(instance.X), projection_on(instance.Y)
        assert instance.X.anchor is not None and instance.Y.anchor is not None
        self.centres = instance.X.anchor, instance.Y.anchor
        x0, y0 = given_start(run, instance, "x0"), given_start(run, instance, "y0")
        self.x, self.y = self.centres[0] if x0 is None else x0, self.centres[1] if y0 is None else y0
        self.worst, self.worst_y = -math.inf, self.y  # found at self.x
        self.trajectory, self.tuning = Trajectory(instance.width), dict[str, Any]()

    def solve(self) -> Stop:
        try:
            status, message = self.iterate()
        except Stop as stop:
            status, message = stop.status, stop.message
        if status == "budget":
            message = (
                f"{self.name.upper()} did not settle in {self.trajectory.steps:,} steps. "
                "Raise max_evals, change step_sizes, or use method='auto'."
            )
        if not self.is_traced and status != "interrupted":
            self.search_black_box()
        return Stop(status, message)

    def tune(self) -> tuple[float, float, str, float]:
        """The two step sizes, the setting of AGP, and the tolerance on stationarity."""
        options, start = self.run.options, np.concatenate([self.x, self.y])
        self.worst, gradient = self.oracle(start)
        if options.step_sizes is not None and self.name == "gda":
            (s, t), regime, slope = options.step_sizes, "", _length(gradient)
        else:
            found = survey(self.instance, self.oracle, start, options.seed)
            (s, t), slope = options.step_sizes or found.step_sizes(self.name), found.slope
            regime = found.regime(options.assume) if self.name == "agp" else ""
        self.tuning = {"step_sizes": [float(s), float(t)]} | ({"agp_setting": regime} if regime else {})
        return s, t, regime, options.tolerance(slope)

    def iterate(self) -> tuple[str, str]:
        run, nx, name = self.run, self.instance.nx, self.name.upper()
        s, t, regime, tolerance = self.tune()
        x, y, k = self.x, self.y, 0
        while True:
            v = np.concatenate([x, y])
            value, gradient = self.oracle(v) if v @ v < _DIVERGED**2 else (math.nan, v)
            if not math.isfinite(value):
                return "stalled", f"{name} diverged. Give smaller step_sizes, or bound the sets."
            x_next, y_next = self.project_x(x - s * gradient[:nx]), self.project_y(y + t * gradient[nx:])
            stationarity = math.hypot(_length(x_next - x) / s, _length(y_next - y) / t)  # footnote 1
            self.x, self.y, self.worst, self.worst_y = x, y, value, y
            self.trajectory.add(k, v, value, stationarity)
            if run.is_watched and (k % 100 == 0 or not self.is_traced):
                run.pause()
            if stationarity <= tolerance:
                return "converged", f"{name} reached a stationary point. {_ADVICE}"
            if k == (run.options.max_evals or DEFAULT_STEPS):  # a black box's cache makes a cycle free
                raise Stop("budget")
            if not self.is_traced:
                self.keep_reserve()
            k += 1
            x, y = self.alternate(k, gradient[:nx], s, t, regime) if regime else (x_next, y_next)

    def alternate(self, k: int, slope_x: Floats, s: float, t: float, regime: str) -> tuple[Floats, Floats]:
        """Step k of AGP."""
        x, y = self.x, self.y
        pull, slowing = _REGULARIZATION * k**-0.25, math.sqrt(1 + (k - 1) / _PATIENCE)
        if regime == "convex-nonconcave":
            x, t = x - pull * (x - self.centres[0]), t / slowing
        elif regime == "nonconvex-concave":
            y, s = y - pull * (y - self.centres[1]), s / slowing
        x = self.project_x(x - s * slope_x)
        return x, self.project_y(y + t * self.oracle(np.concatenate([x, self.y]))[1][len(x) :])

    def keep_reserve(self) -> None:
        run = self.run
        if run.seconds > _ITERATING_SHARE * (run.deadline - run.started):
            raise Stop("time_limit")
        if self.oracle.calls > _ITERATING_SHARE * (run.options.max_evals or math.inf):
            raise Stop("budget")

    def search_black_box(self) -> None:
        """Sample Y at the last x, and climb from the best point until the calls or the time run out."""
        instance, slope = self.instance, np.zeros(len(self.y))

        def improves(y: Floats) -> bool:
            nonlocal slope
            value, gradient = self.oracle(np.concatenate([self.x, y]))
            if is_better := value >= self.worst:
                self.worst, self.worst_y, slope = value, y, gradient[instance.nx :]
            return is_better

        with suppress(Stop):
            corners = [
                self.project_y(y) for y in (instance.Y.lower, instance.Y.upper) if np.isfinite(y).all()
            ]
            for y in [self.y, *corners, *instance.Y.samples(16, self.run.options.seed)]:
                improves(y)
            reach = 0.1 * _length(instance.Y.components[0].region.scale)
            for _ in range(30):
                y = self.project_y(self.worst_y + reach * slope / (_length(slope) or 1))
                if np.array_equal(y, self.worst_y):
                    break
                reach *= 1.5 if improves(y) else 0.3

    def save(self, now: bool = False) -> None:
        if isinstance(self.oracle, BlackBoxOracle):
            self.oracle.evaluator.save(now)

    def standing(self, is_final: bool) -> Standing:
        oracle, worst, y, evaluations = self.oracle, self.worst, self.worst_y, self.oracle.calls
        details = self.tuning | self.trajectory.details(
            self.instance.nx, -1.0 if self.run.problem.maximize else 1.0
        )
        if isinstance(oracle, TracedOracle):
            peak, place = oracle.worst_at(self.x)
            worst, y = (peak, place) if place is not None and peak > worst else (worst, y)
            evaluations += oracle.separation.evaluations
            details = {"problem_class": oracle.convexity.problem_class} | details
        else:
            details |= oracle.evaluator.details()
        value, cases = (worst, [Case(y, None, worst)]) if worst > -math.inf else (math.nan, [])
        return Standing(
            self.x, value, cases, rounds=self.trajectory.steps, evaluations=evaluations, details=details
        )


def _length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)
