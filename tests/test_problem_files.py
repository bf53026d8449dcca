"""Problem files: what expressions mean, how files are saved, and what bad ones are told."""

import math

import numpy as np
import pytest

import exotic_minmax as em

VARIABLES = """
[decision]
x = { size = 2, lower = -3, upper = 3 }
[uncertain]
y = { lower = 0, upper = 1 }
"""
PARAMETERS = "[parameters]\nA = [[1, 2], [3, 4]]\nc = [5, 7]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "problem.toml"
        path.write_bytes(text.encode(encoding))
        return em.load(path)

    return load


def objective(expression, rest=VARIABLES):
    return f'minimize = "{expression}"\n{rest}'


@pytest.mark.parametrize(
    ("expression", "expected"),
    [  # at x = (2, 3), y = 0.5
        ("-x[0]^2 + 2^3^2 * y", -4 + 256),
        ("2**-x[0] - -y", 0.75),
        ("x[1]/x[0]/y - x[0] - x[1] - 1", -3),
        ("x @ A @ x + (A.T @ x)[1] + A[1, 0] + A[0][-1]", 70 + 16 + 3 + 2),
        ("dot(c, x) + sum(x[::-1] * c) + prod(x) + sum(A[:, 1])", 31 + 29 + 6 + 6),
        ("max(x) + min(x[0], y, 4) + max(x[k] * -y for k in range(2))", 3 + 0.5 - 1),
        ("sum(A[i][j] * x[j] for i in range(2) for j in range(i + 1))", 2 + 6 + 12),
        ("norm(x - [-1, -1]) + norm(x, 1) + norm(-x, inf)", 5 + 5 + 3),
        ("(y - 0.5)**0 + sum((x - 2)**0)", 3),
        ("sin(pi * y) + atan(1) + sqrt(abs(-8 * y)) + exp(log(x[1]))", 6 + math.pi / 4),
        ("sum(A[k] * y for k in range(2)) @ x + 1_000 + 1e-1 + .5", 13 + 1000.6),
        ("x[0] − 3 × y", 0.5),
    ],
)
def test_expressions_mean_what_they_do_in_python(load, expression, expected):
    problem = load(objective(expression, VARIABLES + PARAMETERS))
    model = problem._model()
    assert model.graph.tape(model.objective).value(np.array([2, 3, 0.5])) == pytest.approx(expected)
    assert problem.f({"x": np.array([2.0, 3.0])}, {"y": 0.5}) == pytest.approx(expected)


def test_a_sum_of_many_thousand_terms_is_read(load):
    result = em.solve(load(objective(" + ".join(["(x[0] - y)**2"] * 6000))))
    assert result.lower <= 1500 <= result.upper


def test_declared_names_hide_built_in_ones(load):
    result = em.solve(
        load(objective("(x[0] - pi*y)**2 + max", VARIABLES + "[parameters]\npi = 2\nmax = 1\n"))
    )
    assert result.lower <= 2 <= result.upper


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_editors_save_them(load, encoding, newline):
    text = objective("(x[0] − y)^2", VARIABLES.replace("-3", "−3")).replace("\n", newline)
    assert em.solve(load(text, encoding)).value == pytest.approx(0.25)


def test_every_kind_of_statement(load, tmp_path):
    (tmp_path / "costs.csv").write_text("cost\n1\n2\n4\n")
    problem = load("""
        title = "All of it"
        maximize = "gain - sum(down * p * c) + t + sum(b) + q[0]"
        constraints = ["0 <= sum(down) <= 1", "gain <= 3"]
        for_all = ["n + t <= 4.5"]
        [decision]
        p = { size = 3, set = "simplex" }
        n = { lower = 0, upper = 9, integer = true }
        [uncertain]
        down = { size = 3, lower = 0, upper = 1, integer = true }
        t = { intervals = [[-1, 0], [1, 2]] }
        b = { size = 4, set = "ball", radius = 0.5 }
        q = { points = [[3, 0], [2, 9]] }
        [parameters]
        c = { file = "costs.csv" }
        [let]
        half = "n / 2"
        gain = "2 * half"
        [options]
        rtol = 1e-8
    """)
    result = em.solve(problem)
    assert result.status == "optimal"
    assert result.lower <= 2 - 4 / 7 - 1 - 1 + 2 <= result.upper <= result.lower + 1e-7
    assert result.x["n"] == 2
    assert result.x["p"] == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (objective("x[0] + yy"), ["line 1", "character 8", "Did you mean 'y'"]),
        (objective("sqr(y)"), ["t**2", "sqrt(t)"]),
        (objective("x + y"), ["one number", "(2,)"]),
        (objective("sum(x + [1, 2, 3])"), ["(2,) and (3,)"]),
        (objective("x[2]"), ["out of bounds"]),
        (objective("y[0]"), ["single number"]),
        (objective("x[y]"), ["whole number"]),
        (objective("2 y"), ["operator"]),
        (objective("(y"), ["the end"]),
        (objective("np.sin(y)"), ["no prefix"]),
        (objective("y/0"), ["divides by zero"]),
        (objective("y <= 1"), ["constraints"]),
        (objective("__import__('os').system('echo')"), ["character"]),
        (objective("y.__class__"), ["only .T"]),
        (objective("sum(y for k in range(10**12))"), ["limit"]),
        (objective("sum(y for i in range(9999) for j in range(9999))"), ["limit"]),
        (objective("y + 9**9**9**9"), ["too large"]),
        (objective("(" * 5000 + "y" + ")" * 5000), ["nested"]),
        (objective("-" * 5000 + "y"), ["nested"]),
        (objective("y", VARIABLES + "[parameters]\nc = " + "[" * 5000 + "]" * 5000), ["nested"]),
        ('minimze = "y"' + VARIABLES, ["Did you mean 'minimize'"]),
        (VARIABLES + 'minimize = "y"', ["line 6", "slipped under [uncertain]"]),
        (objective("y") + 'constraints = ["y <= 1"]', ["slipped"]),
        ('constraints = ["x[0] <= y"]\n' + objective("y"), ["constraints[0]", "mixes", "for_all"]),
        ('constraints = ["z <= 1"]\n' + objective("y") + '[let]\nz = "x[0] * y"', ["mixes"]),
        ('constraints = ["y = 1"]\n' + objective("y"), ["write =="]),
        (
            objective("y", VARIABLES.replace("upper = 1", "uper = 1")),
            ["[uncertain] y", "Did you mean 'upper'"],
        ),
        (objective("y", VARIABLES.replace("upper = 1", "upper = -1")), ["line 6", "lower > upper"]),
        (objective("y", VARIABLES.replace("upper = 1", 'upper = "1"')), ["no quotes"]),
        (objective("y", VARIABLES.replace("lower = -3", "lower = [1, 2, 3]")), ["lengths"]),
        (objective("y", VARIABLES.replace("size = 2", "size = 1000000000000")), ["size"]),
        (objective("y", VARIABLES.replace(", upper = 1", "")), ["unbounded", "y"]),
        (objective("y") + "[parameters]\ny = 1", ["already declared"]),
        (objective("y") + '[parameters]\nc = { file = "none.csv" }', ["none.csv"]),
        (objective("y") + "[options]\nrtoll = 1", ["Did you mean 'rtol'"]),
        (objective("y") + '[options]\ncheckpoint = "file"', ["unknown option"]),
        ('constraints = ["y >= 2"]\n' + objective("y"), ["empty"]),
        (objective("sqrt(y - 0.5)"), ["undefined at", "y = "]),
        (objective("log(x[0]) + y"), ["undefined at", "x = ["]),
        (objective("x[0] / (y - 0.3)"), ["undefined at", "y = 0.3"]),
        (objective("tan(3 * y)"), ["undefined at", "y = 0.5235"]),
        (objective("sin(x[0] * 3) + sin(9 * y)") + '[options]\nmethod = "exotic"', ["sin(3*x[0])", "assume"]),
        ("minimize = “y”", ["straight quotes"]),
        ("", ["minimize"]),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_bad_files_name_the_cause_and_the_place(load, text, words):
    with pytest.raises(em.InputError) as caught:
        em.solve(load(text))
    assert all(word in str(caught.value) for word in words), str(caught.value)
