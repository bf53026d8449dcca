"""One run that searches and proves in turns."""

import json

import numpy as np
import pytest
import scipy.special

import exotic_minmax as em
from exotic_minmax import Ball, Box, Simplex
from exotic_minmax._formats import checkpoint
from exotic_minmax._methods.turns import Turns
from exotic_minmax._proof.slices import Slice


def until(level):
    def callback(so_far):
        if so_far.value <= level:
            raise StopIteration

    return callback


def covering(count):
    def distance(sites, point):
        return np.min(np.linalg.norm(sites.reshape(count, 2) - point, axis=1))

    return em.Problem(distance, Box(-1, 1, size=2 * count), Ball([0, 0], 1))


def test_an_engine_that_makes_progress_gets_more_turns():
    turns, taken = Turns(), {"idle": 0, "busy": 0}

    def engine(name, progress):
        while True:
            taken[name] += 1
            yield Slice(1e8, progress)

    turns.start("idle", engine("idle", 0.0), 0.1)
    turns.start("busy", engine("busy", 0.5), 0.1)
    for _ in range(600):
        turns.take_one()
    assert 8 * taken["idle"] < taken["busy"] < 12 * taken["idle"]


@pytest.mark.parametrize(("count", "radius"), [(4, np.sqrt(0.5)), (5, 0.6093829), (7, 0.5)])
def test_discs_that_cover_a_disc(count, radius):
    """The radii are the known optima."""
    result = em.solve(covering(count), callback=until(radius * (1 + 1e-5)))
    assert result.value == pytest.approx(radius, rel=2e-5) and result.lower <= radius <= result.upper + 1e-7


def test_a_multistart_leaves_the_first_local_optimum():
    """Three teammates against one opponent. 200 local solves and SCIP agree on the value."""
    payoff = np.random.default_rng(11).uniform(0, 1, (4, 4, 4, 6))
    result = em.minimax(
        lambda team, opponent: -np.einsum("ijkl,i,j,k,l->", payoff, *team, opponent),
        em.Product(Simplex(4), Simplex(4), Simplex(4)),
        Simplex(6),
        callback=until(-0.6277),
    )
    assert result.value == pytest.approx(-0.62771357, rel=1e-4)


def test_the_same_call_gives_the_same_answer():
    first, second = (em.solve(covering(5), max_evals=60_000) for _ in range(2))
    assert first.status == "budget"
    assert (first.x.tolist(), first.lower, first.nit) == (second.x.tolist(), second.lower, second.nit)


def test_a_long_proof_reports_and_saves_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0.0)
    path, seen = tmp_path / "run.json", []

    def callback(so_far):
        seen.append(so_far)
        if so_far.upper < np.inf and json.loads(path.read_text())["content"]["tables"]["x"]["data"]:
            raise StopIteration

    result = em.solve(covering(6), checkpoint=path, callback=callback)
    assert result.status == "interrupted" and len(seen) > 1 and seen[-1].value <= seen[-1].upper


def fit_from_above(c, t):
    return np.exp(t) <= np.polyval(c, t)


def test_an_early_end_prefers_a_feasible_decision():
    result = em.minimax(
        lambda c, t: np.polyval(c, 0.4) + 0.1 * c @ c,
        Box(-3, 3, size=4),
        (0, 1),
        for_all=fit_from_above,
        max_evals=1 + 50,
        x0=np.zeros(4),
    )
    assert result.status == "budget" and "violation_found" not in result.details
    assert fit_from_above(result.x, np.linspace(0, 1, 1001)).all() and result.violation <= 0


def test_an_early_end_says_when_no_decision_is_feasible():
    result = em.minimax(
        lambda x, y: x.sum(),
        Box(-1, 1, size=6),
        (0, 1),
        for_all=lambda x, y: np.sin(9 * x).sum() + y <= -7,
        time_limit=0,
    )
    assert result.status in ("time_limit", "infeasible")
    assert result.status == "infeasible" or (
        result.details["violation_found"] >= 2 and "breaks" in result.message
    )


def test_a_black_box_enumerates_a_small_constrained_set():
    rng = np.random.default_rng(3)
    loss, one = rng.uniform(0, 1, (20, 20)), np.eye(20)

    def f(x, failed):
        return (x - 0.3) ** 2 + failed @ loss @ failed

    Y = Box(0, 1, size=20, integer=True).where(lambda z: z.sum() <= 2)
    result = em.minimax(f, (0, 1), Y, black_box=True, max_evals=900)
    assert result.value == max(f(result.x, one[i] + one[j]) for i in range(20) for j in range(i))


@pytest.mark.parametrize("end", [200, 1e5])
def test_a_black_box_searches_a_wide_set_on_small_scales_too(end):
    def error(a, t):
        return abs(scipy.special.erf(t) - np.tanh(2 / np.sqrt(np.pi) * (t + a * t**3)))

    result = em.minimax(error, (0, 1), (0, end), black_box=True)
    assert result.value == pytest.approx(error(result.x, np.linspace(0, 6, 60_001)).max(), rel=1e-4)
    assert result.value == pytest.approx(3.578427e-4, rel=1e-4)
