import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from dband.errors import InputError
from dband.runs.folder import rebuild
from dband.runs.show import show_result
from runs.scripted import Script, chain

NAMES = ["*", "=1+1", "[bold]\tcaf\u00e9%41\n\x1b[2J"]


def record(folder):
    script = Script(chain(NAMES), folder).form()
    script.recorder.line(9, NAMES[1], b"\xff\x00noise\tand\nmore")
    for n, data in enumerate((b"@cmd", b"\x00\xff")):
        script.sent(10.1234567, NAMES[1], n)
        script.got(10.5, NAMES[1], n, data=data)
    script.event(11, "pause", [NAMES[2]], duration_s=1.5)
    script.recorder.account("lost", NAMES[2], [(3, 7, 0)])
    return script.finish(30, {"radio": {"collisions": 4}, "sync_error_us": {"p99": 310}})


def test_a_rebuilt_run_is_the_same(tmp_path):
    result = record(tmp_path)
    assert result["radio"] == {"sent": 0, "received": 0, "collisions": 4}
    files = {name: (tmp_path / name).read_bytes() for name in ("result.json", "readings.csv")}
    for name in files:
        (tmp_path / name).unlink()
    assert rebuild(tmp_path) == result == json.loads(files["result.json"])
    assert files == {name: (tmp_path / name).read_bytes() for name in files}


def test_readings_stay_text_in_a_spreadsheet(tmp_path):
    record(tmp_path)
    with (tmp_path / "readings.csv").open(newline="") as file:
        rows = [(row["mote"], row["text"], row["hex"]) for row in csv.DictReader(file)]
    assert rows == [("'=1+1", "'@cmd", "0x40636d64"), ("'=1+1", "", "0x00ff")]


def test_a_kill_loses_no_line(tmp_path):
    program = (
        "import os, sys, pathlib; from runs.scripted import *;"
        "script = Script(chain('ab'), pathlib.Path(sys.argv[1])).form();"
        "script.got(9, 'b', 0); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], cwd=Path(__file__).parents[1])
    with (tmp_path / "serial.log").open("ab") as journal:
        journal.write(b"9.5")
    result = rebuild(tmp_path)
    assert result["valid"] and result["account"]["delivered"] == 1
    assert "stops before the end" in result["warnings"][0]


def test_an_earlier_run_is_moved_aside(tmp_path, caplog):
    first = record(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        Script(chain("ab"), tmp_path).finish(1)
    assert rebuild(tmp_path / "earlier-1") == first and (tmp_path / "earlier-2").is_dir()
    assert "earlier-1" in caplog.text and (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["links.csv", "links.json"])
def test_an_earlier_run_takes_its_measured_links_along(tmp_path, name):
    record(tmp_path)
    (tmp_path / name).write_text("measured")
    record(tmp_path)
    assert [path.parent.name for path in tmp_path.rglob(name)] == ["earlier-1"]


@pytest.mark.parametrize("name", ["readings.csv", "manifest.json"])
def test_other_peoples_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="not a dband run"):
        record(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows locks open files itself")
def test_a_run_in_progress_is_left_alone(tmp_path):
    running = Script(chain("ab"), tmp_path).form()
    for intrude in (record, rebuild):
        with pytest.raises(InputError, match="record"):
            intrude(tmp_path)
    assert running.finish(30) == rebuild(tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"), [({"format": 2}, "upgrade dband"), ({"ids": 3}, "damaged")]
)
def test_a_manifest_we_cannot_read_is_refused(tmp_path, change, cause):
    record(tmp_path)
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        rebuild(tmp_path)


def test_a_log_in_another_encoding_is_refused_and_the_result_kept(tmp_path):
    result = record(tmp_path)
    log = tmp_path / "serial.log"
    log.write_text(log.read_text("latin-1"), "utf-16")
    with pytest.raises(InputError, match="encoding"):
        rebuild(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == result


def test_the_terminal_shows_names_as_text(capsys):
    assert show_result(record(None), as_json=False) == 0
    out = capsys.readouterr().out
    assert "[bold]\\tcaf\u00e9" in out and "\x1b" not in out
    assert out.splitlines()[-1] == "Valid schedule: 3 motes in 3 slots"


def test_json_stands_alone_on_failure(capsys):
    result = Script(chain("ab")).finish(5)
    assert show_result(result, as_json=True) == 1
    out, err = capsys.readouterr()
    assert json.loads(out) == result and "a, b: no dband line yet" in err


def test_a_large_bare_schedule_is_shown_by_slot(capsys):
    motes = {f"m{n}": {"parent": None, "depth": 0, "color": 0, "slot": n % 3} for n in range(90)}
    assert show_result({"root": "m0", "frame_slots": 3, "valid": True, "motes": motes}, False) == 0
    assert "m2, m5, m8" in capsys.readouterr().out
