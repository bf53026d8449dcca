import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import exotic_minmax as em
from exotic_minmax import plot, testproblems
from exotic_minmax._cli.main import main

matplotlib.use("agg")
cubic = testproblems.cubic(1, 1, c=1)
MATH = r"$\nonsense$"  # drawing this as mathtext raises


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def labelled(ax, start):
    handles, labels = ax.get_legend_handles_labels()
    return next(handle for handle, label in zip(handles, labels, strict=True) if label.startswith(start))


def command(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(list(map(str, arguments)))
    return exit.value.code


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("black_box", [False, True])
def test_the_curve_is_f_at_the_decision(sign, black_box):
    problem = em.Problem(lambda x, y: sign * (x * y - y**3), (-1, 1), (-1, 1), maximize=sign < 0)
    result, given = em.solve(problem, black_box=black_box), pyplot.subplots()[1]
    assert plot.worst_cases(problem, result, given) is given
    y, values = given.lines[0].get_data()
    assert values == pytest.approx(sign * (result.x * y - y**3)) and (y[0], y[-1]) == (-1, 1)
    marks = sorted(labelled(given, "worst cases").get_offsets().tolist())
    assert np.array(marks) == pytest.approx(np.array([[-1, sign / 4], [0.5, sign / 4]]), abs=1e-2)


def test_a_needle_shows_and_a_union_keeps_its_gap():
    needle = testproblems.load("needle")
    assert plot.worst_cases(needle, em.solve(needle)).lines[0].get_ydata().max() == pytest.approx(3)
    parted = em.Problem(lambda x, y: (x - y) ** 2, (0, 3), em.Union((0, 1), (2, 3)))
    curves = plot.worst_cases(parted, em.solve(parted)).lines[:2]
    assert [tuple(curve.get_xdata()[[0, -1]]) for curve in curves] == [(0, 1), (2, 3)]


def test_a_constraint_is_drawn_where_f_ignores_y():
    problem = em.Problem(lambda x, y: x, (0, 2), (0, 1), for_all=lambda x, y: y * (1 - y) <= x)
    y, values = plot.worst_cases(problem, em.solve(problem)).lines[0].get_data()
    assert values == pytest.approx(y * (1 - y) - 0.25, abs=1e-5)


@pytest.mark.parametrize(
    ("Y", "share"),
    [
        (em.Box(0, 1, size=2), 1),
        (em.Ball([0, 0], 1), np.pi / 4),
        (em.Simplex(3), 0.5),
        (em.Box(-50, 50, size=2).where(lambda y: abs(y).sum() <= 20), 0.45),
    ],
)
def test_shading_covers_the_set_alone(Y, share):
    problem = em.Problem(lambda x, y: (x - y[0]) ** 2 + y[1], (-1, 1), Y)
    result = em.solve(problem)
    values = plot.worst_cases(problem, result).collections[0].get_array()
    assert values.count() / values.size == pytest.approx(share, abs=0.04)
    assert values.max() == pytest.approx(result.value)


def test_bounds_end_at_the_result_also_after_json():
    result = em.solve(cubic)
    ax = plot.bounds(em.Result.from_json(result.to_json()))
    assert labelled(ax, "proved lower").get_ydata()[-1] == result.lower
    assert labelled(ax, "proved upper").get_ydata()[-1] == result.upper


@pytest.mark.parametrize("branching", [2, 3])
def test_tree_cells_tile_the_square(branching):
    result = em.solve(cubic, method="exotic", hmax=60, branching=branching)
    depths = [cell[0] for cell in result.details["opened"]]
    corners = np.array([path.vertices[[0, 2]] for path in plot.tree(result).collections[0].get_paths()])
    areas = np.prod(corners[:, 1] - corners[:, 0], axis=1)
    assert areas[:20] == pytest.approx(float(branching) ** -np.array(depths[:20]))
    halves = corners[np.array(depths) == 1]
    assert sorted(halves[:, 0, 0]) == pytest.approx(np.arange(branching) / branching)
    assert (halves[:, :, 1] == [0, 1]).all()


def test_animations_have_a_frame_for_each_stage(tmp_path):
    result = em.solve(cubic, method="exotic", hmax=2)
    plot.tree_animation(result).save(tmp_path / "a.gif", writer="pillow", dpi=30)
    file = testproblems.path("cubic_1_1")
    assert command("solve", file, "--method", "exotic", "--hmax", 2, "--plot", tmp_path / "b.gif") == 0
    for name in ("a.gif", "b.gif"):
        with Image.open(tmp_path / name) as image:
            assert image.n_frames == len(result.details["opened"])


def squares(x, y):
    return ((x - np.hstack([y])) ** 2).sum()


@pytest.mark.parametrize(
    ("problem", "options", "titles"),
    [
        (em.Problem(squares, (0, 1), em.Box(0, 1, size=5)), {}, ["The worst cases", "The bounds"]),
        (em.Problem(squares, (0, 1), em.Points([[0, 1], [2, 3]])), {}, ["The objective", "The bounds"]),
        (em.Problem(squares, (0, 1), em.Box(0, 3, integer=True)), {}, ["The objective", "The bounds"]),
        (em.Problem(squares, (0, 1), (1, 1)), {"method": "exotic"}, ["The worst cases", "The bounds"]),
        (em.Problem(lambda x, y: x * y - y**2, (0, 1), em.Reals()), {}, ["The objective", "The bounds"]),
        (cubic, {"method": "exotic", "hmax": 9}, ["The objective", "The bounds", "The first"]),
        (cubic, {"method": "gda"}, ["The objective", "GDA"]),
        (em.Problem(squares, (0, 1), (0, 1), for_all=lambda x, y: x >= y + 1), {}, ["The closest"]),
        (em.Problem(squares, (0, 1), em.Box(0, 1, size=3), for_all=lambda x, y: x > y + 1), {}, ["The scen"]),
        (em.Problem(squares, em.Box(0, 1).where(lambda x: x >= 2), (0, 1)), {}, [""]),
    ],
)
def test_summary_suits_any_result(problem, options, titles):
    result = em.Result.from_json(em.solve(problem, **options).to_json())
    figure = plot.summary(problem, result).figure
    shown = [ax.get_title() for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert [title[: len(start)] for title, start in zip(shown, titles, strict=True)] == titles


def test_fit_error_equioscillates():
    errors = labelled(plot.fit_error(em.fit(lambda t: t**3, (-1, 1), degree=2)), "error")
    t = errors.get_xdata()
    assert np.abs(errors.get_ydata()) == pytest.approx(np.abs(t**3 - 0.75 * t), abs=1e-6)


@pytest.mark.parametrize(("norm", "order"), [(1, 1), (2, 2), ("max", np.inf)])
def test_the_ball_has_its_norm(norm, order):
    result = em.center([[0, 0], [6, 8], [3, 5]], norm)
    rim = labelled(plot.ball(result), "ball").get_xy()
    assert np.linalg.norm(rim - result.x, order, axis=1) == pytest.approx(np.linalg.norm([3, 4], order))


def test_strategies_are_bars():
    costs = testproblems.game_costs()
    ax = plot.strategies(em.games.security(costs, 0, costs=True))
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([2 / 7, 5 / 7], abs=1e-6)
    crowded = plot.strategies([em.games.security(np.eye(30), 0)])
    assert [bar.get_width() for bar in crowded.patches] == pytest.approx([1 / 30] * 11 + [19 / 30])


def test_users_text_is_not_mathtext(tmp_path):
    files = {
        "solve": f"title = '{MATH}'\n" + testproblems.path("leon10").read_text().split("\n", 1)[1],
        "center": f"{MATH},b\n0,0\n1,2\n",
        "game": f",{MATH},b\n{MATH},1,0\nb,0,1\n",
    }
    for name, text in files.items():
        source = tmp_path / ("in.toml" if name == "solve" else "in.csv")
        source.write_text(text)
        assert command(name, source, "--plot", tmp_path / "out.svg") == 0
        assert MATH in (tmp_path / "out.svg").read_text()


def test_the_command_refuses_before_it_solves(tmp_path, capsys, monkeypatch):
    assert command("solve", "missing.toml", "--plot", tmp_path / "out.docx") == 2
    assert ".png" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert command("solve", "missing.toml", "--plot", tmp_path / "out.png") == 2
    assert "exotic-minmax[plot]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (plot.tree, "method='exotic'"),
        (plot.stationarity, "method='gda'"),
        (plot.fit_error, "result of fit"),
        (plot.ball, "result of center"),
        (plot.strategies, "games.security"),
        (lambda result: plot.worst_cases(testproblems.cubic(1, 3), result), "plot.scenarios"),
        (lambda _: plot.tree(em.solve(cubic, method="exotic", hmax=5), sides=(0, 2)), "from 0 to 1"),
    ],
)
def test_the_wrong_result(draw, message):
    with pytest.raises(em.InputError, match=message):
        draw(em.solve(testproblems.cubic(1, 3)))


def test_an_infeasible_problem_shows_its_broken_constraint(tmp_path):
    file = tmp_path / "infeasible.toml"
    file.write_text(
        'minimize = "x + y"\nfor_all = ["x + y >= 3.5"]\n'
        "decision.x = { lower = -4, upper = 4 }\nuncertain.y = { lower = -1, upper = 1 }"
    )
    ax = plot.worst_cases(em.load(file), em.solve(em.load(file)))
    y, excess = ax.lines[0].get_data()
    assert excess == pytest.approx(-0.5 - y, abs=1e-3) and "x = 4" in ax.get_title()
    assert command("solve", file, "--plot", tmp_path / "p.png") == 4
    assert (tmp_path / "p.png").stat().st_size


def test_scenarios_are_coloured_within_each_range_and_carry_their_values():
    Y = em.Box([[0, 200], [0, 1]], [[0.01, 900], [1, 3]])
    problem = em.Problem(lambda x, y: x + y[0, 0] - y[0, 1] + y[1, 0] - (y[1, 1] - 2) ** 2, (0, 1), Y)
    ax = plot.scenarios(problem, em.solve(problem))
    assert np.ravel(ax.images[0].get_array()).tolist() == pytest.approx([1, 0, 1, 0.5], abs=1e-3)
    assert [text.get_text() for text in ax.texts] == ["0.01", "200", "1", "2"]
    assert ax.get_xticklabels()[1].get_text() == "y[0, 1]"


def test_without_y_the_objectives_are_bars():
    problem = em.Problem(lambda x: [x, -2, 2 - x], (0, 3))
    ax = plot.summary(problem, em.solve(problem))
    assert [bar.get_height() for bar in labelled(ax, "the worst")] == pytest.approx([1, 1], abs=1e-5)
    assert [bar.get_height() for bar in labelled(ax, "objectives")] == [-2]


def test_recourse_is_drawn_under_its_rule():
    problem = em.Problem(
        lambda x, y, z: x + z, (0, 1), (1, 3), recourse=(0, 9), for_all=lambda x, y, z: z >= 2 * y
    )
    result = em.solve(problem)
    y, values = plot.worst_cases(problem, result).lines[0].get_data()
    assert values[[0, -1]] == pytest.approx([result.recourse(y[0]), 6], abs=1e-4)


def test_a_moving_set_is_drawn_at_the_decision():
    problem = em.Problem(lambda x, y: (x - 1) ** 2 + y, (0, 2), (-1, 2), where=lambda x, y: y <= x)
    y, values = plot.worst_cases(problem, em.solve(problem)).lines[0].get_data()
    assert y[np.isfinite(values)].max() == pytest.approx(0.5, abs=1e-2)


def test_a_rational_fit_is_drawn_with_its_error():
    fit = em.fit(np.exp, (0, 1), degree=1, denominator=1)
    t, errors = labelled(plot.fit_error(fit), "error").get_data()
    assert np.abs(errors) == pytest.approx(np.abs(np.exp(t) - fit(t)), abs=1e-9)
