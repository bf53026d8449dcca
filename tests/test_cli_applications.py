import json
import math
from pathlib import Path

import pytest

from exotic_minmax._cli.main import main

EXAMPLES = Path(__file__).parent.parent / "examples"
GAME = EXAMPLES / "three_player_game.csv"
SHOP = 'NFG 1 R "Shop" { "Ann" "Bo" } { { "up" "down" } { "l" "r" } } 3 0 1 4 0 1 2 0'


@pytest.fixture
def run(capsys):
    def command(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed

    return command


@pytest.fixture
def record(run):
    return lambda *arguments: json.loads(run(*arguments, "--json").out)


@pytest.fixture
def saved(tmp_path):
    def file(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return file


def test_the_papers_table(run, record):
    found = record("game", GAME, "--costs")
    assert found["lower"] <= 117 / 70 <= found["upper"]
    assert found["x"]["strategy"] == pytest.approx([2 / 7, 5 / 7])
    printed = run("game", GAME, "--costs")
    assert "are costs" in printed.out and "alpha = 0.2857143" in printed.out and not printed.err
    printed = run("game", GAME)
    assert "are payoffs" in printed.out and "--costs" in printed.err


def test_each_player_has_a_checkpoint(record, saved, tmp_path):
    for _ in range(2):
        found = record("game", saved(SHOP, "shop.nfg"), "--checkpoint", tmp_path / "run.json")
        assert [own["value"] for own in found["details"]["players"]] == pytest.approx([1.5, 0.8])
    assert sorted(file.name for file in tmp_path.glob("run*")) == ["run.json", "run.json.2"]


def test_every_player_or_one(run, record, saved):
    file = saved(SHOP, "shop.nfg")
    assert all(f"of {name}" in run("game", file).out for name in ("Ann", "Bo"))
    assert [own["value"] for own in record("game", file)["details"]["players"]] == pytest.approx([1.5, 0.8])
    for player in ("2", "bo"):
        assert record("game", file, "--player", player)["value"] == pytest.approx(0.8)
    punished = record("game", file, "--player", 1, "--value", "punishment")
    assert punished["x"] == {"Bo": pytest.approx([0.5, 0.5])}
    assert "1 ('Ann'), 2 ('Bo')" in run("game", file, "--player", 0, code=2).err


def test_labels_cannot_steer_the_terminal(run, saved):
    printed = run("game", saved(SHOP.replace("up", "\x1b[2J[red]"), "shop.nfg")).out
    assert "\x1b" not in printed and "[red]" in printed


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["-t**6", "--on", "-1", "1", "--degree", 5], 1 / 32),
        (["--degree", 0, "--on", "-1", "1", "-cosh(x)"], (math.cosh(1) - 1) / 2),
        (["cos(t)", "--on", "-pi/2", "pi/2", "--degree", 1], 0.5),
        (["t/abs(t)", "--on", "-1", "-.2", "--on", ".2", "1", "--degree", 1], 2 / 3),
        (["x*y", "--on", 0, 1, "--on", 0, 2, "--degree", 1], 0.5),
        (["t^3", "--on", "-1", 1, "--basis", "1, t", "--basis", "-t^2"], 0.25),
        (["1/t", "--on", 1, 4, "--degree", 0, "--relative"], 0.6),
        (["1/t", "--on", 1, 4, "--degree", 0, "--weight", "2*t"], 1.2),
    ],
)
def test_fit_an_expression(record, arguments, error):
    found = record("fit", *arguments)
    assert found["status"] == "optimal" and found["lower"] <= error <= found["upper"]


@pytest.mark.parametrize(
    ("text", "encoding", "flags"),
    [
        ("0,0\n0.5,0.25\n1,1\n", "utf-8", []),
        ("y,x\n0,0\n0.25,0.5\n1,1\n", "utf-8", []),
        ("Messung\r\n\r\nZeit;Höhe\r\n0;0\r\n0,5; 0,25\r\n\r\n1;1\r\n", "cp1252", []),
        ("name\tt\ty\na\t0\t0\nb\t0.5\t0.25\nc\t1\t1\n", "utf-16", []),
        ("y,id,t\n0,7,0\n0.25,8,0.5\n1,9,1\n", "utf-8-sig", ["--x", "T", "--y", 1]),
        ("t,w,y\n0,1,0\n0.5,1,0.25\n1,1,1\n2,0,99\n", "utf-8", ["--weight", "w"]),
    ],
)
def test_fit_data(record, saved, text, encoding, flags):
    found = record("fit", saved(text, encoding=encoding), "--degree", 1, *flags)
    assert found["x"]["coefficients"] == pytest.approx([-0.125, 1])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("t,y\n0,1\n1,\n2,3\n", ["fit", "--degree", 1], "line 3, column 2 ('y'): the number is missing"),
        ("t,y\n0,1\n1,0\n2,3\n", ["fit", "--degree", 1, "--relative"], "line 3, column 2"),
        ("a,b,c\n0,1,2\n1,2,4\n", ["fit", "--degree", 1], "Choose with --x and --y"),
        ("t,y\n0,1\n1,2\n", ["fit", "--degree", 1, "--y", "z"], "no column 'z'"),
        ("t,y\n0,1\n1,2\n", ["fit", "--degree", 1, "--on", 0, 1], "--on is for an expression"),
        ("t,y\n0,1\n1,2\n", ["fit"], "--degree"),
        ("a,b\n0,1\nn/a,2\n3,4\n", ["center"], "line 3, column 1"),
        ("a,b\n0,1\n3,4\n", ["center", "--norm", 3], "norm must be"),
    ],
)
def test_bad_files_and_flags(run, saved, text, arguments, message):
    assert message in run(*arguments, saved(text), code=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exp(t)"], "needs --on"),
        (["absent.csv"], "absent.csv"),
        (["epx(t)", "--on", 0, 1], "Did you mean 'exp'"),
        (["a*t", "--on", 0, 1], "variables a, t"),
        (["__import__('os')", "--on", 0, 1], "character"),
        (["t", "--on", 0, "one"], "--on, character 1"),
    ],
)
def test_bad_expressions(run, arguments, message):
    assert message in run("fit", *arguments, "--degree", 2, code=2).err


def test_center_names_the_points_that_touch(run, record):
    found = record("center", EXAMPLES / "sites.csv")
    assert found["x"]["center"] == pytest.approx([6, 2]) and found["value"] == pytest.approx(math.sqrt(40))
    assert found["details"]["touching_labels"] == ["depot", "harbour", "quarry"]
    assert "harbour (line 3)" in run("center", EXAMPLES / "sites.csv").out
    printed = run("center", EXAMPLES / "sites.csv", "--column", "north", "--norm", "max", "--json")
    assert json.loads(printed.out)["value"] == 4 and "did not use column 2 ('east')" in printed.err


@pytest.mark.parametrize(
    "arguments",
    [
        ["game", GAME, "--costs"],
        ["fit", EXAMPLES / "thermistor.csv", "--degree", 3],
        ["center", EXAMPLES / "sites.csv"],
    ],
)
def test_output_and_plot(run, tmp_path, arguments):
    pytest.importorskip("matplotlib")
    printed = run(*arguments, "--quiet", "--output", tmp_path / "r.json", "--plot", tmp_path / "r.png")
    assert not printed.out and json.loads((tmp_path / "r.json").read_text())["status"] == "optimal"
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
