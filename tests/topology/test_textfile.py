import codecs
import gzip

import pytest
from dband import textfile
from dband.errors import InputError
from hypothesis import given
from hypothesis import strategies as st

TEXT = "Küche,Büro\nHall,Café\n"


@pytest.fixture
def file(tmp_path):
    def write(data):
        path = tmp_path / "file"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return path

    return write


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_the_same_text(file, capsys, encoding, ending, packed):
    data = TEXT.replace("\n", ending).encode(encoding)
    assert textfile.read_text(file(gzip.compress(data) if packed else data)) == TEXT
    assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


def test_a_declared_encoding_is_obeyed(file):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Кухня</a>'
    assert textfile.read_text(file(text.encode("cp1251"))) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a b\nКухня b".encode("cp1251"), "line 2: not UTF-8"),  # noqa: RUF001
        ("台所 b".encode("shift_jis"), "save it as UTF-8"),
        (codecs.BOM_UTF8 + b"caf\xe9", "not valid utf-8"),
        (b'<?xml version="1.0" encoding="klingon"?>', "unknown encoding"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"a b\n\0\0\0\0", "line 2: binary data"),
        (gzip.compress(b"a b\n" * 99, mtime=0)[:-9], "cut short"),
    ],
)
def test_what_cannot_be_decoded_is_refused_with_its_cause(file, data, cause):
    with pytest.raises(InputError, match=cause):
        textfile.read_text(file(data))


def test_missing_files_and_folders_are_bad_input(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match=path.name):
            textfile.read_text(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_counts_unpacked_bytes(file, pack):
    assert len(textfile.read_text(file(pack(b"a" * 2**20)), 2**20)) == 2**20
    with pytest.raises(InputError, match="limit of 1 MiB"):
        textfile.read_text(file(pack(b"a" * (2**20 + 1))), 2**20)


@pytest.mark.parametrize("depth", [65, 100_000])
def test_deep_nesting_is_refused(file, depth):
    brackets = "[" * depth + "]" * depth
    for read, text in (
        (textfile.read_json, brackets),
        (textfile.read_toml, f"a = {brackets}"),
        (textfile.read_toml, "a." * depth + "a = 1"),
    ):
        with pytest.raises(InputError, match="nested more than 64"):
            read(file(text))


def test_nesting_up_to_the_limit_is_read(file):
    assert textfile.read_json(file("[" * 64 + "]" * 64))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ('{\n"a": }', "line 2"), ('{"a": 1, "a": 2}', "twice"), ("9" * 5000, "digits")],
)
def test_bad_json_names_its_cause(file, text, cause):
    with pytest.raises(InputError, match=cause):
        textfile.read_json(file(text))


def test_toml_takes_everyday_values(file):
    text = 'a = 0,25\nb = 57.3 % # remark\nc = True\nd = "1,5"\ne = [1,5]\nf = 7\n'
    expected = {"a": 0.25, "b": 0.573, "c": True, "d": "1,5", "e": [1, 5], "f": 7}
    assert textfile.read_toml(file(text.encode("utf-16"))) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a = 1\nb = 1,500\n", "line 2: .*decimal point"), ("My bench\na = 1\n", "line 1: .*title")],
)
def test_doubtful_toml_names_line_and_remedy(file, text, cause):
    with pytest.raises(InputError, match=cause):
        textfile.read_toml(file(text))


@pytest.mark.parametrize("text", ["=1+1", "+a", "-2+3", "@SUM(A1)", "\tx", " =1"])
def test_formulas_become_text(text):
    assert textfile.spreadsheet_safe(text) == "'" + text


@given(st.text("'=-+@ 1a."))
def test_spreadsheet_escaping_can_be_undone(text):
    assert textfile.from_spreadsheet_safe(textfile.spreadsheet_safe(text)) == text
