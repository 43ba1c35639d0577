"""When each reading was taken."""

import pytest
from dband.runs.folder import rebuild
from dband.runs.lines import compose
from runs.deployed import START_S, Deployed, batch, ticks


def sampled(run):
    return [reading.sampled_s for reading in run.readings]


def test_a_reading_is_dated_by_its_age_however_late_the_line_is_printed():
    run = Deployed().report(0.5)
    run.got(19.9, "pond", age=7000, lag_s=0.8)
    run.got(21, "pond", age=30, lag_s=9)  # the host was stopped, and the ticks have wrapped
    assert sampled(run) == pytest.approx([12.9, 20.97], abs=0.01)
    assert run.readings[0].to_json()["time"].startswith("2027-01-15T08:00:12.9")


@pytest.mark.parametrize("drift", [-150e-6, 150e-6])
def test_the_tie_follows_a_drifting_crystal_for_hours(drift):
    run = Deployed().report(0.5)
    fields = {"from": 4, "tag": 7, "age": 0, "type": "text", "data": "x"}
    for n in range(1, 1500):
        line = compose(1, n, ticks(10 * n * (1 + drift)), "got", fields | {"n": n})
        run.recorder.line(10 * n + len(line) / 11_520 + n % 3 / 10, "gate", line)
    assert max(abs(r.sampled_s - 10 * r.n) for r in run.readings[3:]) < 0.012


def test_a_time_that_cannot_be_known_is_null():
    run = Deployed().report(0.5)
    run.got(5, "pond", age=None)
    run.got(6, "pond", held={"ago": None})
    run.got(7, "pond", held={"utc": 1000 * (START_S + 3600)})
    assert [reading.to_json()["time"] for reading in run.readings] == [None] * 3
    assert sampled(run) == [None] * 3


def test_held_lines_are_dated_from_before_the_run_and_count_once():
    run = Deployed().report(0.5)
    run.got(2, "pond", n=5)
    run.got(3, "pond", n=3, held={"utc": 1000 * (START_S - 3600)})
    run.got(3.1, "pond", n=4, held={"ago": 15_000})
    run.got(3.2, "pond", n=5, held={"ago": 1200})
    run.root(3.3, "caught_up", lost=12)
    result = run.finish(20)
    assert sampled(run) == pytest.approx([1.9, -3600.1, -12], abs=0.01)
    assert (result["traffic"]["delivery"], result["traffic"]["duplicates"]) == (1, 0)
    assert [(each["kind"], each["count"]) for each in result["problems"]["gate"]] == [("gap", 12)]
    assert result["warnings"] == []


def test_what_was_held_for_hours_tells_of_errors_but_is_not_the_present():
    run = Deployed().report(0.5, "gate", "hall", "shed")
    long_ago = {"ago": 7_200_000}
    run.place(3, "pond", held=long_ago)
    run.say(3.1, "pond", "error", held=long_ago, where="app", text="OSError")
    pond = run.recorder.status().motes["pond"]
    assert (pond.status, pond.slot, pond.problems) == ("unknown", None, ("error: in app: OSError",))
    assert run.live(10, 60, "hall", "shed").finish(60)["silent"] == {
        "pond": pytest.approx(-7197, abs=1)
    }


def test_a_batch_is_as_good_as_its_lines():
    run = Deployed().report(0.5)
    data = batch(
        (2, 4, 7, 70_000, ticks(19.5), b"(1, -2.5)"),
        (1, 3, 7, 0, 1 << 30, b"12"),
        (0, 2, 7, 0, ticks(20.4), b""),
    )
    run.root(20.5, "batch", data=data)
    run.root(20.6, "held", was="batch", ago=9000, ticks=500, data=batch((0, 2, 7, 1, 300, b"ab")))
    found = [(r.mote, r.n, r.value) for r in run.readings]
    assert found == [
        ("pond", 70_000, [1, -2.5]),
        ("shed", 0, "12"),
        ("hall", 0, b""),
        ("hall", 1, b"ab"),
    ]
    assert sampled(run) == pytest.approx([19.5, None, 20.4, 11.4], abs=0.01)


def test_a_step_of_the_hosts_clock_moves_utc_but_not_the_runs_seconds(tmp_path):
    run = Deployed(tmp_path).report(0.5)
    run.got(5, "pond")
    run.recorder.clock(6, START_S + 6.001)
    run.recorder.clock(7, START_S + 7 + 86_400)
    run.got(8, "pond")
    run.finish(9)
    assert [reading.time.day for reading in run.readings] == [15, 16]
    assert sampled(run) == pytest.approx([4.9, 7.9], abs=0.01)
    assert (tmp_path / "serial.log").read_text().count('"clock"') == 2
    written = (tmp_path / "readings.jsonl").read_bytes()
    rebuild(tmp_path)
    assert (tmp_path / "readings.jsonl").read_bytes() == written
