import shlex

import pytest
from dband.bundled import FIRMWARE_DIR
from dband.runs.recorder import Recorder


def test_a_run_is_kept_verified_and_replayed(dband, tmp_path):
    run = dband(
        "emulate",
        "grid",
        "--duration",
        20,
        "--fault",
        "kill:16@12",
        "--out",
        tmp_path / "r",
        "--json",
    )
    assert run.status == 0
    assert {"readings.csv", "result.json", "serial.log"} <= {
        p.name for p in (tmp_path / "r").iterdir()
    }
    assert dband("verify", "grid", tmp_path / "r" / "result.json").status == 0
    assert dband(*shlex.split(run.json["replay"])[1:], "--json").json == run.json


def test_a_network_that_does_not_form_exits_1_and_prints_its_replay(dband):
    run = dband("emulate", "line", "--duration", 2, "--seed", 9)
    assert run.status == 1
    assert "dband emulate line --seed 9 --duration 2" in run.out + run.err


def test_an_interrupted_run_says_how_to_get_its_result(dband, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "finish", interrupt)
        run = dband("emulate", "line", "--duration", 12, "--out", "r")
    assert run.status == 130 and "`dband report r`" in run.err
    assert "r: the run has not finished; `dband report`" in dband("verify", "line", "r").err
    assert dband("report", "r").status == 0
    assert dband("verify", "line", "r").status == 0


def test_an_app_that_fails_everywhere_is_reported_once(dband, tmp_path):
    (tmp_path / "app.py").write_text("def setup(mote):\n    sensr\n")
    run = dband("emulate", "line", "--duration", 12, "--app", tmp_path / "app.py")
    (warning,) = run.err.splitlines()
    assert warning.startswith("warning: 1, 2, 3, 4, 5, 6, 7, 8: error: in app")
    assert warning.endswith("is not defined") and "none were offered" in run.out


def test_an_app_that_never_returns_is_suspected(dband, tmp_path):
    (tmp_path / "app.py").write_text("import time\nwhile True:\n    time.sleep(1)\n")
    run = dband("emulate", "line", "--duration", 20, "--app", tmp_path / "app.py")
    assert "the app is still in load" in run.err


def test_a_mote_out_of_reach_is_a_warning(dband, tmp_path):
    (tmp_path / "net.edges").write_text("a b\nc d\n")
    run = dband("emulate", tmp_path / "net.edges", "--duration", 15, "--json")
    assert (run.status, set(run.json["motes"])) == (0, {"a", "b"})
    assert "no radio path to the root: c, d" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--root nobody", "no mote is called 'nobody'"),
        ("--loss 1.5", "--loss"),
        ("--duration nan", "--duration"),
        ("--interval 0", "--interval"),
        ("--fault melt:1@3", "the kinds are"),
        ("--fault kill:99@3", "no mote is called '99'; the motes are 1, 2, 3"),
        ("--fault kill:2", "needs a time"),
        ("--fault kill:2@soon", "'soon' is not a number"),
        ("--fault kill:2@999", "the run ends at 60 s"),
        ("--fault jam@3", "needs a duration"),
        ("--fault cut:1,5@3", "have no link"),
        ("--fault powercut:2,0@3", "writes are counted from 1"),
        ("--fault host:leave@3+2", "'leave' is no way to leave"),
        ("--send 2:open", "needs a time"),
        ("--send 99:open@3", "no mote is called '99'"),
        ("--send 2:@3", "a message holds 1 to 64 bytes"),
        ("--update colour=red@3", "'colour=red' is no update"),
        ("--update interval=0@3", "the interval must be from"),
        ("--update app=missing.py@3", "missing.py"),
        ("--powered nobody", "no mote is called 'nobody'"),
        ("--sleep --mac csma", "sleep needs the tdma MAC"),
        ("--profile chip.toml", "chip.toml: chip must be one of ESP32, "),
        ("--app missing.py", "missing.py"),
        ("--app broken.py", "broken.py, line 2"),
        ("--schedule other.json", "other.json: its mote 'x' is not in line"),
        ("--profile unknown.toml", "unknown setting 'speed'"),
        ("--profile newer.toml", "found format 2"),
        ("--profile wrong.toml", "wrong.toml: loss must be from 0 to 1"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(dband, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.py").write_text("x = 1\ndef read(:\n")
    (tmp_path / "other.json").write_text(
        '{"root": "x", "frame_slots": 1, "motes": {"x": {"parent": null, "slot": 0}}}'
    )
    (tmp_path / "unknown.toml").write_text("format = 1\nspeed = 3\n")
    (tmp_path / "chip.toml").write_text("format = 1\nchip = 8266\n")
    (tmp_path / "newer.toml").write_text("format = 2\n")
    (tmp_path / "wrong.toml").write_text("format = 1\nloss = 7\n")
    run = dband("emulate", "line", *arguments.split(), "--out", "run")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert not (tmp_path / "run").exists()


def test_a_profile_changes_the_radio(dband, tmp_path):
    (tmp_path / "deaf.toml").write_text("format = 1\nloss = 1\n")
    run = dband("emulate", "line", "--profile", tmp_path / "deaf.toml", "--duration", 10, "--json")
    assert run.json["radio"]["received"] == 0 < run.json["radio"]["sent"]


def test_the_network_works_in_the_busy_office(dband):
    profile = FIRMWARE_DIR.parent / "examples" / "busy-office.toml"
    run = dband("emulate", "desk", "--profile", profile, "--duration", 30, "--json")
    assert run.status == 0 and run.json["traffic"]["delivery"] == 1


def test_sampling_times_are_held_against_the_truth(dband):
    run = dband("emulate", "line", "--root-only", "--interval", 2, "--fault=host@20+20", "--json")
    errors_ms = run.json["sampling_error_ms"]
    assert 0 < errors_ms["max"] <= 20 and errors_ms["unknown"] == 0


def test_what_a_root_holds_for_an_absent_host_is_accounted_for(dband):
    faults = "--fault=host:crash@15+99", "--fault=reboot:1@25"
    run = dband("emulate", "desk", "--interval", 1, "--duration", 40, *faults, "--json")
    assert run.json["account"]["queued"] > 50 and run.json["account"]["unaccounted"] == 0


def test_storms_are_summed_up(dband):
    run = dband("storm", "--first", 3, "--count", 2, "--json")
    assert (run.status, [storm["seed"] for storm in run.json["storms"]]) == (0, [3, 4])
