"""What `dband update` sends, and to whom."""

from pathlib import Path

import pytest
from dband.boards import bench
from dband.update.request import Request

BENCH = """\
[network]
id = 7
[boards."02:00:00:00:00:01"]
name = "gate"
[boards."02:00:00:00:00:02"]
name = "hall"
[boards."02:00:00:00:00:03"]
name = "pond"
app = "own.py"
interval_s = 2
settings = { depth = 3 }
[flashed]
app = "old.py"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(BENCH)
    Path("bench.key").write_text("00" * 16)
    for name in ("old", "own", "new"):
        Path(f"{name}.py").write_text(f"{name} = 1")


def sent(**asked):
    """For each mote by id, its settings and the text of its app."""
    request, loaded, motes = Request(**asked), bench.load(), {}
    request.note_in(loaded, request.boards(loaded))
    for part in request.parts(loaded):
        for mote in part.motes:
            motes.setdefault(mote, {}).update(part.settings | part.files)
    bench.save(loaded)
    return motes


def test_only_what_is_named_changes_and_a_mote_keeps_its_own():
    assert sent(interval_s=5) == {1: {"interval_ms": 5000}, 2: {"interval_ms": 5000}}
    assert sent(app=Path("new.py")) == {1: {"/app.py": b"new = 1"}, 2: {"/app.py": b"new = 1"}}
    assert sent(powered=["hall"]) == {2: {"powered": True}}
    assert sent(motes=["pond"], interval_s=9) == {3: {"interval_ms": 9000}}
    assert list(sent(sleep=True)) == list(sent(firmware=True)) == [1, 2, 3]


def test_with_no_option_all_get_what_earlier_updates_noted():
    sent(motes=["hall"], app=Path("new.py"), interval_s=4)
    everything = sent()
    assert [mote["/app.py"] for mote in everything.values()] == [b"old = 1", b"new = 1", b"own = 1"]
    assert [mote["interval_ms"] for mote in everything.values()] == [10_000, 4000, 2000]
    assert everything[3]["settings"] == {"depth": 3}
    assert "key" not in everything[1]


def test_a_dry_run_shows_the_plan_and_changes_nothing(dband):
    outcome = dband("update", "--app", "new.py", "--dry-run")
    assert outcome.status == 0 and "gate, hall" in outcome.out and "not for pond" in outcome.err
    assert Path("bench.toml").read_text() == BENCH and not Path("bench.update").exists()


@pytest.mark.parametrize(
    ("arguments", "spoil", "cause"),
    [
        ("--mote pont", "", "no mote is called 'pont'"),
        ("--mote pond --sleep", "", "sleeps as a whole"),
        ("--app bench.toml", "", "MicroPython cannot compile"),
        ("--firmware", "bench.key", "bench.key: updates need the network key"),
        ("--firmware", "bench.toml", "no flashed boards here"),
        ("", "own.py", "own.py"),
    ],
)
def test_bad_input_is_refused_before_any_port_is_opened(dband, arguments, spoil, cause):
    if spoil:
        Path(spoil).unlink()
    outcome = dband("update", "--port", "none", *arguments.split())
    assert outcome.status == 2 and cause in outcome.err.splitlines()[-1]
