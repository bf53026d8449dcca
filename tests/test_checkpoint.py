"""A run resumes from its checkpoint, and refuses any other file."""

import base64
import json
import math
import subprocess
import sys

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._formats.checkpoint import checksum

X, Y = em.Box(-5, 5, size=2), em.Box(0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def fit_of(rate=1.0, log=None, stop_at=None):
    def f(c, t):
        if log is not None:
            if len(log) == stop_at:
                raise KeyboardInterrupt
            log.append((*c, t))
        return abs(math.exp(rate * t) - c[0] - c[1] * t)

    return f


def solve(f, **options):
    return em.minimax(f, X, Y, black_box=True, **options)


def essence(result):
    return result.status, result.value, result.x.tolist(), result.nfev, result.nit


SCRIPT = """
import math, os, time
import exotic_minmax as em
from exotic_minmax._formats import checkpoint

checkpoint.SAVE_SECONDS = 0

def f(c, t):
    with open("calls", "a") as log:
        print(c.tobytes().hex(), t.hex(), file=log)
    if os.path.exists("doomed") and os.path.getsize("calls") > 7000 and os.path.getsize("run.json") > 2000:
        os.remove("doomed")
        os.kill(os.getpid(), 9)
    if os.path.exists("doomed"):
        time.sleep(0.005)
    return abs(math.exp(1.0 * t) - c[0] - c[1] * t)

print(em.minimax(f, em.Box(-5, 5, size=2), (0, 1), black_box=True, checkpoint="run.json").to_json())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_uninterrupted_answer(tmp_path):
    def run():
        done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
        calls = (tmp_path / "calls").read_text().splitlines()
        (tmp_path / "calls").unlink()
        return done, calls

    (tmp_path / "doomed").touch()
    (killed, before), (resumed, after) = run(), run()
    result = em.Result.from_json(resumed.stdout)
    saved = result.details["resumed_evaluations"]
    assert killed.returncode == -9 and essence(result) == essence(solve(fit_of()))
    assert 0 < saved == result.nfev - len(after) and not set(before[:saved]) & set(after)


@pytest.mark.parametrize(
    "options", [{}, {"method": "exotic", "hmax": 6}, {"method": "agp", "max_evals": 300}]
)
def test_a_larger_budget_carries_on(path, options):
    log = []
    f = fit_of(log=log)
    assert solve(f, checkpoint=path, **options | {"max_evals": 90}).nfev == 90
    result = solve(f, checkpoint=path, **options)
    assert essence(result) == essence(solve(fit_of(), **options)) and len(set(log)) == len(log)
    calls = len(log)
    assert essence(solve(f, checkpoint=path, **options)) == essence(result) and len(log) == calls
    assert [entry.name for entry in path.parent.iterdir()] == [path.name]


def test_an_interrupt_saves_and_an_edit_that_keeps_the_values_is_accepted(path):
    assert solve(fit_of(log=[], stop_at=100), checkpoint=path).status == "interrupted"
    log = []
    result = solve(fit_of(log=log), checkpoint=path)
    assert result.value == solve(fit_of()).value
    assert result.details["resumed_evaluations"] == 100 and result.nfev == 100 + len(log)


RATES = {"rate": 1.0}


def test_another_problem_is_refused_and_the_file_kept(path, monkeypatch):
    def f(c, t):
        return abs(math.exp(RATES["rate"] * t) - c[0] - c[1] * t)

    solve(f, checkpoint=path, max_evals=50)
    content, options = path.read_bytes(), {"black_box": True, "checkpoint": path}
    for attempt in (
        lambda: solve(fit_of(rate=2.0), checkpoint=path),
        lambda: em.maximin(f, X, Y, **options),
        lambda: em.minimax(f, X, (0, 2), **options),
        lambda: em.minimax(f, X.where(lambda c: c.sum() <= 3), Y, **options),
        lambda: em.minimax(f, X, Y, for_all=lambda c, t: c[0] - t, **options),
        lambda: em.minimax(lambda c, t: c[0] * t, X, Y, checkpoint=path),
        lambda: monkeypatch.setitem(RATES, "rate", 1.001) or solve(f, checkpoint=path),
    ):
        with pytest.raises(em.InputError, match=r"run\.json is from another problem"):
            attempt()
        assert path.read_bytes() == content


def test_a_changed_parameter_is_noticed_wherever_f_keeps_it(path):
    class Slotted:
        __slots__ = ("rate",)

    class Plant:
        def __call__(self, c, t):
            return abs(math.exp(self.rates[0] * self.nested["a"][1].rate * t) - c[0] - c[1] * t)

    plant, holder = Plant(), Slotted()
    plant.rates, plant.nested, holder.rate = np.ones(3000), {"a": (0, holder)}, 1
    solve(plant, checkpoint=path, max_evals=50)
    for plant.rates[0], holder.rate in ((2, 1), (1, 2)):
        with pytest.raises(em.InputError, match="another problem"):
            solve(plant, checkpoint=path)


SETTING = None


@pytest.mark.parametrize(
    ("before", "after", "rate_of"),
    [
        (None, 2.0, lambda: SETTING or 1.0),
        (range(1), range(2), lambda: len(SETTING)),
        (slice(1), slice(2), lambda: sum([1, 1][SETTING])),
        (np.ones(1).dot, np.full(1, 2.0).dot, lambda: SETTING([1.0])),
        ({"rate": 1}, {"rate": 2}, lambda: SETTING["rate"]),
    ],
)
def test_a_changed_global_is_noticed_whatever_its_type(path, monkeypatch, before, after, rate_of):
    def f(c, t):
        if isinstance(SETTING, dict):
            SETTING["calls"] += 1
        return abs(math.exp(rate_of() * t) - c[0] - c[1] * t)

    before, after = (value | {"calls": 0} if isinstance(value, dict) else value for value in (before, after))
    monkeypatch.setitem(globals(), "SETTING", before)
    solve(f, checkpoint=path, max_evals=50)
    monkeypatch.setitem(globals(), "SETTING", after)
    with pytest.raises(em.InputError, match="another problem"):
        solve(f, checkpoint=path)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace("AAAA", "AAAB", 1), "damaged"),
        (lambda text: '{"notes": "mine"}', "not a checkpoint"),
        (lambda text: text.replace('checkpoint": 1', 'checkpoint": 2'), "has format 2"),
    ],
)
def test_a_damaged_file_is_refused_and_kept(path, damage, words):
    solve(fit_of(), checkpoint=path, max_evals=20)
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(em.InputError, match=words):
        solve(fit_of(), checkpoint=path)
    assert path.read_text() == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_works(path, encoding):
    solve(fit_of(), checkpoint=path, max_evals=20)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding, newline="\r\n")
    assert solve(fit_of(), checkpoint=path, max_evals=30).details["resumed_evaluations"] == 20


def test_an_unwritable_place_fails_before_any_call(tmp_path):
    log = []
    for place in (tmp_path / "missing" / "run.json", tmp_path):
        with pytest.raises(em.InputError, match="checkpoint"):
            solve(fit_of(log=log), checkpoint=place)
    assert log == []


def cubic(x, y):
    return x * y - y**3


def test_a_traced_run_resumes_from_its_scenarios(path):
    def stop(so_far):
        if so_far.nit == 2:
            raise StopIteration

    def f(c, t):
        return abs(t**4 - np.polyval(c, t))

    first = em.minimax(f, em.Reals(4), (0, 1), checkpoint=path, callback=stop)
    resumed, whole = em.minimax(f, em.Reals(4), (0, 1), checkpoint=path), em.minimax(f, em.Reals(4), (0, 1))
    assert (first.status, resumed.status) == ("interrupted", "optimal") and resumed.nit < whole.nit
    assert resumed.lower <= 1 / 128 <= resumed.upper and resumed.details["resumed_scenarios"] > 0
    with pytest.raises(em.InputError, match="another problem"):
        em.minimax(lambda c, t: 2 * f(c, t), em.Reals(4), (0, 1), checkpoint=path)


def test_a_finished_tree_is_not_grown_again(path):
    steps = []

    def inner(w, start, count):
        steps.append(count)
        return start

    options = {"method": "exotic", "hmax": 5, "inner": inner, "checkpoint": path}
    first, grown = em.minimax(cubic, (-4, 4), (-1, 1), **options), len(steps)
    again = em.minimax(cubic, (-4, 4), (-1, 1), **options)
    assert (
        len(steps) == grown and again.details["g_hat"] == first.details["g_hat"] and again.status == "optimal"
    )
    assert em.minimax(cubic, (-4, 4), (-1, 1), **options | {"hmax": 6}).details["hmax"] == 6


def test_a_forged_scenario_cannot_falsify_a_bound(path):
    em.minimax(cubic, (-4, 4), (-1, 1), checkpoint=path)
    record = json.loads(path.read_text())
    outside = np.array([[0, -3.0], [7, 0.5]], "<f8")
    record["content"]["tables"]["scenarios"]["data"] = base64.b64encode(outside.tobytes()).decode()
    path.write_text(json.dumps(record | {"sha256": checksum(record["content"])}))
    result = em.minimax(cubic, (-4, 4), (-1, 1), checkpoint=path)
    assert result.status == "optimal" and result.lower <= 0.25 <= result.upper
