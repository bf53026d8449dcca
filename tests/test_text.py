import codecs

import pytest

from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import read_text

TEXT = 'title = "Café – 5 €"\nx = 1\n'


def saved(tmp_path, data):
    path = tmp_path / "file.txt"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("text", [TEXT, "名前一覧,値\n甲,1\n", "😀,1\n", "1\n"])
def test_unicode_encodings_and_line_endings(tmp_path, mark, encoding, ending, text):
    assert read_text(saved(tmp_path, (mark + text.replace("\n", ending)).encode(encoding))) == text


def test_windows_code_page(tmp_path):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read_text(saved(tmp_path, TEXT.encode("cp1252"))) == TEXT


@pytest.mark.parametrize(("encoding", "label"), [("cp1250", "Ťuk ťuk"), ("cp1251", "Ђорђе")])
def test_other_code_pages_keep_the_numbers(tmp_path, encoding, label):
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert read_text(saved(tmp_path, f"{label};1,5\n".encode(encoding))).endswith(";1,5\n")


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert read_text(saved(tmp_path, b"Caf\xe9," + "−1".encode())) == "Café,−1"


def test_empty_file(tmp_path):
    assert read_text(saved(tmp_path, b"")) == ""


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (bytes(range(256)), "not a text file"),
        (bytes(100), "not a text file"),
        (b"1,2\n" * 2000 + b"\0", "line 2001"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (codecs.BOM_UTF8 + b"\xe9", "byte 4"),
    ],
    ids=["workbook", "binary", "zeros", "late zero", "cut short", "wrong mark"],
)
def test_files_that_are_not_text(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(tmp_path, data))


def test_bad_paths(tmp_path):
    with pytest.raises(InputError, match=r"a\\x1b.csv: no such file"):
        read_text(tmp_path / "a\x1b.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="not a valid file name"):
        read_text("a\0b")


def test_size_limit(tmp_path):
    path = saved(tmp_path, b"12345")
    assert read_text(path, max_bytes=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, max_bytes=4)
