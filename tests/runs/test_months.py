"""A run that goes on for months: its files are rotated, and its tables do not grow."""

import gzip
import json

from dband.runs import readings, series
from dband.runs.folder import rebuild
from runs.deployed import NAMES, Deployed

FILES = ("serial.log", "readings.csv", "readings.jsonl", "values.csv")


def rotate(folder, suffix, by_copy):
    for name in FILES:
        data = (folder / name).read_bytes()
        (folder / (name + suffix)).write_bytes(gzip.compress(data) if "gz" in suffix else data)
        (folder / name).write_bytes(b"") if by_copy else (folder / name).unlink()


def record_in_parts(folder):
    run = Deployed(folder).report(0.5).live(10, 40, *NAMES[1:])
    for start_s, suffix, by_copy in ((40, ".2.gz", False), (70, "-20270116", True)):
        assert not run.recorder.renew_files()
        rotate(folder, suffix, by_copy)
        assert run.recorder.renew_files()
        run.report(start_s - 5).live(start_s, start_s + 30, *NAMES[1:])
    return run.finish(100)


def test_rotated_files_begin_again_and_a_rebuild_reads_all_parts(tmp_path):
    result = record_in_parts(tmp_path)
    lengths = [len((tmp_path / name).read_text().splitlines()) for name in FILES[1:]]
    assert lengths == [1 + 9, 9, 1 + 9]
    assert rebuild(tmp_path) == json.loads(json.dumps(result))
    assert len((tmp_path / "readings.jsonl").read_text().splitlines()) == 27


def test_the_newest_part_is_enough_for_a_rebuild(tmp_path):
    record_in_parts(tmp_path)
    newest = (tmp_path / "readings.jsonl").read_text().splitlines()
    for part in tmp_path.glob("serial.log?*"):
        part.unlink()
    result = rebuild(tmp_path)
    assert (result["valid"], len(result["motes"]), result["silent"]) == (True, 4, {})
    rebuilt = (tmp_path / "readings.jsonl").read_text().splitlines()
    assert [json.loads(line)["time"][:21] for line in rebuilt] == [
        json.loads(line)["time"][:21] for line in newest
    ]


def test_a_new_run_moves_the_parts_of_the_last_one_aside(tmp_path):
    result = record_in_parts(tmp_path)
    Deployed(tmp_path).finish(1)
    assert not list(tmp_path.glob("serial.log?*"))
    assert rebuild(tmp_path / "earlier-1")["account"] == result["account"]


def test_old_gaps_and_old_boots_are_forgotten_but_still_counted(monkeypatch):
    def account():
        run = Deployed().report(0.5)
        for boot in range(12):
            run.tags["pond"] = boot
            for n in range(0, 60, 2):
                run.got(2 + boot + n / 100, "pond", n=n)
        return run.finish(45)["account"]

    unbounded = account()
    monkeypatch.setattr(series, "_MOST_GAPS", 3)
    monkeypatch.setattr(readings, "_BOOTS_PER_MOTE", 2)
    assert account() == unbounded
    assert (unbounded["delivered"], unbounded["unaccounted"]) == (12 * 30, 12 * 29)
