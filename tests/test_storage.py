import pytest
from dband.errors import InputError
from dband.storage import check_format, replacing, write_atomically


def test_an_interrupted_write_leaves_only_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    write_atomically(path, "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_an_error_names_the_file_that_the_user_knows(tmp_path):
    with pytest.raises(FileNotFoundError) as writing:
        write_atomically(tmp_path / "absent" / "table.csv", b"")
    assert writing.value.filename.endswith("table.csv")
    with pytest.raises(FileNotFoundError) as reading, replacing(tmp_path / "table.csv"):
        (tmp_path / "serial.log").read_bytes()
    assert reading.value.filename.endswith("serial.log")


@pytest.mark.parametrize(("found", "upgrade"), [(2, True), (0, False), ("1", False), (None, False)])
def test_only_a_newer_format_calls_for_an_upgrade(found, upgrade):
    with pytest.raises(InputError, match=r"^bench\.toml: format") as refusal:
        check_format(found, 1, "bench.toml")
    assert ("upgrade" in str(refusal.value)) == upgrade
