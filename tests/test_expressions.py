"""The language of problem files: the graph, the plain evaluation and NumPy all agree on what a text means."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import special

import exotic_minmax as em
from exotic_minmax._formats.formulas import Definitions
from exotic_minmax._tracing import census
from exotic_minmax._tracing.interpreter import Interpreter
from exotic_minmax._tracing.vocabulary import FUNCTION_NAMES

SCALARS = "[decision]\nx = { lower = -4, upper = 4 }\n[uncertain]\ny = { lower = -1, upper = 1 }\n"
ARRAYS = """[decision]
X = { size = [2, 3], lower = 0.1, upper = 0.9 }
v = { size = 3, lower = 0.1, upper = 0.9 }
[uncertain]
y = { lower = 0.1, upper = 0.9 }
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "p.toml").write_text(text, encoding="utf-8")
        return em.load(tmp_path / "p.toml")

    return load


MEANINGS = {
    "log2(y) + log10(y) + log1p(y) + ln(y)": lambda X, v, y: np.log2(y) + np.log10(y) + np.log(y + y * y),
    "expm1(y) + asin(y) - acos(y) + erf(y)": lambda X, v, y: (
        np.expm1(y) + 2 * np.arcsin(y) - np.pi / 2 + special.erf(y)
    ),
    "sum(atan2(v - 0.5, y - 0.5))": lambda X, v, y: np.arctan2(v - 0.5, y - 0.5).sum(),
    "mean(X) + mean(y, 3, v[0]) + mean(v[k]**2 for k in range(3))": lambda X, v, y: (
        X.mean() + (y + 3 + v[0]) / 3 + (v**2).mean()
    ),
    "sum(X, axis=0) @ v + max(X, axis=-1)[1] + mean(X, axis=1)[0]": lambda X, v, y: (
        X.sum(0) @ v + X[1].max() + X[0].mean()
    ),
    "norm(X) + norm(X, 1) + 3*norm(X, inf) + norm(v, 3)": lambda X, v, y: sum(
        np.linalg.norm(*a) for a in [(X,), (X, 1), (3 * X, np.inf), (v, 3)]
    ),
    "norm(X, 2)": lambda X, v, y: np.linalg.norm(X, 2),
    "(X @ X.T)[0, 1] + sum(X[:, 1:] * v[[0, 2]])": lambda X, v, y: X[0] @ X[1] + (X[:, 1:] * v[::2]).sum(),
    "sum(where(v < y, v**2, -1))": lambda X, v, y: np.where(v < y, v**2, -1).sum(),
    "where(0.3 <= y < 0.6 or not (v[0] > y and v[1] >= y), y, 2)": lambda X, v, y: (
        y if 0.3 <= y < 0.6 or not (v[0] > y and v[1] >= y) else 2
    ),
    "where((y + 1 > 1.3) & (y < 0.6), sqrt(y - 0.3), 0)": lambda X, v, y: (
        math.sqrt(y - 0.3) if 0.3 < y < 0.6 else 0
    ),
    "sum(where(k != 1 and y > 0.5, v[k], k) for k in range(3))": lambda X, v, y: (
        v[0] + 1 + v[2] if y > 0.5 else 3
    ),
    "SIN(π·y) + Exp(-y²) + 2×y⁻¹ + √(y) − 1e−1 + ArcTan(PI)": lambda X, v, y: (
        np.sin(np.pi * y) + np.exp(-y * y) + 2 / y + y**0.5 - 0.1 + np.arctan(np.pi)
    ),
    "sum(v·v) + v[0]³": lambda X, v, y: v @ v + v[0] ** 3,
    "sum(sum(v[y] for y in range(k)) * y for k in range(3))": lambda X, v, y: (2 * v[0] + v[1]) * y,
}


@pytest.mark.parametrize("text", MEANINGS)
def test_the_graph_and_the_plain_evaluation_agree_with_numpy(load, text):
    problem = load(f'minimize = "{text}"\n{ARRAYS}')
    model = problem._model()
    for point in np.random.default_rng(0).uniform(0.1, 0.9, (20, 10)):
        X, v, y = point[:6].reshape(2, 3), point[6:9], point[9]
        expected = pytest.approx(MEANINGS[text](X, v, y), rel=1e-10)
        assert model.graph.tape(model.objective).value(point) == expected
        assert problem.f({"X": X.tolist(), "v": v}, {"y": float(y)}) == expected


def test_plain_numbers_need_no_interpreter_and_give_nan_outside_a_domain(load, monkeypatch):
    problem = load(f'minimize = "max(0, sqrt(x)) + 1/y"\nfor_all = ["1 <= x + [0, y] == 2"]\n{SCALARS}')
    monkeypatch.setattr(Interpreter, "value", pytest.fail)
    assert math.isnan(problem.f({"x": -1}, {"y": 1})) and problem.f({"x": 1}, {"y": 0}) == math.inf
    assert problem.for_all[0]({"x": 1.0}, {"y": 0.5}) == [0, -0.5, 1, 0.5]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_loaded_problems_pickle_and_copy(load, clone):
    deep = "(1*" * 90 + "x" + ")" * 90
    problem = load(f'minimize = "{deep}**2 + w"\nconstraints = "x >= 1; x <= 2"\n{SCALARS}[let]\nw = "y"')
    assert problem.f({"x": 2}, {"y": 1}) == clone(problem).f({"x": 2}, {"y": 1}) == 5
    assert em.solve(clone(problem)).value == pytest.approx(2)
    assert em.solve(problem).value == em.solve(clone(problem)).value  # also once it has been solved


@pytest.mark.parametrize(
    ("lines", "least"),
    [
        ("x >= 1\n-x >= -3", 1),
        ("x ≥ 1  # one\n\n(x) ≥ 2,\n[1] @ [x] <= 3\n", 2),
        ("x >= 1 and x >= 2; x <= 3", 2),
        ("x >= 3\n - 2", 1),
        ("x\n - 1 >=\n 1\n-x <= 0", 2),
        ("1 <= x\n <= 2", 1),
        ("max(x,\n -x\n - 9) >= 2\nx >= 0", 2),
    ],
)
def test_one_constraint_to_a_line(load, lines, least):
    result = em.solve(load(f'minimise = "x + y"\nconstraints = """\n{lines}"""\n{SCALARS}'))
    assert result.value == pytest.approx(least + 1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('minimize = "log10(x + 5) + y"\n' + SCALARS, 1),
        ('maximise = "y - x²"\n' + SCALARS + "[parameters]\nrule = 2\nwhere = 3", -1),
        ('minimize = ["(x - 1)**2", "[x + 1, 0]**2"]\n[decision]\nx = {}', 1),
        (
            'minimize = "sum((x - 0.4)**2)"\n[decision]\nx = { integer = [true, false] }',
            0.16,
        ),
        ('minimize = "sum(x) + x[1, 0]"\n[decision]\nx = { size = [2, 2], intervals = [[1, 2], [3, 4]] }', 5),
        ('minimize = "x[0, 1]"\n[decision]\nx = { size = [2, 2], set = "ball", radius = 2, centre = 1 }', -1),
        ('minimize = "x + y"\nwhere = ["y <= x"]\nconstraints = ["x >= 0.5"]\n' + SCALARS, 1),
        ('minimize = "x"\nfor_all = ["abs(z - y) <= x"]\n' + SCALARS + "[recourse]\nz = {}", 0),
        ('minimize = "x"\nrule = 0\nfor_all = ["abs(z - y) <= x"]\n' + SCALARS + "[recourse]\nz = {}", 1),
        (
            'minimize = "x"\nconstraints = "z <= 0.5"\nfor_all = "y <= x + z"\n'
            + SCALARS
            + "[recourse]\nz = {}",
            0.5,
        ),
        ('```toml\nminimize = "x + y"\n' + SCALARS + "```\n", -3),
    ],
)
def test_statements(load, text, value):
    result = em.solve(load(text))
    assert result.status == "optimal" and result.value == pytest.approx(value, abs=1e-5)


def test_capitals_that_spreadsheets_read_otherwise_get_a_warning(load):
    with pytest.warns(UserWarning, match="LOG as the natural logarithm"):
        assert load(f'minimize = "LOG(x + 5)"\n{SCALARS}').f({"x": 0}, {"y": 0}) == math.log(5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('minimize = "y"\nconstraints = """0 <= x\n + x <= 1"""\n' + SCALARS, ["its own quotes"]),
        ('minimize = "y"\nconstraints = """0 <= x\n - 1\n-x <= 1"""\n' + SCALARS, ["its own quotes"]),
        ('minimize = "y"\nconstraints = """0 <= x, x <= 1\n"""\n' + SCALARS, ["found ','"]),
        ('minimize = "y"\nconstraints = ["x <= y"]\n' + SCALARS, ["move it to for_all", "move it to where"]),
        ('minimize = "y"\nconstraints = ["v·v <= 1"]\n' + ARRAYS, ["write @"]),
        ('minimize = "sum(X·v - 1)"\n' + ARRAYS, ["write @"]),
        ('minimize = "sum(v*(v·v))"\n' + ARRAYS, ["write @"]),
        ('minimize = "sum(X, 1) @ v"\n' + ARRAYS, ["axis=1"]),
        ('minimize = "sum(X, axis=2)"\n' + ARRAYS, ["axes start at 0"]),
        ('minimize = "norm(X, 3)"\n' + ARRAYS, ["needs a vector"]),
        ('minimize = "sum(abs([y, -8]**0.5))"\n' + ARRAYS, ["finite"]),
        ('minimize = "where(y, 1, 2)"\n' + SCALARS, ["must be a comparison"]),
        ('minimize = "where((y < 1) + 1 > 0, 1, 2)"\n' + SCALARS, ["no number"]),
        ('minimize = "x if y else 0"\n' + SCALARS, ["where(condition, a, b)"]),
        ('minimize = "a"\n' + SCALARS + '[let]\na = "pi*x"\npi = "3"', ["pi is used before"]),
        ('minimize = ["x", "y"]\n' + SCALARS, ["one objective"]),
        ('minimize = "x"\n' + SCALARS + 'where = ["y <= x"]', ["slipped"]),
        ('minimize = "x"\n' + SCALARS + "[recourse]\nz = {}\n[parameters]\nrule = 2", ["slipped"]),
        ('minimize = "x"\nrule = 2\n' + SCALARS, ["line 2", "[recourse]"]),
        ('minimize = "x"\nwhere = "y <= z"\n' + SCALARS + "[recourse]\nz = {}", ["depend on the recourse"]),
        ('minimize = "x"\nconstraints = "y <= z"\n' + SCALARS + "[recourse]\nz = {}", ["for_all"]),
        ('minimize = "x"\n' + SCALARS + "w = { size = 15000, intervals = [[0, 1], [2, 3]] }", ["4,096"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else value[0],
)
def test_what_could_be_misread_is_refused(load, text, words):
    with pytest.raises(em.InputError) as caught:
        load(text)
    assert all(word in str(caught.value) for word in words), str(caught.value)


@pytest.mark.parametrize(
    "name", ["asinh", "sign", "cot", "exp2", "erfi", "sind", "log3", "cumsum", "argmax", "median", "expm"]
)
def test_no_other_function_is_suggested(load, name):
    assert name not in FUNCTION_NAMES
    with pytest.raises(em.InputError, match=f"unknown function '{name}'. The functions are"):
        load(f'minimize = "{name}(x)"\n{SCALARS}')


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("w = { lower = .5 }", "0.5"),
        ("w = { lower = 5., upper = 7.5 }", "5.0"),
        ("w = 1,5", "1.5"),
        ("w = { integer = True }", "lower case"),
        ("w = { upper = Inf }", "Write inf"),
        ("w = { upper = 2*pi }", "plain number"),
        ("w = { lower: 1 }", "colon"),
        ("w = (1, 2)", "square brackets"),
        ("w = [1 2]", "comma"),
        ("θ = { lower = 1 }", "in quotes"),
        ("% a comment", "#"),
        ('w = { file = "C:\\data.csv" }', "backslash"),
        ('w = "x + y', "Close the quote"),
        ("minimize = x**2", "need quotes"),
        ("y = 1", "once"),
    ],
)
def test_a_toml_error_shows_the_line_and_the_cure(load, line, cure):
    with pytest.raises(em.InputError) as caught:
        load(f'minimize = "x"\n{SCALARS}{line}\n')
    message, shown, _ = str(caught.value).split("\n")
    assert "line 6" in message and cure in message.split("). ", 1)[1] and shown.strip() == line


@pytest.mark.parametrize(
    "text",
    [
        "x*y" + " + sum(k for k in range(999999))" * 21,
        "sum(sin(k*x + y)*cos(k*y) for k in range(900000))",
        "sum(sin((i*x + j*y)**3) for i in range(900) for j in range(1000))",
        "sum(exp(sin(tanh([k*x + y for k in range(600000)]))))",
        " + ".join(f"sum(sin(k*x + {j}*y) for k in range(200000))" for j in range(2, 8)),
    ],
    ids=range(5),
)
def test_limits_are_counted_before_the_work(load, monkeypatch, text):
    monkeypatch.setattr("exotic_minmax._expression.graph.MAX_NODES", 100_000)  # fails in its own words
    with pytest.raises(em.InputError, match=r"limit of 3,000,000 operations|20,000,000 in all"):
        load(f'minimize = "{text}"\n{SCALARS}')


@pytest.mark.parametrize(
    "text",
    [
        "sum(sin(k*y + v[0])*cos(k*y) + sin(k*y + v[0]) for k in range(1500))",
        "sum(exp(v[0]*y)*sin(j*y)*(v[1] + i) for i in range(60) for j in range(i, 90))",
        "sum(sum(abs(X*k - y)) for k in range(600))",
    ],
)
def test_the_count_is_close_to_the_size_of_the_graph(load, monkeypatch, text):
    text = f'minimize = "{text}"\n{ARRAYS}'
    with monkeypatch.context() as patch:
        patch.setattr(Definitions, "require_within_limits", lambda *_: None)
        size = len(load(text)._model().graph.op)
    monkeypatch.setattr(census, "MAX_NODES", int(1.1 * size))
    load(text)
    monkeypatch.setattr(census, "MAX_NODES", int(0.8 * size))
    with pytest.raises(em.InputError, match="operations"):
        load(text)
