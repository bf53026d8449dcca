import io

import numpy as np
import pytest

from exotic_minmax._errors import InputError
from exotic_minmax._formats import tables
from exotic_minmax._formats.tables import read_array, read_table
from exotic_minmax._formats.tables.numbers import parse_number

CLEAN = "name,t,value\nCafé,0.5,1234.5\nPlan 2,1.25,-2.75\nC,2,8\n"
NUMBERS = [[0.5, 1234.5], [1.25, -2.75], [2, 8]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def parse(text, **options):
    return tables.parse_table(text, "data.csv", **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CLEAN, None),
        (EUROPEAN, None),
        (EUROPEAN.replace("1234", "1.234"), None),
        (EUROPEAN.replace("1234", "1\u00a0234"), None),
        (EUROPEAN.replace(";", "\t"), "decimal marks"),
        (CLEAN.replace("1234.5", '"1,234.5"'), None),
        (CLEAN.replace(",", "\t"), None),
        (CLEAN.replace(",", " , "), None),
        (CLEAN.replace("\n", ",\n\n") + ",,,\n", None),
        (CLEAN.replace("-", "−"), None),
        ("sep=;\n" + EUROPEAN, None),
        ("Results for 2024,,\n" + CLEAN, "line 1, 'Results for 2024'"),
        ("Exported by,me\nRows,3\n\n" + CLEAN, "line 2, 'Rows 3'"),
        (",Measured,Measured\n" + CLEAN, "line 1"),
        (CLEAN.replace("value\n", "value\n,s,m/s2\n"), "line 2"),
        (CLEAN.replace("C,", "# 1,2,3\nC,"), "line 4"),
        (CLEAN + "Total,3.75,1239.75\n", "line 5 holds the sums"),
        (CLEAN + "\nSource: our survey\n", "line 6"),
        ("```csv\n" + CLEAN + "```\n", "line 1"),
    ],
)
def test_saved_forms_give_the_clean_table(text, note):
    table = parse(text)
    assert [column.name for column in table.columns] == ["name", "t", "value"]
    assert table.numbers().tolist() == NUMBERS
    assert table.labels(table.label_columns[0]) == ["Café", "Plan 2", "C"]
    assert note in " ".join(table.notes) if note else not table.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "data.csv"
    path.write_text("Title\n\n" + EUROPEAN, encoding=encoding, newline="\r\n")
    table = read_table(path)
    assert table.numbers().tolist() == NUMBERS
    assert table.lines.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("3,0\n5,1", ["", ""], None),
        ("  3   0\n  5\t1", ["", ""], None),
        ("Game of 2 players\n3 0\n5 1", ["", ""], None),
        ("My game\n\n3,0\n5,1", ["", ""], None),
        ("L,R\n3,0\n5,1", ["L", "R"], None),
        ("# L R\n3.0e+00 0\n5 1", ["L", "R"], None),
        ("U,3,0\nD,5,1", ["", ""], ["U", "D"]),
        (",L,R\nU,3,0\nD,5,1", ["L", "R"], ["U", "D"]),
        ('"L" "R"\n"U" 3 0\n"D" 5 1', ["L", "R"], ["U", "D"]),
        (",10,20\nU,3,0\nD,5,1", ["10", "20"], ["U", "D"]),
        ("us\\them,10,20\n7,3,0\n9,5,1", ["10", "20"], ["7", "9"]),
        (",L,R\n0,3,0\n1,5,1", ["L", "R"], ["0", "1"]),
        (",0,1\n0,3,0\n1,5,1", ["0", "1"], ["0", "1"]),
        ("| | L | R |\n|---|---|---|\n| U | 3 | 0 |\n| D | 5 | 1 |", ["L", "R"], ["U", "D"]),
    ],
)
def test_matrices_with_and_without_labels(text, names, rows):
    table = parse(text)
    assert table.numbers().tolist() == [[3, 0], [5, 1]]
    assert [column.name for column in table.numeric_columns] == names
    assert [table.labels(column) for column in table.label_columns] == ([rows] if rows else [])


@pytest.mark.parametrize(
    "text", ["n,v\na\\b,1\nc,2", "n,v\n,1\nc,2", "dir\\a,1\ndir\\b,2", "n,v\n-,-\na,1\nb,2"]
)
def test_an_odd_first_label_does_not_make_a_header(text):
    assert parse(text).numbers().tolist() == [[1], [2]]


def test_one_row_for_each_profile():
    table = parse("a1;a2;a3;cost\nα;01;x;2,1\nβ;02;y;1,2\n")
    assert [table.labels(column) for column in table.columns[:3]] == [["α", "β"], ["01", "02"], ["x", "y"]]
    assert table.numbers(table.columns[3:]).tolist() == [[2.1], [1.2]]


def test_columns_by_name_or_number():
    table = parse("Time,value,value,spare\n1,2,3,n/a\n4,5,6,7\n")
    chosen = [table.column(" time"), table.column("3")]
    assert table.numbers(chosen).tolist() == [[1, 3], [4, 6]]
    assert table.notes_when_using(chosen) == ["data.csv: did not use column 2 ('value'), column 4 ('spare')."]
    for key, message in [("value", "share a name"), ("Tim", "Did you mean 'Time'"), (0, "no column '0'")]:
        with pytest.raises(InputError, match=message):
            table.column(key)


def test_options_settle_what_the_file_does_not():
    assert parse("1,234;5", decimal=",").numbers().tolist() == [[1.234, 5]]
    assert parse("c\n1,5\n2,25", decimal=",").numbers().tolist() == [[1.5], [2.25]]
    assert "line 1 as data" in parse("0,1\n0.5,2").notes[0]
    assert parse("0,1\n0.5,2", header=True).numbers().tolist() == [[0.5, 2]]


def test_a_gap_in_a_single_column_is_noted():
    assert "skipped line 3" in parse("x\n1\n\n2\n").notes[0]


def test_a_total_that_does_not_add_up_is_data():
    table = parse(CLEAN + "Total,1,1\n")
    assert table.numbers().tolist() == [*NUMBERS, [1, 1]]
    assert "line 5 as data" in table.notes[0]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("1/3", 1 / 3), ("12.5 %", 0.125), ("-$1,200.50", -1200.5), ("(2.75)", -2.75), ("2.75-", -2.75)],
        *[("１２．５", 12.5), ("1'000", 1000), ("1.5D+02", 150), (".5", 0.5)],
        *(
            (cell, None)
            for cell in ["10²", "(3,2)", "1,23", "1/0", "1.2.3", "2024-01-02", "1_0", "e5", "--1"]
        ),
    ],
)
def test_spellings_of_numbers(cell, value):
    assert parse_number(cell, ".") == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        ("a,b\n", "no numbers"),
        ("a,b\n1,2\n3\n4,5", r"line 3, column 2 \('b'\): the number is missing"),
        (",2\n3,4\n5,6", "line 1, column 1: the number is missing"),
        ("1,2\n3,4,5\n6,7", "line 2, column 3: '5' lies beyond"),
        ("a,b\nn/a,n/a\n1,2", "line 2, column 1"),
        ("x\nNaN\n1\n2", "line 2, column 1"),
        ("name,v\nA,\nB,1\nC,2", "line 2, column 2"),
        ("A,\nB,1\nC,2", "line 1, column 2"),
        ("name,v\nA,abc\nB,1\nC,2", "line 2, column 2"),
        ("a,b\nca. 1,2\n3,4\n5,6", "line 2, column 1.*'ca. 1' is not a number"),
        ("a,b\n1,2\na,b\n3,4", "line 3, column 1"),
        ("1,2\n3,1e999", "line 2, column 2.*too large"),
        ("1,5;2,5\n3,5;4.5", "line 2, column 2.*decimal mark"),
        ("a;b\n1;1,234", "line 2, column 2: '1,234' may be 1234 or 1.234"),
        ("a;b\n1;1.234", "may be 1.234 or 1234"),
        ("c\n1,5\n2,25", "line 2, column 1: '1,5' may be two numbers"),
        (',L,R\nU,"3,3","0,5"\nD,"5,0","1,1"', "line 2, column 2: '3,3' may be two numbers"),
        ("a,b\n1,2,3\n4,5,6", "line 1: 2 names stand above rows of 3"),
        ('1,a\n2,"b\n3,c\n', "line 2: a quotation mark"),
        ('1,"a\n2,b\n3,c"\n4,d', "line 1: a quoted cell runs on"),
        pytest.param("1," * 100_001, "limit of 100,000 columns", id="wide"),
        pytest.param("1,2\n3," + "4" * 200_000, "line 2: a cell is longer", id="long cell"),
    ],
)
def test_faults_name_their_place(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).numbers()


def test_limit_on_cells(monkeypatch):
    monkeypatch.setattr(tables.reading, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        parse("1,2\n3,4\n5,6")


def test_labels_are_safe_to_print_and_complete():
    table = parse('\x1b[31ma,b\n"x\ny\x1b",1\nz,2\n')
    assert (table.columns[0].name, table.labels(table.columns[0])) == ("\\x1b[31ma", ["x y\\x1b", "z"])
    table = parse("a,b\nx,1\n,2\n")
    with pytest.raises(InputError, match=r"line 3, column 1 .* label is missing"):
        table.labels(table.columns[0])


def test_many_batches_are_read_exactly():
    matrix = np.random.default_rng(0).normal(size=(12_000, 3))
    matrix[:, 0] = np.arange(12_000)
    file = io.StringIO()
    np.savetxt(file, matrix, fmt="%.17g", delimiter=",")
    table = parse(file.getvalue())
    np.testing.assert_array_equal(table.numbers(), matrix)
    assert table.labels(table.columns[0]) == [str(i) for i in range(12_000)]
    with pytest.raises(InputError, match="line 9001, column 1: 'oops'"):
        parse(file.getvalue().replace("\n9000,", "\noops,")).numbers()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [7]),
        ("1,2,3", [1, 2, 3]),
        ("v\n1 000\n2 500", [1000, 2500]),
        ('"1,5",2,"0,25"', [1.5, 2, 0.25]),
        ("c\n1\n2", [1, 2]),
        ("c\n1,05\n2", [1.05, 2]),
        ("1;2\n3;4", [[1, 2], [3, 4]]),
    ],
)
def test_array_shapes(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text)
    assert read_array(tmp_path / "a.csv", []).tolist() == expected


def test_array_reports_what_it_leaves_out(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(CLEAN, encoding="utf-8")
    with pytest.warns(UserWarning, match="did not use column 1"):
        assert read_array(path).tolist() == NUMBERS
    notes = []
    read_array(path, notes)
    assert "did not use column 1" in notes[0]
