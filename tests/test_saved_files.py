"""Tables as pandas, spreadsheets, MATLAB and Fortran save them: read rightly, or with a word on how."""

import io
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import exotic_minmax as em
from exotic_minmax._cli.main import main
from exotic_minmax._formats.tables import parse_table, read_array

TRIANGLE = pd.DataFrame({"east": [0.0, 12, 4, 5], "north": [0.0, 0, 8, 3]})
RADIUS = 40**0.5
SUM_OF_C = """minimize = "x**2 + sum(c)"
[decision]
x = {{ lower = -4, upper = 4 }}
[parameters]
c = {{ {} }}
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Save the content, unless it is None, and run a command on it. Return the record and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(command, content, *flags, name="data.csv", code=0):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.raises(SystemExit) as exit:
            main([command, name, "--json", *map(str, flags)])
        out, err = capsys.readouterr()
        assert exit.value.code == code, err
        return json.loads(out or "null"), err

    return run


@pytest.mark.parametrize(
    ("command", "text", "value", "words"),
    [
        ("center", "0,1\n10,10\n12,10\n", 1, "line 1 as the header"),
        ("game", "0,1\n-3,0\n-1,-2\n", -1.5, "line 1 as the header"),
        ("game", "0,1\n1,0\n", 0.5, "line 1 as data"),
        ("game", "0,1,2\n1,0,1\n2,1,0\n", 1, "line 1 as data"),
        ("center", "0,1\n0,-1\n1,0\n0,1\n", 1, "line 1 as data"),
        ("center", pd.Series([10.0, 20, 30]).to_csv(index=False), 10, "line 1 as the header"),
        ("center", pd.DataFrame(TRIANGLE.values, index=[3, 9, 4, 70]).to_csv(), RADIUS, "as the header"),
        ("center", "Unnamed: 0" + TRIANGLE.to_csv(), RADIUS, "Unnamed: 0"),
        ("center", TRIANGLE.reset_index().to_csv(index=False), RADIUS, "did not use column 1 ('index')"),
        ("center", pd.Series([10.0, 30], ["a", "b"]).rename_axis("k").to_csv(), 10, "as the header"),
        ("center", pd.Series([10.0, 30], [0.5, 2]).to_csv(), 10, "as the header"),
        ("game", "up,0,1\ndown,3,-2\n", 0.5, "line 1 as data"),
        ("center", "site,0,1\n5,0.0,0.0\n60,6.0,8.0\n", 5, "did not use column 1 ('site')"),
        ("center", "0,5\n1,5\n2,5\n", 1, "may only count the rows"),
        ("center", "x,y,z\n0,0,1 m\n12,0,20 m\n4,8,300 m\n", RADIUS, "('z'), where '1 m' is a number with a"),
        ("center", "x,y,z\n0,0,low\n12,0,high\n4,8,7\n", RADIUS, "did not use column 3 ('z')"),
        ("center", "x,z\n0,1.0D0\n0,2.5D1\n0,3.0D2\n", 149.5, ""),
        ("center", "0.0D0 0.0D0\n1.2D1 0.0D0\n4.0D0 8.0D0\n", RADIUS, ""),
        ("center", "die,x\n2D6,1\n3D4,5\n", 2, "2D6"),
        ("center", "% points\n 0.0e+00 0.0e+00\n 1.2e+01 0.0e+00\n 4.0e+00 8.0e+00\n", RADIUS, "'% points'"),
        ("center", "x,y\n0,0\n% 99,99\n12,0\n// note\n4,8\n", RADIUS, "skipped line 3"),
        ("center", "t\n11/23\n12/23\n", 1 / 46, "as fractions, not as dates"),
        ("game", ";C;D\nC;3,3;0,5\nD;5,0;1,1\n", 1.1, "'3,3' is 3.3. If each cell holds both"),
        ("game", "name,l,m,r,Remarks\nup,3.5,-1.25,99,ok\ndown,-2.5,4.75,0.5,ok\n", 1.125, "'Remarks'"),
        ("game", "name,l,r,source\nup,3,0,book\ndown,1,2,guess\n", 1.5, "'source'"),
        ("game", "A,B,u,why\na,c,3,\na,d,0,low\nb,c,1,\nb,d,2,\n", 1.5, "'why'"),
        ("game", ',"(2, 0)","(0, 2)"\n"(2, 0)",3,0\n"(0, 2)",1,2\n', 1.5, "zero-sum"),
    ],
)
def test_doubtful_tables_say_how_they_were_read(run, command, text, value, words):
    record, notes = run(command, text)
    assert record["value"] == pytest.approx(value)
    assert words in notes


def test_a_flag_settles_the_header(run):
    assert run("center", "0,1\n10,1\n12,1\n", "--no-header")[0]["value"] == pytest.approx(6)
    assert run("game", "0,1\n1,0\n", "--header")[0]["value"] == pytest.approx(0)


def test_a_name_may_start_like_a_comment():
    assert [column.name for column in parse_table("% load,y\n1,2\n3,4\n", "f").columns] == ["% load", "y"]


@pytest.mark.parametrize(
    "date", ["11/2023", "2023/11", "01/24", "2023/24", "2023-11-01", "1.11.2023", "Nov-23"]
)
def test_dates_are_no_fractions(run, date):
    error = run("fit", f"month,y\n{date},1\n{date},2\n", "--degree", 1, code=2)[1]
    assert f"line 2, column 1 ('month'): '{date}' is a date" in error


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (',L,R\nU,"(3, 1)","(0, 2)"\nD,"(1, 4)","(2, -1)"\n', []),
        (",L,R\nU,(3, 1),(0, 2)\nD,(1, 4),(2, -1)\n", []),
        ("(3,1) (0,2)\n(1,4) (2,-1)\n", []),
        ("\tL\tR\nU\t3, 1\t0, 2\nD\t1, 4\t2, -1\n", []),
        (',1,2\n1,"3,1","0,2"\n2,"1,4","2,-1"\n', []),
        (';L;R\nU;"(3,0; 1)";"(0; 2)"\nD;"(1; 4)";"(2; -1,0)"\n', []),
        ("3,1;0,2\n1,4;2,-1\n", ["--layout", "pairs"]),
    ],
)
def test_cells_as_pairs(run, text, flags):
    players = run("game", text, *flags)[0]["details"]["players"]
    assert [player["value"] for player in players] == pytest.approx([1.5, 1.5])
    assert players[1]["x"]["strategy"] == pytest.approx([0.5, 0.5])


def test_a_lone_number_among_pairs(run):
    assert "line 3, column 2 ('L')" in run("game", ",L,R\nU,(3, 1),(0, 2)\nD,7,(2, 1)\n", code=2)[1]


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1251", ["вверх", "вниз"]), ("cp1252", ["Café", "Größe"]), ("cp932", ["うえにいく", "したにいく"])],
)
def test_code_pages(run, encoding, labels):
    record, notes = run("game", "name,l,r\n{},3,0\n{},1,2\n".format(*labels).encode(encoding), "--player", 1)
    assert list(record["details"]["strategies"]["Row"]) == labels
    assert "not UTF-8" in notes and encoding[2:] in notes


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods"])
def test_workbooks(run, name):
    with pd.ExcelWriter(name) as book:
        pd.DataFrame({"About": ["Survey", 2024]}).to_excel(book, sheet_name="Cover", index=False)
        TRIANGLE.to_excel(book, sheet_name="Sites", startrow=2, startcol=1)
        pd.DataFrame({"c": [1.234, 2.125]}).to_excel(book, sheet_name="Costs", index=False)
    record, notes = run("center", None, name=name)
    assert record["value"] == pytest.approx(RADIUS) and record["details"]["touching_lines"] == [4, 5, 6]
    assert "read the sheet 'Sites'" in notes
    for sheet in ("costs", 3):
        assert run("center", None, "--sheet", sheet, name=name)[0]["value"] == pytest.approx(0.4455)
    assert "Did you mean 'Sites'" in run("center", None, "--sheet", "Site", name=name, code=2)[1]
    problem = SUM_OF_C.format(f'file = "{name}", sheet = "Sites", column = "north"')
    assert run("solve", problem, name="p.toml")[0]["value"] == pytest.approx(11)


def test_workbooks_that_cannot_be_read(run):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save("far.xlsx")
    assert "limit" in run("center", None, name="far.xlsx", code=2)[1]
    assert "not a workbook that can be read" in run("center", b"PK\x03\x04 cut short", code=2)[1]
    assert "has no sheets" in run("center", "1\n2\n", "--sheet", 1, code=2)[1]


def test_numpy_files(run):
    np.save("points.npy", np.asfortranarray(TRIANGLE.values.astype(">i4")))
    assert run("center", None, name="points.npy")[0]["value"] == pytest.approx(RADIUS)
    np.save("game.npy", [[[3, 0], [1, 2]], [[1, 2], [4, 1]]])
    assert run("game", None, "--player", 2, name="game.npy")[0]["value"] == pytest.approx(1.75)
    assert read_array("game.npy").shape == (2, 2, 2)
    np.save("gap.npy", [[1, np.nan], [2, 3]])
    assert "line 1, column 2" in run("center", None, name="gap.npy", code=2)[1]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


def test_numpy_files_are_never_unpickled(run):
    np.save("objects.npy", np.array([Trap()]))
    assert "Python objects" in run("center", None, name="objects.npy", code=2)[1]
    whole = io.BytesIO()
    np.save(whole, np.eye(3))
    for size in (7, 40, 150):
        assert "damaged" in run("center", whole.getvalue()[:size], code=2)[1]


@pytest.mark.parametrize("name", [None, "cost"])
def test_a_saved_series_is_a_parameter(run, name):
    pd.Series([10.0, 20, 30], name=name).to_csv("c.csv")
    assert run("solve", SUM_OF_C.format('file = "c.csv"'), name="p.toml")[0]["value"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("command", "text", "value"),
    [
        ("center", TRIANGLE.to_csv(), RADIUS),
        ("game", 'NFG 1 R "" { "A" "B" } { 2 2 } 3 0 1 0 0 0 2 0', 1.5),
        ("solve", 'minimize = "x"\n[decision]\nx = { lower = 2, upper = 3 }', 2),
    ],
)
def test_standard_input(run, monkeypatch, command, text, value):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert run(command, None, name="-")[0]["value"] == pytest.approx(value)


def test_data_frames_keep_their_labels():
    frame = pd.DataFrame([[3, 0], [1, 2]], ["up", "down"], ["left", "right"]).rename_axis("Ann", axis=0)
    for table in (frame, frame.reset_index()):
        strategies = em.games.security(table, "Ann").details["strategies"]
        assert strategies == {"Ann": pytest.approx({"up": 0.25, "down": 0.75})}
    assert em.games.Game([frame, -frame]).actions == (("up", "down"), ("left", "right"))
    with pytest.raises(em.InputError, match="another order"):
        em.games.Game([frame, frame[::-1]])
    assert list(em.games.security(pd.DataFrame(np.eye(2)), 0).details["strategies"]["Player 1"]) == ["1", "2"]


def test_data_frames_of_pairs_and_of_more_players():
    pairs = pd.DataFrame([[(3, 1), (0, 2)], [(1, 4), (2, 1)]])
    assert em.games.security(pairs, 1).value == pytest.approx(1.75)
    table = np.random.default_rng(0).normal(size=(2, 3, 2))
    series = pd.Series(
        table.ravel(), pd.MultiIndex.from_product(map(list, ["ab", "cde", "fg"]), names=list("PQR"))
    )
    shuffled = series.sample(frac=1, random_state=0)
    assert em.games.security(shuffled, "Q").value == pytest.approx(em.games.security(table, 1).value)
    with pytest.raises(em.InputError, match="each combination"):
        em.games.security(series[1:], 0)


def test_masked_payoffs_are_refused():
    with pytest.raises(em.InputError, match="masked"):
        em.games.security(np.ma.masked_equal([[3, -999], [1, 2]], -999), 0)


def test_a_spoilt_first_number_is_no_name_of_an_index(run):
    assert "'about 0.5' is not a number" in run("center", "about 0.5,0\n2,1.0\n4,3.0\n", code=2)[1]
